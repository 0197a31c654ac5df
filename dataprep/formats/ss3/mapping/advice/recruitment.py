"""The recruitment that the forecast assumes.

Stock Synthesis runs its forecast in loops. The second sets the catches, and the third, which gives the SSB that it
reports, may have other recruits. The advice has those that set the catches.
"""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.advice.rule import changes_by_year
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.forecast_means import LateRecruits, late_recruits
from dataprep.formats.ss3.mapping.recruitment.deviations import Deviations
from dataprep.formats.ss3.mapping.structure.frame import calendar_of, settlement_of
from dataprep.formats.ss3.reading.versions import predates
from estimation.stock.schema.seasons import time_of_month

_HARDLY_ANY = 1e-9
_LOOP_OF_CATCHES = 2


def forecast_recruitment(conversion: Conversion) -> Section:
    lag = settlement_of(conversion).lag
    late = late_recruits(conversion.model)
    deviations = Deviations(conversion, lag)
    factors = deviations.factors_in_forecast(is_corrected=late.level != "mean")
    fades = deviations.carry_into_forecast and deviations.are_estimated_in_forecast

    if not _sets_catches_with_deviations(conversion):
        spawned_in_forecast = [year for year in factors if year - lag > conversion.years[-1]]
        if fades or any(factors[year] != 1 for year in spawned_in_forecast):
            _warn_of_ssb(conversion, "without the forecast's recruitment deviations and bias correction")
        factors |= dict.fromkeys(spawned_in_forecast, 1.0)
        fades = False
        if late.level == "mean" and predates(conversion.model.version, 14):
            _warn_of_ssb(conversion, "on the stock-recruit curve, and not at the mean recruitment of forecast.ss")
            late = LateRecruits()

    settings = _level(conversion, late, lag) | _multiplier(late, factors)
    if late.level == "mean" and fades:
        conversion.warn(
            "Stock Synthesis lets the last recruitment deviation fade into the forecast's mean recruitment. Here "
            "that mean holds from the first year, so the advice will differ."
        )
    if late.level != "mean" and deviations.carry_into_forecast and not fades:
        settings["independent_recruits"] = True
    return settings


def _sets_catches_with_deviations(conversion: Conversion) -> bool:
    """Stock Synthesis can leave them out of a loop only where fish spawn as a season starts."""
    projection = conversion.model.forecast.projection
    if projection is None:
        return True
    spawning = calendar_of(conversion).moment(time_of_month(conversion.data.spawning_month))
    return projection.first_stochastic_loop <= min(projection.loops, _LOOP_OF_CATCHES) or spawning.elapsed >= 1e-4


def _warn_of_ssb(conversion: Conversion, how: str) -> None:
    projection = conversion.model.forecast.projection
    assert projection is not None
    if projection.loops >= projection.first_stochastic_loop:
        conversion.warn(
            f"Stock Synthesis works out the OFL and the catches {how}, and so does the advice. The future SSB that it "
            "reports comes from a last loop with other recruits, and will differ from the SSB here."
        )


def _level(conversion: Conversion, late: LateRecruits, lag: int) -> Section:
    if late.level != "mean":
        return {"recruitment": "fitted_curve" if late.level == "curve" else "unfished"}
    years = [min(year + lag, conversion.years[-1]) for year in late.years]
    if late.years[-1] + lag > years[-1]:
        conversion.warn(
            "The forecast's mean recruitment takes in the fish that were spawned in the last year, which settle after "
            "it. Here the mean leaves them out, so the advice will differ a little."
        )
    return {"recruitment": "mean", "recruitment_years": years}


def _multiplier(late: LateRecruits, factors: dict[int, float]) -> Section:
    multiplier = max(late.multiplier, _HARDLY_ANY)
    if set(factors.values()) <= {1}:
        return {} if multiplier == 1 else {"recruitment_multiplier": multiplier}
    by_year = {year: multiplier * factor for year, factor in factors.items()}
    return {"recruitment_multiplier": changes_by_year(by_year) or 1.0}
