"""Sample a fit's posterior with nutpie's NUTS, in coordinates that the Hessian makes nearly standard normal."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.special import expit, log_expit
from threadpoolctl import threadpool_limits

from estimation.diagnostics.arguments import require_whole
from estimation.diagnostics.batch import Batch, given_batch
from estimation.diagnostics.laplace_check import LocalNormal
from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.diagnostics.refit import Recipe, require_fit
from estimation.distributions.univariate import Lognormal
from estimation.engine import Solution, Tensors
from estimation.engine.joint import Joint
from estimation.engine.kernels import PathChangedError
from estimation.engine.laplace import Marginal
from estimation.engine.layout import Layout
from estimation.engine.parameters import Block, element_names
from estimation.engine.replay import Replay, Schedule
from estimation.engine.solution import workspace
from estimation.engine.tracing import record
from estimation.errors import InputError
from estimation.models.stock_fit import StockFit
from estimation.report.sections import Chart
from estimation.result import Result, grid

_R_HAT, _EFFECTIVE = 1.01, 400
_STATISTICS = {"diverging": "diverging", "energy": "energy", "n_steps": "n_steps", "step_size": "step_size"}
_STATISTICS |= {"lp": "logp", "reached_max_treedepth": "maxdepth_reached"}
_TRACES = 6

_Jacobian = Callable[[np.ndarray], tuple[np.ndarray, Any]]
#: By transform, and by whether the prior is a density of log x and not of x: the log of that variable's derivative in
#: the working value w, but for a constant, and the slope of that log.
_JACOBIANS: dict[tuple[str, bool], _Jacobian] = {
    ("log", False): lambda w: (w, 1.0),
    ("logit", False): lambda w: (log_expit(w) + log_expit(-w), -np.tanh(w / 2)),
    ("atanh", False): lambda w: (log_expit(2 * w) + log_expit(-2 * w), -2 * np.tanh(w)),
    ("identity", True): lambda w: (-np.log(w), -1 / w),
    ("logit", True): lambda w: (log_expit(-w), -expit(w)),
    ("atanh", True): lambda w: (-np.log(np.sinh(2 * w)), -2 / np.tanh(2 * w)),
}


def sample(
    fit: Result,
    draws: int = 1000,
    *,
    warmup: int = 400,
    chains: int = 4,
    target_accept: float = 0.8,
    seed: int = 0,
    batch: Batch | None = None,
) -> "Posterior":
    """Draw the parameters and random effects together from their posterior.

    A parameter's `prior` is its distribution, whatever its transform. Without one, it is flat within its bounds: in the
    log if it has that transform, and otherwise on the natural scale.

    Args:
        draws, warmup: The draws that each chain keeps, and those before them that tune it.
        batch: Where the chains run.
        target_accept: Nearer to 1, the steps are shorter and fewer of them diverge.
    """
    require_fit(fit, "sample")
    for name, value, least in (("draws", draws, 10), ("warmup", warmup, 20), ("chains", chains, 1), ("seed", seed, 0)):
        require_whole(name, value, least)
    if not isinstance(target_accept, float) or not 0 < target_accept < 1:
        raise InputError(f"target_accept is {target_accept!r}, but should lie between 0 and 1.")
    batch = given_batch(batch)
    layout = fit._solution.layout
    if not layout.start.size:
        raise InputError("Every parameter of this fit is fixed, so there is nothing to sample.")
    if layout.model.n_residuals is not None:
        raise InputError(
            "This fit's objective is a sum of squares of unknown variance, which is no log density. "
            "To sample it, give its data their SDs, and leave out relative_errors."
        )
    _libraries()
    with workspace():
        target = _Target.of(fit)
    options = {"draws": int(draws), "tune": int(warmup), "target_accept": target_accept}
    tasks = {f"chain {chain + 1}": partial(_chain, target, (int(seed), chain), options) for chain in range(chains)}
    results = batch._run(f"Sampling {draws} draws after {warmup}, seed {seed}, accepting {target_accept}", fit, tasks)
    failures = [f"{name.capitalize()} failed. {each['failed']}" for name, each in results.items() if "failed" in each]
    if len(failures) == chains:
        raise InputError(f"No chain could be sampled. {failures[0]}")
    kept = [each for each in results.values() if "failed" not in each]
    arrays = {name: np.array([each[name] for each in kept]) for name in kept[0]}
    return Posterior(fit, arrays.pop("free"), arrays, failures, {"warmup": int(warmup), "seed": int(seed)})


class Posterior(Diagnostic):
    """Draws from a fit's posterior. `estimation.advise(fit, posterior=...)` projects from them.

    Attributes:
        data: ArviZ's `InferenceData`, with the parameters and derived quantities on their natural scale.
    """

    def __init__(
        self,
        fit: Result,
        free: np.ndarray,
        statistics: Mapping[str, np.ndarray],
        failures: list[str],
        facts: Mapping[str, Any],
    ) -> None:
        solution, self._free = fit._solution, free.reshape(-1, free.shape[-1])
        layout, (arviz, _) = solution.layout, _libraries()
        derived = list(fit._series if isinstance(fit, StockFit) else solution.derived)
        labels = {name: layout.model.labels.get(name) or {} for name in derived}
        labels = {block.name: block.labels for block in layout.free_blocks} | labels
        with workspace():
            values = _quantities(layout, self._free, list(labels))
        values = {name: each.reshape(*free.shape[:2], *each.shape[1:]) for name, each in values.items()}
        dims, coords = _axes(labels, derived)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "More chains")
            self.data = arviz.from_dict(values, sample_stats=dict(statistics), dims=dims, coords=coords)
            estimates = solution.values | solution.derived
            rows = {name: _describe(name, each, labels[name], estimates[name]) for name, each in values.items()}
        parameters = pd.concat(
            [
                rows[block.name].assign(prior=_prior_words(block)).iloc[block.leaders]
                for block in layout.free_blocks
                if block.leaders.size
            ],
            ignore_index=True,
        ).rename(columns={"quantity": "parameter"})
        tables = {"parameters": parameters}
        if derived:
            tables["derived"] = pd.concat([rows[name] for name in derived], ignore_index=True)

        verdicts, notes = _judge(parameters, statistics)
        charts = [_trace_chart(layout, parameters, values), *_series_charts(rows, labels, derived)]
        counts = {"chains": free.shape[0], "draws": free.shape[1]}
        names = ("largest_r_hat", "smallest_ess_bulk", "smallest_ess_tail", "divergences")
        counts |= {name: verdict.value for name, verdict in zip(names, verdicts, strict=True)}
        notes = [*failures, *notes, *_caveats(solution)]
        super().__init__(fit, "posterior", "Posterior", tables, charts, verdicts, notes, counts | dict(facts))

    def _draws(self, random: np.random.Generator, count: int) -> tuple[Iterator[Tensors], np.ndarray]:
        """The parameters of distinct draws, and which of them each of `count` runs takes."""
        layout, chosen = self._fit._solution.layout, random.permutation(len(self._free))[:count]
        parts = (layout.split(layout.elements(free)) for free in self._free[chosen])
        return (layout.named(outer.detach(), inner.detach()) for outer, inner in parts), np.arange(count) % chosen.size


@dataclass(frozen=True, eq=False)
class _Target:
    """The posterior as a function of scores z, in a form that can travel to a worker.

    y = centre + root z has no bounds. The free values equal y far from their bounds, so that the Hessian's correlations
    hold, and bend away from each bound over a distance `bend`.
    """

    recipe: Recipe
    starts: dict[str, Any]
    profile: bool
    mode: np.ndarray
    lowest: float
    root: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    bend: np.ndarray
    #: Each log Jacobian that the priors need, and the free values that need it.
    jacobians: list[tuple[_Jacobian, np.ndarray]]

    @classmethod
    def of(cls, fit: Result) -> "_Target":
        solution, layout = fit._solution, fit._solution.layout
        mode, curvature, joint = solution._uncertainty.mode.free, solution._uncertainty.curvature, Joint(layout)
        marginal = Marginal(joint)
        normal, point = LocalNormal.of(solution, marginal), mode[: marginal.size]
        # The fit gives no variance to what is on a bound or flat, but the sampler must move in every direction.
        outer, units, held = normal.outer.copy(), layout.units(mode)[: marginal.size], np.flatnonzero(~curvature.firm)
        if held.size:
            precision = np.abs(marginal.curvature(point).diagonal()) + marginal.gradient(point) ** 2 + units**-2.0
            outer[held, held] = 1 / precision[held]
        lost = curvature.lost[:, curvature.flat.sum() :]
        lost = 0.1 * lost / np.max(np.abs(lost) / units[:, None], axis=0, initial=0)
        covariance = normal._replace(outer=outer + lost @ lost.T).covariance(mode.size)
        sd = np.sqrt(covariance.diagonal())
        variances, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
        root = sd[:, None] * (axes * np.sqrt(np.maximum(variances, 1e-14))) @ axes.T
        if (layout.lower >= layout.upper).any():
            raise InputError("A parameter's bounds are equal, which leaves no room to sample. Fix it instead.")
        width = layout.upper - layout.lower
        root *= np.minimum(1, width / sd)[:, None]
        joint.move(mode)
        lowest = joint.value()
        joint.close()

        needs = {each: layout.per_free_value(partial(_needs, key)) for key, each in _JACOBIANS.items()}
        jacobians = [(each, np.flatnonzero(mask)) for each, mask in needs.items() if mask.any()]
        starts = {name: parameter.start for name, parameter in layout.model.parameters.items()}
        bend = np.minimum(sd / 2, width / 4)
        return cls(
            Recipe.of(fit), starts, layout.n_linear > 0, mode, lowest, root, layout.lower, layout.upper, bend, jacobians
        )

    def joint(self) -> Joint:
        joint = Joint(Layout(self.recipe.model().starting_at(self.starts), profile=self.profile))
        joint.move(self.mode)
        if not np.isclose(joint.value(), self.lowest, rtol=1e-9):
            raise InputError("The model's objective has changed since it was fitted. Fit it again.")
        return joint

    def place(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The free values, and how far y lies inside each bound, in bends."""
        y = self.mode + self.root @ scores
        above, below = (y - self.lower) / self.bend, (self.upper - y) / self.bend
        free = y + self.bend * (log_expit(below) - log_expit(above))
        return np.minimum(np.maximum(free, self.lower), self.upper), above, below

    def log_density(self, joint: Joint, scores: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient. dx/dy is expit(above) expit(below) times a constant, `stretch`."""
        with np.errstate(all="ignore"):
            free, above, below = self.place(scores)
            joint.move(free)
            if not np.isfinite(value := self.lowest - joint.value()):
                return -np.inf, np.zeros_like(scores)
            gradient = -joint.gradient()
            for jacobian, which in self.jacobians:
                term, slope = jacobian(free[which])
                value += term.sum()
                gradient[which] += slope
            rising, falling = expit(above), expit(below)
            stretch = -np.expm1((self.lower - self.upper) / self.bend)
            value += np.sum(log_expit(above) + log_expit(below))
            gradient = (gradient * rising * falling * stretch + (falling - rising) / self.bend) @ self.root
        return (float(value), gradient) if np.isfinite(gradient).all() else (-np.inf, np.zeros_like(scores))


def _has_prior(block: Block) -> np.ndarray:
    prior = block.parameter.prior
    return np.broadcast_to(np.asarray(getattr(prior, "applies", prior is not None)) > 0, block.shape).ravel()


def _needs(key: tuple[str, bool], block: Block) -> np.ndarray:
    prior, transform = block.parameter.prior, block.parameter.transform
    lognormal = isinstance(getattr(prior, "distribution", prior), Lognormal)  # its log_prob is that of the log
    of_log = np.where(_has_prior(block), lognormal, transform == "log")
    return (transform == key[0]) & (of_log == key[1])


def _prior_words(block: Block) -> np.ndarray:
    flat = "flat in the log" if block.parameter.transform == "log" else "flat"
    return np.where(_has_prior(block), "given", "the model's" if block.parameter.random else flat)


def _libraries() -> tuple[Any, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ArviZ announces its next version on import
            import arviz
            import nutpie.compiled_pyfunc
    except ImportError:
        raise InputError(
            'Sampling needs nutpie and ArviZ. Install them with: pip install "yearclass[sampling]"'
        ) from None
    return arviz, nutpie


def _chain(target: _Target, seed: tuple[int, int], options: dict[str, Any]) -> dict[str, Any]:
    (_, nutpie), size, random = _libraries(), target.mode.size, np.random.default_rng(seed)
    with workspace():
        joint = target.joint()
        density = partial(target.log_density, joint)
        # Chains start apart, as R-hat needs, but not so far up the wall of a curved valley that they stick there.
        start, floor = random.uniform(-2, 2, size), density(np.zeros(size))[0] - 20 - 5 * size
        for _ in range(30):
            if density(start)[0] > floor:
                break
            start /= 2
        model = nutpie.compiled_pyfunc.from_pyfunc(
            size,
            partial(_on_one_thread, density),
            lambda *_: lambda scores: {"free": target.place(scores)[0]},
            [np.dtype(float)],
            [(size,)],
            ["free"],
            make_initial_point_fn=lambda _: start,
        )
        try:
            trace = nutpie.sample(
                model, chains=1, cores=1, seed=int(random.integers(2**32)), progress_bar=False, **options
            )
        except RuntimeError as error:
            return {"failed": str(error).splitlines()[0]}
        if "posterior" not in trace or trace.posterior.sizes["draw"] < options["draws"]:
            raise KeyboardInterrupt  # nutpie swallows it, and returns the part that is done
        joint.close()
    statistics = {name: trace.sample_stats[theirs].to_numpy()[0] for name, theirs in _STATISTICS.items()}
    return {"free": trace.posterior["free"].to_numpy()[0]} | statistics


def _on_one_thread(density: Callable[..., Any]) -> Callable[..., Any]:
    """nutpie calls this on a thread of its own, which OpenMP's limit in `workspace` does not reach."""
    torch.get_num_threads()  # PyTorch sets a thread's count at first use, which would undo the limit
    threadpool_limits(1, user_api="openmp")
    return density


def _quantities(layout: Layout, free: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    """The named parameters and derived quantities at each row of free values."""

    def evaluate(outer: torch.Tensor, inner: torch.Tensor) -> list[torch.Tensor]:
        named = layout.named(outer, inner)
        named |= layout.evaluate(named)[1]
        return [named[name].double() for name in names]

    def flat(outer: torch.Tensor, inner: torch.Tensor) -> Tensors:
        return {"all": torch.cat([each.reshape(-1) for each in evaluate(outer, inner)])}

    outer, inner = layout.split(layout.elements(free[0]))
    tape = record(partial(flat, outer, inner), {"outer": outer, "inner": inner}, layout.data_tensors())
    replay, rows = Replay(Schedule(tape), layout.data_tensors()), []
    for elements in map(layout.elements, free):
        replay.set("outer", elements[: layout.n_outer_elements])
        replay.set("inner", elements[layout.n_outer_elements :])
        try:
            rows.append(replay.get("all"))
        except PathChangedError:
            rows.append(flat(*layout.split(elements))["all"].detach().numpy())
    like = evaluate(outer, inner)
    parts = np.hsplit(np.array(rows), np.cumsum([each.numel() for each in like])[:-1])
    return {name: part.reshape(len(free), *each.shape) for name, part, each in zip(names, parts, like, strict=True)}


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
    arviz, _ = _libraries()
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
    if not several:
        notes.append("One chain cannot show whether the sampler has converged. Use four.")
    elif not passed:
        notes.append(
            f"The chains disagree: R-hat is {largest:.3f} for {names[r_hat.argmax()]}. "
            "Use more draws, or give it a prior."
        )
    for part in ("bulk", "tail"):
        sizes = parameters[f"ess_{part}"].fillna(0).to_numpy()
        least, check = float(sizes.min()), f"Smallest effective sample size, {part}"
        verdicts.append(Verdict(check, least, f"at least {_EFFECTIVE}", least >= _EFFECTIVE, chart))
        if least < _EFFECTIVE:
            notes.append(f"The {part} of {names[sizes.argmin()]} has only {least:.0f} effective draws. Use more draws.")
    divergent = int(statistics["diverging"].sum())
    verdicts.append(Verdict("Divergences", divergent, "none", divergent == 0, chart))
    if divergent:
        notes.append(
            f"{divergent} of {statistics['diverging'].size} transitions diverged, so the draws may miss part of the "
            "posterior. Raise target_accept, or give priors to what the data say little about."
        )
    if (share := statistics["reached_max_treedepth"].mean()) > 0.05:
        notes.append(f"{share:.0%} of the transitions stopped at the limit on steps: the posterior is far from normal.")
    return verdicts, notes


def _caveats(solution: Solution) -> list[str]:
    notes = []
    if solution._uncertainty.curvature.lost.size:
        notes.append(
            "The objective is flat in some direction, so the posterior may be improper. "
            "Give a prior to the parameters that the fit's check() names."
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
    caption = "The chains, thinned, of the parameters with the fewest effective draws. They should overlap."
    data = pd.concat(tables, ignore_index=True)
    return Chart("posterior_traces", caption, data, "draw", "Value", panel="parameter", group="chain", from_zero=False)


def _series_charts(
    rows: Mapping[str, pd.DataFrame], labels: Mapping[str, Mapping[str, Any]], derived: list[str]
) -> list[Chart]:
    yearly = [name for name in derived if list(labels[name]) == ["year"]]
    tables = [
        rows[name].assign(quantity=name, year=list(labels[name]["year"]))
        for name in [name for name in yearly if name in ("ssb", "recruitment", "fbar", "biomass", "f")] or yearly[:4]
    ]
    if not tables:
        return []
    data = pd.concat(tables, ignore_index=True).rename(columns={"estimate": "observed", "median": "estimate"})
    caption = "Posterior medians with 95% intervals. The points are the fit's estimates."
    columns = ["year", "quantity", "estimate", "lower", "upper", "observed"]
    return [Chart("posterior_series", caption, data[columns], "year", "Value", panel="quantity")]
