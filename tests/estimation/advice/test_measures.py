"""Advice whose F is an exploitation rate, from a fit to a simulated stock."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import estimation
from estimation import InputError, advise
from stocks import WEIGHTS, at_age, points, series, stock

ASKED = {"f": "exploitation", "summary_age": 3, "target": "proxy", "uncertainty": [], "runs": 1}


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stock({"recruitment.curve": "beverton_holt", "recruitment.steepness": 0.7}))


@pytest.fixture(scope="module")
def advice(fit):
    return advise(fit, **ASKED, until=2120, scenarios={"a tenth": {"f": 0.1}, "too much": {"f": 4, "max_f": 2}})


def projected(advice, scenario, quantity):
    return advice.projections.query("scenario == @scenario and quantity == @quantity")["median"].to_numpy()


def test_status_is_the_years_catch_over_its_summary_biomass(fit, advice):
    rates = series(fit, "catch") / (at_age(fit, "numbers") * WEIGHTS)[:, 2:].sum(1)
    found = points(advice)
    assert_allclose(found["f_last"], rates[-1])
    assert_allclose(found["f_over_f_target"], rates[-1] / found["f_target"])
    assert_allclose(series(advice, "f_over_f_target"), rates / found["f_target"])


def test_the_measure_changes_no_catch_and_no_biomass(fit, advice):
    names = ["b_target", "yield_target", "msy", "ofl", "abc"]
    usual = advise(fit, **ASKED | {"f": "fbar"})
    assert_allclose(points(advice)[names], points(usual)[names], rtol=1e-8)
    assert_allclose(points(advice, "se")[names[:3]], points(usual, "se")[names[:3]], rtol=1e-6)


def test_a_projection_at_the_target_settles_at_the_targets_rate(advice):
    assert_allclose(projected(advice, "target F", "f")[-1], points(advice)["f_target"], rtol=1e-5)


def test_a_step_takes_the_rate_that_it_gives_or_is_capped(advice):
    assert_allclose(projected(advice, "a tenth", "f"), 0.1, rtol=1e-7)
    assert any('"too much", the cap on F' in warning for warning in advice.warnings)


def test_the_equilibrium_table_is_against_the_same_rate(advice):
    table = advice.tables()["equilibrium"]
    found = points(advice)
    assert_allclose(np.interp(found["f_target"], table["f"], table["spr"]), 0.4, rtol=1e-3)


def test_one_fleet_has_no_exploitation_rate(fit):
    with pytest.raises(InputError, match=r"measures the whole stock.*fleets\.trawl = \{ f_full"):
        advise(fit, **ASKED, scenarios={"own": {"f": {"trawl": 0.1}}})


def test_ices_advice_sets_the_rate_aside(fit):
    given = {"f_msy": 0.2, "f_pa": 0.3, "b_lim": 1000, "b_pa": 1400, "msy_b_trigger": 1400}
    advice = advise(fit, **ASKED, framework="ices", reference_points=given)
    assert_allclose(points(advice)["f_last"], series(fit, "fbar")[-1])
    assert any("summary_age" in warning for warning in advice.warnings)
