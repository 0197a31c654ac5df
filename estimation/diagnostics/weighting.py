"""Weigh compositions by how well they are fitted: Francis's method, the harmonic mean, and constrained multipliers."""

import logging
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from estimation.diagnostics.iteration import Iterated, Iteration, quiet_refit
from estimation.diagnostics.outcome import Verdict
from estimation.diagnostics.refit import require_stock
from estimation.diagnostics.sample_sizes import achieved_by_compositions, effective_sizes, sample_sizes
from estimation.distributions import DirichletMultinomial
from estimation.distributions.univariate import as_array
from estimation.errors import InputError
from estimation.models.catch_at_age.compositions import CompositionLikelihood
from estimation.models.catch_at_age.ledger import Observation
from estimation.models.stock_fit import StockFit
from estimation.report.sections import Chart
from estimation.result import Z95

_RESAMPLES = 1000
_FEW = 5  # fewer samples than this say almost nothing of a variance
_COLUMNS = (
    *("component", "n", "multiplier", "assigned", "achieved", "harmonic_adjustment", "harmonic_multiplier"),
    *("francis_adjustment", "francis_lower", "francis_upper", "francis_multiplier"),
)

logger = logging.getLogger(__name__)


class _Options(Iteration):
    method: Literal["francis", "harmonic"] | None
    constrain: float | None = Field(ge=0, lt=1)
    seed: int = Field(ge=0)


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


def reweight(
    fit: StockFit,
    method: Literal["francis", "harmonic"] | None = "francis",
    *,
    constrain: float | None = None,
    tolerance: float = 0.01,
    max_refits: int = 20,
    seed: int = 0,
) -> Iterated:
    """Scale each set of compositions' sample sizes, and refit, until the method asks for no further change.

    Args:
        method: The one to iterate; both are reported. With None there is no refit, and the given weights are judged.
        constrain: A discount d. The settled multipliers are then shared out again, so that fisheries weigh 1 - d times
            surveys and lengths 1 - d times ages.
        tolerance: How near to 1 every adjustment must come.
        seed: That of the bootstrap for Francis's interval.
    """
    fit = require_stock(fit, "reweight")
    given = {"method": method, "constrain": constrain, "tolerance": tolerance, "max_refits": max_refits, "seed": seed}
    options = _Options.parse(given)
    if method is None and constrain is not None:
        raise InputError('constrain needs a refit. Set method to "francis" or "harmonic".')
    sets, notes = _sets(fit)
    multipliers = {name: each._weight for name, each in sets.items()}
    fits, tables = [fit], [_table(fit, sets, multipliers, options.seed)]
    counts = tables[0].set_index("component")["n"]
    free = [name for name, each in sets.items() if each._setting.likelihood != "dirichlet_multinomial"]
    if method != "harmonic":
        notes += [
            f"{name} has {count} samples, which say little of Francis's weight. Prefer the harmonic mean."
            if count > 1
            else f"{name} has one sample, which gives no Francis weight. It keeps its size."
            for name, count in counts.items()
            if count < _FEW
        ]
        free = [name for name in free if counts[name] > 1]
    if method is None:
        return _outcome(fits, tables, sets, options, notes, _judged(fit, tables[0]))._ended(fit, settled=None)
    if not free:
        raise InputError(
            f"{fit.title} has no multinomial or robust compositions that this method can reweight. "
            "Use method=None to see its sample sizes."
        )

    def advance(values: ArrayLike) -> str:
        new = multipliers | dict(zip(free, np.asarray(values, dtype=float), strict=True))
        if not all(0 < value < np.inf for value in new.values()):
            return "A composition is fitted exactly, and so has no finite weight."
        logger.info("Weighting: refit %d", len(fits), extra={"stage": True})
        changes = {path: value for name in free for path, value in _scaled(fit, sets[name], new[name]).items()}
        refit, failed = quiet_refit(fit, changes, fits[-1])
        if not failed:
            fits.append(refit)
            tables.append(_table(refit, sets, new, options.seed))
        return failed and f"Refit {len(fits)} failed. {failed}"

    problem = ""
    while not problem:
        last = tables[-1].set_index("component").loc[free]
        gaps = (last[f"{method}_adjustment"] - 1).abs()
        if (gap := float(gaps.max(skipna=False))) <= options.tolerance:
            break
        problem = (
            advance(last[f"{method}_multiplier"])
            if len(fits) <= options.max_refits
            else f"After {options.max_refits} refits, {gaps.idxmax()} would still change by {gap:.1%}. "
            "Raise max_refits, or try the other method."
        )
    if options.constrain is not None and not problem:
        keys = [sets[name].key for name in free]
        kinds = [key[0] == "fleets" for key in keys], ["length_composition" in key[2:] for key in keys]
        sizes = last["assigned"] / last["multiplier"]
        problem = advance(constrained_multipliers(last["multiplier"], sizes, *kinds, options.constrain))
    notes = [f"The weights did not settle. {problem}"] * bool(problem) + notes
    wanted = f"at most {options.tolerance:g}"
    verdict = Verdict("Weights settle: largest change left", gap, wanted, not problem, "weighting_iterations")
    return _outcome(fits, tables, sets, options, notes, [verdict])._ended(fits[-1], settled=not problem)


def _sets(fit: StockFit) -> tuple[dict[str, CompositionLikelihood], list[str]]:
    """The compositions whose variance follows from a sample size, and notes on those that weigh themselves."""
    sets, notes = {}, []
    for each in fit._model.likelihoods:
        if isinstance(each, CompositionLikelihood) and each._weight and len(each._data.sizes):
            if each._setting.likelihood == "logistic_normal":
                notes.append(f"{each.name} is logistic-normal, to which neither method applies. It is left as it is.")
                continue
            if each._setting.likelihood == "dirichlet_multinomial":
                notes.append(
                    f"{each.name} has its own dispersion. It is judged at its effective size, and not changed."
                )
            sets[each.name] = each
    return sets, notes


def _scaled(fit: StockFit, likelihood: CompositionLikelihood, multiplier: float) -> dict[str, Any]:
    """The multiplier goes into the sample sizes, not the likelihood weight, so residuals and simulations see it."""
    path, data = ".".join(map(str, likelihood.key)), fit.stock.data.arrays[likelihood.key]
    table = data.samples.assign(sample_size=data.sizes * multiplier).merge(data.cells, how="cross")
    return {
        f"{path}.table": table.assign(proportion=data.values.ravel()),
        f"{path}.sample_size": None,
        f"{path}.likelihood_weight": None,
    }


def _seen(fit: StockFit, names: Mapping[str, Any]) -> dict[str, tuple[Observation, np.ndarray]]:
    """Each set's observation, and the sample sizes with which it acts in this fit."""
    observations, seen = fit._model.evaluate(fit._parameters()).observations, {}
    for likelihood in fit._model.likelihoods:
        if likelihood.name in names:
            about = observations[likelihood.name].distribution
            size = about.size
            size = (1 + about.theta * size) / (1 + about.theta) if isinstance(about, DirichletMultinomial) else size
            seen[likelihood.name] = observations[likelihood.name], likelihood._weight * as_array(size)
    return seen


def _means(seen: Observation, sizes: np.ndarray) -> pd.DataFrame:
    """Mean age or length in each sample, with its standard error. A year's ages at length make one sample."""
    bins = seen.cells["age" if "age" in seen.cells else "length"].astype(float)
    observed, expected = ((as_array(each) * bins).sum(1) for each in (seen.value, seen.predicted))
    variance = (as_array(seen.predicted) * (bins - expected[:, None]) ** 2).sum(1)
    years = seen.cells["year"][:, 0]
    group = np.unique(years, return_inverse=True)[1] if "last_length" in seen.cells else np.arange(len(years))
    total = np.bincount(group, sizes)
    table = pd.DataFrame(
        {
            "year": years[np.unique(group, return_index=True)[1]],
            "observed": np.bincount(group, sizes * observed) / total,
            "estimate": np.bincount(group, sizes * expected) / total,
            "se": np.sqrt(np.bincount(group, sizes * variance)) / total,
        }
    )
    return table[table["se"] > 0]


def _table(fit: StockFit, sets: Mapping[str, Any], multipliers: Mapping[str, float], seed: int) -> pd.DataFrame:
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


def _judged(fit: StockFit, table: pd.DataFrame) -> list[Verdict]:
    return [
        Verdict(
            f"Francis weight of {row['component']}",
            row["francis_adjustment"],
            f"1 within its 95% limits, {row['francis_lower']:.3g} to {row['francis_upper']:.3g}",
            row["francis_lower"] <= 1 <= row["francis_upper"] if fit.converged and row["n"] >= _FEW else None,
            "weighting_means",
        )
        for row in table.to_dict("records")
    ]


def _outcome(
    fits: list[StockFit],
    steps: list[pd.DataFrame],
    sets: Mapping[str, Any],
    options: _Options,
    notes: list[str],
    verdicts: list[Verdict],
) -> Iterated:
    tables, charts = {"weights": steps[-1], "sample_sizes": sample_sizes(fits[-1])}, []
    if sets:
        means = pd.concat([_means(*each).assign(component=name) for name, each in _seen(fits[-1], sets).items()])
        tables["means"] = means = means[["component", "year", "observed", "estimate", "se"]].reset_index(drop=True)
        half = Z95 * means["se"]
        bars = means.assign(observed_lower=means["observed"] - half, observed_upper=means["observed"] + half)
        caption = (
            "Mean age or length, observed (points) and fitted (line). "
            f"The bars are the 95% limits that the {'final' if options.method else 'given'} sample sizes imply."
        )
        charts.append(
            Chart("weighting_means", caption, bars, "year", "Mean age or length", panel="component", from_zero=False)
        )
    if options.method:
        history = pd.concat(steps, keys=range(len(steps)), names=["refit"]).reset_index("refit")
        tables["iterations"] = history = history.reset_index(drop=True)
        lines = history[["refit", "component"]].assign(estimate=history["multiplier"])
        caption = "The multiplier on each set's input sample sizes. Refit 0 is the given fit."
        charts.append(Chart("weighting_iterations", caption, lines, "refit", "Multiplier", group="component"))
    facts = {"method": options.method, "constrain": options.constrain, "refits": len(fits) - 1}
    return Iterated(fits[0], "weighting", "Data weighting", tables, charts, verdicts, notes, facts)
