"""Find the directions along which an objective is all but level."""

import numpy as np
from scipy.linalg import eigh, lapack, qr

#: Over a step of one unit, a curvature below this is no more than a bend in a level valley can feign.
SHALLOW = 1e-2


def is_above(hessian: np.ndarray, floor: np.ndarray | float) -> bool:
    """Whether the curvature in every direction is above that of a diagonal matrix, `floor`."""
    if not hessian.size:
        return False
    lowered = hessian.copy()
    lowered[np.diag_indices_from(lowered)] -= floor
    _, is_indefinite = lapack.dpotrf(lowered.T, overwrite_a=True, clean=False)
    return not is_indefinite


def valley_leaders(hessian: np.ndarray, among: np.ndarray) -> np.ndarray:
    """A mask with one parameter for each valley: the one that moves furthest along it. `hessian` is per unit step."""
    places = np.flatnonzero(among)
    leaders = np.zeros(among.size, dtype=bool)
    if places.size < 2:
        return leaders
    own = hessian[np.ix_(places, places)]
    if is_above(own, SHALLOW):
        return leaders
    _, valleys = eigh(own, subset_by_value=(-SHALLOW, SHALLOW))
    if valleys.size:
        _, order = qr(valleys.T, mode="r", pivoting=True)
        leaders[places[order[: valleys.shape[1]]]] = True
    return leaders


def valley_heading(hessian: np.ndarray, leader: int, followers: np.ndarray) -> np.ndarray:
    """How every parameter moves, to stay on the floor, as the leader moves by 1."""
    heading = np.zeros(followers.size)
    heading[leader] = 1
    scale = 1 / np.sqrt(np.abs(hessian.diagonal()[followers]) + 1e-300)
    standardized = hessian[np.ix_(followers, followers)] * np.outer(scale, scale)
    heading[followers] = -scale * np.linalg.lstsq(standardized, scale * hessian[followers, leader])[0]
    return heading
