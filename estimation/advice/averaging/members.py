"""Find what several fits of one stock have in common, and make an ensemble of it."""

import warnings
from collections.abc import Iterator, Mapping

import pandas as pd

from estimation.advice.averaging.ensemble import Ensemble
from estimation.advice.averaging.weights import check_weights, stacked, weigh
from estimation.errors import ConvergenceWarning, DataWarning, InputError
from estimation.models.stock_fit import StockFit
from estimation.models.workings import model_of

_COLUMNS = ["year", "quantity", "estimate", "se", "lower", "upper"]


def average(
    fits: Mapping[str, StockFit], *, weights: str | Mapping[str, float] = "equal", per_parameter: bool = False
) -> Ensemble:
    """Average the yearly series and reference points that several fits of a stock have in common.

    Parameters
    ----------
    fits : dict
        Fitted stocks by name. If one did not converge, the ensemble is marked as not converged.
    weights : str or dict
        "equal"; "aic", for fits to the same data; "mase", by hindcast skill; "arithmetic", "geometric" or "harmonic",
        for that mean of the effective sample sizes that each fit achieves; or a number for each name, in any scale.
    per_parameter : bool
        Divide each mean sample size by the fit's effective number of parameters.

    Returns
    -------
    Ensemble
        With the tables `weights`, `estimates` and `members`.

    Examples
    --------
    >>> ensemble = estimation.average({"base": base, "higher M": higher_m}, weights={"base": 2, "higher M": 1})
    >>> ensemble.estimates
    """
    _check(fits)
    check_weights(weights, per_parameter)
    members = _in_common(fits)
    method, table, sizes = weigh(fits, weights, per_parameter)
    doubts = list(_doubts(fits, members))
    ensemble = Ensemble(fits, method, table, members, sizes, doubts)
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    if not ensemble.converged:
        warnings.warn(ensemble.warnings[0], ConvergenceWarning, stacklevel=2)
    return ensemble


def _check(fits: Mapping[str, StockFit]) -> None:
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(name, str) for name in fits):
        raise InputError('average() takes fitted stocks by name, such as {"base": base, "high M": other}.')
    for name, fit in fits.items():
        if not isinstance(fit, StockFit):
            raise InputError(f'"{name}" is a {type(fit).__name__}. Give what estimation.fit(stock) returns.')
    for kind in ("biomass", "numbers"):
        if len(units := {getattr(fit.stock.settings.units, kind) for fit in fits.values()} - {""}) > 1:
            raise InputError(f"The fits give {kind} in {' and '.join(sorted(units))}. Refit them in one unit.")


def _in_common(fits: Mapping[str, StockFit]) -> pd.DataFrame:
    """Each fit's rows for the quantities and years that all have. A reference point has no year."""
    tables = {}
    for name, fit in fits.items():
        # A production model has reference points of its own, even without advice.
        points = getattr(getattr(fit, "advice", None) or fit, "reference_points", None)
        parts = [fit.series] if points is None or points.empty else [fit.series, points]
        tables[name] = pd.concat([part.reindex(columns=_COLUMNS) for part in parts]).astype({"year": "Int64"})
    rows = stacked(tables)
    rows = rows[rows.groupby(["quantity", "year"], dropna=False)["fit"].transform("size") == len(fits)]
    if rows["year"].isna().all():
        raise InputError("The fits have no year in common. Give fits of one stock whose years overlap.")
    return rows.reset_index(drop=True)


def _doubts(fits: Mapping[str, StockFit], members: pd.DataFrame) -> Iterator[str]:
    """Quantities that share a name between the fits, but not a meaning."""
    meanings = [_meanings(fit) for fit in fits.values()]
    present = {*members["quantity"], *(["the reference points"] if members["year"].isna().any() else [])}
    for quantity, cause in meanings[0]:
        if quantity in present and any(each[quantity, cause] != meanings[0][quantity, cause] for each in meanings):
            yield f"The fits differ in {cause}, so the average of {quantity} mixes different things."


def _meanings(fit: StockFit) -> dict[tuple[str, str], object]:
    settings = fit.stock.settings
    first_age = getattr(settings, "ages", [None])[0]
    averaged = getattr(model_of(fit), "fbar_ages", None), getattr(settings, "fbar_weighting", None)
    return {
        ("fbar", "the ages that F is averaged over"): averaged,
        ("recruitment", "their first age"): first_age,
        ("biomass", "the ages that they count"): first_age,
        ("the reference points", "their last year"): settings.years[-1],
        ("the reference points", "their advice settings"): repr(getattr(settings, "advice", None)),
    }
