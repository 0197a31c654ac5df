"""How a Stock Synthesis model moves its fish between areas."""

from collections import Counter
from typing import Any

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.structure.frame import Settling, area_name, calendar_of, season_of, settlements_of
from dataprep.formats.ss3.reading import ParameterLine
from estimation.stock.schema.seasons import time_of_month

MOVING_BEFORE_SETTLING = refusal("Structure", "recruits that move in the season before they settle")
PART_AGES = refusal("Structure", "movement that changes between ages that are not whole")

#: In place of a value: take the first movement's line; and take the line of the same movement's young fish.
_AS_FIRST_MOVEMENT = -9999
_AS_YOUNG = -9998


def movement(conversion: Conversion) -> Section:
    structure = conversion.control.structure
    moves = structure.moves.reset_index(drop=True)
    if moves.empty:
        structure.mark_read("first_moving_age")
        return {}
    pairs = _lines_in_force(conversion)
    # Of two definitions of one movement, the later holds.
    moves = moves.drop_duplicates(["season", "source", "destination"], keep="last")
    first_ages = {season: _first_moving_age(conversion, season) for season in moves["season"].unique()}
    moves = moves[moves["season"].map(first_ages) <= conversion.data.oldest_age]
    uses = Counter(line for number in moves.index for line in dict.fromkeys(pairs[number]))
    for line in (line for pair in structure.move_lines for line in pair if line not in uses):
        conversion.values.unused(line)

    def odds(line: ParameterLine) -> Any:
        label = f"movement {list(uses).index(line) + 1}" if uses[line] > 1 else None
        return conversion.value(line, scale="log", shared=label)

    routes = []
    for number, move in zip(moves.index, moves.to_dict("records"), strict=True):
        young, old = pairs[number]
        route = {"from_area": area_name(move["source"]), "to_area": area_name(move["destination"]), "odds": odds(young)}
        if old is not young:
            old_odds = odds(old)
            if isinstance(old_odds, dict) or old_odds != route["odds"]:
                route |= {"old_odds": old_odds, "ramp_ages": _ramp_ages(conversion, move)}
        if conversion.data.seasons > 1:
            route["seasons"] = [move["season"]]
        if first_age := first_ages[move["season"]]:
            route["ages"] = [first_age, conversion.data.oldest_age]
        routes.append(route | {"after_birthday": True})
    _refuse_moving_before_settling(conversion, first_ages)
    return {"movement": routes} if routes else {}


def _lines_in_force(conversion: Conversion) -> list[tuple[ParameterLine, ParameterLine]]:
    """For each movement, those of its young and of its old fish."""
    pairs: list[tuple[ParameterLine, ParameterLine]] = []
    for young, old in conversion.control.structure.move_lines:
        if pairs and young.value == _AS_FIRST_MOVEMENT:
            young = pairs[0][0]
        if pairs and old.value == _AS_FIRST_MOVEMENT:
            old = pairs[0][1]
        if old.value == _AS_YOUNG:
            old = young
        pairs.append((young, old))
    return pairs


def _ramp_ages(conversion: Conversion, move: dict[Any, Any]) -> list[int]:
    """Where the last age is not above the first, the odds step from one value to the other."""
    first = move["first_age"]
    last = move["last_age"]
    if first % 1 or last % 1:
        conversion.refuse(PART_AGES, "The movement definitions")
    return [int(first), int(max(last, first + 1))]


def _first_moving_age(conversion: Conversion, season: int) -> int:
    """The first age whose time since settlement has reached the file's, as the season's last sub-season starts."""
    wanted = conversion.control.structure.first_moving_age
    if not wanted or wanted < 0:
        return 0
    calendar = calendar_of(conversion)
    settling = _last_of_first_season(conversion)
    time = calendar.starts[season - 1] + calendar.durations[season - 1] * (1 - 1 / conversion.data.subseasons)
    return max(int(np.ceil(wanted + settling.age + time_of_month(settling.month) - time - 1e-12)), 0)


def _last_of_first_season(conversion: Conversion) -> Settling:
    """The settlement by whose age all fish move: the last that is listed in the first one's season."""
    settlings = settlements_of(conversion)
    season = season_of(conversion, settlings[0].month)
    return [each for each in settlings if season_of(conversion, each.month) == season][-1]


def _refuse_moving_before_settling(conversion: Conversion, first_ages: dict[int, int]) -> None:
    """Stock Synthesis enters recruits as they are spawned, so they move with the rest as the season before ends."""
    spawning_season = season_of(conversion, conversion.data.spawning_month)
    for settling in settlements_of(conversion):
        season = season_of(conversion, settling.month)
        if season == spawning_season and not settling.age and not settling.lag:
            continue
        season_before = season - 1 or conversion.data.seasons
        if first_ages.get(season_before, np.inf) <= settling.age:
            conversion.refuse(MOVING_BEFORE_SETTLING, "The first age that moves")
