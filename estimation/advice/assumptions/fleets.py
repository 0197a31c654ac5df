"""The fleets that advice treats apart, and the caps and allocations of their catches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

from estimation.advice.assumptions.rows import Row, in_words
from estimation.advice.assumptions.years import recent
from estimation.settings import each
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.fleets import Allocation, Bycatch, as_tuple
from estimation.stock.timeline import Timeline


@dataclass(frozen=True)
class FleetAssumption:
    """How the fleets share F, and which stand outside it or outside the yield.

    Attributes:
        is_arithmetic: Whether the fleets share F by their arithmetic means in each season.
        bycatch_years: For each bycatch fleet, those of its mean F.
    """

    is_arithmetic: bool
    bycatch: Mapping[str, Bycatch]
    bycatch_years: Mapping[str, range]
    not_in_yield: tuple[str, ...]

    @classmethod
    def of(cls, settings: Advising, timeline: Timeline) -> Self:
        years = {name: each(own.years) if own.years else recent(timeline, []) for name, own in settings.bycatch.items()}
        return cls(settings.f_mean == "arithmetic", settings.bycatch, years, settings.not_in_yield)

    def rows(self) -> Iterator[Row]:
        for name, own in self.bycatch.items():
            words = f"its mean F of {in_words(self.bycatch_years[name])}"
            if own.multiplier != 1:
                words = f"{own.multiplier:g} times {words}"
            if own.f_full is not None:
                words = f"{_numbers(own.f_full)} at full selection"
            yield Row(f"Bycatch by {name}", f"fixed at {words}, and left out of every other F", is_given=True)
        if self.not_in_yield:
            yield Row("Left out of the catch", ", ".join(self.not_in_yield), is_given=True)


def allocation_rows(allocation: Allocation | None, advice_year: int) -> Iterator[Row]:
    if allocation is None:
        return
    counted = {None: "catch", "landings": "landings", "dead": "dead catch"}[allocation.kind]
    if allocation.unit == "numbers":
        counted += " in numbers"
    terms = f"{counted}, from {allocation.first_year or advice_year}"
    caps = [f"{name} {cap:,.10g}" for name, cap in (*allocation.caps.items(), *allocation.area_caps.items())]
    if allocation.total_cap is not None:
        caps.append(f"in all {allocation.total_cap:,.10g}")
    if caps:
        yield Row(f"Caps on the {terms}", "; ".join(caps), is_given=True)
    if allocation.shares:
        shares = "; ".join(f"{name} {_numbers(share)}" for name, share in allocation.shares.items())
        yield Row(f"Shares of the {terms}", shares, is_given=True)


def _numbers(given: float | tuple[float, ...]) -> str:
    return ", ".join(f"{value:g}" for value in as_tuple(given))
