"""Stock Synthesis' patterns of selectivity that have a parameter for each age or knot."""

from typing import Any

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.selectivity.lines import EMPTY_RANGE, CurveLines
from dataprep.formats.ss3.reading import ParameterLine

UNORDERED_KNOTS = refusal("Selectivity", "knots that are fewer than two, or do not rise")
CROWDED_KNOTS = refusal("Selectivity", "estimated values (6, 43) at knots that are closer than the length bins")
SCALED_BEYOND_AGES = refusal(
    "Selectivity", "a random walk (41, 44) that is scaled by ages beyond those of its parameters"
)
UNEVEN_BINS = refusal("Selectivity", "straight lines (21) over length bins of several widths")
NOTHING_TO_COPY = refusal("Selectivity", "a code (14, 44, 45) that copies another code, or an age below 0")

#: An end slope above this stands for none.
_NO_SLOPE = 0.99e30
#: The log selectivity of the first length bin, where the first knot lies above it.
_FIRST_LOG = -10.0
#: For the youngest ages of a walk, no selectivity. For males, the females' value.
_SECOND_CODE = -1000


def _mean_over(source: CurveLines, first: ParameterLine, last: ParameterLine, lowest: int = 0) -> tuple[int, int]:
    """The places over whose mean a curve is scaled."""
    low = max(source.bins.place(source.values.held(first)), lowest)
    return low, max(source.bins.place(source.values.held(last)), low)


def _by_geometric_mean(source: CurveLines, places: tuple[int, int]) -> Section:
    return {"normalise": "geometric_mean", "normalise_over": source.bins.limits(*places)}


def _are_in_order(knots: list[float]) -> bool:
    return len(knots) > 1 and bool((np.diff(knots) > 0).all())


def spline(source: CurveLines) -> Section:
    bins, lines, count = source.bins, source.lines, source.curve.special
    youngest = source.curve.youngest_age
    scaling: Section = {}
    if source.curve.pattern == 42:
        scaling = _by_geometric_mean(source, _mean_over(source, lines[0], lines[1], lowest=youngest))
        lines = lines[2:]
    starts_at_first_knot = source.values.held(lines[0]) >= 10
    knots = [source.values.held(line) for line in lines[3 : 3 + count]]
    if not _are_in_order(knots):
        return source.refuse(UNORDERED_KNOTS)

    curve = {"form": "spline", "knots": knots, "log_values": [source.value(line) for line in lines[3 + count :]]}
    for key, line in zip(("first_slope", "last_slope"), lines[1:3], strict=True):
        if line.value > _NO_SLOPE:
            source.values.known(line)
        else:
            curve[key] = source.value(line)

    past_last_knot = min(int(np.searchsorted(bins.x, knots[-1], side="right")), bins.last)
    n_left_out = int(np.searchsorted(bins.x, knots[0])) if starts_at_first_knot else 0
    if n_left_out > bins.last:
        return source.refuse(EMPTY_RANGE)
    within = bins.within(max(n_left_out, youngest), bins.last)
    if within and not scaling:
        scaling = {"normalise_over": bins.limits(max(n_left_out - 1, 0), past_last_knot)}
    return curve | bins.level_from(past_last_knot) | within | scaling


def log_linear(source: CurveLines) -> Section:
    """Evenly spaced knots at length."""
    x, lines = source.bins.x, source.lines
    scaling: Section = {}
    if source.curve.pattern == 43:
        scaling = _by_geometric_mean(source, _mean_over(source, lines[0], lines[1]))
        lines = lines[2:]
    first, last = (source.values.held(line) for line in lines[:2])
    lines = lines[2:]
    if len(lines) < 2 or last <= first:
        return source.refuse(UNORDERED_KNOTS)

    weights = _weights_as_they_are_there(x, first, last, len(lines))
    has_first_bin = bool(first > x[0])
    all_knots = [*x[:has_first_bin].tolist(), *np.linspace(first, last, len(lines)).tolist()]
    # Rounding there can leave the last knot out.
    for n_used in (len(lines), len(lines) - 1):
        knots = all_knots[: has_first_bin + n_used]
        ours = np.array([np.interp(x, knots, alone) for alone in np.eye(len(knots))])
        if len(knots) > 1 and np.allclose(ours, weights[1 - has_first_bin : 1 + n_used], atol=1e-9):
            log_values = [_FIRST_LOG] * has_first_bin + [source.value(line) for line in lines[:n_used]]
            source.unused(*lines[n_used:])
            return {"form": "log_linear", "knots": knots, "log_values": log_values} | scaling
    if not all(map(source.values.is_constant, lines)):
        return source.refuse(CROWDED_KNOTS)
    at_knots = np.array([_FIRST_LOG, *map(source.values.known, lines)])
    return {"form": "log_linear", "knots": x.tolist(), "log_values": (at_knots @ weights).tolist()} | scaling


def _weights_as_they_are_there(x: np.ndarray, first: float, last: float, count: int) -> np.ndarray:
    """[the first bin's fixed log and then each parameter, bin]. Stock Synthesis passes at most one knot in a bin."""
    spacing = (last - first) / (count - 1)
    weights = np.zeros((1 + count, len(x)))
    left, right = (x[0], 0), (first, 1)  # each is a length, and a row of the weights

    for place, length in enumerate(x):
        if length == right[0] or length > max(right[0], last):
            weights[right[1], place] = 1
        if length == right[0] or right[0] < length <= last:
            following = right[0] + spacing
            left, right = right, (following, right[1] + 1) if following <= last else (last, right[1])
        if not weights[:, place].any():
            share = (length - left[0]) / (right[0] - left[0])
            weights[left[1], place] += 1 - share
            weights[right[1], place] += share
    return weights


def linear(source: CurveLines) -> Section:
    """Lines from the origin through each point. Stock Synthesis reads them at the bins' lower edges."""
    bins, count = source.bins, source.curve.special
    points = [0.0, *(source.values.known(line) for line in source.lines[:count])]
    if not _are_in_order(points):
        return source.refuse(UNORDERED_KNOTS)
    knots = np.array(points) + np.interp(points, bins.lower_edges, bins.x - bins.lower_edges)
    levels = [0.0, *(source.value(line) for line in source.lines[count:])]
    for alone in np.eye(len(points)):
        if not np.allclose(np.interp(bins.x, knots, alone), np.interp(bins.lower_edges, points, alone), atol=1e-3):
            return source.refuse(UNEVEN_BINS)
    return {"form": "linear", "knots": knots.tolist(), "levels": levels}


def random_walk(source: CurveLines) -> Section:
    """Each age's line is the change in log selectivity from the age before."""
    bins, lines = source.bins, source.lines
    scaling: Section = {}
    if source.curve.pattern == 41:
        places = _mean_over(source, lines[0], lines[1])
        scaling = _by_geometric_mean(source, places)
        lines = lines[2:]
        if places[1] >= len(lines):
            return source.refuse(SCALED_BEYOND_AGES)
    source.unused(*lines[bins.last + 1 :])
    lines = lines[: bins.last + 1]

    codes = [source.code(line) for line in lines]
    if codes[0] is None:
        source.unused(lines[0])
    first_selected = next((age for age, code in enumerate(codes) if code != _SECOND_CODE), len(lines))
    last_selected = len(lines) - 1 if source.curve.special < 0 else bins.last
    if first_selected >= len(lines):
        return source.refuse(EMPTY_RANGE)

    changes = {age: source.value(lines[age]) for age in range(1, len(lines)) if codes[age] is None}
    curve = _increments(changes, last_age=len(lines) - 1)
    if curve["form"] == "flat":
        scaling = {}
    elif not scaling and curve["knots"][0] < first_selected:
        # The highest value may be at an age that is then left out.
        scaling = {"normalise_over": bins.limits(0, bins.last)}
    curve |= scaling
    return curve | bins.within(first_selected, last_selected)


def _increments(changes: dict[int, Any], last_age: int) -> Section:
    """From the change into each age, which holds for later ages until the next that is given."""
    ages = sorted(changes)
    knots = [age - 1 for age in ages] + [last_age]
    increments = [changes[age] for age in ages]
    changing = [place for place, increment in enumerate(increments) if increment != 0]
    if not changing:
        return {"form": "flat"}
    first, stop = changing[0], changing[-1] + 1
    return {"form": "increments", "knots": knots[first : stop + 1], "log_increments": increments[first:stop]}


def logit_at_each_age(source: CurveLines) -> Section:
    """The highest logit becomes 9. A code repeats the age before."""
    lines, youngest = source.lines, source.curve.youngest_age
    logits = {age: source.value(line) for age, line in enumerate(lines) if source.code(line) is None}
    if 0 not in logits and youngest == 0:
        return source.refuse(NOTHING_TO_COPY)
    selected = [age for age in logits if age >= youngest]
    if not selected:
        return source.refuse(EMPTY_RANGE)
    return _steps(logits) | {"reference_logit": 9} | source.bins.within(selected[0], source.bins.last)


def _steps(logits: dict[int, Any]) -> Section:
    return {"form": "steps", "knots": list(logits), "logits": list(logits.values())}


def by_age_and_sex(source: CurveLines) -> Section:
    """Each sex has changes in log selectivity (44) or logits (45), from a first age. Males have a height too."""
    bins, count = source.bins, source.curve.special
    n_sexes = source.conversion.data.sexes
    is_walk = source.curve.pattern == 44
    first_age = int(source.values.held(source.lines[0]))
    mean_over = _mean_over(source, source.lines[1], source.lines[2])
    ages = range(first_age + is_walk, first_age + is_walk + count)
    if not ages or first_age < 0 or ages[-1] > bins.last:
        return source.refuse(EMPTY_RANGE)
    if mean_over[1] > ages[-1] and is_walk:
        return source.refuse(SCALED_BEYOND_AGES)

    by_sex = _values_by_sex(source, source.lines[2 + n_sexes :], ages)
    if by_sex is None:
        return source.refuse(NOTHING_TO_COPY)
    curves = []
    for values in by_sex:
        if is_walk:
            curve = _increments(values, ages[-1])
            curves.append(curve if curve["form"] == "flat" else curve | _by_geometric_mean(source, mean_over))
        else:
            curves.append(_shifted_steps(source, values, ages, mean_over))

    curve = curves[0] | bins.within(first_age, bins.last)
    if n_sexes == 1:
        return curve
    height = source.value(source.lines[3], scale="log")
    return curve | {"male": curves[1] | ({} if height == 1 else {"height": height})}


def _values_by_sex(source: CurveLines, lines: list[ParameterLine], ages: range) -> list[dict[int, Any]] | None:
    """Without the ages that repeat the one before. None if males copy an age at which females have only a code."""
    females, males = lines[: len(ages)], lines[len(ages) :]
    female_codes = [source.code(line) for line in females]
    male_codes = [source.code(line) for line in males]
    is_copied = [code == _SECOND_CODE for code in male_codes] or [False] * len(ages)

    of_females, of_males = {}, {}
    for place, age in enumerate(ages):
        if female_codes[place] is None:
            of_females[age] = source.value(females[place], is_shared=is_copied[place])
        elif is_copied[place]:
            return None
        if is_copied[place]:
            of_males[age] = source.value(females[place], is_shared=True)
        elif males and male_codes[place] is None:
            of_males[age] = source.value(males[place])
    return [of_females, of_males] if males else [of_females]


def _shifted_steps(source: CurveLines, logits: dict[int, Any], ages: range, mean_over: tuple[int, int]) -> Section:
    """The mean logit becomes 8. It counts a 0 for any age outside those of the parameters."""
    if mean_over[0] < ages[0] or ages[0] not in logits:
        logits = {0: 0.0} | logits
    level: Section = {}
    if mean_over[1] > ages[-1]:
        logits = logits | {ages[-1] + 1: 0.0}
        level = source.bins.level_from(ages[-1])
    return _steps(logits) | {"reference_logit": 8, "reference_over": source.bins.limits(*mean_over)} | level
