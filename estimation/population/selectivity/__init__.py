"""The table of curves of selectivity and retention, at age or at length.

The stock file's schema reads this table, so the equations use a tensor's methods, and import PyTorch only inside.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from estimation.population.selectivity.form import CurveParameter, Guess, KnotValues, SelectivityForm
from estimation.population.selectivity.guesses import (
    guess_end_slope,
    guess_fall_log_width,
    guess_falling_midpoint,
    guess_falling_offset,
    guess_falling_slope,
    guess_falling_width,
    guess_gamma,
    guess_height,
    guess_log_increment,
    guess_log_value,
    guess_logit,
    guess_midpoint,
    guess_peak,
    guess_rise_log_width,
    guess_slope,
    guess_top_width,
    guess_values,
    guess_width,
)
from estimation.population.selectivity.knots import (
    lines,
    log_dog_leg,
    log_lines,
    log_spline,
    log_sum_of_increments,
    logit_steps,
)
from estimation.population.selectivity.logistic import (
    LOG_19,
    falling_logistic,
    log_double_logistic,
    log_exponential_logistic,
    log_logistic,
    log_thompson,
    logistic_plateau,
)
from estimation.population.selectivity.normal import double_normal, log_half_normal, log_normal_limbs
from estimation.population.selectivity.shaping import normalised, with_offset

if TYPE_CHECKING:
    from torch import Tensor

__all__ = ["FORMS", "CurveParameter", "Guess", "SelectivityForm", "normalised", "with_offset"]


def by_age(x: Tensor, values: Tensor) -> Tensor:
    """A value for each age."""
    return values


def flat(x: Tensor) -> Tensor:
    """s = 1."""
    return x.new_ones(len(x))


def _slope_of_width(width: Tensor, earlier: object) -> Tensor:
    return LOG_19 / width


RISING_LIMB = {
    "a50": CurveParameter(guess_midpoint, "identity", only_at="age"),
    "l50": CurveParameter(guess_midpoint, "identity", only_at="length", instead_of="a50"),
    "slope": CurveParameter(guess_slope),
    "width": CurveParameter(guess_width, instead_of="slope", convert=_slope_of_width, may_be_negative=True),
}
FALLING_LIMB = {
    "falling_a50": CurveParameter(guess_falling_midpoint, "identity", only_at="age", of_dome=True),
    "falling_l50": CurveParameter(
        guess_falling_midpoint, "identity", only_at="length", instead_of="falling_a50", of_dome=True
    ),
    "falling_offset": CurveParameter(
        guess_falling_offset,
        instead_of="falling_a50",
        convert=lambda offset, rising: rising["a50"] + offset,
        of_dome=True,
    ),
    "falling_slope": CurveParameter(guess_falling_slope, of_dome=True),
    "falling_width": CurveParameter(
        guess_falling_width, instead_of="falling_slope", convert=_slope_of_width, may_be_negative=True, of_dome=True
    ),
}
PEAK = CurveParameter(guess_peak, "identity")
GAMMA = CurveParameter(guess_gamma, of_dome=True)
RISE_LOG_WIDTH = CurveParameter(guess_rise_log_width, "identity")
NORMAL_LIMBS = {
    "peak": PEAK,
    "top_logit": CurveParameter(guess_logit(-1.0), "identity", of_dome=True),
    "rise_log_width": RISE_LOG_WIDTH,
    "fall_log_width": CurveParameter(guess_fall_log_width, "identity", of_dome=True),
}
LAST_LOGIT = CurveParameter(guess_logit(0.0), "identity", of_dome=True)
FLOOR = CurveParameter(guess_height(0.2), "identity", is_height=True)
STRETCH = CurveParameter(guess_height(0.9), "logit", optional=True)
END_SLOPE = CurveParameter(guess_end_slope, "identity", optional=True)
LOG_VALUE = CurveParameter(guess_log_value, "identity")
LOG_VALUES = KnotValues("log_values", guess_log_value, has_free_level=True)

_FORMS = [
    SelectivityForm(name="logistic", equation=log_logistic, gives_log=True, parameters=RISING_LIMB),
    SelectivityForm(
        name="double_logistic",
        equation=log_double_logistic,
        gives_log=True,
        parameters=RISING_LIMB | FALLING_LIMB | {"floor": replace(FLOOR, optional=True)},
    ),
    SelectivityForm(
        name="exponential_logistic",
        equation=log_exponential_logistic,
        gives_log=True,
        parameters=RISING_LIMB | {"gamma": GAMMA},
    ),
    SelectivityForm(
        name="thompson",
        equation=log_thompson,
        gives_log=True,
        normalise="none",
        parameters={"peak": PEAK, "slope": RISING_LIMB["slope"], "gamma": GAMMA},
    ),
    SelectivityForm(
        name="falling_logistic",
        equation=falling_logistic,
        normalise="none",
        parameters=RISING_LIMB | {"floor": FLOOR},
    ),
    SelectivityForm(
        name="logistic_plateau",
        equation=logistic_plateau,
        normalise="none",
        options=("sharpness", "rises_from"),
        parameters={
            "peak": PEAK,
            "top_width": CurveParameter(guess_top_width, "identity", of_dome=True),
            "first_value": CurveParameter(guess_height(0.01), "identity", is_height=True),
            "rise_logit": CurveParameter(guess_logit(0.0), "identity"),
            "slope": RISING_LIMB["slope"],
            "last_logit": LAST_LOGIT,
            "fall_logit": CurveParameter(guess_logit(0.0), "identity", of_dome=True),
            "falling_slope": FALLING_LIMB["falling_slope"],
        },
    ),
    SelectivityForm(
        name="double_normal",
        equation=double_normal,
        normalise="none",
        options=("from_length", "level_from", "shortest_top"),
        parameters={
            **NORMAL_LIMBS,
            "first_logit": CurveParameter(guess_logit(-4.0), "identity", optional=True),
            "last_logit": replace(LAST_LOGIT, optional=True),
            "relative_last_logit": replace(LAST_LOGIT, instead_of="last_logit", keeps_name=True),
            "last_value": CurveParameter(
                guess_height(0.5), "identity", instead_of="last_logit", keeps_name=True, is_height=True, of_dome=True
            ),
            "plateau": CurveParameter(guess_height(0.9), optional=True, is_height=True),
            "first_stretch": replace(STRETCH, needs="first_logit"),
            "last_stretch": replace(STRETCH, needs="last_logit"),
        },
    ),
    SelectivityForm(
        name="normal_limbs",
        equation=log_normal_limbs,
        gives_log=True,
        normalise="none",
        options=("top_limit",),
        parameters=NORMAL_LIMBS,
    ),
    SelectivityForm(
        name="half_normal",
        equation=log_half_normal,
        gives_log=True,
        normalise="none",
        parameters={
            "peak": PEAK,
            "peak_share": CurveParameter(guess_height(0.4), "logit", instead_of="peak", keeps_name=True),
            "rise_log_width": RISE_LOG_WIDTH,
        },
    ),
    SelectivityForm(
        name="spline",
        equation=log_spline,
        gives_log=True,
        is_unscaled=True,
        options=("knots", "log_values"),
        at_knots=LOG_VALUES,
        parameters={"first_slope": END_SLOPE, "last_slope": END_SLOPE},
    ),
    SelectivityForm(
        name="log_linear",
        equation=log_lines,
        gives_log=True,
        is_unscaled=True,
        options=("knots", "log_values"),
        at_knots=LOG_VALUES,
    ),
    SelectivityForm(
        name="linear",
        equation=lines,
        normalise="none",
        options=("knots", "levels"),
        at_knots=KnotValues("levels", guess_height(0.5), has_free_level=True, is_height=True),
    ),
    SelectivityForm(
        name="increments",
        equation=log_sum_of_increments,
        gives_log=True,
        is_unscaled=True,
        options=("knots", "log_increments"),
        at_knots=KnotValues("log_increments", guess_log_increment, between_knots=True),
    ),
    SelectivityForm(
        name="steps",
        equation=logit_steps,
        normalise="none",
        options=("knots", "logits", "reference_logit", "reference_over"),
        at_knots=KnotValues("logits", guess_logit(0.0), has_free_level=True),
    ),
    SelectivityForm(
        name="dog_leg",
        equation=log_dog_leg,
        gives_log=True,
        is_unscaled=True,
        parameters={"bend": PEAK, "log_first": LOG_VALUE, "log_bend": LOG_VALUE, "log_last": LOG_VALUE},
    ),
    SelectivityForm(
        name="by_age",
        equation=by_age,
        parameters={"values": CurveParameter(guess_values, by_age=True)},
        free_values="values",
    ),
    SelectivityForm(name="flat", equation=flat, normalise="none"),
]
FORMS = {form.name: form for form in _FORMS}
