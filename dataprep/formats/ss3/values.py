"""Express one of Stock Synthesis' parameter lines as a value of the stock file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import add
from typing import Any

import numpy as np

from dataprep.formats.draft import Draft, Section, weighted
from dataprep.formats.ss3.control_file import ControlFile, Line


class Values:
    def __init__(self, control: ControlFile, years: range, draft: Draft) -> None:
        self._control, self._years, self._draft = control, years, draft

    def __call__(self, line: Line, *, logged: bool = False, positive: bool = True, shared: str | None = None) -> Any:
        """If `logged`, the line is for the log of the value."""
        value = self._plain(line, logged, positive, shared)
        periods = [
            {"years": years} | _as_table(self._plain(block, logged, positive, shared and f"{shared} {years[0]}"))
            for years, block in self._replacements(line)
            if years[0] <= self._years[-1] and years[1] >= self._years[0]
        ]
        varying: Section = {"periods": periods} if periods else {}
        if line.link and line.deviation_phase > 0:
            varying["deviations"] = self._deviations(line, logged) | ({"shared": shared} if shared else {})
        if varying and self._control.bounded_variation:
            self._draft.unsupported("time-vary parm bound check", "the logistic transform of varying parameters")
        return _as_table(value) | varying if varying else value

    def known(self, line: Line) -> float:
        if not line.constant:
            self._draft.unsupported(line.name, "an estimated or varying value")
        return line.value

    def relative(self, line: Line, base: Line) -> Line | None:
        """A line that gives the log of a ratio to another, as a line of its own; None if it is the same value."""
        if line.constant and line.value == 0:
            return None
        if line.link or line.design or (line.phase > 0 and line.prior_kind) or (line.phase <= 0 and not base.constant):
            self._draft.unsupported(line.name, "an offset that varies, has a prior, or is fixed while its base is not")
        return _mapped(line, partial(_scaled, base.value))

    def _plain(self, line: Line, logged: bool, positive: bool, shared: str | None) -> Any:
        natural = _mapped(line, np.exp) if logged else line
        if line.phase <= 0:
            return natural.value
        value: Section = {
            "start": natural.value,
            "lower": max(natural.lower, 0) if positive else natural.lower,
            "upper": natural.upper,
        }
        if line.prior_kind and (weight := self._control.lambdas.get((11, 0), 1)):
            value["prior"] = self._prior(line, logged, weight)
            if line.prior_kind < 3 and positive and line.lower < 0:
                self._draft.unsupported(line.name, "a beta prior that reaches below zero")
        return value | ({"shared": shared} if shared else {})

    def _prior(self, line: Line, logged: bool, weight: float) -> Section:
        centre, sd, kind = line.prior, line.prior_sd, line.prior_kind
        if kind == 6 or (kind in (3, 4) and not logged):
            about = (
                {"mean": centre} if kind == 6 and not logged else {"median": np.exp(centre - (kind == 4) * sd**2 / 2)}
            )
            return about | {"sd": sd / np.sqrt(weight)}
        if kind in (1, 2) and not logged:
            below, above = centre - line.lower, line.upper - centre
            sides = np.array([below, above])
            shapes = np.full(2, sd + 1) if kind == 1 else sides / sides.sum() * (sides.prod() / sd**2 - 1)
            return {"beta": (1 + weight * (shapes - 1)).tolist()}
        self._draft.unsupported(line.name, f"a prior of type {kind:g}")
        return {}

    def _replacements(self, line: Line) -> list[tuple[list[int], Line]]:
        """Each block as a value of its own, in place of the base."""
        replacements, before = [], line
        for years, block in line.blocks:
            if line.block_kind != 2:
                base = before if line.block_kind == 3 else line
                if (block.phase > 0 and block.prior_kind) or (block.phase <= 0 < base.phase):
                    self._draft.unsupported(block.name, "an offset that has a prior, or is fixed while its base is not")
                block = _mapped(block, partial(add if line.block_kind else _scaled, base.value))
            replacements.append((years, before := block))
        return replacements

    def _deviations(self, line: Line, logged: bool) -> Section:
        first, last = int(max(line.first_year, self._years[0])), int(min(line.last_year, self._years[-1]))
        link = line.link - 20 if line.link > 20 and last == self._years[-1] else line.link
        if link not in (1, 2, 3) or (link == 1 and logged) or (link == 3 and first == self._years[0]):
            self._draft.unsupported(line.name, f"deviations with the link {line.link:g} from {first}")
        process: Section = {
            "sd": self.known(line.deviation_sd) if line.deviation_sd else 1,
            "multiply": logged or link == 1,
        }
        process |= {"process": "random_walk"} if link == 3 else {}
        if (span := [first - (link == 3), last]) != [self._years[0], self._years[-1]]:  # a walk sets out from the base
            process["years"] = span
        return process | weighted(self._control.lambdas.get((12, 0), 1))


def _as_table(value: Any) -> Section:
    return value if isinstance(value, dict) else {"start": value, "fixed": True}


def _scaled(base: float, log_ratio: float) -> float:
    return base * np.exp(log_ratio)


def _mapped(line: Line, function: Callable[[float], float]) -> Line:
    lower, upper = sorted(float(np.clip(function(each), -1e100, 1e100)) for each in (line.lower, line.upper))
    return replace(line, value=float(function(line.value)), lower=lower, upper=upper)
