"""Carry the errors of a model's inputs through its optimum, by the implicit function theorem.

An input's error w moves the parameters by dt = -inv(L_tt) L_tw w, where L is the marginal objective, and moves the
mode of the random effects both through t and directly.
"""

from dataclasses import replace

import numpy as np

from estimation.engine.joint import Joint
from estimation.engine.laplace import Marginal, Mode
from estimation.engine.layout import Layout
from estimation.engine.optimiser.optimize import Box
from estimation.engine.parameters import Parameter
from estimation.engine.uncertainty.curvature import Curvature


class Propagation:
    """How a solution moves with the errors of its inputs.

    Attributes:
        layout, free: The model with its inputs' errors as the first free values, and those values at the optimum.
        responses: For each input, how all the free values move with each of its independent standard errors.
    """

    def __init__(self, fitted: Layout, mode: Mode, tangent: np.ndarray, curvature: Curvature, box: Box) -> None:
        model = fitted.model
        errors = {name: Parameter(np.zeros(len(each.covariance))) for name, each in model.inputs.items()}
        self.layout = Layout(
            replace(model, parameters=errors | dict(model.parameters), inputs={}), profile=fitted.n_linear > 0
        )
        count = self.layout.start.size - mode.free.size
        self.free = np.r_[np.zeros(count), mode.free]
        marginal = Marginal(Joint(self.layout))
        marginal.restart(self.free)
        point = self.free[: marginal.size]
        hessian, through_mode = marginal.linearize(point)
        mixed = hessian[count:, :count]
        if not marginal.exact:
            mixed = _with_log_determinant(marginal, point, count, curvature, box)
        by_parameters = -curvature.covariance @ mixed
        moves = np.vstack([np.eye(count), by_parameters, through_mode[:, :count] + tangent @ by_parameters])
        ends = np.cumsum([len(each.covariance) for each in model.inputs.values()])
        self.responses = {
            name: block @ _root(each.covariance)
            for (name, each), block in zip(model.inputs.items(), np.hsplit(moves, ends[:-1]), strict=True)
        }
        marginal.joint.close()


def _with_log_determinant(
    marginal: Marginal, point: np.ndarray, count: int, curvature: Curvature, box: Box
) -> np.ndarray:
    """L_tw by differences along the parameters, which are far fewer than the errors."""
    firm = np.flatnonzero(curvature.covariance.diagonal() > 0)
    sizes = 1e-4 * np.minimum(box.units[firm], np.sqrt(curvature.covariance.diagonal()[firm]))
    sizes = np.where(point[count + firm] + sizes < box.upper[firm], sizes, -sizes)
    steps, mixed = np.zeros((firm.size, point.size)), np.zeros((point.size - count, count))
    steps[np.arange(firm.size), count + firm] = sizes
    mixed[firm] = (marginal.gradients_near(point, steps) - marginal.gradient(point))[:, :count] / sizes[:, None]
    return mixed


def _root(covariance: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-12 * variances[-1]
    return axes[:, kept] * np.sqrt(variances[kept])
