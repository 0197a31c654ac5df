"""The weights that a fit implies for its compositions: Francis's, the harmonic mean's, and constrained ones."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimation.diagnostics.occasions import axis_of, when, with_whole_seasons
from estimation.diagnostics.weighting.sample_sizes import achieved_by_compositions, effective_sizes
from estimation.distributions.univariate import as_array
from estimation.models.stock_fit import StockFit
from estimation.models.workings import evaluation_of, model_of
from estimation.observations.compositions import CompositionLikelihood
from estimation.parameters.evaluation import Observation

_RESAMPLES = 1000
_COLUMNS = (
    *("component", "n", "multiplier", "assigned", "achieved", "harmonic_adjustment", "harmonic_multiplier"),
    *("francis_adjustment", "francis_lower", "francis_upper", "francis_multiplier"),
)


def francis_weight(scores: ArrayLike, seed: int = 0) -> tuple[float, float, float]:
    """1 / var(z) for the standardized errors z of mean age or length, and its 95% bootstrap limits."""
    scores = np.asarray(scores, dtype=float)
    if scores.size < 2:
        return np.nan, np.nan, np.nan
    resampled = np.random.default_rng(seed).choice(scores, (_RESAMPLES, scores.size))
    variances = (resampled - resampled[:, :1]).var(axis=1, ddof=1)  # exactly 0 for one value drawn every time
    with np.errstate(divide="ignore", over="ignore"):
        weight, lower, upper = 1 / np.r_[scores.var(ddof=1), np.quantile(variances, [0.975, 0.025])]
    return weight, lower, upper


def adjustments(sizes: ArrayLike, multiplier: float, achieved: float, francis: float) -> dict[str, float]:
    """What each method makes of the input sample sizes that have this multiplier."""
    assigned = multiplier * float(np.sum(sizes))
    return {
        "multiplier": multiplier,
        "assigned": assigned,
        "achieved": achieved,
        "harmonic_adjustment": achieved / assigned,
        "harmonic_multiplier": multiplier * achieved / assigned,
        "francis_adjustment": francis,
        "francis_multiplier": multiplier * francis,
    }


def constrained_multipliers(
    multipliers: ArrayLike, sizes: ArrayLike, of_fishery: ArrayLike, of_lengths: ArrayLike, discount: float
) -> np.ndarray:
    """Multipliers of the same sum, under which fisheries weigh 1 - d times surveys, and lengths 1 - d times ages.

    `sizes` are the summed input sample sizes. Sets of one kind share its weight as they did before.
    """
    old, sizes = np.asarray(multipliers, dtype=float), np.asarray(sizes, dtype=float)
    fishery, lengths = np.asarray(of_fishery, dtype=int), np.asarray(of_lengths, dtype=int)
    kind = 2 * fishery + lengths
    new = (1 - discount) ** (fishery + lengths) * old / np.bincount(kind, old * sizes)[kind]
    return new * old.sum() / new.sum()


def means_table(fit: StockFit, sets: Collection[str]) -> pd.DataFrame:
    """The observed and fitted mean age or length of each set's samples."""
    means = pd.concat([_means(*each).assign(component=name) for name, each in _seen(fit, sets).items()])
    return with_whole_seasons(means[["component", *when(means), "observed", "estimate", "se"]]).reset_index(drop=True)


def weights_table(fit: StockFit, sets: Collection[str], multipliers: Mapping[str, float], seed: int) -> pd.DataFrame:
    """A row for each set, with what each method would do next."""
    rows = []
    for name, (seen, sizes) in _seen(fit, sets).items():
        means = _means(seen, sizes)
        weight, lower, upper = francis_weight((means["observed"] - means["estimate"]) / means["se"], seed)
        achieved = achieved_by_compositions(effective_sizes(as_array(seen.value), as_array(seen.predicted)))
        rows.append(
            {"component": name, "n": len(means), "francis_lower": lower, "francis_upper": upper}
            | adjustments(sizes / multipliers[name], multipliers[name], achieved, weight)
        )
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def _seen(fit: StockFit, names: Collection[str]) -> dict[str, tuple[Observation, np.ndarray]]:
    """Each set's observation, and the sample sizes with which it acts in this fit."""
    observations, seen = evaluation_of(fit).observations, {}
    for likelihood in model_of(fit).likelihoods:
        if isinstance(likelihood, CompositionLikelihood) and likelihood.name in names:
            assert likelihood.family.effective_size is not None
            size = likelihood.family.effective_size(observations[likelihood.name].distribution)
            seen[likelihood.name] = observations[likelihood.name], likelihood.weight * as_array(size)
    return seen


def _means(seen: Observation, sizes: np.ndarray) -> pd.DataFrame:
    """Mean age or length in each sample, with its standard error. The ages at length of one time make one."""
    bins = seen.cells[axis_of(seen.cells)].astype(float)
    observed, expected = ((as_array(each) * bins).sum(1) for each in (seen.value, seen.predicted))
    variance = (as_array(seen.predicted) * (bins - expected[:, None]) ** 2).sum(1)
    times = pd.DataFrame({name: seen.cells[name][:, 0] for name in when(seen.cells)})
    group: np.ndarray = np.arange(len(times))
    if "last_length" in seen.cells:
        group = times.groupby(when(times), sort=False).ngroup().to_numpy()
    total = np.bincount(group, sizes)
    table = (
        times.groupby(group)
        .first()
        .assign(
            observed=np.bincount(group, sizes * observed) / total,
            estimate=np.bincount(group, sizes * expected) / total,
            se=np.sqrt(np.bincount(group, sizes * variance)) / total,
        )
    )
    return table[table["se"] > 0]
