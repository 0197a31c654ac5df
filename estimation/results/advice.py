"""Advice as tables and figures."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from os import PathLike
from typing import Any

import pandas as pd

from estimation.report.sections import NOT_CONVERGED, Chart
from estimation.results.analysis import Analysis
from estimation.results.displayable import Summary
from estimation.results.result import Result
from estimation.stock.schema.advice.advising import Advising

HEADLINE = (
    *("f_target", "b_target", "yield_target", "msst", "f_over_f_target", "b_over_b_target"),
    *("ofl", "abc", "advice_ofl", "advice_abc"),
)

_DECIMALS = {"f": 3, "ssb_change_percent": 1, "advice_change_percent": 1, "chance_below_b_lim": 3}
_OPTIONS_SHOWN = ["scenario", "catch", "f", "b_year_after", *list(_DECIMALS)[1:]]


class Advice(Analysis):
    """If the fit did not converge, every table, plot and summary here says so.

    Attributes
    ----------
    assumptions
        What all the rest takes for granted, and whether each was given or is a default.
    reference_points
        Those, the stock's status, and next year's catches, with standard errors and 95% limits.
    forecast
        By projected year, the OFL, the control rule's catch and SSB at expected recruitment, with standard errors.
    series
        SPR, and F and biomass over their targets, by year.
    projections
        Quantiles of each quantity by scenario and year.
    fleets
        The same of each fleet's catch and F, if there are several.
    risks
        By scenario and year, the chances of lying below MSST, of reaching the target, and of a capped catch.
    catch_options
        Each scenario's first year of choice, and what follows from it.
    status, intermediate_year
        In ICES advice, F and SSB against each reference point, and what is assumed up to the advice year.
    rebuilding, sensitivity
        A row for each plan, and for each cell of the grid.
    """

    _fit: Any  # a fitted stock, whose own class is built on this one

    def __init__(
        self,
        fit: Result,
        settings: Advising,
        tables: Mapping[str, pd.DataFrame],
        charts: Iterable[Chart],
        warnings: Iterable[str],
        facts: Mapping[str, Any],
        work_out: Callable[[Any, Advising], "Advice"],
    ) -> None:
        filled = {name: table for name, table in tables.items() if len(table)}
        super().__init__(fit, "advice", "Advice", filled, charts, warnings, facts)
        self._settings, self._work_out = settings, work_out
        self.reference_points, self.series = self._table("reference_points"), self._table("series")
        self.projections, self.risks = self._table("projections"), self._table("risks")
        self.catch_options, self.rebuilding = self._table("catch_options"), self._table("rebuilding")
        self.assumptions = self._table("assumptions")
        self.forecast = self._table("forecast")
        self.status, self.intermediate_year = self._table("status"), self._table("intermediate_year")
        self.fleets = self._table("fleets")
        self.sensitivity = self._table("sensitivity")

    @property
    def overfished(self) -> bool | None:
        """Whether the last year's biomass is below MSST, or in ICES advice below Blim. None if there is no target."""
        return self._facts["overfished"]

    @property
    def overfishing(self) -> bool | None:
        """Whether F in the last year with a catch is above the target F, or Fmsy. None if there is no target."""
        return self._facts["overfishing"]

    def summary(self) -> Summary:
        """The stock's status, and the main reference points."""
        if self._facts.get("framework") == "ices":
            return self._ices_summary()
        year, points = self._facts["year"], self.reference_points
        head = f"Advice{'' if self.converged else f' ({NOT_CONVERGED})'}: in {year}"
        if self.overfished is None:
            return Summary(f"{head} the stock's status is unknown.", self.warnings, points)
        biomass = "overfished" if self.overfished else "not overfished"
        fishing = "overfishing" if self.overfishing else "no overfishing"
        if (year_of_f := self._facts.get("year_of_f", year)) != year:
            fishing += f" in {year_of_f}, the last year with a catch"
        head += f" the stock is {biomass}, with {fishing}.{self._tier_in_words()}{self._years_in_words()}"
        if "reference_points_at" in self._facts:
            head += f" The reference points are at {self._facts['reference_points_at']}."
        return Summary(head, self.warnings, points[points["quantity"].isin(HEADLINE)])

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Save the fit, as its own `save` does, with this advice and its settings in place of the stock file's."""
        advised = copy(self._fit)
        advised.advice = self
        advised.save(folder, report=report)

    def _tier_in_words(self) -> str:
        facts = self._facts
        if "tier" not in facts:
            return ""
        words = f" In {facts['advice_year']} it is in Tier {facts['tier']}."
        if self.overfished:
            return words
        return f" It is {'' if facts['approaching_overfished'] else 'not '}approaching an overfished condition.{words}"

    def _years_in_words(self) -> str:
        facts = self._facts
        if "ofl" not in facts:
            return ""
        words = f" The OFL and ABC are for {facts.get('year_of_ofl_and_abc', facts['year'] + 1)}."
        if "advice_ofl" in facts:
            words += f" After the interim, advice_ofl and advice_abc are for {facts['advice_year']}."
        return words

    def _ices_summary(self) -> Summary:
        """The headline, and the main columns of the options that can be reached."""
        facts = self._facts
        head = f"ICES advice{'' if self.converged else f' ({NOT_CONVERGED})'}. {facts['advice']} {facts['status']}"
        options = self.catch_options.dropna(subset="catch")[_OPTIONS_SHOWN].dropna(axis=1, how="all")
        options = options.round(_DECIMALS)
        large = [name for name in ("catch", "b_year_after") if options[name].max() >= 10_000]
        return Summary(head, self.warnings, options.round(dict.fromkeys(large, 0)).astype(dict.fromkeys(large, int)))

    def _table(self, name: str) -> pd.DataFrame:
        return self._tables.get(name, pd.DataFrame())


def asked_of(advice: Advice) -> Advising:
    """The settings that the advice was worked out from."""
    return advice._settings


def same_advice(advice: Advice, refit: Result) -> Advice:
    """The same advice from a refit, for the diagnostics, which may not import what works it out."""
    return advice._work_out(refit, advice._settings)
