"""Turn one year's raised fish into tidy tables, with the errors that its resamples show."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dataprep.surveys.options import SampleOptions
from dataprep.surveys.samples.bootstrap import effective_sample_size, ratio, standard_error
from dataprep.surveys.samples.fish import FEMALE, MALE, SEXES, UNSEXED, Samples
from dataprep.surveys.samples.raising import Raised

#: A covariance has a row for each pair of cells, and is left out if a year has more cells with fish than this.
MOST_CELLS = 300
_FEW_HAULS = 5


class Axis(NamedTuple):
    """Length or age: its labels, the numbers [resample, sex, label], and the fish that they rest on."""

    name: str
    labels: np.ndarray
    numbers: np.ndarray
    fish: pd.DataFrame


def tables_of(raised: Raised, samples: Samples, options: SampleOptions) -> dict[str, pd.DataFrame]:
    """By name. A year in which no fish was measured, or none was aged, lacks those tables."""
    axes = [
        Axis("length", samples.edges, raised.at_length, raised.measured),
        Axis("age", np.array(samples.ages), raised.at_age, raised.aged),
    ]
    tables = {}
    for axis in axes:
        if axis.labels.size and axis.numbers[0].any():
            tables[f"numbers_at_{axis.name}"] = _numbers(axis, samples.sexes)
            tables[f"{axis.name}_composition"] = _composition(axis, options)
            if options.bootstrap:
                tables[f"{axis.name}_covariance"] = _covariance(axis, options)
    if "numbers_at_age" in tables:
        for size, sums in raised.sums.items():
            tables[f"{size}_at_age"] = _mean_size(size, sums, axes[1], options)
    if raised.key and samples.edges.size:
        bins, ages = np.nonzero(raised.key.proportions)
        key = {"length": samples.edges[bins], "age": axes[1].labels[ages]}
        tables["age_length_key"] = pd.DataFrame(key | {"proportion": raised.key.proportions[bins, ages]})
    return tables


def key_gaps(raised: Raised, edges: np.ndarray) -> dict[str, float]:
    """The shares of the fish that are in bins with no aged fish, and beyond the aged lengths. Empty without a key."""
    numbers = raised.at_length[0].sum(axis=0)
    if raised.key is None or not edges.size or not raised.key.has_ages.any() or not numbers.any():
        return {}
    shortest, longest = np.flatnonzero(raised.key.has_ages)[[0, -1]]
    return {
        "n_aged": raised.aged["count"].sum(),
        "filled_share": numbers[~raised.key.has_ages].sum() / numbers.sum(),
        "beyond_share": 1 - numbers[shortest : longest + 1].sum() / numbers.sum(),
        "shortest_aged": edges[shortest],
        "longest_aged": edges[longest],
    }


def _cells(axis: Axis, sexes: list[int]) -> pd.DataFrame:
    if not sexes:
        return pd.DataFrame({axis.name: axis.labels})
    names = np.array(SEXES)[sexes]
    return pd.DataFrame({"sex": np.repeat(names, axis.labels.size), axis.name: np.tile(axis.labels, len(sexes))})


def _numbers(axis: Axis, sexes: list[int]) -> pd.DataFrame:
    numbers = axis.numbers[:, sexes or [UNSEXED]].reshape(len(axis.numbers), -1)
    return _cells(axis, sexes).assign(number=numbers[0], se=standard_error(numbers[1:]))


def _as_composed(axis: Axis, options: SampleOptions) -> tuple[pd.DataFrame, np.ndarray]:
    """A composition's cells, and their numbers [resample, cell]. By sex, the unsexed are split as the sexed are."""
    if not options.by_sex:
        return _cells(axis, []), axis.numbers.sum(axis=1)
    females, males, unsexed = (axis.numbers[:, sex] for sex in (FEMALE, MALE, UNSEXED))
    share_female = ratio(females, females + males, 0.5)
    numbers = np.hstack([females + share_female * unsexed, males + (1 - share_female) * unsexed])
    return _cells(axis, [FEMALE, MALE]), numbers


def _composition(axis: Axis, options: SampleOptions) -> pd.DataFrame:
    cells, numbers = _as_composed(axis, options)
    proportions = ratio(numbers, numbers.sum(axis=1, keepdims=True))
    fish = axis.fish[axis.fish["raised"] > 0]
    n_hauls, n_fish = fish["haul"].nunique(), fish["count"].sum()
    size = effective_sample_size(proportions[0], proportions[1:])
    # A few hauls may be alike by chance, but cannot be worth more than their fish. One shows no variance at all.
    size = n_hauls if np.isnan(size) or n_hauls == 1 else min(size, n_fish)
    return cells.assign(proportion=proportions[0], sample_size=float(size), n_sampled=n_hauls, n_fish=n_fish)


def _covariance(axis: Axis, options: SampleOptions) -> pd.DataFrame:
    """Of the composition's cells that have fish, with each pair once."""
    cells, numbers = _as_composed(axis, options)
    has_fish = np.flatnonzero(numbers[0] > 0)
    if has_fish.size > MOST_CELLS:
        has_fish = has_fish[:0]
    departures = numbers[1:, has_fish] - numbers[1:, has_fish].mean(axis=0)
    covariance = departures.T @ departures / (len(departures) - 1)
    first, second = np.triu_indices(has_fish.size)
    one = cells.iloc[has_fish[first]].reset_index(drop=True)
    other = cells.iloc[has_fish[second]].reset_index(drop=True)
    return one.join(other.add_prefix("other_")).assign(covariance=covariance[first, second])


def _mean_size(size: str, sums: np.ndarray, axis: Axis, options: SampleOptions) -> pd.DataFrame:
    """Of the ages that some fish was found to have. A mean from one haul has no error."""
    fish = axis.fish
    if options.by_sex:
        sexes = [FEMALE, MALE]
        means = ratio(sums[:, sexes], axis.numbers[:, sexes]).reshape(len(sums), -1)
        cell = fish["sex"] * axis.labels.size + fish["age"]
    else:
        sexes = []
        means = ratio(sums.sum(axis=1), axis.numbers.sum(axis=1))
        cell = fish["age"]
    table = _cells(axis, sexes).assign(**{size: means[0]}, cv=ratio(standard_error(means[1:]), means[0]))
    table["n_aged"] = fish["count"].groupby(cell).sum()
    n_hauls = fish["haul"].groupby(cell).nunique().reindex(table.index)

    # A few fish may be alike by chance, and their mean would then pass for exact.
    least_cv = _cv_among_fish(fish, size, cell) / np.sqrt(table["n_aged"])
    cv = table["cv"].clip(lower=least_cv.where(n_hauls < _FEW_HAULS, 0.0))
    table["cv"] = cv.where((n_hauls > 1) & (cv > 1e-9))
    return table.dropna(subset=[size, "n_aged"])


def _cv_among_fish(fish: pd.DataFrame, size: str, cell: pd.Series) -> float:
    """Within an age, pooled over the ages."""
    count = fish["count"]
    mean = (count * fish[size]).groupby(cell).transform("sum") / count.groupby(cell).transform("sum")
    squares = (count * (fish[size] / mean - 1) ** 2).sum()
    return float(np.sqrt(squares / max(count.sum() - cell.nunique(), 1)))
