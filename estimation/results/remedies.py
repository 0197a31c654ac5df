"""What to do about each of the engine's findings, in words that the user of a kind of fit can really write."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.engine import Finding, Solution
from estimation.engine.parameters import Block


class Element(NamedTuple):
    """One estimated number, at a place in its parameter's flattened array."""

    block: Block
    place: int
    estimate: float
    on_upper: bool

    @property
    def start(self) -> float:
        return float(self.block.natural_start[self.place])


class Remedies:
    """Those for a model of the user's own. Other kinds of fit have their own settings, and so their own remedies.

    A remedy is empty where nothing need be done, or nothing can.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution = solution

    def added_to(self, finding: Finding) -> Finding:
        if finding not in self.solution.check:
            return finding
        return replace(finding, message=f"{finding.message} {self._remedy(finding)}".rstrip())

    def search(self, option: str, value: int) -> str:
        """How to set `starts` or `max_steps`."""
        return f"fit(model, {option}={value})"

    def for_bound(self, element: Element) -> str:
        side = "upper" if element.on_upper else "lower"
        return f"If that value is not plausible, change {side}= in its Parameter, or give it a prior=."

    def for_zero(self, element: Element) -> str:
        return "Its part of the model can be left out."

    def for_harmless(self, elements: list[Element]) -> str:
        """For parameters that the data leave open, and on which no result depends."""
        return "To be rid of this note, give fixed=True to one Parameter among them."

    def for_weak(self, elements: list[Element]) -> str:
        """For parameters that the data leave open, or nearly so."""
        return "Give fixed=True or a prior= to one Parameter among them."

    def more_starts(self) -> str:
        return f"Search from more starts: {self.search('starts', max(10, 2 * len(self.solution.starts)))}."

    def _remedy(self, finding: Finding) -> str:
        elements = self._elements(finding.parameters)
        match finding.kind:
            case "gradient" if self.solution.end.out_of_steps:
                return f"Allow more steps: {self.search('max_steps', max(500, 2 * self.solution.max_steps))}."
            case "gradient" | "saddle":
                return self.more_starts()
            case "bound":
                return self.for_bound(elements[0])
            case "zero":
                return self.for_zero(elements[0])
            case "flat" if not finding.fatal:
                return self.for_harmless(elements)
            case "flat" | "confounded" | "vague":
                return self.for_weak(elements)
        return ""

    def _elements(self, names: tuple[str, ...]) -> list[Element]:
        solution = self.solution
        found = {}
        for block in solution.layout.free_blocks:
            if block.parameter.random or not names:
                continue
            estimates = np.ravel(solution.values[block.name])
            on_upper = solution.free[block.slots] >= block.upper
            for place, name in enumerate(block.element_names()):
                if name in names:
                    found[name] = Element(block, place, float(estimates[place]), bool(on_upper[place]))
        return [found[name] for name in names]


class StageRemedies(Remedies):
    """For a fit whose parameters the user cannot set, but whose search has options and flags."""

    def search(self, option: str, value: int) -> str:
        return f"{option} = {value}, or the flag --{option.replace('_', '-')} {value}"

    def for_bound(self, element: Element) -> str:
        return ""

    def for_zero(self, element: Element) -> str:
        return ""

    def for_harmless(self, elements: list[Element]) -> str:
        return ""
