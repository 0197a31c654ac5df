"""Work out the advice that follows from a fit."""

from typing import Any

import pandas as pd

from estimation.advice import charts, fleet_tables, tier_3
from estimation.advice.assumptions import recruitment_in_words
from estimation.advice.assumptions import table as assumptions_table
from estimation.advice.assumptions.rule import rows_of_rule
from estimation.advice.covariates import tables as covariate_tables
from estimation.advice.doubts import doubts
from estimation.advice.forecast import Forecast
from estimation.advice.ices.forecast import IcesForecast, forecast_of
from estimation.advice.ices.sheet import Sheet
from estimation.advice.projection import continued
from estimation.advice.scenarios import Scenarios
from estimation.advice.sensitivity import refit_over_grid
from estimation.diagnostics.sampling.posterior import Posterior
from estimation.engine.workspace import workspace
from estimation.errors import InputError
from estimation.models.stock_fit import StockFit
from estimation.results.advice import HEADLINE, Advice
from estimation.results.workings import is_about
from estimation.stock.continued import check_continued
from estimation.stock.covariates import check_futures
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.timeline import Timeline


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
        sheet = Sheet(forecast) if isinstance(forecast, IcesForecast) else None
        scenarios = (
            sheet.scenarios if sheet else Scenarios(forecast, forecast.projector(forecast.timeline.projected[-1]))
        )
        equilibrium = charts.equilibrium_table(forecast)
        tables = {"assumptions": _assumptions(forecast, sheet)}
        tables |= {"reference_points": forecast.table(), "forecast": forecast.expected_table()}
        tables["series"] = forecast.series()
        tables |= {name: getattr(scenarios, name) for name in ("catch_options", "projections", "risks", "rebuilding")}
        figures = [*charts.of_forecast(forecast, equilibrium), *charts.fans(scenarios.projections, forecast)]
        tables["fleets"] = scenarios.fleets
        figures += fleet_tables.charts(scenarios.fleets, forecast.units)
        warnings = [*doubts(forecast, equilibrium), *scenarios.warnings, *covariate_tables.doubts(forecast)]
        if sheet:
            tables = sheet.tables | tables | sheet.tables  # its own come first, and replace their namesakes
            figures = [*sheet.charts(), *figures]
            warnings = [*sheet.warnings(), *warnings]
        verdicts = tier_3.facts(forecast) if forecast.settings.rule.name == "tier_3" else {}
        references = tables["covariates"] = covariate_tables.reference_table(forecast)
        if forecast.covariates.followed:
            projected = tables["covariate_projections"] = covariate_tables.projection_table(forecast)
            figures.append(covariate_tables.projection_chart(projected, references))
    if settings.sensitivity:
        grid = tables["sensitivity"] = refit_over_grid(fit, settings)
        figures.append(charts.grid(grid, settings, forecast.units))
        if failed := (~grid["converged"]).sum():
            warnings.append(
                f"{failed} of the grid's refits did not converge. Its table marks them, and its figure leaves them out."
            )
    facts = _facts(forecast, dict(tables["reference_points"][["quantity", "estimate"]].itertuples(index=False)))
    facts |= verdicts
    if sheet:
        facts = sheet.facts() | {name: facts[name] for name in facts if name != "year_of_ofl_and_abc"}
    if len(references):
        facts["reference_points_at"] = covariate_tables.reference_in_words(references)
    return Advice(fit, settings, tables | {"equilibrium": equilibrium}, figures, warnings, facts, work_out)


def _assumptions(forecast: Forecast, sheet: Sheet | None) -> pd.DataFrame:
    rows = list(assumptions_table.rows_of(forecast.assumptions, forecast.model))
    rows += recruitment_in_words.rows(forecast)
    rows += continued.assumption_rows(forecast.assumptions)
    if sheet:
        rows += sheet.assumptions()
    else:
        rows += rows_of_rule(forecast.rule, forecast.timeline.advice_year)
    return assumptions_table.as_table(rows)


def _facts(forecast: Forecast, points: dict[str, float]) -> dict[str, Any]:
    settings = forecast.settings
    return (
        {
            "year": forecast.years[-1],
            "year_of_f": forecast.timeline.last_catch,
            "overfished": points["b_over_msst"] < 1 if "b_over_msst" in points else None,
            "overfishing": _is_overfishing(points),
            "basis": forecast.basis,
            "measure_of_f": settings.f,
        }
        | {name: points[name] for name in ("msy", *HEADLINE) if name in points}
        | {"year_of_ofl_and_abc": forecast.timeline.next_year, "advice_year": forecast.timeline.advice_year}
        | {"recruitment_sd": forecast.recruits and forecast.recruits.sd, "runs": settings.runs, "seed": settings.seed}
        | ({"parameter_draws": "posterior"} if forecast.posterior else {})
    )


def _is_overfishing(points: dict[str, float]) -> bool | None:
    limit = points.get("f_ofl_last", points.get("f_target"))
    return None if limit is None else points["f_last"] > limit
