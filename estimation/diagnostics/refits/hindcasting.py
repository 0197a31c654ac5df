"""How well a model predicts each index a year ahead, against carrying the last observation forward."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch

from estimation.diagnostics.arguments import FEWEST_YEARS, PEELS, require_whole
from estimation.diagnostics.occasions import along_time, times_of_year, when, with_whole_seasons
from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.diagnostics.refits.batch import Batch, Task, failed_with, given_batch, sift
from estimation.diagnostics.refits.lags.finding import find_lags, lag_table, lags_in_words
from estimation.diagnostics.refits.lags.lag import Lag, Lags
from estimation.diagnostics.refits.lags.of_data import INDICES
from estimation.diagnostics.refits.refit import RefitSpec, Whole, max_steps_of, require_stock, with_stages
from estimation.diagnostics.refits.shortening import shortened, withhold, without_idle_surveys
from estimation.models.stock_fit import StockFit
from estimation.models.workings import evaluation_of, extra_terms_of
from estimation.parameters.evaluation import Evaluation
from estimation.population.calendar import Calendar, Occasions
from estimation.report.sections import Chart
from estimation.settings import Key
from estimation.stock.stock import as_given

_LEAST_NAIVE_ERROR = 0.1
_TOTALS = ("catch", "dead", "total")


def hindcast(
    fit: StockFit, peels: int = PEELS, *, lags: Mapping[str, int] | None = None, batch: Batch | None = None
) -> Diagnostic:
    """Predict each of the last years' indices from the earlier observations and that year's total catch.

    Parameters
    ----------
    fit : Assessment or ProductionFit
        A fitted stock.
    peels : int
        The number of last years to predict. Each takes one refit.
    lags : dict, optional
        As for `retrospective`.
    batch : Batch, optional
        Where the refits run. By default, in this process.

    Returns
    -------
    Diagnostic
        With the tables "predictions", "mase" and "lags". A mean absolute scaled error below 1 beats carrying the last
        observation forward.

    Examples
    --------
    >>> diagnostics.hindcast(fit, peels=2)["mase"]
    """
    years = require_stock(fit, "hindcast").stock.data.years
    require_whole("peels", peels, 1, len(years) - FEWEST_YEARS)
    found = find_lags(fit.stock, lags)
    indices = [key for key in found if key[0] == "surveys" and key[-1] in INDICES]
    whole = Whole.of(fit)
    stock = whole.spec.source
    before = _from_the_year_before(found, as_given(stock))
    tasks: dict[str, Task] = {}
    for year in years[-peels:]:
        try:
            cut = partial(shortened, last=year, stock=stock, lags=before)
            seeing = with_stages(stock, lambda stage: stage, partial(cut, uncut=indices))
            withheld = with_stages(stock, lambda stage: stage, partial(_blind, cut=cut, year=year))
            blind = RefitSpec(withheld, extra_terms_of(fit), max_steps_of(fit))
            tasks[str(year)] = partial(_predictions, blind, RefitSpec(seeing), whole, blind.starts_from(fit))
        except Exception as error:
            tasks[str(year)] = partial(dict, failed_with(error))
    results, failures = sift(given_batch(batch)._run("Hindcast", fit, tasks))

    calendar = fit.stock.data.calendar
    seen = _indices(evaluation_of(fit))
    # Of a survey with both kinds of index, the total is the one that is predicted.
    of_surveys = {key[1]: found[key] for key in sorted(indices, reverse=True)}
    behind = seen["survey"].map({name: lag.years for name, lag in of_surveys.items()})
    table = seen[seen["year"] >= years[-peels - 1] - behind].reset_index(drop=True)
    table["predicted"] = np.nan
    for year, result in results.items():
        for survey, ahead in result["ahead"].items():
            table.loc[(table["year"] == int(year)) & (table["survey"] == survey), "predicted"] = ahead
    table["naive"] = _carried_forward(table, calendar, of_surveys, fit.stock.data.occasions)
    unlogged = [name for name, each in evaluation_of(fit).observations.items() if not each.logged]
    by_survey = table.groupby("survey", sort=False)
    scores = pd.DataFrame(
        [{"survey": name} | mase(rows, logged=f"{name}.index" not in unlogged) for name, rows in by_survey],
        columns=["survey", "years", "mase", "adjusted_mase"],
    )
    verdicts = [
        Verdict(f"Hindcast MASE of {name}", value, "below 1", None if np.isnan(value) else value < 1, "hindcast")
        for name, value in zip(scores["survey"], scores["mase"], strict=True)
    ]
    charts = [_chart(along_time(table, calendar), scores)] if len(table) else []
    tables = {"mase": scores, "predictions": table, "lags": lag_table(found)}
    note = " ".join(lags_in_words(found, years[-1]))
    return Diagnostic(fit, "hindcast", "Hindcast", tables, charts, verdicts, failures, {"note": note} if note else {})


def _from_the_year_before(lags: Lags, settings: dict[str, Any]) -> Lags:
    """A year is predicted by the peel that ends before it. Only what drives the stock through that year moves on."""

    def moves_on(lag: Lag) -> bool:
        if lag.kind != "table":
            return lag.kind != "setting"
        return lag.key[0] == "fleets" and lag.key[-1] in _kept(settings["fleets"][lag.key[1]])

    held = {key: lag for key, lag in lags.items() if lag.is_behind and not moves_on(lag)}
    return {**lags, **{key: replace(lag, years=lag.years + 1) for key, lag in held.items()}}


def _carried_forward(
    table: pd.DataFrame, calendar: Calendar, lags: Mapping[Any, Lag], occasions: Mapping[Key, Occasions]
) -> list[float]:
    """For each row, the survey's last year that the refit had: of several observations, the nearest in time of year."""
    table = table.assign(time=times_of_year(table, calendar))
    carried = []
    for row in table.to_dict("records"):
        lag = lags[row["survey"]]
        end = row["year"] - 1 - lag.years
        earlier = table[(table["survey"] == row["survey"]) & (table["year"] <= end)]
        if lag.last_occasion is not None:
            own = occasions[lag.key]
            is_to_come = earlier[own.column].isin(own.labels[lag.last_occasion + 1 :])
            earlier = earlier[~is_to_come | (earlier["year"] < end)]
        if earlier.empty:
            carried.append(np.nan)
            continue
        latest = earlier[earlier["year"] == earlier["year"].max()]
        nearest = (latest["time"] - row["time"]).abs().idxmin()
        carried.append(latest["observed"][nearest])
    return carried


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


def mase(rows: pd.DataFrame, *, logged: bool = True) -> dict[str, float]:
    """From the columns year, observed, predicted and naive. A row counts only if it has both predictions."""
    values = rows[["observed", "predicted", "naive"]].astype(float)
    if logged:
        values = values.apply(np.log)
    errors = values[["predicted", "naive"]].sub(values["observed"], axis=0).dropna()
    model, naive = errors.abs().mean()
    return {
        "years": rows.loc[errors.index, "year"].nunique(),
        "mase": model / naive if naive else np.nan,
        "adjusted_mase": model / max(naive, _LEAST_NAIVE_ERROR) if logged else np.nan,
    }


def _kept(fleet: dict[str, Any]) -> tuple[str, ...]:
    """Its tables that have the predicted year. With no total, its catch at age does, unless a process forecasts F."""
    is_known = fleet.get("catch") or fleet.get("effort") is not None or fleet.get("f", {}).get("deviations")
    return _TOTALS if is_known else ("catch_at_age",)


def _blind(settings: dict[str, Any], cut: Callable[[dict[str, Any]], dict[str, Any]], year: int) -> dict[str, Any]:
    settings = cut(settings)
    for survey in settings.get("surveys", {}).values():
        withhold(survey, year)
    for fleet in settings.get("fleets", {}).values():
        withhold(fleet, year, keep=_kept(fleet))
    for name, group in list(settings.get("fleet_groups", {}).items()):
        withhold(group, year)
        if group["catch_at_age"] is None:
            del settings["fleet_groups"][name]
    return without_idle_surveys(settings)


def _predictions(blind: RefitSpec, seeing: RefitSpec, whole: Whole, starts: dict[str, np.ndarray]) -> dict[str, Any]:
    refit = blind.estimate_within(whole, starts)
    parts = seeing.parts()
    named = {
        name: torch.zeros(len(each.covariance), dtype=torch.float64) for name, each in parts.declared.inputs.items()
    }
    named |= parts.declared.starts()
    for name in parts.declared.parameters.keys() & refit.values.keys():
        if not name.endswith("_at_age.missing"):  # the withheld year may add to these, and they move no prediction
            named[name] = torch.from_numpy(refit.values[name])
    seen = blind.parts().declared.masks
    for name, mask in parts.declared.masks.items():  # a solved catchability must see no more than the refit did
        if name in seen:  # whose observations are the first of these
            mask.counts[len(seen[name].years) :] = 0
    table = _indices(parts.evaluate(named))
    table = table[(table["year"] == seeing.source.data.years[-1]) & table["survey"].isin(blind.source.settings.surveys)]
    ahead = {survey: rows["predicted"].tolist() for survey, rows in table.groupby("survey")}
    return refit.failure or {"ahead": ahead}


def _indices(evaluation: Evaluation) -> pd.DataFrame:
    """Each survey's index, in time order. An index at age is summed over the ages that were seen."""
    tables = {}
    for name, seen in evaluation.observations.items():
        survey, _, kind = name.partition(".")
        if kind == "index" or (kind == "index_at_age" and survey not in tables):
            times = when(seen.cells)
            rows = pd.DataFrame({key: seen.cells[key] for key in times})
            rows["observed"] = np.ravel(seen.value.exp() if seen.logged else seen.value)
            rows["predicted"] = np.ravel(seen.predicted.exp() if seen.logged else seen.predicted)
            tables[survey] = rows.groupby(times, as_index=False, sort=False).sum().assign(survey=survey)
    table = pd.concat(tables.values()) if tables else pd.DataFrame()
    return with_whole_seasons(table.reindex(columns=["survey", *when(table), "observed", "predicted"]))
