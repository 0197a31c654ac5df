"""Work out the advice that follows from a fit."""

from typing import Any

import pandas as pd

from estimation.advice import charts, fleet_tables
from estimation.advice.assumptions import recruitment_in_words
from estimation.advice.assumptions import table as assumptions_table
from estimation.advice.covariates import tables as covariate_tables
from estimation.advice.doubts import doubts
from estimation.advice.forecast import Forecast
from estimation.advice.ices.forecast import IcesForecast, forecast_of
from estimation.advice.ices.sheet import IcesSheet
from estimation.advice.projection import continued
from estimation.advice.sensitivity import refit_over_grid
from estimation.advice.us.sheet import UsSheet
from estimation.diagnostics.sampling.posterior import Posterior
from estimation.engine.workspace import workspace
from estimation.errors import InputError
from estimation.models.stock_fit import StockFit
from estimation.report.sections import Chart
from estimation.results.advice import HEADLINE, Advice
from estimation.results.workings import is_about
from estimation.stock.continued import check_continued
from estimation.stock.covariates import check_futures
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.timeline import Timeline

Sheet = IcesSheet | UsSheet
Tables = dict[str, pd.DataFrame]


def advise(fit: StockFit, *, posterior: Posterior | None = None, **settings: Any) -> Advice:
    """Work out reference points, status and projections from a fitted stock.

    Parameters
    ----------
    fit : Assessment or ProductionFit
        A fitted stock.
    posterior : Posterior, optional
        What `diagnostics.sample` gave for this fit. Each run of a projection then takes its stock and its target
        biomass from one of the draws.
    **settings
        The keys of a stock file's `[advice]` table, such as `target` and `scenarios`.

    Returns
    -------
    Advice
        Its tables include `reference_points`, `catch_options` and `projections`.

    Examples
    --------
    >>> advice = estimation.advise(fit, target="proxy", scenarios={"quota": {"catch": 0.8, "of": "catch_last"}})
    >>> advice.catch_options
    """
    if not isinstance(fit, StockFit):
        raise InputError("advise() takes a fitted stock, such as estimation.fit(stock) gives.")
    parsed = Advising.parse(settings)
    parsed.check(fit.stock.settings)
    Timeline.of(fit.stock.data, parsed)
    check_futures(fit.stock.settings, fit.stock.data, parsed)
    check_continued(fit.stock.settings, fit.stock.data, parsed)
    if posterior is not None:
        if not isinstance(posterior, Posterior) or not is_about(posterior, fit):
            raise InputError("posterior should be what estimation.diagnostics.sample() gave for this same fit.")
        if "parameters" not in parsed.uncertainty:
            raise InputError('A posterior gives the uncertainty of "parameters". Add that to uncertainty.')
    return work_out(fit, parsed, posterior)


def work_out(fit: StockFit, settings: Advising, posterior: Posterior | None = None) -> Advice:
    with workspace():
        forecast = forecast_of(fit, settings, posterior)
        sheet = IcesSheet(forecast) if isinstance(forecast, IcesForecast) else UsSheet(forecast)
        tables = _tables(forecast, sheet)
        figures = _figures(forecast, sheet, tables)
        warnings = _warnings(forecast, sheet, tables)
        facts = _facts(forecast, sheet, tables)
    if settings.sensitivity:
        grid = tables["sensitivity"] = refit_over_grid(fit, settings)
        figures.append(charts.grid(grid, settings, forecast.units))
        if failed := (~grid["converged"]).sum():
            warnings.append(
                f"{failed} of the grid's refits did not converge. Its table marks them, and its figure leaves them out."
            )
    return Advice(fit, settings, tables, figures, warnings, facts, work_out)


def _tables(forecast: Forecast, sheet: Sheet) -> Tables:
    scenarios = sheet.scenarios
    tables = {
        "assumptions": _assumptions(forecast, sheet),
        **sheet.tables(),
        "reference_points": forecast.table(),
        "series": forecast.series(),
        "projections": scenarios.projections,
        "risks": scenarios.risks,
        "rebuilding": scenarios.rebuilding,
        "fleets": scenarios.fleets,
        "covariates": covariate_tables.reference_table(forecast),
        "equilibrium": charts.equilibrium_table(forecast),
    }
    if forecast.covariates.followed:
        tables["covariate_projections"] = covariate_tables.projection_table(forecast)
    return tables


def _assumptions(forecast: Forecast, sheet: Sheet) -> pd.DataFrame:
    rows = list(assumptions_table.rows_of(forecast.assumptions, forecast.model))
    rows += recruitment_in_words.rows(forecast)
    rows += continued.assumption_rows(forecast.assumptions)
    rows += sheet.assumptions()
    return assumptions_table.as_table(rows)


def _figures(forecast: Forecast, sheet: Sheet, tables: Tables) -> list[Chart]:
    figures = sheet.charts()
    figures += charts.of_forecast(forecast, tables["equilibrium"])
    figures += charts.fans(tables["projections"], forecast)
    figures += fleet_tables.charts(tables["fleets"], forecast.units)
    if forecast.covariates.followed:
        figures.append(covariate_tables.projection_chart(tables["covariate_projections"], tables["covariates"]))
    return figures


def _warnings(forecast: Forecast, sheet: Sheet, tables: Tables) -> list[str]:
    return [
        *sheet.warnings(),
        *doubts(forecast, tables["equilibrium"]),
        *sheet.scenarios.warnings,
        *covariate_tables.doubts(forecast),
    ]


def _facts(forecast: Forecast, sheet: Sheet, tables: Tables) -> dict[str, Any]:
    settings = forecast.settings
    points = forecast.shown
    facts = {
        "year": forecast.years[-1],
        "year_of_f": forecast.timeline.last_catch,
        "advice_year": forecast.timeline.advice_year,
        "overfished": points["b_over_msst"] < 1 if "b_over_msst" in points else None,
        "overfishing": _is_overfishing(points),
        "basis": forecast.basis,
        "measure_of_f": settings.f,
        **sheet.facts(),
        **{name: points[name] for name in ("msy", *HEADLINE) if name in points},
        "recruitment_sd": forecast.recruits and forecast.recruits.sd,
        "runs": settings.runs,
        "seed": settings.seed,
    }
    if forecast.posterior is not None:
        facts["parameter_draws"] = "posterior"
    if len(tables["covariates"]):
        facts["reference_points_at"] = covariate_tables.reference_in_words(tables["covariates"])
    return facts


def _is_overfishing(points: dict[str, float]) -> bool | None:
    limit = points.get("f_ofl_last", points.get("f_target"))
    return None if limit is None else points["f_last"] > limit
