"""The one set of assumptions that targets, status, next year's catch and the projections share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from estimation.advice.assumptions.fleets import FleetAssumption
from estimation.advice.assumptions.recruitment import RecruitmentAssumption
from estimation.advice.assumptions.years import changes_in_biology, changes_in_selectivity, recent
from estimation.settings import each
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.points import proportional_measure
from estimation.stock.timeline import Timeline


@dataclass(frozen=True)
class Assumptions:
    """What the years to come are taken to be like.

    Attributes:
        settings: What the user asked for. They give the scenarios, the targets and the draws.
        biology_years: Those averaged for weight, maturity and M.
        movement_years: Those averaged for movement, and for the shares in which recruits settle.
        selectivity_years: Those averaged for each fleet's selectivity, its discarding and its seasons.
        f_years: Those by whose Fs the fleets share F, unless `fleet_shares` are given.
        measure_of_f: What every F measures, until it is shown by a measure that depends on the fish present.
        counts_discards: Whether a catch includes the dead discards.
        recruitment: None in a production model.
        benchmarks: Those of the reference points, if the user has set them apart.
    """

    settings: Advising
    timeline: Timeline
    biology_years: range
    movement_years: range
    selectivity_years: Mapping[str, range]
    f_years: range
    fleet_shares: Mapping[str, float | tuple[float, ...]] | None
    fleets: FleetAssumption
    measure_of_f: str
    counts_discards: bool
    recruitment: RecruitmentAssumption | None
    benchmarks: Self | None = None

    @property
    def of_reference_points(self) -> Self:
        return self.benchmarks or self

    def rows(self, years: range) -> slice:
        """The places of these years among the fitted ones."""
        first = self.timeline.fitted[0]
        return slice(years[0] - first, years.stop - first)

    def as_in(self, year: int) -> Self:
        """With the biology and the fishing of one fitted year."""
        alone = range(year, year + 1)
        selectivity_years = dict.fromkeys(self.selectivity_years, alone)
        return replace(
            self, biology_years=alone, movement_years=alone, selectivity_years=selectivity_years, f_years=alone
        )


def settle(model: Any, settings: Advising) -> Assumptions:
    """Fill in what the settings leave open. The model is of either kind."""
    timeline = Timeline.of(model.stock.data, settings)
    assumptions = _settled(model.stock.settings, settings, timeline)
    if settings.benchmarks is None:
        return assumptions
    benchmarks = _settled(model.stock.settings, settings.for_benchmarks(), timeline)
    return replace(assumptions, benchmarks=benchmarks)


def _settled(stock: Any, settings: Advising, timeline: Timeline) -> Assumptions:
    def years(given: tuple[int, int] | None, changes: list[int]) -> range:
        return recent(timeline, changes) if given is None else each(given)

    has_ages = hasattr(stock, "fleets")
    fleets = stock.fleets if has_ages else ()
    biology_years = years(settings.weight_years, changes_in_biology(stock) if has_ages else [])
    return Assumptions(
        settings=settings,
        timeline=timeline,
        biology_years=biology_years,
        movement_years=biology_years if settings.movement_years is None else each(settings.movement_years),
        selectivity_years={
            name: years(settings.selectivity_years, changes_in_selectivity(stock, name)) for name in fleets
        },
        f_years=years(settings.f_years, []),
        fleet_shares=settings.fleet_shares,
        fleets=FleetAssumption.of(settings, timeline),
        measure_of_f=proportional_measure(settings, stock),
        counts_discards=settings.counts_discards,
        recruitment=RecruitmentAssumption.of(stock, settings, timeline) if has_ages else None,
    )
