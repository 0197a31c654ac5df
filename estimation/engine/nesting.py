"""Fit a model by way of a larger one that holds it, and whose tape is already recorded.

The larger model has the same terms, with some observations masked, and extra parameters that only those observations
needed. Nothing is taken on trust: its optimum counts only if the smaller model's own function confirms it.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import torch
from scipy import sparse

from estimation.engine.audit import PlainValues
from estimation.engine.layout import Layout
from estimation.engine.model import Model
from estimation.engine.solution import Solution
from estimation.engine.solving import solve
from estimation.engine.sparse.factorization import Elimination
from estimation.engine.tape import autodiff
from estimation.engine.workspace import workspace
from estimation.errors import InputError

_SAME_TERM = 1e-9  # as a share of its size
_NEGLIGIBLE = 1e-6  # in the objective, or in its slope
_NEAR = 1e-4  # standard errors, between the two models' optima


def solve_within(part: Model, whole: Model, longer_terms: Collection[str], max_steps: int) -> PlainValues | None:
    """The values of `part` at its optimum, or None if `whole` does not converge to that.

    `longer_terms` names the terms that have more to them in `whole`: the densities of its extra parameters.
    """
    with workspace():
        small = Layout(part)
        large = Layout(whole)
        places = _places_in(large, small)
        if places is None:
            return None
        is_extra = np.ones(large.start.size, dtype=bool)
        is_extra[places] = False

        # Near the start, but off it, where nothing is equal or zero by chance.
        nudge = np.random.default_rng(0).uniform(-1e-3, 1e-3, large.start.size)
        probe = np.clip(large.start + nudge, large.lower, large.upper)
        of_whole, slopes = _with_gradient(large, probe)
        of_part, own_slopes = _with_gradient(small, probe[places])
        only_the_whole_informs = (own_slopes == 0) & (slopes[places] != 0)
        if only_the_whole_informs.any() or not _terms_agree(of_part, of_whole, longer_terms):
            return None
        is_idle = is_extra & (slopes == 0)
        is_penalised = (is_extra & ~is_idle)[: large.n_fixed_effects]
        if is_idle[large.n_fixed_effects :].any() or (large.n_random and is_penalised.any()):
            return None

        try:
            solution = solve(_holding(large, is_idle), max_steps=max_steps)
        except (InputError, np.linalg.LinAlgError, torch.linalg.LinAlgError):
            return None
        if not solution.check.converged:
            return None
        values, slopes = _with_gradient(small, solution.free[places])
        if large.n_random:
            is_confirmed = _extras_integrate_to_one(solution, places, values, slopes)
        else:
            is_confirmed = _is_stationary(solution, places, slopes)
        return values if is_confirmed else None


def _places_in(large: Layout, small: Layout) -> np.ndarray | None:
    """Of each of the small model's free values. None, unless they are fixed, shared, bounded and integrated alike."""
    places = np.full(small.start.size, -1)
    for name, block in small.blocks.items():
        other = large.blocks.get(name)
        if other is None or other.transform is not block.transform or other.parameter.random != block.parameter.random:
            return None
        slot_of = dict(zip(other.element_names(), other.slots.tolist(), strict=True))
        slots = np.array([slot_of.get(element, -2) for element in block.element_names()], dtype=int)
        is_free = block.slots >= 0
        places[block.slots[block.leaders]] = slots[block.leaders]
        if (slots[~is_free] != -1).any() or (slots[is_free] != places[block.slots[is_free]]).any():
            return None
    if (places < 0).any() or len(np.unique(places)) < len(places):
        return None
    same_bounds = np.array_equal(large.lower[places], small.lower) and np.array_equal(large.upper[places], small.upper)
    return places if same_bounds else None


def _with_gradient(layout: Layout, free: np.ndarray) -> tuple[PlainValues, np.ndarray]:
    outer, inner = layout.split(layout.elements(free))
    named = layout.named(outer, inner)
    terms, derived = layout.evaluate(named)
    slopes = autodiff.gradient(torch.stack(list(terms.values())).sum(), [outer, inner], differentiable=False)
    detached = [{name: value.detach() for name, value in each.items()} for each in (terms, named, derived)]
    return PlainValues(*detached), layout.matrix.T @ torch.cat(slopes).numpy()


def _terms_agree(part: PlainValues, whole: PlainValues, longer_terms: Collection[str]) -> bool:
    for name in (part.terms.keys() | whole.terms.keys()) - set(longer_terms):
        in_part = float(part.terms.get(name, 0.0))
        in_whole = float(whole.terms.get(name, 0.0))
        if not abs(in_part - in_whole) <= _SAME_TERM * (1 + abs(in_part)):
            return False
    return True


def _holding(layout: Layout, is_held: np.ndarray) -> Model:
    """Bounds hold these free values at their starts. Fixing them would make another tape."""
    parameters = dict(layout.model.parameters)
    for block in layout.free_blocks:
        held = ((block.slots >= 0) & is_held[block.slots]).reshape(block.shape)
        if held.any():
            start = block.natural_start.reshape(block.shape)
            lower = np.where(held, start, block.parameter.lower)
            upper = np.where(held, start, block.parameter.upper)
            parameters[block.name] = replace(block.parameter, lower=lower, upper=upper)
    return replace(layout.model, parameters=parameters)


def _is_stationary(solution: Solution, places: np.ndarray, slopes: np.ndarray) -> bool:
    """Whether the small model's gradient is the large one's, which has converged."""
    _, own_slopes = _with_gradient(solution.layout, solution.free)
    gap = np.zeros(solution.free.size)
    gap[places] = slopes - own_slopes[places]
    curvature = solution._uncertainty.curvature
    if gap.size != len(curvature.covariance):
        return False
    is_level = np.abs(gap[~curvature.firm]).max(initial=0) < _NEGLIGIBLE
    return bool(is_level and gap @ curvature.covariance @ gap < _NEAR**2)


def _extras_integrate_to_one(solution: Solution, places: np.ndarray, values: PlainValues, slopes: np.ndarray) -> bool:
    """Whether the extra random effects leave the others at their mode, and add nothing to the Laplace approximation."""
    layout = solution.layout
    factor = solution._uncertainty.mode.factor
    first = layout.n_fixed_effects
    if factor is None or factor.size != layout.n_random:
        return False
    is_random = places >= first
    pull = np.zeros(layout.n_random)
    pull[places[is_random] - first] = slopes[is_random]
    if not pull @ factor.solve(pull) < _NEGLIGIBLE**2:
        return False

    extras = np.setdiff1d(np.arange(layout.n_random), places[is_random] - first)
    added = sum(term for name, term in solution.components.items() if name != "laplace")
    added -= sum(float(term) for term in values.terms.values())
    if extras.size:
        added += (_log_determinant(factor.lower_triangle()[extras][:, extras]) - extras.size * np.log(2 * np.pi)) / 2
    return abs(added) < _NEGLIGIBLE


def _log_determinant(lower_triangle: sparse.csr_array) -> float:
    lower_triangle.sort_indices()
    entries = lower_triangle.tocoo()
    rows, columns = entries.coords
    return Elimination(rows, columns, entries.shape[0]).factor(entries.data).log_determinant
