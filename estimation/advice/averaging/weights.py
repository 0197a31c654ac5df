"""The weight of each fit in an ensemble."""

from collections.abc import Callable, Mapping
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimation.advice.averaging.aic import comparable_aic, effective_parameters
from estimation.diagnostics.refits.hindcasting import hindcast
from estimation.diagnostics.weighting.sample_sizes import sample_sizes
from estimation.errors import InputError, suggest
from estimation.models.stock_fit import StockFit

MEANS: dict[str, Callable[[np.ndarray], float]] = {
    "arithmetic": lambda values: values.mean(),
    "geometric": lambda values: np.exp(np.log(values).mean()),
    "harmonic": lambda values: 1 / (1 / values).mean(),
}
METHODS = ("equal", "aic", "mase", *MEANS)


def normalised(scores: ArrayLike) -> np.ndarray:
    relative = np.asarray(scores, dtype=float) / np.max(scores)  # so that the sum cannot overflow
    return relative / relative.sum()


def akaike_weights(aic: ArrayLike) -> np.ndarray:
    """In proportion to exp(-ΔAIC / 2)."""
    return normalised(np.exp((np.min(aic) - np.asarray(aic, dtype=float)) / 2))


def sample_size_score(achieved: ArrayLike, mean: str, parameters: float = 1.0) -> float:
    """One of the `MEANS` of the sample sizes that a model achieved for its components, over its parameters."""
    return float(MEANS[mean](np.asarray(achieved, dtype=float)) / parameters)


def check_weights(weights: object, per_parameter: bool) -> None:
    if isinstance(weights, str) and weights not in METHODS:
        raise InputError(f'There are no weights "{weights}". {suggest(weights, METHODS)}')
    if not isinstance(weights, str | Mapping | pd.Series):
        raise InputError(f"weights should be one of {', '.join(METHODS)}, or a number for each fit's name.")
    if per_parameter and not (isinstance(weights, str) and weights in MEANS):
        raise InputError(f"per_parameter applies only to the weights {', '.join(MEANS)}. Choose one, or remove it.")


def weigh(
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
    return method, pd.DataFrame(columns | {"score": scores, "weight": normalised(scores)}), stacked(sizes)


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


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["fit"]).reset_index("fit").reset_index(drop=True)
