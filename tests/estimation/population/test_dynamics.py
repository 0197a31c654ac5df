"""The fast ways through the years, and the equilibrium, against the step itself and against a plain loop."""

import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import simulated
from estimation.population.axes import by_year_and_age
from estimation.population.cohorts import Cohorts, log_numbers_by_year
from estimation.population.dynamics import grow_older, through_seasons
from estimation.population.equilibrium import log_survivorship
from estimation.population.life_history import LifeHistory, SettlementShares

SHAPES = st.tuples(st.integers(1, 3), st.integers(1, 2), st.integers(2, 20), st.integers(1, 4), st.integers(2, 8))


def drawn(shape, seed, moves, settles):
    """Z, movement and the numbers that settle late."""
    random = np.random.default_rng(seed)
    z = torch.tensor(random.uniform(0.2, 1.5, shape) / shape[3])
    shares = torch.tensor(random.uniform(size=(shape[0], *shape)))
    settling = torch.tensor(random.uniform(size=shape) * (np.arange(shape[4]) < shape[4] - 1))
    return z, shares / shares.sum(1, keepdim=True) if moves else None, settling if settles else None


def next_year(log_start, log_first_age, z, movement, settling, plus_group, extra=0.0):
    log_survivors = through_seasons(log_start, z, movement, settling).log_survivors
    return torch.cat([log_first_age, grow_older(log_survivors + extra, plus_group=plus_group)], -1)


def in_year(values, year):
    return None if values is None else values[..., year : year + 1, :, :]


@given(SHAPES, st.booleans(), st.booleans(), st.booleans(), st.integers(0, 1000))
def test_all_years_at_once_are_the_step_taken_year_by_year(shape, moves, settles, plus_group, seed):
    areas, sexes, years, _, ages = shape
    z, movement, settling = drawn(shape, seed, moves, settles)
    random = np.random.default_rng(seed)
    log_first_year = torch.tensor(random.normal(size=(areas, sexes, 1, 1, ages)))
    log_first_age = torch.tensor(random.normal(size=(areas, sexes, years - 1, 1, 1)))
    extra = torch.tensor(random.normal(0, 0.1, (1, 1, years - 1, 1, ages)))

    expected = [log_first_year]
    for year in range(years - 1):
        this_year = [in_year(each, year) for each in (log_first_age, z, movement, settling)]
        expected.append(next_year(expected[-1], *this_year, plus_group, in_year(extra, year)))
    cohorts = Cohorts(log_first_year, log_first_age, settling, extra)
    assert_allclose(
        log_numbers_by_year(cohorts, z, movement, plus_group=plus_group), torch.cat(expected, 2), atol=1e-10
    )


@given(st.integers(2, 40), st.integers(2, 12), st.integers(0, 1000))
def test_numbers_at_age_agree_with_a_plain_loop(years, ages, seed):
    random = np.random.default_rng(seed)
    first = random.lognormal(size=(1, ages))
    recruits = random.lognormal(size=(years, 1))
    z = random.gamma(2, 0.3, (years, ages))
    cohorts = Cohorts(*(by_year_and_age(torch.tensor(np.log(each))) for each in (first, recruits[1:])))
    found = log_numbers_by_year(cohorts, by_year_and_age(torch.tensor(z)), None, plus_group=True)
    assert_allclose(found[0, 0, :, 0], np.log(simulated.project(first[0], recruits[:, 0], z)), atol=1e-10)


@given(SHAPES, st.booleans(), st.booleans(), st.booleans(), st.integers(0, 1000))
def test_a_year_leaves_the_equilibrium_as_it_was(shape, moves, settles, plus_group, seed):
    z, movement, later = drawn(shape, seed, moves, settles)
    at_start = torch.full((*shape[:3], 1, 1), 0.1, dtype=torch.float64)
    life = LifeHistory(z, SettlementShares(at_start, later), None, movement, plus_group)
    log_numbers = log_survivorship(life, z)
    assert_allclose(next_year(log_numbers, at_start.log(), z, movement, later, plus_group), log_numbers, atol=1e-10)


def test_without_a_plus_group_the_oldest_fish_leave():
    assert grow_older(torch.tensor([0.0, 1.0, 9.0]), plus_group=False).tolist() == [0, 1]
