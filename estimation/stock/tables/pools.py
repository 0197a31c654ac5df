"""Read the times over which an observation was pooled, as when the samples of several thin years are joined."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimation.population.calendar import Occasions
from estimation.settings import Key, SettingError
from estimation.stock.tables.columns import stock_years
from estimation.stock.tables.occasions import Rows, Whereabouts
from estimation.tables import Table


class Members(NamedTuple):
    """The times that make up each observation. One that is not pooled has only its own.

    Attributes:
        owner: The place of the observation.
        weight: Those of one observation sum to 1.
    """

    owner: np.ndarray
    year: np.ndarray
    occasion: np.ndarray
    weight: np.ndarray


def pool_labels(table: Table) -> np.ndarray:
    """Each row's pool, which is "" if it has none."""
    column = table.find("pool")
    if column is None:
        return np.full(len(table.frame), "")
    return table.as_typed(column).fillna("").to_numpy(dtype=str)


def with_pools(rows: Rows, source: Any, key: Key, operation: Whereabouts) -> tuple[Rows, pd.DataFrame | None]:
    """The rows, on occasions that take in those of their pools; and each pool's years, occasions and weights."""
    if source is None:
        return rows, None
    table = rows.table
    column = table.require("pool", remedy="Add it, to say which rows are pooled; or remove pools.")
    labels = pool_labels(table)
    if not (labels != "").any():
        return rows, None

    times = operation.rows(operation.table(source, (*key, "pools")))
    if times.occasions.column != rows.occasions.column:
        raise SettingError(("pools",), f"this and {table.source} must both have seasons, or both months, or neither.")
    if rows.sums_months:
        raise table.error('months are summed into seasons, and cannot be pooled. Give a column "season".', rows.column)
    occasions = _joined(rows.occasions, times.occasions, operation)
    rows = _on_occasions(rows, occasions)
    pools = _read_pools(_on_occasions(times, occasions), operation)

    own_times = pd.MultiIndex.from_arrays([labels, table.years(), rows.occasion])
    is_listed = own_times.isin(pd.MultiIndex.from_frame(pools[["pool", "year", "occasion"]]))
    problem = f"is no pool of {times.table.source} that holds this row's own time. Add that time to it."
    table.reject((labels != "") & ~is_listed, column, problem)
    return rows, pools[pools["pool"].isin(labels)]


def members_of(labels: np.ndarray, year: np.ndarray, occasion: np.ndarray, pools: pd.DataFrame | None) -> Members:
    """Of observations with these pools and times of their own."""
    own = pd.DataFrame({"owner": np.arange(len(year)), "year": year, "occasion": occasion, "weight": 1.0})
    if pools is not None:
        is_pooled = labels != ""
        pooled = own[["owner"]].assign(pool=labels).merge(pools, on="pool")
        own = pd.concat([own[~is_pooled], pooled]).sort_values("owner", kind="stable")
    return Members(*(own[name].to_numpy() for name in Members._fields))


def _read_pools(rows: Rows, operation: Whereabouts) -> pd.DataFrame:
    table = rows.table
    labels = pool_labels(table)
    table.reject(labels == "", table.require("pool"), "Name the pool of each row.")
    year = stock_years(table, operation.aligned.years)
    table.reject_repeats(pool=labels, year=year, **rows.labels)
    weight = np.ones(len(year))
    if column := table.find("weight"):
        weight = table.amounts(column, zero=False, missing=False)
    operation.check_open(rows, weight > 0)
    pools = pd.DataFrame({"pool": labels, "year": year, "occasion": rows.occasion, "weight": weight})
    return pools.assign(weight=weight / pools.groupby("pool")["weight"].transform("sum"))


def _joined(one: Occasions, other: Occasions, operation: Whereabouts) -> Occasions:
    """All the occasions of two tables that are divided in the same way, in the year's order."""
    if one.column is None:
        return one
    seasons: dict[Any, int] = {}
    times: dict[Any, float] = {}
    for each in (one, other):
        seasons |= zip(each.labels, each.seasons, strict=False)
        times |= zip(each.labels, each.times, strict=False)
    place_in_year = operation.aligned.calendar.labels.index if one.column == "season" else float
    labels = tuple(sorted({*one.labels, *other.labels}, key=place_in_year))
    return Occasions(
        one.column,
        labels,
        seasons=tuple(seasons[label] for label in labels if label in seasons),
        times=tuple(times[label] for label in labels if label in times),
    )


def _on_occasions(rows: Rows, occasions: Occasions) -> Rows:
    if occasions.column is None:
        return rows
    places = np.array([occasions.labels.index(label) for label in rows.occasions.labels])
    return replace(rows, occasions=occasions, occasion=places[rows.occasion])
