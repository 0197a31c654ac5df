"""The density that the sampler sees: a fit's objective and its priors' Jacobians, without bounds or correlations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from estimation.diagnostics.refits.refit import RefitSpec
from estimation.distributions.univariate import Lognormal
from estimation.engine.joint import Joint
from estimation.engine.laplace import Marginal
from estimation.engine.layout import Layout
from estimation.engine.local_normal import LocalNormal
from estimation.engine.parameters import Block
from estimation.errors import InputError
from estimation.results.result import Result
from estimation.results.workings import solution_of

_Jacobian = Callable[[np.ndarray], tuple[np.ndarray, Any]]
#: By transform, and by whether the prior is a density of log x and not of x: the log of that variable's derivative in
#: the working value w, but for a constant, and the slope of that log.
_JACOBIANS: dict[tuple[str, bool], _Jacobian] = {
    ("log", False): lambda w: (w, 1.0),
    ("logit", False): lambda w: (log_expit(w) + log_expit(-w), -np.tanh(w / 2)),
    ("atanh", False): lambda w: (log_expit(2 * w) + log_expit(-2 * w), -2 * np.tanh(w)),
    ("identity", True): lambda w: (-np.log(w), -1 / w),
    ("logit", True): lambda w: (log_expit(-w), -expit(w)),
    ("atanh", True): lambda w: (-np.log(np.sinh(2 * w)), -2 / np.tanh(2 * w)),
}


@dataclass(frozen=True, eq=False)
class Target:
    """The posterior as a function of scores z, in a form that can travel to a worker.

    y = centre + root z has no bounds. The free values equal y far from their bounds, so that the Hessian's correlations
    hold, and bend away from each bound over a distance `bend`.
    """

    spec: RefitSpec
    starts: dict[str, Any]
    profile: bool
    mode: np.ndarray
    lowest: float
    root: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    bend: np.ndarray
    #: Each log Jacobian that the priors need, and the free values that need it.
    jacobians: list[tuple[_Jacobian, np.ndarray]]

    @classmethod
    def of(cls, fit: Result) -> "Target":
        solution, layout = solution_of(fit), solution_of(fit).layout
        joint = Joint(layout)
        marginal = Marginal(joint)
        normal = LocalNormal.of(solution, marginal)
        mode, curvature, point = normal.mode, normal.curvature, normal.mode[: marginal.size]
        # The fit gives no variance to what is on a bound or flat, but the sampler must move in every direction.
        outer = normal.outer.copy()
        units = layout.units(mode)[: marginal.size]
        held = np.flatnonzero(~curvature.firm)
        if held.size:
            precision = np.abs(marginal.curvature(point).diagonal()) + marginal.gradient(point) ** 2 + units**-2.0
            outer[held, held] = 1 / precision[held]
        lost = curvature.lost[:, curvature.flat.sum() :]
        lost = 0.1 * lost / np.max(np.abs(lost) / units[:, None], axis=0, initial=0)
        covariance = normal._replace(outer=outer + lost @ lost.T).covariance(mode.size)
        sd = np.sqrt(covariance.diagonal())
        variances, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
        root = sd[:, None] * (axes * np.sqrt(np.maximum(variances, 1e-14))) @ axes.T
        if (layout.lower >= layout.upper).any():
            raise InputError(
                "A Parameter's bounds are equal, which leaves no room to sample. Give it fixed=True instead."
            )
        width = layout.upper - layout.lower
        root *= np.minimum(1, width / sd)[:, None]
        joint.move(mode)
        lowest = joint.value()
        joint.close()

        needs = {each: layout.per_free_value(partial(_needs, key)) for key, each in _JACOBIANS.items()}
        jacobians = [(each, np.flatnonzero(mask)) for each, mask in needs.items() if mask.any()]
        starts = {name: parameter.start for name, parameter in layout.model.parameters.items()}
        bend = np.minimum(sd / 2, width / 4)
        return cls(
            RefitSpec.of(fit),
            starts,
            layout.n_linear > 0,
            mode,
            lowest,
            root,
            layout.lower,
            layout.upper,
            bend,
            jacobians,
        )

    def joint(self) -> Joint:
        joint = Joint(Layout(self.spec.model().starting_at(self.starts), profile=self.profile))
        joint.move(self.mode)
        if not np.isclose(joint.value(), self.lowest, rtol=1e-9):
            raise InputError("The model's objective has changed since it was fitted. Fit it again.")
        return joint

    def place(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The free values, and how far y lies inside each bound, in bends."""
        y = self.mode + self.root @ scores
        above, below = (y - self.lower) / self.bend, (self.upper - y) / self.bend
        free = y + self.bend * (log_expit(below) - log_expit(above))
        return np.minimum(np.maximum(free, self.lower), self.upper), above, below

    def log_density(self, joint: Joint, scores: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient. dx/dy is expit(above) expit(below) times a constant, `stretch`."""
        with np.errstate(all="ignore"):
            free, above, below = self.place(scores)
            joint.move(free)
            if not np.isfinite(value := self.lowest - joint.value()):
                return -np.inf, np.zeros_like(scores)
            gradient = -joint.gradient()
            for jacobian, which in self.jacobians:
                term, slope = jacobian(free[which])
                value += term.sum()
                gradient[which] += slope
            rising, falling = expit(above), expit(below)
            stretch = -np.expm1((self.lower - self.upper) / self.bend)
            value += np.sum(log_expit(above) + log_expit(below))
            gradient = (gradient * rising * falling * stretch + (falling - rising) / self.bend) @ self.root
        return (float(value), gradient) if np.isfinite(gradient).all() else (-np.inf, np.zeros_like(scores))


def _has_prior(block: Block) -> np.ndarray:
    prior = block.parameter.prior
    return np.broadcast_to(np.asarray(getattr(prior, "applies", prior is not None)) > 0, block.shape).ravel()


def _needs(key: tuple[str, bool], block: Block) -> np.ndarray:
    prior, transform = block.parameter.prior, block.parameter.transform
    lognormal = isinstance(getattr(prior, "distribution", prior), Lognormal)  # its log_prob is that of the log
    of_log = np.where(_has_prior(block), lognormal, transform == "log")
    of_working_value = _has_prior(block) & (getattr(prior, "scale", None) == transform)
    return (transform == key[0]) & (of_log == key[1]) & ~of_working_value


def prior_words(block: Block) -> np.ndarray:
    flat = "flat in the log" if block.parameter.transform == "log" else "flat"
    return np.where(_has_prior(block), "given", "the model's" if block.parameter.random else flat)
