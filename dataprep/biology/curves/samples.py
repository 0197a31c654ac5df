"""Check the fish for each kind of curve. It needs no PyTorch."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dataprep.biology import strata
from dataprep.biology.fish import MAX_BINS, Fish, has_years
from dataprep.biology.tallies import Count, quantile
from dataprep.tables.dates import add_from_date
from estimation.errors import InputError, suggest

MATURE = "proportion mature"


class Checked(NamedTuple):
    """The `rows` that a curve is fitted to, with the name and the options of its form."""

    sample: Fish
    form: str
    rows: pd.DataFrame
    options: dict[str, Any]
    unaged: pd.DataFrame | None


class Outcome(NamedTuple):
    """What an ogive is the proportion of, the column that tells, and its codes for yes and for no."""

    name: str
    column: str
    yes: Collection[Any]
    no: Collection[Any]


def length_weight(fish: pd.DataFrame, segmented: bool, count: Count) -> Checked:
    sample = Fish(fish, "length", "weight", count=count)
    sample.require("length", "weight")
    sample.doubt_outliers("length", "weight")
    return _checked(sample, "length_weight", ["length", "weight"], {"segmented": segmented})


def growth(
    fish: pd.DataFrame, curve: str, spread: str, minimum_length: float | str | None, width: float | None, count: Count
) -> Checked:
    _choose("curve", curve, ["von_bertalanffy", "richards"])
    _choose("spread", spread, ["constant", "proportional"])
    sample = Fish(fish, "age", "length", whole_ages=False, count=count)
    sample.require("length")
    if minimum_length is not None:
        is_column = isinstance(minimum_length, str)
        limits = sample.table.amounts(sample.table.require(str(minimum_length))) if is_column else minimum_length
        sample.rows["limit"] = pd.Series(limits, sample.table.frame.index, dtype=float).fillna(0)
        sample.drop(sample.rows["length"] < sample.rows["limit"], "they are below the size limit")
    sample.doubt_outliers("age", "length")
    unaged = _keep_the_aged(sample, width)
    return _checked(sample, "growth", ["age", "length", "limit"], {"curve": curve, "spread": spread}, unaged)


def ogive(fish: pd.DataFrame, by: str, outcome: Outcome, width: float | None, count: Count) -> Checked:
    sample, unaged = _for_ogive(fish, by, width, count)
    _add_outcome(sample, outcome)
    return _checked(sample, "ogive", [by, outcome.name], {"by": by, "name": outcome.name}, unaged)


def _checked(
    sample: Fish, form: str, columns: list[str], options: dict[str, Any], unaged: pd.DataFrame | None = None
) -> Checked:
    rows = sample.rows.filter([*columns, "count", "stratum", "measured", "aged"])
    if rows[columns[0]].nunique() < 3 or rows["count"].sum() < 6:
        raise sample.table.error(f"a curve needs at least six fish, of three {columns[0]}s or more.")
    sample.doubt_raised_counts()
    return Checked(sample, form, rows, options, unaged)


def _for_ogive(fish: pd.DataFrame, by: str, width: float | None, count: Count) -> tuple[Fish, pd.DataFrame | None]:
    _choose("by", by, ["age", "length"])
    sample = Fish(fish, by, whole_ages=False, count=count)
    if by == "length":
        sample.require("length")
        sample.doubt_outliers("length")
        return sample, None

    sample.rows["length"] = sample.if_known("length")
    sample.doubt_outliers("age")
    if sample.rows["age"].isna().any():
        sample.doubt_outliers("length")
    return sample, _keep_the_aged(sample, width)


def _add_outcome(sample: Fish, outcome: Outcome) -> None:
    """Add a column of ones and zeros. A stage that is listed as text matches its spelling, and a number its value."""
    name, column, yes, no = outcome
    column = sample.table.require(column)
    sample.rows["stage"] = sample.table.frame[column]
    sample.require("stage")
    stages = sample.rows["stage"].map(_plain)
    is_one, is_zero = (_is_listed(sample, column, stages, listed) for listed in (yes, no))
    if (is_one & is_zero).any() or not is_one.any() or not is_zero.any():
        found = ", ".join(sorted(stages.unique())[:30])
        raise sample.table.error(
            f"both groups need fish, and no stage can be in both. List them from: {found}.", column
        )
    sample.rows[name] = 1.0 * is_one
    other = ~is_one & ~is_zero
    sample.drop(other, f'their "{column}" is in neither list ({", ".join(sorted(stages[other].unique())[:8])})')


def _is_listed(sample: Fish, column: str, stages: pd.Series, listed: Collection[Any]) -> pd.Series:
    listed = [listed] if isinstance(listed, str) else list(listed)
    texts = {_plain(each) for each in listed if isinstance(each, str)}
    numbers = [each for each in listed if not isinstance(each, str)]
    typed = sample.table.as_typed(column)[stages.index].str.lower()
    is_spelled_so = typed.isin(texts) | stages.isin(texts - set(typed))
    return is_spelled_so | pd.to_numeric(stages, errors="coerce").isin(numbers)


def _keep_the_aged(sample: Fish, width: float | None) -> pd.DataFrame | None:
    """If other fish were measured, the aged get strata, and each year's shares of fish in unaged bins are returned."""
    rows = sample.rows
    is_measured, is_aged = rows["length"].notna(), rows["age"].notna()
    rows["year"] = _years(sample) if (is_measured & ~is_aged).any() else 0
    in_aged_year = (is_measured & is_aged).groupby(rows["year"]).transform("any")
    if not (is_measured & ~is_aged & in_aged_year).any():
        sample.require("age")
        return None
    sample.require("length")
    sample.drop(~in_aged_year[sample.rows.index], "no fish of their year was aged")
    sample.add_bins(_usual_width(sample.rows) if width is None else width)

    measured, is_aged = sample.rows, sample.rows["age"].notna()
    unaged = strata.unaged_shares(measured, is_aged, measured["count"])
    sample.doubts += strata.doubts_overall(unaged)
    sample.rows = strata.with_strata(measured, is_aged)
    sample.remarks.append(
        f"The curve is corrected for length-stratified ageing: {sample.rows['count'].sum():.10g} aged fish stand for "
        f"the {measured['count'].sum():.10g} that were measured."
    )
    return unaged.reset_index(drop=not measured["year"].any())


def _years(sample: Fish) -> pd.Series:
    """Zero for all, where the table does not give each fish's year."""
    years = pd.Series(0, sample.table.frame.index)
    if has_years(sample.table):
        try:
            years[:] = add_from_date(sample.table)
        except InputError as error:
            sample.doubts.append(f"The years were pooled to correct for length-stratified ageing. {error}")
    return years


def _usual_width(rows: pd.DataFrame) -> float:
    """A power of ten, so that its bins nest within those that the samplers used. It gives from 15 to 150 bins."""
    shortest, longest = (quantile(rows["length"], rows["count"], share) for share in (0.01, 0.99))
    whole_range = rows["length"].max() - rows["length"].min()
    narrowest = max((longest - shortest) / 150, whole_range / MAX_BINS, 1e-9)
    return float(10 ** np.ceil(np.log10(narrowest)))


def _plain(stage: Any) -> str:
    return f"{float(stage):g}" if isinstance(stage, int | float | np.number | np.bool_) else str(stage).strip().lower()


def _choose(name: str, value: str, choices: list[str]) -> None:
    if value not in choices:
        raise InputError(f'{name} cannot be "{value}". {suggest(str(value), choices)}')
