"""Put the benchmarks and the forecast together as `[advice]`."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.advice.allocation import allocation
from dataprep.formats.ss3.mapping.advice.assumed import averaged_years, continued_parts
from dataprep.formats.ss3.mapping.advice.benchmarks import map_benchmarks
from dataprep.formats.ss3.mapping.advice.fixed_catches import interim
from dataprep.formats.ss3.mapping.advice.fleets import bycatch, highest_f, shares_of_f, warn_of_unequal_seasons
from dataprep.formats.ss3.mapping.advice.recruitment import forecast_recruitment
from dataprep.formats.ss3.mapping.advice.rule import control_rule, takes_only_the_ofl
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.reading.records.forecast import Projection

_WITH_FIXED_CATCHES = ("catches", "first_capped_year", "catch_basis", "fleet_caps", "area_caps")
_WITH_ALLOCATIONS = ("allocation_groups", "allocations")
#: A longer forecast has fewer random runs, so that it takes no more time. Its expected course needs none.
_YEARS_WITH_ALL_RUNS = 30
_USUAL_RUNS, _FEWEST_RUNS = 1000, 200


def map_advice(conversion: Conversion) -> Section:
    """The stock's `advice`, if it has any. The rest of the stock is in the draft by now."""
    forecast = conversion.model.forecast
    if forecast.kind < 0 and forecast.benchmarks.kind == 0:
        conversion.without_effect(forecast, reason="it asks for neither benchmarks nor a forecast")
        conversion.without_effect(conversion.data, "bycatch", reason="it bears only on benchmarks and forecasts")
        conversion.note("forecast.ss asks for neither benchmarks nor a forecast, so the stock has no [advice].")
        return {}
    if forecast.kind < 0:
        conversion.note("forecast.ss asks for no forecast. The advice has a short one, at the target F.")

    advice = map_benchmarks(conversion)
    advice |= averaged_years(conversion) | shares_of_f(conversion) | continued_parts(conversion)
    advice |= forecast_recruitment(conversion) | bycatch(conversion)
    advice["max_f"] = highest_f(conversion)
    advice["rule"] = control_rule(conversion)
    warn_of_unequal_seasons(conversion, advice)
    if forecast.projection is not None:
        advice |= _catches(conversion, forecast.projection)
        _account_for_the_rest(conversion, forecast.projection)
    return {"advice": _length(conversion, advice) | advice}


def _catches(conversion: Conversion, projection: Projection) -> Section:
    if not takes_only_the_ofl(projection):
        return interim(conversion, projection) | allocation(conversion, projection)
    conversion.note(
        "forecast.ss asks for one loop, in which Stock Synthesis takes the OFL each year. So its control rule, and "
        "any fixed catches, caps and allocations, are left out."
    )
    conversion.without_effect(projection, *_WITH_FIXED_CATCHES, *_WITH_ALLOCATIONS, reason="it needs a second loop")
    return {}


def _length(conversion: Conversion, advice: Section) -> Section:
    """Catch options need a year of choice, and the one after it."""
    last_year = conversion.continuation.last_year
    if last_year < conversion.model.last_forecast_year:
        conversion.warn(f"The forecast runs to {conversion.model.last_forecast_year}. Here it stops in {last_year}.")
    last_decided = advice["interim"][-1]["until"] if "interim" in advice else conversion.years[-1]
    until = max(last_year, last_decided + 2)
    n_years = until - conversion.years[-1]
    if n_years <= _YEARS_WITH_ALL_RUNS:
        return {"until": until}
    return {"until": until, "runs": max(round(_USUAL_RUNS * _YEARS_WITH_ALL_RUNS // n_years, -2), _FEWEST_RUNS)}


def _account_for_the_rest(conversion: Conversion, projection: Projection) -> None:
    if projection.implementation_sd > 0:
        conversion.note(
            "The forecast's implementation error is left out. It changes no estimate, but Stock Synthesis' standard "
            "errors of future catch and SSB are wider for it."
        )
    conversion.without_effect(projection, "first_stochastic_loop", reason="it matters only if there are deviations")
    if projection.rebuilder[0] == 1:
        conversion.note("No file is written for the rebuilding program. For a plan, add advice.rebuilding.")
