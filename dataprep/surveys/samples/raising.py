"""Raise one year's sampled fish to numbers at length and at age, for the whole sample and for each resample."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from dataprep.surveys.options import SampleOptions
from dataprep.surveys.samples.bootstrap import ratio, resamples
from dataprep.surveys.samples.fish import Samples
from dataprep.surveys.samples.key import N_SEXES, Key, Size, tally

SIZES = ("length", "weight")
_MOST_AT_ONCE = 1_000_000  # values in one array of resamples


@dataclass(frozen=True, eq=False)
class Year:
    """One year's hauls or trips, and their fish, whose `haul` is a place among these.

    Attributes:
        stratum: Of each haul, from 0.
        caught: The number of fish in each haul.
        expansion: How many fish of the whole each fish of a haul stands for.
        expand: The same for resamples, from how many times each haul counts in them: [resample, haul].
    """

    stratum: np.ndarray
    caught: np.ndarray
    expansion: np.ndarray
    expand: Callable[[np.ndarray], np.ndarray]
    fish: pd.DataFrame
    aged: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Raised:
    """Arrays [resample, sex, bin or age], whose first resample is the sample itself.

    Attributes:
        sums: The summed length and weight of the fish of each age, if these are known.
        measured, aged: The fish that were used.
    """

    at_length: np.ndarray
    at_age: np.ndarray
    sums: dict[str, np.ndarray]
    measured: pd.DataFrame
    aged: pd.DataFrame
    key: Key | None


class ByHaul:
    """Fish in the order of their hauls, so that a year's can be picked out without a pass over all."""

    def __init__(self, fish: pd.DataFrame) -> None:
        self._fish = fish.sort_values("haul", kind="stable")
        self._hauls = self._fish["haul"].to_numpy()

    def of(self, hauls: np.ndarray) -> pd.DataFrame:
        """The fish of these hauls, each with its haul's place among them."""
        first = np.searchsorted(self._hauls, hauls)
        counts = np.searchsorted(self._hauls, hauls, side="right") - first
        place = np.repeat(np.arange(hauls.size), counts)
        within_haul = np.arange(place.size) - (np.cumsum(counts) - counts)[place]
        return self._fish.iloc[first[place] + within_haul].assign(haul=place)


def raise_fish(
    year: Year, samples: Samples, ages_by: str, options: SampleOptions, random: np.random.Generator
) -> Raised:
    n_hauls = year.stratum.size
    n_bins = max(samples.edges.size, 1)
    measured = _to_their_hauls(year.fish[year.fish["bin"] >= 0], year.caught)
    lengths = _by_sex(measured, "bin", n_bins, n_hauls)
    aged = _aged(year, measured, ages_by).assign(age=lambda rows: rows["age"] - samples.ages.start)
    known_sizes = [size for size in SIZES if aged[size].notna().any()]

    once = np.ones((1, n_hauls))
    expansion = year.expansion[None]
    key = None
    if ages_by == "haul" or aged.empty:
        at_age = _haul_by_haul(aged, known_sizes, len(samples.ages), n_hauls)
    else:
        is_pooled = ages_by == "pooled_key"
        key = Key(aged, (once if is_pooled else expansion)[0], n_bins, len(samples.ages), by_sex=not is_pooled)
        in_whole = measured.assign(raised=measured["raised"] * expansion[0, measured["haul"]])
        if options.fill_key and samples.edges.size:
            key.fill(np.bincount(in_whole["bin"], in_whole["raised"], n_bins) > 0, samples.edges[0] / options.width)
        at_age = _through_key(key, aged, in_whole, known_sizes, is_pooled=is_pooled)

    def raised(times: np.ndarray, expansion: np.ndarray) -> list[np.ndarray]:
        at_length = (expansion @ lengths).reshape(-1, N_SEXES, n_bins)
        return [at_length, *at_age(at_length, times, expansion)]

    batches = [raised(once, expansion)]
    batch = max(1, _MOST_AT_ONCE // max(n_hauls, N_SEXES * n_bins, key.size if key else 0))
    for done in range(0, options.bootstrap, batch):
        times = resamples(year.stratum, min(batch, options.bootstrap - done), random)
        batches.append(raised(times, year.expand(times)))
    at_length, numbers, *sums = map(np.concatenate, zip(*batches, strict=True))
    return Raised(at_length, numbers, dict(zip(known_sizes, sums, strict=True)), measured, aged, key)


#: From numbers at length, how often each haul counts, and its expansion, to numbers and summed sizes at age.
AtAge = Callable[[np.ndarray, np.ndarray, np.ndarray], list[np.ndarray]]


def _to_their_hauls(fish: pd.DataFrame, caught: np.ndarray) -> pd.DataFrame:
    """Each row is `raised` to its share of its haul's catch."""
    sampled = np.bincount(fish["haul"], fish["count"], caught.size)
    return fish.assign(raised=fish["count"] * ratio(caught, sampled, 0.0)[fish["haul"]])


def _aged(year: Year, measured: pd.DataFrame, ages_by: str) -> pd.DataFrame:
    if ages_by == "haul":
        aged = _to_their_hauls(year.aged, year.caught)
    elif ages_by == "pooled_key":
        aged = year.aged[year.aged["bin"] >= 0].assign(raised=lambda rows: rows["count"])
    else:
        # An aged fish stands for its haul's fish of its length, however the fish were chosen for ageing.
        aged = year.aged[year.aged["bin"] >= 0]
        at_length = measured.groupby(["haul", "bin"])["raised"].sum().rename("at_length")
        in_bin = aged.join(at_length, on=["haul", "bin"])["at_length"].fillna(0.0)
        aged = aged.assign(raised=in_bin * aged["count"] / aged.groupby(["haul", "bin"])["count"].transform("sum"))
    aged = aged[aged["raised"] > 0]
    for size in SIZES:
        aged = aged.assign(**{size: aged[size].fillna(aged.groupby("age")[size].transform("mean"))})
    return aged


def _by_sex(
    fish: pd.DataFrame, axis: str, n_cells: int, n_hauls: int, value: pd.Series | float = 1.0
) -> sparse.csr_array:
    """[haul, sex and bin or age]."""
    cells = (fish["sex"] * n_cells + fish[axis]).to_numpy()
    return tally(fish["haul"].to_numpy(), cells, (fish["raised"] * value).to_numpy(), (n_hauls, N_SEXES * n_cells))


def _haul_by_haul(aged: pd.DataFrame, sizes: list[str], n_ages: int, n_hauls: int) -> AtAge:
    tallies = [_by_sex(aged, "age", n_ages, n_hauls)]
    tallies += [_by_sex(aged, "age", n_ages, n_hauls, aged[size]) for size in sizes]

    def at_age(at_length: np.ndarray, times: np.ndarray, expansion: np.ndarray) -> list[np.ndarray]:
        return [(expansion @ each).reshape(len(times), N_SEXES, n_ages) for each in tallies]

    return at_age


def _through_key(key: Key, aged: pd.DataFrame, measured: pd.DataFrame, sizes: list[str], *, is_pooled: bool) -> AtAge:
    n_bins = key.has_ages.size
    of_sizes = []
    for size in sizes:
        known = measured.dropna(subset=size)
        summed = np.bincount(known["bin"], known["raised"] * known[size], n_bins)
        mean_of_bins = ratio(summed, np.bincount(known["bin"], known["raised"], n_bins), 0.0)
        of_sizes.append(Size(key.by_haul(aged[size]), mean_of_bins))

    def at_age(at_length: np.ndarray, times: np.ndarray, expansion: np.ndarray) -> list[np.ndarray]:
        return key.at_age(at_length, times if is_pooled else expansion, of_sizes)

    return at_age
