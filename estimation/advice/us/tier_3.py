"""The North Pacific council's verdicts on a Tier 3 stock: its sub-tier, and whether it is or will be overfished."""

from collections.abc import Mapping
from typing import Any

from estimation.advice.forecast import Forecast
from estimation.advice.projection.projector import Projector
from estimation.stock.schema.advice.rules import Rule
from estimation.stock.schema.advice.steps import Step

#: A stock between half of B35% and B35% is overfished unless it would be back at B35% within so many years.
_YEARS_TO_REBUILD = 10
#: It is approaching an overfished condition if it would be overfished after so many years at the ABC.
_YEARS_AHEAD = 2
_AT_OFL = Step(rule="ofl")


def facts(forecast: Forecast) -> dict[str, Any]:
    """By the council's scenarios 6 and 7, after any interim. Empty if the rule cannot be followed."""
    table = forecast.expected_table()
    if table.empty:
        return {}
    points = forecast.points
    now = forecast.years[-1]
    ahead = now + _YEARS_AHEAD
    projector = forecast.projector_at_estimates(ahead + _YEARS_TO_REBUILD)
    at_abc = [Step(rule=True, until=ahead)] if projector.advice_year <= ahead else []
    at_ofl = _ssb(projector, [_AT_OFL])
    later_at_ofl = _ssb(projector, [*at_abc, _AT_OFL])
    advice_ssb = table.set_index("year")["ssb"][projector.advice_year]
    return {
        "tier": sub_tier(forecast.settings.rule, advice_ssb, points["b_unfished"]),
        "overfished": is_overfished(points["b_last"], at_ofl[now + _YEARS_TO_REBUILD], points),
        "approaching_overfished": is_overfished(later_at_ofl[ahead], later_at_ofl[ahead + _YEARS_TO_REBUILD], points),
    }


def sub_tier(rule: Rule, ssb: float, unfished: float) -> str:
    if ssb > rule.trigger * unfished:
        return "3a"
    return "3b" if ssb > rule.cutoff * unfished else "3c"


def is_overfished(now: float, later: float, points: Mapping[str, float]) -> bool:
    """From SSB now, and after ten years at the OFL."""
    return now < points["msst"] or max(now, later) < points["b_target"]


def _ssb(projector: Projector, steps: list[Step]) -> dict[int, float]:
    return {each.year: float(each.outcome["ssb"]) for each in projector.follow(steps)}
