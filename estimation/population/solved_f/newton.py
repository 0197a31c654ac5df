"""Solve F from the catches, for all fleets together, and with it any recruits that follow from their spawners.

There is one unknown for each catch: a fleet has one in each season, or one for the year. Newton's method finds the
root where no derivative is recorded. A few more steps, with the Jacobian held at the root, then give its derivatives:
each step makes one more order exact, which is the implicit function theorem applied in turn.

A catch that no F below the limit can take still has a root. The unknown is the F that would be needed if the stock
were depleted no faster than at the limit, and the F that is applied falls short of it smoothly.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.engine.tape.unrecorded import unrecorded
from estimation.population.axes import NO_FISH
from estimation.population.catch import CATCH_EQUATIONS
from estimation.population.recruitment import CURVES
from estimation.population.solved_f.gap import Catches, Gaps
from estimation.population.solved_f.slopes import linearised
from estimation.population.solved_f.spawners import Lineage, Spawners

_TOLERANCE = 1e-8  # the recorded steps close the gap further
_NEAR = 0.05  # a gap from which Newton's method is sure of the root


def solve(gaps: Gaps, order: int) -> tuple[Tensor, Tensor | None]:
    """The log F [year, catch] that is applied, and any response of recruitment, with derivatives up to that order."""
    unknowns, *inverse = _newton(*_packed(gaps))
    for _ in range(order):
        unknowns = unknowns - _undone(inverse, gaps(unknowns))
    log_needed, response = gaps.split(unknowns)
    return gaps.catches.limited(log_needed), response


def _undone(inverse: list[Tensor], gap: Tensor) -> Tensor:
    """The changes in the unknowns that make these gaps. Each block of years hands its state on to the next."""
    if inverse[0].ndim == 3:
        return (inverse[0] @ gap[:, :, None])[:, :, 0]
    state = gap.new_zeros(0)
    changes = []
    for matrix, own_gap in zip(inverse, gap.tensor_split(len(inverse)), strict=True):
        outcome = matrix @ torch.cat([state, own_gap.flatten()])
        own_changes, state = outcome.tensor_split([own_gap.numel()])
        changes.append(own_changes)
    return torch.cat(changes).view(gap.shape)


def _packed(gaps: Gaps) -> tuple[str, list[Tensor | None]]:
    """As the words and the tensors that one step of a tape can take."""
    if gaps.spawners is None or gaps.lineage is None:
        return gaps.equation.name, [*gaps.catches]
    curve, *counts = gaps.lineage
    words = [gaps.equation.name, curve.name, *map(str, counts)]
    return " ".join(words), [*gaps.catches, *gaps.spawners]


def _unpacked(words: str, arrays: list[Any]) -> Gaps:
    equation, *of_recruits = words.split()
    n_of_catches = len(Catches._fields)
    gaps = Gaps(Catches(*arrays[:n_of_catches]), CATCH_EQUATIONS[equation])
    if not of_recruits:
        return gaps
    curve, *counts = of_recruits
    lineage = Lineage(CURVES[curve], *map(int, counts))
    return gaps._replace(spawners=Spawners(*arrays[n_of_catches:]), lineage=lineage)


def _first_guess(gaps: Gaps) -> Tensor:
    """The F that would take each catch from the unfished stock."""
    unfished = torch.full_like(gaps.catches.log_catch, np.log(NO_FISH))
    if gaps.spawners is not None:
        unfished = torch.nn.functional.pad(unfished, (0, 1))
    return unfished - gaps(unfished)


@unrecorded
def _newton(words: str, arrays: list[Tensor | None], notes: dict[str, Any]) -> list[Tensor]:
    """The root, and then the inverse of the Jacobian there, by blocks of years."""
    gaps = _unpacked(words, arrays)
    root = _from_last_root(gaps, **notes) if notes else None
    if root is None:
        root = _first_guess(gaps)

    n_years = len(root)
    stride = np.ones(n_years)
    last_gap = np.zeros(root.shape)
    for _ in range(50 + 5 * n_years):  # at worst, the years settle one by one
        gap, sweep = linearised(gaps, root)
        if not np.abs(gap).max() > _TOLERANCE:
            break
        # A year that has leapt over its root, and is no nearer, takes shorter steps.
        has_leapt = (gap * last_gap < 0) & (np.abs(gap) > np.abs(last_gap) / 2 + _TOLERANCE)
        stride = np.where(has_leapt.any(axis=1), stride / 2, np.minimum(1.5 * stride, 1))
        root = root - torch.from_numpy(sweep.solve(gap, stride))
        last_gap = gap
    inverse = [torch.from_numpy(np.ascontiguousarray(block)) for block in sweep.inverse()]
    if np.abs(gap).max() <= _TOLERANCE:
        notes.update(root=root, inverse=inverse)
    return [root, *inverse]


def _from_last_root(gaps: Gaps, root: Tensor, inverse: list[Tensor]) -> Tensor | None:
    """Steps with the last Jacobian, which cost far less than a new one. None, if they do not come near the root."""
    best = root
    least_gap = np.inf
    while least_gap > _TOLERANCE:
        gap = gaps(root)
        largest = float(gap.abs().max())
        if not largest < least_gap / 2:
            break
        best = root
        least_gap = largest
        root = root - _undone(inverse, gap)
    return best if least_gap < _NEAR else None
