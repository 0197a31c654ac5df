"""Read the data file."""

from pathlib import Path

import numpy as np
import pandas as pd

from dataprep.formats.ss3.reading.records.data import (
    Compositions,
    Data,
    Fleet,
    MorphCompositions,
    SizeFrequency,
    Tags,
)
from dataprep.formats.ss3.reading.stream import Stream, table_of

_CONTROLS = "tail. added. combine_sexes compress_bins error parameter least_size."
_OBSERVATIONS = "year month. fleet value. se."
_SIZES_AT_AGE = "year month. fleet sex partition ageing_key unused."
_PARTITIONS = (0, 1, 2)
#: Far beyond any real model, so that a misplaced number cannot ask for all the memory there is.
_MOST_YEARS = 5000
_MOST_BINS = 5000


def read_data(path: Path, notes: list[str]) -> Data:
    stream = Stream(path, notes)
    first_year = stream.integer("the first year")
    last_year = stream.integer("the last year", first_year, first_year + _MOST_YEARS)
    seasons = stream.count("the number of seasons", 1)
    season_months = stream.numbers(seasons, "the months in each season")
    if season_months.min() <= 0:
        raise stream.error("a positive number for the months in each season", f"{season_months.min():g}")
    subseasons = stream.integer("the number of subseasons", 1, _MOST_BINS)
    spawning_month = stream.number("the month of spawning")
    if spawning_month >= 13:
        raise stream.error("a number below 13 for the month of spawning", f"{spawning_month:g}")
    sex_code = stream.choice("the number of sexes", (1, 2, -1))
    sexes = abs(sex_code)
    oldest_age = stream.integer("the oldest age", 1, _MOST_BINS)
    areas = stream.count("the number of areas", 1)
    count = stream.count("the number of fleets", 1)

    fleets = {number: _fleet(stream, number, areas) for number in range(1, count + 1)}
    bycatch_fleets = sum(fleet.kind == 2 for fleet in fleets.values())
    any_fleet = {"fleet": (1, count)}
    bycatch = stream.table(
        "fleet in_msy forecast_basis first. last. unused.",
        "a bycatch fleet's settings",
        rows=bycatch_fleets,
        limits=any_fleet,
    )
    catch = stream.table("year season fleet catch. se.", "a row of catch")
    in_years = catch["year"].between(first_year, last_year) | (catch["year"] == -999)
    _check_codes(stream, catch[in_years], "a row of catch", fleet=range(1, count + 1))

    observed = _Observations(stream, first_year, count)
    index_setup = _index_setup(stream, count)
    indices = observed.table(_OBSERVATIONS, "a row of an index")
    discard_setup, discards = _discards(stream, observed, count)
    mean_size_freedom, mean_sizes = _mean_sizes(stream, observed)

    length_bins = _population_bins(stream)
    lengths = _lengths(stream, observed, count, sexes)
    if length_bins is None:
        if lengths is None:
            raise stream.error("length data, whose bins the population is to use", "0")
        length_bins = lengths.bins
    ages, ageing_keys, length_range_method = _ages(stream, observed, count, sexes, oldest_age)

    sizes_at_age = table_of(_SIZES_AT_AGE)
    if stream.integer("whether there are mean sizes at age") > 0:
        columns = 2 * sexes * len(ages.bins) if ages else 0
        sizes_at_age = observed.table(_SIZES_AT_AGE, "a row of mean sizes at age", more=columns)
    environment = _environment(stream)
    size_frequencies = _size_frequencies(stream, sexes)
    tags = _tags(stream)
    morph_compositions = _morph_compositions(stream)
    stream.number("the flag for selectivity data")  # Stock Synthesis holds this place, and does nothing with it
    stream.end()

    return Data(
        path=path,
        is_older=stream.is_older,
        first_year=first_year,
        last_year=last_year,
        season_months=season_months,
        subseasons=subseasons,
        spawning_month=spawning_month,
        sex_code=sex_code,
        oldest_age=oldest_age,
        areas=areas,
        fleets=fleets,
        bycatch=bycatch,
        catch=catch,
        index_setup=index_setup,
        indices=indices,
        discard_setup=discard_setup,
        discards=discards,
        mean_size_freedom=mean_size_freedom,
        mean_sizes=mean_sizes,
        length_bins=length_bins,
        lengths=lengths,
        ages=ages,
        ageing_keys=ageing_keys,
        length_range_method=length_range_method,
        sizes_at_age=sizes_at_age,
        environment=environment,
        size_frequencies=size_frequencies,
        tags=tags,
        morph_compositions=morph_compositions,
    )


class _Observations:
    """Reads lists of observations, and checks the codes of those rows that Stock Synthesis uses."""

    def __init__(self, stream: Stream, first_year: int, fleets: int) -> None:
        self._stream = stream
        self._first_year = first_year
        self._fleets = fleets

    def table(self, columns: str, what: str, more: int = 0, **codes: range) -> pd.DataFrame:
        table = self._stream.table(columns, what, more=more)
        used = table[table["year"] >= self._first_year]
        used = used.assign(fleet=used["fleet"].abs())
        _check_codes(self._stream, used, what, fleet=range(1, self._fleets + 1), **codes)
        return table


def _check_codes(stream: Stream, table: pd.DataFrame, what: str, **codes: range) -> None:
    for column, allowed in codes.items():
        for line, value in table.loc[~table[column].isin(allowed), column].items():
            stream.line = int(str(line))
            stream.whole(value, f"the {column.replace('_', ' ')} in {what}", allowed.start, allowed.stop - 1)


def _fleet(stream: Stream, number: int, areas: int) -> Fleet:
    what = f"fleet {number}"
    stream.expect_line(6, f"the settings and name of {what}")
    kind = stream.integer(f"the type of {what}", 1)
    if kind > 4:
        stream.note(f"there is no type {kind} of fleet, so {what} takes no catch and is read as a survey.")
        kind = 3
    timing = stream.number(f"the timing of {what}")
    area = stream.integer(f"the area of {what}", 1, areas)
    units = stream.integer(f"the units of {what}")
    has_catch_multiplier = stream.integer(f"whether {what} has a catch multiplier") == 1
    name = stream.word(f"the name of {what}")
    return Fleet(number, name, kind, timing, area, units, has_catch_multiplier)


def _index_setup(stream: Stream, fleets: int) -> pd.DataFrame:
    what = "a fleet's index settings"
    if stream.has_older_row(3, what):
        setup = stream.table("fleet units error", what, rows=fleets).assign(sd_report=0)
    else:
        setup = stream.table("fleet units error sd_report", what, rows=fleets)
    # The rows are taken in order, whatever their first column says.
    return setup.assign(fleet=range(1, fleets + 1)).set_index("fleet")


def _discards(stream: Stream, observed: _Observations, fleets: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    count = stream.integer("the number of fleets with discards", 0, fleets)
    setup = stream.table("fleet units error", "a fleet's discard settings", rows=count, limits={"fleet": (1, fleets)})
    setup = setup.drop_duplicates("fleet", keep="last").set_index("fleet")
    if count == 0:
        return setup, table_of(_OBSERVATIONS)
    return setup, observed.table(_OBSERVATIONS, "a row of discards")


def _mean_sizes(stream: Stream, observed: _Observations) -> tuple[float | None, pd.DataFrame]:
    columns = "year month. fleet partition kind value. cv."
    what = "a row of mean body size"
    if stream.integer("whether there are mean body sizes") <= 0:
        return None, table_of(columns)
    freedom = stream.number("the degrees of freedom of mean body size")
    if not stream.has_older_row(6, what):
        return freedom, observed.table(columns, what, partition=range(3))
    weights = observed.table(columns.replace("kind ", ""), what, partition=range(3))
    weights.insert(4, "kind", 2)
    return freedom, weights


def _population_bins(stream: Stream) -> np.ndarray | None:
    """None where they are the data's bins."""
    method = stream.choice("how the population's length bins are given", (1, 2, 3))
    if method == 1:
        return None
    if method == 3:
        count = stream.count("the number of the population's length bins", 2)
        return stream.edges(count, "the population's length bins")
    width = stream.number("the width of the population's length bins")
    if width <= 0:
        raise stream.error("a positive number for the width of the population's length bins", f"{width:g}")
    smallest = stream.number("the population's first length bin")
    largest = stream.number("the population's last length bin")
    steps = (largest - smallest) / width
    if not 1 <= steps < _MOST_BINS:
        raise stream.error(f"a last length bin 1 to {_MOST_BINS} bins above the first", f"{largest:g}")
    # They are summed one by one, as in Stock Synthesis, whose samples of length depend on the rounding.
    return np.cumsum([smallest, *[width] * int(steps)])


def _controls_by_fleet(stream: Stream, fleets: int, what: str) -> pd.DataFrame:
    limits = {"error": (0, 3)}
    if stream.has_older_row(6, what):
        rows = stream.table(_CONTROLS.removesuffix(" least_size."), what, rows=fleets, limits=limits)
        rows["least_size"] = 0.0  # the versions without that column had no least size
    else:
        rows = stream.table(_CONTROLS, what, rows=fleets, limits=limits)
    controls = rows.iloc[np.repeat(np.arange(fleets), len(_PARTITIONS))]
    return controls.set_axis(_fleets_and_partitions(fleets))


def _listed_controls(stream: Stream, fleets: int, what: str) -> pd.DataFrame:
    """A row is for one fleet and partition; or with a negative fleet, for all from that one on."""
    limits = {"fleet": (-fleets, fleets), "partition": (0, 2), "error": (0, 3)}
    rows = stream.table(f"fleet partition {_CONTROLS}", what, limits=limits)
    settings = np.zeros((fleets + 1, len(_PARTITIONS), len(_CONTROLS.split())))
    for fleet, partition, *values in rows.itertuples(index=False):
        if fleet < 0:
            settings[-fleet:] = values
        else:
            settings[fleet, partition] = values
    flat = settings[1:].reshape(fleets * len(_PARTITIONS), -1).tolist()
    return table_of(_CONTROLS, flat, range(len(flat))).set_axis(_fleets_and_partitions(fleets))


def _fleets_and_partitions(fleets: int) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([range(1, fleets + 1), _PARTITIONS], names=["fleet", "partition"])


def _lengths(stream: Stream, observed: _Observations, fleets: int, sexes: int) -> Compositions | None:
    layout = stream.integer("whether there are length data")
    if layout <= 0:
        return None
    what = "a fleet's settings for lengths"
    if layout == 1:
        controls = _controls_by_fleet(stream, fleets, what)
    else:
        controls = _listed_controls(stream, fleets, what)
    bins = stream.edges(stream.count("the number of length bins", 1), "the length bins")
    samples = observed.table(
        "year month. fleet sex partition size.",
        "a row of lengths",
        more=sexes * len(bins),
        sex=range(4),
        partition=range(3),
    )
    return Compositions(bins, controls, samples)


def _ages(
    stream: Stream, observed: _Observations, fleets: int, sexes: int, oldest_age: int
) -> tuple[Compositions | None, np.ndarray, int | None]:
    """The compositions, the ageing keys, and how ranges of length are given."""
    count = stream.count("the number of age bins")
    if count == 0:
        return None, np.zeros((0, 2, oldest_age + 1)), None
    bins = stream.edges(count, "the age bins")
    keys = stream.count("the number of ageing keys")
    rows = [
        stream.row(oldest_age + 1, f"the {part} of ageing key {key}")
        for key in range(1, keys + 1)
        for part in ("means", "SDs")
    ]
    controls = _controls_by_fleet(stream, fleets, "a fleet's settings for ages")
    length_range_method = stream.integer("how the length ranges of age samples are given")
    samples = observed.table(
        "year month. fleet sex partition ageing_key length_low. length_high. size.",
        "a row of ages",
        more=sexes * count,
        sex=range(4),
        partition=range(3),
        ageing_key=range(1, keys + 1),
    )
    return Compositions(bins, controls, samples), np.reshape(rows, (keys, 2, oldest_age + 1)), length_range_method


def _environment(stream: Stream) -> pd.DataFrame:
    columns = "year variable value."
    variables = stream.integer("the number of environmental variables")
    if variables <= 0:
        return table_of(columns)
    return stream.table(columns, "a row of environmental data", limits={"variable": (1, variables)})


def _size_frequencies(stream: Stream, sexes: int) -> list[SizeFrequency]:
    what = "the number of size frequency methods"
    code = stream.integer(what)
    methods = stream.count(what) if code < 0 else code
    bins = stream.integers(methods, "the number of bins of a size frequency", 1)
    units = stream.integers(methods, "the units of a size frequency")
    scales = stream.integers(methods, "the scale of a size frequency")
    added = stream.numbers(methods, "the constant added to a size frequency")
    samples = stream.integers(methods, "the number of samples of a size frequency", 0)
    errors = parameters = [0] * methods
    if code == -1:
        errors = stream.integers(methods, "the likelihood of a size frequency")
        parameters = stream.integers(methods, "the parameter of a size frequency's likelihood")
    edges = [stream.row(count, "the bins of a size frequency") for count in bins]

    found = []
    for method in range(methods):
        rows = stream.table(
            "method year month. fleet sex partition size.",
            f"a row of size frequency {method + 1}",
            more=sexes * bins[method],
            rows=samples[method],
        )
        found.append(
            SizeFrequency(
                units[method], scales[method], added[method], errors[method], parameters[method], edges[method], rows
            )
        )
    return found


def _tags(stream: Stream) -> Tags | None:
    layout = stream.integer("whether there are tags")
    if layout <= 0:
        return None
    groups = stream.count("the number of tag groups")
    events = stream.count("the number of recapture events")
    mixing_periods = stream.integer("the periods that tags take to mix")
    tracked_periods = stream.integer("the periods for which tags are tracked")
    least_recaptures = stream.integer("the least number of recaptures") if layout == 2 else 0
    releases = stream.table("group area year season unused. sex age released.", "a release of tags", rows=groups)
    recaptures = stream.table("group year season fleet recaptured.", "a recapture of tags", rows=events)
    return Tags(mixing_periods, tracked_periods, least_recaptures, releases, recaptures)


def _morph_compositions(stream: Stream) -> MorphCompositions | None:
    if stream.integer("whether there are morph compositions") == 0:
        return None
    count = stream.count("the number of morph compositions")
    morphs = stream.count("the number of morphs")
    added = stream.number("the constant added to morph compositions")
    samples = stream.table("year month. fleet unused. size.", "a morph composition", more=morphs, rows=count)
    return MorphCompositions(added, samples)
