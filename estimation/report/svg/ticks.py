"""Choose an axis's ticks: round numbers or names, as many as there is room for."""

import math
from dataclasses import dataclass

from estimation.report.sketch import TEXT_SIZE, Axis, Limits
from estimation.report.svg.lettering import text_width

_MOST_STEPS = 9
#: The numbers from which thousands are marked. Along an x axis, one of four digits is likely a year.
_COMMAS_ALONG, _COMMAS_UP = 10_000, 1_000


@dataclass(frozen=True)
class Ticks:
    """`slant` is the angle at which the labels rise, in degrees."""

    limits: Limits
    values: list[float]
    labels: list[str]
    slant: float = 0

    def shares(self) -> list[float]:
        """How far along the axis each tick is, from 0 to 1."""
        start, end = self.limits
        return [(value - start) / (end - start) for value in self.values]

    def widths(self) -> list[float]:
        return [text_width(label) for label in self.labels]


def x_ticks(axis: Axis, limits: Limits, length: float) -> Ticks:
    if axis.names is not None:
        return _slanted_names(axis, limits, length)
    steps = axis.most_steps or _steps_within(length, 3 * TEXT_SIZE)
    ticks = _numbers(axis, limits, steps, _COMMAS_ALONG)
    while steps > 1 and _are_crowded(ticks, length):
        steps -= 1
        ticks = _numbers(axis, limits, steps, _COMMAS_ALONG)
    if _are_crowded(ticks, length):
        return Ticks(limits, ticks.values, ticks.labels, slant=45)
    return ticks


def y_ticks(axis: Axis, limits: Limits, length: float) -> Ticks:
    if axis.names is not None:
        return _names(axis, limits, length)
    steps = axis.most_steps or _steps_within(length, 2 * TEXT_SIZE)
    return _numbers(axis, limits, steps, math.inf if axis.is_years else _COMMAS_UP)


def _steps_within(length: float, spacing: float) -> int:
    return min(max(int(length / spacing), 2), _MOST_STEPS)


def _are_crowded(ticks: Ticks, length: float) -> bool:
    shares = ticks.shares()
    if len(shares) < 2:
        return False
    return (shares[1] - shares[0]) * length < max(ticks.widths(), default=0) + TEXT_SIZE / 2


def _names(axis: Axis, limits: Limits, length: float, slant: float = 0) -> Ticks:
    """If there is no room for every name, then every second, or third, and so on."""
    names = list(axis.names or [])
    stride = max(math.ceil(TEXT_SIZE * abs(limits[1] - limits[0]) / length), 1)
    labels = names[::stride] if axis.is_labelled else []
    return Ticks(limits, list(range(0, len(names), stride)), labels, slant)


def _slanted_names(axis: Axis, limits: Limits, length: float) -> Ticks:
    """Names that would touch each other, or reach far beyond the panel, rise more steeply."""
    spacing = length / abs(limits[1] - limits[0])
    longest = max(map(text_width, axis.names or []), default=0)
    for slant in (axis.slant, 45, 60):
        angle = math.radians(slant)
        if spacing * math.sin(angle) >= 1.1 * TEXT_SIZE and longest * math.cos(angle) <= 0.6 * length:
            return _names(axis, limits, length, slant)
    return _names(axis, limits, length, slant=90)


def _numbers(axis: Axis, limits: Limits, most_steps: int, commas_from: float) -> Ticks:
    low, high = sorted(limits)
    is_whole = axis.is_whole and math.floor(high) >= math.ceil(low)
    factors = [1, 2, 5] if axis.is_whole or axis.most_steps else [1, 2, 2.5, 5]
    least = (high - low) / most_steps
    power = math.floor(math.log10(least))
    steps = [factor * 10.0**exponent for exponent in (power - 1, power, power + 1) for factor in factors]
    if is_whole:
        steps = [step for step in steps if step >= 1] or [1]

    # The shortest step that is long enough, unless that would leave a lone tick, which gives no scale.
    place = next(place for place, step in enumerate(steps) if step >= least * (1 - 1e-9))
    while place > 0 and len(_multiples(steps[place], low, high)) < 2:
        place -= 1
    values = _multiples(steps[place], low, high)
    labels = _labels(values, steps[place], commas_from) if axis.is_labelled else []
    return Ticks(limits, values, labels)


def _multiples(step: float, low: float, high: float) -> list[float]:
    first = math.ceil(low / step - 1e-9)
    last = math.floor(high / step + 1e-9)
    return [count * step for count in range(first, last + 1)]


def _labels(values: list[float], step: float, commas_from: float) -> list[str]:
    """All have the same digits, and just enough to tell them apart."""
    digits, _, power = f"{step:.1e}".partition("e")
    last_place = int(power) if digits.endswith("0") else int(power) - 1  # a step of 2.5 needs one more
    largest = max(map(abs, values), default=0)
    if largest == 0 or 1e-4 <= largest < 1e10:
        comma = "," if largest >= commas_from else ""
        labels = [f"{value:{comma}.{max(-last_place, 0)}f}" for value in values]
    else:
        first_place = int(f"{largest:e}".partition("e")[2])
        decimals = max(first_place - last_place, 0)
        labels = [f"{value / 10.0**first_place:.{decimals}f}e{first_place}" if value else "0" for value in values]
    return [label.replace("-", "\N{MINUS SIGN}") for label in labels]
