"""Resample hauls or trips within their strata, and sum up what the resamples show."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np


def generator_for(seed: int, labels: Sequence[Any]) -> np.random.Generator:
    """Each year draws for itself, so that its errors do not change when a later year is added."""
    return np.random.default_rng([seed, zlib.crc32(" ".join(map(str, labels)).encode())])


def resamples(stratum: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """[resample, haul]: how many times each haul counts.

    A stratum of n hauls draws n - 1, each of which counts n / (n - 1) times. Drawing n would make
    the variance too small by that factor. A haul that is alone in its stratum always counts once.
    """
    order = np.argsort(stratum, kind="stable")
    sizes = np.bincount(stratum)
    starts = np.cumsum(sizes) - sizes
    n_draws = np.where(sizes == 1, 1, np.maximum(sizes - 1, 0))
    of_draws = np.repeat(np.arange(sizes.size), n_draws)

    drawn = order[starts[of_draws] + random.integers(sizes[of_draws], size=(count, of_draws.size))]
    cells = drawn + stratum.size * np.arange(count)[:, None]
    times = np.bincount(cells.ravel(), minlength=count * stratum.size).reshape(count, -1)
    return times * (sizes[stratum] / n_draws[stratum])


def standard_error(resampled: np.ndarray) -> np.ndarray:
    """Over the first axis, without the resamples in which a value is undefined. NaN if fewer than two are left."""
    is_known = np.isfinite(resampled)
    count = is_known.sum(axis=0)
    mean = np.where(is_known, resampled, 0).sum(axis=0) / np.maximum(count, 1)
    squares = (np.where(is_known, resampled - mean, 0) ** 2).sum(axis=0)
    return np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


def effective_sample_size(proportions: np.ndarray, resampled: np.ndarray) -> float:
    """The size of a random sample of fish with as much variance; NaN if there is none."""
    variance = (standard_error(resampled) ** 2).sum()
    if not variance > 1e-20:
        return np.nan
    return float((proportions * (1 - proportions)).sum() / variance)


def ratio(numerator: np.ndarray, denominator: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    numerator, denominator = np.broadcast_arrays(numerator, denominator)
    return np.divide(numerator, denominator, out=np.full(numerator.shape, otherwise), where=denominator > 0)
