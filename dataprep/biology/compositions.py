"""Age-length keys, and the length and age compositions of a catch."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from dataprep.biology.divisions import By, divide, drop_parts_without, unaged_shares
from dataprep.biology.fish import Fish
from dataprep.biology.hauls import Haul, Unit, haul_columns, raise_to_catch
from dataprep.biology.keys import modelled_key
from dataprep.biology.tallies import Count
from estimation.errors import InputError


def age_length_key(
    fish: pd.DataFrame,
    *,
    haul: Haul | None = None,
    catch: pd.Series | None = None,
    unit: Unit = "numbers",
    width: float = 1.0,
    plus_group: int | None = None,
    count: Count = None,
    by: By = (),
) -> pd.DataFrame:
    """The proportion at each age in each length bin, for each year.

    The key covers every length that was measured. A bin with no aged fish is filled from a multinomial logit of age
    on log length in its year. A year with no ages has no key: another year's would carry that year's year classes.

    Parameters
    ----------
    fish : DataFrame
        Year, length and age. Include the fish that were measured and not aged.
    haul, catch, unit, width, count, by
        As for `length_composition`. With a catch, each aged fish counts as it is raised. Where fish school by age, a
        key without one leans towards the ages of the small hauls.
    plus_group : int, optional
        The age that takes in all older fish.

    Returns
    -------
    DataFrame
        year, length (a bin's lower edge), age, proportion, and the bin's n_aged. By year, `attrs["filled_share"]` is
        the share of the fish in bins with no aged fish, and `attrs["beyond_share"]` that beyond the aged lengths.

    Examples
    --------
    >>> key = age_length_key(fish, width=2, plus_group=10)
    """
    if (haul is None) != (catch is None):
        raise InputError("A key is raised by haul and catch together. Give both, or neither.")
    hauls = [] if haul is None else haul_columns(haul)
    sample = _raised(fish, ["length", "age"], hauls, catch, unit, width, count, by)
    sample.pool(plus_group)
    shares = _unaged_shares(sample)

    key = _keys(sample).stack().rename("proportion").reset_index()  # type: ignore[call-overload]
    n_aged = sample.rows.dropna(subset="age").groupby([*sample.keys, "bin"])["count"].sum()
    key = key.merge(np.ceil(n_aged).rename("n_aged").reset_index(), how="left")
    key = key.fillna({"n_aged": 0}).astype({"n_aged": int})
    return sample.finished(_by_length(key, width), **shares)


def length_composition(
    fish: pd.DataFrame,
    *,
    haul: Haul,
    catch: pd.Series | None = None,
    unit: Unit = "numbers",
    width: float = 1.0,
    count: Count = None,
    by: By = (),
) -> pd.DataFrame:
    """The proportion at length in each year, with each haul raised to its catch.

    Parameters
    ----------
    fish : DataFrame
        Year, length and haul, with a row for each fish, or a tally.
    haul : str or list of str
        The column that tells a year's hauls or trips apart, or the columns that do so together.
    catch : Series, optional
        Each haul's catch, or catch rate. Its index is the haul, with the year too if hauls are numbered afresh each
        year. Without it, each fish counts once.
    unit : {"numbers", "biomass"}
        Of the catch. For "biomass", a fish that was not weighed takes the weight of its length.
    width : float
        Of the length bins.
    count : str or False, optional
        The column that counts the fish of each row, or False if each row is one fish. By default, a column with a
        heading such as "count" or "frequency".
    by : str or list of str, optional
        Columns such as "season" or "area", each of whose labels gets a result of its own. With "sex", unsexed fish are
        split as the sexed fish of their length are, and a composition's proportions sum to 1 over both sexes.

    Returns
    -------
    DataFrame
        year, length (a bin's lower edge), proportion, and sample_size, which counts hauls.

    Examples
    --------
    >>> catch = hauls.set_index(["year", "haul"])["catch"]
    >>> lengths = length_composition(fish, haul="haul", catch=catch, width=2)
    """
    sample = _raised(fish, ["length"], haul_columns(haul), catch, unit, width, count, by)
    return sample.finished(_by_length(_table(_at_length(sample), sample.rows), width))


def age_composition(
    fish: pd.DataFrame,
    *,
    haul: Haul,
    catch: pd.Series | None = None,
    unit: Unit = "numbers",
    width: float = 1.0,
    plus_group: int | None = None,
    count: Count = None,
    by: By = (),
) -> pd.DataFrame:
    """The proportion at age in each year: `length_composition` taken through `age_length_key`, with both raised.

    Parameters
    ----------
    fish, haul, catch, unit, width, plus_group, count, by
        As for those two.

    Returns
    -------
    DataFrame
        year, age, proportion, and sample_size, which counts hauls with an aged fish: a table for a stock. Its `attrs`
        are as for `age_length_key`.

    Examples
    --------
    >>> ages = age_composition(fish, haul=["vessel", "haul"], width=2, plus_group=10)
    """
    sample = _raised(fish, ["length", "age"], haul_columns(haul), catch, unit, width, count, by)
    sample.pool(plus_group)
    shares = _unaged_shares(sample)
    ages = _keys(sample).mul(_at_length(sample).stack(), axis=0).dropna().groupby(sample.keys).sum()
    return sample.finished(_table(ages, sample.rows.dropna(subset="age")), **shares)


def _raised(
    fish: pd.DataFrame,
    measures: list[str],
    hauls: list[str],
    catch: pd.Series | None,
    unit: Unit,
    width: float,
    count: Count,
    by: By,
) -> Fish:
    """The usable fish, each row with its length `bin` and the number that it is `raised` to."""
    if unit == "biomass":
        measures = [*measures, "weight"]
    sample = Fish(fish, "year", *measures, count=count, hauls=hauls)
    sample.require("length")
    sample.rows["raised"] = sample.rows["count"]
    if hauls:
        raise_to_catch(sample, hauls, catch, unit)
    if "age" in measures:
        drop_parts_without(sample, sample.rows["age"].notna(), "was aged")
    sample.add_bins(width)
    sample.doubt_outliers(*measures)
    divide(sample, by)
    if "age" in measures:
        drop_parts_without(sample, sample.rows["age"].notna(), "was aged")
    return sample


def _unaged_shares(sample: Fish) -> dict[str, dict[Hashable, float]]:
    return unaged_shares(sample, sample.rows["age"].notna(), sample.rows["raised"])


def _keys(sample: Fish) -> pd.DataFrame:
    """[year, any part, and bin; age]."""
    bins, ages = (_span(sample.rows[name]) for name in ("bin", "age"))
    keys = {}
    for labels, aged in sample.rows.dropna(subset="age").astype({"age": int}).groupby(sample.keys):
        totals = aged.pivot_table("raised", "bin", "age", "sum", fill_value=0)
        key = totals.div(totals.sum(axis=1), axis=0).reindex(bins)
        if (gaps := key.isna().all(axis=1)).any() and key.shape[1] > 1:
            key[gaps] = modelled_key(aged, bins[gaps].to_numpy())
        keys[labels] = key.fillna(1.0).reindex(columns=ages, fill_value=0.0)
    return pd.concat(keys, names=sample.keys)


def _at_length(sample: Fish) -> pd.DataFrame:
    """Proportions [year and any part, bin]."""
    rows = sample.rows
    totals = rows.pivot_table("raised", sample.keys, "bin", "sum", fill_value=0)
    totals = totals.reindex(columns=_span(rows["bin"]), fill_value=0)
    of_sample = totals.sum(axis=1).groupby(_without_sex(sample.keys)).transform("sum")
    return totals.div(of_sample, axis=0)


def _table(proportions: pd.DataFrame, counted: pd.DataFrame) -> pd.DataFrame:
    table = proportions.stack().rename("proportion").reset_index()  # type: ignore[call-overload]
    keys = _without_sex(list(map(str, proportions.index.names)))
    n_hauls = counted.groupby(keys)["haul"].nunique().rename("sample_size")
    return table.join(n_hauls, on=keys).fillna({"sample_size": 0}).astype({"sample_size": int})


def _without_sex(keys: list[str]) -> list[str]:
    """Both sexes are of one sample."""
    return [key for key in keys if key != "sex"]


def _by_length(table: pd.DataFrame, width: float) -> pd.DataFrame:
    return table.assign(bin=table["bin"] * width).rename(columns={"bin": "length"})


def _span(values: pd.Series) -> pd.Index:
    return pd.RangeIndex(int(values.min()), int(values.max()) + 1, name=values.name)
