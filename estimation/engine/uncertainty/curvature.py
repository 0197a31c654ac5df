"""Invert the Hessian at an optimum, setting aside the directions in which it says nothing."""

import numpy as np
from scipy.linalg import lapack

from estimation.engine.optimiser.optimize import FLAT, Box
from estimation.engine.optimiser.valleys import SHALLOW, is_above

#: Above this least standardized curvature, any way of inverting gives the same digits.
_WELL_CONDITIONED = 1e-6


class Curvature:
    """Parameters on a bound, or with no effect on the objective, are held where they are.

    Attributes:
        on_bound, flat: Masks of those parameters.
        singular, downward: Directions, as columns in standardized units, with no curvature or a negative one.
        covariance: The inverse Hessian over the directions that remain.
        lost: Steps of one unit, as columns, that the objective cannot tell from standing still: one for each flat
            parameter, then each singular direction, then each downward one.
    """

    def __init__(self, hessian: np.ndarray, error: float, point: np.ndarray, box: Box) -> None:
        diagonal = np.abs(hessian.diagonal())
        self.on_bound = (point <= box.lower) | (point >= box.upper)
        self.flat = ~self.on_bound & (diagonal * box.units**2 < FLAT)
        self.firm = firm = ~self.on_bound & ~self.flat
        self.finite = bool(np.isfinite(hessian[np.ix_(firm, firm)]).all())
        scale = 1 / np.sqrt(diagonal[firm])
        standardized = hessian[np.ix_(firm, firm)] * np.outer(scale, scale)
        least = max(1e-11, 5 * error)
        if self.finite and is_above(
            standardized, max(least, _WELL_CONDITIONED) + FLAT * (scale / box.units[firm]) ** 2
        ):
            # No direction can be lost, which spares a large Hessian its eigenvectors.
            self.singular = self.downward = np.zeros((point.size, 0))
            self.covariance = np.zeros_like(hessian)
            self.covariance[np.ix_(firm, firm)] = _inverse(standardized) * np.outer(scale, scale)
            self.lost = np.diag(box.units)[:, self.flat]
            return

        curvatures, vectors = np.linalg.eigh(standardized if self.finite else np.eye(firm.sum()))
        directions, steps = np.zeros((2, point.size, curvatures.size))
        directions[firm], steps[firm] = vectors, vectors * scale[:, None]

        # A direction is lost if its curvature is within the Hessian's error, or is flat in the sense above.
        reach = np.max(np.abs(steps) / box.units[:, None], axis=0, initial=0)
        floor = np.maximum(least, FLAT * reach**2)
        positive = curvatures > floor
        negative = curvatures < -np.maximum(floor, np.maximum(1e-6, SHALLOW * reach**2))
        level = ~positive & ~negative
        self.singular = directions[:, level]
        self.downward = directions[:, negative]
        self.covariance = (steps[:, positive] / curvatures[positive]) @ steps[:, positive].T
        if not self.finite:
            self.covariance[:] = np.nan
        large = steps / reach
        self.lost = np.hstack([np.diag(box.units)[:, self.flat], large[:, level], large[:, negative]])


def _inverse(positive_definite: np.ndarray) -> np.ndarray:
    root, _ = lapack.dpotrf(positive_definite, lower=True)
    lower, _ = lapack.dpotri(root, lower=True)
    return lower + np.tril(lower, -1).T
