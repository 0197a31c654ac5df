"""Weigh several fits of one stock, and average them."""

import warnings
from collections.abc import Iterator, Mapping
from numbers import Real

import numpy as np
import pandas as pd

from estimation.advice.averaging_aic import comparable_aic
from estimation.advice.averaging_arithmetic import MEANS, akaike_weights, normalised, sample_size_score
from estimation.advice.effective_parameters import effective_parameters
from estimation.advice.ensemble import Ensemble
from estimation.diagnostics.hindcasting import hindcast
from estimation.diagnostics.sample_sizes import sample_sizes
from estimation.errors import ConvergenceWarning, DataWarning, InputError, suggest
from estimation.models.stock_fit import StockFit

__all__ = ["Ensemble", "average"]

METHODS = ("equal", "aic", "mase", *MEANS)
_COLUMNS = ["year", "quantity", "estimate", "se", "lower", "upper"]


def average(
    fits: Mapping[str, StockFit], *, weights: str | Mapping[str, float] = "equal", per_parameter: bool = False
) -> Ensemble:
    """Average the yearly series and reference points that several fits of a stock have in common.

    Args:
        fits: Fitted stocks by name. If one did not converge, the ensemble is marked as not converged.
        weights: "equal"; "aic", for fits to the same data; "mase", by hindcast skill;
            "arithmetic", "geometric" or "harmonic", for that mean of
            the effective sample sizes that each fit achieves; or a number for each name, in any scale.
        per_parameter: Divide each mean sample size by the fit's effective number of parameters.
    """
    _check(fits, weights, per_parameter)
    members = _in_common(fits)
    method, table, sizes = _weigh(fits, weights, per_parameter)
    doubts = list(_doubts(fits, members))
    ensemble = Ensemble(fits, method, table, members, sizes, doubts)
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    if not ensemble.converged:
        warnings.warn(ensemble.warnings[0], ConvergenceWarning, stacklevel=2)
    return ensemble


def _check(fits: Mapping[str, StockFit], weights: object, per_parameter: bool) -> None:
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(name, str) for name in fits):
        raise InputError('average() takes fitted stocks by name, such as {"base": base, "high M": other}.')
    for name, fit in fits.items():
        if not isinstance(fit, StockFit):
            raise InputError(f'"{name}" is a {type(fit).__name__}. Give what estimation.fit(stock) returns.')
    if isinstance(weights, str) and weights not in METHODS:
        raise InputError(f'There are no weights "{weights}". {suggest(weights, METHODS)}')
    if not isinstance(weights, str | Mapping | pd.Series):
        raise InputError(f"weights should be one of {', '.join(METHODS)}, or a number for each fit's name.")
    if per_parameter and not (isinstance(weights, str) and weights in MEANS):
        raise InputError(f"per_parameter applies only to the weights {', '.join(MEANS)}. Choose one, or remove it.")
    for kind in ("biomass", "numbers"):
        if len(units := {getattr(fit.stock.settings.units, kind) for fit in fits.values()} - {""}) > 1:
            raise InputError(f"The fits give {kind} in {' and '.join(sorted(units))}. Refit them in one unit.")


def _weigh(
    fits: Mapping[str, StockFit], weights: str | Mapping[str, float], per_parameter: bool
) -> tuple[str, pd.DataFrame, pd.DataFrame | None]:
    """The method in words, each fit's weight with the figures behind it, and any sample sizes."""
    if not isinstance(weights, str):
        return "given", pd.DataFrame({"weight": normalised(_given(fits, dict(weights)))}), None
    if weights == "equal":
        return weights, pd.DataFrame({"weight": normalised(np.ones(len(fits)))}), None
    if weights == "mase":
        errors = np.array([hindcast(fit)["mase"]["adjusted_mase"].astype(float).mean() for fit in fits.values()])
        _refuse_unless(errors > 0, fits, "no index that a hindcast can score")
        return "inverse hindcast MASE", pd.DataFrame({"mase": errors, "weight": normalised(1 / errors)}), None
    if weights == "aic":
        kind, table = comparable_aic(fits)
        _refuse_unless(np.isfinite(table["aic"].to_numpy()), fits, "no finite AIC")
        return f"{kind} AIC", table.assign(weight=akaike_weights(table["aic"])), None

    sizes = {name: sample_sizes(fit) for name, fit in fits.items()}
    achieved = [each["achieved"].to_numpy(dtype=float) for each in sizes.values()]
    usable = np.array([each.size > 0 and np.isfinite(each).all() for each in achieved])
    _refuse_unless(usable, fits, "no finite effective sample size")
    counts = np.array([effective_parameters(fit) if per_parameter else 1.0 for fit in fits.values()])
    _refuse_unless(counts > 0, fits, "no positive effective number of parameters")
    scores = [sample_size_score(each, weights, count) for each, count in zip(achieved, counts, strict=True)]
    columns = {"effective_parameters": counts} if per_parameter else {}
    method = f"{weights} mean of effective sample sizes{', per effective parameter' if per_parameter else ''}"
    return method, pd.DataFrame(columns | {"score": scores, "weight": normalised(scores)}), _stacked(sizes)


def _given(fits: Mapping[str, StockFit], weights: dict[str, float]) -> list[float]:
    for name, weight in weights.items():
        if name not in fits:
            raise InputError(f'weights: there is no fit "{name}". {suggest(str(name), fits)}')
        if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
            raise InputError(f'weights: "{name}" has {weight!r}. Give a finite number, 0 or more.')
    if missing := [name for name in fits if name not in weights]:
        raise InputError(f'weights: "{missing[0]}" has none. Give it a weight, or leave the fit out.')
    if not any(weights.values()):
        raise InputError("weights: all are 0. Make at least one positive.")
    return [float(weights[name]) for name in fits]


def _refuse_unless(usable: np.ndarray, fits: Mapping[str, StockFit], lack: str) -> None:
    if not usable.all():
        raise InputError(f'"{list(fits)[usable.argmin()]}" has {lack}. Leave it out, or choose other weights.')


def _in_common(fits: Mapping[str, StockFit]) -> pd.DataFrame:
    """Each fit's rows for the quantities and years that all have. A reference point has no year."""
    tables = {}
    for name, fit in fits.items():
        # A production model has reference points of its own, even without advice.
        points = getattr(getattr(fit, "advice", None) or fit, "reference_points", None)
        parts = [fit.series] if points is None or points.empty else [fit.series, points]
        tables[name] = pd.concat([part.reindex(columns=_COLUMNS) for part in parts]).astype({"year": "Int64"})
    rows = _stacked(tables)
    rows = rows[rows.groupby(["quantity", "year"], dropna=False)["fit"].transform("size") == len(fits)]
    if rows["year"].isna().all():
        raise InputError("The fits have no year in common. Give fits of one stock whose years overlap.")
    return rows.reset_index(drop=True)


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["fit"]).reset_index("fit").reset_index(drop=True)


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
    averaged = getattr(fit._model, "fbar_ages", None), getattr(settings, "fbar_weighting", None)
    return {
        ("fbar", "the ages that F is averaged over"): averaged,
        ("recruitment", "their first age"): first_age,
        ("biomass", "the ages that they count"): first_age,
        ("the reference points", "their last year"): settings.years[-1],
        ("the reference points", "their advice settings"): repr(getattr(settings, "advice", None)),
    }
