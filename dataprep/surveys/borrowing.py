"""Say whose samples stand for each stratum's landings.

A stratum with too few trips borrows from the sampled strata of its year that are most like it. With the strata gear,
quarter and area, those are the other areas of its gear and quarter; failing those, all of its gear; and last, all.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Borrowing(NamedTuple):
    """`landings` is [stratum, stratum whose samples stand for them]. `source` says the same in words."""

    landings: np.ndarray
    borrows: np.ndarray
    source: list[str]


def borrow(strata: pd.DataFrame, names: list[str], min_trips: int) -> Borrowing:
    """`strata` are those of one year, with their labels, landings and number of trips."""
    landings = strata["landings"].to_numpy()
    trips = strata["trips"].to_numpy()
    labels = strata[names].to_numpy()
    borrows = (trips < min_trips) & (landings > 0)

    stood_for = np.diag(landings * ~borrows)
    source = np.where(landings > 0, "its own trips", "").astype(object)
    for stratum in np.flatnonzero(borrows):
        source[stratum] = "none"
        for n_alike in reversed(range(max(len(names), 1))):
            lends = (trips > 0) & (labels[:, :n_alike] == labels[stratum, :n_alike]).all(axis=1)
            if trips[lends].sum() >= min_trips or (n_alike == 0 and lends.any()):
                stood_for[stratum, lends] = landings[stratum] * landings[lends] / landings[lends].sum()
                source[stratum] = f"the same {' and '.join(names[:n_alike]) or 'year'}"
                break
    return Borrowing(stood_for, borrows, source.tolist())
