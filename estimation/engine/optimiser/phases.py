"""The objective of one phase of a fit, in which some parameters are held and the rest are tethered to their starts."""

import numpy as np

from estimation.engine.laplace import Marginal
from estimation.engine.optimiser.optimize import Box

#: A tether's length is a large step, but at least this share of the way between the bounds.
_LEAST_SHARE = 0.05


def _tightness(box: Box) -> np.ndarray:
    """One over the square of each tether's length. A parameter without bounds may have far to go, and has none."""
    width = box.upper - box.lower
    length = np.maximum(box.units, _LEAST_SHARE * np.where(np.isfinite(width), width, 0))
    return (np.isfinite(box.lower) | np.isfinite(box.upper)) / length**2


class Phase:
    """A tether keeps back what the data barely hold, until the rest has settled.

    Left free, such a parameter takes up the misfit of those that are still held, and may end at another optimum. At d
    lengths from the start, a tether adds strength log(1 + d^2) / 2. So it yields to a parameter that has far to go.
    """

    def __init__(
        self, marginal: Marginal, is_released: np.ndarray, start: np.ndarray, box: Box, strength: float
    ) -> None:
        self._marginal = marginal
        self._released = np.flatnonzero(is_released)
        self._start = start
        self._strength = strength
        self._tightness = _tightness(box)
        self.exact = marginal.exact

    def costs(self) -> tuple[float, float]:
        cost = self._marginal.joint.cost()
        return cost.per_pass, cost.of_batch(len(self._released))

    def value(self, point: np.ndarray) -> float:
        return self._marginal.value(point) + self._strength * float(np.log1p(self._stretch(point)).sum()) / 2

    def gradient(self, point: np.ndarray) -> np.ndarray:
        return self._marginal.gradient(point) + self._pull(point)

    def gradients_near(self, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self._marginal.gradients_near(point, steps) + self._pull(point + steps)

    def curvature(self, point: np.ndarray) -> np.ndarray:
        stretch = self._stretch(point)
        of_tethers = self._strength * self._tightness * (1 - stretch) / (1 + stretch) ** 2
        return self._untethered_curvature(point) + np.diag(of_tethers)

    def _stretch(self, point: np.ndarray) -> np.ndarray:
        """The square of the distance from the start, in lengths of the tether."""
        return self._tightness * (point - self._start) ** 2

    def _pull(self, point: np.ndarray) -> np.ndarray:
        return self._strength * self._tightness * (point - self._start) / (1 + self._stretch(point))

    def _untethered_curvature(self, point: np.ndarray) -> np.ndarray:
        """It is needed only among the released parameters. One that is held has a curvature of 1."""
        joint = self._marginal.joint
        if joint.structure.n_solved or len(self._released) == point.size:
            return self._marginal.curvature(point)
        joint.move(point)
        among = joint.hessian_times(np.eye(point.size)[self._released])[:, self._released]
        hessian = np.eye(point.size)
        hessian[np.ix_(self._released, self._released)] = (among + among.T) / 2
        return hessian
