"""Fish a stock for many years in many runs, and sum up where it settles under each F."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.advice.ices.eqsim.curves import Mixture
from estimation.advice.ices.eqsim.loop import Chance, Outcomes, Workspace, run_years
from estimation.advice.ices.eqsim.tabulating import steady_start, tabulate
from estimation.advice.projection.schedule import Schedule
from estimation.stock.schema.advice.eqsim import AdviceError, Eqsim

#: Recruitment's deviations are cut at this many SDs.
TRUNCATION = 3.0
_LEVELS = (0.05, 0.5, 0.95)


class SimulatedStock(NamedTuple):
    """Each year is of one of the kinds in `schedules`, whose mean is `usual`.

    Attributes:
        recruits: Those of the equilibrium from which the runs start.
        multiplier: On the recruits of every curve.
    """

    schedules: Sequence[Schedule]
    usual: Schedule
    recruits: float
    lag: int
    multiplier: float = 1.0


class Spread(NamedTuple):
    """The 5th, 50th and 95th percentiles."""

    lower: float
    median: float
    upper: float


class LongRun(NamedTuple):
    """Over all runs and the years kept. `risk` is the share of them with SSB below Blim.

    `central_yield` is the mean of the middle tenth. It is all but the median, and smooth enough in F to have one peak.
    """

    ssb: Spread
    recruitment: Spread
    landings: Spread
    catch: Spread
    central_yield: float
    risk: float


class Simulation:
    """Every F meets the same draws, so that what follows from it is smooth in F, and can be searched."""

    def __init__(
        self,
        stock: SimulatedStock,
        mixture: Mixture,
        b_lim: float,
        settings: Eqsim,
        max_f: float,
        random: np.random.Generator,
    ) -> None:
        self.max_f = max_f
        self._stock = stock
        self._b_lim = b_lim
        self._maximised = settings.maximise
        self._table = tabulate(stock.schedules, stock.usual, max_f)
        self._known: dict[tuple[float, float, bool], LongRun] = {}

        shape = (settings.runs, settings.years)
        scores = _autocorrelated(mixture.rho, shape, random).clip(-TRUNCATION, TRUNCATION)
        self.chance = Chance(
            curves=mixture.fits.parameters,
            kinds=random.integers(len(stock.schedules), size=shape).ravel(),
            recruitment=stock.multiplier * np.exp(mixture.fits.sd[:, None] * scores),
            f=_errors(settings.f_error, shape, random),
            ssb=_errors(settings.ssb_error, shape, random),
        )
        self._without_errors = self.chance._replace(f=np.ones(shape), ssb=np.ones(shape))

    def long_run(self, f: float, *, trigger: float = 0.0, with_errors: bool = True) -> LongRun:
        """With a trigger, the advice rule lowers F below that SSB."""
        key = (f, trigger, with_errors)
        if key not in self._known:
            self._known[key] = self._summary(self.outcomes(f, trigger=trigger, with_errors=with_errors))
        return self._known[key]

    def outcomes(self, f: float, *, trigger: float = 0.0, with_errors: bool = True) -> Outcomes:
        stock = self._stock
        runs, years = self.chance.recruitment.shape
        start = steady_start(stock.usual, f, stock.recruits, stock.lag)
        work = Workspace(
            one_fish=np.zeros(self._table.rows.shape[1]),
            numbers=np.zeros_like(start.numbers),
            survivors=np.zeros_like(start.numbers),
            parents=np.zeros(years + stock.lag),
        )
        kept = Outcomes(*np.empty((4, runs, years_kept(years))))
        chance = self.chance if with_errors else self._without_errors
        run_years(self._table, chance, start, float(f), float(trigger), work, kept)
        return kept

    def _summary(self, outcomes: Outcomes) -> LongRun:
        landings = np.sort(outcomes.landings, axis=None)
        catch = np.sort(outcomes.landings + outcomes.discards, axis=None)
        maximised = {"landings": landings, "catch": catch}[self._maximised]
        middle_tenth = maximised[round(0.45 * len(maximised)) : round(0.55 * len(maximised))]
        return LongRun(
            ssb=_spread(np.sort(outcomes.ssb, axis=None)),
            recruitment=_spread(np.sort(outcomes.recruits, axis=None)),
            landings=_spread(landings),
            catch=_spread(catch),
            central_yield=float(middle_tenth.mean()),
            risk=float((outcomes.ssb < self._b_lim).mean()),
        )


def years_kept(years: int) -> int:
    """The last quarter, by when the start is forgotten."""
    return years // 4


def _spread(ordered: np.ndarray) -> Spread:
    return Spread(*(float(ordered[int(level * len(ordered))]) for level in _LEVELS))


def _errors(error: AdviceError, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """Factors whose median is 1."""
    sd = error.cv / np.sqrt(1 - error.rho**2)
    return np.exp(sd * _autocorrelated(error.rho, shape, random))


def _autocorrelated(rho: np.ndarray | float, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """[run, year]: an AR(1) with an SD of 1 in every year."""
    scores = random.standard_normal(shape)
    for year in range(1, shape[1]):
        scores[:, year] = rho * scores[:, year - 1] + np.sqrt(1 - rho**2) * scores[:, year]
    return scores
