"""The finite-element Matérn field in dense NumPy, a triangle at a time, to hold the package's against."""

import numpy as np


def precision(vertices, triangles, length, sd, h=(0.0, 0.0)):
    size = len(vertices)
    stretch = np.array([[np.exp(h[0]), h[1]], [h[1], (1 + h[1] ** 2) * np.exp(-h[0])]])
    c, g = np.zeros(size), np.zeros((size, size))
    for corners in triangles:
        planes = np.column_stack([np.ones(3), vertices[corners]])
        area, slopes = abs(np.linalg.det(planes)) / 2, np.linalg.inv(planes)[1:]
        c[corners] += area / 3
        g[np.ix_(corners, corners)] += area * slopes.T @ stretch @ slopes
    kappa_squared = 8 / length**2
    k = kappa_squared * np.diag(c) + g
    return k @ (k / c[:, None]) / (4 * np.pi * kappa_squared * sd**2)


def interpolation(vertices, triangles, points):
    matrix = np.zeros((len(points), len(vertices)))
    for corners in triangles:
        planes = np.column_stack([np.ones(3), vertices[corners]])
        weights = np.column_stack([np.ones(len(points)), points]) @ np.linalg.inv(planes)
        inside = np.flatnonzero((weights.min(axis=1) > -1e-9) & ~matrix.any(axis=1))
        matrix[np.ix_(inside, corners)] = weights[inside]
    return matrix
