"""The biology and the selectivity that the forecast assumes."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.forecast_means import FACTORS, average_of
from dataprep.formats.ss3.reading.versions import predates

_OF_BIOLOGY = ("weight", "natural_mortality", "movement", "settlement")


def averaged_years(conversion: Conversion) -> Section:
    """Whatever the forecast does not average is as in the last year, unless it is continued."""
    last_year = [conversion.years[-1]] * 2
    averaged = conversion.continuation.averaged
    selectivity = average_of(conversion.model, "selectivity")
    years = {
        "weight_years": averaged.get("natural_mortality", last_year),
        "selectivity_years": selectivity.years if selectivity.is_taken else last_year,
    }
    if "natural_mortality" in averaged or averaged.keys() & {"movement", "settlement"}:
        years["movement_years"] = averaged.get("movement", averaged.get("settlement", last_year))
    if {"movement", "settlement"} <= averaged.keys() and averaged["movement"] != averaged["settlement"]:
        conversion.warn(
            "forecast.ss averages movement and the distribution of recruits over different years. Here both are "
            "averaged over movement's, so the catch of each area will differ."
        )
    projection = conversion.model.forecast.projection
    if projection is not None:
        rows = projection.averages
        if (~rows["factor"].isin(FACTORS.values()) & (rows["method"] > 0)).any():
            _warn_of_other_averages(conversion)
    return years


def _warn_of_other_averages(conversion: Conversion) -> None:
    if "weight" in conversion.continuation.parts:
        conversion.warn(
            "forecast.ss asks for a mean of growth or the like, which Stock Synthesis cannot take. It stops those "
            "values from changing instead. Here they go on changing, so the advice may differ."
        )


def continued_parts(conversion: Conversion) -> Section:
    continuation = conversion.continuation
    settings = conversion.draft.settings
    parts = list(continuation.parts)
    if "movement" in parts and not ("movement" in settings or "sex_change" in settings["biology"]):
        parts.remove("movement")
    for name in parts:
        _warn_of_changes_left_out(conversion, name)
    return {"continued": parts} if parts else {}


def _warn_of_changes_left_out(conversion: Conversion, name: str) -> None:
    continuation = conversion.continuation
    first_year = conversion.years.stop
    years = range(first_year, continuation.last_year + 1)
    lines = continuation.lines[name]
    for line in lines:
        has_later_block = any(block.peek("first") in years for block in line.peek("blocks"))
        if has_later_block and line not in continuation.carried:
            conversion.warn(
                f"The block of the {line.name} that begins in the forecast ({line.where}) is not carried over, so "
                "the advice will differ as far as it matters."
            )
    of_curve = [line for line in lines if line is not conversion.control.recruitment.regime]
    if name == "recruitment" and any(continuation.changes_in(line, years[1:]) for line in of_curve):
        conversion.warn(
            "The stock-recruit curve changes within the forecast. Before that change, Stock Synthesis may take the R0 "
            "of its last forecast year. Here each year has its own, so the advice may differ."
        )
    if name in _OF_BIOLOGY and predates(conversion.model.version, 16):
        changes_at_once = any(continuation.changes_in(line, years[:1]) for line in lines)
        if not changes_at_once and any(continuation.changes_in(line, years[1:]) for line in lines):
            conversion.warn(
                f"Before version 3.30.16, a forecast could miss a change in biology after {first_year}. Here such "
                "changes count, so the later years may differ from the stored ones."
            )
