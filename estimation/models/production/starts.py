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
    rates, depletions = np.meshgrid(np.geomspace(0.05, 1.5, 16), np.geomspace(0.04, 0.95, 14))
    r = rates.ravel()
    capacity = _capacity(catch, r, depletions.ravel())
    biomass = _biomass(catch, r, capacity)
    misfit = np.zeros(r.size)
    for index in indices:
        is_seen = index > 0
        log_catchability = np.log(index[is_seen, None] / biomass[is_seen].clip(min=1e-300))
        misfit += is_seen.sum() * log_catchability.var(0)
    best = int(np.argmin(misfit))
    return RoughFit(msy=r[best] * capacity[best] / 4, capacity=capacity[best], biomass=biomass[:, best])


def _capacity(catch: np.ndarray, r: np.ndarray, last_depletion: np.ndarray) -> np.ndarray:
    """The K with which the stock ends at that depletion, by bisection. A larger K ends less depleted."""
    low = np.full_like(r, catch.max())
    high = np.full_like(r, 1e4 * catch.max())
    for _ in range(45):
        middle = np.sqrt(low * high)
        is_enough = _biomass(catch, r, middle)[-1] > last_depletion * middle
        low = np.where(is_enough, low, middle)
        high = np.where(is_enough, middle, high)
    return high


def _biomass(catch: np.ndarray, r: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """In the middle of each year. A stock that crashes stays at 0."""
    biomass = FIRST_DEPLETION * capacity
    path = []
    for taken in np.repeat(catch, _STEPS_A_YEAR):
        path.append(biomass)
        surplus = r * biomass * (1 - biomass / capacity)
        biomass = np.maximum(biomass + (surplus - taken) / _STEPS_A_YEAR, 0)
    return np.array(path[_STEPS_A_YEAR // 2 :: _STEPS_A_YEAR])
