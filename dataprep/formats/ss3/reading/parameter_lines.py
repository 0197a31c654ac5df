"""Read parameters' lines, and read or generate those that make them vary in time."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dataprep.formats.ss3.reading.records.data import Data
from dataprep.formats.ss3.reading.records.parameter import Block, ParameterLine
from dataprep.formats.ss3.reading.stream import Stream
from dataprep.formats.ss3.reading.versions import predates
from estimation.errors import InputError

#: A short line with this lower bound asks to be generated.
_GENERATE = -12345
_NORMAL = 6
_TREND_PARTS = ("final value", "inflection", "width")
_DEVIATION_LINKS = [base + link for base in (0, 10, 20, 30) for link in range(1, 7)]


def _centred(lower: float, upper: float, value: float, sd: float = 0.5, phase: int = 4) -> list[float]:
    """The numbers of a generated line, which has a normal prior about its start."""
    return [lower, upper, value, value, sd, _NORMAL, phase]


_ENV_LINES = {
    1: {"slope": _centred(-10, 10, 1)},
    2: {"slope": _centred(-10, 10, 1)},
    3: {"slope": _centred(-1.8, 1.8, 1)},
    4: {"offset": _centred(-0.9, 0.9, 0), "slope": _centred(-0.9, 0.9, 0)},
}


class LineReader:
    """Reads the parameter lines of one control file."""

    def __init__(
        self,
        stream: Stream,
        data: Data,
        last_forecast_year: int,
        block_designs: list[list[tuple[int, int]]],
        version: str | None,
    ) -> None:
        self._stream = stream
        self._years = data.years
        self._last_forecast_year = last_forecast_year
        self._block_designs = block_designs
        self._generates_as_before_15 = predates(version, 15)

    def short(self, name: str) -> ParameterLine:
        return self._line(name, self._stream.row(7, f"the line for {name}").tolist(), self._stream.where)

    def long(self, name: str) -> ParameterLine:
        stream = self._stream
        row = stream.row(14, f"the line for {name}").tolist()
        line = self._line(name, row, stream.where)
        line.env_code = stream.whole(row[7], f"the environmental link of {name}")
        line.deviation_link = max(stream.whole(row[8], f"the link of the deviations of {name}"), 0)
        if line.deviation_link:
            first = stream.whole(row[9], f"the first year of the deviations of {name}")
            last = stream.whole(row[10], f"the last year of the deviations of {name}")
            line.deviation_years = range(max(first, self._years[0]), min(last, self._last_forecast_year) + 1)
            line.deviation_phase = stream.whole(row[11], f"the phase of the deviations of {name}")
        line.block_design = stream.whole(row[12], f"the block design of {name}")
        if line.block_design:
            line.block_function = stream.whole(row[13], f"the block function of {name}")
        return line

    def several(self, names: Iterable[str]) -> list[ParameterLine]:
        return [self.long(name) for name in names]

    def hold_constant(self, lines: Iterable[ParameterLine | None]) -> None:
        """For lines whose codes for variation Stock Synthesis never looks at."""
        for line in lines:
            if line is None or not (line.env_code or line.deviation_link or line.block_design):
                continue
            self._stream.notes.append(
                f"{line.where}: {line.name} is set to vary in time, but Stock Synthesis holds it constant."
            )
            line.env_code = line.deviation_link = line.deviation_phase = line.block_design = line.block_function = 0
            line.deviation_years = range(0)

    def add_variation(self, lines: Iterable[ParameterLine], generation: int) -> None:
        """Give each its short lines. `generation` is 0 to generate them, 1 to read them, 2 to generate those marked."""
        for base in lines:
            if base.block_design > 0:
                self._add_blocks(base, generation)
            elif base.block_design < 0:
                self._add_trend(base, generation)
            if base.env_code:
                self._add_env(base, generation)
            if base.deviation_link:
                self._add_deviations(base, generation)

    def _add_blocks(self, base: ParameterLine, generation: int) -> None:
        self._check(base, "block design", base.block_design, range(len(self._block_designs) + 1))
        self._check(base, "block function", base.block_function, range(4))
        numbers = _block_numbers(base, narrow_prior=self._generates_as_before_15)
        for first, last in self._block_designs[base.block_design - 1]:
            line = self._varying(base, f"{base.name} in the block from {first}", generation, numbers)
            base.blocks.append(Block(first, last, line))

    def _add_trend(self, base: ParameterLine, generation: int) -> None:
        self._check(base, "kind of trend", base.block_design, (-1, -2, -3))
        first, last = self._years[0], self._years[-1]
        if base.block_design == -1:
            final = inflection = _centred(-4, 4, 0)
        elif base.block_design == -2:
            final = _numbers_of(base)
            inflection = _centred(first, last, (first + last) / 2)
        else:
            span = base.upper - base.lower
            final = _centred(0.0001, 0.999, (base.value - base.lower) / span if span else math.nan)
            inflection = _centred(0.0001, 0.999, 0.5)
        for part, numbers in zip(_TREND_PARTS, (final, inflection, _centred(1, 20, 3, sd=3)), strict=True):
            base.trend.append(self._varying(base, f"the {part} of the trend in {base.name}", generation, numbers))

    def _add_env(self, base: ParameterLine, generation: int) -> None:
        self._check(base, "hundreds of the environmental link", base.env_link, list(_ENV_LINES))
        for part, numbers in _ENV_LINES[base.env_link].items():
            base.env.append(self._varying(base, f"the environmental {part} of {base.name}", generation, numbers))
        if len(base.env) == 2 and _numbers_of(base.env[0]) != _numbers_of(base.env[1]):
            offset, slope = base.env
            base.env[0] = self._line(offset.name, _numbers_of(slope), offset.where)
            self._stream.notes.append(
                f"{offset.where}: Stock Synthesis gives {offset.name} the bounds, start, prior and phase of the slope."
            )

    def _add_deviations(self, base: ParameterLine, generation: int) -> None:
        self._check(base, "link of the deviations", base.deviation_link, _DEVIATION_LINKS)
        of = f"of the deviations of {base.name}"
        base.deviation_sd = self._varying(base, f"the SD {of}", generation, _centred(0.0001, 2, 0.5, phase=-5))
        base.deviation_autocorrelation = self._varying(
            base, f"the autocorrelation {of}", generation, _centred(-0.99, 0.99, 0, phase=-6)
        )
        base.deviations = np.zeros(len(base.deviation_years))

    def _varying(self, base: ParameterLine, name: str, generation: int, generated: list[float]) -> ParameterLine:
        if generation > 0:
            line = self.short(name)
            # Before 3.30.15 the switch for marked lines was 3, and 2 read every line only to replace it.
            is_marked = generation >= 2 and line.lower == _GENERATE
            if not is_marked and not (generation == 2 and self._generates_as_before_15):
                return line
        if self._generates_as_before_15:
            self._stream.notes.append("The files are of a version before 3.30.15, so lines are generated as it did.")
        if not np.isfinite(generated).all():
            raise InputError(
                f"{self._place_of(base)}: the line for {name} cannot be generated from a value of {base.value:g} "
                f"with bounds of {base.lower:g} and {base.upper:g}. Write that line in the file."
            )
        return self._line(name, generated, base.where)

    def _line(self, name: str, numbers: list[float], where: str) -> ParameterLine:
        lower, upper, value, prior, prior_sd = numbers[:5]
        prior_type = self._stream.whole(numbers[5], f"the type of prior of {name}")
        phase = self._stream.whole(numbers[6], f"the phase of {name}")
        return ParameterLine(name, where, lower, upper, value, prior, prior_sd, prior_type, phase)

    def _check(self, base: ParameterLine, what: str, code: int, allowed: Sequence[int]) -> None:
        if code not in allowed:
            self._stream.line = int(base.where.rpartition(" ")[2])
            self._stream.one_of(code, f"the {what} of {base.name}", allowed)

    def _place_of(self, line: ParameterLine) -> str:
        return str(self._stream.path.parent / line.where)


def with_varying(lines: list[ParameterLine]) -> list[ParameterLine]:
    """The lines, and after them all their short lines."""
    return lines + [short for line in lines for short in line.varying_lines()]


def _numbers_of(line: ParameterLine) -> list[float]:
    return [line.lower, line.upper, line.value, line.prior, line.prior_sd, line.prior_type, line.phase]


def _block_numbers(base: ParameterLine, *, narrow_prior: bool) -> list[float]:
    """A generated block may take the parameter as far as its own bounds."""
    if base.block_function == 2:
        return _numbers_of(base)
    if base.block_function != 0:
        lower, upper = base.lower - base.value, base.upper - base.value
    elif min(base.lower, base.value, base.upper) > 0:
        lower, upper = math.log(base.lower) - math.log(base.value), math.log(base.upper) - math.log(base.value)
    else:
        lower = upper = math.nan
    if narrow_prior:
        return _centred(lower, upper, 0, sd=min(abs(lower), upper) / 2)
    return _centred(lower, upper, 0, sd=(upper - lower) / 4)
