"""Move a peel's settings back by their lags. They are plain containers, and are yet to be cut at its last year."""

from math import floor
from typing import Any

from estimation.diagnostics.refits.lags.lag import Lags, end_of
from estimation.diagnostics.refits.lags.of_data import CATCHES, INDICES
from estimation.diagnostics.refits.lags.of_settings import DEVIATIONS, RAMP, SMOOTHNESS, start_of_fall
from estimation.errors import InputError
from estimation.settings import Key
from estimation.stock.extents import Extents
from estimation.stock.schema.data.observations import kind_of
from estimation.stock.schema.fish.population import BiasRamp
from estimation.stock.schema.gears.selectivity import Selectivity, axis_of
from estimation.stock.schema.values.process import Process
from estimation.stock.schema.values.varying import Period, Varying

_CURVES = ("selectivity", "length_selectivity")


def move_settings(settings: dict[str, Any], last: int, extents: Extents, lags: Lags) -> None:
    if "recruitment" in settings:
        _move_recruitment(settings["recruitment"], last, extents, lags)
    if SMOOTHNESS in lags:
        _move_smoothness(settings["f_smoothness"], last, extents, lags)
    for name, fleet in settings.get("fleets", {}).items():
        _move_with_catch(fleet, name, last, extents, lags)
    # From the end, so that the removal of one of a list leaves the paths of the others as they are.
    for key, setting in reversed(extents.settings.items()):
        if isinstance(setting, Process) and (*key, "years") in lags and key != DEVIATIONS[:-1]:
            _move_deviations(settings, key, end_of(lags, (*key, "years"), last), extents)
        if _has_no_data_yet(key, setting, last, lags):
            del setting_at(settings, key[:-1])[key[-1]]


def moved_ramp(ramp: BiasRamp, last: int, lags: Lags) -> list[float]:
    """The years of a bias ramp whose fall has moved back with the last year, though never past its rise."""
    place = start_of_fall(ramp)
    if RAMP not in lags or place is None or not lags[RAMP].years:
        return list(ramp.years)
    shift = max(floor(ramp.years[place]) - end_of(lags, RAMP, last), 0)
    rising = ramp.years[:place]
    return [*rising, *(max([year - shift, *rising]) for year in ramp.years[place:])]


def setting_at(settings: Any, key: Key) -> Any:
    """None where there is nothing."""
    for part in key:
        if isinstance(settings, dict):
            settings = settings.get(part)
        elif isinstance(settings, list) and isinstance(part, int) and part < len(settings):
            settings = settings[part]
        else:
            return None
    return settings


def _move_deviations(settings: dict[str, Any], key: Key, end: int, extents: Extents) -> None:
    process = setting_at(settings, key)
    first, own_end = process["years"]
    steps = [year for year in extents.steps(key) if year <= end]
    is_of_a_value = isinstance(extents.settings[key[:-1]], Varying)
    has_one_step = extents.settings[key].constant or extents.settings[key].standardized
    if len(steps) < (2 if is_of_a_value and not has_one_step else 1):
        del setting_at(settings, key[:-1])[key[-1]]
        return
    process["years"] = [first, min(own_end, end)]
    if process.get("blocks"):
        process["blocks"] = [year for year in process["blocks"] if year <= end] or [first]


def _move_recruitment(recruitment: dict[str, Any], last: int, extents: Extents, lags: Lags) -> None:
    """The last year of deviations, of their sum and of each era all move, and keep their order."""
    breaks = {
        lag.last_year: last - lag.years
        for key, lag in lags.items()
        if key[0] == "recruitment" and key != RAMP and lag.years and (key == DEVIATIONS or key[-1] != "years")
    }

    def moved(year: int) -> int:
        return min([year, *(new for old, new in breaks.items() if old >= year)])

    def move_end(span: Any) -> None:
        if isinstance(span, list):
            span[1] = moved(span[1])
            span[0] = min(span)

    process = recruitment.get("deviations", {})
    if process.get("years") and min(moved(process["years"][1]), last) < process["years"][0]:
        raise InputError(f"No recruitment would have a deviation, since they begin in {process['years'][0]}.")
    move_end(process.get("years"))
    move_end(recruitment.get("sum_to_zero"))
    for name, era in list(recruitment.get("eras", {}).items()):
        first, end = era["years"]
        new_first = moved(first - 1) + 1
        if era.get("fixed") and isinstance(process.get("start"), list):
            process["start"] = _with_era_moved(process["start"], extents, first, end, new_first)
        era["years"] = [new_first, moved(end)]
        move_end(era.get("expected"))
        if new_first > moved(end):
            del recruitment["eras"][name]


def _with_era_moved(starts: list[float], extents: Extents, first: int, end: int, new_first: int) -> list[float]:
    """The values at which an era's deviations are fixed go with it."""
    first_of_all = extents.steps(DEVIATIONS[:-1])[-1] + 1 - len(starts)
    values = starts[first - first_of_all : end + 1 - first_of_all]
    place = max(new_first - first_of_all, 0)
    return [*starts[:place], *values, *starts[place + len(values) :]]


def _move_smoothness(smoothness: dict[str, Any], last: int, extents: Extents, lags: Lags) -> None:
    first, end = smoothness["years"]
    lag = lags[SMOOTHNESS]
    shift = max(lag.last_year - (last - lag.years), 0) if lag.years else 0
    if lag.last_year < first:
        first = max(first - shift, extents.stock_years[0])
    smoothness["years"] = [first, max(end - shift, first)]


def _move_with_catch(fleet: dict[str, Any], name: str, last: int, extents: Extents, lags: Lags) -> None:
    """Multipliers stop where the catch does, and an F that is fixed for want of a catch is so in the peel."""
    own = [lags[key] for kind in CATCHES if (key := ("fleets", name, kind)) in lags]
    if not own or not (years := min(lag.years for lag in own)):
        return
    end = last - years
    if multipliers := fleet.get("catch_multipliers"):
        begun = [each for each in multipliers if each["years"][0] <= end]
        fleet["catch_multipliers"] = [
            each | {"years": [each["years"][0], min(each["years"][1], end)]} for each in begun
        ]
    if isinstance(fixed := fleet.get("f", {}).get("fixed"), list):
        last_catch = max(lag.last_year for lag in own)
        n_dropped = extents.stock_years[-1] - last
        fleet["f"]["fixed"] = sorted({year - n_dropped if year > last_catch else year for year in fixed})


def _has_no_data_yet(key: Key, setting: Any, last: int, lags: Lags) -> bool:
    """Whether this is an estimated period of a curve or of catchability, whose first data have yet to come in."""
    if len(key) < 3 or key[2] not in (*_CURVES, "catchability"):
        return False
    if isinstance(setting, Period) and setting.fixed is not True:
        first = setting.years[0]
    elif isinstance(setting, Selectivity) and setting.from_year and key[-1] and _is_estimated(setting, str(key[2])):
        first = setting.from_year
    else:
        return False
    own = [lag for lag in lags.values() if lag.kind == "table" and lag.key[:2] == key[:2]]
    if key[2] == "catchability":
        informing = [lag for lag in own if kind_of(lag.key) in INDICES]
    else:
        informing = [lag for lag in own if kind_of(lag.key) not in ("catch", "index")]
    informing = [lag for lag in informing if lag.last_year >= first]
    return bool(informing) and all(last - lag.years < first <= last for lag in informing)


def _is_estimated(curve: Selectivity, kind: str) -> bool:
    if curve.same_as is not None:
        return False
    return any(value.fixed is not True for value in curve.parameters(axis_of(kind)).values())
