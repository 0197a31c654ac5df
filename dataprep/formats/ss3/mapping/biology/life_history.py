"""Stock Synthesis' biology, as the table [biology]."""

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.biology.growth import growth_of_each_sex, season_starts, seasonal_factors
from dataprep.formats.ss3.mapping.biology.mortality import natural_mortality
from dataprep.formats.ss3.mapping.biology.offsets import FEMALE, MALE, Offsets
from dataprep.formats.ss3.mapping.biology.spawning import may_spawn_at_age_0, spawning_output
from dataprep.formats.ss3.mapping.biology.weights import stock_weight
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.structure.frame import calendar_of, season_of, settlements_of
from dataprep.formats.ss3.reading.versions import predates

SEX_CHANGE_IN_ONE_SEX = refusal("Biology", "sex change in a model with one sex")

# Stock Synthesis reads seasonal effects for these, and never applies them.
_IDLE_SEASONAL = ("maturity_50", "maturity_slope", "fecundity_a", "fecundity_b", "length_young")


def biology(conversion: Conversion) -> Section:
    record = conversion.control.biology
    offsets = Offsets(conversion)
    sexes = offsets.sexes
    mortality = natural_mortality(conversion, offsets)
    growth = growth_of_each_sex(conversion, offsets)
    of_sex = {}
    for sex in sexes:
        own = {"natural_mortality": mortality[sex], "growth": growth[sex], **_weight(conversion, sex)}
        of_sex[sex] = {key: value for key, value in own.items() if value is not None and value != {}}

    section = of_sex[FEMALE] | spawning_output(conversion) | _spawning_time(conversion, "growth" in of_sex[FEMALE])
    if MALE in sexes:
        male = {key: value for key, value in of_sex[MALE].items() if not _repeats(key, value, section)}
        section |= _sex_ratio(conversion, male)
    if record.sex_change:
        section |= _sex_change(conversion)
    if _recruits_would_spawn(conversion):
        section["first_age_spawns"] = False
    _account_for_the_rest(conversion)
    return section


def _weight(conversion: Conversion, sex: int) -> Section:
    lines = conversion.control.biology.lines[sex, 1]
    name = "female" if sex == FEMALE else "male"
    if conversion.model.weights is not None:
        for line in (lines.weight_a, lines.weight_b):
            conversion.values.unused(line)
        return {"weight": stock_weight(conversion, sex)}
    curve = {"a": conversion.value(lines.weight_a), "b": conversion.value(lines.weight_b)}
    for coefficient in "ab":
        if factors := seasonal_factors(conversion, f"{name}_weight_{coefficient}"):
            curve[f"{coefficient}_by_season"] = factors
    return {"length_weight": curve}


def _repeats(key: str, value: object, female: Section) -> bool:
    """Whether the males' setting is known, and is the females' too."""
    if key == "growth" or value != female.get(key):
        return False
    parts = value.values() if isinstance(value, dict) else [value]
    return all(isinstance(part, float) or np.asarray(part).dtype == float for part in parts)


def _spawning_time(conversion: Conversion, has_lengths: bool) -> Section:
    """The spawners are as large as at the start of their subseason."""
    data = conversion.data
    if data.spawning_month == 1:
        return {}
    section: Section = {"spawning_month": data.spawning_month}
    time = (data.spawning_month - 1) / 12
    edges = np.append(season_starts(conversion), 1.0)
    subseasons = np.linspace(edges[:-1], edges[1:], data.subseasons, endpoint=False)
    size_time = float(subseasons[subseasons <= time + 1e-9].max())
    if has_lengths and not np.isclose(size_time, time):
        section["spawning_size_timing"] = size_time

    calendar = calendar_of(conversion)
    season, elapsed = calendar.moment(time)
    if data.seasons > 1 and elapsed > 1e-9 and predates(conversion.model.version, 23):
        section["z_before_spawning"] = elapsed / calendar.durations[season]
        conversion.note(
            "Before version 3.30.23, spawners suffered a whole year's mortality times the share of their season that "
            "had passed. z_before_spawning does the same; remove it for the later, right timing, which raises SSB."
        )
    return section


def _recruits_would_spawn(conversion: Conversion) -> bool:
    """Stock Synthesis sums SSB before the recruits of that spawning settle, even if they do so in its season."""
    record = conversion.control.biology
    if not may_spawn_at_age_0(conversion) and not (record.sex_change and record.male_share_of_ssb):
        return False
    spawning_season = season_of(conversion, conversion.data.spawning_month)
    at_age_0 = [each for each in settlements_of(conversion) if each.age == 0 and each.lag == 0]
    return any(season_of(conversion, each.month) == spawning_season for each in at_age_0)


def _sex_ratio(conversion: Conversion, male: Section) -> Section:
    line = conversion.control.biology.fraction_female[0]
    if not conversion.values.is_constant(line):
        return {"female_share": conversion.value(line), "male": male}
    share = 1 - conversion.values.known(line)
    if conversion.control.biology.sex_change and share in (0, 1):
        conversion.note(
            "Where one sex has no recruits at all, Stock Synthesis' equilibria gain fish of that sex that were left "
            "over from an earlier calculation. There are none here. A FracFemale such as 0.999999 avoids them there."
        )
    # Each sex keeps a trace of the recruits, as it does where they all begin as one sex.
    return {"male": {"share": float(np.clip(round(share, 15), 1e-12, 1 - 1e-12))} | male}


def _sex_change(conversion: Conversion) -> Section:
    """The whole part of the season's code is the season, or -1 for all. Its first decimal is the first age."""
    record = conversion.control.biology
    code = record.sex_change_season or 0.0
    season = int(code)
    male_ssb = max(record.male_share_of_ssb or 0.0, 0.0)
    if conversion.data.sexes == 1:
        conversion.refuse(SEX_CHANGE_IN_ONE_SEX, "hermaphroditism option")

    change: Section = {"to": "male" if record.sex_change > 0 else "female"}
    if season == -1 or 1 <= season <= conversion.data.seasons:
        change |= zip(("midpoint", "width", "highest"), map(conversion.value, record.sex_change_lines), strict=True)
        if season > 0 and conversion.data.seasons > 1:
            change["seasons"] = [season]
    else:  # no season has that number, but males may still count in SSB
        change |= {"midpoint": 1.0, "width": 1.0, "highest": 0.0}
        for line in record.sex_change_lines:
            conversion.values.unused(line)
    if first_age := int(10 * abs(code - season) + 1e-6):
        change["first_age"] = first_age
    if male_ssb:
        change["male_ssb"] = male_ssb
    return {"sex_change": change | {"lagged": True}}


def _account_for_the_rest(conversion: Conversion) -> None:
    """Further growth patterns are refused with the model's structure."""
    record = conversion.control.biology
    for (_, pattern), lines in record.lines.items():
        if pattern > 1:
            lines.mark_read()
    for line in record.fraction_female[1:]:
        line.mark_read()
    if conversion.data.sex_code == 1:
        conversion.values.unused(record.fraction_female[0])

    idle = list(_IDLE_SEASONAL)
    if conversion.data.sexes == 1 or conversion.model.weights is not None:
        idle += ["male_weight_a", "male_weight_b"]
    if conversion.model.weights is not None:
        idle += ["female_weight_a", "female_weight_b"]
    for name in idle:
        for line in record.seasonal.get(name, ()):
            conversion.values.unused(line)
