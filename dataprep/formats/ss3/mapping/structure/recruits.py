"""When and where the recruits of a Stock Synthesis model settle."""

from collections import Counter
from typing import Any, NamedTuple

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.structure.frame import Settling, area_name, settlements_of
from dataprep.formats.ss3.reading import ParameterLine
from dataprep.formats.ss3.reading.versions import predates

LATE_SETTLEMENT = refusal("Structure", "settlement in a month outside 1 to 12.99, or at the oldest age")
TWO_YEAR_CLASSES = refusal("Structure", "recruits of one spawning that settle at age 0 in two different years")
OLDER_THAN_SPAWNED = refusal(
    "Structure", "recruits that settle older than the time since spawning allows, as they could before version 3.30.24"
)

_MAIN_EFFECTS = 2
_EACH_SETTLEMENT = 3
_WHERE = "The recruitment settlement assignments"


class Cell(NamedTuple):
    """A time and an area in which recruits settle. Their share is in proportion to exp of the sum of its lines."""

    time: int
    area: int
    of_time: ParameterLine | None
    of_area: ParameterLine | None


def recruit_distribution(conversion: Conversion) -> Section:
    """The keys of [recruitment] that say when and where they enter. Weights that are known become shares."""
    settlings = settlements_of(conversion)
    settlements = [_settlement(conversion, settling) for settling in settlings]
    if len({settling.lag for settling in settlings}) > 1:
        conversion.refuse(TWO_YEAR_CLASSES, _WHERE)
    cells = _cells(conversion, settlings)
    weights = _Weights(conversion, cells)
    by_time = [[cell for cell in cells if cell.time == time] for time in range(len(settlings))]
    areas_of_each = [{cell.area: cell.of_area for cell in own} for own in by_time]

    settings: Section = {}
    if all(areas == areas_of_each[0] for areas in areas_of_each):
        settings |= _areas(conversion, {area: weights(line) for area, line in areas_of_each[0].items()})
        _add_shares(settlements, [weights(own[0].of_time) for own in by_time])
    else:
        for settlement, own in zip(settlements, by_time, strict=True):
            settlement["area_weights"] = {area_name(cell.area): weights(cell.of_area, is_shared=True) for cell in own}
            if own[0].of_time is not None:
                settlement["relative_share"] = weights(own[0].of_time)
    if settlements != [{}]:
        settings["settlement"] = settlements
    return settings


class _Weights:
    """Each line as a weight. A line that no cell has is accounted for as unused."""

    def __init__(self, conversion: Conversion, cells: list[Cell]) -> None:
        self._conversion = conversion
        self._uses = Counter(line for cell in cells for line in (cell.of_time, cell.of_area))
        self._lines = conversion.control.structure.settlement_lines
        for line in self._lines:
            if line not in self._uses:
                conversion.values.unused(line)

    def __call__(self, line: ParameterLine | None, *, is_shared: bool = False) -> Any:
        if line is None:
            return 1.0
        label = f"settlement {self._lines.index(line) + 1}" if is_shared and self._uses[line] > 1 else None
        return self._conversion.value(line, scale="log", shared=label)


def _settlement(conversion: Conversion, settling: Settling) -> Section:
    if not (1 <= settling.month < 13 and 0 <= settling.age < conversion.data.oldest_age):
        conversion.refuse(LATE_SETTLEMENT, _WHERE)
    years_since_spawning = int(settling.month < conversion.data.spawning_month)
    if settling.age > years_since_spawning and predates(conversion.model.version, 24):
        conversion.refuse(OLDER_THAN_SPAWNED, _WHERE)
    settlement: Section = {}
    if settling.month != 1:
        settlement["month"] = settling.month
    if settling.age:
        settlement["age"] = settling.age
    return settlement


def _cells(conversion: Conversion, settlings: list[Settling]) -> list[Cell]:
    """A line that is common to all the cells cancels, and is left out."""
    structure = conversion.control.structure
    lines = structure.settlement_lines
    times = [(settling.month, settling.age) for settling in settlings]
    places = [
        (times.index((row["month"], row["age"])), row["area"]) for row in structure.settlements.to_dict("records")
    ]
    if not places or structure.settlement_method not in (_MAIN_EFFECTS, _EACH_SETTLEMENT):
        return [Cell(time=0, area=1, of_time=None, of_area=None)]
    has_times = len(settlings) > 1
    has_areas = len({area for _, area in places}) > 1

    cells = {}
    for number, (time, area) in enumerate(places):
        of_time: ParameterLine | None
        if structure.settlement_method == _MAIN_EFFECTS:
            of_area = lines[structure.growth_patterns + area - 1]
            of_time = lines[structure.growth_patterns + conversion.data.areas + time]
        else:
            of_area = lines[number]
            of_time = None if has_areas else lines[number]
        cells[time, area] = Cell(time, area, of_time if has_times else None, of_area if has_areas else None)
    return list(cells.values())


def _areas(conversion: Conversion, weights: dict[int, Any]) -> Section:
    if conversion.data.areas == 1:
        return {}
    if any(isinstance(weight, dict) for weight in weights.values()):
        return {"area_weights": {area_name(area): weight for area, weight in weights.items()}}
    whole = sum(weights.values())
    takes_the_rest = max(weights, key=lambda area: weights[area])
    others = [area for area in range(1, conversion.data.areas + 1) if area != takes_the_rest]
    return {"area_shares": {area_name(area): weights.get(area, 0.0) / whole for area in others}}


def _add_shares(settlements: list[Section], weights: list[Any]) -> None:
    if any(isinstance(weight, dict) for weight in weights):
        for settlement, weight in zip(settlements, weights, strict=True):
            settlement["relative_share"] = weight
        return
    for settlement, weight in zip(settlements[1:], weights[1:], strict=True):
        settlement["share"] = weight / sum(weights)
