"""Hold a recording and its derivatives to the plain function that they stand for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from estimation.engine.joint import Joint
from estimation.engine.layout import Layout, copies
from estimation.engine.model import Tensors
from estimation.engine.tape.differences import wrong_slopes
from estimation.engine.tape.escapes import RecordingError, escape_error
from estimation.engine.tape.replay import ReplayPlan
from estimation.engine.tape.tracing import record

_SAME_VALUE = 1e-9  # as shares of the terms' sizes
_MOST_ROUNDING = 1e-4
_SAME_SLOPE = 1e-4
_SAME_CURVATURE = 1e-2
_MARGIN = 1e-4  # of a direction's size: values this near a bound stay where they are
#: How PyTorch and the distributions refuse an argument outside a domain.
_UNDEFINED = (ValueError, torch.linalg.LinAlgError)


class PlainValues(NamedTuple):
    terms: Tensors
    named: Tensors
    derived: Tensors


def evaluate_plainly(layout: Layout, free: np.ndarray) -> PlainValues:
    outer, inner = layout.split(layout.elements(free))
    named = layout.named(outer.detach(), inner.detach())
    terms, derived = layout.evaluate(named)
    return PlainValues(terms, named, derived)


class Surroundings:
    """The plain function at small steps from a point, along two random directions. Each step is evaluated once."""

    def __init__(self, layout: Layout, free: np.ndarray, sizes: np.ndarray) -> None:
        random = np.random.default_rng(2)
        signs = random.choice([-1.0, 1.0], (2, free.size))
        lengths = random.uniform(0.5, 1.0, (2, free.size))
        has_room = (layout.lower < free - _MARGIN * sizes) & (free + _MARGIN * sizes < layout.upper)
        self.layout = layout
        self.free = free
        self.sizes = sizes
        self.directions = signs * lengths * sizes * has_room
        self._evaluated: dict[tuple[int, float], PlainValues] = {}

    def point(self, direction: int, step: float) -> np.ndarray:
        return self.free + step * self.directions[direction]

    def at(self, direction: int, step: float) -> PlainValues:
        if (direction, step) not in self._evaluated:
            self._evaluated[direction, step] = evaluate_plainly(self.layout, self.point(direction, step))
        return self._evaluated[direction, step]


def check_value(joint: Joint, free: np.ndarray, terms: Tensors) -> None:
    """Refuse a replay that differs from the plain `terms`. It was recorded elsewhere, so a frozen value shows."""
    joint.move(free)
    plain = _total(terms)
    replayed = joint.value()
    size = 1 + sum(abs(term.item()) for term in terms.values())
    tolerance = _SAME_VALUE * size
    if not np.isfinite(plain) or abs(replayed - plain) <= tolerance:
        return
    # A replay rounds in its own way, which a delicate function magnifies. A recording made here rounds alike.
    if abs(replayed - plain) <= _MOST_ROUNDING * size and abs(replayed - _recorded_at(joint.layout, free)) <= tolerance:
        return

    again = evaluate_plainly(joint.layout, free).terms
    if changing := [name for name in terms if not abs(again[name].item() - terms[name].item()) <= tolerance]:
        raise RecordingError(
            f'The term "{changing[0]}" changes from one call to the next, with the same parameters. The function must '
            "leave what it reads as it was: write c = c / 1000 for c /= 1000. Draw any random numbers beforehand, "
            "and pass them as data."
        )
    problem = f"The objective is {plain:.10g}, but its recording gives {replayed:.10g}, so a value is frozen in it."
    raise _objective_error(problem, joint.layout, free)


def check_derivatives(joint: Joint, around: Surroundings, terms: Tensors) -> None:
    """Refuse a gradient or a Hessian that differences contradict."""
    joint.move(around.free)
    gradient = joint.gradient()

    def objective(direction: int, step: float) -> np.ndarray:
        try:
            return np.array(_total(around.at(direction, step).terms))
        except _UNDEFINED:
            return np.array(np.nan)

    def slope(direction: int) -> tuple[np.ndarray, np.ndarray]:
        parts = gradient * around.directions[direction]
        return parts.sum(), _SAME_SLOPE * (1 + np.abs(parts).max(initial=0))

    def gradient_at(direction: int, step: float) -> np.ndarray:
        joint.move(around.point(direction, step))
        if not np.isfinite(joint.value()):
            return np.full(gradient.size, np.nan)
        return joint.gradient()

    def curvature(direction: int) -> tuple[np.ndarray, np.ndarray]:
        joint.move(around.free)
        product = joint.hessian_times(around.directions[direction][None])[0]
        return product, _SAME_CURVATURE * np.abs(product) + 1e-9 * np.abs(product).max(initial=0)

    if wrong_slopes(np.array(_total(terms)), objective, slope):
        problem = "The objective's gradient is not its true slope, so the estimates would be wrong."
        raise _objective_error(problem, joint.layout, around.free)
    if wrong_slopes(gradient, gradient_at, curvature).any():
        problem = "The objective's Hessian is not its true curvature, so the standard errors would be wrong."
        raise _objective_error(problem, joint.layout, around.free)


def check_jacobian(
    function: Callable[[Tensors], Tensors], tensors: Tensors, jacobian: sparse.csr_array, around: Surroundings
) -> None:
    """Refuse a Jacobian that differences contradict. `tensors` are what `function` gave at the centre."""
    centre = flattened(tensors).detach().numpy()

    def values(direction: int, step: float) -> np.ndarray:
        try:
            nearby = around.at(direction, step)
            moved = flattened(function(copies(nearby.named | nearby.derived)))
        except _UNDEFINED:
            return np.full(centre.size, np.nan)
        if moved.shape != centre.shape:
            return np.full(centre.size, np.nan)
        return moved.detach().numpy()

    def slopes(direction: int) -> tuple[np.ndarray, np.ndarray]:
        heading = around.directions[direction]
        return jacobian @ heading, _SAME_SLOPE * (abs(jacobian) @ np.abs(heading))

    wrong = wrong_slopes(centre, values, slopes)
    if not wrong.any():
        return
    owners = np.repeat(list(tensors), [tensor.numel() for tensor in tensors.values()])
    problem = f'The derivatives of "{owners[wrong][0]}" are not its true slopes, so its standard error would be wrong.'
    layout = around.layout

    def run() -> None:
        named = layout.named(*layout.split(layout.elements(around.free)))
        function(named | layout.evaluate(named)[1])

    raise escape_error(problem, run)


def flattened(tensors: Tensors) -> Tensor:
    return torch.cat([tensor.reshape(-1) for tensor in tensors.values()]).double()


def _recorded_at(layout: Layout, free: np.ndarray) -> float:
    outer, inner = layout.split(layout.elements(free))
    tape = record(lambda: {"value": layout.objective(outer, inner)}, {"outer": outer, "inner": inner}, [])
    replay = ReplayPlan(tape).replay([])
    replay.set("outer", outer.detach().numpy())
    replay.set("inner", inner.detach().numpy())
    return float(replay.get("value"))


def _total(terms: Tensors) -> float:
    return sum(term.item() for term in terms.values())


def _objective_error(problem: str, layout: Layout, free: np.ndarray) -> RecordingError:
    return escape_error(problem, lambda: layout.objective(*layout.split(layout.elements(free))))
