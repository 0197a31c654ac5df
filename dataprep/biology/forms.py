"""The model of each kind of curve, for fish that have been checked."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from scipy.special import expit
from torch import Tensor
from torch.nn.functional import softplus

from estimation.distributions import Bernoulli, Normal
from estimation.engine import Model, Parameter, Tensors
from estimation.population.growth import grown

_SHARPNESS = 200  # rounds a break over about 1% of length, so that whole-centimetre data leave no kink to stop on


class Form(NamedTuple):
    """`curve` is on the scale of its errors, from which `inverse_link` brings it back. `axes` name two columns.

    `for_errors` takes the estimates, and gives a model with the same optimum whose Hessian should set the errors.
    """

    title: str
    model: Model
    curve: Callable[[Tensors, Tensor], Tensor]
    inverse_link: Callable[[np.ndarray], np.ndarray]
    axes: tuple[str, str]
    for_errors: Callable[[Mapping[str, np.ndarray]], Model] | None = None


def _length_weight(rows: pd.DataFrame, segmented: bool) -> Form:
    x, y = (np.log(rows[name].to_numpy()) for name in ("length", "weight"))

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
    return Form("Weight at length", Model(objective, parameters, dict(rows)), line, np.exp, ("length", "weight"))


def _growth(rows: pd.DataFrame, curve: str, spread: str) -> Form:
    youngest = float(rows["age"].min())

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

    lengths, ages = rows["length"], rows["age"]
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
    model = Model(objective, parameters, dict(rows))

    def expected(estimates: Mapping[str, np.ndarray]) -> Model:
        # Growth studies report errors from the expected information, as nonlinear least squares does. Half a fish one
        # SD above the curve and half one SD below have the same optimum and objective, and exactly that Hessian.
        named = {name: torch.tensor(value) for name, value in estimates.items()}
        mean, sd = moments(named, torch.tensor(ages.to_numpy()))
        halves = {"age": ages, "length": torch.stack([mean + sd, mean - sd]), "share": 0.5}
        return replace(model.starting_at(estimates), data=halves)

    return Form("Length at age", model, length_at, np.asarray, ("age", "length"), None if "limit" in rows else expected)


def _ogive(rows: pd.DataFrame, by: str, name: str) -> Form:
    def logit(named: Tensors, x: Tensor) -> Tensor:
        return named["intercept"] + named["slope"] * x

    def objective(named: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
        return {"stages": -Bernoulli(logit(named, data[by])).log_prob(data[name])}, {
            "x50": -named["intercept"] / named["slope"]
        }

    parameters = {"intercept": Parameter(0.0), "slope": Parameter(0.0, scale=1 / rows[by].std())}
    return Form(f"{name.capitalize()} at {by}", Model(objective, parameters, dict(rows)), logit, expit, (by, name))


#: By the names that saved fits give them.
FORMS: dict[str, Callable[..., Form]] = {"length_weight": _length_weight, "growth": _growth, "ogive": _ogive}
