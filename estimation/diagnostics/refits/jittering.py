"""Refit from disturbed starts, and list the optima that they reach."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from estimation.diagnostics.arguments import JITTERS, MOST_JITTERS, require_whole
from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.diagnostics.refits.batch import Batch, failed_with, given_batch, sift
from estimation.diagnostics.refits.refit import RefitSpec, failure, require_fit
from estimation.engine import Model, solve
from estimation.engine.model import with_exact_inputs
from estimation.engine.solving import Stop, wander
from estimation.errors import InputError
from estimation.models.stock_fit import StockFit
from estimation.report.sections import Chart
from estimation.results.result import Result
from estimation.results.workings import remedies_of, solution_of

_SAME = 0.01
_RUN = 5  # starts that share one setting up of the engine
_REPORTED = ("ssb", "biomass", "fbar")


class Jitter(Diagnostic):
    """`best` holds the estimates at the lowest optimum, for `estimation.fit(model, start=best)`."""

    best: dict[str, np.ndarray]


def jitter(
    fit: Result, jitters: int = JITTERS, *, spread: float = 1.0, seed: int = 0, batch: Batch | None = None
) -> Jitter:
    """Refit from starts around the estimates, to see whether there is a lower optimum.

    Parameters
    ----------
    fit : Result
        A fitted stock, smoother, index or model of your own.
    jitters : int
        The number of starts.
    spread : float
        How much they disturb the estimates, as a multiple of what a search's starts do.
    seed : int
        That of the starts.
    batch : Batch, optional
        Where the refits run. By default, in this process.

    Returns
    -------
    Jitter
        The distinct optima. Its `best` holds the estimates at the lowest.

    Examples
    --------
    >>> found = diagnostics.jitter(fit, 4)
    >>> lowest = estimation.fit(fit.stock, start=found.best)
    """
    require_fit(fit, "jitter")
    require_whole("jitters", jitters, 1, MOST_JITTERS)
    require_whole("seed", seed, 0)
    if not 0 < spread < 100:
        raise InputError(f"spread is {spread!r}, but should lie between 0 and 100.")
    spec = RefitSpec.of(fit)
    own = {"objective": float(fit.objective)} | _last_values(solution_of(fit).derived)
    descend = partial(_descend, spec, spec.starts_from(fit), own if fit.converged else None, spread, seed)
    runs = [range(jitters)[first : first + _RUN] for first in range(0, jitters, _RUN)]
    tasks = {f"starts {each.start + 1} to {each.stop}": partial(descend, each) for each in runs}
    finished, lost = sift(given_batch(batch)._run(f"Jitter by {spread:g} with seed {seed}", fit, tasks))
    results, failures = sift({name: end for each in finished.values() for name, end in each["ends"].items()})

    rows = [{"start": name} | {key: each[key] for key in own} for name, each in results.items()]
    ends = pd.DataFrame([{"start": "the fit"} | own, *rows]).sort_values("objective", kind="stable")
    groups = ends.groupby((ends["objective"].diff() > _SAME).cumsum().to_numpy())
    optima = groups.first().drop(columns="start")
    optima["starts"] = groups["start"].agg(lambda names: (names != "the fit").sum())
    gain = float(fit.objective - ends["objective"].iloc[0])
    blocks = solution_of(fit).layout.blocks
    best = {name: solution_of(fit).values[name] for name in blocks}
    if gain > _SAME:
        best = {name: np.array(values) for name, values in results[ends["start"].iloc[0]]["values"].items()}
    estimates = [
        (element, value)
        for name, block in blocks.items()
        for element, value in zip(block.element_names(), best[name].flat, strict=True)
    ]
    passed = gain <= _SAME if results else None
    outcome = Jitter(
        fit,
        "jitter",
        "Jitter",
        {
            "optima": optima.assign(above_fit=optima["objective"] - fit.objective),
            "starts": ends,
            "best": pd.DataFrame(estimates, columns=["parameter", "estimate"]),
        },
        [_chart(ends, fit.objective)],
        [Verdict("Fall in the objective by jitter", gain, f"below {_SAME}", passed, "jitter")],
        ([_lower_optimum(fit, fit.objective - gain)] if gain > _SAME else []) + lost + failures,
        {"starts": jitters, "failed": jitters - len(results), "optima": len(optima), "seed": seed},
    )
    outcome.best = best
    return outcome


def _lower_optimum(fit: Result, objective: float) -> str:
    """Only a stock, or a model of the user's own, can be given starting values."""
    sentences = [f'A lower optimum, {objective:.3f}, exists. Its estimates are in the table "best".']
    if isinstance(fit, StockFit):
        sentences.append("In Python, start from them with estimation.fit(stock, start=jitter.best).")
    elif type(fit) is Result:
        sentences.append("Start from them with estimation.fit(model, start=jitter.best).")
    return " ".join([*sentences, remedies_of(fit).more_starts()])


def _chart(ends: pd.DataFrame, objective: float) -> Chart:
    rises = ends.loc[ends["start"] != "the fit", "objective"].to_numpy() - objective
    # Rounded, so that the optimiser's last digits do not fill the axis.
    data = pd.DataFrame({"rank": range(1, rises.size + 1), "observed": rises.round(3)})
    caption = (
        "Jitter: the objective that each refit from disturbed starting values reached, less the fit's. "
        "A point at zero came back to the fit, one above stopped at a worse optimum, and one below found a better."
    )
    label = "Difference (log-likelihood units)"
    return Chart("jitter", caption, data, "rank", label, from_zero=False, x_label="Refit, from the lowest objective")


def _descend(
    spec: RefitSpec,
    estimates: dict[str, np.ndarray],
    known: dict[str, float] | None,
    spread: float,
    seed: int,
    which: range,
) -> dict[str, Any]:
    """A start that comes back to the fit's objective is there. Any other is finished and checked like a fit."""
    model = spec.model().starting_at(estimates)
    ends = {}
    for number, stop in zip(which, _stops(model, spread, seed, which, spec.max_steps), strict=True):
        if isinstance(stop, Exception):
            end = failed_with(stop)
        elif known is not None and abs(stop.objective - known["objective"]) < _SAME / 10:
            end = known
        else:
            end = _finished(model, stop, spec.max_steps)
        ends[f"start {number + 1}"] = end
    return {"ends": ends, "retry": any(end.get("retry") for end in ends.values())}


def _stops(model: Model, spread: float, seed: int, which: range, max_steps: int) -> Sequence[Stop | Exception]:
    """Where each start stops, or else its error, which costs the others nothing."""
    try:
        return wander(model, spread, seed, which, max_steps)
    except Exception as error:
        if len(which) == 1:
            return [error]
    return [_stops(model, spread, seed, range(number, number + 1), max_steps)[0] for number in which]


def _finished(model: Model, stop: Stop, max_steps: int) -> dict[str, Any]:
    if not np.isfinite(stop.objective):
        return {"failed": "The objective is not finite there."}
    starts = stop.as_starts()
    from_there = replace(model.starting_at(starts), early=())
    try:
        solution = solve(with_exact_inputs(from_there), max_steps=max_steps)
    except Exception as error:
        return failed_with(error)
    if failed := failure(solution):
        return {"failed": f"It stopped at {solution.objective:.3f}. {failed['failed']}"}
    values = {name: solution.values[name] for name in starts}
    return {"objective": solution.objective, "values": values} | _last_values(solution.derived)


def _last_values(derived: dict[str, np.ndarray]) -> dict[str, float]:
    return {f"last_{name}": float(derived[name].flat[-1]) for name in _REPORTED if name in derived}
