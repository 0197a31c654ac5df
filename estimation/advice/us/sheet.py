"""The parts of advice that are the US councils' own: the forecast, the control rule and the verdicts."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from estimation.advice.assumptions.rows import Row
from estimation.advice.assumptions.rule import rows_of_rule
from estimation.advice.forecast import Forecast
from estimation.advice.scenarios import Scenarios
from estimation.advice.us import tier_3
from estimation.report.sections import Chart


class UsSheet:
    """It has the same parts as an `IcesSheet`."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self.scenarios = Scenarios(forecast, forecast.projector(forecast.timeline.projected[-1]))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"forecast": self._forecast.expected_table(), "catch_options": self.scenarios.catch_options}

    def charts(self) -> list[Chart]:
        return []

    def assumptions(self) -> Iterator[Row]:
        yield from rows_of_rule(self._forecast.rule, self._forecast.timeline.advice_year)

    def warnings(self) -> Iterator[str]:
        yield from ()

    def facts(self) -> dict[str, Any]:
        forecast = self._forecast
        facts: dict[str, Any] = {"year_of_ofl_and_abc": forecast.timeline.next_year}
        if forecast.settings.rule.name == "tier_3":
            facts |= tier_3.facts(forecast)
        return facts
