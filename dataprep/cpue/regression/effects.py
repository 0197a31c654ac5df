"""The random effects of a regression: intercepts by group, an AR(1) year effect, and penalised splines."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # its interpolate is slow to load, and so loads on first use
from scipy import sparse

from dataprep.cpue.formula import Term
from dataprep.cpue.inputs.reference import ReferenceGrid
from estimation.settings import SettingError

_SPLINE_BASIS = 10


@dataclass(frozen=True, eq=False)
class Effect:
    """`matrix` has a row for each record, and `reference` for each cell of the reference."""

    term: Term
    levels: list
    matrix: sparse.csr_array
    reference: sparse.csr_array

    @property
    def name(self) -> str:
        return ":".join(self.term.columns) + "_spline" * (self.term.kind == "spline")


def effect(term: Term, columns: pd.DataFrame, reference: ReferenceGrid) -> Effect:
    names, count, cells = list(term.columns), len(columns), reference.cells
    # A level that is only the default for some fixed term would make the index that one level's trend.
    stated = term.kind == "spline" or set(names) <= reference.stated
    both = pd.concat([columns[names], cells[names]], ignore_index=True) if stated else columns[names]
    if term.kind == "spline":
        matrix = sparse.csr_array(_wiggles(term, both[names[0]].to_numpy(), count))
        levels: list = list(range(1, matrix.shape[1] + 1))
    else:
        if term.kind == "ar1":  # lags are calendar years, so a year without records is a level too
            year = both[names[0]].to_numpy()
            level, levels = year - year.min(), list(range(year.min(), year.max() + 1))
        else:
            level = both.groupby(names, sort=False, observed=True).ngroup().to_numpy()
            levels = [":".join(map(str, row)) for row in both.drop_duplicates().itertuples(index=False)]
        matrix = indicators(level, len(levels))
    return Effect(
        term, levels, matrix[:count], matrix[count:] if stated else sparse.csr_array((len(cells), len(levels)))
    )


def indicators(level: np.ndarray, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(level.size), level, np.arange(level.size + 1)), shape=(level.size, count))


def _wiggles(term: Term, values: np.ndarray, n_records: int) -> np.ndarray:
    """The curved part of a cubic P-spline, as independent effects: one for each second difference of its coefficients.

    Its straight part is a fixed effect. Beyond the records, the curved part stays at its last value.
    """
    low, high = values[:n_records].min(), values[:n_records].max()
    if np.unique(values[:n_records]).size < 4:
        raise SettingError(("formula",), f"{term.name} needs a number with at least four values. Use a factor instead.")
    position = (np.clip(values, low, high) - low) / (high - low) * (_SPLINE_BASIS - 3)
    basis = scipy.interpolate.BSpline.design_matrix(position, np.arange(-3.0, _SPLINE_BASIS + 1), 3)
    return basis @ np.linalg.pinv(np.diff(np.eye(_SPLINE_BASIS), 2, axis=0))
