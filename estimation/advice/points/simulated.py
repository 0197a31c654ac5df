"""MSY under random recruitment, by long simulations."""

from collections import defaultdict

import numpy as np
import scipy  # its interpolate is slow to load, and so loads on first use
import torch
from torch import Tensor

from estimation.advice.points.near_msy import SHARES_OF_F_MSY, exploitation_rate
from estimation.advice.projection.ages import AgeProjection, Conditions

SIMULATED_YEARS = 200


def long_run(stock: AgeProjection, f: float, recruitment: Tensor, first_age: int | None = None) -> dict[str, float]:
    """The median over runs of each run's median in its later half. `recruitment` has log deviations [year, run].

    It gives SSB and the catch; and with the stock's `first_age`, the exploitation rate too.
    """
    rate = torch.tensor(f)
    stock = stock.steady(rate)
    later = defaultdict(list)
    for year, deviations in enumerate(recruitment):
        at_start = stock.under(Conditions(deviations))
        outcome, stock = at_start.fished(rate)
        if year < len(recruitment) // 2:
            continue
        later["ssb"].append(outcome["ssb"])
        later["catch"].append(outcome["catch"])
        if first_age is not None:
            later["exploitation"].append(exploitation_rate(at_start, at_start.state(rate), rate, first_age))
    return {name: _median_of_medians(by_year) for name, by_year in later.items()}


def simulated_yield(stock: AgeProjection, f_msy: float, recruitment: Tensor, first_age: int) -> dict[str, float]:
    """The F with the greatest median catch in the long run, and its points. All Fs meet the same recruitment."""
    rates = f_msy * np.geomspace(0.4, 1.6, 9)
    catches = scipy.interpolate.CubicSpline(rates, [long_run(stock, f, recruitment)["catch"] for f in rates])
    fine = np.linspace(rates[0], rates[-1], 2000)
    best = float(fine[catches(fine).argmax()])
    if not rates[0] < best < rates[-1]:
        return {}
    return points_at(stock, best, recruitment, first_age)


def points_at(stock: AgeProjection, f_msy: float, recruitment: Tensor, first_age: int) -> dict[str, float]:
    """The simulated reference points that follow from this Fmsy."""
    at_msy = long_run(stock, f_msy, recruitment, first_age)
    points = {"f_msy": f_msy, "b_msy": at_msy["ssb"], "msy": at_msy["catch"], "e_msy": at_msy["exploitation"]}
    for name, share in SHARES_OF_F_MSY.items():
        points[name] = long_run(stock, share * f_msy, recruitment)["catch"]
    return points


def _median_of_medians(by_year: list[Tensor]) -> float:
    return float(np.median(np.median(torch.stack(by_year, 1), axis=1)))
