"""Reference points and the stock's status, as differentiable functions of a fit's parameters."""

from functools import partial

import torch
from torch import Tensor

from estimation.advice.points import roots
from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.biomass import BiomassProjection
from estimation.engine import Tensors
from estimation.population.axes import AGE
from estimation.population.equilibrium import years_beyond_oldest_age
from estimation.stock.schema.advice.advising import Advising


def f_at_spr(stock: AgeProjection, percent: float) -> Tensor | None:
    """The F that leaves this share of the unfished spawners per recruit."""
    unfished = stock.without_bycatch.spawners_per_recruit(torch.zeros(()))
    return roots.root(lambda f: stock.spawners_per_recruit(f) / unfished - percent / 100)


def f_at_biomass(stock: AgeProjection | BiomassProjection, biomass: Tensor) -> Tensor | None:
    """The F that holds the stock at this biomass. Where it collapses from a higher one, there is none."""
    f = roots.root(lambda f: stock.steady_biomass(f) / biomass - 1)
    if f is None or not torch.isclose(stock.steady_biomass(f.detach()), biomass, rtol=1e-6):
        return None
    return f


def per_recruit(stock: AgeProjection, first_age: int, settings: Advising) -> Tensors:
    """Those that exist."""
    none = torch.zeros(())
    unfished = stock.without_bycatch.spawners_per_recruit(none)
    gain = partial(stock.yield_per_recruit, with_discards=bool(settings.discards_as_yield))
    points = {name: f_at_spr(stock, percent) for name, percent in settings.percentages.items()}
    f_max = points["f_max"] = roots.peak(gain)
    highest = roots.GRID[-1] if f_max is None else f_max.detach()
    tenth_of_first_slope = roots.slope(gain, none) / 10
    points["f_0.1"] = roots.root(lambda f: roots.slope(gain, f) - tenth_of_first_slope, high=highest)
    points |= {"generation_time": _generation_time(stock, first_age), "unfished_ssb_per_recruit": unfished}
    return {name: value for name, value in points.items() if value is not None}


def _generation_time(stock: AgeProjection, first_age: int) -> Tensor:
    """The mean age of unfished spawners, by biomass. A plus group's fish are older than its name."""
    unfished = stock.without_bycatch.per_recruit(torch.zeros(()))
    ages = first_age + torch.arange(unfished.ssb.shape[AGE])
    summed_ages = (unfished.ssb * ages).sum()
    if unfished.life.plus_group:
        summed_ages = summed_ages + years_beyond_oldest_age(unfished).sum()
    return summed_ages / unfished.ssb.sum()


def maximum_yield(stock: AgeProjection | BiomassProjection) -> Tensors:
    """Empty where there is no MSY."""
    if isinstance(stock, BiomassProjection):
        return {"f_msy": stock.curve.f_msy, "b_msy": stock.curve.b_msy, "msy": stock.curve.msy}
    if stock.curve is None or not stock.steady_biomass(roots.GRID[0]) > 0:
        return {}
    f_msy = _f_at_corner(stock)
    if f_msy is None or stock.steady_catch(f_msy) < stock.steady_catch(roots.GRID).max():
        f_msy = roots.peak(stock.steady_catch)
    if f_msy is None:
        return {}
    return {"f_msy": f_msy, "b_msy": stock.steady_biomass(f_msy), "msy": stock.steady_catch(f_msy)}


def _f_at_corner(stock: AgeProjection) -> Tensor | None:
    """The highest F that keeps SSB above a curve's threshold, if it has one. Yield may peak there with no flat top."""
    values = stock.recruitment
    if "threshold" in values:
        corner = values["threshold"]
    elif "plateau" in values:
        corner = _replacement_at(stock, values["breakpoint"])
    else:
        return None
    just_above = corner * (1 + 1e-9)
    return roots.root(lambda f: stock.replacement(f) - just_above)


def _replacement_at(stock: AgeProjection, ssb: Tensor) -> Tensor:
    """That which would hold the stock at this SSB."""
    values = stock.recruitment
    return ssb / stock.expected_recruits(ssb) * values["recruits"] / values["unfished"]


def status(points: Tensors, last_biomass: Tensor) -> Tensors:
    """Of the last year."""
    found = {"b_last": last_biomass}
    if "b_target" not in points:
        return found
    return found | {
        "f_over_f_target": points["f_last"] / points["f_target"],
        "b_over_b_target": last_biomass / points["b_target"],
        "b_over_msst": last_biomass / points["msst"],
    }
