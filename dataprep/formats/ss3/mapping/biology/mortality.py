"""Stock Synthesis' seven options for natural mortality."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.biology.growth import first_year_of_change, season_starts, settling, settlings
from dataprep.formats.ss3.mapping.biology.offsets import FEMALE, Offsets
from dataprep.formats.ss3.mapping.biology.spawning import has_logistic_in_length, ogive_lines
from dataprep.formats.ss3.mapping.biology.weights import known_at_age
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.reading.versions import predates

LORENZEN_WITH_CESSATION = refusal("Biology", "Lorenzen's M with growth that ceases")
LORENZEN_WITH_VARYING_GROWTH = refusal("Biology", "Lorenzen's M where both M and growth vary in time")
M_BY_SETTLEMENT = refusal("Biology", "M that is interpolated by season, with several times of settlement")
BREAKPOINTS_BY_SETTLEMENT = refusal("Biology", "M by breakpoints, with settlement at several ages")

_KEY = "natural_mortality"
_BY_MATURITY = ("juvenile", "exponent", "reference_length", "adult", "l50", "slope")


def natural_mortality(conversion: Conversion, offsets: Offsets) -> dict[int, Any]:
    """By sex. The males' is None where it is the females'."""
    record = conversion.control.biology
    of_sex = _OPTIONS[record.mortality_option]
    record.mark_read("mortality_ages", "mortality_suboption")
    return {sex: of_sex(conversion, offsets, sex) for sex in offsets.sexes}


def _one_value(conversion: Conversion, offsets: Offsets, sex: int) -> Any:
    [line] = conversion.control.biology.lines[sex, 1].mortality
    return offsets.value(sex, _KEY, line, positive=True)


def _series(conversion: Conversion, offsets: Offsets, sex: int, names: list[str]) -> list[Any] | None:
    """The values of a curve, or None where all are the females'."""
    keys = [f"{_KEY}.{name}" for name in names]
    lines = conversion.control.biology.lines[sex, 1].mortality
    values = []
    for key, before, line in zip(keys, [None, *keys], lines, strict=False):
        sign = {"times": -1.0} if key.endswith("slope") else {}
        values.append(offsets.value(sex, key, line, after=before, positive=True, **sign))
    if all(value is None for value in values):
        return None
    return [offsets.females(key) if value is None else value for key, value in zip(keys, values, strict=False)]


def _breakpoints(conversion: Conversion, offsets: Offsets, sex: int) -> Section | None:
    """Their ages count from the month of settlement."""
    if len({round(each.age - each.time) for each in settlings(conversion)}) > 1:
        conversion.refuse(BREAKPOINTS_BY_SETTLEMENT, "natM_type")
    ages = conversion.control.biology.mortality_ages + settling(conversion).time
    values = _series(conversion, offsets, sex, [f"values.{place}" for place in range(len(ages))])
    if values is None:
        return None
    return {"curve": "breakpoints", "ages": ages.tolist(), "values": values}


def _lorenzen(conversion: Conversion, offsets: Offsets, sex: int) -> Section | None:
    record = conversion.control.biology
    if record.growth_option == 8:
        conversion.refuse(LORENZEN_WITH_CESSATION, "natM_type")
    if record.lines[sex, 1].mortality[0].varies and first_year_of_change(conversion) is not None:
        conversion.refuse(LORENZEN_WITH_VARYING_GROWTH, "natM_type")
    values = _series(conversion, offsets, sex, ["level"])
    if values is None:
        return None
    ages = [int(age) for age in record.mortality_ages]
    curve = {"curve": "lorenzen", "level": values[0]}
    if record.mortality_option == 2:
        return curve | {"age": ages[0]}
    version = conversion.model.version
    if version is None or predates(version, 25):
        return curve | {"ages": ages}
    conversion.note(
        "Version 3.30.25 takes Lorenzen's M over the year before each length, where earlier ones took the year after. "
        "looks_back does the same; remove it for the earlier curve."
    )
    return curve | {"ages": ages, "looks_back": True}


def _at_age(conversion: Conversion, offsets: Offsets, sex: int) -> Any:
    return _given_at_age(conversion, sex).tolist()


def _interpolated_by_season(conversion: Conversion, offsets: Offsets, sex: int) -> Any:
    """Each season's M is part of the way to the next age's, by the time since the month of settlement."""
    if len(settlings(conversion)) > 1:
        conversion.refuse(M_BY_SETTLEMENT, "natM_type")
    at_age = _given_at_age(conversion, sex)
    starts = season_starts(conversion)
    settles_at = settling(conversion).time
    season_of_settling = np.searchsorted(starts, settles_at % 1 + 1e-9) - 1
    since_settling = starts - settles_at + (np.arange(len(starts)) < season_of_settling)
    by_season = at_age + np.outer(since_settling, np.diff(at_age, append=at_age[-1]))
    name = _KEY if sex == FEMALE else f"male_{_KEY}"
    return known_at_age(conversion, name, by_season[None, None])


def _given_at_age(conversion: Conversion, sex: int) -> np.ndarray:
    at_age = conversion.control.biology.mortality_at_age
    assert at_age is not None
    return at_age[sex - 1, 0]


def _by_maturity(conversion: Conversion, offsets: Offsets, sex: int) -> Section | None:
    """Without lines of its own for an ogive, it takes those of maturity as a logistic in length."""
    record = conversion.control.biology
    values = _series(conversion, offsets, sex, list(_BY_MATURITY))
    if values is None:
        return None
    curve = {"curve": "maturity", **dict(zip(_BY_MATURITY, values, strict=False))}
    if "l50" not in curve and not has_logistic_in_length(conversion):
        midpoint, slope = ogive_lines(conversion)
        curve["l50"] = conversion.value(midpoint, shared="maturity midpoint")
        curve["slope"] = conversion.value(slope, times=-1.0, shared="maturity slope")
    if record.first_mature_age > 0:
        curve["first_age"] = record.first_mature_age
    return curve


_OPTIONS: dict[int, Callable[[Conversion, Offsets, int], Any]] = {
    0: _one_value,
    1: _breakpoints,
    2: _lorenzen,
    3: _at_age,
    4: _interpolated_by_season,
    5: _by_maturity,
    6: _lorenzen,
}
