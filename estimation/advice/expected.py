"""The stock's course under the control rule when nothing is left to chance, as differentiable quantities."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isnan, nan
from typing import NamedTuple

import torch

from estimation.advice.projection.fleets import Fishing
from estimation.advice.projection.projector import Projector, biomass
from estimation.engine import Tensors
from estimation.stock.schema.advice.steps import Step
from estimation.stock.timeline import Timeline

#: The forecast's columns that have standard errors. A production model has biomass in place of SSB.
WITH_ERRORS = ("ofl", "catch", "ssb", "biomass")
_BY_RULE = Step(rule=True)


class Expected(NamedTuple):
    """The quantities of single years, and the forecast's columns. Those that cannot be had are left out."""

    points: Tensors
    yearly: Tensors


def expected_course(projector: Projector, timeline: Timeline) -> Expected:
    rule = projector.rule
    has_rule = rule.has_its_points and not isnan(rule.buffer(timeline.advice_year))
    points = of_year(projector, timeline.next_year, with_rule=has_rule)
    if not has_rule or projector.missing_points([]):
        return Expected(points, {})

    yearly = _yearly(projector, timeline.projected[-1])
    if timeline.advice_year > timeline.next_year:
        row = timeline.projected.index(timeline.advice_year)
        points |= {"advice_ofl": yearly["ofl"][row], "advice_abc": yearly["catch"][row]}
    return Expected(points, yearly)


def of_year(projector: Projector, year: int, *, with_rule: bool) -> Tensors:
    """The biomass and the catches that this year offers, whatever the interim says of it."""
    projector = replace(projector, interim=list(_steps_before(projector.interim, projector.years[0], year)))
    steps = [_BY_RULE if with_rule else Step(f=0)]
    if projector.missing_points(steps):
        return {}
    *earlier, own = projector.follow(steps, until=year)
    last_fishing = earlier[-1].fishing if earlier else projector.point("f_last")
    stock = own.stock

    found = {"b_next": stock.biomass(projector.point("f_last"))}
    for name in projector.settings.percentages:
        if name in projector.points:
            found[f"yield_next_at_{name}"] = stock.catch(projector.point(name))
    if "b_target" in projector.points:
        found["b_next_over_b_target"] = found["b_next"] / projector.point("b_target")

    rule = projector.rule
    if rule.has_its_points:
        f_ofl = rule.ofl_f(stock, last_fishing)
        found["ofl"] = stock.catch(f_ofl)
        if rule.settings.ramp_ofl:
            found["f_ofl"] = projector.measured(stock, f_ofl)
    if with_rule:
        found["f_rule"] = projector.measured(stock, rule.f(stock, year, last_fishing))
        found["abc"] = own.outcome["catch"]
    return {name: value.reshape(()) for name, value in found.items()}


def _yearly(projector: Projector, until: int) -> Tensors:
    """Under the interim and then the rule. A year's OFL follows from the catches of the earlier ones."""
    rule = projector.rule
    last_fishing: Fishing = projector.point("f_last")
    rows = []
    for year in projector.follow([_BY_RULE], until):
        row = {"ofl": year.stock.catch(rule.ofl_f(year.stock, last_fishing)), **year.outcome}
        del row["capped"]
        row["depletion"] = biomass(year.outcome) / projector.point("b_unfished")
        row["buffer"] = torch.tensor(rule.buffer(year.year) if year.step.rule is True else nan, dtype=torch.float64)
        rows.append(row)
        last_fishing = year.fishing
    return {name: torch.stack([row[name].reshape(()) for row in rows]) for name in rows[0]}


def _steps_before(steps: Sequence[Step], first_year: int, year: int) -> Iterator[Step]:
    for step in steps:
        assert step.until is not None
        if first_year < year:
            yield step.model_copy(update={"until": min(step.until, year - 1)})
        first_year = step.until + 1
