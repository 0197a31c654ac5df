"""Derivatives by central differences, as a check that owes nothing to automatic differentiation."""

import numpy as np


def jacobian(function, point, step=1e-5):
    point = np.asarray(point, dtype=float)
    columns = [np.subtract(function(point + shift), function(point - shift)) for shift in step * np.eye(point.size)]
    return np.stack(columns, axis=-1) / (2 * step)


def hessian(function, point, step=1e-3):
    return jacobian(lambda near: jacobian(function, near, step), point, step)
