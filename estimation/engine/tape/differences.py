"""Test derivatives against finite differences, without mistaking a kink, curvature or rounding for a fault."""

from collections.abc import Callable

import numpy as np

#: Values at a signed step along the first (0) or second (1) of two random directions.
Along = Callable[[int, float], np.ndarray]
#: The slopes claimed along one of those directions, and how far each may be from the truth.
Claim = Callable[[int], tuple[np.ndarray, np.ndarray]]

_STEP = 1e-5
_SHORT_STEP = _STEP / 10
_ROUNDING = 1e-13  # of a value, as a share of its size


def wrong_slopes(centre: np.ndarray, along: Along, claim: Claim) -> np.ndarray:
    """A mask of the values whose claimed slopes are wrong. If none is, this takes two evaluations."""
    wrong = np.ones(np.shape(centre), dtype=bool)
    with np.errstate(all="ignore"):
        for direction in (0, 1):
            if wrong.any():
                wrong &= _contradicted(centre, along, claim, direction)
    return wrong


def _contradicted(centre: np.ndarray, along: Along, claim: Claim, direction: int) -> np.ndarray:
    def one_sided(step: float) -> np.ndarray:
        return (along(direction, step) - centre) / step

    claimed, tolerance = claim(direction)
    ahead = one_sided(_STEP)
    behind = one_sided(-_STEP)
    slope = (ahead + behind) / 2
    gap = np.abs(slope - claimed)
    suspect = gap > tolerance + _ROUNDING * np.abs(centre) / _STEP
    if not suspect.any():
        return suspect

    # A true fault stays the same at a shorter step, where curvature counts for less and rounding for more.
    just_ahead = one_sided(_SHORT_STEP)
    just_behind = one_sided(-_SHORT_STEP)
    steady = np.abs((just_ahead + just_behind) / 2 - slope) < gap / 10
    # The two sides differ by curvature, which shrinks with the step, and by any kink, which does not.
    kink = (just_ahead - just_behind) - (ahead - behind) * _SHORT_STEP / _STEP
    smooth = np.abs(kink) < gap / 10
    # A value of low precision can stand still over so short a step.
    resolved = (just_ahead != 0) & (just_behind != 0)
    return suspect & steady & smooth & resolved
