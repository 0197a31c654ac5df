"""Fill the length bins of an age-length key in which no fish was aged."""

import warnings

import numpy as np
import pandas as pd

from dataprep.biology.tallies import mean_and_sd


def modelled_key(aged: pd.DataFrame, bins: np.ndarray) -> np.ndarray:
    """Proportions [bin, age] from a multinomial logit of age on log length, for the ages that `aged` has.

    Its rows have bin, age, count and raised. Bin k runs from k times the width.
    """
    from sklearn.linear_model import LogisticRegression

    cells = aged.groupby(["bin", "age"], as_index=False)[["count", "raised"]].sum()
    centre, spread = mean_and_sd(np.log(cells["bin"] + 0.5), cells["count"])

    def scaled(bins: np.ndarray) -> np.ndarray:
        return (np.log(bins[:, None] + 0.5) - centre) / (spread if spread > 1e-9 else 1.0)

    weights = cells["raised"] * cells["count"].sum() / cells["raised"].sum()
    model = LogisticRegression(C=100, max_iter=2000)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The number of unique classes")  # it counts the cells, and not their fish
        model.fit(scaled(cells["bin"].to_numpy()), cells["age"], sample_weight=weights)
    return model.predict_proba(scaled(bins))
