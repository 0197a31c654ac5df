"""Descend from several starts, phase by phase, and keep the lowest optimum."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import ndtri

from estimation.engine.checks import Finding
from estimation.engine.laplace import Marginal
from estimation.engine.layout import Layout
from estimation.engine.optimiser.optimize import Box, Descent
from estimation.engine.optimiser.phases import Phase

_SAME = 1e-3  # objectives this close are one optimum
_STRATA = 8
#: The strength of the tethers: through the phases, and then as they are let out.
_TETHERS = (10.0, 1.0)

logger = logging.getLogger(__name__)


def search(
    marginal: Marginal, early: list[Marginal], box: Box, starts: int, seed: int, max_steps: int
) -> tuple[Descent, pd.DataFrame]:
    """The best descent, finished, and where each start ended. Start 1 is the model's own."""
    layout = marginal.joint.layout
    others = around(layout.start[: marginal.size], layout, box, 1.0, seed)
    descents, modes = [], []
    for number in range(1, starts + 1):

        def report(step: int, value: float, number: int = number) -> None:
            logger.info("start %d of %d, step %d, objective %.4f", number, starts, step, value)

        point = layout.start[: marginal.size] if number == 1 else next(others)
        descents.append(descent := approach(marginal, early, box, point, max_steps, report))
        modes.append(marginal.mode(descent.point).free)

    values = np.array([descent.value if descent.usable else np.inf for descent in descents])
    # The earliest of equals, so that more starts change nothing.
    best = int(np.argmax(values <= values.min() + _SAME / 10))
    if best + 1 < starts:
        marginal.restart(modes[best])
    descents[best].finish()
    rows = [(each.value, np.abs(each.inward_gradient()).max(initial=0), each.steps) for each in descents]
    table = pd.DataFrame(rows, columns=["objective", "max_gradient", "steps"])
    table.insert(0, "start", range(1, starts + 1))
    return descents[best], table


def approach(
    marginal: Marginal,
    early: list[Marginal],
    box: Box,
    point: np.ndarray,
    max_steps: int,
    report: Callable[[int, float], None],
) -> Descent:
    """Through the phases and the early stages, to near enough an optimum to compare it with others."""
    layout = marginal.joint.layout
    phases = layout.per_free_value(lambda block: block.phases)[: marginal.size]
    first, *later = [*early, marginal]
    start = point
    first.restart(np.r_[point, layout.start[point.size :]])
    if phases.max(initial=1) > 1:
        stages = [(phase, _TETHERS[0]) for phase in np.unique(phases)] + [(np.inf, each) for each in _TETHERS[1:]]
        for phase, tether in stages:
            held = phases > phase
            within = box._replace(lower=np.where(held, point, box.lower), upper=np.where(held, point, box.upper))
            descent = Descent(Phase(first, ~held, start, box, tether), point, within, max_steps, report)
            descent.prepare()
            point = descent.point

    descent = Descent(first, point, box, max_steps, report)
    descent.approach()
    for before, objective in pairwise([first, *later]):
        objective.restart(before.mode(descent.point).free)
        descent = Descent(objective, descent.point, box, max_steps, report)
        descent.approach()
    return descent


def other_optima(starts: pd.DataFrame) -> Iterator[Finding]:
    """Report it when the search beat the given start. Independent parts of a model each had their own search."""
    if "part" in starts:
        for name, own in starts.groupby("part", sort=False):
            for finding in other_optima(own.drop(columns="part")):
                yield replace(finding, message=f"{name}: {finding.message}")
        return
    given, best = starts["objective"].iloc[0], starts["objective"].min()
    if given > best + _SAME:
        reached = int((starts["objective"] <= best + _SAME).sum())
        yield Finding(
            "optima",
            f"The given start stops at an objective of {given:.3f}. A lower optimum, {best:.3f}, was reached from "
            f"{reached} of {len(starts)} starts, and is the fit shown.",
        )


def around(point: np.ndarray, layout: Layout, box: Box, spread: float, seed: int) -> Iterator[np.ndarray]:
    """Other starts, without end."""
    sd = spread * box.units * layout.per_free_value(lambda block: block.parameter.spread)[: point.size]
    return (_reflected(point + sd * scores, box) for scores in _even_scores(point.size, seed))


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
