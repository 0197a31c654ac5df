"""Read the control file's fishing mortality."""

import pandas as pd

from dataprep.formats.ss3.reading.parameter_lines import LineReader
from dataprep.formats.ss3.reading.records.control import Fishing
from dataprep.formats.ss3.reading.records.data import Data
from dataprep.formats.ss3.reading.records.parameter import ParameterLine
from dataprep.formats.ss3.reading.stream import Stream, table_of

_DETAILS = "fleet year season value. se. phase"
_HYBRID = 99
_UNCHANGED = -999
_DETAILS_FOLLOW = -9998


def read_fishing(
    stream: Stream, reader: LineReader, data: Data, catch_multipliers: dict[int, ParameterLine]
) -> Fishing:
    ballpark = stream.number("the F ballpark")
    ballpark_year = stream.integer("the year of the F ballpark")
    method = stream.choice("the method for F", (1, 2, 3, 4))
    highest_f = stream.number("the highest F")
    fleets = [number for number, fleet in data.fleets.items() if fleet.kind <= 2]
    any_fleet = {"fleet": (1, len(data.fleets))}

    settings: dict[int, tuple[float, int]] = {}
    details = table_of(_DETAILS)
    tuning_steps = None
    if method == 2:
        start = stream.number("the starting value of F")
        phase = stream.integer("the phase of F")
        count = stream.integer("the number of detailed inputs for F")
        details = stream.table(_DETAILS, "a detailed input for F", rows=max(count, 0), limits=any_fleet)
        settings = dict.fromkeys(fleets, (start, phase))
    elif method == 3:
        tuning_steps = stream.integer("the number of steps that tune F")
    elif method == 4:
        settings = dict.fromkeys(fleets, (0.05, _HYBRID))
        while (row := stream.row(3, "a fleet's method for F"))[0] >= 0:
            fleet = stream.one_of(row[0], "the fleet of a method for F", fleets)
            settings[fleet] = (row[1], stream.whole(row[2], "the phase of a fleet's F"))
        tuning_steps = stream.integer("the number of steps that tune F")
        if row[0] == _DETAILS_FOLLOW:
            details = stream.table(_DETAILS, "a detailed input for F", ends=lambda first: first < 0, limits=any_fleet)
    by_fleet = pd.DataFrame(list(settings.values()), columns=["start", "phase"], index=pd.Index(settings, name="fleet"))

    catch = data.catch_by_season()
    initial = _initial_lines(reader, data, catch[catch["fleet"].isin(fleets)])

    return Fishing(
        ballpark=ballpark,
        ballpark_year=ballpark_year,
        method=method,
        highest_f=highest_f,
        tuning_steps=tuning_steps,
        by_fleet=by_fleet,
        rates=_rates(data, catch, settings, details),
        initial=initial,
        catch_multipliers=catch_multipliers,
    )


def _initial_lines(reader: LineReader, data: Data, catch: pd.DataFrame) -> dict[tuple[int, int], ParameterLine]:
    equilibrium = catch[(catch["year"] < data.first_year) & (catch["catch"] != 0)].sort_values(["season", "fleet"])
    lines = {}
    for fleet, season, amount in equilibrium[["fleet", "season", "catch"]].itertuples(index=False):
        name = f"the initial F of {data.fleets[fleet].name}"
        if data.seasons > 1:
            name += f" in season {season}"
        line = reader.short(name)
        if amount < 0:
            line.value, line.phase = 0.0, -1
        lines[fleet, season] = line
    return lines


def _rates(
    data: Data, catch: pd.DataFrame, settings: dict[int, tuple[float, int]], details: pd.DataFrame
) -> pd.DataFrame:
    caught = catch[catch["year"].isin(data.years) & (catch["catch"] > 0) & catch["fleet"].isin(settings)]
    rates = caught[["fleet", "year", "season"]].reset_index(drop=True)
    rates["value"] = pd.Series([settings[fleet][0] for fleet in rates["fleet"]], dtype=float)
    phases = {fleet: _phase(data.fleets[fleet].kind, phase) for fleet, (_, phase) in settings.items()}
    rates["phase"] = pd.Series([phases[fleet] for fleet in rates["fleet"]], dtype=int)
    rates["se"] = caught["se"].to_numpy()
    for fleet, year, season, value, se, phase in details.itertuples(index=False):
        in_years = rates["year"] == year if year > 0 else rates["year"] >= -year
        chosen = in_years & (rates["fleet"] == fleet)
        rates.loc[chosen & (rates["season"] == season), "value"] = value
        # The phase and the error go to every season of the year, whichever one the row names.
        if phase != _UNCHANGED:
            rates.loc[chosen, "phase"] = phase
        if se != _UNCHANGED:
            rates.loc[chosen, "se"] = se
    return rates


def _phase(fleet_kind: int, given: int) -> int:
    """A bycatch fleet's Fs are estimated from the start, whatever the file gives."""
    if fleet_kind == 2:
        return 1
    if given < 0:
        return -1
    return given if 0 < given < _HYBRID else _HYBRID
