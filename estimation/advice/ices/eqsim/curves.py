"""Fit stock-recruit curves to an assessment's pairs of SSB and recruits, and draw a mixture of them by bootstrap."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.advice.ices.eqsim.loop import expected_recruits
from estimation.stock.schema.advice.eqsim import CurveName

#: The columns of a curve's parameters, in the order of `expected_recruits`.
SLOPE, BREAKPOINT, OVERCOMPENSATION, SATURATION = range(4)
_N_CANDIDATES = 2000


class Pairs(NamedTuple):
    """Each year's recruits, and the SSB that gave them."""

    years: np.ndarray
    ssb: np.ndarray
    recruits: np.ndarray

    def where(self, is_kept: np.ndarray) -> "Pairs":
        return Pairs(self.years[is_kept], self.ssb[is_kept], self.recruits[is_kept])


@dataclass(frozen=True)
class CurveForm:
    """Beside its slope at the origin, a curve has one parameter, which is sought among `candidates(ssb, b_lim)`.

    `doubt(parameter, ssb)` says what is amiss, if the curve's bend lies at the edge of the data or beyond it.
    """

    words: str
    column: int
    candidates: Callable[[np.ndarray, float], np.ndarray]
    doubt: Callable[[float, np.ndarray], str | None]


def _doubt_of_density_dependence(strength: float, ssb: np.ndarray) -> str | None:
    if strength * ssb.max() < 0.2:
        return "rises in all but a straight line through the SSBs seen, so nothing fixes the size of a larger stock"
    if strength * ssb.min() > 20:
        return "is level down to an SSB far below any seen, so it lets hardly any F harm recruitment"
    return None


def _doubt_of_breakpoint(breakpoint: float, ssb: np.ndarray) -> str | None:
    if breakpoint <= ssb.min():
        return "has its breakpoint at the lowest SSB seen, so the fall in recruitment below that is assumed"
    if (ssb > breakpoint).sum() < 3:
        return "has its breakpoint among the highest SSBs seen, so the plateau beyond that is assumed"
    return None


def _doubt_of_b_lim(b_lim: float, ssb: np.ndarray) -> str | None:
    return _doubt_of_breakpoint(b_lim, ssb) if b_lim > ssb.min() else None


CURVES = {
    "ricker": CurveForm(
        "Ricker",
        OVERCOMPENSATION,
        lambda ssb, _: np.geomspace(1e-2, 20, _N_CANDIDATES) / ssb.max(),
        _doubt_of_density_dependence,
    ),
    "beverton_holt": CurveForm(
        "Beverton-Holt",
        SATURATION,
        lambda ssb, _: np.geomspace(1e-2 / ssb.max(), 100 / ssb.min(), _N_CANDIDATES),
        _doubt_of_density_dependence,
    ),
    "segmented": CurveForm(
        "segmented",
        BREAKPOINT,
        lambda ssb, _: np.geomspace(ssb.min(), ssb.max(), _N_CANDIDATES),
        _doubt_of_breakpoint,
    ),
    "segmented_at_b_lim": CurveForm(
        "segmented at Blim",
        BREAKPOINT,
        lambda _, b_lim: np.array([b_lim]),
        _doubt_of_b_lim,
    ),
}


class Fits(NamedTuple):
    """Of one or more samples: the curves' parameters, and the SD of log recruitment about each."""

    parameters: np.ndarray
    sd: np.ndarray

    def recruits(self, ssb: np.ndarray) -> np.ndarray:
        """[sample, SSB]: the median."""
        return expected_recruits(ssb, *self.parameters.T[..., None])


class BestFit(NamedTuple):
    """To all the pairs."""

    fit: Fits
    doubt: str | None


class Mixture(NamedTuple):
    """Each run's curve, its name, and the autocorrelation of recruitment about it."""

    fits: Fits
    names: np.ndarray
    rho: np.ndarray


def best_fit(name: str, pairs: Pairs, b_lim: float = np.nan) -> BestFit:
    form = CURVES[name]
    fit = _fit(form, pairs, b_lim, np.ones((1, len(pairs.years))))
    return BestFit(fit, form.doubt(fit.parameters[0, form.column], pairs.ssb))


def draw_mixture(
    curves: Sequence[CurveName] | Mapping[CurveName, float],
    pairs: Pairs,
    b_lim: float,
    autocorrelation: bool | float,
    runs: int,
    random: np.random.Generator,
) -> Mixture:
    """Each run refits to a resample of the pairs. It takes the curve that fits best, unless weights are given."""
    n_pairs = len(pairs.years)
    counts = random.multinomial(n_pairs, np.full(n_pairs, 1 / n_pairs), size=runs).astype(float)
    fits = [_fit(CURVES[name], pairs, b_lim, counts) for name in curves]
    sd = np.stack([each.sd for each in fits])
    if isinstance(curves, Mapping):
        shares = np.cumsum(list(curves.values())) / sum(curves.values())
        chosen = np.searchsorted(shares, (np.arange(runs) + 0.5) / runs)
    else:
        chosen = sd.argmin(axis=0)

    every_run = np.arange(runs)
    parameters = np.stack([each.parameters for each in fits])
    drawn = Fits(parameters[chosen, every_run], sd[chosen, every_run])
    rho = lag_one_correlation(drawn, pairs) if autocorrelation is True else np.full(runs, float(autocorrelation))
    return Mixture(drawn, np.array(list(curves))[chosen], rho)


def lag_one_correlation(fits: Fits, pairs: Pairs) -> np.ndarray:
    """Of the log residuals from each curve, in years that follow each other. It is 0 if there are too few."""
    residuals = np.log(pairs.recruits / fits.recruits(pairs.ssb))
    follows = np.flatnonzero(np.diff(pairs.years) == 1)
    if len(follows) < 3:
        return np.zeros(len(residuals))
    earlier = residuals[:, follows] - residuals[:, follows].mean(axis=1, keepdims=True)
    later = residuals[:, follows + 1] - residuals[:, follows + 1].mean(axis=1, keepdims=True)
    spread = np.sqrt((earlier**2).sum(axis=1) * (later**2).sum(axis=1))
    return ((earlier * later).sum(axis=1) / (spread + 1e-300)).clip(-1, 1)


def _fit(form: CurveForm, pairs: Pairs, b_lim: float, counts: np.ndarray) -> Fits:
    """By least squares in the logs, for each sample. `counts` has the times that each pair is in each.

    Every candidate is tried, since a segmented curve has many local optima. The best slope for each is a mean.
    """
    values = form.candidates(pairs.ssb, b_lim)
    candidates = np.tile([1.0, np.inf, 0.0, 0.0], (len(values), 1))
    candidates[:, form.column] = values
    log_ratios = np.log(pairs.recruits / expected_recruits(pairs.ssb, *candidates.T[..., None]))
    centre = log_ratios.mean(axis=1)
    centred = (log_ratios - centre[:, None]).T

    fits = []
    for shares in np.array_split(counts / len(pairs.years), 1 + len(counts) // 250):
        mean = shares @ centred
        variance = shares @ centred**2 - mean**2
        # Below a sample's lowest SSB all breakpoints fit alike, and rounding should not choose among them.
        best = (variance <= variance.min(axis=1, keepdims=True) + 1e-13).argmax(axis=1)
        samples = np.arange(len(shares))
        parameters = candidates[best]
        parameters[:, SLOPE] = np.exp(centre[best] + mean[samples, best])
        fits.append(Fits(parameters, np.sqrt(variance[samples, best].clip(min=0))))
    return Fits(np.vstack([each.parameters for each in fits]), np.concatenate([each.sd for each in fits]))
