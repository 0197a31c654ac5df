"""The ranges of years in forecast.ss."""

from dataprep.formats.ss3.mapping.context import Context

_FIRST_YEAR = -999


def year_of(context: Context, code: int) -> int:
    """-999 is the model's first year, and 0 or less counts from its last. No year lies outside the model's."""
    first, last = context.years[0], context.years[-1]
    if code == _FIRST_YEAR:
        return first
    year = last + code if code <= 0 else code
    return int(min(max(year, first), last))
