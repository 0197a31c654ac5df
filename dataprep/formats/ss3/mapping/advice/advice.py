"""Put the benchmarks and the forecast together as `[advice]`."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.advice.benchmarks import map_benchmarks
from dataprep.formats.ss3.mapping.conversion import Conversion


def map_advice(conversion: Conversion) -> Section:
    """The stock's `advice`, if it has any. The rest of the stock is in the draft by now."""
    advice = map_benchmarks(conversion)
    fields = ("kind", "years", "projection")
    conversion.without_effect(conversion.model.forecast, *fields, reason="it shapes the advice, and not the fit")
    conversion.note("forecast.ss does not affect the fit. It was read, but its forecast is not carried over.")
    return {"advice": advice} if advice else {}
