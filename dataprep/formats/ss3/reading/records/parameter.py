"""A parameter's line in the control file, with the lines that make it vary in time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from dataprep.formats.record import Label, Record


@dataclass(eq=False)
class ParameterLine(Record):
    """One parameter. A short line has only the first seven numbers, and never varies."""

    #: In words, such as "natural mortality of females".
    name: Label[str]
    #: Such as "control.ss, line 52". A generated line has that of its base.
    where: Label[str]
    lower: float
    upper: float
    #: The starting value, or the fixed one.
    value: float
    prior: float
    prior_sd: float
    #: 0 none, 1 symmetric beta, 2 beta, 3 lognormal, 4 lognormal with a corrected mean, 5 gamma, 6 normal.
    prior_type: int
    #: Estimated from this phase on, unless it is negative or above the starter's last phase.
    phase: int

    #: 0 none. Otherwise 100 times the link, plus the variable's number; negative for density dependence.
    #: Links: 1 times exp(slope x), 2 plus slope x, 3 that sum on the logit scale of the bounds, 4 logistic.
    env_code: int = 0
    #: 0 none, 1 multiplicative, 2 additive, 3 random walk, 4 mean-reverting walk, 5 that within the bounds,
    #: 6 that with a penalty on its spread. 10 more is the likelihood of 3.30.12; 20 more carries the last one on.
    deviation_link: int = 0
    #: Cut to the model's years and its forecast.
    deviation_years: range = range(0)
    deviation_phase: int = 0
    #: Above 0, the number of a block design. A trend is -1 (offsets on the logit scale), -2 (direct) or -3 (fractions).
    block_design: int = 0
    #: 0 base times exp(block), 1 base plus block, 2 block in place of base, 3 block added to the one before.
    block_function: int = 0

    blocks: list["Block"] = field(default_factory=list)
    #: The final value, the year of inflection and the width.
    trend: list["ParameterLine"] = field(default_factory=list)
    #: The slope; or for link 4, the offset and the slope.
    env: list["ParameterLine"] = field(default_factory=list)
    deviation_sd: "ParameterLine | None" = None
    deviation_autocorrelation: "ParameterLine | None" = None
    #: A starting value for each of `deviation_years`, as Stock Synthesis holds it: before it is scaled by the SD.
    deviations: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def env_link(self) -> int:
        return abs(self.env_code) // 100

    @property
    def env_variable(self) -> int:
        """Its number in the data file; or -1 for SSB, -2 the recruitment deviation, -3 biomass, -4 numbers."""
        return int(np.sign(self.env_code)) * (abs(self.env_code) % 100)

    @property
    def varies(self) -> bool:
        """Whether it has lines that make it vary in time. Asking does not count them as read."""
        return bool(self.varying_lines())

    def varying_lines(self) -> list["ParameterLine"]:
        """Its own short lines, in the file's order."""
        lines = [block.peek("line") for block in self.peek("blocks")]
        lines += self.peek("trend") + self.peek("env")
        if self.peek("deviation_sd") is not None:
            lines += [self.peek("deviation_sd"), self.peek("deviation_autocorrelation")]
        return lines

    def matters(self, name: str) -> bool:
        """The value always does, and so do the phase and prior of an estimate. Short lines answer for themselves."""
        if name == "phase":
            return self.peek("phase") > 0
        if name == "prior_type":
            return self.peek("phase") > 0 and self.peek("prior_type") > 0
        if name == "deviations":
            return super().matters(name)
        return name == "value"


@dataclass(eq=False)
class Block(Record):
    """A span of years, both ends included. `first` may be the year before the model's first: the equilibrium."""

    first: int
    last: int
    line: ParameterLine


def lines_in(held: Any) -> Iterator[ParameterLine]:
    """Every line, short ones too, without counting any as read."""
    if isinstance(held, ParameterLine):
        yield from [held, *held.varying_lines()]
    elif isinstance(held, Record):
        yield from lines_in([held.peek(each.name) for each in fields(held)])
    elif isinstance(held, dict):
        yield from lines_in(list(held.values()))
    elif isinstance(held, list):
        for item in held:
            yield from lines_in(item)
