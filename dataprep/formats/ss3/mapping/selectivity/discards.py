"""Stock Synthesis' curves of retention and of discard mortality."""

from typing import Any

import numpy as np
from scipy.special import expit

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.selectivity.lines import CurveLines
from dataprep.formats.ss3.mapping.selectivity.sexes import offsets_of
from dataprep.formats.ss3.mapping.selectivity.shapes import midpoint_key
from dataprep.formats.ss3.reading import ParameterLine
from estimation.population.selectivity.logistic import LOG_19

RETENTION_IN_A_CIRCLE = refusal("Selectivity", "retention that mirrors itself, or a fleet that does not exist")
IGNORED_RETENTION = refusal(
    "Selectivity",
    "retention that Stock Synthesis leaves out of the catch: at age beside selectivity at length, "
    "or at length beside empirical weights",
)

#: The discard options that have curves.
_WITH_CURVES = (1, 2, 4)
#: The logit that stands for an asymptote of 1.
_ALL_KEPT = 999
#: What stands for a scale of 0, a knife edge.
_KNIFE_EDGE = 1e-9


def discard_option(conversion: Conversion, fleet: int) -> int:
    """From 0 to 4, at length or at age, and after following any mirror."""
    return max(_with_the_lines(conversion, fleet).curve.discard_option, 0)


def discard_curves(conversion: Conversion, fleet: int, name: str) -> Section:
    """The keys of a fleet's `discards` that say which fish are kept, and which of the others die."""
    source = _with_the_lines(conversion, fleet)
    if source.curve.discard_option not in _WITH_CURVES:
        return {}
    by_length = source.bins.by_length
    has_length_selectivity = conversion.control.selectivity[fleet].by_length.pattern != 0
    if conversion.control.reads_weights if by_length else has_length_selectivity:
        conversion.refuse(IGNORED_RETENTION, f"The retention of {name}")

    key = "length_retention" if by_length else "retention"
    owner = conversion.curve_owners.setdefault((key, source.fleet), name)
    settings = {key: _retention(source) if owner == name else {"same_as": owner}}
    # A fleet that mirrors retention at length kills all of its discards, whatever the other fleet does.
    if source.curve.discard_mortality and (source.fleet == fleet or not by_length):
        settings |= _mortality(source, name)
    return settings


def _with_the_lines(conversion: Conversion, fleet: int) -> CurveLines:
    """The curve whose retention this fleet has: its own, or the one that it mirrors."""
    by_length = conversion.control.selectivity[fleet].by_length.discard_option != 0
    source = CurveLines(conversion, fleet, by_length=by_length)
    passed = {fleet}
    while (mirrored := -source.curve.discard_option) > 0:
        if mirrored in passed or mirrored not in conversion.names:
            conversion.refuse(RETENTION_IN_A_CIRCLE, f"The retention of {conversion.names[fleet]}")
            break
        passed.add(mirrored)
        source = CurveLines(conversion, mirrored, by_length=by_length)
    return source


def _retention(source: CurveLines) -> Section:
    midpoint, scale, asymptote, male_offset, *dome = source.curve.retention
    key = midpoint_key(source)
    curve = {key: source.value(midpoint), "width": _width(source, scale)}
    offsets = {key: male_offset}
    if dome:
        curve = {"form": "double_logistic"} | curve
        curve |= {f"falling_{key}": source.value(dome[0]), "falling_width": _width(source, dome[1])}
        offsets[f"falling_{key}"] = dome[2]
    if source.values.is_constant(asymptote) and asymptote.value >= _ALL_KEPT:
        source.unused(asymptote)
    else:
        curve["height"] = source.value(asymptote, scale="logit")
    return curve | _males(source, offsets)


def _mortality(source: CurveLines, name: str) -> Section:
    level = _level_mortality(source)
    if level is not None:
        return {} if level == 1 else {"mortality": level}
    key = "length_mortality" if source.bins.by_length else "age_mortality"
    owner = source.conversion.curve_owners.setdefault((key, source.fleet), name)
    if owner != name:
        return {key: {"same_as": owner}}
    midpoint, scale, floor, male_offset = source.curve.discard_mortality
    curve = {
        "form": "falling_logistic",
        midpoint_key(source): source.value(midpoint),
        "width": _width(source, scale),
        "floor": source.value(floor),
    }
    return {key: curve | _males(source, {midpoint_key(source): male_offset})}


def _level_mortality(source: CurveLines) -> float | None:
    """The one share that dies in every bin and year, if there is one."""
    lines = source.curve.discard_mortality
    if not all(map(source.values.is_constant, lines)):
        return None
    midpoint, scale, floor, male_offset = (line.value for line in lines)
    midpoints = np.array([[midpoint], [midpoint + male_offset]])[: source.conversion.data.sexes]
    dying = 1 - (1 - floor) * expit((source.bins.x - midpoints) / (scale or _KNIFE_EDGE))
    if np.ptp(dying) > 1e-12 or not 0 <= dying[0, 0] <= 1:
        return None
    source.unused(*lines)
    return round(dying[0, 0].item(), 12)


def _width(source: CurveLines, scale: ParameterLine) -> Any:
    """From 50% to 95%, given the logistic's scale."""
    if source.values.is_zero(scale):
        source.unused(scale)
        return _KNIFE_EDGE
    return source.value(scale, times=LOG_19)


def _males(source: CurveLines, offsets: dict[str, ParameterLine]) -> Section:
    if source.conversion.data.sexes == 1:
        source.unused(*offsets.values())
        return {}
    difference = offsets_of(source, offsets)
    return {"male": difference} if difference else {}
