"""Read forecast.ss."""

from pathlib import Path

import pandas as pd

from dataprep.formats.ss3.reading.records.forecast import Benchmarks, Forecast, Projection
from dataprep.formats.ss3.reading.stream import Stream, table_of

_AVERAGES = "factor method first last"
_AVERAGES_FOLLOW = -12345
_MOST_YEARS = 5000


def read_forecast(path: Path, notes: list[str], *, earliest: bool = False) -> Forecast:
    """The `earliest` versions have no switch for selectivity."""
    stream = Stream(path, notes)
    benchmarks = _benchmarks(stream)
    kind = stream.integer("the kind of forecast")
    if kind == 0:
        return Forecast(path, benchmarks, kind, 1, None)
    if kind < 0:
        return Forecast(path, benchmarks, -1, 0, None)
    years = stream.integer("the number of forecast years", 0, _MOST_YEARS)
    if years == 0:
        stream.note("Stock Synthesis refuses a forecast of 0 years. It is taken as one year at the last F.")
        return Forecast(path, benchmarks, 0, 1, None)
    projection = _projection(stream, earliest)
    stream.end()
    return Forecast(path, benchmarks, kind, years, projection)


def _benchmarks(stream: Stream) -> Benchmarks:
    kind = stream.integer("the kind of benchmarks")
    msy_basis = stream.integer("the basis of MSY")
    msy_units = None
    columns = "fleet cost. price. adjusted"
    economics = table_of(columns)
    if msy_basis == 5:
        msy_units = stream.integer("the quantity that MSY makes greatest")
        economics = stream.table(columns, "a fleet's cost and price", ends=lambda first: first <= -9999)
    spr_target = stream.number("the SPR target")
    biomass_target = stream.number("the biomass target")
    biomass_limit = stream.number("the biomass limit") if kind == 3 else None
    what = "the years of the benchmarks"
    years = [stream.whole(year, what) for year in stream.row(10, what)]
    relative_f_basis = stream.integer("the basis of the benchmarks' relative F")
    return Benchmarks(
        kind, msy_basis, msy_units, economics, spr_target, biomass_target, biomass_limit, years, relative_f_basis
    )


def _projection(stream: Stream, earliest: bool) -> Projection:
    f_multiplier = stream.number("the forecast's multiplier of F")
    averages = _averages(stream, earliest)
    control_rule = stream.integer("the control rule")
    rule_inflection = stream.number("the control rule's inflection")
    rule_cutoff = stream.number("the control rule's cut-off")
    rule_protection = stream.number("the control rule's level of protection") if rule_cutoff < 0 else None
    buffer = stream.number("the control rule's buffer")
    buffers = table_of("year buffer.")
    if buffer < 0:
        buffers = stream.table("year buffer.", "a year's buffer", ends=lambda first: first < 0)
    loops = stream.integer("the number of forecast loops")
    first_stochastic_loop = stream.integer("the first loop with random recruitment")
    recruitment_basis = stream.integer("the basis of forecast recruitment")
    recruitment_multiplier = stream.number("the multiplier of forecast recruitment")
    rule_anchor = stream.number("the control rule's anchor")
    first_capped_year = stream.integer("the first year of caps and allocations")
    implementation_sd = stream.number("the SD of implementation error")
    rebuilder = stream.integers(3, "the settings for the rebuilding program")
    relative_f_basis = stream.choice("the basis of the forecast's relative F", (1, 2))
    catch_basis = stream.integer("the basis of caps and allocations", 2, 6)
    relative_f = table_of("season fleet f.")
    if relative_f_basis == 2:
        relative_f = stream.table("season fleet f.", "a fleet's relative F")
    fleet_caps = stream.table("fleet most.", "a fleet's greatest catch")
    area_caps = stream.table("area most.", "an area's greatest catch")
    allocation_groups = stream.table("fleet group", "a fleet's allocation group")
    groups = max(allocation_groups["group"], default=0)
    allocations = table_of("year")
    if groups > 0:
        allocations = stream.table("year", "a year's allocations", more=groups)

    return Projection(
        f_multiplier=f_multiplier,
        averages=averages,
        control_rule=control_rule,
        rule_inflection=rule_inflection,
        rule_cutoff=abs(rule_cutoff),
        rule_protection=rule_protection,
        buffer=buffer,
        buffers=buffers,
        loops=loops,
        first_stochastic_loop=first_stochastic_loop,
        recruitment_basis=recruitment_basis,
        recruitment_multiplier=recruitment_multiplier,
        rule_anchor=rule_anchor,
        first_capped_year=first_capped_year,
        implementation_sd=implementation_sd,
        rebuilder=rebuilder,
        relative_f_basis=relative_f_basis,
        catch_basis=catch_basis,
        relative_f=relative_f,
        fleet_caps=fleet_caps,
        area_caps=area_caps,
        allocation_groups=allocation_groups,
        allocations=allocations,
        catches=_catches(stream),
    )


def _averages(stream: Stream, earliest: bool) -> pd.DataFrame:
    """The list of newer versions, or the same from the row of years that older ones have."""
    what = "the years that the forecast averages"
    first = stream.integer(what)
    if first == _AVERAGES_FOLLOW:
        return stream.table(_AVERAGES, what, ends=lambda factor: factor == -9999 or factor > 12)
    years = [first, *stream.integers(5, what)]
    selectivity_varies = not earliest and stream.integer("whether selectivity varies in the forecast") != 0
    rows = [[10, int(not selectivity_varies), *years[:2]], [11, 1, *years[2:4]], [12, 1, *years[4:]]]
    return table_of(_AVERAGES, rows, [stream.line] * len(rows))


def _catches(stream: Stream) -> pd.DataFrame:
    basis = stream.integer("the basis of forecast catches")
    if basis == -1:
        return stream.table("year season fleet catch. basis", "a forecast catch")
    return stream.table("year season fleet catch.", "a forecast catch").assign(basis=basis)
