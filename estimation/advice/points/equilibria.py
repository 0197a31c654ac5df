"""The reference points of an age-structured stock: each F, and the stock and the yield in its equilibrium."""

from dataclasses import replace

import torch
from torch import Tensor

from estimation.advice.points import roots
from estimation.advice.points.reference_points import f_at_biomass, maximum_yield, per_recruit
from estimation.advice.points.unfished import unfished_points
from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.fleets import Counted
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.population.axes import whole_stock
from estimation.stock.schema.advice.advising import Advising


def equilibrium_points(
    stock: AgeProjection, model: CatchAtAge, evaluation: AgeEvaluation, settings: Advising
) -> Tensors:
    """Those that exist."""
    points = per_recruit(stock, model.declared.ages[0], settings)
    points |= unfished_points(stock, model, evaluation, settings)
    if settings.biomass_target is not None:
        f = f_at_biomass(stock, settings.biomass_target * points[settings.biomass_target_of])
        points |= {} if f is None else {"f_b_target": f}
    points |= msy_points(stock, points, settings)
    return points | _in_equilibrium(stock, points, settings)


def msy_points(stock: AgeProjection, points: Tensors, settings: Advising) -> Tensors:
    """At the greatest yield, or at the F among `points` that is chosen to stand for it."""
    if settings.msy_at is not None:
        f = points.get(settings.msy_at)
    else:
        of_yield = replace(stock, with_discards=False) if settings.msy_maximises == "landings" else stock
        f = _within_limit(maximum_yield(of_yield).get("f_msy"), of_yield, points, settings)
    if f is None or not (biomass := stock.steady_biomass(f)) > 0:
        return {}
    return {"f_msy": f, "b_msy": biomass, "msy": stock.steady_catch(f)}


def _within_limit(f: Tensor | None, stock: AgeProjection, points: Tensors, settings: Advising) -> Tensor | None:
    """Under `msy_max_f`, even a yield that has no peak has a greatest value."""
    limit = settings.msy_max_f
    if limit is None or limit.of not in points:
        return f
    highest = limit.f * points[limit.of]
    if f is None and stock.curve is None:
        f = roots.peak(stock.steady_catch)
    if f is None:
        return highest if roots.slope(stock.steady_catch, highest.detach()) > 0 else None
    return torch.minimum(f, highest)


def _in_equilibrium(stock: AgeProjection, points: Tensors, settings: Advising) -> Tensors:
    """What goes with each F, beyond what is known of it already. SSB and yield are 0 if the stock cannot last."""
    wanted = {name: ["b", "yield", "dead_catch"] for name in settings.percentages} | {
        "f_0.1": ["b", "yield", "dead_catch", "spr"],
        "f_b_target": ["spr", "dead_catch"],
        "f_msy": ["spr", "recruits", "landings"],
    }
    names = [name for name in wanted if name in points]
    if not names:
        return {}

    f = torch.stack([points[name] for name in names])
    state = stock.per_recruit(f)
    recruits = stock.steady_recruits(f)
    ssb_per_recruit = whole_stock(state.ssb)
    at_each: dict[str, Tensor] = {
        "recruits": recruits,
        "b": recruits * ssb_per_recruit,
        "spr": ssb_per_recruit / points["unfished_ssb_per_recruit"],
        "yield": recruits * whole_stock(stock.schedule.catch(state, f, stock.with_discards)),
    }
    if stock.with_discards:
        at_each["landings"] = recruits * whole_stock(stock.schedule.landings(state, f))

    if not stock.schedule.each_fleet.in_yield.all():
        of_fleets = stock.schedule.by_fleet(state, f, Counted("dead", "biomass"))
        at_each["dead_catch"] = recruits * of_fleets.sum((-2, -1))

    found: Tensors = {}
    for place, name in enumerate(names):
        point = name.removeprefix("f_")
        found |= {f"{quantity}_{point}": at_each[quantity][place] for quantity in wanted[name] if quantity in at_each}
    return found
