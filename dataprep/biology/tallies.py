"""Tallies, in which a row stands for several fish: which column counts them, and what follows from that."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimation.errors import InputError
from estimation.tables import Table

#: The name of the column of counts; None to find it by its heading; or False if each row is one fish.
Count = str | Literal[False] | None

# Headings are matched in lower case, by their letters outside brackets. The prefixes are those of ICES's DATRAS.
_COUNTS = re.compile(
    r"(fish|length|len)?(counts?|cnt|freq|frequency|tally)"
    r"|(hl|ca)?(n|no|nr|num|numbers?|counts?)(of|at)?(fish|individuals|length|lngt|len|alk)"
)
_PERHAPS_COUNTS = re.compile(r"n|no|nr|num|numbers?|qty|quantity|individuals|(n|no|num|number)(measured|aged|caught)")
_NEVER_COUNTS = re.compile(r"year|age|length.*|weight.*|sex|maturity|stage")
_TALLIED_BY = ("sex", "age", "maturity", "species", "quarter", "vessel", "trip", "station", "tow", "set", "sample")
_ENOUGH_ROWS = 20  # to tell a tally from single fish by its pattern
_ENOUGH_TIES = 10  # expected among single fish, so that none would come by a chance of exp(-10)


class Counts(NamedTuple):
    """The number of fish in each row, the column that gave it, and a warning if there is another reading."""

    values: np.ndarray
    column: str | None
    doubts: list[str]


def counts_of(table: Table, count: Count, hauls: list[str]) -> Counts:
    if not (count is None or count is False or isinstance(count, str)):
        raise InputError("count should name the column that counts each row's fish, or be False if each row is one.")
    column, doubts = None, list[str]()
    if isinstance(count, str):
        column = table.require(count)
    elif count is None:
        column, doubts = _found(table, hauls)
    if column is None:
        return Counts(np.ones(len(table.frame)), None, doubts)
    return Counts(table.amounts(column), column, doubts)


def quantile(values: ArrayLike, counts: ArrayLike, share: float) -> float:
    """What `numpy.quantile` gives for the values repeated by their counts."""
    order = np.argsort(values)
    ordered = np.asarray(values)[order]
    last_ranks = np.cumsum(np.asarray(counts)[order])
    if np.abs(last_ranks - last_ranks.round()).max() > 1e-6:  # fractions of fish have no ranks
        return float(ordered[np.searchsorted(last_ranks, share * last_ranks[-1])])
    rank = share * (last_ranks[-1] - 1)
    below, above = ordered[np.searchsorted(last_ranks.round(), [np.floor(rank), np.ceil(rank)], side="right")]
    return float(below + (above - below) * (rank % 1))


def mean_and_sd(values: ArrayLike, counts: ArrayLike) -> tuple[float, float]:
    mean = np.average(np.asarray(values), weights=np.asarray(counts))
    variance = np.average((np.asarray(values) - mean) ** 2, weights=np.asarray(counts))
    return float(mean), float(np.sqrt(variance))


def _found(table: Table, hauls: list[str]) -> tuple[str | None, list[str]]:
    clear, possible = (
        [each for each in _headed(table, pattern) if each not in hauls and _may_count(table, each)]
        for pattern in (_COUNTS, _PERHAPS_COUNTS)
    )
    columns = clear or possible
    if not columns:
        return None, _unnamed_tally(table, hauls)
    if len(columns) > 1:
        raise table.error(
            f'both "{columns[0]}" and "{columns[1]}" could count the fish of a row. '
            f'Choose one, as in count="{columns[0]}", or give count=False if each row is one fish.'
        )

    column = columns[0]
    values = table.frame[column]
    if _is_serial(values) and not clear:
        return None, []
    if _is_a_haul_total(table, column, hauls):
        return None, [_read_as_single_fish(column)]
    if not clear and (_is_an_identifier(table, column, hauls) or _holds_means(table)):
        return None, [_read_as_single_fish(column)]
    if (clear and not _is_serial(values)) or (values == 1).all():
        return column, []
    return column, [
        f'The column "{column}" was taken for the number of fish in each row. '
        f'Give count="{column}" if it is, or count=False if each row is one fish.'
    ]


def _headed(table: Table, pattern: re.Pattern[str]) -> list[str]:
    letters = {column: re.sub(r"\(.*\)|[^a-z]", "", column.lower()) for column in table.frame.columns}
    return [column for column in letters if pattern.fullmatch(letters[column])]


def _may_count(table: Table, column: str) -> bool:
    return bool(pd.to_numeric(table.frame[column], errors="coerce").notna().any())


def _is_serial(values: pd.Series) -> bool:
    """Whether it runs 1, 2, 3, perhaps starting again in each haul."""
    steps = pd.to_numeric(values, errors="coerce").diff()
    return len(values) >= _ENOUGH_ROWS and (steps == 1).mean() > 0.75


def _is_an_identifier(table: Table, column: str, hauls: list[str]) -> bool:
    """Whether it is a whole number that never comes twice in a haul, as a fish's own number does."""
    frame = table.frame
    if len(frame) < _ENOUGH_ROWS or not pd.api.types.is_integer_dtype(frame[column]):
        return False
    keys = _haul_keys(table, hauls)
    if keys and frame.groupby(keys).size().mean() < _ENOUGH_ROWS / 2:
        keys = []
    return not frame.duplicated([*keys, column]).any()


def _holds_means(table: Table) -> bool:
    """Whether its rows are means with errors, as `size_at_age` gives them, and so are not like so many fish."""
    return bool(_present(table, "cv", "sd", "se"))


def _is_a_haul_total(table: Table, column: str, hauls: list[str]) -> bool:
    """Whether it varies between hauls and never within one, as a column merged from the table of hauls does."""
    frame = table.frame
    if not (hauls or _present(table, "haul")) or len(frame) < _ENOUGH_ROWS or frame[column].nunique() < 2:
        return False
    by_haul = frame.groupby(_haul_keys(table, hauls))[column]
    return bool(by_haul.size().mean() >= 5 and (by_haul.nunique() <= 1).all())


def _unnamed_tally(table: Table, hauls: list[str]) -> list[str]:
    """A warning if no length comes twice in a haul, although single fish would often share one."""
    frame = table.frame
    lengths = _present(table, "length")
    if not lengths or not pd.api.types.is_numeric_dtype(frame[lengths[0]]):
        return []
    keys = list(dict.fromkeys([*_haul_keys(table, hauls), *_present(table, *_TALLIED_BY)]))
    others = frame.select_dtypes("number").columns.difference([*keys, *_headed(table, _NEVER_COUNTS)], sort=False)
    if others.empty or frame.duplicated([*keys, *lengths]).any():
        return []
    groups = frame.groupby(keys or np.zeros(len(frame)), dropna=False)
    if _fewest_ties(frame[lengths[0]], groups.ngroup()) < _ENOUGH_TIES:
        return []
    varying = [each for each in others if groups[each].nunique().max() > 1 and not _is_serial(frame[each])]
    varying.sort(key=lambda each: (frame[each] % 1 > 0).any())  # whole numbers first
    return [f"No length comes twice, as in a tally. {_read_as_single_fish(each)}" for each in varying[:1]]


def _fewest_ties(lengths: pd.Series, groups: pd.Series) -> float:
    """How many pairs of a group's single fish would share a length, were its length classes all equally likely."""
    steps = np.diff(np.unique(lengths.dropna()))
    if not steps.size:
        return 0.0
    by_group = lengths.groupby(groups)
    n_classes = (by_group.max() - by_group.min()) / steps.min() + 1
    n_pairs = by_group.count() * (by_group.count() - 1) / 2
    return float((n_pairs / n_classes).sum())


def _haul_keys(table: Table, hauls: list[str]) -> list[str]:
    return list(dict.fromkeys([*(hauls or _present(table, "haul")), *_present(table, "year")]))


def _present(table: Table, *names: str) -> list[str]:
    return [column for name in names if (column := optional_column(table, name))]


def optional_column(table: Table, name: str) -> str | None:
    """The column of that name, unless there is none or several."""
    try:
        return table.find(name)
    except InputError:
        return None


def _read_as_single_fish(column: str) -> str:
    return (
        f'Each row was taken for one fish, and the column "{column}" was not used. '
        f'Give count="{column}" if it counts the fish of each row, or count=False if it does not.'
    )
