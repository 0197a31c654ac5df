"""Divide each year's fish by sex, season, area or any other column."""

from collections.abc import Hashable, Sequence

import pandas as pd

from dataprep.biology import strata
from dataprep.biology.fish import Fish
from estimation.errors import InputError

#: The column that divides a year's fish, or the columns that do so together.
By = str | Sequence[str]

SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"}
_IN_RESULTS = {"year", "age", "length", "weight", "bin", "count", "raised", "haul", "catch", "stratum", "proportion"}


def divide(sample: Fish, by: By) -> None:
    """Add these columns to the rows, which have their length bins, and to the sample's `keys`."""
    names = [by] if isinstance(by, str) else list(dict.fromkeys(by))
    for name in names:
        if not isinstance(name, str) or name.lower() in _IN_RESULTS:
            raise InputError(f'by cannot be "{name}". Name columns such as "sex", "season" or "area".')
        if name.lower() != "sex":
            sample.rows[name] = sample.table.as_typed(sample.table.require(name))
            sample.require(name)
            sample.keys.append(name)
    if "sex" in map(str.lower, names):
        _split_by_sex(sample)
        sample.keys.append("sex")


def drop_parts_without(sample: Fish, is_wanted: pd.Series, words: str) -> None:
    has_one = is_wanted.groupby([sample.rows[key] for key in sample.keys]).transform("any")
    sample.drop(~has_one, f"no fish of their {' and '.join(sample.keys)} {words}")


def unaged_shares(sample: Fish, is_aged: pd.Series, numbers: pd.Series) -> dict[str, dict[Hashable, float]]:
    """Doubt each part in which many fish are in bins with no aged fish, and return those shares for a table's `attrs`.

    They are plain dictionaries, since pandas cannot join tables whose `attrs` hold tables.
    """
    names = sample.keys[1:]
    parts = sample.rows.groupby(names) if names else [((), sample.rows)]
    found: dict[str, dict[Hashable, float]] = {"filled_share": {}, "beyond_share": {}}
    for labels, rows in parts:
        shares = strata.unaged_shares(rows, is_aged[rows.index], numbers[rows.index])
        part = "".join(f"For {name} {label}: " for name, label in zip(names, labels, strict=True))
        sample.doubts += [part + doubt for doubt in strata.doubts_by_year(shares)]
        for name, by_year in found.items():
            for year, share in shares[name].items():
                by_year[(year, *labels) if labels else year] = share
    return found


def _split_by_sex(sample: Fish) -> None:
    """Often only the aged fish are sexed. The others count towards each sex as the sexed fish of their length do."""
    column = sample.table.require("sex")
    rows = sample.rows
    sex = sample.table.as_typed(column)[rows.index].str.lower().map(SEXES)
    if sex.nunique() < 2:
        raise sample.table.error("there should be both sexes. Write them as female and male, or as F and M.", column)

    numbers = rows.get("raised", rows["count"])
    share_female = pd.Series(float("nan"), rows.index)
    for alike in ([*sample.keys, "bin"], sample.keys):
        groups = [rows[key] for key in alike]
        females = (numbers * (sex == "female")).groupby(groups).transform("sum")
        sexed = (numbers * sex.notna()).groupby(groups).transform("sum")
        share_female = share_female.fillna(females / sexed)
    share_female = share_female.fillna(0.5).where(sex.isna(), 1.0 * (sex == "female"))

    if sex.isna().any():
        number = rows["count"][sex.isna()].sum()
        sample.remarks.append(f"{number:.10g} unsexed fish were split between the sexes, as those of their length are.")
    halves = []
    for name, share in (("female", share_female), ("male", 1 - share_female)):
        shared = {each: rows[each] * share for each in ("count", "raised") if each in rows}
        halves.append(rows.assign(sex=name, **shared)[share > 0])
    sample.rows = pd.concat(halves, ignore_index=True)
