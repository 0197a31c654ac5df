"""The years over which biology and fishing are averaged."""

from collections.abc import Iterator
from typing import Any

from estimation.settings import walk
from estimation.stock.schema.gears.selectivity import Selectivity
from estimation.stock.schema.values.process import Process
from estimation.stock.schema.values.varying import Period
from estimation.stock.timeline import Timeline

RECENT_YEARS = 3


def recent(timeline: Timeline, changes: list[int], count: int = RECENT_YEARS) -> range:
    """The last years with a catch, but none from before the last of these changes."""
    first = timeline.with_catch[-count:][0]
    first = max([first, *(year for year in changes if year in timeline.fitted)])
    return range(first, max(first, timeline.last_catch) + 1)


def changes_in_biology(stock: Any) -> list[int]:
    """The years in which the stock file starts a new period of biology or of movement."""
    shares_of_recruits = (stock.recruitment.area_shares, stock.recruitment.area_weights)
    return list(_changes((stock.biology, stock.movement, *shares_of_recruits)))


def changes_in_selectivity(stock: Any, name: str) -> list[int]:
    """The same of a fleet's selectivity and its discarding, and of any that it takes from another."""
    gears = stock.fleets | stock.surveys
    followed = [name]
    years: list[int] = []
    for each in followed:
        own = {key: value for key, value in gears[each] if key.endswith("selectivity") or key == "discards"}
        years += _changes(own)
        curves = [curve for _, curve in walk(own) if isinstance(curve, Selectivity)]
        lenders = {other for curve in curves for other in (curve.same_as, curve.discards_from) if other}
        followed += sorted((lenders & gears.keys()) - set(followed))
    return years


def _changes(settings: Any) -> Iterator[int]:
    for _, each in walk(settings):
        if isinstance(each, Selectivity) and each.from_year is not None:
            yield each.from_year
        if isinstance(each, Period):
            yield from (each.years[0], each.years[1] + 1)
        if isinstance(each, Process):
            yield from each.blocks or ()
