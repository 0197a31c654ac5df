"""What every model's linear predictor is built from: an effect of age, offsets between sources, and random effects."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dataprep.smoothing.divisions import Division
from estimation.engine import Parameter


class Effect(NamedTuple):
    """A term of the predictor, with the element that each cell of [source, year, age] takes; -1 for none."""

    parameter: Parameter
    element: np.ndarray

    def design(self) -> sparse.csr_array:
        rows = np.flatnonzero(self.element >= 0)
        shape = self.element.size, int(np.prod(self.parameter.shape))
        return sparse.csr_array((np.ones(rows.size), (rows, self.element[rows])), shape=shape)


def age_effect(division: Division, start: np.ndarray) -> Effect:
    _, _, age = _indices(division)
    return Effect(Parameter(start, labels={"age": division.ages}), age)


def coefficients(division: Division, age_means: np.ndarray) -> dict[str, Effect]:
    """The age effect, and each later source's offset from the first."""
    effects = {"age_effect": age_effect(division, age_means)}
    if len(division.sources) > 1:
        source, _, age = _indices(division)
        seen = division.on_grid(1.0, empty=0.0).max(axis=1) > 0
        labels = {"source": division.sources[1:], "age": division.ages}
        element = np.where(source > 0, (source - 1) * len(division.ages) + age, -1)
        effects["offset"] = Effect(Parameter(0.0, labels=labels, shared=_offset_keys(seen)), element)
    return effects


def by_year(division: Division) -> Effect:
    _, year, _ = _indices(division)
    return Effect(Parameter(0.0, labels={"year": division.years}, random=True), year)


def by_cohort(division: Division) -> Effect:
    years, ages = division.years, division.ages
    _, year, age = _indices(division)
    cohorts = range(years[0] - ages[-1], years[-1] - ages[0] + 1)
    return Effect(Parameter(0.0, labels={"cohort": cohorts}, random=True), year - age + len(ages) - 1)


def by_year_and_age(division: Division, *, earlier_years: int = 0, fixed: np.ndarray | bool = False) -> Effect:
    """It may begin some years before the model's own."""
    years, ages = division.years, division.ages
    _, year, age = _indices(division)
    labels = {"year": range(years[0] - earlier_years, years[-1] + 1), "age": ages}
    parameter = Parameter(0.0, labels=labels, random=True, fixed=fixed)
    return Effect(parameter, (year + earlier_years) * len(ages) + age)


def _indices(division: Division) -> np.ndarray:
    return np.indices(division.shape).reshape(3, -1)


def _offset_keys(seen: np.ndarray) -> np.ndarray:
    """An age that a source, or the first source, never saw takes the offset of the nearest age that both did."""
    ages, keys = np.arange(seen.shape[1]), []
    for number, both in enumerate(seen[1:] & seen[0]):
        keys.append(number * ages.size + np.argmin(np.where(both, np.abs(ages[:, None] - ages), np.inf), axis=1))
    return np.array(keys)
