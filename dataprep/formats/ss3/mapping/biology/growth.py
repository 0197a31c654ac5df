"""Stock Synthesis' growth curves, and the spread of lengths about them."""

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.biology.offsets import FEMALE, IN_TURN, MALE, Offsets
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.reading import ParameterLine
from dataprep.formats.ss3.reading.versions import predates

K_AT_OLDEST_AGE = refusal("Biology", "a K of the oldest age alone, with a length at Amax in place of the asymptote")
EARLY_COHORT_GROWTH = refusal("Biology", "a cohort growth multiplier other than 1 before growth first changes")
GROUPS_WITH_WEIGHTS = refusal("Biology", "platoons or several times of settlement, with weights from wtatage.ss")

RICHARDS, K_ASCENDING, K_DESCENDING, K_AT_AGES, CESSATION = 2, 3, 4, 5, 8
_IS_ASYMPTOTE = 999
_LINEAR_PLUS_GROUP, _KEPT_PLUS_GROUP = -999, -998
#: The release that rewrote growth in the plus group, and kept every curve's fish from shrinking.
_REVISED = 25


class Settling(NamedTuple):
    """The time of year at which recruits settle, and their age then, from the start of their year of birth."""

    time: float
    age: float


def settling(conversion: Conversion) -> Settling:
    """The first settlement, whose ages the stock file gives."""
    return settlings(conversion)[0]


def settlings(conversion: Conversion) -> list[Settling]:
    distinct = conversion.control.structure.peek("settlements")[["month", "age"]].drop_duplicates()
    times = (distinct["month"] - 1) / 12
    return [Settling(time, time + age) for time, age in zip(times, distinct["age"], strict=True)] or [
        Settling(0.0, 0.0)
    ]


def season_starts(conversion: Conversion) -> np.ndarray:
    months = conversion.data.season_months
    return (np.cumsum(months) - months) / months.sum()


def needs_lengths(conversion: Conversion) -> bool:
    """With weights from wtatage.ss, growth matters only if something is at length."""
    data = conversion.data
    control = conversion.control
    if conversion.model.peek("weights") is None or control.biology.mortality_option in (2, 5, 6):
        return True
    curves = [each.peek("by_length") for each in control.peek("selectivity").values()]
    if any(curve.peek("pattern") or curve.peek("discard_option") not in (0, 3) for curve in curves):
        return True
    tables = [data.peek("mean_sizes"), data.peek("sizes_at_age")]
    tables += [method.peek("samples") for method in data.peek("size_frequencies")]
    if data.peek("lengths") is not None:
        tables.append(data.peek("lengths").peek("samples"))
    return any(len(table) for table in tables) or _has_ages_at_length(conversion)


def growth_of_each_sex(conversion: Conversion, offsets: Offsets) -> dict[int, Section]:
    """The males' has only what differs. Both are empty where nothing is at length."""
    record = conversion.control.biology
    fields = ("growth_option", "age_young", "age_old", "plus_group_decay", "k_ages", "sd_added", "spread_option")
    groups = _groups(conversion)
    if not needs_lengths(conversion):
        reason = "weights come from wtatage.ss, and nothing is at length"
        conversion.without_effect(record, *fields, reason=reason)
        conversion.without_effect(conversion.data, "length_bins", reason=reason)
        spreads = [line for sex in offsets.sexes for line in _spread_lines(conversion, sex)]
        for line in (*_curve_lines(conversion), *spreads, *record.seasonal.get("k", ())):
            conversion.values.unused(line)
        return {sex: {} for sex in offsets.sexes}

    record.mark_read(*fields)
    has_old_spread = not all(_has_one_spread(conversion, sex) for sex in offsets.sexes)
    growth = {sex: _values(conversion, offsets, sex, has_old_spread) for sex in offsets.sexes}
    growth[FEMALE] |= _ages(conversion, has_old_spread) | _spread(conversion, has_old_spread) | _plus_group(conversion)
    growth[FEMALE] |= _changes(conversion) | groups | {"lengths": as_bins(conversion.data.length_bins)}
    return growth


def first_year_of_change(conversion: Conversion) -> int | None:
    """From this year on, Stock Synthesis works out growth afresh in each."""
    years = conversion.years
    changes = [year for line in _curve_lines(conversion) for year in _years_of_change(conversion, line)]
    return min((year for year in changes if years[0] < year <= years[-1]), default=None)


def seasonal_factors(conversion: Conversion, name: str) -> list[Any]:
    lines = conversion.control.biology.seasonal.get(name, ())
    return [conversion.value(line, scale="log", varying=False) for line in lines]


def as_bins(edges: np.ndarray) -> Section | list[float]:
    widths = np.diff(edges)
    if widths.size and np.allclose(widths, widths[0], rtol=1e-12):
        return {"first": float(edges[0]), "last": float(edges[-1]), "width": float(widths[0])}
    return edges.tolist()


def _groups(conversion: Conversion) -> Section:
    """The fish of each platoon, and of each time of settlement, grow apart."""
    structure = conversion.control.structure
    groups: Section = {}
    if len(settlings(conversion)) > 1:
        groups["by_settlement"] = True
    structure.mark_read("platoon_sd_ratio", "platoon_shares")
    if structure.platoons > 1:
        line = structure.platoon_sd_line
        groups["platoons"] = {
            "shares": np.maximum(structure.platoon_shares, 1e-12).tolist(),
            "sd_ratio": structure.platoon_sd_ratio if line is None else conversion.value(line, varying=False),
        }
    if groups and conversion.model.weights is not None:
        conversion.refuse(GROUPS_WITH_WEIGHTS, "wtatage.ss")
    return groups


def _values(conversion: Conversion, offsets: Offsets, sex: int, has_old_spread: bool) -> Section:
    record = conversion.control.biology
    lines = record.lines[sex, 1]
    named = {
        "first_length": lines.length_young,
        "linf" if _has_linf(conversion) else "second_length": lines.length_old,
        "k": lines.k,
        "cessation" if record.growth_option == CESSATION else "shape": lines.shape,
    }
    values = {name: offsets.value(sex, f"growth.{name}", line) for name, line in named.items() if line is not None}
    values["k_multipliers"] = _k_multipliers(conversion, offsets, sex)

    spread = "cv" if record.spread_option < 2 else "sd"
    values[spread] = offsets.value(sex, f"growth.{spread}", lines.spread_young, positive=True)
    if has_old_spread:
        after = f"growth.{spread}"
        values["old_spread"] = offsets.value(sex, "growth.old_spread", lines.spread_old, after=after, positive=True)
    else:
        conversion.values.unused(lines.spread_old)
    return {name: value for name, value in values.items() if value is not None}


def _k_multipliers(conversion: Conversion, offsets: Offsets, sex: int) -> list[Section] | None:
    """Stock Synthesis meets the ages in turn, so one that it never reaches hides all that follow."""
    record = conversion.control.biology
    oldest = conversion.ages[-1]
    reached = {K_ASCENDING: range(1, oldest + 1), K_DESCENDING: range(oldest), K_AT_AGES: conversion.ages}
    ages = list(takewhile(lambda age: age in reached[record.growth_option], record.k_ages))
    lines = record.lines[sex, 1].k_multipliers
    for line in lines[len(ages) :]:
        conversion.values.unused(line)
    if record.growth_option == K_AT_AGES and oldest in ages and not _has_linf(conversion):
        conversion.refuse(K_AT_OLDEST_AGE, "GrowthModel")

    keys = [f"growth.k_multipliers.{place}" for place in range(len(ages))]
    values = [offsets.direct(sex, key, line) for key, line in zip(keys, lines, strict=False)]
    if all(value is None for value in values):
        return None
    multipliers = []
    for age, key, own in zip(ages, keys, values, strict=True):
        value = offsets.females(key) if own is None else own
        span = {K_ASCENDING: [age, oldest], K_DESCENDING: [0, age], K_AT_AGES: [age, age]}[record.growth_option]
        multipliers.append({"ages": span} | (value if isinstance(value, dict) else {"start": value, "fixed": True}))
    return multipliers


def _has_linf(conversion: Conversion) -> bool:
    record = conversion.control.biology
    return record.growth_option == CESSATION or record.age_old == _IS_ASYMPTOTE


def _age_young(conversion: Conversion) -> float:
    record = conversion.control.biology
    return 0.0 if record.growth_option == CESSATION else record.age_young


def _ages(conversion: Conversion, has_old_spread: bool) -> Section:
    """Stock Synthesis counts them from settlement."""
    start = settling(conversion).age
    ages = {"first_age": start + _age_young(conversion)}
    if not _has_linf(conversion):
        ages["second_age"] = start + conversion.control.biology.age_old
        if has_old_spread and conversion.control.biology.age_old > conversion.ages[-1]:  # allowed before 3.30.25
            ages["old_spread_age"] = start + conversion.ages[-1]
    if start:
        ages["start_age"] = start
    return ages


def _has_one_spread(conversion: Conversion, sex: int) -> bool:
    """Whether the old's spread is the young's, given that the females' is."""
    values = conversion.values
    approach = conversion.control.biology.offset_option
    young, old = _spread_lines(conversion, sex)
    if approach == IN_TURN:
        return values.is_zero(old)
    return values.is_constant(young) and values.is_constant(old) and young.peek("value") == old.peek("value")


def _spread(conversion: Conversion, has_old_spread: bool) -> Section:
    record = conversion.control.biology
    spread: Section = {}
    if has_old_spread and record.spread_option in (1, 3, 4):
        spread["spread_by"] = "age"
    if record.spread_option == 4:
        spread["key"] = "lognormal"
    if record.sd_added:
        spread["added_sd"] = record.sd_added
    return spread


def _plus_group(conversion: Conversion) -> Section:
    decay = conversion.control.biology.plus_group_decay
    if decay == _LINEAR_PLUS_GROUP:
        return {"plus_group_growth": "linear"}
    if 0 <= decay <= 1e-4 and predates(conversion.model.version, _REVISED):
        conversion.note(
            "Before version 3.30.25, a decay of 0 gave the plus group equal numbers at each older age. "
            "Remove plus_group_growth and plus_group_z for the later meaning, which is no growth within it."
        )
        return {"plus_group_growth": "curve", "plus_group_z": decay}
    if decay > 1e-4:
        return {"plus_group_growth": "curve", "plus_group_z": decay}
    return {}


def _changes(conversion: Conversion) -> Section:
    """For growth that differs between years, seasons or ages."""
    record = conversion.control.biology
    changes: Section = {}
    if factors := seasonal_factors(conversion, "k"):
        changes["k_by_season"] = factors
    if conversion.values.varies(record.cohort_growth):
        changes["cohort_multiplier"] = conversion.value(record.cohort_growth)
        _refuse_early_cohort_growth(conversion)
    else:
        conversion.values.unused(record.cohort_growth)

    from_age, *of_others = (_first_season_on_curve(conversion, each.age) for each in settlings(conversion))
    from_year = first_year_of_change(conversion)
    waits_on_curve = _age_young(conversion) < 0 < max(each.age for each in settlings(conversion))
    if from_year is None and not (factors or record.k_ages or waits_on_curve):
        return changes
    increments: Section = {"from_age": [from_age, *of_others] if of_others else from_age}
    if from_year is not None:
        increments |= {"from_year": from_year, "plus_group": _plus_group_in_time(conversion)}
        if record.growth_option not in (RICHARDS, CESSATION) or not predates(conversion.model.version, _REVISED):
            increments["may_shrink"] = False
    first_lengths = [lines.length_young for lines in record.lines.values()]
    if record.growth_option == RICHARDS and from_age >= 1 and any(map(conversion.values.varies, first_lengths)):
        changes["first_length_lag"] = lag = math.floor(from_age)
        conversion.note(
            f"With Richards growth, Stock Synthesis grows fish on from the first length of the cohort {lag} "
            "years younger, not their own. first_length_lag does the same; remove it to give each cohort its own."
        )
    return changes | {"increments": increments}


def _plus_group_in_time(conversion: Conversion) -> str:
    """With seasons, earlier versions weighted by numbers that they had yet to work out, and so evenly."""
    if conversion.control.biology.plus_group_decay == _KEPT_PLUS_GROUP:
        return "kept"
    if conversion.data.seasons > 1 and predates(conversion.model.version, _REVISED):
        return "averaged"
    return "mixed"


def _refuse_early_cohort_growth(conversion: Conversion) -> None:
    """Stock Synthesis passes over the cohorts that are born between the first year and the first change."""
    line = conversion.control.biology.cohort_growth
    first_year = conversion.years[0]
    has_early_block = any(block.peek("first") <= first_year for block in line.peek("blocks"))
    is_one_at_first = line.value == 1 and not conversion.values.is_estimated(line) and not has_early_block
    if not is_one_at_first and first_year_of_change(conversion) != first_year + 1:
        conversion.refuse(EARLY_COHORT_GROWTH, "CohortGrowDev")


def _first_season_on_curve(conversion: Conversion, settling_age: float) -> float:
    """The age at the start of the first season whose last subseason finds the fish beyond their first length."""
    starts = season_starts(conversion)
    durations = np.diff(starts, append=1.0)
    ages = np.add.outer(conversion.ages, starts)
    in_last_subseason = ages + durations * (1 - 1 / conversion.data.subseasons)
    since_settling = np.maximum(in_last_subseason - settling_age, 0)
    return float(ages[since_settling > _age_young(conversion) + 1e-9].min(initial=conversion.ages[-2]))


def _curve_lines(conversion: Conversion) -> Iterator[ParameterLine]:
    record = conversion.control.biology
    yield record.cohort_growth
    for sex in (FEMALE, MALE)[: conversion.data.sexes]:
        lines = record.lines[sex, 1]
        yield from (lines.length_young, lines.length_old, lines.k, *lines.k_multipliers)
        if lines.shape is not None:
            yield lines.shape


def _spread_lines(conversion: Conversion, sex: int) -> tuple[ParameterLine, ParameterLine]:
    lines = conversion.control.biology.lines[sex, 1]
    return lines.spread_young, lines.spread_old


def _years_of_change(conversion: Conversion, line: ParameterLine) -> Iterator[int]:
    """Those in which Stock Synthesis looks for a new value, whether or not it finds one."""
    for block in line.peek("blocks"):
        yield from (block.peek("first"), block.peek("last") + 1)
    if line.peek("trend"):
        yield from conversion.years
    if deviations := line.peek("deviation_years"):
        yield from range(deviations.start, deviations.stop + 1)
    if line.peek("env"):
        table = conversion.data.peek("environment")
        years = table["year"][(table["variable"] == line.env_variable) & (table["year"] >= conversion.years[0] - 1)]
        yield from range(years.min(), years.max() + 2) if len(years) else conversion.years


def _has_ages_at_length(conversion: Conversion) -> bool:
    data = conversion.data
    if data.peek("ages") is None:
        return False
    samples = data.peek("ages").peek("samples")
    edges = data.peek("length_bins")
    first, last = (edges[0], edges[-1]) if data.peek("length_range_method") == 3 else (1, len(edges))
    low, high = samples["length_low"], samples["length_high"]
    return bool(((low > first) | ((high > 0) & (high < last))).any())
