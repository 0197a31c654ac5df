"""The recruitment that advice assumes."""

from dataclasses import dataclass
from typing import Any, Self

from estimation.settings import each
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.timeline import Timeline


@dataclass(frozen=True)
class RecruitmentAssumption:
    """`years` are those of mean recruitment, and of its deviations."""

    years: range

    @classmethod
    def of(cls, stock: Any, settings: Advising, timeline: Timeline) -> Self:
        """By default, the years that have a deviation. Without a curve, only those since the last break in the mean."""
        if settings.recruitment_years:
            return cls(each(settings.recruitment_years))
        own = stock.recruitment
        first, last = own.deviations.years or stock.years
        years = range(max(first, timeline.fitted[0]), min(last, timeline.fitted[-1]) + 1)
        if own.curve != "mean":
            return cls(years)
        breaks = [year for period in own.mean.periods for year in (period.years[0], period.years[1] + 1)]
        since = max((year for year in breaks if year in years), default=years[0])
        return cls(range(since, years.stop))
