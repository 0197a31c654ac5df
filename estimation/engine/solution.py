"""The numbers that come out of a fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from scipy import sparse
from torch import Tensor

from estimation.engine.audit import Surroundings, check_derivatives, check_value, evaluate_plainly
from estimation.engine.checks import Check, Examination
from estimation.engine.joint import Joint
from estimation.engine.laplace import Marginal
from estimation.engine.layout import Designs, Layout
from estimation.engine.model import Model, Tensors
from estimation.engine.optimiser.optimize import Box, End
from estimation.engine.parameters import Block
from estimation.engine.search import other_optima
from estimation.engine.uncertainty.curvature import Curvature
from estimation.engine.uncertainty.delta_method import Estimate, Uncertainty
from estimation.engine.uncertainty.predictions import Predictions
from estimation.engine.uncertainty.propagation import Propagation
from estimation.engine.workspace import workspace


class Solution:
    """A fitted model.

    Attributes
    ----------
    values
        Every parameter and predictor at the optimum, on its natural scale.
    derived
        Every derived quantity at the optimum.
    components
        The objective's terms. With random effects, "laplace" is what integration adds.
    starts
        Where each start ended.
    free
        Every free value at the optimum, on its working scale.
    max_steps
        The limit under which it was found, which its refits obey too.
    """

    max_steps = 500

    def __init__(self, marginal: Marginal, end: End, box: Box, starts: pd.DataFrame, seed: int) -> None:
        self.layout = layout = marginal.joint.layout
        self.end, self.starts, self.seed = end, starts, seed
        mode = marginal.mode(end.point)
        self.free = mode.free
        if not np.isfinite(mode.value):
            self.end = end = replace(end, usable=False)
        curvature = Curvature(end.hessian, end.hessian_error, end.point, box)
        count = layout.model.n_residuals
        #: The factor on the covariance.
        self.dispersion = 1.0 if count is None else 2 * mode.value / max(count - layout.n_fixed_effects, 1)
        tangent = np.zeros((mode.free.size - marginal.size, marginal.size))
        if mode.factor is not None:
            tangent = marginal.linearize(end.point)[1]
        self._mean_shift = marginal.mean_shift(end.point)
        carried = layout.model.inputs and end.usable and curvature.finite
        propagation = Propagation(layout, mode, tangent, curvature, box) if carried else None
        curvature.covariance *= self.dispersion
        self._uncertainty = Uncertainty(layout, mode, tangent, curvature, propagation)

        terms, named, derived = evaluate_plainly(layout, mode.free)
        self._terms = terms
        self.values = {name: value.numpy() for name, value in named.items()}
        self.objective = mode.value
        self.components = {name: float(term) for name, term in terms.items()}
        if layout.n_random:
            self.components["laplace"] = self.objective - sum(self.components.values())
        self.max_gradient = float(np.abs(end.gradient).max(initial=0))
        self.n_parameters = layout.n_fixed_effects + layout.n_restricted
        self.derived = {name: value.numpy() for name, value in derived.items()}
        self._estimates: dict[str, Estimate] = {}

        self._working = self._uncertainty.of_free(layout.n_fixed_effects)
        examination = Examination(end, self._uncertainty, self._working, lambda: self.estimates(*derived))
        self._status = examination.status
        self.check = Check([*examination.findings, *other_optima(starts)])

    @property
    def aic(self) -> float:
        """NaN under REML, whose objective is not the likelihood of the data."""
        if self.layout.n_restricted:
            return np.nan
        return 2 * self.objective + 2 * self.n_parameters

    def audit(self, joint: Joint) -> None:
        """Raise `RecordingError` unless what was minimised is the model's own function, with its true derivatives."""
        check_value(joint, self.free, self._terms)
        if self.end.usable:
            around = self._uncertainty.around
            if around.layout is not self.layout:
                around = Surroundings(self.layout, self.free, around.sizes[-self.free.size :])
            check_derivatives(joint, around, self._terms)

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

    def estimate_further(
        self, function: Callable[[Tensors], Tensors], known: dict[str, Estimate]
    ) -> dict[str, Estimate]:
        """The delta method for a function of some of this solution's estimates."""
        with workspace():
            return self._uncertainty.of_estimates(function, known)

    def estimate_from(self, value: np.ndarray, slopes: sparse.csr_array) -> Estimate:
        """The delta method for a vector whose slopes in the free values are known, as those of `predict` are."""
        with workspace():
            return self._uncertainty.of_slopes(value, slopes)

    def predict(self, designs: Designs) -> Predictions:
        """A linear predictor at new rows."""
        return Predictions(self._uncertainty, self._mean_shift, designs)

    def starts_for(self, model: Model) -> dict[str, np.ndarray]:
        """These estimates as starts for a like model: wherever it has a free element of the same name and labels."""
        return as_starts(self.layout, self.values, model)

    def parameter_table(self, quantile: float, *, random: bool = False) -> pd.DataFrame:
        """A row per element. Limits lie `quantile` standard errors to each side, on the working scale."""
        working = self._working
        if random:
            working = self._uncertainty.of_free(self.layout.start.size)
        elif self.layout.n_restricted:
            working = self._uncertainty.of_free(self.n_parameters)
        of_restricted = ["estimated"] * self.layout.n_restricted
        of_random = ["random"] * (self.layout.start.size - self.n_parameters)
        status = np.r_[self._status, of_restricted, of_random, ["fixed"]]  # a slot of -1 reads the last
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
        if not tables:
            return pd.DataFrame(columns=["parameter", "estimate", "se", "lower", "upper", "status"])
        return pd.concat(tables, ignore_index=True)

    def parameter_covariance(self, *, random: bool = False) -> np.ndarray:
        """The covariance of the rows of `parameter_table`, on the natural scale."""
        blocks = [block for block in self.layout.blocks.values() if random or not block.parameter.random]
        if not blocks:
            return np.zeros((0, 0))
        return self.estimate(lambda named: torch.cat([named[block.name].reshape(-1) for block in blocks])).covariance()


def as_starts(layout: Layout, estimates: dict[str, np.ndarray], model: Model) -> dict[str, np.ndarray]:
    starts = {}
    for name in model.parameters.keys() & layout.blocks.keys():
        block = Block(name, model.parameters[name])
        known = dict(zip(layout.blocks[name].element_names(), estimates[name].flat, strict=True))
        values = np.array([known.get(element, np.nan) for element in block.element_names()])
        working = np.clip(block.transform.to_working(values), block.lower, block.upper)
        usable = np.isfinite(working) & np.isin(np.arange(block.size), block.free)
        starts[name] = np.where(usable, block.transform.to_natural(working), block.natural_start).reshape(block.shape)
    return starts
