"""Tell hauls apart, and raise the fish of each to its catch."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from dataprep.biology.fish import Fish
from dataprep.biology.weight_line import mean_weight_line
from estimation.errors import InputError
from estimation.tables.spellings import as_label

Unit = Literal["numbers", "biomass"]
#: The column that tells hauls apart, or the columns that do so together.
Haul = str | Sequence[str]


def haul_columns(haul: Haul) -> list[str]:
    names: list[Any] = list(haul) if isinstance(haul, list | tuple) else [haul]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError('haul should name a column of the fish, or several, as in haul=["vessel", "haul"].')
    return list(dict.fromkeys(names))


def raise_to_catch(sample: Fish, names: list[str], catch: pd.Series | None, unit: Unit) -> None:
    """Number each row's `haul`. With a catch, `raised` becomes the number of it that the row stands for."""
    if unit not in ("numbers", "biomass"):
        raise InputError(f'unit is "numbers" or "biomass", and not "{unit}".')
    if catch is not None:
        names = _indexed_by(sample, names, catch)
    labels = pd.DataFrame({name: _labels(sample, name) for name in names})
    sample.drop(labels.isna().any(axis=1), "they have no haul")
    labels = labels.loc[sample.rows.index]
    sample.rows["haul"] = labels.groupby(names).ngroup()
    if catch is None:
        return

    sample.rows["catch"] = _catch_of_each_row(sample, labels, catch)
    unlisted = sample.rows["catch"].isna()
    examples = [" ".join(each) for each in labels[unlisted].drop_duplicates().to_numpy()[:3]]
    sample.drop(unlisted, f"their haul has no catch listed (such as {', '.join(examples)})")
    sample.drop(sample.rows["catch"] <= 0, "their haul has no catch above zero")
    _doubt_hauls_of_several_years(sample, names)
    _count_unsampled_hauls(sample, catch)

    rows = sample.rows
    sampled = rows["count"] * _weights(sample) if unit == "biomass" else rows["count"]
    rows["raised"] = rows["count"] * rows["catch"] / sampled.groupby(rows["haul"]).transform("sum")


def _indexed_by(sample: Fish, names: list[str], catch: pd.Series) -> list[str]:
    """The columns of the fish that answer to the levels of the catch's index, in the order of those levels."""
    if not isinstance(catch, pd.Series) or not is_numeric_dtype(catch) or np.isinf(catch.astype(float)).any():
        raise InputError(f"catch should hold one number for each haul, as {_indexing(names)} does.")
    if catch.index.has_duplicates:
        repeated = catch.index[catch.index.duplicated()].tolist()[0]
        more = "vessel" if "year" in names else "year"
        raise InputError(
            f"catch has the haul {repeated} more than once. Index it by all the columns that tell hauls apart, as in "
            f"{_indexing([more, *names])}. If two names differ only in their spelling, as 7.1 and 7.10 do, read the "
            f'hauls with read_table(..., labels=["{names[-1]}"]).'
        )
    levels = list(catch.index.names)
    if len(names) == 1 and (len(levels) == 1 or _holds_tuples(sample, names[0])):
        return names

    # The year is always known, so it need not be named both in `haul` and in the index.
    needed = {_column(sample, name) for name in names} - {"year"}
    columns = [_column(sample, str(level)) for level in levels]
    if None not in columns and needed <= set(columns):
        return [str(column) for column in columns]
    if len(levels) == len(names):
        return names
    if len(levels) == len(names) + 1 and levels[0] in (None, "year") and "year" not in names:
        return ["year", *names]
    raise InputError(
        f"catch is indexed by {levels}, but the hauls of the fish are known by {names}. Name the same columns in both."
    )


def _indexing(names: list[str]) -> str:
    quoted = ", ".join(f'"{name}"' for name in names)
    return f'hauls.set_index([{quoted}])["catch"]'


def _column(sample: Fish, name: str) -> str | None:
    return "year" if name.lower() == "year" else sample.table.find(name)


def _cells(sample: Fish, name: str) -> pd.Series:
    if name.lower() == "year":
        return sample.rows["year"]  # which may have come from a date
    return sample.table.frame[sample.table.require(name)]


def _holds_tuples(sample: Fish, name: str) -> bool:
    return isinstance(_cells(sample, name)[sample.rows.index[0]], tuple)


def _labels(sample: Fish, name: str) -> pd.Series:
    if name.lower() == "year" or _holds_tuples(sample, name):
        return _cells(sample, name)[sample.rows.index].map(_text, na_action="ignore")
    return sample.table.as_typed(sample.table.require(name))[sample.rows.index]


def _text(label: object) -> str:
    return " ".join(map(as_label, label)) if isinstance(label, tuple) else as_label(label)


def _catch_of_each_row(sample: Fish, labels: pd.DataFrame, catch: pd.Series) -> np.ndarray:
    """Hauls match by their text. Where a column of numbers has lost its spelling, 007 matches 7."""
    index = catch.index.to_flat_index() if labels.shape[1] == 1 else catch.index
    ours, theirs = {}, {}
    for level, name in enumerate(labels.columns):
        values = index.get_level_values(level)
        ours[name] = labels[name]
        theirs[name] = pd.Series([_text(value) for value in values], dtype=object)
        is_one_to_one = all(_as_numbers(each).nunique() == each.nunique() for each in (ours[name], theirs[name]))
        if is_numeric_dtype(values) or (is_numeric_dtype(_cells(sample, name)) and is_one_to_one):
            ours[name], theirs[name] = _as_numbers(ours[name]), _as_numbers(theirs[name])

    wanted = pd.MultiIndex.from_frame(pd.DataFrame(ours))
    listed = pd.MultiIndex.from_frame(pd.DataFrame(theirs))
    if wanted.nunique() < len(labels.drop_duplicates()) or listed.has_duplicates:
        raise sample.table.error(
            "some hauls differ only in their spelling, as 7.1 and 7.10 do, and the index of catch cannot tell them "
            f'apart. Read the hauls with read_table(..., labels=["{labels.columns[-1]}"]).'
        )
    return pd.Series(catch.to_numpy(dtype=float, na_value=np.nan), listed).reindex(wanted).to_numpy()


def _as_numbers(labels: pd.Series) -> pd.Series:
    """One spelling for each number. Other text stays as it is."""

    def plain(label: str) -> str:
        try:
            return str(Decimal(label).normalize())
        except ArithmeticError:
            return label

    return labels.map({label: plain(label) for label in labels.unique()})


def _doubt_hauls_of_several_years(sample: Fish, names: list[str]) -> None:
    """A few trips may run over a New Year. More than that are hauls whose numbers start again."""
    years = sample.rows.groupby("haul")["year"]
    span = years.max() - years.min()
    if (span > 1).any() or (span > 0).mean() > 0.1:
        sample.doubts.append(
            f"{(span > 0).sum()} of {len(span)} hauls have fish of several years, which share one catch. If hauls are "
            f"numbered afresh each year, index the catch by year too, as in {_indexing(['year', *names])}."
        )


def _count_unsampled_hauls(sample: Fish, catch: pd.Series) -> None:
    sampled = sample.rows.groupby("haul")["catch"].first()
    caught = catch[catch > 0]
    if len(caught) > len(sampled):
        sample.doubts.append(
            f"{len(caught) - len(sampled)} of the {len(caught)} hauls with a catch have no measured fish, and play no "
            f"part. They hold {1 - sampled.sum() / caught.sum():.1%} of the catch."
        )


def _weights(sample: Fish) -> pd.Series:
    """A fish that was not weighed takes the mean weight of its length."""
    rows = sample.rows
    weighed = rows.dropna(subset="weight")
    if len(weighed) == len(rows):
        return rows["weight"]
    if weighed["length"].nunique() < 3:
        raise sample.table.error("a catch in biomass needs the weights of fish of at least three lengths. Add some.")
    intercept, slope = mean_weight_line(weighed)
    return rows["weight"].fillna(np.exp(intercept + slope * np.log(rows["length"])))
