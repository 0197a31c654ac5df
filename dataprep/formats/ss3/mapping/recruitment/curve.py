"""The stock-recruit curve, its regime, and the equilibrium before the first year."""

from typing import Any

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.recruitment.deviations import Deviations
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.structure.frame import calendar_of
from dataprep.formats.ss3.reading import ParameterLine
from estimation.stock.schema.seasons import time_of_month

CURVE_AND_BIOLOGY = refusal("Recruitment", "a stock-recruit curve that varies in time while the biology does too")
CURVE_BEFORE = refusal("Recruitment", "a change in R0 before the first year, with a fished equilibrium on the curve")
REGIME_OF_YOUNG = refusal("Recruitment", "a regime before the first year, or a cycle, with the survival-based curve")
PARTLY_HELD_CYCLE = refusal("Recruitment", "an estimated cycle of which only some years count in its penalty")
CHANGES_WITH_LAG = refusal(
    "Recruitment",
    "a curve or regime that varies other than by blocks, or by a block of the last year alone, where fish settle "
    "at age 0 in the year after spawning",
)

#: By its code, each curve with the keys of its lines. None is a line that plays no part.
_CURVES: dict[int, tuple[str, list[str | None]]] = {
    2: ("ricker_compensation", ["compensation"]),
    3: ("beverton_holt", ["steepness"]),
    4: ("mean", [None]),
    5: ("hockey_stick", ["threshold", "floor"]),
    6: ("flat_topped_beverton_holt", ["steepness"]),
    7: ("survival_based", ["z_fraction", "exponent"]),
    8: ("shepherd", ["relative_steepness", "exponent"]),
    9: ("ricker_power", ["steepness", "exponent"]),
    10: ("beverton_holt_alpha_beta", [None, "alpha", "beta"]),
}
_BEVERTON_HOLT = 3
_SURVIVAL_BASED = 7
_ALPHA_BETA = 10
_PRIOR_LAMBDA = 11
_REGIME_LAMBDA = 18
#: The weight of the square by which a cycle's factors sum to more than their number.
_CYCLE_PENALTY = 10_000
#: Stock Synthesis adds this to SSB before it takes the curve.
_ADDED_SSB = 0.1


def recruitment_and_initial(conversion: Conversion, *, is_fished: bool, lag: int) -> tuple[Section, Section]:
    """The tables `recruitment` and `initial`. `lag` is the years from spawning to the first age."""
    setting = conversion.control.recruitment
    deviations = Deviations(conversion, lag)
    recruitment = _curve(conversion, is_fished=is_fished)
    if lag and "curve" in recruitment:
        recruitment["lag"] = lag
    recruitment |= _regime(conversion) | _cycle(conversion)
    if lag:
        _move_to_years_of_settling(conversion, recruitment, lag)
    recruitment |= deviations.settings()

    initial: Section = {"state": "fished" if is_fished else "unfished", "deviations": deviations.n_early}
    if not setting.equilibrium_uses_curve and is_fished and "curve" in recruitment:
        initial["on_curve"] = False
    if lag:  # the first year's recruits were spawned in the equilibrium
        initial["with_recruits"] = True
    weight = conversion.lambda_of(_REGIME_LAMBDA)
    if deviations.are_scored and weight and _varies_before(conversion, setting.regime):
        initial["regime_weight"] = weight
    return recruitment, initial


def _curve(conversion: Conversion, *, is_fished: bool) -> Section:
    setting = conversion.control.recruitment
    values = conversion.values
    name, keys = _CURVES[setting.curve]
    lines = setting.curve_lines
    if setting.curve == _BEVERTON_HOLT and values.is_constant(lines[0]) and lines[0].value == 1:
        name, keys = "mean", [None]

    curve: Section = {}
    if setting.curve == _ALPHA_BETA:
        values.unused(setting.log_r0)
    else:
        curve["mean"] = values(setting.log_r0, scale="log")
    for key, line in zip(keys, lines, strict=True):
        if key is None:
            values.unused(line)
        else:
            curve[key] = values(line, scale="log" if setting.curve == _ALPHA_BETA else None)
    conversion.without_effect(
        conversion.starter, "varying_biology_in_curve", reason="it shapes only the benchmarks and the forecast"
    )
    if name == "mean":
        return curve

    varying = [line for line in (setting.log_r0, *lines) if values.varies(line)]
    if varying and _biology_varies(conversion):
        conversion.refuse(CURVE_AND_BIOLOGY, varying[0].where)
    if varying and calendar_of(conversion).moment(time_of_month(conversion.data.spawning_month)).elapsed > 1e-9:
        conversion.note(
            "In a year when its stock-recruit curve changes, and with spawning within a season, Stock Synthesis "
            "predicts that season's samples of the catch as if there were no fishing. Here fishing counts."
        )
    if is_fished and setting.equilibrium_uses_curve and _varies_before(conversion, setting.log_r0):
        conversion.refuse(CURVE_BEFORE, setting.log_r0.where)
    return {"curve": name, **curve, "biology_year": "first", "added_ssb": _ADDED_SSB}


def _regime(conversion: Conversion) -> Section:
    setting = conversion.control.recruitment
    line = setting.regime
    values = conversion.values
    if values.is_zero(line) and not (line.blocks and "recruitment" in conversion.continuation.parts):
        values.unused(line)
        return {}
    if setting.curve == _SURVIVAL_BASED:  # there it changes only what Stock Synthesis reports as expected
        if _varies_before(conversion, line):
            conversion.refuse(REGIME_OF_YOUNG, line.where)
        values.unused(line)
        return {}

    regime = _as_table(values(line, scale="log"))
    if not values.varies(line):  # only one that varies reaches back to the equilibrium
        year_before = conversion.years[0] - 1
        before = {"years": [year_before, year_before], "start": 1.0, "fixed": True}
        regime["periods"] = [before, *regime.get("periods", ())]
    return {"regime": regime}


def _cycle(conversion: Conversion) -> Section:
    setting = conversion.control.recruitment
    if not setting.cycle:
        return {}
    if setting.curve == _SURVIVAL_BASED:
        conversion.refuse(REGIME_OF_YOUNG, setting.cycle[0].where)
    values = conversion.values
    cycle: Section = {"cycle": [values(line, scale="log", varying=False) for line in setting.cycle]}
    weight = conversion.lambda_of(_PRIOR_LAMBDA)
    counts = [
        line.prior_sd > 0 and (values.is_estimated(line) or conversion.starter.all_priors) for line in setting.cycle
    ]
    if weight and not all(counts):
        if any(map(values.is_estimated, setting.cycle)) and any(counts):
            conversion.refuse(PARTLY_HELD_CYCLE, setting.cycle[0].where)
        total = sum(np.exp(line.value) for line, counted in zip(setting.cycle, counts, strict=True) if counted)
        conversion.constant("Parm_priors", weight * _CYCLE_PENALTY * (total - sum(counts)) ** 2)
    elif weight:
        cycle["cycle_sd"] = (2 * weight * _CYCLE_PENALTY) ** -0.5 / len(counts)
    return cycle


def _move_to_years_of_settling(conversion: Conversion, recruitment: Section, lag: int) -> None:
    """Stock Synthesis gives a change by the year of spawning. That of the equilibrium stays where it is."""
    years = conversion.years
    last_year = np.inf if "recruitment" in conversion.continuation.parts else years[-1]
    if cycle := recruitment.get("cycle"):
        recruitment["cycle"] = [cycle[(place - lag) % len(cycle)] for place in range(len(cycle))]
    for value in (each for each in recruitment.values() if isinstance(each, dict)):
        periods = value.get("periods", [])
        is_too_late = any(years[-1] - lag < period["years"][0] <= years[-1] for period in periods)
        if is_too_late or value.keys() & {"trend", "covariates", "deviations"}:
            conversion.refuse(CHANGES_WITH_LAG, "The recruitment settlement assignments")
        for period in periods:
            period["years"] = [min(year + lag * (year >= years[0]), last_year) for year in period["years"]]


def _varies_before(conversion: Conversion, line: ParameterLine) -> bool:
    """Whether a line's variation may reach the equilibrium before the first year."""
    if not conversion.values.varies(line):
        return False
    has_early_block = any(block.first < conversion.years[0] for block in line.blocks)
    is_away_from_zero = line is conversion.control.recruitment.regime and (line.value != 0 or line.phase > 0)
    return has_early_block or is_away_from_zero or (bool(line.env) and _has_early_covariate(conversion, line))


def _has_early_covariate(conversion: Conversion, line: ParameterLine) -> bool:
    rows = conversion.data.environment
    return bool(((rows["variable"] == line.env_variable) & (rows["year"] < conversion.years[0])).any())


def _biology_varies(conversion: Conversion) -> bool:
    """Stock Synthesis works SSB0 out afresh, with that year's biology, whenever the curve changes."""
    biology = conversion.control.biology
    if conversion.model.weights is not None or biology.peek("cohort_growth").varies:
        return True
    lines: list[Any] = []
    for own in biology.lines.values():
        for value in vars(own).values():
            lines += value if isinstance(value, list) else [value]
    return any(isinstance(line, ParameterLine) and line.varies for line in lines)


def _as_table(value: Any) -> Section:
    return value if isinstance(value, dict) else {"start": value, "fixed": True}
