"""A parameter line's prior and soft bound: what Stock Synthesis adds for them, and the same prior in a stock file."""

from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.reading import ParameterLine

SYMMETRIC_BETA, BETA, LOGNORMAL, CORRECTED_LOGNORMAL, GAMMA, NORMAL = range(1, 7)
#: Stock Synthesis widens the range of a beta density by this much at each end.
_CUSHION = 1e-4
_SOFT_BOUND_STRENGTH = 1e-3


@dataclass(frozen=True)
class Units:
    """Our number is `times` the line's, plus `plus`. With a `scale`, that is the log or logit of our value."""

    times: float = 1.0
    plus: float = 0.0
    scale: str | None = None

    def __call__(self, number: float) -> float:
        return float(self.times * number + self.plus)

    @property
    def sign(self) -> float:
        return float(np.sign(self.times))


def has_prior(line: ParameterLine) -> bool:
    """Stock Synthesis passes over an unknown type, and over a prior for positive values whose bound is not."""
    if line.prior_type in (LOGNORMAL, CORRECTED_LOGNORMAL):
        return line.lower > 0
    if line.prior_type == GAMMA:
        return line.lower >= 0
    return line.prior_type in (SYMMETRIC_BETA, BETA, NORMAL)


def prior_term(line: ParameterLine, value: float) -> float:
    """Stock Synthesis' term for a line that `has_prior`, before its lambda."""
    sd = line.prior_sd
    if line.prior_type == NORMAL:
        return ((value - line.prior) / sd) ** 2 / 2
    if line.prior_type in (LOGNORMAL, CORRECTED_LOGNORMAL):
        return float((np.log(value) - _log_median(line)) / sd) ** 2 / 2
    if line.prior_type == GAMMA:
        return -_log_gamma(value, *_gamma(line)) if value >= 1e-15 else 0.0
    if line.prior_type == SYMMETRIC_BETA:
        return sd * _nearness_to_bounds(line, value)
    return _log_beta(line, line.prior) - _log_beta(line, value)


def soft_bound_term(line: ParameterLine) -> float:
    return _SOFT_BOUND_STRENGTH * _nearness_to_bounds(line, line.value)


def our_prior(line: ParameterLine, units: Units, weight: float) -> tuple[Section, float] | None:
    """The prior raised to the power `weight`, and what Stock Synthesis' term has beyond ours. None if there is none."""
    if line.prior_sd <= 0:
        return None
    if line.prior_type in (SYMMETRIC_BETA, BETA):
        return _our_beta(line, units, weight)
    sd = line.prior_sd / np.sqrt(weight)
    if line.prior_type == NORMAL:
        sd *= abs(units.times)
        return {"mean": units(line.prior), "sd": sd}, -_normal_constant(sd)
    if units.times < 0 or units.plus:
        return None
    if line.prior_type != GAMMA:
        return {"median": units(np.exp(_log_median(line))), "sd": sd}, -_normal_constant(sd)
    if line.prior <= 0:
        return None
    shape, scale = _gamma(line)
    shape, scale = 1 + weight * (shape - 1), units(scale / weight)
    if shape <= 0:
        return None
    constant = weight * prior_term(line, line.prior) + _log_gamma(units(line.prior), shape, scale)
    return {"gamma": [shape, scale]}, constant


def centre_of(prior: Section) -> float:
    """The mean of one of our priors, or the median of a lognormal."""
    if "beta" in prior:
        rising, falling = prior["beta"]
        lower, upper = prior["between"]
        return lower + (upper - lower) * rising / (rising + falling)
    if "gamma" in prior:
        shape, scale = prior["gamma"]
        return shape * scale
    return prior["median"] if "median" in prior else prior["mean"]


def _our_beta(line: ParameterLine, units: Units, weight: float) -> tuple[Section, float] | None:
    shapes = [1 + weight * (shape - 1) for shape in _beta_shapes(line)]
    if min(shapes) <= 0:
        return None
    ends = [units(line.lower - _CUSHION), units(line.upper + _CUSHION)]
    if units.times < 0:
        shapes.reverse()
        ends.reverse()
    # Ours is 0 midway between the bounds.
    return {"beta": shapes, "between": ends}, weight * prior_term(line, (line.lower + line.upper) / 2)


def _normal_constant(sd: float) -> float:
    return log(sd) + log(2 * pi) / 2


def _log_median(line: ParameterLine) -> float:
    if line.prior_type == CORRECTED_LOGNORMAL:
        return line.prior - line.prior_sd**2 / 2
    return line.prior


def _gamma(line: ParameterLine) -> tuple[float, float]:
    """The shape and the scale that give the prior's mean and SD."""
    return (line.prior / line.prior_sd) ** 2, line.prior_sd**2 / line.prior


def _log_gamma(value: float, shape: float, scale: float) -> float:
    return (shape - 1) * log(value) - value / scale - shape * log(scale) - lgamma(shape)


def _beta_shapes(line: ParameterLine) -> tuple[float, float]:
    if line.prior_type == SYMMETRIC_BETA:
        return 1 + line.prior_sd, 1 + line.prior_sd
    below, above = line.prior - line.lower, line.upper - line.prior
    concentration = below * above / line.prior_sd**2 - 1
    return concentration * below / (below + above), concentration * above / (below + above)


def _log_beta(line: ParameterLine, value: float) -> float:
    """Without its constant."""
    rising, falling = _beta_shapes(line)
    below, above = value - line.lower + _CUSHION, line.upper - value + _CUSHION
    return float((rising - 1) * np.log(below) + (falling - 1) * np.log(above))


def _nearness_to_bounds(line: ParameterLine, value: float) -> float:
    """Close to 0 midway between them."""
    below, above = value - line.lower + _CUSHION, line.upper - value + _CUSHION
    return float(-np.log(4 * below * above / np.float64(line.upper - line.lower) ** 2))
