"""The years up to that after the advice year, and the F that leaves a given SSB then."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy  # its optimize is slow to load, and so loads on first use

from estimation.advice.projection.projector import Projector
from estimation.stock.schema.advice.steps import Step

#: An aim is overshot by this share, so that rounding does not leave the stock below it.
_MARGIN = 1e-12


class ShortTerm:
    """One F holds in the advice year and in the next, in every run. An SSB is the median of the runs."""

    def __init__(self, projector: Projector) -> None:
        self._projector = projector
        self.year = projector.advice_year
        self.max_f = projector.settings.max_f
        self._ssb: dict[float, dict[int, float]] = {}

    def ssb(self, year: int, f: float) -> float:
        if f not in self._ssb:
            by_run = self._projector.run([Step(f=f)], self.year + 1)["ssb"].numpy()
            self._ssb[f] = dict(zip(self._projector.years, np.median(by_run, axis=1).tolist(), strict=False))
        return self._ssb[f][year]

    def ssb_after(self, f: float) -> float:
        return self.ssb(self.year + 1, f)

    def f_for_ssb(self, ssb: float) -> float | None:
        """None if no F up to the cap leaves it."""
        return self._lowest_root(lambda f: self.ssb_after(f) / ssb)

    def f_for_unchanged_ssb(self) -> float | None:
        return self._lowest_root(lambda f: self.ssb_after(f) / self.ssb(self.year, f))

    def _lowest_root(self, ratio: Callable[[float], float]) -> float | None:
        """Where a ratio first falls to 1. That of two SSBs which both fall with F may rise again further on."""

        def excess(f: float) -> float:
            return ratio(f) - 1 - _MARGIN

        if excess(0.0) <= 0:
            return 0.0 if ratio(0.0) >= 1 else None
        rates = [0.0, *(self.max_f / 2**halvings for halvings in range(5, -1, -1))]
        for low, high in pairwise(rates):
            if excess(high) <= 0:
                return float(scipy.optimize.brentq(excess, low, high, xtol=1e-15, rtol=1e-14))
        return None
