"""Descend from several starts, phase by phase, and keep the lowest optimum."""

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from estimation.engine.checks import Finding
from estimation.engine.laplace import Marginal
from estimation.engine.optimize import Box, Descent

_SAME = 1e-3  # objectives this close are one optimum
_STRATA = 8

logger = logging.getLogger(__name__)


def search(
    marginal: Marginal, early: list[Marginal], box: Box, starts: int, seed: int, max_steps: int
) -> tuple[Descent, pd.DataFrame]:
    """The best descent, finished, and where each start ended. Start 1 is the model's own."""
    layout, scores = marginal.joint.layout, _even_scores(marginal.size, seed)
    spread = layout.per_free_value(lambda block: block.parameter.spread)[: marginal.size]
    phases = layout.per_free_value(lambda block: block.parameter.phase)[: marginal.size]
    first, *later = [*early, marginal]
    stages = [(first, phase) for phase in np.union1d(phases, 1)] + [(each, np.inf) for each in later]
    descents, modes = [], []
    for number in range(1, starts + 1):
        point = layout.start[: marginal.size]
        if number > 1:
            point = _reflected(point + spread * box.units * next(scores), box)

        def report(step: int, value: float, number: int = number) -> None:
            logger.info("start %d of %d, step %d, objective %.4f", number, starts, step, value)

        free = np.r_[point, layout.start[point.size :]]
        for objective, phase in stages:
            objective.restart(free)
            held = phases > phase
            stage = box._replace(lower=np.where(held, point, box.lower), upper=np.where(held, point, box.upper))
            descent = Descent(objective, point, stage, max_steps, report)
            descent.approach() if phase >= phases.max(initial=1) else descent.prepare()
            point, free = descent.point, objective.mode(descent.point).free
        descents.append(descent)
        modes.append(free)

    values = np.array([descent.value if descent.usable else np.inf for descent in descents])
    best = int(
        np.argmax(values <= values.min() + _SAME / 10)
    )  # the earliest of equals, so that more starts change nothing
    if best + 1 < starts:
        marginal.restart(modes[best])
    descents[best].finish()
    rows = [(each.value, np.abs(each.inward_gradient()).max(initial=0), each.steps) for each in descents]
    table = pd.DataFrame(rows, columns=["objective", "max_gradient", "steps"])
    table.insert(0, "start", range(1, starts + 1))
    return descents[best], table


def other_optima(starts: pd.DataFrame) -> Iterator[Finding]:
    """Report it when the search beat the given start."""
    given, best = starts["objective"].iloc[0], starts["objective"].min()
    if given > best + _SAME:
        reached = int((starts["objective"] <= best + _SAME).sum())
        yield Finding(
            "optima",
            f"The given start stops at an objective of {given:.3f}. A lower optimum, {best:.3f}, was reached from "
            f"{reached} of {len(starts)} starts, and is the fit shown.",
        )


def _even_scores(size: int, seed: int) -> Iterator[np.ndarray]:
    """Standard normal draws that cover each parameter's range evenly, where independent ones would leave gaps.

    Each of a run of eight falls in a different eighth of the distribution.
    """
    random = np.random.default_rng(seed)
    while True:
        strata = random.permuted(np.tile(np.arange(_STRATA)[:, None], size), axis=0)
        yield from ndtri((strata + random.random(strata.shape)) / _STRATA)


def _reflected(point: np.ndarray, box: Box) -> np.ndarray:
    """Fold a point back across a bound, since a start on a bound tends to stay there."""
    clipped = np.clip(point, box.lower, box.upper)
    return np.clip(2 * clipped - point, box.lower, box.upper)
