"""How well a model predicts each index a year ahead, against carrying the last observation forward."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch

from estimation.diagnostics.arguments import FEWEST_YEARS, PEELS, require_whole
from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.diagnostics.refits.batch import Batch, Task, failed_with, given_batch, sift
from estimation.diagnostics.refits.refit import RefitSpec, failure, max_steps_of, require_stock, with_stages
from estimation.diagnostics.refits.shortening import shortened, withhold, without_idle_surveys
from estimation.models.stock_fit import StockFit
from estimation.models.workings import evaluation_of, extra_terms_of
from estimation.parameters.evaluation import Evaluation
from estimation.report.sections import Chart

_LEAST_NAIVE_ERROR = 0.1


def hindcast(fit: StockFit, peels: int = PEELS, *, batch: Batch | None = None) -> Diagnostic:
    """Predict each of the last years' indices from the earlier observations and that year's total catch.

    Parameters
    ----------
    fit : Assessment or ProductionFit
        A fitted stock.
    peels : int
        The number of last years to predict. Each takes one refit.
    batch : Batch, optional
        Where the refits run. By default, in this process.

    Returns
    -------
    Diagnostic
        With the tables "predictions" and "mase". A mean absolute scaled error below 1 beats carrying the last
        observation forward.

    Examples
    --------
    >>> diagnostics.hindcast(fit, peels=2)["mase"]
    """
    years = require_stock(fit, "hindcast").stock.data.years
    require_whole("peels", peels, 1, len(years) - FEWEST_YEARS)
    whole, tasks = RefitSpec.of(fit).source, dict[str, Task]()
    for year in years[-peels:]:
        try:
            seeing = with_stages(whole, lambda stage: stage, partial(shortened, last=year, stock=whole))
            withheld = with_stages(seeing, lambda stage: stage, partial(_blind, year=year))
            blind = RefitSpec(withheld, extra_terms_of(fit), max_steps_of(fit))
            tasks[str(year)] = partial(_predictions, blind, RefitSpec(seeing), blind.starts_from(fit))
        except Exception as error:
            tasks[str(year)] = partial(dict, failed_with(error))
    results, failures = sift(given_batch(batch)._run("Hindcast", fit, tasks))

    seen = _indices(evaluation_of(fit))
    table = seen[seen["year"] >= years[-peels - 1]].reset_index(drop=True)
    ahead = [
        results.get(str(year), {}).get("ahead", {}).get(name, np.nan)
        for name, year in table[["survey", "year"]].to_numpy()
    ]
    table = table.assign(predicted=np.array(ahead, dtype=float))
    scores = pd.DataFrame(
        [{"survey": name} | mase(rows) for name, rows in table.groupby("survey", sort=False)],
        columns=["survey", "years", "mase", "adjusted_mase"],
    )
    verdicts = [
        Verdict(f"Hindcast MASE of {name}", value, "below 1", None if np.isnan(value) else value < 1, "hindcast")
        for name, value in zip(scores["survey"], scores["mase"], strict=True)
    ]
    charts = [_chart(table, scores)] if len(table) else []
    return Diagnostic(fit, "hindcast", "Hindcast", {"mase": scores, "predictions": table}, charts, verdicts, failures)


def _chart(table: pd.DataFrame, scores: pd.DataFrame) -> Chart:
    titles = {
        name: name if np.isnan(value) else f"{name} (MASE {value:.2f})"
        for name, value in zip(scores["survey"], scores["mase"], strict=True)
    }
    data = table.rename(columns={"predicted": "estimate"}).assign(survey=table["survey"].map(titles))
    caption = (
        "Hindcast: each index (points), and its prediction from the data of the years before (line). With a mean "
        "absolute scaled error (MASE) below 1, the model predicts better than the last observation does."
    )
    return Chart("hindcast", caption, data, "year", "Index (units of the data)", panel="survey")


def mase(rows: pd.DataFrame) -> dict[str, float]:
    """From columns observed and predicted, in the order of the years. The first row is only a baseline."""
    errors = pd.DataFrame(
        {
            "model": np.log(rows["predicted"] / rows["observed"]),
            "naive": np.log(rows["observed"] / rows["observed"].shift()),
        }
    ).dropna()
    model, naive = errors.abs().mean()
    return {
        "years": len(errors),
        "mase": model / naive if naive else np.nan,
        "adjusted_mase": model / max(naive, _LEAST_NAIVE_ERROR),
    }


def _blind(settings: dict[str, Any], year: int) -> dict[str, Any]:
    """A fleet with no total keeps its catch at age, unless a process can forecast its F."""
    for survey in settings.get("surveys", {}).values():
        withhold(survey, year)
    for fleet in settings.get("fleets", {}).values():
        is_known = fleet.get("catch") or fleet.get("effort") is not None or fleet.get("f", {}).get("deviations")
        withhold(fleet, year, ("catch", "dead", "total") if is_known else ("catch_at_age",))
    return without_idle_surveys(settings)


def _predictions(blind: RefitSpec, seeing: RefitSpec, starts: dict[str, np.ndarray]) -> dict[str, Any]:
    solution, parts = blind.solve(starts), seeing.parts()
    named = {
        name: torch.zeros(len(each.covariance), dtype=torch.float64) for name, each in parts.declared.inputs.items()
    }
    named |= parts.declared.starts() | {
        name: torch.from_numpy(solution.values[name])
        for name in parts.declared.parameters.keys() & solution.values.keys()
    }
    table = _indices(parts.evaluate(named))
    table = table[(table["year"] == seeing.source.data.years[-1]) & table["survey"].isin(blind.source.settings.surveys)]
    return failure(solution) or {"ahead": dict(zip(table["survey"], table["predicted"], strict=True))}


def _indices(evaluation: Evaluation) -> pd.DataFrame:
    """An index at age is summed over the ages that were seen."""
    tables = {}
    for name, seen in evaluation.observations.items():
        survey, _, kind = name.partition(".")
        if kind == "index" or (kind == "index_at_age" and survey not in tables):
            columns: dict[str, Any] = {
                "year": seen.cells["year"],
                "observed": seen.value.exp(),
                "predicted": seen.predicted.exp(),
            }
            rows = pd.DataFrame({key: np.ravel(values) for key, values in columns.items()})
            tables[survey] = rows.groupby("year", as_index=False).sum().assign(survey=survey)
    return (pd.concat(tables.values()) if tables else pd.DataFrame()).reindex(
        columns=["survey", "year", "observed", "predicted"]
    )
