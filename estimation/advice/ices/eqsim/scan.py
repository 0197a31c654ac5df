"""Search the simulation for the Fs that give the greatest yield, most of it, or a stated risk."""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy  # its optimize is slow to load, and so loads on first use

from estimation.advice.ices.eqsim.simulation import Simulation

N_RATES = 50
#: The share of the greatest yield that bounds the range of Fmsy.
GOOD_YIELD = 0.95


class Scan:
    """A grid of F brackets each point, and the simulation is then searched within the bracket."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        max_f = simulation.max_f
        self._ladder = [*(f for f in 0.02 * 1.3 ** np.arange(60) if f < max_f), max_f]

    def central_yield(self, f: float) -> float:
        return self.simulation.long_run(f).central_yield

    @cached_property
    def rates(self) -> np.ndarray:
        """From 0 until the yield has fallen well below its peak, and SSB is mostly below Blim."""
        highest = 0.0
        for f in self._ladder:
            outcome = self.simulation.long_run(f)
            highest = max(highest, outcome.central_yield)
            if outcome.central_yield < 0.75 * highest and outcome.risk > 0.5:
                break
        return np.linspace(0, f, N_RATES)

    @cached_property
    def peak(self) -> float | None:
        """The F of the greatest yield, unless the highest F gives all but as much."""
        yields = np.array([self.central_yield(f) for f in self.rates])
        best = int(yields.argmax())
        if best == 0 or yields[-1] >= 0.99 * yields[best]:
            return None
        bounds = self.rates[best - 1], self.rates[best + 1]
        found = scipy.optimize.minimize_scalar(
            lambda f: -self.central_yield(f), bounds=bounds, method="bounded", options={"xatol": 1e-3 * bounds[1]}
        )
        return float(max(found.x, self.rates[best], key=self.central_yield))

    def lower_end(self, f_msy: float) -> float | None:
        """The lowest F that gives most of the yield at this one."""
        enough = GOOD_YIELD * self.central_yield(f_msy)
        return _first_root(lambda f: self.central_yield(f) - enough, [*self.rates[self.rates < f_msy], f_msy])

    def upper_end(self, peak: float) -> float | None:
        enough = GOOD_YIELD * self.central_yield(peak)
        return _first_root(lambda f: enough - self.central_yield(f), [peak, *self.rates[self.rates > peak]])

    def f_at_risk(self, risk: float, *, trigger: float = 0.0, with_errors: bool = True) -> float | None:
        """It is 0 if even an unfished stock runs that risk, and None if no F brings it."""

        def excess(f: float) -> float:
            return self.simulation.long_run(f, trigger=trigger, with_errors=with_errors).risk - risk

        if excess(0.0) >= 0:
            return 0.0
        coarse = np.linspace(0, self.rates[-1], 8)
        beyond = [f for f in self._ladder if f > coarse[-1]]
        return _first_root(excess, [*coarse, *beyond])


def _first_root(function: Callable[[float], float], rates: Iterable[float]) -> float | None:
    """Where a function first rises through zero."""
    for low, high in pairwise(rates):
        if function(low) < 0 <= function(high):
            return float(scipy.optimize.brentq(function, low, high, rtol=5e-4))
    return None
