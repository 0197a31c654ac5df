"""Draws from a posterior, with their tables, verdicts and figures."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.diagnostics.sampling.posterior_density import prior_words
from estimation.engine import Solution, Tensors
from estimation.engine.evaluation import quantities_at
from estimation.engine.layout import Layout
from estimation.engine.local_normal import is_flat
from estimation.engine.parameters import element_names
from estimation.engine.workspace import workspace
from estimation.errors import InputError, quietly
from estimation.models.stock_fit import StockFit
from estimation.models.workings import series_of
from estimation.report.sections import Chart
from estimation.report.words import title
from estimation.results.result import Result, grid
from estimation.results.workings import fit_of, solution_of

_R_HAT, _EFFECTIVE = 1.01, 400
_TRACES = 6


class Posterior(Diagnostic):
    """Draws from a fit's posterior. `estimation.advise(fit, posterior=...)` projects from them.

    Attributes
    ----------
    data
        ArviZ's `InferenceData`, with the parameters and derived quantities on their natural scale.
    """

    def __init__(
        self,
        fit: Result,
        free: np.ndarray,
        statistics: Mapping[str, np.ndarray],
        failures: list[str],
        facts: Mapping[str, Any],
    ) -> None:
        solution, self._free = solution_of(fit), free.reshape(-1, free.shape[-1])
        layout, (arviz, _) = solution.layout, libraries()
        derived = list(series_of(fit) if isinstance(fit, StockFit) else solution.derived)
        labels = {name: layout.model.labels.get(name) or {} for name in derived}
        labels = {block.name: block.labels for block in layout.free_blocks} | labels
        with workspace():
            values = quantities_at(layout, self._free, list(labels))
        values = {name: each.reshape(*free.shape[:2], *each.shape[1:]) for name, each in values.items()}
        dims, coords = _axes(labels, derived)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "More chains")
            self.data = arviz.from_dict(values, sample_stats=dict(statistics), dims=dims, coords=coords)
            estimates = solution.values | solution.derived
            rows = {name: _describe(name, each, labels[name], estimates[name]) for name, each in values.items()}
        parameters = pd.concat(
            [
                rows[block.name].assign(prior=prior_words(block)).iloc[block.leaders]
                for block in layout.free_blocks
                if block.leaders.size
            ],
            ignore_index=True,
        ).rename(columns={"quantity": "parameter"})
        tables = {"parameters": parameters}
        if derived:
            tables["derived"] = pd.concat([rows[name] for name in derived], ignore_index=True)

        verdicts, notes = _judge(parameters, statistics)
        charts = [_trace_chart(layout, parameters, values), *_series_charts(fit, rows, labels, derived)]
        counts = {"chains": free.shape[0], "draws": free.shape[1]}
        names = ("largest_r_hat", "smallest_ess_bulk", "smallest_ess_tail", "divergences")
        counts |= {name: verdict.value for name, verdict in zip(names, verdicts, strict=True)}
        notes = [*failures, *notes, *_caveats(solution)]
        super().__init__(fit, "posterior", "Posterior", tables, charts, verdicts, notes, counts | dict(facts))


def parameter_draws(
    posterior: Posterior, random: np.random.Generator, count: int
) -> tuple[Iterator[Tensors], np.ndarray]:
    """The parameters of distinct draws, and which of them each of `count` runs takes."""
    layout = solution_of(fit_of(posterior)).layout
    chosen = random.permutation(len(posterior._free))[:count]
    parts = (layout.split(layout.elements(free)) for free in posterior._free[chosen])
    draws = (layout.named(outer.detach(), inner.detach()) for outer, inner in parts)
    return draws, np.arange(count) % chosen.size


def libraries() -> tuple[Any, Any]:
    try:
        with quietly():  # ArviZ announces its next version on import
            import arviz
            import nutpie.compiled_pyfunc
    except ImportError:
        raise InputError(
            'Sampling needs nutpie and ArviZ. Install them with: pip install "yearclass[sampling]"'
        ) from None
    return arviz, nutpie


def _axes(
    labels: Mapping[str, Mapping[str, Any]], first: list[str]
) -> tuple[dict[str, list[str]], dict[str, list[Any]]]:
    """ArviZ has one set of labels for each axis, so a later axis with other labels takes its quantity's name too."""
    dims: dict[str, list[str]] = {name: [] for name in labels}
    coords: dict[str, list[Any]] = {}
    for name in sorted(dims, key=lambda name: name not in first):
        for axis, own in labels[name].items():
            clashes = axis in (*labels, "chain", "draw") or coords.get(axis, list(own)) != list(own)
            dims[name].append(f"{name}_{axis}" if clashes else axis)
            coords[dims[name][-1]] = list(own)
    return dims, coords


def _describe(name: str, values: np.ndarray, labels: Mapping[str, Any], estimate: np.ndarray) -> pd.DataFrame:
    """A row for each element of `values` [chain, draw, ...]."""
    arviz, _ = libraries()
    each = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
    mixing = np.full((len(each), 3), np.nan)
    with np.errstate(all="ignore"):
        for row, one in enumerate(each):
            if np.isfinite(one).all() and np.ptp(one) > 0:
                r_hat = arviz.rhat(one) if len(one) > 1 else np.nan
                mixing[row] = r_hat, arviz.ess(one), arviz.ess(one, method="tail")
        lower, median, upper = np.quantile(each, [0.025, 0.5, 0.975], axis=(1, 2))
        columns = {"mean": each.mean((1, 2)), "sd": each.std((1, 2), ddof=1)}
    return pd.DataFrame(
        {"quantity": element_names(name, values.shape[2:], labels), "estimate": estimate.ravel()}
        | columns
        | {"lower": lower, "median": median, "upper": upper}
        | dict(zip(("r_hat", "ess_bulk", "ess_tail"), mixing.T, strict=True))
    )


def _judge(parameters: pd.DataFrame, statistics: Mapping[str, np.ndarray]) -> tuple[list[Verdict], list[str]]:
    """A parameter that never moved has no R-hat, and fails."""
    chart, names, notes = "posterior_traces", parameters["parameter"].to_numpy(), []
    r_hat, several = parameters["r_hat"].fillna(np.inf).to_numpy(), len(statistics["diverging"]) > 1
    largest, passed = (float(r_hat.max()), bool(r_hat.max() < _R_HAT)) if several else (np.nan, None)
    verdicts = [Verdict("Largest R-hat", largest, f"under {_R_HAT}", passed, chart)]
    more_draws = f"Use more draws, as in draws={max(1000, 4 * statistics['diverging'].shape[1])}."
    if not several:
        notes.append("One chain cannot show whether the sampler has converged. Use chains=4.")
    elif not passed:
        notes.append(f"The chains disagree: R-hat is {largest:.3f} for {names[r_hat.argmax()]}. {more_draws}")
    for part in ("bulk", "tail"):
        sizes = parameters[f"ess_{part}"].fillna(0).to_numpy()
        least, check = float(sizes.min()), f"Smallest effective sample size, {part}"
        verdicts.append(Verdict(check, least, f"at least {_EFFECTIVE}", least >= _EFFECTIVE, chart))
        if least < _EFFECTIVE:
            notes.append(f"The {part} of {names[sizes.argmin()]} has only {least:.0f} effective draws. {more_draws}")
    divergent = int(statistics["diverging"].sum())
    verdicts.append(Verdict("Divergences", divergent, "none", divergent == 0, chart))
    if divergent:
        notes.append(
            f"{divergent} of {statistics['diverging'].size} transitions diverged, so the draws may miss part of the "
            "posterior. Take shorter steps, with a target_accept nearer to 1, as in target_accept=0.99."
        )
    if (share := statistics["reached_max_treedepth"].mean()) > 0.05:
        notes.append(f"{share:.0%} of the transitions stopped at the limit on steps: the posterior is far from normal.")
    return verdicts, notes


def _caveats(solution: Solution) -> list[str]:
    notes = []
    if is_flat(solution):
        notes.append(
            "The objective is flat in some direction, so the posterior may be improper. "
            "The fit's check() names the parameters, and says what can be done."
        )
    if exact := [name for name, each in solution.layout.model.inputs.items() if not each.counted]:
        notes.append(f"The draws take these inputs as exact, unlike the fit's standard errors: {', '.join(exact)}.")
    return notes


def _trace_chart(layout: Layout, parameters: pd.DataFrame, values: Mapping[str, np.ndarray]) -> Chart:
    places = [(block.name, element) for block in layout.free_blocks for element in block.leaders]
    tables = []
    for row in np.argsort(parameters["ess_bulk"].fillna(0).to_numpy())[:_TRACES]:
        name, element = places[row]
        draws = values[name].reshape(*values[name].shape[:2], -1)[..., element]
        kept = range(0, draws.shape[1], -(-draws.shape[1] // 200))
        cells = grid({"chain": [f"chain {chain + 1}" for chain in range(len(draws))], "draw": kept})
        tables.append(cells.assign(parameter=parameters["parameter"][row], estimate=draws[:, kept].ravel()))
    caption = (
        "The sampler's chains, thinned, for the parameters with the fewest effective draws. "
        "Chains that have converged overlap, and show no trend."
    )
    data = pd.concat(tables, ignore_index=True)
    label = "Value (the parameter's own units)"
    return Chart("posterior_traces", caption, data, "draw", label, panel="parameter", group="chain", from_zero=False)


def _series_charts(
    fit: Result, rows: Mapping[str, pd.DataFrame], labels: Mapping[str, Mapping[str, Any]], derived: list[str]
) -> list[Chart]:
    yearly = [name for name in derived if list(labels[name]) == ["year"]]
    if isinstance(fit, StockFit):
        main = [name for name in yearly if name in ("ssb", "recruitment", "fbar", "biomass")]
        titles = {name: title(name, fit.stock.settings.units) for name in main}
    else:
        titles = {name: f"{name} (the model's units)" for name in yearly[:4]}
    tables = [rows[name].assign(quantity=words, year=list(labels[name]["year"])) for name, words in titles.items()]
    if not tables:
        return []
    data = pd.concat(tables, ignore_index=True).rename(columns={"estimate": "observed", "median": "estimate"})
    caption = "Posterior medians (lines) with 95% credible intervals (bands), and the fit's estimates (points)."
    columns = ["year", "quantity", "estimate", "lower", "upper", "observed"]
    return [Chart("posterior_series", caption, data[columns], "year", "", panel="quantity")]
