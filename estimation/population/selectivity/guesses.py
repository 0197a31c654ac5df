"""The starts and bounds of curves' parameters, from the ages or lengths."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimation.population.selectivity.form import Axis, Guess
from estimation.population.selectivity.logistic import LOG_19


def guess_midpoint(axis: Axis) -> Guess:
    return Guess(
        start=axis.first + axis.span / 4,
        lower=axis.first - axis.span,
        upper=axis.last + axis.span,
        size=max(axis.step, axis.span / 4),
        spread=1.0,
    )


def guess_slope(axis: Axis) -> Guess:
    return Guess(start=min(2 / axis.step, 8 / axis.span), lower=0.01 / axis.step, upper=20 / axis.step)


def guess_width(axis: Axis) -> Guess:
    return Guess(start=LOG_19 / guess_slope(axis).start, lower=0.15 * axis.step, upper=10 * axis.span)


def guess_falling_midpoint(axis: Axis) -> Guess:
    return replace(guess_midpoint(axis), start=axis.last)


def guess_falling_offset(axis: Axis) -> Guess:
    return Guess(start=0.75 * axis.span, upper=3 * axis.span)


def guess_falling_slope(axis: Axis) -> Guess:
    rising = guess_slope(axis)
    return replace(rising, start=rising.start / 2)


def guess_gamma(axis: Axis) -> Guess:
    return Guess(start=0.1, lower=1e-6, upper=1.0, spread=1.0)


def guess_peak(axis: Axis) -> Guess:
    return Guess(
        start=axis.first + 0.4 * axis.span,
        lower=axis.first + axis.step / 2,
        upper=axis.last,
        size=guess_midpoint(axis).size,
        spread=0.3,
    )


def guess_logit(start: float) -> Callable[[Axis], Guess]:
    return lambda axis: Guess(start, lower=-10.0, upper=10.0, size=2.0)


def guess_rise_log_width(axis: Axis) -> Guess:
    return Guess(start=2 * np.log(axis.span / 4), lower=2 * np.log(axis.step) - 6, upper=2 * np.log(axis.span) + 4)


def guess_fall_log_width(axis: Axis) -> Guess:
    return replace(guess_rise_log_width(axis), start=2 * np.log(axis.span / 2))


def guess_values(axis: Axis) -> Guess:
    """A ramp that peaks at a middle age, where selectivity is surely not near zero."""
    ages = axis.x
    peak = ages[(len(ages) * 3) // 5]
    past_midpoint = np.minimum(ages, peak) - guess_midpoint(axis).start
    ramp = np.where(ages > peak, 0.95, 1.0) / (1 + np.exp(-guess_slope(axis).start * past_midpoint))
    return Guess(start=ramp / ramp.max(), lower=1e-8, upper=1e4)


def guess_falling_width(axis: Axis) -> Guess:
    rising = guess_width(axis)
    return replace(rising, start=2 * rising.start)


def guess_height(start: float) -> Callable[[Axis], Guess]:
    return lambda axis: Guess(start, lower=0.0, upper=1.0, size=0.2, spread=0.3)


def guess_top_width(axis: Axis) -> Guess:
    return Guess(start=axis.span / 5, lower=0.0, upper=axis.span, size=axis.span / 4, spread=0.3)


def guess_end_slope(axis: Axis) -> Guess:
    """Of log selectivity."""
    steepest = 10 / axis.step
    return Guess(start=0.0, lower=-steepest, upper=steepest, size=4 / axis.span)


def guess_log_value(axis: Axis) -> Guess:
    return Guess(start=0.0, lower=-15.0, upper=15.0)


def guess_log_increment(knots: Axis) -> Guess:
    steepest = 10 / knots.step
    return Guess(start=0.0, lower=-steepest, upper=steepest, size=1 / knots.step)
