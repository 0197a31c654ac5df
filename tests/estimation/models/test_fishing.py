"""A fleet's F, discards and reporting, against Baranov's equation worked by hand for a stock's first year."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from divided import AGES, GROWTH, YEARS, crossed, plain_stock
from estimation import InputError
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge

M = 0.2
F = 0.3
WEIGHT = np.array([1.0, 2, 3, 4])
#: From one recruit a year, with a plus group.
UNFISHED = np.exp(-M * np.arange(4)) / [1, 1, 1, 1 - np.exp(-M)]
SIMPLE = {
    "initial": {"state": "unfished", "deviations": False},
    "recruitment.mean": 1.0,
    "fleets.trawl.selectivity": "flat",
    "fit.constants": False,
}


def evaluated(changes):
    with workspace():
        model = CatchAtAge(plain_stock(SIMPLE | changes))
        return model, model.evaluate(model.declared.starts())


def by_year(name, values):
    return crossed(year=YEARS).assign(**{name: values})


def total(value=1.0, **keys):
    return {"table": by_year("value", value), "sd": 0.1, **keys}


def first_predicted(evaluation, name):
    return float(evaluation.observations[name].predicted.exp()[0])


def baranov(f, f_dead):
    z = M + f_dead
    return UNFISHED * f / z * (1 - np.exp(-z))


def logistic(x, middle):
    return 1 / (1 + np.exp(middle - np.array(x)))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(kept_from=st.floats(0, 4), dying_from=st.floats(0, 4), rate=st.floats(0.2, 2))
def test_discards_die_by_age_and_only_a_share_of_the_landings_is_reported(kept_from, dying_from, rate):
    discards = {
        "retention": {"a50": kept_from, "slope": 1.0},
        "age_mortality": {"a50": dying_from, "slope": 1.0},
        "total": total(),
        "dead": total(unit="numbers"),
        "share": total(0.5),
    }
    _, evaluation = evaluated({"fleets.trawl.discards": discards, "fleets.trawl.reporting_rate": rate})
    kept = logistic(AGES, kept_from)
    dying = (1 - kept) * logistic(AGES, dying_from)
    caught = baranov(F, F * (kept + dying))
    assert_allclose(first_predicted(evaluation, "trawl.catch"), rate * caught @ (kept * WEIGHT))
    assert_allclose(first_predicted(evaluation, "trawl.discards.total"), caught @ ((1 - kept) * WEIGHT))
    assert_allclose(first_predicted(evaluation, "trawl.discards.dead"), caught @ dying)
    share = np.average(1 - kept, weights=caught * WEIGHT)
    assert_allclose(first_predicted(evaluation, "trawl.discards.share"), share)


def test_discards_die_by_length():
    discards = {"length_retention": {"l50": 22.0, "slope": 1.0}, "length_mortality": {"l50": 14.0, "slope": 1.0}}
    _, evaluation = evaluated({"biology.growth": GROWTH, "fleets.trawl.discards": discards})
    mean_length = 40 * (1 - np.exp(-0.3 * (np.array(AGES) + 1.0)))[:, None]
    key = np.diff(norm.cdf([-np.inf, 20, 30, np.inf], mean_length, 0.1 * mean_length))
    kept = logistic([15, 25, 35], 22)
    dead = key @ (kept + (1 - kept) * logistic([15, 25, 35], 14))
    assert_allclose(evaluation.derived["fishing_mortality"][0], F * dead, rtol=1e-6)


def test_a_solved_f_takes_the_true_catch_behind_the_reported_one():
    rate = {"start": 1.0, "fixed": True, "periods": [{"years": [2002, 2002], "start": 0.5, "fixed": True}]}
    changes = {"catch": {"table": by_year("catch", 0.4)}, "f": {"solved": True}, "reporting_rate": rate}
    _, evaluation = evaluated({f"fleets.trawl.{key}": value for key, value in changes.items()})
    assert_allclose(evaluation.derived["catch"], [0.4, 0.8, 0.4])


def test_a_bycatch_fleet_has_a_free_f_in_the_years_that_it_fishes():
    shrimp = {
        "selectivity": "flat",
        "ages": [1, 1],
        "f": {"start_by_year": by_year("f", [0.5, 0, 0.2]), "fixed": [2003]},
        "discards": {"released": 1, "total": total([1, np.nan, 1], unit="numbers")},
    }
    model, evaluation = evaluated({"fleets.shrimp": shrimp})
    assert_allclose(evaluation.derived["fishing_mortality"][:, 0], [F + 0.5, F, F + 0.2])
    assert_allclose(first_predicted(evaluation, "shrimp.discards.total"), baranov(0.5, F + 0.5)[0])
    assert model.declared.parameters["shrimp.log_f"].fixed.tolist() == [False, True, True]


def test_a_closed_fleet_takes_nothing_and_its_samples_show_what_it_would():
    ages = {"table": crossed(year=[2001], age=AGES).assign(proportion=1.0), "sample_size": 10}
    _, evaluation = evaluated({"fleets.line": {"closed": True, "selectivity": "flat", "age_composition": ages}})
    assert_allclose(evaluation.derived["f_full"], F)
    assert_allclose(evaluation.observations["line.age_composition"].predicted.ravel(), UNFISHED / UNFISHED.sum())


def test_an_initial_f_in_one_season_is_a_rate_while_that_season_lasts():
    changes = {
        "seasons": {"months": [3, 9]},
        "initial.state": "fished",
        "fleets.trawl.initial_f": [{"season": 1, "start": 0.4}, {"season": 2, "start": 0.2}],
        "fleets.trawl.initial_catch": [{"season": 1, "value": 2.0, "sd": 0.1, "unit": "numbers", "added_share": 0.1}],
    }
    _, evaluation = evaluated(changes)
    all_fish = 1 / (1 - np.exp(-(M + 0.4 * 0.25 + 0.2 * 0.75)))
    catch = all_fish * 0.4 / (M + 0.4) * (1 - np.exp(-(M + 0.4) * 0.25))
    assert_allclose(evaluation.derived["numbers"][0].sum(), all_fish)
    assert_allclose(evaluation.terms["trawl.initial_catch"], (np.log(2.2 / (catch + 0.2)) / 0.1) ** 2 / 2)


@pytest.mark.parametrize(
    ("keys", "f"),
    [
        ({}, F),
        ({"ages": [1, 2]}, -np.log(np.average([1, np.exp(-F)], weights=UNFISHED[:2]))),
        ({"ages": [1, 2], "pooled": False}, F / 2),
    ],
)
def test_a_prior_on_f(keys, f):
    prior = {"year": 2001, "median": 0.1, "sd": 0.5, **keys}
    _, evaluation = evaluated({"fleets.trawl.ages": [2, 4], "f_prior": prior})
    assert_allclose(evaluation.terms["f_prior"], (np.log(f / 0.1) / 0.5) ** 2 / 2, rtol=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleets.shrimp": {"discards": {"released": 1}}}, "a fleet needs catch"),
        ({"fleets.trawl.discards": {"released": 1}}, "all fish are released"),
        ({"fleets.trawl.closed": True}, "the fleet is closed"),
        ({"fleets.trawl.f": {"fixed": True}}, "a fixed F needs a start"),
        ({"fleets.trawl.f": {"start": 0.1, "fixed": [1990]}}, "1990 is outside the stock's years"),
        ({"fleets.trawl.f": {"start_by_year": by_year("f", [0.1, 0, 0.1])}}, "catch but no F in 2002"),
        ({"fleets.trawl.f": {"start_by_year": by_year("f", [0.1, 11, 0.1])}}, "above the upper bound"),
        ({"fleets.trawl.f": {"start_by_year": by_year("f", [0.1, np.nan, 0.1])}}, "F is missing in 2002"),
        ({"fleets.trawl.initial_f": {"season": 1}}, r"no \[seasons\]"),
        ({"seasons": {"months": [6, 6]}, "fleets.trawl.initial_f": [{"season": 1}, {"season": 1}]}, "comes twice"),
        ({"seasons": {"months": [6, 6]}, "fleets.trawl.initial_f": [{"start": 0.1}]}, "is for one season"),
        ({"fleets.trawl.discards": {"released": 0.1, "mortality": 0.5, "age_mortality": "flat"}}, "a curve gives"),
        ({"f_prior": {"year": 1990, "median": 0.1, "sd": 1}}, "one of the stock's years"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        plain_stock(changes)


def test_a_predator_adds_to_m_even_in_the_unfished_stock():
    seals = {"selectivity": "flat", "predation": 0.1, "discards": {"released": 1, "total": total(unit="numbers")}}
    _, evaluation = evaluated({"fleets.seals": seals})
    all_fish = 1 / (1 - np.exp(-(M + 0.1)))
    z = M + 0.1 + F
    assert_allclose(evaluation.derived["numbers"][0].sum(), all_fish)
    assert_allclose(evaluation.derived["fbar"], F)
    assert_allclose(first_predicted(evaluation, "seals.discards.total"), all_fish * 0.1 / z * (1 - np.exp(-z)))


@pytest.mark.parametrize(("with_discards", "counted"), [(False, 0.6), (True, 0.8)])
def test_an_initial_catch_may_count_the_discards_that_die(with_discards, counted):
    changes = {
        "initial.state": "fished",
        "fleets.trawl.discards": {"released": 0.4, "mortality": 0.5},
        "fleets.trawl.initial_f": 0.5,
        "fleets.trawl.initial_catch": {"value": 1.0, "sd": 0.1, "unit": "numbers", "with_discards": with_discards},
    }
    share_of_deaths = 0.5 * counted / (M + 0.5 * 0.8)
    assert_allclose(evaluated(changes)[1].terms["trawl.initial_catch"], (np.log(share_of_deaths) / 0.1) ** 2 / 2)
