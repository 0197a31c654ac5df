"""Limits for a production model, from refits to its fitted indices plus their resampled residuals."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from estimation.engine import Finding, Solution, solve
from estimation.models.production.first_depletion import FIRST, with_first_depletion
from estimation.models.production.model import REFERENCE_POINTS, SERIES, SurplusProduction
from estimation.parameters.evaluation import Evaluation
from estimation.results.result import grid

_QUANTILES = {"lower": 0.025, "lower_80": 0.1, "median": 0.5, "upper_80": 0.9, "upper": 0.975}
_HELD = "The bootstrap holds B1/K at its estimate, so its limits for the early years are too narrow."

logger = logging.getLogger(__name__)


class Bootstrap(NamedTuple):
    limits: pd.DataFrame
    findings: list[Finding]


def bootstrap(solution: Solution, parts: SurplusProduction, count: int, *, hold_first: bool) -> Bootstrap:
    """Hold a B1/K that is barely identified, or most refits would have no optimum, and the rest be a biased sample."""
    random = np.random.default_rng(solution.seed)
    evaluation = parts.evaluate({name: torch.from_numpy(value) for name, value in solution.values.items()})
    residuals = _pooled_residuals(solution, parts, evaluation)
    refits = []
    for number in range(1, count + 1):
        logger.info("Bootstrap %d of %d", number, count, extra={"stage": True})
        changes: dict[str, pd.DataFrame] = {}
        for index in parts.indices.values():
            seen = evaluation.observations[index.name]
            resampled = torch.from_numpy(random.choice(residuals, len(seen.value)))
            changes |= index.changes_for(seen.distribution.at(resampled).numpy())
        model = SurplusProduction(parts.stock.replace(changes)).model()
        model = model.starting_at(solution.starts_for(model))
        if hold_first:
            model = with_first_depletion(model, float(solution.values[FIRST]))
        refit = solve(model, max_steps=solution.max_steps)
        if refit.check.converged:
            refits.append(refit.derived)

    findings = []
    if hold_first:
        findings.append(Finding("bootstrap", _HELD, (FIRST,)))
    if len(refits) < count:
        message = f"{count - len(refits)} of {count} bootstrap refits did not converge, and are left out of its limits."
        findings.append(Finding("bootstrap", message))
    return Bootstrap(_limits(solution, parts, refits), findings)


def _pooled_residuals(solution: Solution, parts: SurplusProduction, evaluation: Evaluation) -> np.ndarray:
    """On the scale of their SDs. Fitted residuals are smaller than the errors, by the parameters that they spent."""
    indices = [evaluation.observations[index.name] for index in parts.indices.values()]
    residuals = np.concatenate([seen.distribution.residual(seen.value).numpy() for seen in indices])
    n_catches = len(evaluation.observations[parts.catch.name].value)
    spent = solution.n_parameters - n_catches
    inflation = np.sqrt(residuals.size / max(residuals.size - spent, 1))
    return (residuals - residuals.mean()) * inflation


def _limits(solution: Solution, parts: SurplusProduction, refits: Sequence[Mapping[str, np.ndarray]]) -> pd.DataFrame:
    if not refits:
        return pd.DataFrame()
    tables = []
    for name in (*REFERENCE_POINTS, *SERIES):
        quantiles = np.quantile([refit[name].ravel() for refit in refits], list(_QUANTILES.values()), axis=0)
        columns = dict(zip(_QUANTILES, quantiles, strict=True))
        cells = grid(parts.declared.labels.get(name, {}))
        tables.append(cells.assign(quantity=name, estimate=solution.derived[name].ravel(), **columns))
    return pd.concat(tables, ignore_index=True).astype({"year": "Int64"})
