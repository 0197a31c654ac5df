"""The model does not check its settings again, so whatever a stock accepts must build and evaluate."""

import copy

import pytest
from hypothesis import given, settings

import stocks
from damage import randoms, result_or_clear_error
from estimation.models.catch_at_age.model import CatchAtAge

FLEET, SURVEY = "fleets.trawl", "surveys.spring"
GROWTH = {"lengths": {"first": 10, "last": 100, "width": 10}, "k": 0.2, "linf": 90.0, "t0": -0.5, "cv": 0.1}
AT_AGE = stocks.TABLES["survey_ages"].drop(columns="sample_size").clip(lower=1)
#: The paths of values, and the settings that each needs.
VALUES = {
    "biology.natural_mortality": {},
    "biology.growth.k": {"biology.growth": GROWTH, f"{FLEET}.length_selectivity": "logistic"},
    "biology.growth.cv": {"biology.growth": GROWTH, f"{FLEET}.length_selectivity": "logistic"},
    "biology.male.natural_mortality": {},
    "recruitment.steepness": {"recruitment.curve": "beverton_holt"},
    f"{FLEET}.catch.sd": {},
    f"{FLEET}.selectivity.a50": {},
    f"{FLEET}.selectivity.height": {},
    f"{FLEET}.selectivity.values": {f"{FLEET}.selectivity.form": "by_age"},
    f"{FLEET}.f.deviations.sd": {f"{FLEET}.f.by_age": True},
    f"{SURVEY}.catchability": {},
    f"{SURVEY}.power": {},
    f"{SURVEY}.index_at_age.rho": {SURVEY: {"index_at_age": {"table": AT_AGE}}},
    "survival.deviations.sd": {},
}
PROCESSES = ["recruitment", "survival", f"{FLEET}.f", f"{FLEET}.selectivity.a50", f"{SURVEY}.catchability"]

NUMBERS = [0.5, 0.5, 0.5, 0, -1, 1, 30, [0.5], [0.5] * 9, [0.5] * 10, [0] + [0.5] * 9]
GROUPS = [True, False, [], [[]], [[1, 2]], [[9, 10]], [[10, 11]], [list(range(1, 11))]]
SPANS = [[1991, 2020], [1995, 1998], [1995, 1995], [1985, 1995], [1980, 1985]]
PROCESS_KEYS = {
    "process": ["random_walk", "ar1", "free"],
    "sd": NUMBERS,
    "by_age": GROUPS,
    "age_correlation": ["ar1", "common"],
    "years": SPANS,
    "by": ["cohort"],
    "every": [5, 29, 30, 99],
    "blocks": [[], [1991], [1985], [2000], [2000, 2000], [2020]],
}
VALUE_KEYS = {
    "start": NUMBERS,
    "fixed": [True, [], [1], [10], [11]],
    "lower": [-1, 0, 0.4, 1],
    "upper": [0, 0.6, 1, 50],
    "by_age": GROUPS,
    "shared": ["a", ["a"], ["a"] * 10],
    "prior": [{"beta": [2, 2]}, *({"mean": mean, "sd": 1} for mean in NUMBERS), {"mean": [1], "sd": 1, "ages": [10]}],
    "periods": [[{"years": years, "start": start}] for years in SPANS for start in (0.5, [0.5] * 10)],
    "deviations": [{"sd": 0.1, key: choice} for key, choices in PROCESS_KEYS.items() for choice in choices],
}


@pytest.fixture(scope="module")
def plain():
    return stocks.stock()


def some_of(random, keys):
    return {key: random.choice(keys[key]) for key in random.sample(list(keys), random.choice([1, 2]))}


def check(plain, changes):
    with result_or_clear_error():
        parts = CatchAtAge(plain.replace(changes))
        assert parts.evaluate(parts.declared.starts()).derived["ssb"].shape == (30,)


@settings(max_examples=60)
@given(random=randoms)
def test_a_value(plain, random):
    path = random.choice(list(VALUES))
    check(plain, copy.deepcopy(VALUES[path]) | {path: {"start": 0.5} | some_of(random, VALUE_KEYS)})


@settings(max_examples=30)
@given(random=randoms)
def test_a_process(plain, random):
    initial = random.choice([{}, {"state": "free"}, {"state": "free", "free_recruits": True}])
    process = {"sd": 0.1} | some_of(random, PROCESS_KEYS)
    check(plain, {"initial": initial, f"{random.choice(PROCESSES)}.deviations": process})
