"""The objective and its terms as one quantity is held at a range of values, and all else is estimated again."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.special import expit, logit
from torch import Tensor

from estimation.diagnostics.outcome import Diagnostic, Verdict, slug
from estimation.diagnostics.refits.batch import Batch, Task, given_batch, sift
from estimation.diagnostics.refits.refit import RefitSpec, failure, require_fit
from estimation.engine import Model, Tensors
from estimation.engine.parameters import element_names
from estimation.engine.workspace import workspace
from estimation.errors import InputError, suggest
from estimation.models.simulation import parts_of
from estimation.models.stock_fit import StockFit
from estimation.report.sections import Chart
from estimation.results.result import Z95, Result
from estimation.results.workings import solution_of

Quantity = Callable[[Tensors], Tensor]

_HOLD, _TIGHT = "profile", 0.03  # the term that holds the quantity, and its SD in standard errors
_SCORES = np.array([-3.2, -2.4, -1.6, -0.8, 0.8, 1.6, 2.4, 3.2])
_WIDEST_STEP = 0.7  # for one standard error, in the log or the logit
_NOTICEABLE = 0.05
_OF_FUNCTION = "quantity"  # the name of a profile of a function


class _HeldQuantity(NamedTuple):
    """The quantity to hold. Its estimate and error also tell apart the kept refits of functions that read alike."""

    function: Quantity
    estimate: float
    se: float


def profile(
    fit: Result, quantity: str | Quantity, values: Iterable[float] | None = None, *, batch: Batch | None = None
) -> Diagnostic:
    """Refit with a parameter, a derived quantity or a setting held at each of several values.

    Parameters
    ----------
    fit : Result
        A fitted stock, smoother, index or model of your own.
    quantity : str or callable
        The name of a parameter or a derived quantity, such as "recruitment.mean" or "ssb[2020]"; "depletion", the last
        year's biomass over the first's; a PyTorch function of the named values; or the path of a setting that is not
        estimated, such as "biology.natural_mortality".
    values : list of float, optional
        By default, up to about three standard errors to each side. A setting needs them.
    batch : Batch, optional
        Where the refits run. By default, in this process.

    Returns
    -------
    Diagnostic
        With the tables "profile", of the objective at each value, and "terms", of the change in each of its terms.

    Examples
    --------
    >>> diagnostics.profile(fit, "biology.natural_mortality", [0.18, 0.2, 0.22])["terms"]
    """
    require_fit(fit, "profile")
    name = quantity if isinstance(quantity, str) else _OF_FUNCTION
    given = _checked(values)
    solution, stock = solution_of(fit), fit.stock if isinstance(fit, StockFit) else None
    function = (
        quantity
        if callable(quantity)
        else _named(name, solution.layout.model, solution.values | solution.derived, stock, given)
    )
    if function is None:
        estimate, tasks = None, _of_setting(fit, name, given)
    else:
        estimate, tasks = _of_quantity(fit, name, function, given)
    results, failures = sift(given_batch(batch)._run(f"Profile of {name}", fit, tasks))

    terms = pd.DataFrame(
        [each["components"] for each in results.values()],
        pd.Index([each["value"] for each in results.values()], name="value", dtype=float),
    ).sort_index()
    total, scale = terms.sum(axis=1), solution_of(fit).dispersion
    # Holding a random effect adds a constant, so the refit at the estimate is the baseline.
    baseline = sum(results[centre]["components"].values()) if (centre := repr(estimate)) in results else np.nan
    rise = (total - (total.min() if estimate is None else baseline)) / scale
    table = pd.DataFrame({"objective": total, "rise": rise}).reset_index()
    lower, upper = _limits(table)
    notes = [
        f"The profile does not rise far enough for its {side} limit. {_wider(name, isinstance(fit, StockFit))}"
        for side, limit in (("lower", lower), ("upper", upper))
        if np.isnan(limit) and results
    ]
    changes = ((terms - terms.min()) / scale).melt(ignore_index=False, var_name="term", value_name="rise").reset_index()
    gain = -float(rise.min())
    short = slug(f"profile {name}")
    verdict = Verdict(
        f"Fall in the objective along the profile of {name}",
        abs(gain),
        f"below {_NOTICEABLE}",
        None if np.isnan(gain) else gain < _NOTICEABLE,
        short,
    )
    return Diagnostic(
        fit,
        short,
        f"Profile of {name}",
        {"profile": table, "terms": changes},
        [_chart(short, name, table, changes)] if len(table) else [],
        [] if estimate is None else [verdict],
        failures + notes,
        {"estimate": estimate, "lower": lower, "upper": upper},
    )


def _wider(name: str, has_flag: bool) -> str:
    remedy = "Give wider values, with profile(..., values=[...])"
    if has_flag and name != _OF_FUNCTION:
        return f'{remedy} or --profile "{name}=V,V,...".'
    return f"{remedy}."


def check_profile(stock: Any, name: str, values: Iterable[float] | None) -> None:
    """Refuse, before the stock is fitted, a profile that its fit could not make."""
    given, parts = _checked(values), parts_of(stock)
    with workspace():
        evaluation = parts.evaluate(parts.declared.starts())
    if (
        _named(name, parts.model(), evaluation.parameters | evaluation.derived, stock, given) is None
        and given is not None
    ):
        for value in given.tolist():
            stock.replace({name: value})


def _checked(values: Iterable[float] | None) -> np.ndarray | None:
    given = None if values is None else np.unique(np.array(list(values), dtype=float))
    if given is not None and not (0 < given.size <= 1000 and np.isfinite(given).all()):
        raise InputError("A profile needs from 1 to 1,000 finite values.")
    return given


def _named(
    name: str, model: Model, arrays: Mapping[str, Any], stock: Any, values: np.ndarray | None
) -> Quantity | None:
    """The element of that name among the model's parameters and derived `arrays`, or None for a stock's setting."""
    known, elements = dict[str, Quantity](), {}
    for key, array in arrays.items():
        parameter = model.parameters.get(key)
        if key not in model.inputs and not (parameter and np.all(parameter.fixed)):
            labels = parameter.labels if parameter else model.labels.get(key)
            elements[key] = element_names(key, tuple(array.shape), labels)
            known |= {element: partial(_element, key, place) for place, element in enumerate(elements[key])}
    if stock is not None:
        elements["depletion"] = ["depletion"]
        known["depletion"] = partial(_depletion, "ssb" if "ssb" in arrays else "biomass", len(stock.data.years) - 1)
    if name in known:
        return known[name]

    whole = name.partition("[")[0]
    if own := elements.get(whole):
        choice = own[0] if len(own) == 1 else f"one from {own[0]} to {own[-1]}"
        raise InputError(f'"{name}" is not one number of this model. Name {choice}.')
    may_be_setting = stock is not None and name.partition(".")[0] in type(stock.settings).model_fields
    if may_be_setting and values is not None:
        return None
    if whole in model.parameters:
        remedy = "" if stock is None else " To vary it, name the path of its setting and give its values."
        raise InputError(f'"{name}" is fixed.{remedy}')
    nearest = suggest(name, [each[-1] for each in elements.values() if each])
    setting = " If it is a setting, give its values." if may_be_setting else ""
    raise InputError(f'There is no estimate "{name}" to profile. {nearest}{setting}')


def _element(key: str, place: int, named: Tensors) -> Tensor:
    return named[key].reshape(-1)[place]


def _depletion(key: str, last: int, named: Tensors) -> Tensor:
    return named[key][last] / named[key][0]


def _of_setting(fit: Any, path: str, values: Any) -> dict[str, Task]:
    tasks: dict[str, Task] = {}
    for value in values.tolist():
        spec = RefitSpec.of(fit, fit.stock.replace({path: value}))
        tasks[repr(value)] = partial(_refit, spec, spec.starts_from(fit), value)
    return tasks


def _of_quantity(
    fit: Result, name: str, function: Quantity, values: np.ndarray | None
) -> tuple[float, dict[str, Task]]:
    found = solution_of(fit).estimate(function)
    if found.value.size != 1 or not found.se.item() > 0:
        raise InputError(
            f"{name} is not one number with a standard error. If it is fixed, profile its setting, "
            "such as biology.natural_mortality, with values."
        )
    estimate = found.value.item()
    se = found.se.item()
    if values is None:
        values = _values_around(estimate, se, _scale_of(fit, name))
    spec = RefitSpec.of(fit)
    starts = spec.starts_from(fit)
    held = _HeldQuantity(function, estimate, se)
    points = sorted({estimate, *values.tolist()})
    return estimate, {repr(value): partial(_refit, spec, starts, value, held) for value in points}


def _scale_of(fit: Result, name: str) -> str:
    """A parameter's transform. What a stock derives is positive, unless it is a log already."""
    array = name.partition("[")[0]
    block = solution_of(fit).layout.blocks.get(array)
    if block is not None:
        return block.parameter.transform
    if isinstance(fit, StockFit) and not array.endswith(".log_f"):
        return "log"
    return "identity"


def _values_around(estimate: float, se: float, scale: str) -> np.ndarray:
    """Evenly spaced on that scale, so that a positive value stays above 0, and a share below 1 too."""
    if scale == "log" and estimate > 0:
        return estimate * np.exp(_SCORES * min(se / estimate, _WIDEST_STEP))
    if scale == "logit" and 0 < estimate < 1:
        se_of_logit = se / (estimate * (1 - estimate))
        return expit(logit(estimate) + _SCORES * min(se_of_logit, _WIDEST_STEP))
    return estimate + _SCORES * se


def _refit(
    spec: RefitSpec, starts: dict[str, np.ndarray], value: float, held: _HeldQuantity | None = None
) -> dict[str, Any]:
    solution = spec.solve(starts) if held is None else spec.solve(starts, partial(_holding, held, value))
    terms = {name: term for name, term in solution.components.items() if name != _HOLD}
    return failure(solution) or {"value": float(solution.derived.get(_HOLD, value)), "components": terms}


def _holding(held: _HeldQuantity, value: float, model: Model) -> Model:
    """A stiff spring holds the quantity. Where it settles is a point of the profile, less the spring's term."""

    def with_spring(named: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
        returned = model.function(named, data)
        terms, derived = returned if isinstance(returned, tuple) else (returned, {})
        reached = held.function(named | derived).reshape(())
        target, sd = data[_HOLD]
        return terms | {_HOLD: ((reached - target) / sd) ** 2 / 2}, derived | {_HOLD: reached}

    loose = [{**each, _HOLD: np.array([value, held.se / 2])} for each in model.early or [{}]]
    tight = {**model.data, _HOLD: np.array([value, _TIGHT * held.se])}
    return replace(model, function=with_spring, data=tight, early=loose)


def _limits(table: pd.DataFrame) -> tuple[float, float]:
    """The outermost values at which the rise is half of the 95% point of chi-square, or NaN beyond the profile."""
    if len(table := table.dropna().drop_duplicates("value")) < 3:
        return np.nan, np.nan
    rise = table["rise"] - table["rise"].min()
    roots = np.sqrt(2 * rise) * np.sign(table["value"] - table["value"][rise.idxmin()])
    curve = PchipInterpolator(table["value"], roots)
    lower, upper = (curve.solve(level, extrapolate=False) for level in (-Z95, Z95))
    has_lower, has_upper = roots.iloc[0] <= -Z95, roots.iloc[-1] >= Z95
    return float(lower.min()) if has_lower else np.nan, float(upper.max()) if has_upper else np.nan


def _chart(short: str, name: str, table: pd.DataFrame, changes: pd.DataFrame) -> Chart:
    largest = changes.groupby("term")["rise"].max().nlargest(6).index  # with the total, a colour each
    data = pd.concat([table.assign(term="total"), changes[changes["term"].isin(largest)]]).rename(
        columns={"rise": "estimate"}
    )
    caption = (
        f"Profile: the rise in the objective, and in the terms that change most, with {name} held at each value and "
        "all else estimated again. The 95% limits lie where the total has risen by 1.92 (grey line). Terms that are "
        "lowest at different values pull against each other."
    )
    label = "Rise (log-likelihood units)"
    unit = "last year's biomass / first year's" if name == "depletion" else "in its own units"
    return Chart(short, caption, data, "value", label, group="term", x_label=f"{name} ({unit})", level=1.92)
