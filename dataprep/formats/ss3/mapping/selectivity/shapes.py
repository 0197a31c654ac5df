"""Stock Synthesis' patterns of selectivity that are equations in a few parameters."""

from typing import Any

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.selectivity.lines import CODE, EMPTY_RANGE, CurveLines, block_values
from dataprep.formats.ss3.reading import ParameterLine
from dataprep.formats.ss3.reading.versions import predates

ENDS_AT_OLDEST_SIZE = refusal("Selectivity", "a double logistic (8) that ends at the oldest age's length")
PARTLY_AN_OFFSET = refusal(
    "Selectivity", "a double logistic (9, 19) whose second midpoint is a negative offset, or only partly an offset"
)

#: What Stock Synthesis selects below the first bin of a double normal or a double logistic.
_TRACE = 1e-6
#: What it selects outside a range of lengths.
OUTSIDE_LENGTHS = 1e-10
#: Codes below this give the bin at which a double normal starts or levels off.
_BIN_CODE = -1000


def flat(source: CurveLines) -> Section:
    return {"form": "flat"}


def from_age_one(source: CurveLines) -> Section:
    return {"form": "flat"} | source.bins.within(1, source.bins.last)


def one_within_range(source: CurveLines) -> Section:
    bins = source.bins
    first, last = (line.value for line in source.lines)
    source.unused(*source.lines)
    if int(last) < max(int(first), bins.by_length) or int(first) - bins.by_length > bins.last:
        return source.refuse(EMPTY_RANGE)
    outside = OUTSIDE_LENGTHS if bins.by_length else 0.0
    return {"form": "flat"} | bins.within(bins.place(first), bins.place(last), outside)


def midpoint_key(source: CurveLines) -> str:
    return "l50" if source.bins.by_length else "a50"


def logistic(source: CurveLines) -> Section:
    curve = source.named((midpoint_key(source), "width"), source.lines)
    return curve if source.bins.by_length else curve | {"normalise": "none"}


def double_logistic(source: CurveLines) -> Section:
    bins, values = source.bins, source.values
    rising, slope, falling, falling_slope, first_bin, is_offset = source.lines
    midpoint = midpoint_key(source)
    curve = {"form": "double_logistic"} | source.named((midpoint, "slope"), [rising, slope])

    share = values.known(is_offset)
    if share == 0 or values.is_constant(rising):
        curve[f"falling_{midpoint}"] = source.value(falling, plus=share * rising.value)
    elif share == 1 and falling.value > 0:
        curve["falling_offset"] = source.value(falling)
    else:
        return source.refuse(PARTLY_AN_OFFSET)
    curve["falling_slope"] = source.value(falling_slope)
    if bins.by_length:
        curve |= {"floor": _TRACE, "normalise": "max"}
    return curve | bins.within(bins.place(values.held(first_bin)), bins.last, _TRACE)


def logistic_plateau(source: CurveLines) -> Section:
    peak, first, rise, slope, last, fall, falling_slope, top = source.lines
    names = ("peak", "top_width", "first_value", "rise_logit", "last_logit", "fall_logit")
    curve = {"form": "logistic_plateau"} | source.named(names, [peak, top, first, rise, last, fall])
    scale = "log" if source.bins.by_length else None
    curve["slope"] = source.value(slope, scale=scale)
    curve["falling_slope"] = source.value(falling_slope, scale=scale)
    if not source.bins.by_length:
        return curve | ({"sharpness": 30} if source.curve.pattern == 18 else {})
    if source.curve.special:
        return source.refuse(ENDS_AT_OLDEST_SIZE)
    return curve | {"sharpness": 10, "rises_from": source.bins.lower_edges[0].item()}


def exponential_logistic(source: CurveLines) -> Section:
    slope, peak_share, gamma = source.lines
    x = source.bins.x
    peak = source.value(peak_share, times=float(x[-1] - x[0]), plus=float(x[0]))
    return {"form": "thompson", "peak": peak} | source.named(("slope", "gamma"), [slope, gamma])


def half_normal(source: CurveLines) -> Section:
    peak, width = source.lines
    return {
        "form": "half_normal",
        "peak_share": source.value(peak, scale="logit"),
        "rise_log_width": source.value(width),
    }


_NORMAL_LIMBS = ("peak", "top_logit", "rise_log_width", "fall_log_width")


def normal_limbs(source: CurveLines) -> Section:
    top_limit = 0.99 * source.bins.lower_edges[-1].item()
    return {"form": "normal_limbs"} | source.named(_NORMAL_LIMBS, source.lines) | {"top_limit": top_limit}


def double_normal(source: CurveLines) -> Section:
    """The keys that its two codes give differ by age and by length."""
    bins = source.bins
    *limbs, first, last = source.lines
    curve = {"form": "double_normal"} | source.named(_NORMAL_LIMBS, limbs)

    start, start_code = _end(source, first, "first_logit", "first_stretch")
    end, end_code = _end(source, last, _last_key(source), "last_stretch")
    curve |= start | end
    if start_code < _BIN_CODE:
        # -1002 leaves out the first length bin, but the first two ages.
        n_left_out = _BIN_CODE - int(start_code) - bins.by_length
        if n_left_out > bins.last:
            return source.refuse(EMPTY_RANGE)
        curve |= bins.within(max(n_left_out, 0), bins.last, _TRACE)
    elif bins.by_length:
        curve |= _from_first_sampled_length(source)
    if end_code < _BIN_CODE:
        curve |= bins.level_from(bins.place(_BIN_CODE - int(end_code)))
    if bins.by_length:
        curve |= _shortest_top(source)
    return curve


def _last_key(source: CurveLines) -> str:
    if source.curve.pattern == 23:
        return "last_value"
    has_own_plateau = source.curve.male_option in (3, 4) and not is_one(source, source.curve.male[-1])
    if not (has_own_plateau and source.bins.by_length):
        return "last_logit"
    # Patterns 2 and 24 changed places in version 3.30.19.
    version = source.conversion.model.version
    is_older = predates(version, 19)
    if is_older and source.lines[-1].value > CODE:
        source.conversion.note(
            f"{source.where} ends as it did in version {version}. From 3.30.19, patterns 2 and 24 have changed places."
        )
    return "relative_last_logit" if source.curve.pattern == (2 if is_older else 24) else "last_logit"


def is_one(source: CurveLines, line: ParameterLine) -> bool:
    return source.values.is_constant(line) and line.value == 1


def _end(source: CurveLines, line: ParameterLine, key: str, stretch_key: str) -> tuple[Section, float]:
    """The keys for one end of a double normal, and its code, or 0 if it has none in all years."""
    numbers = [line.value, *block_values(line)]
    has_code = [number <= CODE for number in numbers]
    is_switched_by_blocks = any(has_code) and not all(has_code) and min(numbers) >= _BIN_CODE
    if is_switched_by_blocks:
        return {key: source.value(line), stretch_key: _stretch_by_block(source, line)}, 0
    code = source.code(line)
    if code is None:
        return {key: source.value(line)}, 0
    return {}, code


def _stretch_by_block(source: CurveLines, line: ParameterLine) -> Any:
    """0 in the years of a code, and 1 in the others."""
    years = source.conversion.years
    periods = [
        {"years": [block.first, block.last], "start": float(block.line.value > CODE), "fixed": True}
        for block in line.blocks
        if block.first <= years[-1] and block.last >= years[0]
    ]
    return {"start": float(line.value > CODE), "fixed": True, "periods": periods}


def _from_first_sampled_length(source: CurveLines) -> Section:
    samples, edges = source.conversion.data.peek("lengths"), source.bins.lower_edges
    if samples is None:
        return {}
    first_bin = int(np.searchsorted(edges, samples.peek("bins")[0]))
    return {"from_length": edges[first_bin].item()} if first_bin else {}


def _shortest_top(source: CurveLines) -> Section:
    """Stock Synthesis takes the width of the middle bin."""
    bins = source.bins
    width = (bins.upper_edges - bins.lower_edges)[len(bins.x) // 2 - 1].item()
    return {} if np.isclose(width, np.median(np.diff(bins.x))) else {"shortest_top": width}
