"""Refit a stock without its last years, or without one survey, and see how its trends move."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from estimation.diagnostics.arguments import FEWEST_YEARS, PEELS, require_whole
from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.diagnostics.refits.batch import Batch, Task, failed_with, given_batch, sift
from estimation.diagnostics.refits.lags.finding import find_lags, lag_table, lags_in_words
from estimation.diagnostics.refits.lags.lag import Lags
from estimation.diagnostics.refits.lags.of_data import end_of_records, ends_of_samples
from estimation.diagnostics.refits.refit import RefitSpec, Whole, frozen, max_steps_of, require_stock, with_stages
from estimation.diagnostics.refits.rho import last_year_with_catch, mohn_rho
from estimation.diagnostics.refits.shortening import shortened
from estimation.engine.structure import one_off_fits
from estimation.errors import InputError, quietly, trial_fits
from estimation.models.assessment import Assessment
from estimation.models.stock_fit import StockFit
from estimation.models.workings import extra_terms_of, model_of
from estimation.population.axes import SEASON, total
from estimation.report.sections import Chart
from estimation.report.words import title
from estimation.results.workings import parameters_of, refit_until, solution_of


def retrospective(
    fit: StockFit, peels: int = PEELS, *, lags: Mapping[str, int] | None = None, batch: Batch | None = None
) -> Diagnostic:
    """Refit without the last 1, 2, ... years, smoothing and standardizing the shortened raw data again.

    Parameters
    ----------
    fit : Assessment or ProductionFit
        A fitted stock.
    peels : int
        The most years to leave off.
    lags : dict, optional
        For any source in the table "lags", the years by which it stops short of each peel's last. A name may also be
        the start of several, such as "surveys.spring", or "all". By default, each lags as it does in the full fit.
    batch : Batch, optional
        Where the refits run. By default, in this process.

    Returns
    -------
    Diagnostic
        With the tables "mohn_rho", "lags" and "series".

    Examples
    --------
    >>> diagnostics.retrospective(fit, peels=2)["mohn_rho"]
    """
    years = require_stock(fit, "retrospective").stock.data.years
    require_whole("peels", peels, 1, len(years) - FEWEST_YEARS)
    found = find_lags(fit.stock, lags)
    catch_years: dict[str, int | None] = {}

    def peeled(last: int) -> RefitSpec:
        edit = partial(shortened, last=last, stock=fit.stock, lags=found)
        stock = with_stages(fit.stock, partial(_prepared_until, last, fit.stock, found), edit)
        catch_years[str(last)] = last_year_with_catch(stock)
        return RefitSpec(stock, extra_terms_of(fit), max_steps_of(fit))

    specs = {str(last): partial(peeled, last) for last in years[-2 : -2 - peels : -1]}
    series, failures = _refit_series(fit, "Retrospective", specs, batch)
    table, on_f = mohn_rho(series, _quantities(fit), catch_years)
    rho = table.set_index("quantity")["rho"]
    facts = {"mohn_rho": rho.to_dict(), "peels": series["run"].nunique()}
    if note := " ".join([*on_f, *lags_in_words(found, years[-1])]):
        facts["note"] = note
    low, high = rho_limits(_natural_mortality(fit))
    name, value = rho.index[0], float(rho.iloc[0])
    verdict = Verdict(
        f"Mohn's rho of {name}",
        value,
        f"{low:.2f} to {high:.2f}",
        None if failures else low <= value <= high,
        "retrospective",
    )
    caption = (
        "Retrospective: the fit to all the data, with its 95% limits, and refits to the data up to each earlier year. "
        "Refits that all end on one side of the full fit show a bias in the last year's estimates."
    )
    chart = _chart("retrospective", caption, fit, series.assign(run=[f"to {last}" for last in series["run"]]))
    return Diagnostic(
        fit,
        "retrospective",
        "Retrospective",
        {"mohn_rho": table, "lags": lag_table(found), "series": series},
        [chart],
        [verdict],
        failures,
        facts,
    )


def rho_limits(natural_mortality: float) -> tuple[float, float]:
    """Lines through the limits that Hurtado-Ferro et al. (2015) give for long-lived and for short-lived species."""
    return -0.08 - 0.35 * natural_mortality, 0.10 + 0.50 * natural_mortality


def leave_out(fit: StockFit, *, batch: Batch | None = None) -> Diagnostic:
    """Refit without each survey in turn, to see which of them the result leans on.

    Parameters
    ----------
    fit : Assessment or ProductionFit
        A fitted stock with surveys.
    batch : Batch, optional
        Where the refits run. By default, in this process.

    Returns
    -------
    Diagnostic
        With the tables "series" and "last_year", of each refit's estimates and their change from the full fit.

    Examples
    --------
    >>> diagnostics.leave_out(fit)["last_year"]
    """
    surveys = require_stock(fit, "leave_out").stock.settings.surveys

    def without(name: str) -> RefitSpec:
        return RefitSpec.of(fit, fit.stock.replace({f"surveys.{name}": None}))

    if not surveys:
        raise InputError("This stock has no survey to leave out.")
    series, failures = _refit_series(
        fit, "Leaving out", {f"no {name}": partial(without, name) for name in surveys}, batch
    )
    tables = {"last_year": series[series["year"] == fit.stock.data.years[-1]].reset_index(drop=True), "series": series}
    caption = (
        "The fit to all the data, with its 95% limits, and refits without each survey in turn. "
        "A refit far from the full fit shows that the result leans on that survey."
    )
    chart = _chart("leave_out", caption, fit, series)
    return Diagnostic(fit, "leave_out", "Leaving out each survey", tables, [chart], warnings=failures)


def _prepared_until(last: int, stock: Any, lags: Lags, stage: Any) -> Any:
    ends = ends_of_samples(stage, lags, last)
    if not ends:
        last = end_of_records(stage, stock, lags, last)
    # What a stage has to say of its data was said of the whole.
    with trial_fits(), one_off_fits(), quietly():
        again = refit_until(stage, last, ends)
    if not again.converged:
        raise InputError(f'"{stage.title}" does not converge on the data up to {last}.')
    return frozen(again)


def _refit_series(
    fit: StockFit, heading: str, specs: Mapping[str, Callable[[], RefitSpec]], batch: Batch | None
) -> tuple[pd.DataFrame, list[str]]:
    """run, quantity, year, estimate, and its relative change from the full fit."""
    full_fit = Whole.of(fit)
    tasks: dict[str, Task] = {}
    for name, make in specs.items():
        try:
            spec = make()
            tasks[name] = partial(_series_of, spec, full_fit, spec.starts_from(fit), _quantities(fit))
        except Exception as error:
            tasks[name] = partial(dict, failed_with(error))
    results, failures = sift(given_batch(batch)._run(heading, fit, tasks))
    rows = [
        (run, quantity, year, value, value / whole - 1 if whole else np.nan)
        for run, result in results.items()
        for quantity, values in result.items()
        for year, value, whole in zip(fit.stock.data.years, values, solution_of(fit).derived[quantity], strict=False)
    ]
    series = pd.DataFrame(rows, columns=["run", "quantity", "year", "estimate", "change"])
    return series.astype({"change": float}), failures


def _series_of(spec: RefitSpec, whole: Whole, starts: dict[str, np.ndarray], quantities: list[str]) -> dict[str, Any]:
    refit = spec.estimate_within(whole, starts)
    count = len(spec.source.data.years)
    return refit.failure or {name: refit.values[name][:count] for name in quantities}


def _quantities(fit: StockFit) -> list[str]:
    return ["ssb", "fbar", "recruitment"] if isinstance(fit, Assessment) else ["biomass", "fbar"]


def _natural_mortality(fit: StockFit) -> float:
    """In the last year, over the ages of mean F. A production model takes the limits of a long-lived species."""
    if not isinstance(fit, Assessment):
        return 0.2
    first, last = (fit.stock.data.ages.index(age) for age in model_of(fit).fbar_ages)
    m = total(model_of(fit).evaluate(parameters_of(fit)).state.m, SEASON)
    return float(m[..., -1, :, first : last + 1].mean())


def _chart(name: str, caption: str, fit: StockFit, series: pd.DataFrame) -> Chart:
    own = fit.series
    whole = pd.concat([own[own["quantity"] == each] for each in _quantities(fit)]).assign(run="all data")
    data = pd.concat([whole, series] if len(series) else [whole])
    data["quantity"] = [title(each, fit.stock.settings.units) for each in data["quantity"]]
    return Chart(name, caption, data, "year", "", panel="quantity", group="run")
