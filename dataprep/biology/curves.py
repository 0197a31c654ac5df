"""Length-weight, growth, maturity and sex ratio, by maximum likelihood on the engine."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.nn.functional import softplus

from dataprep.biology.fish import Fish
from dataprep.biology.result import CurveFit
from estimation.distributions import Bernoulli, Normal
from estimation.engine import Model, Parameter, Tensors, solve
from estimation.errors import InputError, suggest
from estimation.population.growth import grown

_SHARPNESS = 200  # rounds a break over about 1% of length, so that whole-centimetre data leave no kink to stop on


def fit_length_weight(fish: pd.DataFrame, *, segmented: bool = False) -> CurveFit:
    """ln W = intercept + slope ln L + error. If `segmented`, with `slope_above` beyond an estimated `break_length`.

    `smooth_at_age(length_weight=...)` takes `fit.params.drop("sigma").to_dict()`.
    """
    sample = _sample(fish, "length", "weight")
    x, y = (np.log(sample.rows[name].to_numpy()) for name in ("length", "weight"))

    def line(named: Tensors, length: Tensor) -> Tensor:
        straight = named["intercept"] + named["slope"] * torch.log(length)
        if not segmented:
            return straight
        return straight + (named["slope_above"] - named["slope"]) * softplus(
            torch.log(length / named["break_length"]), _SHARPNESS
        )

    def objective(named: Tensors, data: dict[str, Any]) -> Tensors:
        return {"weights": -Normal(line(named, data["length"]), named["sigma"]).log_prob(torch.log(data["weight"]))}

    # The objective can have a dip at several breaks, so least squares over a grid of them picks the start.
    breaks = np.linspace(np.quantile(x, 0.02), np.quantile(x, 0.98), 41 if segmented else 1)
    designs = [np.c_[np.ones(x.size), x, np.maximum(x - each, 0) * segmented] for each in breaks]
    fits = [np.linalg.lstsq(design, y)[0] for design in designs]
    spreads = [np.std(y - design @ each) for design, each in zip(designs, fits, strict=True)]
    (intercept, slope, change), start = fits[np.argmin(spreads)], np.exp(breaks[np.argmin(spreads)])
    parameters = {"intercept": Parameter(intercept), "slope": Parameter(slope)}
    if segmented:
        limits = np.exp(breaks[[0, -1]])
        parameters["slope_above"] = Parameter(slope + change)
        parameters["break_length"] = Parameter(start, transform="log", lower=limits[0], upper=limits[1], scale=0.1)
    parameters["sigma"] = Parameter(max(min(spreads), 1e-4), transform="log", lower=1e-6)
    return CurveFit(
        solve(Model(objective, parameters, dict(sample.rows))),
        "Weight at length",
        sample,
        line,
        "log",
        ("length", "weight"),
    )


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
    youngest = float(sample.rows["age"].min())

    def length_at(named: Tensors, age: Tensor) -> Tensor:
        if curve == "von_bertalanffy":
            return grown(age.new_zeros(()), named["linf"], named["k"], None, age - named["t0"])
        return grown(named["first_length"], named["linf"], named["k"], named["shape"], age - youngest)

    def moments(named: Tensors, age: Tensor) -> tuple[Tensor, Tensor]:
        mean = length_at(named, age)
        return mean, named["sigma"] if spread == "constant" else named["cv"] * mean

    def objective(named: Tensors, data: dict[str, Any]) -> Tensors:
        mean, sd = moments(named, data["age"])
        terms = {"lengths": -data.get("share", 1) * Normal(mean, sd).log_prob(data["length"])}
        if "limit" in data:
            terms["size_limit"] = torch.where(
                data["limit"] > 0, torch.special.log_ndtr((mean - data["limit"]) / sd), 0.0
            )
        return terms

    lengths, ages = sample.rows["length"], sample.rows["age"]
    linf, first = 1.1 * lengths.quantile(0.99), lengths[ages <= ages.quantile(0.02)].min()
    k = 2 / (ages.quantile(0.95) - youngest + 1)
    parameters = {"linf": Parameter(linf, transform="log"), "k": Parameter(k, transform="log")}
    if curve == "richards":
        parameters |= {"first_length": Parameter(first, transform="log"), "shape": Parameter(1.0, lower=-10, upper=10)}
    else:
        parameters["t0"] = Parameter(youngest + np.log1p(-first / linf) / k)
    parameters |= (
        {"sigma": Parameter(0.1 * linf, transform="log")}
        if spread == "constant"
        else {"cv": Parameter(0.2, transform="log")}
    )
    model = Model(objective, parameters, dict(sample.rows))
    solution = solve(model)
    if solution.check.converged and minimum_length is None:
        # Growth studies report errors from the expected information, as nonlinear least squares does. Half a fish one
        # SD above the curve and half one SD below have the same optimum and objective, and exactly that Hessian.
        estimates = {name: torch.tensor(value) for name, value in solution.values.items()}
        mean, sd = moments(estimates, torch.tensor(ages.to_numpy()))
        halves = {"age": ages, "length": torch.stack([mean + sd, mean - sd]), "share": 0.5}
        solution = solve(replace(model.starting_at(solution.values), data=halves))
    return CurveFit(solution, "Length at age", sample, length_at, "identity", ("age", "length"))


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

    def logit(named: Tensors, x: Tensor) -> Tensor:
        return named["intercept"] + named["slope"] * x

    def objective(named: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
        return {"stages": -Bernoulli(logit(named, data[by])).log_prob(data[name])}, {
            "x50": -named["intercept"] / named["slope"]
        }

    parameters = {"intercept": Parameter(0.0), "slope": Parameter(0.0, scale=1 / sample.rows[by].std())}
    return CurveFit(
        solve(Model(objective, parameters, dict(sample.rows))),
        f"{name.capitalize()} at {by}",
        sample,
        logit,
        "logit",
        (by, name),
    )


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
