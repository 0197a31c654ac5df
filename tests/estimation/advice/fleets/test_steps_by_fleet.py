"""Steps that set fleets apart, in a simulated stock with areas, sexes and seasons, against its plain loop."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

import plain_loop
import validation
from by_fleet import LAST_YEAR, next_year, projector_of

TRAWL_SEASONS = plain_loop.TRAWL_F[-1] / plain_loop.TRAWL_F[-1].sum()
TRAWL_PART = plain_loop.TRAWL_F[-1].sum() / (plain_loop.TRAWL_F[-1].sum() + plain_loop.LINE_F[-1])


@pytest.fixture(scope="module")
def looped():
    """Next year's catch [fleet, season] at the trawl's Fs and the line's, with the mean recruitment."""
    _, numbers = plain_loop.steady(1000, np.zeros(4), 0)
    recruits = [1000, *plain_loop.RECRUITS]
    for year, f in enumerate(zip(plain_loop.TRAWL_F, plain_loop.LINE_F, strict=True)):
        _, numbers = plain_loop.one_year(numbers, (recruits[year + 1], recruits[year]), *f)
    classes = (plain_loop.RECRUITS.mean(), recruits[-1])
    return lambda trawl, line: plain_loop.one_year(numbers, classes, trawl, line)[0]["catch"]


def taken(stock, step, **keys):
    return next_year(stock, step, **LAST_YEAR, **keys)


def test_the_fs_for_two_catches_are_those_that_the_loop_needs(divided, looped):
    found = taken(divided, {"catch": {"trawl": 300, "line": 80}})
    needed = fsolve(lambda f: looped(f[0] * TRAWL_SEASONS, f[1]).sum(1) - [300, 80], [0.2, 0.2], xtol=1e-12)
    case = "Simulated, 2 areas, 2 sexes, 4 seasons"
    validation.agree(case, "the Fs for two fleets' catches, against a plain loop", found["fleet_f"], needed, rtol=1e-8)
    assert_allclose([found["catch"], found["f"]], [380, needed.sum()], rtol=1e-8)
    assert not found["capped"]


def test_each_fleets_f_takes_the_catch_of_the_loop(divided, looped):
    found = taken(divided, {"f": {"trawl": [0.1, 0, 0.3, 0.05], "line": 0.6}})
    assert_allclose(found["fleet_catch"], looped([0.1, 0, 0.3, 0.05], 0.6).sum(1), rtol=1e-10)


def test_catches_by_season_are_taken_in_their_seasons(divided, looped):
    found = taken(divided, {"catch": {"trawl": [40, 0, 120, 10], "line": 50}})
    trawl, line = found["full"]
    assert_allclose(looped(trawl, line.sum())[0], [40, 0, 120, 10], rtol=1e-9)


def test_seasons_and_fleets_that_are_not_fixed_keep_their_part_of_the_f(divided, looped):
    found = taken(divided, {"f": 0.5, "fleets": {"trawl": [{"season": 2, "catch": 30}, {"season": 4, "f_full": 0.2}]}})
    trawl, line = found["full"]
    assert_allclose(trawl[[0, 2, 3]], [*(0.5 * TRAWL_PART * TRAWL_SEASONS[[0, 2]]), 0.2])
    assert_allclose(line.sum(), 0.5 * (1 - TRAWL_PART))
    assert_allclose(looped(trawl, line.sum())[0, 1], 30)


def test_a_multiple_is_of_the_fleets_own_last_f_or_catch(divided):
    halves = {"trawl": 0.5, "line": 2}
    found = next_year(divided, {"f": halves, "of": "f_last"}, f="f_full")
    assert_allclose(found["fleet_f"], [0.5 * plain_loop.TRAWL_F[-1].sum(), 2 * plain_loop.LINE_F[-1]])
    found = next_year(divided, {"catch": halves, "of": "catch_last"})
    assert_allclose(found["fleet_catch"], plain_loop.history()["catch"][:, -1].sum(1) * [0.5, 2])


@pytest.mark.parametrize("measure", ["fbar", "f_apical", "f_full"])
def test_the_whole_of_each_fleets_part_is_the_one_f(divided, measure):
    apart = next_year(divided, {"f": {"trawl": 1, "line": 1}, "of": "f_spr_40"}, f=measure)
    as_one = next_year(divided, {"f": 1, "of": "f_spr_40"}, f=measure)
    for name in as_one:
        assert_allclose(apart[name], as_one[name], rtol=1e-10, err_msg=name)


@settings(max_examples=15, deadline=None)
@given(st.floats(0, 1), st.floats(0.01, 1), st.sampled_from(["f", "catch"]), st.sampled_from(["fbar", "f_apical"]))
def test_shares_are_met_along_with_the_f_or_the_catch(divided, share, level, key, measure):
    level *= 300 if key == "catch" else 1
    found = next_year(divided, {key: level, "shares": {"trawl": share, "line": 1 - share}}, f=measure)
    assert_allclose(found[key], level, rtol=1e-8)
    assert_allclose(found["fleet_catch"] / found["catch"], [share, 1 - share], atol=1e-8)


@settings(max_examples=40, deadline=None)
@given(st.floats(0, 3000), st.floats(0, 1500), st.floats(0.1, 20))
def test_a_fleets_catch_is_met_unless_max_f_is_reached(divided, looped, trawl, line, max_f):
    found = taken(divided, {"catch": {"trawl": trawl, "line": line}, "max_f": max_f})
    catches = looped(found["full"][0], found["full"][1].sum()).sum(1)
    assert_allclose(found["fleet_catch"], catches, rtol=1e-9, atol=1e-9)
    assert_allclose(found["catch"], catches.sum(), rtol=1e-9, atol=1e-9)
    is_cut = found["fleet_capped"]
    assert_allclose(catches[~is_cut], np.array([trawl, line])[~is_cut], rtol=2e-6, atol=1e-8)
    assert (catches[is_cut] < np.array([trawl, line])[is_cut]).all()
    assert found["f"] == pytest.approx(max_f) if is_cut.any() else found["f"] <= max_f * (1 + 1e-9)


def test_a_catch_that_is_out_of_reach_does_not_cost_another_fleet_its_own(divided):
    found = taken(divided, {"catch": {"trawl": 100, "line": 1e6}})
    assert found["fleet_capped"].tolist() == [False, True]
    assert_allclose(found["fleet_catch"][0], 100)


@pytest.mark.parametrize(("line", "whole"), [(50, 200), (250, 250)])
def test_under_a_whole_catch_the_rest_take_what_is_left(divided, line, whole):
    found = taken(divided, {"catch": 200, "fleets": {"line": {"catch": line}}})
    assert_allclose(found["fleet_catch"], [whole - line, line])
    assert found["over_total"] == (line > 200)


def test_the_rules_buffer_spares_a_fixed_catch(divided):
    step = {"rule": True, "catch": {"line": 40}}
    unbuffered = taken(divided, step)["fleet_catch"]
    assert_allclose(taken(divided, step, rule={"buffer": 0.8})["fleet_catch"], [0.8 * unbuffered[0], 40])


STEPS = {
    "one catch": {"catch": 0.7, "of": "catch_last"},
    "each fleet's catch": {"catch": {"trawl": [40, 0, 120, 10], "line": 50}},
    "shares of the rule": {"rule": True, "shares": {"trawl": 0.3, "line": 0.7}},
    "a catch out of reach": {"catch": {"trawl": 100, "line": 1e6}},
}


@pytest.mark.parametrize("name", STEPS)
def test_the_derivatives_of_a_projection_match_differences(divided, name):
    keys = {"rule": {"buffer": 0.9}, "allocation": {"caps": {"trawl": 150}}} if "rule" in name else {}
    projector, steps = projector_of(divided, STEPS[name], **keys)
    values = projector.stock.values
    random = np.random.default_rng(0)
    direction = {key: torch.tensor(random.normal(size=each.shape)) for key, each in values.items()}

    def last_f_and_ssb(distance):
        moved = projector.stock.drawn({key: each * (1 + distance * direction[key]) for key, each in values.items()})
        *_, last = replace(projector, stock=moved).follow(steps, until=2019)
        return last.outcome["ssb"].log() + last.outcome["f"]

    at = torch.zeros((), requires_grad=True)
    (slope,) = torch.autograd.grad(last_f_and_ssb(at), at)
    assert_allclose(slope, (last_f_and_ssb(1e-5) - last_f_and_ssb(-1e-5)) / 2e-5, rtol=1e-5)
