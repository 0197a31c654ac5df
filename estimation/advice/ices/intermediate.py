"""What is assumed between the last catch and the advice year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.advice.fleet_tables import has_discards
from estimation.advice.ices.forecast import IcesForecast
from estimation.advice.ices.words import amount
from estimation.engine import Tensors
from estimation.stock.schema.advice.ices import POINT_NAMES
from estimation.stock.schema.advice.steps import Step

_AMOUNTS = {"catch_last": "the last catch", "advice_last": "the last advice", "tac_last": "the last TAC"}


class YearBefore(NamedTuple):
    """That before the advice year, from which the changes are measured."""

    year: int
    f: float
    catch: float
    advice: float | None
    tac: float | None


class Assumed(NamedTuple):
    quantity: str
    year: int
    value: float
    basis: str


class IntermediateYears:
    """`outcomes` are those of any option, up to the year after the advice year."""

    def __init__(self, forecast: IcesForecast, outcomes: Tensors) -> None:
        self._forecast = forecast
        self._timeline = forecast.timeline
        self._outcomes = outcomes
        self._years = range(self._timeline.projected[0], self._timeline.advice_year)

    def year_before(self) -> YearBefore:
        settings = self._forecast.settings
        year = self._timeline.advice_year - 1
        f = self._forecast.points["f_last"]
        catch = self._forecast.points["catch_last"]
        if self._years:
            f = self._median("f", year)
            catch = self._median("catch", year)
        return YearBefore(year, f, catch, settings.advice_last, settings.tac_last)

    def warnings(self) -> Iterator[str]:
        for year in self._years:
            if self._outcomes["capped"][self._timeline.projected.index(year)].double().mean() >= 0.5:
                yield f"The cap on F (max_f) cuts the fishing that interim sets for {year}. Check its amount and unit."

    def table(self) -> pd.DataFrame:
        rows = [*self._fishing(), *self._ssb(), *self._recruitment()]
        return pd.DataFrame(sorted(rows, key=lambda row: row.year))

    def _fishing(self) -> Iterator[Assumed]:
        if not self._years:
            before = self.year_before()
            yield Assumed("f", before.year, before.f, "The assessment's estimate: that year's catch is in the fit.")
            basis = "Given."
            if self._forecast.settings.catch_last is None:
                basis = "The assessment's fit to that year's catch. To use the reported one, give it as catch_last."
            yield Assumed("catch", before.year, before.catch, basis)
        for year in self._years:
            step = next(step for step in self._timeline.interim if step.until is not None and step.until >= year)
            of_f, of_catch = self._bases(step)
            yield Assumed("f", year, self._median("f", year), of_f)
            yield Assumed("catch", year, self._median("catch", year), of_catch)
            for name in ("landings", "discards"):
                yield Assumed(name, year, self._median(name, year), self._basis_of_split(name))

    def _bases(self, step: Step) -> tuple[str, str]:
        """Of the F, and of the catch."""
        forecast = self._forecast_in_words
        is_plain = not step.sets_fleets and step.kind is None and step.unit == "biomass"
        if is_plain and step.whole_f is not None:
            return self._set_f(step.whole_f, step.of), f"{forecast} at that F."
        if is_plain and step.whole_catch is not None:
            return f"{forecast}: the F that takes the catch.", self._set_catch(step.whole_catch, step.of)
        return (f"{forecast}, under the fishing that interim sets.",) * 2

    def _set_f(self, f: float, of: str | None) -> str:
        if of is None:
            return "Given."
        words = f"F in {self._timeline.last_catch}" if of == "f_last" else POINT_NAMES.get(of, of)
        return f"The same as {words}." if f == 1 else f"{f:g} times {words}."

    def _set_catch(self, catch: float, of: str | None) -> str:
        if of is None:
            return f"A catch constraint of {amount(catch)}."
        words = _AMOUNTS.get(of, of)
        return f"A catch constraint of {words}." if catch == 1 else f"A catch constraint of {catch:g} times {words}."

    def _basis_of_split(self, name: str) -> str:
        if not has_discards(self._forecast.stock):
            return "The assessment has no discards, so the whole catch is landed."
        fate = "landed" if name == "landings" else "discarded and die"
        return f"{self._forecast_in_words}. Fish of each age are {fate} as in the years of selectivity."

    def _ssb(self) -> Iterator[Assumed]:
        """That of the advice year differs between the options, if the stock is fished before it spawns."""
        years = range(self._years.start, self._years.stop + 1)
        if self._forecast.fishes_before_spawning:
            years = self._years
        for year in years:
            yield Assumed("ssb", year, self._median("ssb", year), f"{self._forecast_in_words}, at spawning time.")
        if not years:
            basis = "The assessment's estimate, at spawning time."
            year = self._timeline.last_catch
            yield Assumed("ssb", year, self._forecast.fitted_ssb(year), basis)

    def _recruitment(self) -> Iterator[Assumed]:
        recruitment = self._forecast.assumptions.recruitment
        assert recruitment is not None
        for year in range(self._years.start, self._years.stop + 2):
            is_fitted = year in self._timeline.fitted and year not in recruitment.replaced
            if year in recruitment.given:
                basis = "Given."
            elif is_fitted and "parameters" in self._forecast.settings.uncertainty:
                basis = "The median of draws about the assessment's estimate."
            elif is_fitted:
                basis = "The assessment's estimate."
            else:
                basis = self._basis_of_recruits(year)
            yield Assumed("recruitment", year, self._median("recruitment", year), basis)

    def _basis_of_recruits(self, year: int) -> str:
        recruitment = self._forecast.assumptions.recruitment
        assert recruitment is not None
        words = f"From {recruitment.basis}"
        if "recruitment" in self._forecast.settings.uncertainty:
            words += f", with {'resampled' if recruitment.is_resampled else 'lognormal'} deviations"
        if recruitment.process is not None and recruitment.process.process != "iid":
            words += ", going on from the last fitted deviation"
        if year in recruitment.replaced:
            words += ", in place of the fitted year class"
        if recruitment.follows_curve and year >= self._timeline.advice_year:
            words += ", under the advised catch"
        return f"{words}."

    @property
    def _forecast_in_words(self) -> str:
        return "The forecast's median" if self._forecast.is_stochastic else "The forecast"

    def _median(self, name: str, year: int) -> float:
        return float(np.median(self._outcomes[name][self._timeline.projected.index(year)]))
