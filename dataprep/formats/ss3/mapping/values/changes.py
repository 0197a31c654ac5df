"""A parameter line's blocks, trend, link to the environment and deviations, as a value's changes over the years."""

from dataclasses import replace
from math import log

import numpy as np

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.context import Context
from dataprep.formats.ss3.mapping.continuation import is_of_growth
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.values.covariates import Covariates
from dataprep.formats.ss3.mapping.values.lines import Lines, where
from dataprep.formats.ss3.mapping.values.priors import Units
from dataprep.formats.ss3.reading import ParameterLine
from dataprep.formats.ss3.reading.versions import predates

DENSITY_DEPENDENCE = refusal(
    "Parameters", "a parameter that depends on the stock's own biomass, numbers or recruitment"
)
OLD_LIKELIHOOD = refusal(
    "Parameters",
    "deviations with a link of 11 to 15, or from before version 3.30.13, "
    "whose SD is estimated or that have a rho without reverting to the mean",
)
VARIANCE_IN_FORECAST = refusal("Parameters", "deviations with the link 6 that run on into the forecast")
STEP_OUTSIDE = refusal("Parameters", "a block that adds to an earlier one which lies outside the model's years")
SHIFTED = refusal("Parameters", "a change that multiplies a parameter whose zero is not that of the stock file's value")

_BLOCK_CHANGES = {0: "log_ratio", 1: "difference", 2: "replace", 3: "step"}
_COVARIATE_LINKS = {1: "multiply", 2: "add", 3: "within_bounds", 4: "logistic"}
_TREND_BY_LOGITS, _TREND_DIRECT = -1, -2
_MULTIPLIED, _ADDED, _WALK, _REVERTING, _REVERTING_WITHIN_BOUNDS, _REVERTING_UNIT_VARIANCE = range(1, 7)
_DEVIATIONS_LAMBDA = 12
#: A block that lasts through the forecast goes on for so many more years, in case the advice does.
_BEYOND_FORECAST = 100
#: Stock Synthesis' bound on a deviation, in SDs.
_WIDEST_DEVIATION = 10.0


class Changes:
    """Those of one line. `units` are those of a value that takes the line's place."""

    def __init__(self, context: Context, lines: Lines, line: ParameterLine, units: Units, shared: str | None) -> None:
        self._context = context
        self._lines = lines
        self._line = line
        self._units = units
        self._shared = shared
        continuation = context.continuation
        self._horizon = continuation.horizon(continuation.part_of(line))

    def all(self, covariates: Covariates, *, may_vary: bool) -> Section:
        """Empty if the line is the same in all the model's years, and in any of the forecast that follow it."""
        periods = self._periods()
        changes = {
            "periods": periods,
            "trend": self._trend(),
            "covariates": self._covariates(covariates),
        }
        changes["deviations"] = self._deviations(has_other_changes=any(changes.values()))
        # Growth that varies is worked out in another way, which a block of the forecast alone must not bring in.
        if may_vary and (any(changes.values()) or not is_of_growth(self._context.model, self._line)):
            changes["periods"] = [*periods, *self._periods_of_forecast()]
        changes = {key: change for key, change in changes.items() if change}
        if self._stays_within_bounds:
            return changes and self._lines.bounds(self._line, self._units) | changes
        return changes

    @property
    def _stays_within_bounds(self) -> bool:
        line = self._line
        by_link = line.env_link == 3 or line.deviation_link % 10 == _REVERTING_WITHIN_BOUNDS
        return by_link or line.block_design == _TREND_BY_LOGITS

    def _label(self, part: str) -> str | None:
        return None if self._shared is None else f"{self._shared} {part}"

    def _units_of(self, link: str) -> Units:
        """Those of a line whose effect on this one is of that kind."""
        if link in ("add", "difference", "step"):
            return Units(self._units.times)
        if link == "within_bounds":
            return Units(self._units.sign)
        if self._units.plus:
            self._context.refuse(SHIFTED, where(self._line))
        return Units()

    def _periods(self) -> list[Section]:
        years = years_of(self._context, self._line)
        change = _BLOCK_CHANGES.get(self._line.block_function, "replace")
        periods = []
        has_lost_step = False
        for number, block in enumerate(self._line.blocks, start=1):
            first, last = max(block.first, years[0]), min(block.last, self._horizon)
            if first > min(last, years[-1]):
                is_nothing = block.line.value == 0 and self._lines.phase_of(block.line) is None
                has_lost_step |= change == "step" and not is_nothing
                continue
            if has_lost_step:
                self._context.refuse(STEP_OUTSIDE, where(block.line))
            period, units = self._period(first, last)
            periods.append(period | self._lines.table(block.line, units, self._label(f"block {number}")))
        return periods

    def _periods_of_forecast(self) -> list[Section]:
        """No data bear on them, so they are fixed."""
        periods = []
        for block in self._line.blocks:
            if self._context.years[-1] < block.first <= self._horizon:
                period, units = self._period(block.first, block.last)
                scale = {"scale": units.scale} if units.scale else {}
                periods.append(period | scale | {"start": units(block.line.value), "fixed": True})
        self._context.continuation.carried.add(self._line)
        return periods

    def _period(self, first: int, last: int) -> tuple[Section, Units]:
        """With the units of its line."""
        change = _BLOCK_CHANGES.get(self._line.block_function, "replace")
        if last >= self._horizon > self._context.years[-1]:
            last = self._horizon + _BEYOND_FORECAST
        if change == "replace":
            return {"years": [first, last]}, self._units
        return {"years": [first, last], "change": change}, self._units_of(change)

    def _trend(self) -> Section:
        line, units = self._line, self._units
        if line.block_design >= 0:
            return {}
        years = self._context.data.years
        trend: Section = {}
        if line.block_design == _TREND_BY_LOGITS:  # its offsets are in half logits, the midpoint's from 2/3
            trend["within_bounds"] = True
            of_final = Units(2 * units.sign)
            of_midpoint = Units(2.0, log(2))
        elif line.block_design == _TREND_DIRECT:
            of_final = units
            of_midpoint = Units()
        else:  # as fractions of the bounds and of the years
            of_final = replace(units, times=units.times * (line.upper - line.lower), plus=units(line.lower))
            of_midpoint = Units(years[-1] - years[0], years[0])
        of_each = {"final": of_final, "midpoint": of_midpoint, "width": Units()}
        for (name, own_units), own_line in zip(of_each.items(), line.trend, strict=True):
            trend[name] = self._lines.value(own_line, own_units, self._label(f"trend {name}"))
        if years != self._context.years:
            trend["years"] = [years[0], years[-1]]
        return trend

    def _covariates(self, covariates: Covariates) -> Section:
        line = self._line
        if not line.env:
            return {}
        if line.env_variable <= 0:
            self._context.refuse(DENSITY_DEPENDENCE, where(line))
            return {}
        link = _COVARIATE_LINKS[line.env_link]
        effect: Section = {"link": link}
        effect["slope"] = self._lines.value(line.env[-1], self._units_of(link), self._label("slope"))
        if link == "logistic":
            effect["midpoint"] = self._lines.value(line.env[0], Units(), self._label("midpoint"))
        return {covariates.name(line.env_variable): effect}

    def _deviations(self, *, has_other_changes: bool) -> Section:
        line, context = self._line, self._context
        sd, rho = line.deviation_sd, line.deviation_autocorrelation
        if sd is None or rho is None:
            return {}
        self._refuse_links(sd, rho)
        n_own = len([year for year in line.deviation_years if year <= context.years[-1]])
        years = line.deviation_years[:n_own]
        holds_last = line.deviation_link > 20 and line.deviation_years.stop <= context.years[-1]
        if not deviates(context, self._lines, line) and not (n_own and holds_last and has_other_changes):
            return {}

        kind = line.deviation_link % 10
        link = {_MULTIPLIED: "multiply", _REVERTING_WITHIN_BOUNDS: "within_bounds"}.get(kind, "add")
        units = self._units_of(link)
        process: Section = {"standardized": True}
        process["sd"] = self._lines.value(sd, Units(abs(units.times)))
        if kind == _WALK:
            process["process"] = "random_walk"
        if kind >= _REVERTING:
            process |= {"process": "mean_reverting", "rho": self._lines.value(rho, Units())}
        if link == "within_bounds":
            process["within_bounds"] = True
        else:
            process["multiply"] = link == "multiply"
        if kind == _REVERTING_UNIT_VARIANCE:
            process["unit_variance"] = True
        if holds_last:
            process["hold_last"] = True
        if years != context.years:
            process["years"] = [years[0], years[-1]]
        if years[-1] == context.years[-1] < self._horizon:
            process |= self._in_forecast(years)
        if self._shared is not None:
            process["shared"] = self._shared
        process |= weighted(context.lambda_of(_DEVIATIONS_LAMBDA))
        return process | self._estimation(units.sign * line.deviations[:n_own])

    def _in_forecast(self, years: range) -> Section:
        """For deviations that reach the last year. Without `years`, ours take their expected course after it."""
        line = self._line
        kind = line.deviation_link % 10
        last = line.deviation_years[-1]
        is_held = line.deviation_link > 20
        own_years = {"years": [years[0], years[-1]]}
        if last == years[-1]:
            return own_years | ({"hold_last": True} if is_held else {})
        are_given = self._lines.phase(line.deviation_phase) is None and line.deviations[len(years) :].any()
        goes_on = last >= self._horizon or (kind == _WALK and is_held)
        has_all_years = years == self._context.years
        if are_given or (kind >= _WALK and not goes_on) or (kind >= _REVERTING and not has_all_years):
            self._context.warn(
                f"The deviations of the {line.name} that lie in the forecast are not carried over, so the advice will "
                "differ as far as they matter."
            )
        return own_years | {"hold_last": True} if kind == _WALK and not has_all_years else {}

    def _estimation(self, starts: np.ndarray) -> Section:
        settings: Section = {}
        phase = self._lines.phase(self._line.deviation_phase)
        if phase is None:
            settings["fixed"] = True
        else:
            settings |= {"lower": -_WIDEST_DEVIATION, "upper": _WIDEST_DEVIATION}
        if phase is not None and phase > 1:
            settings["phase"] = phase
        if starts.any():
            settings["start"] = starts.tolist()
        return settings

    def _refuse_links(self, sd: ParameterLine, rho: ParameterLine) -> None:
        line = self._line
        kind = line.deviation_link % 10
        if _has_log_sd(self._context, line):
            has_rho = kind < _REVERTING and (rho.value != 0 or self._lines.phase_of(rho) is not None)
            if has_rho or self._lines.phase_of(sd) is not None:
                self._context.refuse(OLD_LIKELIHOOD, where(line))
        if kind == _REVERTING_UNIT_VARIANCE and line.deviation_years.stop > self._context.years.stop:
            self._context.refuse(VARIANCE_IN_FORECAST, where(line))


def years_of(context: Context, line: ParameterLine) -> range:
    """Those in which a line's changes count. Recruitment's reach the equilibrium, in the year before the first."""
    recruitment = context.control.peek("recruitment")
    is_of_recruitment = line in (
        recruitment.peek("log_r0"),
        recruitment.peek("regime"),
        *recruitment.peek("curve_lines"),
    )
    return range(context.years[0] - is_of_recruitment, context.years.stop)


def deviates(context: Context, lines: Lines, line: ParameterLine) -> bool:
    """Whether its deviations can differ from 0 in the model's years."""
    sd = line.peek("deviation_sd")
    if sd is None or (sd.peek("value") == 0 and lines.phase_of(sd) is None):
        return False
    is_own = np.isin(line.deviation_years, context.years)
    if lines.phase(line.deviation_phase) is None:
        return bool(line.peek("deviations")[is_own].any())
    return bool(is_own.any())


def deviations_constant(context: Context, line: ParameterLine, *, are_carried: bool) -> float:
    """What Stock Synthesis' term for a line's deviations has beyond ours, such as those of the forecast."""
    if line.deviation_sd is None or not line.deviations.size:
        return 0.0
    constant = _deviations_term(line, line.deviations)
    if are_carried:
        constant -= _deviations_term(line, line.deviations[np.isin(line.deviation_years, context.years)])
    if _has_log_sd(context, line) and line.deviation_sd.value > 0:
        constant += len(line.deviations) * float(np.log(line.deviation_sd.value))
    return context.lambda_of(_DEVIATIONS_LAMBDA) * constant


def _has_log_sd(context: Context, line: ParameterLine) -> bool:
    """As the term of every link had, before version 3.30.13."""
    is_old = line.deviation_link % 20 > 10 or predates(context.model.version, 13)
    return is_old and line.deviation_link % 10 != _REVERTING_UNIT_VARIANCE


def _deviations_term(line: ParameterLine, scores: np.ndarray) -> float:
    kind = line.deviation_link % 10
    rho = 0.0
    if line.deviation_autocorrelation is not None and kind >= _REVERTING:
        rho = line.deviation_autocorrelation.value
    shocks = scores - rho * np.r_[0, scores[:-1]]
    term = np.sum(shocks**2) / (2 * (1 - rho**2))
    if kind == _REVERTING_UNIT_VARIANCE:
        term += 100 * (np.mean(scores**2) - 1) ** 2
    return float(term)
