"""The benchmarks of forecast.ss, as reference points."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion


def map_benchmarks(conversion: Conversion) -> Section:
    """Keys of `[advice]`."""
    conversion.without_effect(conversion.model.forecast.benchmarks, reason="they shape the advice, and not the fit")
    return {}
