"""Fit a model: from its starting values, through its early stages, to a solution."""

import logging
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from estimation.engine.audit import check_value, evaluate_plainly
from estimation.engine.joint import Joint
from estimation.engine.laplace import Marginal
from estimation.engine.layout import Layout
from estimation.engine.model import Model
from estimation.engine.optimiser.optimize import Box
from estimation.engine.search import approach, around, search
from estimation.engine.solution import Solution, as_starts
from estimation.engine.workspace import workspace
from estimation.errors import InputError

logger = logging.getLogger(__name__)


class Stop(NamedTuple):
    """Where a descent stopped."""

    objective: float
    layout: Layout
    free: np.ndarray

    def as_starts(self) -> dict[str, np.ndarray]:
        layout = self.layout
        named = layout.named(*layout.split(layout.elements(self.free)))
        return as_starts(layout, {name: named[name].detach().numpy() for name in layout.blocks}, layout.model)


class NoModeError(InputError):
    """The Laplace approximation does not exist at the starting values."""

    def __init__(self, effects: str, remedy: str) -> None:
        super().__init__(effects, remedy)
        self.effects = effects

    def __str__(self) -> str:
        effects, remedy = self.args
        return f"The random effects ({effects}) have no single mode at the starting values. {remedy}"


def solve(model: Model, *, starts: int = 1, seed: int = 0, max_steps: int = 500) -> Solution:
    """Minimise the model's objective, and work out the uncertainty at the optimum."""
    if starts < 1 or max_steps < 0 or seed < 0:
        raise InputError("starts must be at least 1, and seed and max_steps cannot be negative.")
    with workspace():
        marginal, early, box = _stages(model)
        while True:
            descent, table = search(marginal, early, box, starts, seed, max_steps)
            marginal.joint.move(marginal.mode(descent.point).free)
            if not marginal.joint.widen_pattern_if_needed():
                solution = Solution(marginal, descent.end(), box, table, seed)
                solution.max_steps = max_steps
                solution.audit(marginal.joint)
                for each in (marginal, *early):
                    each.joint.close()
                return solution
            marginal = Marginal(marginal.joint)


def wander(model: Model, spread: float, seed: int, which: range, max_steps: int) -> list[Stop]:
    """Where some of a seed's disturbed starts end, with no finish and no check."""
    with workspace():
        marginal, early, box = _stages(model)
        layout, ends = marginal.joint.layout, []
        for point in islice(around(layout.start[: marginal.size], layout, box, spread, seed), which.start, which.stop):
            descent = approach(marginal, early, box, point, max_steps, lambda step, value: None)
            ends.append(Stop(descent.value, layout, marginal.mode(descent.point).free))
        for each in (marginal, *early):
            each.joint.close()
        return ends


def _stages(model: Model) -> tuple[Marginal, list[Marginal], Box]:
    """The objective, those of the early stages, and the bounds."""
    first, *later = [*(replace(model, data={**model.data, **changes}) for changes in model.early), model]
    stages = [_marginal(first)]  # only this one sets out from the starting values
    stages += [Marginal(Joint(Layout(each, profile=stages[0].joint.layout.n_linear > 0))) for each in later]
    *early, marginal = stages
    return marginal, early, box_of(marginal)


def box_of(marginal: Marginal) -> Box:
    layout = marginal.joint.layout
    logged = layout.per_free_value(lambda block: block.parameter.transform == "log") > 0
    vanishing = logged & np.isfinite(layout.lower) & (layout.lower < np.log(1e-3))
    return Box(*(each[: marginal.size] for each in (layout.lower, layout.upper, layout.units(layout.start), vanishing)))


def _marginal(model: Model) -> Marginal:
    """The objective to minimise, known to be finite at the start."""
    # Confounded coefficients have no single mode. Left to the optimiser, they are fitted and named like any other.
    for profile in (True, False):
        layout = Layout(model, profile=profile)
        terms = evaluate_plainly(layout, layout.start).terms
        if broken := [name for name, term in terms.items() if not term.isfinite()]:
            raise InputError(
                f'The term "{broken[0]}" is not finite at the starting values. '
                "Check its data for missing or impossible values, or start elsewhere."
            )
        logger.info("recording the derivatives")
        marginal = Marginal(Joint(layout))
        check_value(marginal.joint, layout.start, terms)
        logger.info("evaluating the start")
        if np.isfinite(marginal.value(layout.start[: marginal.size])):
            return marginal
    names = ", ".join(block.name for block in layout.free_blocks if block.integrated)
    if layout.n_restricted:
        remedy = "Under reml the data must determine every coefficient. Fit without reml to see which they do not."
        raise NoModeError(names, remedy)
    raise NoModeError(names, "Check that the objective holds a density for each of them, or start elsewhere.")
