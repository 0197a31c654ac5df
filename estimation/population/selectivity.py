"""The table of curves of selectivity and retention, at age or at length.

The stock file's schema reads this table, so the equations use a tensor's methods, and import PyTorch only inside.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from estimation.choices import Scale

if TYPE_CHECKING:
    from torch import Tensor

#: A logistic curve rises from 50% to 95% over log(19) / slope.
LOG_19 = float(np.log(19))


@dataclass(frozen=True)
class Axis:
    """The ages, or the midpoints of length, from which a curve's starts and bounds are guessed."""

    x: np.ndarray

    @property
    def first(self) -> float:
        return float(self.x[0])

    @property
    def last(self) -> float:
        return float(self.x[-1])

    @property
    def span(self) -> float:
        return max(self.last - self.first, 1.0)

    @property
    def step(self) -> float:
        if len(self.x) == 1:
            return 1.0
        return (self.last - self.first) / (len(self.x) - 1)


@dataclass(frozen=True)
class Guess:
    """A parameter's start and bounds, unless the stock file gives its own."""

    start: float | np.ndarray
    lower: float = -np.inf
    upper: float = np.inf
    #: How large a change matters, for a parameter on the identity scale.
    size: float = 1.0
    #: How far further starts lie from the first.
    spread: float = 0.5


@dataclass(frozen=True)
class CurveParameter:
    """One key of a curve in the stock file."""

    guess: Callable[[Axis], Guess]
    scale: Scale = "log"
    #: An optional parameter is left out of the equation unless the stock file gives it.
    optional: bool = False
    #: The equation's parameter that this one may be given in place of.
    instead_of: str | None = None
    #: Gives that parameter from this one's value, and from the values of those before it.
    convert: Callable[[Tensor, Mapping[str, Tensor]], Tensor] | None = None
    #: For a name that suits only one kind of curve.
    only_at: Literal["age", "length"] | None = None
    #: Whether it has a value for each of the fleet's ages. The curve is then at age, and zero outside those ages.
    by_age: bool = False
    #: Whether it shapes the falling limb of a dome, which is hard to tell from mortality.
    of_dome: bool = False


@dataclass(frozen=True, kw_only=True)
class SelectivityForm:
    """All that the schema and the model need to know of one form of curve."""

    name: str
    #: `equation(x, **values)` takes the parameters and options by name. Parameters that vary are [year, 1].
    equation: Callable[..., Tensor]
    parameters: Mapping[str, CurveParameter] = field(default_factory=dict)
    #: Whether the equation gives the log of selectivity, which stays accurate in the tails.
    gives_log: bool = False
    #: What selectivity at age is divided by, unless the stock file says otherwise.
    normalise: Literal["max", "none"] = "max"
    #: The further keys of a curve that are passed to `equation`.
    options: tuple[str, ...] = ()
    #: The parameter whose values are the curve itself. Those have no scale of their own, and take `curvature_sd`.
    free_values: str | None = None

    @property
    def is_by_age(self) -> bool:
        return any(parameter.by_age for parameter in self.parameters.values())

    def takes(self, key: str) -> bool:
        """Whether this key of a curve applies to it."""
        if key == "curvature_sd":
            return self.free_values is not None
        return key in self.parameters or key in self.options

    def alternatives(self) -> dict[str, list[str]]:
        """For each of the equation's parameters, the names under which it may be given."""
        names: dict[str, list[str]] = {}
        for name, parameter in self.parameters.items():
            names.setdefault(parameter.instead_of or name, []).append(name)
        return names

    def arguments(self, values: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """The equation's parameters, from values under the names that were given."""
        arguments: dict[str, Tensor] = {}
        for name, parameter in self.parameters.items():
            if name not in values:
                continue
            value = values[name]
            if parameter.convert is not None:
                value = parameter.convert(value, arguments)
            arguments[parameter.instead_of or name] = value
        return arguments


# The equations


def log_logistic(x: Tensor, a50: Tensor, slope: Tensor) -> Tensor:
    """s = 1 / (1 + exp(-slope (x - a50)))."""
    from torch.nn.functional import logsigmoid

    return logsigmoid(slope * (x - a50))


def log_double_logistic(x: Tensor, a50: Tensor, slope: Tensor, falling_a50: Tensor, falling_slope: Tensor) -> Tensor:
    """A rising logistic times a falling one."""
    return log_logistic(x, a50, slope) + log_logistic(x, falling_a50, -falling_slope)


def log_exponential_logistic(x: Tensor, a50: Tensor, slope: Tensor, gamma: Tensor) -> Tensor:
    """Thompson's dome, s = exp(slope gamma (a50 - x)) / (1 + exp(slope (a50 - x))). It is logistic at gamma = 0."""
    return log_logistic(x, a50, slope) - gamma * slope * (x - a50)


def double_normal(
    x: Tensor,
    peak: Tensor,
    top_logit: Tensor,
    rise_log_width: Tensor,
    fall_log_width: Tensor,
    first_logit: Tensor | None = None,
    last_logit: Tensor | None = None,
    from_length: float | None = None,
) -> Tensor:
    """Stock Synthesis' two normal limbs, joined smoothly to a plateau from `peak` that is at least one bin wide.

    With `first_logit` or `last_logit`, a limb is stretched to reach that selectivity at its end of `x`.
    Below `from_length`, the curve falls away as the square of length.
    """
    import torch

    step = float(np.median(np.diff(x.numpy())))
    first_bin = int(np.searchsorted(x.numpy(), from_length or 0))
    below, x = x.tensor_split([first_bin])

    top_end = peak + step + (0.99 * x[-1] - peak - step) * top_logit.sigmoid()
    # Each limb's shortfall from 1, which stays accurate where the limb is very wide.
    rise = -torch.expm1(-((x - peak) ** 2) * torch.exp(-rise_log_width))
    fall = -torch.expm1(-((x - top_end) ** 2) * torch.exp(-fall_log_width))
    if first_logit is not None:
        rise = rise * (torch.sigmoid(-first_logit) / rise[..., :1])
    if last_logit is not None:
        fall = fall * (torch.sigmoid(-last_logit) / fall[..., -1:])

    past_peak = _smooth_step(x - peak)
    past_top = _smooth_step(x - top_end)
    selectivity = 1 - rise * (1 - past_peak) - fall * past_peak * past_top
    if first_bin == 0:
        return selectivity
    smallest = selectivity[..., :1] * (below / x[0]) ** 2
    return torch.cat([smallest, selectivity], dim=-1)


def _smooth_step(gap: Tensor) -> Tensor:
    return (20 * gap / (1 + gap.abs())).sigmoid()


def by_age(x: Tensor, values: Tensor) -> Tensor:
    """A value for each age."""
    return values


def flat(x: Tensor) -> Tensor:
    """s = 1."""
    return x.new_ones(len(x))


def normalised(log_selectivity: Tensor, by: str) -> Tensor:
    """Selectivity divided by its "max" or its "mean" over the ages, or by "none"."""
    if by == "max":
        return (log_selectivity - log_selectivity.amax(-1, keepdim=True)).exp()
    selectivity = log_selectivity.exp()
    if by == "mean":
        return selectivity / selectivity.mean(-1, keepdim=True)
    return selectivity


def with_offset(value: Tensor, offset: Tensor, scale: Scale) -> Tensor:
    """A parameter with an offset added on its own scale. One that lies on a limit of that scale stays there."""
    match scale:
        case "identity":
            return value + offset
        case "log":
            return value * offset.exp()
        case "logit":
            raised = value * offset.exp()
            return raised / (raised + 1 - value)
        case "atanh":
            return (value + offset.tanh()) / (1 + value * offset.tanh())


def curvature(log_selectivity: Tensor) -> Tensor:
    """Second differences over age."""
    return log_selectivity[..., :-2] - 2 * log_selectivity[..., 1:-1] + log_selectivity[..., 2:]


# Starts and bounds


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


# The table

RISING_LIMB = {
    "a50": CurveParameter(guess_midpoint, "identity", only_at="age"),
    "l50": CurveParameter(guess_midpoint, "identity", only_at="length", instead_of="a50"),
    "slope": CurveParameter(guess_slope),
    "width": CurveParameter(guess_width, instead_of="slope", convert=lambda width, _: LOG_19 / width),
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
}

_FORMS = [
    SelectivityForm(name="logistic", equation=log_logistic, gives_log=True, parameters=RISING_LIMB),
    SelectivityForm(
        name="double_logistic",
        equation=log_double_logistic,
        gives_log=True,
        parameters=RISING_LIMB | FALLING_LIMB,
    ),
    SelectivityForm(
        name="exponential_logistic",
        equation=log_exponential_logistic,
        gives_log=True,
        parameters=RISING_LIMB | {"gamma": CurveParameter(guess_gamma, of_dome=True)},
    ),
    SelectivityForm(
        name="double_normal",
        equation=double_normal,
        normalise="none",
        options=("from_length",),
        parameters={
            "peak": CurveParameter(guess_peak, "identity"),
            "top_logit": CurveParameter(guess_logit(-1.0), "identity", of_dome=True),
            "rise_log_width": CurveParameter(guess_rise_log_width, "identity"),
            "fall_log_width": CurveParameter(guess_fall_log_width, "identity", of_dome=True),
            "first_logit": CurveParameter(guess_logit(-4.0), "identity", optional=True),
            "last_logit": CurveParameter(guess_logit(0.0), "identity", optional=True, of_dome=True),
        },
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
