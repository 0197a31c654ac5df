"""The recruitment that advice assumes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from estimation.advice.assumptions.rows import in_words
from estimation.settings import each
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.recruitment import Level, recruitment_process
from estimation.stock.schema.values.process import Process
from estimation.stock.timeline import Timeline

Measure = Literal["mean", "median", "mode"]


@dataclass(frozen=True)
class RecruitmentAssumption:
    """Recruits are those of the `level` times the `multiplier`, and deviate from that.

    Attributes:
        years: Those of the level, and of the deviations that are resampled or give the SD.
        yearly_multipliers: Each holds from its year until the next. Reference points do not have them.
        given: The recruits of some years, which nothing multiplies.
        replaced: The last fitted years, whose recruits are taken as not known.
        process: That of the fit's deviations, if it goes on. Otherwise each year is independent.
        level_is: Which measure of the lognormal recruits the level gives.
        has_fitted_sd: Whether their SD is the fit's own parameter, and not that of the past deviations.
        sd, truncate: If they are given.
    """

    level: Level
    follows_curve: bool
    years: range
    multiplier: float
    yearly_multipliers: Mapping[int, float]
    given: Mapping[int, float]
    replaced: range
    process: Process | None
    is_resampled: bool
    level_is: Measure
    has_fitted_sd: bool
    sd: float | None
    truncate: float | None

    @classmethod
    def of(cls, stock: Any, settings: Advising, timeline: Timeline) -> Self:
        multiplier = settings.recruitment_multiplier or 1.0
        follows_curve = settings.follows_curve(stock)
        stop = timeline.fitted.stop
        replaced = range(stop - settings.replace_recruits, stop)
        first_unknown = min([replaced.start, *settings.recruits])
        if settings.framework == "ices":
            first_unknown = min(first_unknown, timeline.last_catch + 1)
        years = _usual_years(stock, first_unknown, follows_curve=follows_curve)
        level = settings.recruitment_level(stock)
        process = recruitment_process(stock) if settings.continues_process(stock) else None
        return cls(
            level=level,
            follows_curve=follows_curve,
            years=each(settings.recruitment_years) if settings.recruitment_years else years,
            multiplier=1.0 if isinstance(multiplier, dict) else multiplier,
            yearly_multipliers=multiplier if isinstance(multiplier, dict) else {},
            given=settings.recruits,
            replaced=replaced,
            process=process,
            is_resampled=settings.resamples,
            level_is=_measure(stock, level, process),
            has_fitted_sd=settings.takes_fitted_sd(stock),
            sd=settings.recruitment_sd,
            truncate=settings.truncate,
        )

    @property
    def is_average(self) -> bool:
        """Of the fitted recruits themselves."""
        return self.level in ("mean", "geometric_mean")

    @property
    def walks(self) -> bool:
        return self.process is not None and self.process.process == "random_walk"

    def yearly_multiplier(self, year: int) -> float:
        begun = [first for first in self.yearly_multipliers if first <= year]
        return self.yearly_multipliers[max(begun)] if begun else 1.0

    @property
    def basis(self) -> str:
        """The level, in words."""
        years = in_words(self.years)
        words = {
            "scaled_curve": f"the stock-recruit curve, scaled to the mean recruitment of {years}",
            "fitted_curve": "the stock-recruit curve as fitted" if self.follows_curve else "the fitted mean",
            "unfished": "unfished recruitment",
            "mean": f"the arithmetic mean of {years}",
            "geometric_mean": f"the geometric mean of {years}",
        }
        if self.multiplier == 1:
            return words[self.level]
        return f"{self.multiplier:g} times {words[self.level]}"


def _measure(stock: Any, level: Level, process: Process | None) -> Measure:
    if level == "geometric_mean" or (process is not None and process.process == "random_walk"):
        return "median"
    if level != "fitted_curve" or stock.recruitment.bias_ramp is not None:
        return "mean"
    correction = recruitment_process(stock).bias_correction
    if correction == "mode":
        return "mode"
    return "mean" if correction else "median"


def _usual_years(stock: Any, first_unknown: int, *, follows_curve: bool) -> range:
    """Those that have a deviation. Without a curve, only those since the last break in the mean or the regime."""
    own = stock.recruitment
    first, last = own.deviations.years or stock.years
    first = max(first, stock.years[0])
    last = min(last, stock.years[1])
    years = range(first, min(last + 1, first_unknown)) or range(first, last + 1)
    if follows_curve:
        return years
    periods = [*own.mean.periods, *(own.regime.periods if own.regime else ())]
    breaks = [year for period in periods for year in (period.years[0], period.years[1] + 1)]
    since = max((year for year in breaks if year in years), default=years[0])
    return range(since, years.stop)
