"""One parameter's own seven numbers as a value of the stock file, with the constants of its prior and soft bound."""

from collections.abc import Iterator

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.context import Context
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.values.priors import Units, has_prior, our_prior, prior_term, soft_bound_term
from dataprep.formats.ss3.reading import ParameterLine
from dataprep.formats.ss3.reading.records.parameter import lines_in
from estimation.stock.schema.values.value import from_scale

PRIOR = refusal("Parameters", "a prior that is not a proper density, or a lognormal or gamma prior on a shifted value")

_PRIORS_LAMBDA = 11
_DEPLETION = 34


class Lines:
    """A line may be asked for many times, but its constants count once."""

    def __init__(self, context: Context) -> None:
        self._context = context
        #: The lines that have been dealt with.
        self._seen: set[ParameterLine] = set()
        #: For each line that is a parameter of the stock, what its prior's term has there beyond ours.
        self._estimated: dict[ParameterLine, float] = {}
        self._depletion_phasing = _depletion_phasing(context)

    def phase(self, phase: int) -> int | None:
        """None if what has this phase is never estimated. An index of depletion keeps the first for R0 alone."""
        if phase <= 0:
            return None
        if self._depletion_phasing is not None:
            phase += 1
        return self._if_reached(phase)

    def phase_of(self, line: ParameterLine) -> int | None:
        if line.lower == line.upper:
            return None
        if self._depletion_phasing is not None and line is self._context.control.peek("recruitment").peek("log_r0"):
            return self._if_reached(1)
        return self.phase(line.peek("phase"))

    def _if_reached(self, phase: int) -> int | None:
        last = 1 if self._depletion_phasing == 1 else self._context.starter.last_phase
        return phase if phase <= last else None

    def pass_over(self, line: ParameterLine) -> None:
        """With all the lines that make it vary. Any that becomes a parameter may be asked for afterwards."""
        line.mark_read()
        self._seen.update([line, *line.varying_lines()])

    def value(self, line: ParameterLine, units: Units, shared: str | None = None) -> Section | float:
        """A bare number if it is fixed."""
        if self.phase_of(line) is not None:
            return self.table(line, units, shared)
        self.pass_over(line)
        return float(from_scale(units(line.value), units.scale))

    def table(self, line: ParameterLine, units: Units, shared: str | None = None) -> Section:
        self.pass_over(line)
        table: Section = {"scale": units.scale} if units.scale else {}
        phase = self.phase_of(line)
        if phase is None:
            return table | {"start": units(line.value), "fixed": True}
        table["start"] = units(self._start(line, units))
        table |= self.bounds(line, units)
        table |= self._prior(line, units)
        if phase > 1:
            table["phase"] = phase
        if shared is not None:
            table["shared"] = shared
        return table

    @staticmethod
    def bounds(line: ParameterLine, units: Units) -> Section:
        lower, upper = sorted([units(line.lower), units(line.upper)])
        return {"lower": lower, "upper": upper}

    def _start(self, line: ParameterLine, units: Units) -> float:
        """One outside the bounds moves just inside, as in Stock Synthesis. So does one that has no log or logit."""
        margin = min(1e-3, (line.upper - line.lower) / 100)
        if not line.lower <= line.value <= line.upper:
            self._context.note(f"The {line.name} started outside its bounds, and now starts just inside them.")
            return float(np.clip(line.value, line.lower + margin, line.upper - margin))
        if self._context.model.estimates_path is not None:
            margin = 1e-8  # an estimate should stay where it is, whereas a guess needs room to move
        bounds = self.bounds(line, units)
        start = float(f"{units(line.value):.10g}")
        if units.scale is None and start == bounds["lower"] == 0:
            return line.value + units.sign * margin
        if units.scale is None and start == bounds["upper"] == 1:
            return line.value - units.sign * margin
        return line.value

    def _prior(self, line: ParameterLine, units: Units) -> Section:
        self._estimated[line] = 0.0
        if not has_prior(line):
            if line.prior_type > 0:
                self._context.note(f"Stock Synthesis ignores the prior of the {line.name}, and so it is left out.")
            return {}
        weight = self._context.lambda_of(_PRIORS_LAMBDA)
        if weight == 0:
            return {}
        found = our_prior(line, units, weight) if weight > 0 else None
        if found is None:
            self._context.refuse(PRIOR, where(line))
            return {}
        prior, self._estimated[line] = found
        return {"prior": prior}

    def finish(self) -> None:
        """State the constants, and ask for soft bounds if any parameter has them."""
        context = self._context
        with np.errstate(invalid="ignore", divide="ignore"):  # a fixed value may lie outside its bounds
            context.constant("Parm_priors", sum(self._constants_of_priors()))
            if context.starter.soft_bounds:
                self._soft_bounds()

    def _constants_of_priors(self) -> Iterator[float]:
        counts_fixed = self._context.starter.all_priors
        weight = self._context.lambda_of(_PRIORS_LAMBDA)
        for line in lines_in(self._context.control):
            counts = counts_fixed or self.phase_of(line) is not None
            if line in self._estimated:
                yield self._estimated[line]
            elif counts and self._is_constant(line) and has_prior(line) and line.prior_sd > 0:
                yield weight * prior_term(line, line.peek("value"))

    def _soft_bounds(self) -> None:
        """Stock Synthesis counts a line of selectivity with a positive phase, even if the fit stops short of it."""
        control = self._context.control
        for line in lines_in(
            [control.peek(name) for name in ("selectivity", "composition_lines", "selectivity_fields")]
        ):
            if line in self._estimated:
                self._context.draft.settings.setdefault("fit", {})["soft_bounds"] = True
            elif self._is_constant(line) and line.peek("phase") > 0:
                self._context.constant("Parm_softbounds", soft_bound_term(line))

    def _is_constant(self, line: ParameterLine) -> bool:
        """For a line that is no parameter of the stock: whether it was fixed, or was found to have no effect."""
        return line in self._seen or self.phase_of(line) is None


def where(line: ParameterLine) -> str:
    return f"{line.name} ({line.where})"


def _depletion_phasing(context: Context) -> int | None:
    """0 if an index of depletion puts every phase off by one, and 1 if it ends the fit after R0."""
    phasing = None
    for number, catchability in context.control.peek("catchability").items():
        if context.data.peek("index_setup").loc[number, "units"] == _DEPLETION:
            phasing = catchability.link_info
    return None if phasing is None or phasing >= 2 else phasing
