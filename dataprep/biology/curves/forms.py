"""The model of each kind of curve, for fish that have been checked."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from scipy.special import expit
from torch import Tensor
from torch.nn.functional import softplus

from dataprep.biology import strata
from dataprep.biology.curves.sandwich import with_sampling_errors
from dataprep.biology.tallies import mean_and_sd, quantile
from estimation.distributions import Bernoulli, Normal
from estimation.engine import Model, Parameter, Tensors
from estimation.population.growth import grown

_SHARPNESS = 200  # rounds a break over about 1% of length, so that whole-centimetre data leave no kink to stop on


class Form(NamedTuple):
    """`curve` is on the scale of its errors, from which `inverse_link` brings it back. `axes` name two columns.

    `for_errors` takes the estimates, and gives a model with the same optimum whose Hessian should set the errors.
    `no_optimum` says why these fish have no best curve, if that is plain before fitting.
    """

    title: str
    model: Model
    curve: Callable[[Tensors, Tensor], Tensor]
    inverse_link: Callable[[np.ndarray], np.ndarray]
    axes: tuple[str, str]
    for_errors: Callable[[Mapping[str, np.ndarray]], Model] | None = None
    no_optimum: str = ""


def shares_of(rows: pd.DataFrame) -> pd.Series:
    """Each row's weight in the likelihood. They add up to the number of fish that were fitted."""
    if "stratum" not in rows:
        return rows["count"]
    numbers = strata.stands_for(rows)
    return numbers * rows["count"].sum() / numbers.sum()


def _data(rows: pd.DataFrame, *names: str) -> dict[str, pd.Series]:
    return {name: rows[name] for name in names if name in rows} | {"share": shares_of(rows)}


def _length_weight(rows: pd.DataFrame, segmented: bool) -> Form:
    x, y = (np.log(rows[name].to_numpy()) for name in ("length", "weight"))
    counts = rows["count"].to_numpy()

    def line(named: Tensors, length: Tensor) -> Tensor:
        straight = named["intercept"] + named["slope"] * torch.log(length)
        if not segmented:
            return straight
        return straight + (named["slope_above"] - named["slope"]) * softplus(
            torch.log(length / named["break_length"]), _SHARPNESS
        )

    def objective(named: Tensors, data: dict[str, Any]) -> Tensors:
        log_weights = Normal(line(named, data["length"]), named["sigma"])
        return {"weights": -data["share"] * log_weights.log_prob(torch.log(data["weight"]))}

    # The objective can have a dip at several breaks, so least squares over a grid of them picks the start.
    breaks = np.linspace(quantile(x, counts, 0.02), quantile(x, counts, 0.98), 41 if segmented else 1)
    designs = [np.c_[np.ones(x.size), x, np.maximum(x - each, 0) * segmented] for each in breaks]
    fits = [np.linalg.lstsq(design * np.sqrt(counts)[:, None], y * np.sqrt(counts))[0] for design in designs]
    spreads = [mean_and_sd(y - design @ each, counts)[1] for design, each in zip(designs, fits, strict=True)]
    (intercept, slope, change), start = fits[np.argmin(spreads)], np.exp(breaks[np.argmin(spreads)])
    parameters = {"intercept": Parameter(intercept), "slope": Parameter(slope)}
    if segmented:
        limits = np.exp(breaks[[0, -1]])
        parameters["slope_above"] = Parameter(slope + change)
        parameters["break_length"] = Parameter(start, transform="log", lower=limits[0], upper=limits[1], scale=0.1)
    parameters["sigma"] = Parameter(max(min(spreads), 1e-4), transform="log", lower=1e-6)
    model = Model(objective, parameters, _data(rows, "length", "weight"))
    return Form("Weight at length", model, line, np.exp, ("length", "weight"))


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
        terms = {"lengths": -data["share"] * Normal(mean, sd).log_prob(data["length"])}
        if "limit" in data:
            log_above_limit = torch.special.log_ndtr((mean - data["limit"]) / sd)
            terms["size_limit"] = data["share"] * torch.where(data["limit"] > 0, log_above_limit, 0.0)
        return terms

    lengths, ages, counts = rows["length"], rows["age"], rows["count"]
    linf = 1.1 * quantile(lengths, counts, 0.99)
    first = lengths[ages <= quantile(ages, counts, 0.02)].min()
    k = 2 / (quantile(ages, counts, 0.95) - youngest + 1)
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
    model = Model(objective, parameters, _data(rows, "age", "length", "limit"))

    def expected(estimates: Mapping[str, np.ndarray]) -> Model:
        # Growth studies report errors from the expected information, as nonlinear least squares does. Half a fish one
        # SD above the curve and half one SD below have the same optimum and objective, and exactly that Hessian.
        named = {name: torch.tensor(value) for name, value in estimates.items()}
        mean, sd = moments(named, torch.tensor(ages.to_numpy()))
        halves = {"age": ages, "length": torch.stack([mean + sd, mean - sd]), "share": counts / 2}
        return replace(model.starting_at(estimates), data=halves)

    form = Form("Length at age", model, length_at, np.asarray, ("age", "length"))
    return form if "limit" in rows else form._replace(for_errors=expected)


def _ogive(rows: pd.DataFrame, by: str, name: str) -> Form:
    def logit(named: Tensors, x: Tensor) -> Tensor:
        return named["intercept"] + named["slope"] * x

    def objective(named: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
        stages = -data["share"] * Bernoulli(logit(named, data[by])).log_prob(data[name])
        return {"stages": stages}, {"x50": -named["intercept"] / named["slope"]}

    _, spread = mean_and_sd(rows[by], rows["count"])
    parameters = {"intercept": Parameter(0.0), "slope": Parameter(0.0, scale=1 / spread)}
    model = Model(objective, parameters, _data(rows, by, name))
    return Form(f"{name.capitalize()} at {by}", model, logit, expit, (by, name), None, _separation(rows, by, name))


def _separation(rows: pd.DataFrame, by: str, name: str) -> str:
    """Where one value parts the two groups, the likelihood rises for ever as the ogive steepens."""
    for before, after in ((0, 1), (1, 0)):
        last = rows[by][rows[name] == before].max()
        first = rows[by][rows[name] == after].min()
        if last <= first:
            where = f"at {by} {last:g}" if last == first else f"between {by}s {last:g} and {first:g}"
            other = ', or fit with by="length"' if by == "age" else ""
            return (
                f"the {name} jumps from {before} to {after} {where}, so the slope has no finite estimate. "
                f"Use that knife edge in place of a curve{other}."
            )
    return ""


#: By the names that saved fits give them.
_FORMS: dict[str, Callable[..., Form]] = {"length_weight": _length_weight, "growth": _growth, "ogive": _ogive}


def form_of(name: str, rows: pd.DataFrame, options: Mapping[str, Any]) -> Form:
    form = _FORMS[name](rows, **options)
    if "stratum" in rows:
        return form._replace(for_errors=partial(with_sampling_errors, form.model, rows))
    return form
