"""Length-weight, growth, maturity and sex ratio, fitted to a table of fish by maximum likelihood."""

from collections.abc import Collection
from typing import Any, Literal

import numpy as np
import pandas as pd

from dataprep.biology.fish import Fish
from dataprep.biology.forms import FORMS
from dataprep.biology.result import CurveFit, Recipe
from estimation.engine import solve
from estimation.errors import InputError, suggest
from estimation.tables import unit_of


def fit_length_weight(fish: pd.DataFrame, *, segmented: bool = False) -> CurveFit:
    """ln W = intercept + slope ln L + error. If `segmented`, with `slope_above` beyond an estimated `break_length`.

    `smooth_at_age(length_weight=...)` takes `fit.params.drop("sigma").to_dict()`.
    """
    sample = _sample(fish, "length", "weight")
    return _fit(sample, "length_weight", segmented=segmented)


def fit_growth(
    fish: pd.DataFrame,
    *,
    curve: Literal["von_bertalanffy", "richards"] = "von_bertalanffy",
    spread: Literal["constant", "proportional"] = "constant",
    minimum_length: float | str | None = None,
) -> CurveFit:
    """Normal lengths about a growth curve. Ages may have fractions.

    Args:
        curve: Von Bertalanffy's L = linf (1 - exp(-k (age - t0))). In Richards', L^shape follows such a curve, from
            `first_length` at the youngest age.
        spread: Whether the SD `sigma` is constant, or a `cv` times the mean length.
        minimum_length: A size limit below which no fish could be in the sample, or the column that gives each fish's.
    """
    _choose("curve", curve, ["von_bertalanffy", "richards"])
    _choose("spread", spread, ["constant", "proportional"])
    sample = _sample(fish, "age", "length")
    if minimum_length is not None:
        is_column = isinstance(minimum_length, str)
        limits = sample.table.amounts(sample.table.require(str(minimum_length))) if is_column else minimum_length
        sample.rows["limit"] = pd.Series(limits, sample.table.frame.index, dtype=float).fillna(0)
        sample.drop(sample.rows["length"] < sample.rows["limit"], "they are below the size limit")
    return _fit(sample, "growth", curve=curve, spread=spread)


def fit_maturity(
    fish: pd.DataFrame,
    *,
    by: Literal["age", "length"] = "age",
    column: str = "maturity",
    mature: Collection[Any] = (1, "mature"),
    immature: Collection[Any] = (0, "immature"),
) -> CurveFit:
    """logit P(mature) = intercept + slope x. Fish of a stage in neither list are counted and left out."""
    return _ogive(fish, by, column, mature, immature, "proportion mature")


def fit_sex_ratio(
    fish: pd.DataFrame,
    *,
    by: Literal["age", "length"] = "age",
    column: str = "sex",
    female: Collection[Any] = ("f", "female"),
    male: Collection[Any] = ("m", "male"),
) -> CurveFit:
    """logit P(female) = intercept + slope x. Unsexed fish are counted and left out."""
    return _ogive(fish, by, column, female, male, "proportion female")


def _ogive(fish: pd.DataFrame, by: str, column: str, yes: Collection[Any], no: Collection[Any], name: str) -> CurveFit:
    _choose("by", by, ["age", "length"])
    sample = _sample(fish, by)
    sample.add_labels("stage", column)
    sample.require("stage")
    stages, (ones, zeros) = (
        sample.rows["stage"].map(_plain),
        ({*map(_plain, [each] if isinstance(each, str) else each)} for each in (yes, no)),
    )
    if ones & zeros or not stages.isin(ones).any() or not stages.isin(zeros).any():
        found = ", ".join(sorted(stages.unique())[:30])
        raise sample.table.error(
            f"both groups need fish, and no stage can be in both. List them from: {found}.", column
        )
    other = ~stages.isin(ones | zeros)
    sample.rows = sample.rows.drop(columns="stage").assign(**{name: 1.0 * stages.isin(ones)})
    sample.drop(other, f'their "{column}" is in neither list ({", ".join(sorted(stages[other].unique())[:8])})')

    return _fit(sample, "ogive", by=by, name=name)


def _fit(sample: Fish, name_of_form: str, **options: Any) -> CurveFit:
    form = FORMS[name_of_form](sample.rows, **options)
    solution, errors_at = solve(form.model), None
    if form.for_errors and solution.check.converged:
        errors_at = solution.values
        solution = solve(form.for_errors(errors_at))
    labels = {name: _label(name, sample) for name in form.axes}
    recipe = Recipe(name_of_form, options, sample.rows, labels, errors_at)
    return CurveFit(solution, form, recipe, sample.notes, sample.table.inputs)


def _label(name: str, fish: Fish) -> str:
    if name in ("length", "weight"):
        return f"{name.capitalize()} ({unit_of(fish.table.require(name)) or 'units of the data'})"
    return "Age (years)" if name == "age" else name.capitalize()


def _sample(fish: pd.DataFrame, *names: str) -> Fish:
    sample = Fish(fish, *names, whole_ages=False)
    sample.require(*names)
    if sample.rows[names[0]].nunique() < 3 or len(sample.rows) < 6:
        raise sample.table.error(f"a curve needs at least six fish, of three {names[0]}s or more.")
    return sample


def _plain(stage: Any) -> str:
    return f"{float(stage):g}" if isinstance(stage, int | float | np.number | np.bool_) else str(stage).strip().lower()


def _choose(name: str, value: str, choices: list[str]) -> None:
    if value not in choices:
        raise InputError(f'{name} cannot be "{value}". {suggest(str(value), choices)}')
