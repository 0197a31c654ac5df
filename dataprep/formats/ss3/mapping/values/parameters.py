"""Express any of Stock Synthesis' parameter lines as a value of the stock file."""

from dataclasses import replace
from typing import Any

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.context import Context
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.values.changes import Changes, deviates, deviations_constant, years_of
from dataprep.formats.ss3.mapping.values.covariates import Covariates
from dataprep.formats.ss3.mapping.values.lines import Lines, where
from dataprep.formats.ss3.mapping.values.priors import Units
from dataprep.formats.ss3.reading import ParameterLine

NOT_KNOWN = refusal("Parameters", "an estimated or varying parameter where a stock file takes only a known number")
NOT_VARYING = refusal("Parameters", "a varying parameter where a stock file takes one value for all years")


class Values:
    """Every line goes to one of `__call__`, `known` and `unused`, and `finish` comes last."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._lines = Lines(context)
        self._covariates = Covariates(context)
        #: For each line that has been dealt with, whether its deviations came over.
        self._deviations_carried: dict[ParameterLine, bool] = {}
        #: For each line whose deviations came over as they are, their table, which an index of them refers to.
        self.deviations: dict[ParameterLine, Section] = {}

    def __call__(
        self,
        line: ParameterLine,
        *,
        scale: str | None = None,
        times: float = 1.0,
        plus: float = 0.0,
        offset_from: str | None = None,
        shared: str | None = None,
        varying: bool = True,
    ) -> Any:
        """A bare number if the line is fixed and never varies, and otherwise a table.

        Our value is `times` the line's plus `plus`; or with a `scale`, that is its log or logit. With `offset_from`,
        it is added on that scale to the value at that path.
        """
        self.unused(line)
        units = Units(times, plus, scale)
        # Whatever takes the place of an offset is an offset too, and has no scale of its own.
        in_its_place = replace(units, scale=None) if offset_from else units
        of_line = Changes(self._context, self._lines, line, in_its_place, shared)
        changes = of_line.all(self._covariates, may_vary=varying)
        self._deviations_carried[line] |= "deviations" in changes
        if "deviations" in changes and times > 0:
            self.deviations.setdefault(line, changes["deviations"])
        if changes and not varying:
            self._context.refuse(NOT_VARYING, where(line))
            changes = {}
        if offset_from is not None:
            offset = {"offset_from": offset_from, "scale": scale} if scale else {"offset_from": offset_from}
            return offset | self._lines.table(line, in_its_place, shared) | changes
        if changes:
            return self._lines.table(line, units, shared) | changes
        return self._lines.value(line, units, shared)

    def known(self, line: ParameterLine) -> float:
        """The line's own number. One that is estimated or varies is refused."""
        self.unused(line)
        if not self.is_constant(line):
            self._context.refuse(NOT_KNOWN, where(line))
        return line.value

    def held(self, line: ParameterLine) -> float:
        """The number of a line that Stock Synthesis takes no derivative of, so that no data can move it."""
        self.unused(line)
        if self.varies(line):
            self._context.refuse(NOT_KNOWN, where(line))
        elif self.is_estimated(line):
            self._context.note(
                f"The {line.name} has a positive phase, but Stock Synthesis cannot fit it to the data. It is fixed."
            )
        return line.value

    def unused(self, line: ParameterLine) -> None:
        """For a line that has no effect in Stock Synthesis. Its prior and its soft bound become constants."""
        self._lines.pass_over(line)
        self._deviations_carried.setdefault(line, False)

    def phase(self, phase: int) -> int | None:
        """Ours for one of the file's. None if what has it is never estimated."""
        return self._lines.phase(phase)

    def is_estimated(self, line: ParameterLine) -> bool:
        return self._lines.phase_of(line) is not None

    def varies(self, line: ParameterLine) -> bool:
        """In the model's years, and not only in the forecast."""
        years = years_of(self._context, line)
        for block in line.peek("blocks"):
            if block.peek("first") <= years[-1] and block.peek("last") >= years[0]:
                return True
        return bool(line.block_design < 0 or line.peek("env") or deviates(self._context, self._lines, line))

    def is_constant(self, line: ParameterLine) -> bool:
        return not self.is_estimated(line) and not self.varies(line)

    def is_zero(self, line: ParameterLine) -> bool:
        return self.is_constant(line) and line.value == 0

    def finish(self) -> None:
        context = self._context
        self._lines.finish()
        self._covariates.finish()
        for line, are_carried in self._deviations_carried.items():
            context.constant("Parm_devs", deviations_constant(context, line, are_carried=are_carried))
        context.without_effect(context.control, "bound_method", reason="it decides only whether there is a warning")
