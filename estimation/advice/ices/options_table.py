"""The table of catch options."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimation.advice.ices.forecast import IcesForecast
from estimation.advice.ices.intermediate import YearBefore
from estimation.advice.ices.options import Option
from estimation.advice.ices.words import amount
from estimation.advice.projection.projector import Projector
from estimation.advice.scenarios import catch_option
from estimation.engine import Tensors

_PARTS = ("landings", "discards", "f_landings", "f_discards")
_COLUMNS = [
    *("scenario", "year", "catch", "f", "b_year_after", "risk_year_after", "risk_last_year"),
    *_PARTS,
    "b_advice_year",
    *("ssb_change_percent", "catch_change_percent", "advice_change_percent", "tac_change_percent"),
    *("chance_below_b_lim", "note"),
]


class OptionsTable:
    """The `scenarios`, which are projected already, follow the options. One with an option's name takes its place."""

    def __init__(
        self,
        forecast: IcesForecast,
        projector: Projector,
        before: YearBefore,
        options: Sequence[Option],
        scenarios: Mapping[str, Tensors],
    ) -> None:
        self._forecast = forecast
        self._projector = projector
        self._before = before
        self._row = projector.years.index(projector.advice_year)
        self.warnings: list[str] = []
        by_name = {option.name: option for option in options}
        own = forecast.settings.scenarios | forecast.settings.rebuilding
        by_name |= {name: Option(name, ()) for name in scenarios if name in own}
        self.lines = {name: self._line(option, scenarios.get(name)) for name, option in by_name.items()}
        self.table = pd.DataFrame(list(self.lines.values()), columns=_COLUMNS)

    def _line(self, option: Option, outcomes: Tensors | None) -> dict[str, Any]:
        line = {"scenario": option.name, "year": self._projector.advice_year, "note": option.note}
        if outcomes is None and option.steps:
            outcomes = self._projector.run(option.steps, detail=True)
        if outcomes is None:
            self.warnings.append(f'No catch can reach the option "{option.name}". {option.note}')
            return line
        line |= catch_option(self._projector, outcomes)
        line |= {name: np.median(outcomes[name][self._row]) for name in _PARTS}
        line["b_advice_year"] = np.median(outcomes["ssb"][self._row])
        line |= self._changes(line)
        if self._forecast.is_stochastic:
            line["chance_below_b_lim"] = line["risk_year_after"]
        line["note"] = f"{option.note} {self._note_on_cap(line, outcomes)}".strip()
        return line

    def _changes(self, line: dict[str, Any]) -> dict[str, float]:
        before = self._before
        return {
            "ssb_change_percent": _percent_change(line["b_year_after"], line["b_advice_year"]),
            "catch_change_percent": _percent_change(line["catch"], before.catch),
            "advice_change_percent": _percent_change(line["catch"], before.advice),
            "tac_change_percent": _percent_change(line["catch"], before.tac),
        }

    def _note_on_cap(self, line: dict[str, Any], outcomes: Tensors) -> str:
        """It is a warning too if the cap cuts the median, which the table shows."""
        share = float(outcomes["capped"][self._row].double().mean())
        if share == 0:
            return ""
        if share < 0.5:
            return f"The cap on F cuts the catch in {share:.1%} of the runs."
        note = f"The cap on F (max_f) cuts the catch to {amount(line['catch'], self._forecast.units.biomass)}."
        self.warnings.append(f'The option "{line["scenario"]}" cannot be taken in full. {note}')
        return note


def _percent_change(new: float, old: float | None) -> float:
    """There is none from zero. Rounding leaves an exact 0 for an option that aims at no change."""
    if not old:
        return np.nan
    return round(100 * (new / old - 1), 7) + 0.0
