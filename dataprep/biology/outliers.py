"""Find gross errors among fish: codes typed as ages, and lengths or weights in another unit.

Every rule rests on medians or on gaps, so that many errors of one kind do not hide each other. The limits are wide:
they pass the oldest, largest and thinnest fish of real surveys.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammainc

from dataprep.biology.tallies import quantile

_AGE_CODES = (77, 88, 98, 99)
_TOO_LONG, _TOO_SHORT = 3.0, 5.0  # times the median length of the age
_STUNTED = 2.0  # the median length of fish of half the age, over a fish's own
_WRONG_WEIGHT = 6.0  # times the usual weight of the length, or over it
_FEWEST = 5  # fish whose median is trusted


class Suspects(NamedTuple):
    """The `rows` in which the `measure` is probably wrong, and why."""

    measure: str
    rows: pd.Series
    problem: str


def suspects(fish: pd.DataFrame) -> list[Suspects]:
    """`fish` has the columns age, length, weight and count, with NaN for what is not known."""
    coded = coded_ages(fish)
    fish = fish.assign(age=fish["age"].mask(coded))
    wrong_for_age = _wrong_length_for_age(fish)
    wrong_weight = _wrong_weight_for_length(fish)

    # Where two measures disagree, the length is to blame if no sound fish is as long or as short, or if both others
    # disagree with it.
    disagrees = wrong_for_age | wrong_weight
    is_checked = fish[["age", "weight"]].notna().any(axis=1)
    sound = fish["length"][is_checked & ~disagrees]
    is_extreme = (fish["length"] > 1.5 * sound.max()) | (fish["length"] < sound.min() / 1.5)
    wrong_length = (disagrees & is_extreme) | (wrong_for_age & wrong_weight) | _in_another_unit(fish, disagrees)

    return [
        Suspects("age", coded, "an age that looks like a code or a slip"),
        Suspects("length", wrong_length, "a length far from the others, perhaps a code or in another unit"),
        Suspects("age", wrong_for_age & ~wrong_length, "an age that does not suit their length"),
        Suspects(
            "weight", wrong_weight & ~wrong_length, "a weight far from that of their length, perhaps in another unit"
        ),
    ]


def _median(fish: pd.DataFrame, measure: str) -> float:
    return quantile(fish[measure], fish["count"], 0.5)


def coded_ages(fish: pd.DataFrame) -> pd.Series:
    """Which rows have an age that is probably a code for "not read", or a slip of the finger."""
    numbers = fish.groupby("age")["count"].sum()
    ages = numbers.index.to_numpy()
    wrong = [code for code in _AGE_CODES if code in numbers.index and _stands_out(numbers, code)]

    # Real old fish trail off. A few far beyond the end of that trail are not among them.
    for place in np.flatnonzero(ages[1:] > np.maximum(3 * ages[:-1], 30)) + 1:
        if len(ages[place:]) <= 2 or numbers.iloc[place:].sum() < 0.02 * numbers.sum():
            wrong += list(ages[place:])
    if _zero_is_a_code(fish):
        wrong.append(0)
    return fish["age"].isin(wrong)


def _stands_out(numbers: pd.Series, code: int) -> bool:
    """Whether this age is far beyond all others, or has far more fish than the ages around it."""
    others = numbers.drop(list(_AGE_CODES), errors="ignore")
    if not (others.index > 0.6 * code).any():
        return True
    expected = (others[np.abs(others.index.to_numpy() - code) <= 5].sum() + 1) / 10
    chance_of_so_many = gammainc(numbers[code], expected)
    return bool(numbers[code] > 10 * expected and chance_of_so_many < 1e-3)


class _Medians:
    """Median lengths by whole age. An age with few fish borrows those of the next, and NaN means there are too few."""

    def __init__(self, fish: pd.DataFrame) -> None:
        aged = fish[fish["age"].notna() & fish["length"].notna()]
        self.index = aged.index
        self.ages = aged["age"].to_numpy().astype(int)
        self.lengths = aged["length"].to_numpy()
        self.counts = aged["count"].to_numpy()
        self._numbers = np.bincount(self.ages, self.counts)

    def at_or_above(self, age: int) -> float:
        is_enough = np.cumsum(self._numbers[age:]) >= _FEWEST
        return self._between(age, age + int(is_enough.argmax())) if is_enough.any() else np.nan

    def at_or_below(self, age: int) -> float:
        is_enough = np.cumsum(self._numbers[: age + 1][::-1]) >= _FEWEST
        return self._between(age - int(is_enough.argmax()), age) if is_enough.any() else np.nan

    def _between(self, youngest: int, oldest: int) -> float:
        chosen = (self.ages >= youngest) & (self.ages <= oldest)
        return quantile(self.lengths[chosen], self.counts[chosen], 0.5)


def _zero_is_a_code(fish: pd.DataFrame) -> bool:
    """Whether the fish of age 0 are as long as those of age 2, or of the next age that there is."""
    medians = _Medians(fish)
    return medians.at_or_below(0) > 0.9 * medians.at_or_above(2)


def _wrong_length_for_age(fish: pd.DataFrame) -> pd.Series:
    """A fish is too long beside those as old or older, and too short beside those as old or younger."""
    medians = _Medians(fish)
    wrong = np.zeros(len(medians.index), dtype=bool)
    last_usual, last_age = np.nan, 0
    for age in np.unique(medians.ages):
        lengths = medians.lengths[medians.ages == age]
        if np.isfinite(usual := medians.at_or_above(age)):
            last_usual, last_age = usual, age
        else:  # among the very oldest, allow for growth in proportion to age
            usual = last_usual * (age + 0.5) / (last_age + 0.5)
        is_wrong = lengths > _TOO_LONG * usual
        if age >= 2:  # the youngest fish may be tiny
            is_wrong |= lengths < medians.at_or_below(age) / _TOO_SHORT
        if age >= 4:
            is_wrong |= lengths < medians.at_or_below(age // 2) / _STUNTED
        wrong[medians.ages == age] = is_wrong
    return pd.Series(wrong, medians.index).reindex(fish.index, fill_value=False)


def _wrong_weight_for_length(fish: pd.DataFrame) -> pd.Series:
    weighed = fish.dropna(subset=["length", "weight"])
    if weighed["count"].sum() < _FEWEST:
        return pd.Series(False, fish.index)
    log_length, log_weight = np.log(weighed["length"]), np.log(weighed["weight"])

    def excess(slope: float) -> pd.Series:
        condition = log_weight - slope * log_length
        return condition - quantile(condition, weighed["count"], 0.5)

    # The cube law finds the fish that are roughly right, and those give the slope.
    rough = excess(3.0).abs() < np.log(_WRONG_WEIGHT)
    slope = 3.0
    if log_length[rough].nunique() >= _FEWEST:
        slope = np.polyfit(log_length[rough], log_weight[rough], 1, w=np.sqrt(weighed["count"][rough]))[0]
    found = excess(float(np.clip(slope, 2, 4)))

    # A tiny fish is given the least weight that the scales can show, however much lighter it is.
    is_rounded_up = (found > 0) & (weighed["weight"] <= 2 * weighed["weight"].min())
    wrong = (found.abs() > np.log(_WRONG_WEIGHT)) & ~is_rounded_up
    return wrong.reindex(fish.index, fill_value=False)


def _in_another_unit(fish: pd.DataFrame, disagrees: pd.Series) -> pd.Series:
    """Lengths that lie apart from the rest, about ten times as long or more, or as short, with nothing to back them."""
    wrong = pd.Series(False, fish.index)
    measured = fish.dropna(subset="length")
    if measured["count"].sum() < _FEWEST:
        return wrong
    median = _median(measured, "length")
    for direction in (1, -1):
        distance = direction * np.log(measured["length"].to_numpy() / median)
        apart = _beyond_a_gap(distance, measured["count"].to_numpy())
        if not apart.any() or _is_backed(measured[apart], measured[~apart], disagrees, is_longer=direction == 1):
            continue
        # Young of the year are often a tenth as long as the rest, so short fish must look like centimetres among
        # millimetres, or like metres.
        if direction == 1 or median > 150 or _median(measured[apart], "length") < 1.5:
            wrong[measured.index[apart]] = True
    return wrong


def _beyond_a_gap(distance: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The fish beyond a nearly empty stretch of log length, if a tenth of their length would be an ordinary one."""
    for middle in np.log([1.5, 2, 2.5, 3, 4, 5, 6.5]):
        apart = distance > middle
        in_gap = np.abs(distance - middle) < np.log(1.2)
        if not apart.any() or apart.all() or counts[in_gap].sum() > 0.05 * counts[apart].sum():
            continue
        shifted = quantile(distance[apart], counts[apart], 0.5) - np.log(10)
        if shifted >= quantile(distance[~apart], counts[~apart], 0.05) - np.log(1.1):
            return apart
    return np.zeros(distance.size, dtype=bool)


def _is_backed(apart: pd.DataFrame, rest: pd.DataFrame, disagrees: pd.Series, *, is_longer: bool) -> bool:
    """Whether the weights or ages of these fish show that they really are so large, or so small."""
    weighed = apart.dropna(subset="weight")
    if len(weighed) and rest["weight"].notna().any():
        return bool(np.average(disagrees[weighed.index], weights=weighed["count"]) < 0.5)
    aged, others = apart.dropna(subset="age"), rest.dropna(subset="age")
    if aged.empty or others.empty or np.average(disagrees[aged.index], weights=aged["count"]) >= 0.5:
        return False
    if is_longer:
        return _median(aged, "age") > quantile(others["age"], others["count"], 0.9)
    return _median(aged, "age") <= quantile(others["age"], others["count"], 0.1)
