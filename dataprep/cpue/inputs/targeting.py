"""What the rest of a trip's catch says about where, and for what, it was fishing."""

import numpy as np
import pandas as pd

from estimation.errors import quietly
from estimation.settings import SettingError

TARGETING = "targeting"
_RARE = 0.05

Findings = dict[str, pd.DataFrame]


def select_trips(caught: np.ndarray, others: pd.DataFrame, rule: str, findings: Findings) -> np.ndarray:
    """Stephens and MacCall (2004): keep the trips whose other species predict the target.

    The threshold makes as many trips predicted as caught it. Of tied thresholds the lowest, which keeps most, is used.
    """
    import statsmodels.api as sm

    present = (others > 0).astype(float)
    present = present.loc[:, present.mean().between(_RARE, 1, inclusive="left")]
    if present.empty or caught.all() or not caught.any():
        raise SettingError(
            ("select_trips",),
            f"it needs trips with and without the target, and another species on at least {_RARE:.0%} of trips "
            "but not all.",
        )
    with quietly():  # a species that predicts perfectly shows in its standard error
        regression = sm.GLM(caught.astype(float), np.c_[np.ones(len(present)), present], sm.families.Binomial()).fit()
    chance, thresholds = regression.fittedvalues, np.arange(101) / 100
    predicted = np.array([(chance > threshold).sum() for threshold in thresholds])
    best = np.argmin(np.abs(predicted - caught.sum()))
    findings["species"] = pd.DataFrame(
        {"species": present.columns, "coefficient": regression.params[1:], "se": regression.bse[1:]}
    )
    findings["thresholds"] = pd.DataFrame(
        {"threshold": thresholds, "predicted": predicted, "caught": caught.sum(), "chosen": np.arange(101) == best}
    )
    return (chance > thresholds[best]) | (caught & (rule == "predicted_or_caught"))


def cluster_trips(catches: pd.DataFrame, count: int | str, seed: int, findings: Findings) -> pd.Series:
    """K-means on the square roots of each trip's shares, named by size and leading species.

    With "auto", the count from 2 to 8 with the best silhouette. Trips that caught none of the species are "none".
    """
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score

    any_catch = (catches.sum(axis=1) > 0).to_numpy()
    shares = catches[any_catch].div(catches[any_catch].sum(axis=1), axis=0)
    points, distinct = np.sqrt(shares.to_numpy()), len(shares.drop_duplicates())
    counts = [
        each for each in ([count] if isinstance(count, int) else range(2, 9)) if each <= min(distinct, len(points) - 1)
    ]
    if not counts:
        raise SettingError(("targeting",), f"the trips have only {distinct} different compositions. Name more species.")
    trials = [KMeans(each, n_init=5, random_state=seed).fit_predict(points) for each in counts]
    best = max(
        trials,
        key=lambda found: len(trials) == 1 or silhouette_score(points, found, sample_size=3000, random_state=seed),
    )
    sizes, means = pd.Series(best).value_counts(), shares.groupby(best).mean()
    names = {cluster: f"{rank} {means.loc[cluster].idxmax()}" for rank, cluster in enumerate(sizes.index, 1)}
    profile = means.assign(trips=sizes).loc[sizes.index].rename(index=names).rename_axis(TARGETING).reset_index()
    findings[TARGETING] = profile.melt([TARGETING, "trips"], var_name="species", value_name="share")
    labels = pd.Series("none", range(len(catches)), dtype=object)
    labels[any_catch] = pd.Series(best).map(names).to_numpy()
    return labels
