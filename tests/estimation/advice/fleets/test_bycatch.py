"""Fleets whose F stays fixed, or whose catch is no yield, in a simulated stock against its plain loop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from by_fleet import advice_of, next_year, points_of
from three_fleets import DYING, FBAR, LANDED, MATURITY, RECRUITS, WEIGHT, F, dead, one_year, steady

LAST = {"f": "f_full", "f_years": (2006, 2006)}


BYCATCH = {
    "given": ({"f_full": 0.3}, 0.3),
    "the last three years": ({}, F[2, -3:].mean()),
    "a multiple of some years": ({"years": [2001, 2002], "multiplier": 0.5}, F[2, :2].mean() / 2),
}


@pytest.mark.parametrize("name", BYCATCH)
def test_bycatch_stays_fixed_in_the_reference_points_and_is_no_part_of_the_unfished_stock(three, name):
    setting, fixed = BYCATCH[name]
    keys = {"f_years": (2006, 2006), "discards_as_yield": True, "not_in_yield": ["shrimp"], "target": "proxy"}
    points = points_of(advice_of(three, bycatch={"shrimp": setting}, **keys))
    f_last = (F[:2, -1] @ (LANDED + DYING)[:2])[FBAR].mean()

    def fleets(f):
        return np.r_[f / f_last * F[:2, -1], fixed]

    unfished = steady(np.zeros(3)) @ (MATURITY * WEIGHT)
    f_40 = brentq(lambda f: steady(fleets(f)) @ (MATURITY * WEIGHT) - 0.4 * unfished, 0, 2)
    landed, discarded, _ = one_year(steady(fleets(f_40)), fleets(f_40))
    expected = {
        "f_last": f_last,
        "f_target": f_40,
        "b_unfished": unfished,
        "unfished_ssb_per_recruit": unfished / RECRUITS,
        "yield_target": (landed + discarded)[:2].sum(0) @ WEIGHT,
    }
    assert {name: points[name] for name in expected} == pytest.approx(expected, rel=1e-7)


def test_the_last_f_and_catch_leave_out_what_the_advice_does(three):
    numbers = steady(np.zeros(3))
    for f in F.T:
        landed, discarded, numbers = one_year(numbers, f)
    keys = {"f": "f_full", "discards_as_yield": True, "bycatch": {"line": {}}, "not_in_yield": ["shrimp"]}
    points = points_of(advice_of(three, **keys))
    assert_allclose(points["f_last"], F[[0, 2], -1].sum())
    assert_allclose(points["catch_last"], (landed + discarded)[:2].sum(0) @ WEIGHT)


def test_bycatch_goes_on_under_any_step_unless_the_step_sets_it(three):
    keys = LAST | {"bycatch": {"shrimp": {"f_full": 0.3}}, "discards_as_yield": True}
    assert_allclose(next_year(three, {"f": 0}, **keys)["catch"], dead([0, 0, 0.3]).sum())
    found = next_year(three, {"catch": 300}, **keys)
    assert_allclose([found["full"][2, 0], dead(found["full"]).sum()], [0.3, 300])
    assert_allclose(found["f"], found["full"][:2].sum())
    found = next_year(three, {"f": 0.5}, allocation={"total_cap": 200}, **keys)
    assert_allclose([found["full"][2, 0], dead(found["full"]).sum()], [0.3, 200])
    found = next_year(three, {"f": 0.5, "fleets": {"shrimp": {"f": 2, "of": "f_last"}}}, **keys)
    assert_allclose([found["full"][2, 0], found["f"]], [2 * F[2, -1], 0.5])


def test_a_fleet_outside_the_yield_follows_the_f_that_takes_the_others_catch(three):
    keys = LAST | {"not_in_yield": ["shrimp"], "discards_as_yield": True}
    for step in ({"catch": 300}, {"catch": 300, "shares": {"trawl": 0.5, "line": 0.5}}):
        found = next_year(three, step, **keys)
        assert_allclose([found["catch"], dead(found["full"])[:2].sum()], 300)
        assert_allclose(found["full"][2, 0] / found["f"], F[2, -1] / F[:, -1].sum())
