"""Read each covariate's table, and give its values in the years of whatever it acts on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimation.settings import SettingError, walk
from estimation.stock.aligned import Aligned
from estimation.stock.schema.covariates import Covariate
from estimation.stock.schema.values import Varying
from estimation.stock.tables.columns import value_column


def align_covariates(stock: Any, aligned: Aligned) -> None:
    """Each becomes a series by year, which may reach beyond the stock's years."""
    used = {name for _, value in walk(stock) if isinstance(value, Varying) for name in value.covariates or ()}
    for name, covariate in stock.covariates.items():
        aligned.arrays["covariates", name] = _series(aligned, name, covariate)
        if name not in used:
            aligned.notes["covariates", name].append(f'The covariate "{name}" acts on no value.')


def _series(aligned: Aligned, name: str, covariate: Covariate) -> pd.Series:
    table = aligned.table(covariate.table, ("covariates", name)).years_down()
    years = table.years()
    table.reject_repeats(year=years)
    series = pd.Series(table.numbers(value_column(table, name), missing=True), years).dropna()
    if not covariate.standardize:
        return series
    own = series[series.index.isin(aligned.years)]
    if own.nunique() < 2:
        raise SettingError(("covariates", name, "standardize"), "it does not vary in the stock's years. Remove this.")
    return (series - own.mean()) / own.std()


def covariate_in(stock: Any, aligned: Aligned, name: str, years: Sequence[int]) -> np.ndarray:
    """NaN in a year that has no value."""
    values = aligned.arrays["covariates", name].reindex(years)
    fill = stock.covariates[name].fill
    return (values if fill is None else values.fillna(fill)).to_numpy(dtype=float)
