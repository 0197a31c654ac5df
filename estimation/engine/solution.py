"""Fit a model, and hold the numbers that come out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from estimation.engine.checks import Check, Examination
from estimation.engine.curvature import Curvature
from estimation.engine.joint import Joint
from estimation.engine.laplace import Marginal
from estimation.engine.layout import Layout
from estimation.engine.model import Model, Tensors
from estimation.engine.optimize import Box, End
from estimation.engine.parameters import Block
from estimation.engine.propagation import Propagation
from estimation.engine.search import approach, around, other_optima, search
from estimation.engine.uncertainty import Estimate, Uncertainty
from estimation.errors import InputError


class Solution:
    """A fitted model.

    Attributes:
        values: Every parameter and predictor at the optimum, on its natural scale.
        derived: Every derived quantity at the optimum.
        components: The objective's terms. With random effects, "laplace" is what integration adds.
        starts: Where each start ended.
        free: Every free value at the optimum, on its working scale.
    """

    def __init__(self, marginal: Marginal, end: End, box: Box, starts: pd.DataFrame, seed: int) -> None:
        self.layout = layout = marginal.joint.layout
        self.end, self.starts, self.seed = end, starts, seed
        mode = marginal.mode(end.point)
        self.free = mode.free
        curvature = Curvature(end.hessian, end.hessian_error, end.point, box)
        count = layout.model.n_residuals
        #: The factor on the covariance.
        self.dispersion = 1.0 if count is None else 2 * mode.value / max(count - layout.n_fixed_effects, 1)
        tangent = marginal.linearize(end.point)[1] if mode.factor else np.zeros((0, marginal.size))
        carried = layout.model.inputs and end.usable and curvature.finite
        propagation = Propagation(layout, mode, tangent, curvature, box) if carried else None
        curvature.covariance *= self.dispersion
        self._uncertainty = Uncertainty(layout, mode, tangent, curvature, propagation)

        named = {
            name: value.detach() for name, value in layout.named(*layout.split(layout.elements(mode.free))).items()
        }
        terms, derived = layout.evaluate(named)
        self.values = {name: value.numpy() for name, value in named.items()}
        self.objective = mode.value
        self.components = {name: float(term) for name, term in terms.items()}
        if layout.n_random:
            self.components["laplace"] = self.objective - sum(self.components.values())
        self.max_gradient = float(np.abs(end.gradient).max(initial=0))
        self.n_parameters = layout.n_fixed_effects
        self.derived = {name: value.numpy() for name, value in derived.items()}
        self._estimates: dict[str, Estimate] = {}

        self._working = self._uncertainty.of_free(layout.n_fixed_effects)
        examination = Examination(end, self._uncertainty, self._working, lambda: self.estimates(*derived))
        self._status = examination.status
        self.check = Check([*examination.findings, *other_optima(starts)])

    @property
    def aic(self) -> float:
        return 2 * self.objective + 2 * self.n_parameters

    def estimates(self, *names: str) -> dict[str, Estimate]:
        """Named parameters or derived quantities with their standard errors, which are worked out once."""
        if new := [name for name in names if name not in self._estimates]:
            self._estimates |= self.estimate_each(lambda tensors: {name: tensors[name] for name in new})
        return {name: self._estimates[name] for name in names}

    def estimate(self, function: Callable[[Tensors], Tensor]) -> Estimate:
        """The delta method for any function of the named parameters and derived quantities."""
        return self.estimate_each(lambda tensors: {"value": function(tensors)})["value"]

    def estimate_each(self, function: Callable[[Tensors], Tensors]) -> dict[str, Estimate]:
        with workspace():
            return self._uncertainty.of(function)

    def starts_for(self, model: Model) -> dict[str, np.ndarray]:
        """These estimates as starts for a like model: wherever it has a free element of the same name and labels."""
        return _as_starts(self.layout, self.values, model)

    def parameter_table(self, quantile: float, *, random: bool = False) -> pd.DataFrame:
        """A row per element. Limits lie `quantile` standard errors to each side, on the working scale."""
        working = self._uncertainty.of_free(self.layout.start.size) if random else self._working
        status = np.r_[self._status, ["random"] * self.layout.n_random, ["fixed"]]  # a slot of -1 reads the last
        se = np.r_[np.where(np.isin(status[: working.se.size], ["estimated", "random"]), working.se, np.nan), np.nan]
        tables = []
        for block in self.layout.blocks.values():
            if random or not block.parameter.random:
                slots, estimate = block.slots, self.values[block.name].ravel()
                centre = np.where(slots < 0, block.start, np.r_[working.value, np.nan][slots])
                lower, upper = (
                    np.clip(centre + sign * quantile * se[slots], block.lower, block.upper) for sign in (-1, 1)
                )
                columns = {
                    "parameter": block.element_names(),
                    "estimate": estimate,
                    "se": block.transform.slope(centre) * se[slots],
                    "lower": block.transform.to_natural(lower),
                    "upper": block.transform.to_natural(upper),
                    "status": status[slots],
                    "transform": block.parameter.transform,
                    "working_estimate": centre,
                    "working_se": se[slots],
                }
                tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["parameter", "estimate", "se"])

    def parameter_covariance(self, *, random: bool = False) -> np.ndarray:
        """The covariance of the rows of `parameter_table`, on the natural scale."""
        blocks = [block for block in self.layout.blocks.values() if random or not block.parameter.random]
        return self.estimate(lambda named: torch.cat([named[block.name].reshape(-1) for block in blocks])).covariance()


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
                for each in (marginal, *early):
                    each.joint.close()
                return solution
            marginal = Marginal(marginal.joint)


def wander(
    model: Model, spread: float, seed: int, which: range, max_steps: int
) -> list[tuple[float, dict[str, np.ndarray]]]:
    """The objective and the values at which some of a seed's disturbed starts end, with no finish and no check."""
    with workspace():
        marginal, early, box = _stages(model)
        layout, ends = marginal.joint.layout, []
        for point in islice(around(layout.start[: marginal.size], layout, box, spread, seed), which.start, which.stop):
            descent = approach(marginal, early, box, point, max_steps, lambda step, value: None)
            named = layout.named(*layout.split(layout.elements(marginal.mode(descent.point).free)))
            ends.append(
                (
                    descent.value,
                    _as_starts(layout, {name: named[name].detach().numpy() for name in layout.blocks}, model),
                )
            )
        for each in (marginal, *early):
            each.joint.close()
        return ends


def _as_starts(layout: Layout, estimates: dict[str, np.ndarray], model: Model) -> dict[str, np.ndarray]:
    starts = {}
    for name in model.parameters.keys() & layout.blocks.keys():
        block = Block(name, model.parameters[name])
        known = dict(zip(layout.blocks[name].element_names(), estimates[name].flat, strict=True))
        values = np.array([known.get(element, np.nan) for element in block.element_names()])
        working = np.clip(block.transform.to_working(values), block.lower, block.upper)
        usable = np.isfinite(working) & np.isin(np.arange(block.size), list(block.keys))
        starts[name] = np.where(usable, block.transform.to_natural(working), block.natural_start).reshape(block.shape)
    return starts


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
        terms, _ = layout.evaluate(layout.named(*layout.split(layout.elements(layout.start))))
        if broken := [name for name, term in terms.items() if not term.isfinite()]:
            raise InputError(
                f'The term "{broken[0]}" is not finite at the starting values. '
                "Check its data for missing or impossible values, or start elsewhere."
            )
        marginal = Marginal(Joint(layout))
        if np.isfinite(marginal.value(layout.start[: marginal.size])):
            return marginal
    names = ", ".join(block.name for block in layout.free_blocks if block.parameter.random)
    raise InputError(
        f"The random effects ({names}) have no single mode at the starting values. "
        "Check that the objective holds a density for each of them, or start elsewhere."
    )


@contextmanager
def workspace() -> Iterator[None]:
    """Gradients on, float64 constants, and one thread: matrices this small are slower on several."""
    dtype = torch.get_default_dtype()
    torch.set_default_dtype(torch.float64)
    try:
        with _thread_pools().limit(limits=1), torch.enable_grad():
            yield
    finally:
        torch.set_default_dtype(dtype)


_thread_pools = cache(ThreadpoolController)
