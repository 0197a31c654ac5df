"""The step that minimises a quadratic model within a ball and a box."""

import numpy as np
from scipy.linalg import lapack, norm

#: Against a slope this many times as large, the curvature is lost in rounding, and Newton's step could overflow.
_OVERWHELMING = 1e16


def bounded_step(
    gradient: np.ndarray, hessian: np.ndarray, radius: float, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Walk towards the ball's best point; at each bound met, hold that coordinate and aim again with the rest.

    `lower` and `upper` bound the step itself.
    """
    step = np.zeros_like(gradient)
    free = movable(gradient, lower, upper)
    while free.any() and (room := radius**2 - step[~free] @ step[~free]) > 0:
        pull = gradient
        curvature = hessian
        if not free.all():
            rows = hessian.compress(free, axis=0)
            pull = gradient[free] + rows @ np.where(free, 0.0, step)
            curvature = rows.compress(free, axis=1)
        way = np.zeros_like(step)
        way[free] = ball_step(pull, curvature, np.sqrt(room)) - step[free]
        wall = np.where(way > 0, upper, lower)
        share = np.divide(wall - step, way, out=np.full_like(step, np.inf), where=way != 0)
        if share.min() >= 1:
            return step + way
        blocked = share <= share.min()
        step = np.where(blocked, wall, step + share.min() * way)
        free &= ~blocked
    return step


def step_cost(size: int) -> float:
    """The estimated nanoseconds for a `bounded_step`, which takes a few Cholesky factors."""
    return 300_000 + 20 * size**2 + 0.05 * size**3


def movable(gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The coordinates that the gradient does not press against a bound."""
    return ~(((lower >= 0) & (gradient >= 0)) | ((upper <= 0) & (gradient <= 0)))


def _cholesky(hessian: np.ndarray, shift: float) -> tuple[np.ndarray, int]:
    """The upper triangle has the factor of H + shift I. One copy serves, since its transpose is in LAPACK's order."""
    shifted = np.array(hessian, order="C")
    shifted.flat[:: len(shifted) + 1] += shift
    return lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)


def _by_factoring(gradient: np.ndarray, hessian: np.ndarray, radius: float) -> np.ndarray | None:
    """More and Sorensen's search for the shift of the diagonal. On a large matrix, a few factors beat eigenvectors."""
    shift, safe = 0.0, float(norm(gradient, check_finite=False)) / radius
    for _ in range(8 if gradient.size > 60 else 1):
        root, indefinite = _cholesky(hessian, shift)
        if indefinite:
            shift = max(10 * shift, 1e-3 * safe)
            continue
        step = -lapack.dpotrs(root, gradient)[0]
        if (length := float(np.linalg.norm(step))) <= radius * (1.01 if shift else 1) and (
            not shift or length > 0.7 * radius
        ):
            return step
        whitened = lapack.dtrtrs(root, step, trans=1)[0]
        shift = max(shift + (length / radius - 1) * length**2 / (whitened @ whitened), shift / 3)
    return None


def ball_step(gradient: np.ndarray, hessian: np.ndarray, radius: float) -> np.ndarray:
    """The minimiser of g's + s'Hs / 2 with |s| <= radius, whatever the signs of H's eigenvalues."""
    steepness = norm(gradient, check_finite=False)  # SciPy's norm cannot overflow
    if steepness / _OVERWHELMING > radius * norm(hessian.ravel(), check_finite=False):
        return gradient / steepness * -radius
    if (quick := _by_factoring(gradient, hessian, radius)) is not None:
        return quick
    curvatures, directions = np.linalg.eigh(hessian)
    slopes = directions.T @ gradient
    noise = 1e-15 * np.abs(curvatures).max() + 1e-12
    shift = max(0.0, -curvatures[0]) + noise
    for _ in range(50):  # Newton's method on 1 / |s| - 1 / radius, which is nearly linear in the shift
        step = -slopes / (curvatures + shift)
        length = float(np.linalg.norm(step))
        if length <= 1.01 * radius:
            break
        shift += (length / radius - 1) * length**2 / np.sum(step**2 / (curvatures + shift))
    if curvatures[0] < -1e4 * noise and length < 0.9 * radius:  # at a saddle, leave along the downward curve
        step[0] += np.copysign(np.sqrt(radius**2 - length**2), step[0])
    return directions @ step
