"""The forecast's F, its control rule and its buffers."""

from typing import Any

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.advice.benchmarks import f_of_forecast
from dataprep.formats.ss3.mapping.advice.fleets import f_of_multiplier, highest_f
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.forecast_means import average_of
from dataprep.formats.ss3.reading.records.forecast import Projection
from dataprep.formats.ss3.reading.versions import predates

#: The kinds of forecast whose F is no benchmark.
_LAST_F, _MEAN_F, _GIVEN_F = 0, 4, 5
_RAMPS = {1: "f_times_biomass", 2: "f", 3: "f_times_biomass", 4: "f"}
_FIRST_WITH_CATCH_BUFFER = 3
_ANCHORS = {1: "b_virgin", 2: "b_unfished", 3: "b_msy"}
_LEAST_F = 1e-9
#: The share of F that Stock Synthesis keeps at the cutoff.
_AT_CUTOFF = 1e-4


def control_rule(conversion: Conversion) -> Section:
    """`advice.rule`."""
    projection = conversion.model.forecast.projection
    rule = _ofl(conversion)
    if not predates(conversion.model.version, 17):
        rule["max_f"] = highest_f(conversion)
    if projection is None:
        return rule | {"ramp": "none"}
    fields = ("control_rule", "rule_inflection", "rule_cutoff", "rule_protection", "rule_anchor", "buffer", "buffers")
    conversion.without_effect(projection, *fields, reason="each counts only in some kinds of rule")
    if takes_only_the_ofl(projection):
        return rule | {"ramp": "none"}
    return rule | _shape(conversion, projection) | _buffer(conversion, projection)


def takes_only_the_ofl(projection: Projection) -> bool:
    return projection.loops < 2


def catch_buffers(conversion: Conversion, projection: Projection) -> dict[int, float]:
    """By year. Empty if the buffer is not on the catch."""
    if projection.control_rule < _FIRST_WITH_CATCH_BUFFER or predates(conversion.model.version, 12):
        return {}
    return _buffers(conversion, projection)


def _ofl(conversion: Conversion) -> Section:
    forecast = conversion.model.forecast
    if forecast.projection is not None:
        conversion.without_effect(forecast.projection, "f_multiplier", reason="only one kind of forecast has it")
    if forecast.kind < 0:
        return {}
    if forecast.kind in (_LAST_F, _MEAN_F):
        is_last_year = average_of(conversion.model, "f").years[0] == conversion.years[-1]
        return {"ofl_f": "f_last" if is_last_year else "f_recent"}
    if forecast.kind == _GIVEN_F:
        assert forecast.projection is not None
        return {"ofl_f": max(f_of_multiplier(conversion, forecast.projection.f_multiplier), _LEAST_F)}
    if forecast.kind > _GIVEN_F:
        conversion.warn(f"forecast.ss has no forecast of kind {forecast.kind}. The advice is at the target F.")
        return {}
    return {"ofl_f": f_of_forecast(conversion, forecast.kind)}


def _shape(conversion: Conversion, projection: Projection) -> Section:
    version = conversion.model.version
    trigger, cutoff = projection.rule_inflection, projection.rule_cutoff
    ramp = _RAMPS.get(projection.control_rule, "none")
    if predates(version, 12) and projection.control_rule >= _FIRST_WITH_CATCH_BUFFER:
        ramp = "none"
    anchor = "b_unfished" if predates(version, 24) else _ANCHORS.get(int(projection.rule_anchor), "b_unfished")
    if trigger < 0 and not predates(version, 20):
        trigger, anchor = 1.0, "b_msy"
        if predates(version, 24) and cutoff and ramp != "none":
            conversion.warn(
                "The control rule's cutoff is a share of unfished SSB, while it bends at the SSB of MSY. Here both "
                "are shares of the latter, so catches below that SSB will be higher. Correct advice.rule.cutoff."
            )
    if 0 < trigger <= cutoff and ramp != "none":
        conversion.warn(
            f"The control rule of forecast.ss bends at {trigger:g}, which is not above its cutoff of {cutoff:g}. "
            "Stock Synthesis refuses that. The advice has no ramp; correct advice.rule."
        )
    shape: Section = {"ramp": "none"}
    if ramp != "none" and trigger > cutoff:
        shape = {"ramp": ramp, "trigger": trigger, "cutoff": cutoff}
        if cutoff > 0:
            shape["at_cutoff"] = _AT_CUTOFF
    if (projection.rule_protection or 0) > shape.get("cutoff", 0):
        shape["stop_below"] = projection.rule_protection
    if shape == {"ramp": "none"}:
        return shape
    shape["relative_to"] = anchor
    if conversion.data.spawning_month > 1:
        shape["ssb_at"] = "ofl_f"
    return shape


def _buffer(conversion: Conversion, projection: Projection) -> Section:
    if projection.control_rule <= 0 and not predates(conversion.model.version, 12):
        return {}
    by_year = _buffers(conversion, projection)
    if set(by_year.values()) == {1}:
        return {}
    buffer: Any = projection.buffer
    if buffer < 0:
        buffer = changes_by_year(by_year)
    if catch_buffers(conversion, projection):
        return {"buffer": buffer}
    return {"buffer": buffer, "buffer_on": "f"}


def _buffers(conversion: Conversion, projection: Projection) -> dict[int, float]:
    """A row holds from its year on, over those before it. The years before any row have a buffer of 0."""
    years = range(conversion.years.stop, conversion.model.last_forecast_year + 1)
    if projection.buffer >= 0:
        return dict.fromkeys(years, projection.buffer)
    by_year = dict.fromkeys(years, 0.0)
    for first, buffer in projection.buffers[["year", "buffer"]].to_numpy().tolist():
        by_year |= {year: max(buffer, 0.0) for year in years if year >= min(first, years[-1])}
    return by_year


def changes_by_year(by_year: dict[int, float]) -> dict[str, float]:
    """As a stock file has a factor that holds until the next, and is 1 before the first."""
    return {str(year): factor for year, factor in by_year.items() if factor != by_year.get(year - 1, 1)}
