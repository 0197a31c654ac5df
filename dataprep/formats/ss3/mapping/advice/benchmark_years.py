"""The years and the stock-recruit curve on which the benchmarks of forecast.ss rest."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.advice.years import year_of
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.catches import WITH_CATCH, catch_rows
from dataprep.formats.ss3.mapping.structure.frame import settlement_of, settlements_of
from dataprep.formats.ss3.reading.versions import predates

#: What each pair of years is for, in the file's order.
_PAIRS = ("biology", "selectivity", "relative F", "the distribution of recruits", "the stock-recruit curve")
_OWN_YEARS = 1


def benchmark_assumptions(conversion: Conversion) -> Section:
    """`[advice.benchmarks]`."""
    assumptions: Section = {
        "weight_years": _span(conversion, "biology"),
        "selectivity_years": _span(conversion, "selectivity"),
    }
    if conversion.model.forecast.benchmarks.relative_f_basis == _OWN_YEARS:  # or else the forecast's shares
        assumptions |= _shares_of_f(conversion)
    if _distributes_recruits(conversion):
        assumptions["movement_years"] = _span(conversion, "the distribution of recruits")
    if _weight_at_length_varies(conversion) and assumptions["weight_years"] != [conversion.years[-1]] * 2:
        conversion.note(
            "Weight at length varies. Stock Synthesis' benchmarks weigh the catch by the last year's, and the stock by "
            "that of the benchmark years. Here both take the benchmark years, so yields differ as those weights do."
        )
    return assumptions | _curve(conversion)


def _span(conversion: Conversion, purpose: str) -> list[int]:
    place = 2 * _PAIRS.index(purpose)
    first, last = (year_of(conversion, code) for code in conversion.model.forecast.benchmarks.years[place : place + 2])
    if first > last:
        conversion.warn(
            f"The benchmarks' years for {purpose} in forecast.ss run backwards, from {first} to {last}, so Stock "
            f"Synthesis has no sound benchmarks. Here they are {last} to {first}; see [advice.benchmarks]."
        )
    return sorted([first, last])


def _shares_of_f(conversion: Conversion) -> Section:
    """If nothing was caught in those years, the first fleet takes all, in the first season."""
    first, last = _span(conversion, "relative F")
    catches = catch_rows(conversion)
    caught = catches["year"].between(first, last) & (catches["catch"] > 0)
    fleets = conversion.draft.settings["fleets"]
    if caught.any() or conversion.data.fleets[1].kind != WITH_CATCH or conversion.names[1] not in fleets:
        return {"f_years": [first, last], "f_mean": "arithmetic"}
    conversion.note(
        f"The benchmarks' years for relative F have no catch, so {conversion.names[1]} takes all of their F."
    )
    later_seasons = [0.0] * (conversion.data.seasons - 1)
    share = [1.0, *later_seasons] if later_seasons else 1.0
    return {"fleet_shares": dict.fromkeys(fleets, 0.0) | {conversion.names[1]: share}}


def _distributes_recruits(conversion: Conversion) -> bool:
    """Among areas or times of settling, or between the sexes in shares that vary."""
    sex_ratio_varies = any(line.varies for line in conversion.control.biology.fraction_female)
    return conversion.data.areas > 1 or len(settlements_of(conversion)) > 1 or sex_ratio_varies


def _weight_at_length_varies(conversion: Conversion) -> bool:
    if conversion.model.weights is not None:
        return False
    lines = [line for own in conversion.control.biology.lines.values() for line in (own.weight_a, own.weight_b)]
    return any(line.varies for line in lines)


def _curve(conversion: Conversion) -> Section:
    """Since 3.30.24 a curve that varies is the last year's, whatever the file says."""
    recruitment = conversion.control.recruitment
    varies = any(conversion.values.varies(line) for line in (recruitment.log_r0, *recruitment.curve_lines))
    if not varies:
        return {"unfished": "first_year" if conversion.starter.varying_biology_in_curve else "averaged"}
    if not predates(conversion.model.version, 24):
        return {"unfished": "averaged"}
    lag = settlement_of(conversion).lag  # our years are those of settling
    years = [min(year + lag, conversion.years[-1]) for year in _span(conversion, "the stock-recruit curve")]
    return {"unfished": "averaged", "curve_years": years}
