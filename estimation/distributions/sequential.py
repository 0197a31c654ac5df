"""A sample of counts, bin by bin: each bin's count out of the fish that the earlier bins left over."""

import numpy as np
import scipy  # its stats are slow to load, and so load on first use
from numpy.random import Generator
from scipy import special

_REACH = 8.0  # standard deviations to each side, over which an uncertain logit is integrated


def whole_counts(proportions: np.ndarray, sizes: np.ndarray, random: Generator) -> np.ndarray:
    """Counts [sample, bin] that sum to the rounded sizes. Each is rounded up or down at random, without bias."""
    totals = np.maximum(1, np.round(sizes))[:, None] * (sizes > 0)[:, None]
    running = proportions.cumsum(1)
    running = np.round(totals * running / np.where(running[:, -1:] > 0, running[:, -1:], 1), 9)
    return np.diff(np.floor(running + random.uniform(size=totals.shape)), prepend=0, axis=1)


def inflation(trials: float, concentration: float) -> float:
    """The beta-binomial's variance over the binomial's."""
    return 1 + (trials - 1) / (concentration + 1)


def count_residual(count: float, trials: float, logit: float, sd: float, concentration: float, draw: float) -> float:
    """The randomized quantile residual of a beta-binomial count whose logit is normal, with that mean and SD.

    An infinite concentration gives the binomial. `draw` is uniform between 0 and 1.
    """
    # The grid must resolve the count's own distribution, which may be much narrower than the logit's.
    sharpness = sd * np.sqrt(trials / 4 / inflation(trials, concentration))
    nodes = np.linspace(-_REACH, _REACH, min(33 + int(24 * sharpness), 4001)) if sd else np.zeros(1)
    weights, logits = special.softmax(-(nodes**2) / 2), logit + sd * nodes
    share, rest = special.expit(logits), special.expit(-logits)
    if np.isinf(concentration):
        below = special.betainc(trials - count + 1, count, rest) if count else 0 * share
        above = special.betainc(count + 1, trials - count, share) if count < trials else 0 * share
        at = np.exp(
            _log_choose(trials, count)
            + count * special.log_expit(logits)
            + (trials - count) * special.log_expit(-logits)
        )
    else:
        shapes = (np.maximum(concentration * each, 1e-300)[:, None] for each in (share, rest))
        masses = scipy.stats.betabinom.pmf(np.arange(trials + 1), trials, *shapes)
        below = masses[:, : int(count)].sum(1)
        at = masses[:, int(count)]
        above = masses[:, int(count) + 1 :].sum(1)
    lower, upper = weights @ (below + draw * at), weights @ (above + (1 - draw) * at)
    # Each tail is summed by itself, since one minus the other would round a gross misfit away.
    return float(np.copysign(special.ndtri(np.maximum(min(lower, upper), 1e-300)), lower - upper))


def _log_choose(trials: float, count: float) -> float:
    return special.gammaln(trials + 1) - special.gammaln(count + 1) - special.gammaln(trials - count + 1)
