"""The catch options of an ICES advice sheet: the standard ones, and those that are asked for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimation.advice.ices.forecast import IcesForecast
from estimation.advice.ices.intermediate import YearBefore
from estimation.advice.ices.rule import Advised
from estimation.advice.ices.short_term import ShortTerm
from estimation.advice.ices.words import amount
from estimation.stock.schema.advice.ices import HEADLINE_OPTION, POINT_NAMES
from estimation.stock.schema.advice.steps import Step


class Option(NamedTuple):
    """One that no catch can reach has no steps, and its `note` says why."""

    name: str
    steps: tuple[Step, ...]
    note: str = ""


class Options:
    def __init__(self, forecast: IcesForecast, short_term: ShortTerm, advised: Advised, before: YearBefore) -> None:
        self._forecast = forecast
        self._points = forecast.points
        self._asked = forecast.settings.catch_options
        self._short_term = short_term
        self._advised = advised
        self._before = before

    def projected(self) -> list[Option]:
        """Those that stand for the standard scenarios, and so are followed year by year."""
        last_f = _at_f(f"F = F({self._forecast.timeline.last_catch})", self._points["f_last"])
        return [self._headline(), _at_f("F = 0", 0.0), self._at_point("f_msy"), last_f]

    def every(self) -> list[Option]:
        """In the order of the table. A name is there once."""
        options = [self._headline(), *self._of_f(), *self._of_ssb(), *self._of_catch(), *self._asked_for()]
        return list({option.name: option for option in options}.values())

    def _headline(self) -> Option:
        """Where F lowers the same year's SSB, it holds for the year after too, as in the other options."""
        steps: tuple[Step, ...] = (Step(rule=True),)
        if self._forecast.fishes_before_spawning:
            steps = (Step(f=self._advised.f, until=self._short_term.year + 1), *steps)
        return Option(HEADLINE_OPTION, steps, self._advised.basis)

    def _of_f(self) -> Iterator[Option]:
        advised = self._advised
        ends_of_range = [name for name in ("f_msy_lower", "f_msy_upper") if name in self._points]
        if advised.share < 1:
            for name in ("f_msy", *ends_of_range):
                lowered = f"F = {POINT_NAMES[name]} x SSB({advised.ssb.year}) / MSY Btrigger"
                yield _at_f(lowered, self._points[name] * advised.share)
        yield _at_f("F = 0", 0.0)
        yield from (self._at_point(name) for name in ("f_msy", *ends_of_range, "f_pa", "f_lim") if name in self._points)
        yield _at_f(f"F = F({self._forecast.timeline.last_catch})", self._points["f_last"])
        if not np.isclose(self._before.f, self._points["f_last"], rtol=1e-9, atol=0):
            yield _at_f(f"F = F({self._before.year})", self._before.f)

    def _of_ssb(self) -> Iterator[Option]:
        for name in ("b_lim", "b_pa", "msy_b_trigger"):
            yield self._at_ssb(POINT_NAMES[name], self._points[name])
        year = self._short_term.year
        unfished = self._short_term.ssb(year, 0.0)
        yield self._aiming(f"SSB({year})", unfished, self._short_term.f_for_unchanged_ssb())

    def _of_catch(self) -> Iterator[Option]:
        before = self._before
        last_catch = self._forecast.timeline.last_catch
        yield _at_catch(f"Catch = catch({last_catch})", self._points["catch_last"])
        yield _at_catch(f"Catch = catch({before.year})", before.catch)
        for words, catch in (("advice", before.advice), ("TAC", before.tac)):
            if catch is not None:
                yield _at_catch(f"Catch = {words}({before.year})", catch)

    def _asked_for(self) -> Iterator[Option]:
        asked = self._asked
        before = self._before
        multiples = (
            ("catch", before.catch, asked.times_catch),
            ("advice", before.advice, asked.times_advice),
            ("TAC", before.tac, asked.times_tac),
        )
        for words, catch, factors in multiples:
            for factor in factors:
                assert catch is not None
                change = "" if factor == 1 else f" {100 * (factor - 1):+.10g}%"
                yield _at_catch(f"Catch = {words}({before.year}){change}", factor * catch)
        yield from (_at_catch(f"Catch = {catch:.12g}", catch) for catch in asked.catch)
        yield from (self._at_ssb(f"{ssb:.12g}", ssb) for ssb in asked.ssb)
        yield from (_at_f(f"F = {f:.12g}", f) for f in asked.f)

    def _at_point(self, name: str) -> Option:
        return _at_f(f"F = {POINT_NAMES[name]}", self._points[name])

    def _at_ssb(self, aim: str, ssb: float) -> Option:
        return self._aiming(aim, ssb, self._short_term.f_for_ssb(ssb))

    def _aiming(self, aim: str, ssb: float, f: float | None) -> Option:
        short_term = self._short_term
        after = short_term.year + 1
        name = f"SSB({after}) = {aim}"
        if f is not None:
            return _at_f(name, f)
        unit = self._forecast.units.biomass
        if (most := short_term.ssb_after(0.0)) < ssb:
            return Option(name, (), f"With no catch, SSB in {after} is only {amount(most, unit)}.")
        least = amount(short_term.ssb_after(short_term.max_f), unit)
        return Option(name, (), f"At the highest F (max_f = {short_term.max_f:g}), SSB in {after} is still {least}.")


def _at_f(name: str, f: float) -> Option:
    return Option(name, (Step(f=f),))


def _at_catch(name: str, catch: float) -> Option:
    return Option(name, (Step(catch=catch),))
