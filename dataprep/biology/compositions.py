"""Age-length keys, and the length and age compositions of a catch."""

from typing import Literal

import numpy as np
import pandas as pd

from dataprep.biology.fish import Fish
from estimation.errors import InputError

Unit = Literal["numbers", "biomass"]


def age_length_key(
    fish: pd.DataFrame,
    *,
    haul: str | None = None,
    catch: pd.Series | None = None,
    unit: Unit = "numbers",
    width: float = 1.0,
    plus_group: int | None = None,
) -> pd.DataFrame:
    """year, length (a bin's lower edge), age, the proportion of the bin at that age, and the bin's n_aged.

    The key covers every length that was measured. A bin with no aged fish is filled from a multinomial logit of age
    on log length in its year. A year with no ages has no key: another year's would carry that year's year classes.

    Args:
        haul, catch, unit: As for `length_composition`. Each aged fish then counts as it is raised. Where fish school
            by age, a key without them leans towards the ages of the small hauls.
    """
    if (haul is None) != (catch is None):
        raise InputError("A key is raised by haul and catch together. Give both, or neither.")
    sample = _with_ages(fish, width, plus_group, *["weight"] * (unit == "biomass"))
    if haul is not None:
        _raise(sample, haul, catch, unit)
    key = _keys(sample).stack().rename("proportion").reset_index()  # type: ignore[call-overload]
    counts = sample.rows.groupby(["year", "bin"])["age"].count().rename("n_aged").reset_index()
    key = key.merge(counts, how="left").fillna({"n_aged": 0}).astype({"n_aged": int})
    return sample.finished(key.assign(bin=key["bin"] * width).rename(columns={"bin": "length"}))


def length_composition(
    fish: pd.DataFrame, *, haul: str, catch: pd.Series | None = None, unit: Unit = "numbers", width: float = 1.0
) -> pd.DataFrame:
    """year, length (a bin's lower edge), proportion, and sample_size, which counts hauls.

    Args:
        haul: The column that tells hauls or trips apart.
        catch: Each haul's catch, or catch rate, indexed by haul. Its fish are raised to it; or else count once.
        unit: Of the catch. For "biomass", a fish that was not weighed takes the weight of its length.
    """
    sample = Fish(fish, "year", "length", *["weight"] * (unit == "biomass"))
    sample.require("length")
    sample.add_bins(width)
    _raise(sample, haul, catch, unit)
    table = _table(_at_length(sample), sample.rows)
    return sample.finished(table.assign(bin=table["bin"] * width).rename(columns={"bin": "length"}))


def age_composition(
    fish: pd.DataFrame,
    *,
    haul: str,
    catch: pd.Series | None = None,
    unit: Unit = "numbers",
    width: float = 1.0,
    plus_group: int | None = None,
) -> pd.DataFrame:
    """year, age, proportion, and sample_size, which counts hauls with an aged fish: a table for a stock.

    It is `length_composition` taken through `age_length_key`, with both raised to the catch.
    """
    sample = _with_ages(fish, width, plus_group, *["weight"] * (unit == "biomass"))
    _raise(sample, haul, catch, unit)
    ages = _keys(sample).mul(_at_length(sample).stack(), axis=0).dropna().groupby("year").sum()
    return sample.finished(_table(ages, sample.rows.dropna(subset="age")))


def _with_ages(fish: pd.DataFrame, width: float, plus_group: int | None, *more: str) -> Fish:
    sample = Fish(fish, "year", "length", "age", *more)
    sample.require("length")
    sample.drop(sample.rows.groupby("year")["age"].transform("count") == 0, "no fish of their year was aged")
    sample.add_bins(width)
    sample.pool(plus_group)
    sample.rows["raised"] = 1.0
    return sample


def _keys(sample: Fish) -> pd.DataFrame:
    """[year and bin, age]."""
    from sklearn.linear_model import LogisticRegression

    bins, ages = (_span(sample.rows[name]) for name in ("bin", "age"))
    keys = {}
    for year, aged in sample.rows.dropna(subset="age").astype({"age": int}).groupby("year"):
        totals = aged.pivot_table("raised", "bin", "age", "sum", fill_value=0)
        key = totals.div(totals.sum(axis=1), axis=0).reindex(bins)
        if (gaps := key.isna().all(axis=1)).any() and key.shape[1] > 1:
            logs = np.log(aged[["bin"]].to_numpy() + 0.5)
            centre, spread = logs.mean(), logs.std() or 1.0
            model = LogisticRegression(C=100, max_iter=2000)
            model.fit((logs - centre) / spread, aged["age"], sample_weight=aged["raised"] / aged["raised"].mean())
            key[gaps] = model.predict_proba((np.log(bins[gaps].to_numpy()[:, None] + 0.5) - centre) / spread)
        keys[year] = key.fillna(1.0).reindex(columns=ages, fill_value=0.0)
    return pd.concat(keys, names=["year"])


def _raise(sample: Fish, haul: str, catch: pd.Series | None, unit: Unit) -> None:
    """Add each fish's haul, and the number of the catch that it stands for."""
    if unit not in ("numbers", "biomass"):
        raise InputError(f'unit is "numbers" or "biomass", and not "{unit}".')
    sample.add_labels("haul", haul)
    sample.require("haul")
    sample.rows["raised"] = 1.0
    if catch is not None:
        if not isinstance(catch, pd.Series) or catch.index.has_duplicates or not pd.api.types.is_numeric_dtype(catch):
            raise InputError(f'catch should hold one number for each haul, as hauls.set_index("{haul}")["catch"] does.')
        sample.drop(~(sample.rows["haul"].map(catch) > 0), "their haul has no catch above zero")
        rows = sample.rows
        amount = _weights(sample) if unit == "biomass" else rows["raised"]
        rows["raised"] = rows["haul"].map(catch) / amount.groupby(rows["haul"]).transform("sum")


def _at_length(sample: Fish) -> pd.DataFrame:
    """Proportions [year, bin]."""
    rows = sample.rows
    totals = rows.pivot_table("raised", "year", "bin", "sum", fill_value=0).reindex(
        columns=_span(rows["bin"]), fill_value=0
    )
    return totals.div(totals.sum(axis=1), axis=0)


def _weights(sample: Fish) -> pd.Series:
    logs = sample.rows[["length", "weight"]].apply(np.log)
    if logs["weight"].notna().all():
        return sample.rows["weight"]
    if (weighed := logs.dropna())["length"].nunique() < 3:
        raise sample.table.error("a catch in biomass needs the weights of fish of at least three lengths. Add some.")
    slope, intercept = np.polyfit(weighed["length"], weighed["weight"], 1)
    predicted = np.exp(intercept + slope * logs["length"])
    return sample.rows["weight"].fillna(predicted * (sample.rows["weight"] / predicted).mean())


def _table(proportions: pd.DataFrame, counted: pd.DataFrame) -> pd.DataFrame:
    table = proportions.stack().rename("proportion").reset_index()  # type: ignore[call-overload]
    return table.assign(sample_size=table["year"].map(counted.groupby("year")["haul"].nunique()).fillna(0).astype(int))


def _span(values: pd.Series) -> pd.Index:
    return pd.RangeIndex(int(values.min()), int(values.max()) + 1, name=values.name)
