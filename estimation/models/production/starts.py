"""Starting values for the production model, from a rough search over the stocks that could have given the catches."""

from dataclasses import dataclass

import numpy as np

FIRST_DEPLETION = 0.8
_STEPS_A_YEAR = 4


@dataclass(frozen=True)
class RoughFit:
    msy: float
    capacity: float
    biomass: np.ndarray


def guess(catch: np.ndarray, indices: list[np.ndarray]) -> RoughFit:
    """Of Schaefer stocks on a grid of r and last depletion, the one whose trend is most like the indices."""
    rate, last = (each.ravel() for each in np.meshgrid(np.geomspace(0.05, 1.5, 16), np.geomspace(0.04, 0.95, 14)))
    low, high = np.full_like(rate, catch.max()), np.full_like(rate, 1e4 * catch.max())
    for _ in range(45):  # a larger K ends less depleted
        middle = np.sqrt(low * high)
        enough = _biomass(catch, rate, middle)[-1] > last * middle
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    biomass = _biomass(catch, rate, high)
    misfit = sum(
        (index > 0).sum() * np.log(index[index > 0, None] / biomass[index > 0].clip(min=1e-300)).var(0)
        for index in indices
    )
    best = int(np.argmin(misfit))
    return RoughFit(rate[best] * high[best] / 4, high[best], biomass[:, best])


def _biomass(catch: np.ndarray, rate: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """In the middle of each year. A stock that crashes stays at 0."""
    now, path = FIRST_DEPLETION * capacity, []
    for taken in np.repeat(catch, _STEPS_A_YEAR):
        path.append(now)
        now = np.maximum(now + (rate * now * (1 - now / capacity) - taken) / _STEPS_A_YEAR, 0)
    return np.array(path[_STEPS_A_YEAR // 2 :: _STEPS_A_YEAR])
