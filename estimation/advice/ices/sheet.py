"""The parts of an ICES advice sheet: the headline, the status, the assumptions and the table of catch options."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimation.advice.assumptions.rows import Row
from estimation.advice.ices import charts
from estimation.advice.ices.forecast import IcesForecast
from estimation.advice.ices.inputs import inputs_at_age
from estimation.advice.ices.intermediate import IntermediateYears
from estimation.advice.ices.options import Options
from estimation.advice.ices.options_table import OptionsTable
from estimation.advice.ices.rule import AdviceRule, advised
from estimation.advice.ices.short_term import ShortTerm
from estimation.advice.ices.status import status_in_words, status_table
from estimation.advice.ices.words import amount
from estimation.advice.scenarios import Scenarios
from estimation.engine.checks import listed
from estimation.errors import InputError
from estimation.report.sections import Chart
from estimation.report.words import title
from estimation.stock.schema.advice.ices import HEADLINE_OPTION, POINT_NAMES, unusual_orders
from estimation.stock.schema.advice.steps import Step

#: A point so many times beyond every fitted SSB is likely to be in another unit.
_FAR = 30


class IcesSheet:
    """`scenarios` are the standard ones under their ICES names, and the user's own."""

    def __init__(self, forecast: IcesForecast) -> None:
        self._forecast = forecast
        projector = forecast.projector(forecast.timeline.projected[-1])
        if missing := projector.missing_points([]):
            raise InputError(
                f"advice.interim: this stock has no {missing[0]}. Set the fishing of those years otherwise."
            )
        short_term = ShortTerm(projector)
        self._advised = advised(forecast, short_term)
        rule = AdviceRule(**vars(projector.rule), advice_year=short_term.year, advised_f=self._advised.f)
        projector = replace(projector, rule=rule)

        outcomes = projector.run([Step(f=self._advised.f)], short_term.year + 1, detail=True)
        self._intermediate = IntermediateYears(forecast, outcomes)
        self._inputs = inputs_at_age(forecast, projector, self._advised.f)
        before = self._intermediate.year_before()
        options = Options(forecast, short_term, self._advised, before)
        self.scenarios = Scenarios(forecast, projector, {each.name: each.steps for each in options.projected()})
        self._options = OptionsTable(forecast, projector, before, options.every(), self.scenarios.runs)
        self._status = status_table(forecast)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "status": self._status,
            "intermediate_year": self._intermediate.table(),
            "catch_options": self._options.table,
            "at_age": self._inputs,
            **self._forecast.in_force.tables,
        }

    def charts(self) -> list[Chart]:
        forecast = self._forecast
        points = forecast.points
        series = forecast.series()

        def times(ratio: str, point: str) -> pd.DataFrame:
            return series[series["quantity"] == ratio].set_index("year")[["estimate", "lower", "upper"]] * points[point]

        ssb = times("b_over_b_target", "msy_b_trigger").reset_index()
        f = times("f_over_f_target", "f_msy").loc[: forecast.timeline.last_catch].reset_index()
        return [charts.against_points(ssb, f, points, title("ssb", forecast.units)), *forecast.in_force.charts]

    def assumptions(self) -> Iterator[Row]:
        forecast = self._forecast
        given = forecast.settings.reference_points.given
        for is_given, how in ((True, "as given"), (False, "estimated")):
            if names := [POINT_NAMES[name] for name in forecast.in_force.values if (name in given) == is_given]:
                yield Row(f"ICES reference points, {how}", listed(names, most=len(POINT_NAMES)), is_given)
        yield Row("The SSB that the advice rule sees", f"that of {self._advised.ssb.year}", is_given=False)
        kind = f"medians of {forecast.settings.runs:,} runs" if forecast.is_stochastic else "one run"
        yield Row("Catch options", kind, is_given=bool({"uncertainty", "runs"} & forecast.settings.model_fields_set))
        yield from forecast.in_force.assumptions

    def warnings(self) -> Iterator[str]:
        forecast = self._forecast
        if forecast.set_aside:
            yield (
                'With framework = "ices", the ICES points and advice rule take the place of these keys, which are '
                f"not used: {', '.join(forecast.set_aside)}."
            )
        if "f" in forecast.set_aside:
            yield "The ICES points, and every F of the advice, are taken to be means over fbar_ages."
        elif forecast.settings.f != "fbar" and forecast.settings.reference_points.given:
            yield f'The given Fs are read in the measure f = "{forecast.settings.f}". For mean Fs, remove that key.'
        if unusual := unusual_orders(forecast.in_force.values):
            yield f"Check the reference points, which ICES would put in another order: {'; '.join(unusual)}."
        yield from self._doubts_of_unit()
        yield from forecast.in_force.warnings
        if self._options.lines[HEADLINE_OPTION]["f"] < self._advised.f * (1 - 1e-6):
            yield f"A cap holds the advised F below the {self._advised.f:.3g} of the rule. See max_f and allocation."
        yield from self._intermediate.warnings()
        yield from self._options.warnings

    def facts(self) -> dict[str, Any]:
        headline = self._options.lines[HEADLINE_OPTION]
        return {
            "framework": "ices",
            "advice": self._advice_in_words(headline),
            "status": status_in_words(self._status, self._forecast),
            "terms": "overfished means SSB below Blim, and overfishing F above Fmsy",
            "advice_year": self._forecast.timeline.advice_year,
            "advised_catch": float(headline["catch"]),
            "advised_f": float(headline["f"]),
            **self._forecast.in_force.values,
        }

    def _doubts_of_unit(self) -> Iterator[str]:
        ssb = self._forecast.evaluation.derived["ssb"]
        lowest, highest = float(ssb.min()), float(ssb.max())
        given = self._forecast.settings.reference_points.given
        biomasses = [name for name in ("b_lim", "b_pa", "msy_b_trigger") if name in given]
        if far := [name for name in biomasses if not lowest / _FAR < given[name] < highest * _FAR]:
            yield (
                f"The fitted SSB runs from {amount(lowest)} to {amount(highest)}, which is far from the given "
                f"{listed(far)}. Check that they are in the same unit."
            )

    def _advice_in_words(self, headline: Mapping[str, Any]) -> str:
        year = self._forecast.timeline.advice_year
        unit = self._forecast.units.biomass
        basis = self._advised.basis
        if self._advised.clause == "zero_catch":
            applied = "When the MSY approach and precautionary considerations are applied"
            return f"{applied}, there should be zero catch in {year}. {basis}"
        has_discards = headline["discards"] > 1e-9 * headline["catch"]
        is_landings = has_discards and np.isclose(headline["catch"], headline["landings"], rtol=1e-9)
        words = f"When the MSY approach is applied, {'landings' if is_landings else 'catches'} in {year} "
        words += f"should be no more than {amount(headline['catch'], unit)}."
        if has_discards and not is_landings:
            words += f" If discarding does not change, that implies landings of {amount(headline['landings'], unit)}."
        return f"{words} {basis}"
