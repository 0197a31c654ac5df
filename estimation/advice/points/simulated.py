"""MSY under random recruitment, by long simulations."""

import numpy as np
import scipy  # its interpolate is slow to load, and so loads on first use
import torch
from torch import Tensor

from estimation.advice.projection.ages import AgeProjection, Conditions

SIMULATED_YEARS = 200


def long_run(stock: AgeProjection, f: float, recruitment: Tensor) -> dict[str, np.ndarray]:
    """Each run's median SSB and catch over its later half. `recruitment` has log deviations [year, run]."""
    rate = torch.tensor(f)
    stock = stock.steady(rate)
    outcomes = []
    for deviations in recruitment:
        outcome, stock = stock.under(Conditions(deviations)).fished(rate)
        outcomes.append(outcome)
    later = outcomes[len(outcomes) // 2 :]
    return {name: np.median(torch.stack([each[name] for each in later], 1), axis=1) for name in ("ssb", "catch")}


def simulated_yield(stock: AgeProjection, f_msy: float, recruitment: Tensor) -> dict[str, float]:
    """The F with the greatest median catch in the long run. Every F meets the same recruitment."""
    rates = f_msy * np.geomspace(0.4, 1.6, 9)
    catches = scipy.interpolate.CubicSpline(rates, [np.median(long_run(stock, f, recruitment)["catch"]) for f in rates])
    fine = np.linspace(rates[0], rates[-1], 2000)
    best = float(fine[catches(fine).argmax()])
    if not rates[0] < best < rates[-1]:
        return {}
    outcome = long_run(stock, best, recruitment)
    return {"f_msy": best, "b_msy": float(np.median(outcome["ssb"])), "msy": float(np.median(outcome["catch"]))}
