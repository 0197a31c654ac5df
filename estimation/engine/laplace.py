"""The marginal objective that the optimiser sees, with random effects integrated by the Laplace approximation.

    L(t) = f(t, u) + log det H / 2 - n log(2 pi) / 2,    where u minimises f(t, .) and H is its Hessian there.

Without random effects, L is f.
"""

import logging
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from estimation.engine.joint import Joint
from estimation.engine.sparse.factorization import Factor

# Limits on the Newton decrement, which is a squared distance from the mode, in standard errors.
_NEAR_MODE = 1e-3
_AT_MODE = 1e-8
_MODE_TOLERANCE = 1e-18

_MODE_STEPS = 300
_STEP_LENGTHS = [0.5**halvings for halvings in range(50)]
_DAMPINGS = [10.0**power for power in range(-4, 7)]

logger = logging.getLogger(__name__)


class Mode(NamedTuple):
    free: np.ndarray  # every free value, the optimiser's first
    value: float
    factor: Factor | None


class Linearization(NamedTuple):
    mode: Mode
    curvature: np.ndarray
    tangent: np.ndarray


class MeanShift(NamedTuple):
    point: np.ndarray
    shift: np.ndarray


class Marginal:
    def __init__(self, joint: Joint) -> None:
        self.joint, self.structure = joint, joint.structure
        self._n_random = joint.layout.n_random
        self.size = joint.layout.start.size - self.structure.n_solved
        #: `curvature` is the true Hessian, and not just a first guess at it.
        self.exact = self._n_random == 0
        self._anchor = Mode(joint.layout.start, np.inf, None)
        self._last: Mode | None = None
        self._linearized: Linearization | None = None
        self._shift: MeanShift | None = None

    def restart(self, free: np.ndarray) -> None:
        """Search for the next mode from these values, and forget earlier ones."""
        is_at_start = self._anchor.factor is None and np.array_equal(self._anchor.free, free)
        if not is_at_start:  # or else the last mode was searched for from these very values
            self._last = None
        self._anchor = Mode(free, np.inf, None)
        self._linearized = None
        self._shift = None

    def costs(self) -> tuple[float, float]:
        """The estimated nanoseconds for a gradient and for `curvature`."""
        cost = self.joint.cost()
        return cost.per_pass, cost.of_batch(self.size)

    def value(self, point: np.ndarray) -> float:
        return self.mode(point).value

    @np.errstate(all="ignore")  # far from the optimum it may overflow, and the optimiser then steps back
    def gradient(self, point: np.ndarray) -> np.ndarray:
        self._anchor = self.mode(point)
        gradient, shift = self._gradient_at(self._anchor)
        self._shift = MeanShift(point, shift)
        return gradient

    def mean_shift(self, point: np.ndarray) -> np.ndarray:
        """For each free value, its mean over the random effects less its mode. The gradient finds it on the way."""
        if self.exact or self.structure.gaussian:
            return np.zeros(self.joint.layout.start.size)
        if self._shift is None or not np.array_equal(self._shift.point, point):
            self.gradient(point)
        assert self._shift is not None
        return self._shift.shift

    def _gradient_at(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """And the `mean_shift`."""
        shift = np.zeros(mode.free.size)
        if not np.isfinite(mode.value):
            return np.full(self.size, np.nan), shift
        self.joint.move(mode.free)
        if mode.factor is None or self.exact:
            return self.joint.gradient()[: self.size], shift
        gradient = self.joint.laplace_gradient(mode.factor.selected_inverse())
        if not self.structure.gaussian:  # the log-determinant also changes because the mode moves
            shift[self.size :] = -mode.factor.solve(gradient[self.size :])
            gradient += self.joint.hessian_times(shift[None])[0]
        return gradient[: self.size], shift

    @np.errstate(all="ignore")
    def gradients_near(self, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The gradient at `point` plus each row of `steps`, which are small."""
        centre = self.mode(point)
        follows_tangent = not self.structure.gaussian and centre.factor is not None
        tangent = self.linearize(point)[1] if follows_tangent else None
        gradients = np.empty_like(steps)
        for row, step in enumerate(steps):
            logger.info("curvature, %d of %d", row + 1, len(steps), extra={"share_done": row / len(steps)})
            self._anchor = centre
            mode = None if tangent is None else self._along_tangent(centre, step, tangent)
            gradients[row] = self._gradient_at(mode or self.mode(point + step))[0]
        self._anchor = self._last = centre
        return gradients

    def _along_tangent(self, centre: Mode, step: np.ndarray, tangent: np.ndarray) -> Mode | None:
        """The mode after a small step, with no search. Its error is of the second order, like a difference's own."""
        free = centre.free + np.concatenate([step, tangent @ step])
        if not np.isfinite(self._joint_value(free)):
            return None
        try:
            return self._mode_at(free, self.structure.elimination.factor(self.joint.solved_hessian()))
        except np.linalg.LinAlgError:
            return None

    def curvature(self, point: np.ndarray) -> np.ndarray:
        """The Hessian of f(t, u(t)), which is that of L but for the log-determinant."""
        return self.linearize(point)[0]

    def linearize(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`curvature`, and the derivative du/dt of the mode."""
        mode = self.mode(point)
        if self._linearized is None or self._linearized.mode is not mode:
            self._linearized = self._linearization(mode)
        return self._linearized.curvature.copy(), self._linearized.tangent

    def _linearization(self, mode: Mode) -> Linearization:
        self.joint.move(mode.free)
        own, across = np.hsplit(self.joint.hessian_rows(self.size), [self.size])
        tangent = across.T
        if mode.factor is not None:
            tangent = -mode.factor.solve(across.T)
            own += across @ tangent
        hessian = own + own.T
        hessian /= 2
        return Linearization(mode, hessian, tangent)

    def mode(self, point: np.ndarray) -> Mode:
        if self._last is None or not np.array_equal(self._last.free[: self.size], point):
            with np.errstate(all="ignore"):
                self._last = self._find_mode(point)
        return self._last

    def _find_mode(self, point: np.ndarray) -> Mode:
        free, factor = np.concatenate([point, self._anchor.free[self.size :]]), None
        if self.structure.n_solved:
            try:
                free, factor = self._one_step(free) if self.structure.gaussian else self._newton(free)
            except np.linalg.LinAlgError:
                return Mode(free, np.inf, None)
        return self._mode_at(free, factor)

    def _mode_at(self, free: np.ndarray, factor: Factor | None) -> Mode:
        value = self._joint_value(free)
        if factor is not None:
            value += (factor.log_determinant - self._n_random * np.log(2 * np.pi)) / 2
        return Mode(free, value, factor)

    def _one_step(self, free: np.ndarray) -> tuple[np.ndarray, Factor]:
        self.joint.move(free)
        factor = self.structure.elimination.factor(self.joint.solved_hessian())
        return self._shifted(free, -factor.solve(self.joint.solved_gradient())), factor

    def _newton(self, free: np.ndarray) -> tuple[np.ndarray, Factor]:
        """Damped Newton steps. A factor serves again for as long as it shrinks the decrement fast."""
        free, value = self._predicted(free)
        factor, previous = self._anchor.factor, np.inf
        for _ in range(_MODE_STEPS):
            if not np.isfinite(value):
                break
            gradient, damped = self.joint.solved_gradient(), False
            step = None if factor is None else -factor.solve(gradient)
            if step is None or factor is None or not _MODE_TOLERANCE < -gradient @ step < 0.01 * min(previous, 1.0):
                factor, damped = self._positive_factor()
                step = -factor.solve(gradient)
                # The second test accepts the floor that rounding sets in a badly scaled model.
                if -gradient @ step <= _MODE_TOLERANCE or 0.9 * previous < -gradient @ step < 1e-10:
                    if damped:
                        break
                    return free, factor
            previous = -gradient @ step
            free, value = self._line_search(free, value, step, previous)
        raise np.linalg.LinAlgError("no mode was found")

    def _predicted(self, free: np.ndarray) -> tuple[np.ndarray, float]:
        """The last mode, moved along its tangent unless that is worse. Leaves the joint there."""
        anchor = self._anchor
        if anchor.factor is not None:
            step = free - anchor.free
            if self._linearized is not None and self._linearized.mode is anchor:
                moved = self._shifted(free, self._linearized.tangent @ step[: self.size])
            else:
                self.joint.move(anchor.free)
                moved = self._shifted(free, -anchor.factor.solve(self.joint.hessian_times(step[None])[0, self.size :]))
            unmoved = self._joint_value(free) if np.abs(moved - free).max() > 0.1 else np.inf
            if (value := self._joint_value(moved)) < unmoved:
                return moved, value
        return free, self._joint_value(free)

    def _positive_factor(self) -> tuple[Factor, bool]:
        """The Hessian's factor, and whether the diagonal had to be raised to get one."""
        elimination = self.structure.elimination
        entries = self.joint.solved_hessian()
        with suppress(np.linalg.LinAlgError):
            return elimination.factor(entries), False
        plain = entries[elimination.diagonal]
        for damping in _DAMPINGS:
            entries[elimination.diagonal] = plain + damping * (np.abs(plain) + 1e-3)
            with suppress(np.linalg.LinAlgError):
                return elimination.factor(entries), True
        raise np.linalg.LinAlgError("the Hessian is not finite")

    def _line_search(self, free: np.ndarray, value: float, step: np.ndarray, slope: float) -> tuple[np.ndarray, float]:
        for length in _STEP_LENGTHS:
            trial = self._shifted(free, length * step)
            trial_value = self._joint_value(trial)
            if trial_value == np.inf:
                continue
            enough = value - 1e-4 * length * slope + 1e-12 * (1 + abs(value))
            if trial_value <= enough or slope < _AT_MODE:
                return trial, trial_value
            # Rounding may hide so small a fall, so the gradient judges the step.
            if slope < _NEAR_MODE and abs(self.joint.solved_gradient() @ step) < 0.5 * slope:
                return trial, trial_value
        return free, np.inf

    def _shifted(self, free: np.ndarray, step: np.ndarray) -> np.ndarray:
        return np.concatenate([free[: self.size], free[self.size :] + step])

    def _joint_value(self, free: np.ndarray) -> float:
        self.joint.move(free)
        value = self.joint.value()
        return value if np.isfinite(value) else np.inf
