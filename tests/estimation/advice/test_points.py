"""Reference points at arbitrary parameters and with no fit, against a plain loop over the ages."""

from typing import NamedTuple

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

from divided import crossed
from estimation import InputError, Stock
from estimation.advice.model import AdviceModel
from estimation.advice.points.targets import doubts
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.stock.schema.advice.advising import Advising

YEARS = range(2001, 2011)
AGES = np.arange(1, 7)
WEIGHT = np.array([0.2, 0.6, 1.1, 1.5, 1.9, 2.2])
MATURITY = np.array([0, 0.3, 0.7, 1, 1, 1])
SELECTIVITY = np.array([0.1, 0.5, 1, 1, 0.8, 0.6])
RELEASED = np.array([0.9, 0.6, 0.2, 0, 0, 0])
M = 0.3
R0 = 1100.0
STEEPNESS = 0.6
HIGHER_M = {
    "biology.natural_mortality": crossed(year=YEARS, age=AGES).eval("natural_mortality = 0.3 + 0.1 * (year > 2005)")
}


class Steady(NamedTuple):
    recruits: float
    ssb: float
    spr: float
    landings: float
    catch: float
    numbers: np.ndarray
    killed: np.ndarray


def numbers_per_recruit(z):
    numbers = np.exp(-np.r_[0, z[:-1].cumsum()])
    numbers[-1] /= 1 - np.exp(-z[-1])
    return numbers


def ssb_per_recruit(z):
    return numbers_per_recruit(z) @ (MATURITY * WEIGHT)


def steady(f, m=M, curve_m=M, r0=R0, steepness=STEEPNESS):
    """On a Beverton-Holt curve that is scaled to the unfished stock of `curve_m`. All discards die."""
    z = m + f * SELECTIVITY
    replacement = ssb_per_recruit(z) / ssb_per_recruit(np.full(6, curve_m))
    recruits = r0 * (4 * steepness - (1 - steepness) / replacement) / (5 * steepness - 1)
    numbers = recruits * numbers_per_recruit(z)
    killed = numbers * f * SELECTIVITY / z * (1 - np.exp(-z))
    spr = ssb_per_recruit(z) / ssb_per_recruit(np.full(6, m))
    landings = killed @ ((1 - RELEASED) * WEIGHT)
    return Steady(recruits, recruits * ssb_per_recruit(z), spr, landings, killed @ WEIGHT, numbers, killed)


def f_where(quantity, value, **biology):
    return brentq(lambda f: getattr(steady(f, **biology), quantity) - value, 0, 5, xtol=1e-13)


def f_of_most(quantity):
    return minimize_scalar(lambda f: -getattr(steady(f), quantity), bounds=(0, 1), options={"xatol": 1e-10}).x


def stock(changes):
    trawl = {
        "catch": {"table": crossed(year=YEARS).assign(catch=100.0), "sd": 0.1},
        "selectivity": {"form": "by_age", "values": SELECTIVITY.tolist()},
        "discards": {"released": RELEASED.tolist()},
        "f": {"solved": False},
    }
    return Stock(
        years=(YEARS[0], YEARS[-1]),
        ages=(1, 6),
        fbar_ages=(2, 4),
        biology={"weight": WEIGHT.tolist(), "maturity": MATURITY.tolist(), "natural_mortality": M},
        recruitment={"curve": "beverton_holt", "steepness": STEEPNESS, "mean": R0, "deviations": {"sd": 0.6}},
        initial={"deviations": False},
        fleets={"trawl": trawl},
    ).replace(changes)


def advised(changes=None, **advice):
    model = CatchAtAge(stock(changes or {}))
    asked = Advising.parse({"f": "f_full", "recruitment": "fitted_curve", "discards_as_yield": True} | advice)
    asked.check(model.stock.settings)
    with workspace():
        return AdviceModel(model, asked, model.evaluate(model.declared.starts()))


def points_of(advice):
    with workspace():
        return {name: value.item() for name, value in advice.benchmarks().items()}


def points(changes=None, **advice):
    return points_of(advised(changes, **advice))


def expect(found, rtol=1e-8, **expected):
    assert_allclose([found[name] for name in expected], list(expected.values()), rtol=rtol)


def test_the_unfished_stock():
    unfished = steady(0).numbers * WEIGHT
    found = points(summary_age=3)
    expect(found, recruits_unfished=R0, biomass_unfished=unfished.sum(), summary_biomass_unfished=unfished[2:].sum())


def test_each_spr_has_its_ssb_and_its_yield():
    at = steady(f_where("spr", 0.45))
    expect(points(spr=[45]), b_spr_45=at.ssb, yield_spr_45=at.catch)


def test_an_spr_that_the_stock_cannot_bear_has_no_ssb_and_no_yield():
    found = points(spr=[10])
    assert found["f_spr_10"] > 0
    assert found["b_spr_10"] == found["yield_spr_10"] == 0


@pytest.mark.parametrize("most", ["catch", "landings"])
def test_msy_is_the_most_catch_or_the_most_landings(most):
    at = steady(f_of_most(most))
    found = points(msy_maximises=most)
    expect(found, 1e-6, msy=at.catch, landings_msy=at.landings, spr_msy=at.spr, recruits_msy=at.recruits)


def test_another_point_may_stand_for_msy():
    f = f_where("spr", 0.4)
    expect(points(msy_at="f_spr_40"), f_msy=f, b_msy=steady(f).ssb, msy=steady(f).catch, f_target=f)


@settings(max_examples=8)
@given(st.floats(0.05, 0.95), st.floats(0.3, 0.95))
def test_a_biomass_target_has_the_spr_of_beverton_and_holts_closed_form(share, steepness):
    found = points({"recruitment.steepness": steepness}, biomass_target=share, target="biomass")
    spr = (share * (5 * steepness - 1) + 1 - steepness) / (4 * steepness)
    f = f_where("spr", spr, steepness=steepness)
    catch = steady(f, steepness=steepness).catch
    expect(found, spr_b_target=spr, f_target=f, b_target=share * steady(0).ssb, yield_target=catch)


def test_the_pacific_councils_targets_rest_on_two_bases():
    found = points(target="proxy", proxy=50, biomass_target=0.4, msst=0.25, msst_of="b_unfished")
    unfished = steady(0).ssb
    f_msst = f_where("ssb", 0.25 * unfished)
    expect(found, f_target=f_where("spr", 0.5), b_target=0.4 * unfished, msst=0.25 * unfished)
    expect(found, f_b_target=f_where("ssb", 0.4 * unfished), f_msst=f_msst, yield_msst=steady(f_msst).catch)


@pytest.mark.parametrize(("unfished", "curve_m"), [("averaged", 0.4), ("first_year", M)])
def test_the_curve_is_scaled_by_the_biology_that_is_chosen_and_has_no_regime(unfished, curve_m):
    regime = {"recruitment.regime": {"start": 0.5, "fixed": True}}
    found = points(HIGHER_M | regime, benchmarks={"unfished": unfished})
    at = steady(f_where("spr", 0.4, m=0.4), m=0.4, curve_m=curve_m)
    expect(found, b_unfished=steady(0, m=0.4, curve_m=curve_m).ssb, b_spr_40=at.ssb, b_virgin=steady(0).ssb)


def test_an_r0_that_varies_counts_by_its_geometric_mean():
    later = {"years": [2009, 2010], "start": 4 * R0, "fixed": True}
    varying = {"recruitment.mean": {"start": R0, "fixed": True, "periods": [later]}}
    found = points(varying, benchmarks={"unfished": "averaged", "curve_years": [2007, 2010]})
    expect(found, recruits_unfished=2 * R0, b_virgin=steady(0).ssb)


def test_an_exploitation_rate_is_the_dead_catch_over_the_summary_stock():
    at = steady(f_where("spr", 0.4))
    expect(points(f="exploitation", summary_age=2), f_spr_40=at.catch / (at.numbers * WEIGHT)[1:].sum())
    expect(points(f="exploitation_numbers"), f_spr_40=at.killed.sum() / at.numbers.sum())


def test_z_minus_m_pools_the_survivors_of_its_ages_or_takes_their_mean():
    f = f_where("spr", 0.4)
    numbers, f_at_age = steady(f).numbers[1:4], f * SELECTIVITY[1:4]
    pooled = -np.log(numbers @ np.exp(-f_at_age) / numbers.sum())
    expect(points({"fbar_weighting": "numbers"}, f="z_minus_m"), f_spr_40=pooled)
    expect(points(f="z_minus_m"), f_spr_40=f_at_age.mean())


def test_a_biomass_target_above_the_unfished_stock_is_reported_and_the_proxy_stands_in():
    asked = {"biomass_target": 0.9, "biomass_target_of": "b_virgin", "target": "biomass"}
    advice = advised(HIGHER_M, benchmarks={"unfished": "first_year"}, **asked)
    found = points_of(advice)
    expect(found, b_target=0.9 * steady(0).ssb, f_target=f_where("spr", 0.4, m=0.4))
    assert "yield_target" not in found
    said = " ".join(doubts(found, advice.basis, advice.settings, has_curve=True))
    assert "No F up to 10 holds the stock at biomass_target" in said
    assert "The proxy is the F at 40% SPR" in said


def test_a_posterior_draws_target_is_on_the_fits_basis():
    for asked in ({"biomass_target": 0.3}, {"msy_at": "f_0.1"}, {"target": "f_0.1"}, {"msy_maximises": "landings"}):
        advice = advised(**asked)
        b_target = points_of(advice)["b_target"]
        doubled = advised({"recruitment.mean": 2 * R0}, **asked).reference_stock
        with workspace(), torch.enable_grad():
            assert advice.target_biomass(doubled) == pytest.approx(2 * b_target)


@pytest.mark.parametrize(
    ("advice", "message"),
    [
        ({"target": "biomass"}, "target: this needs a share of unfished SSB"),
        ({"biomass_target_of": "b_virgin"}, "there is no biomass_target"),
        ({"biomass_target": 40}, "biomass_target: 40 is not valid"),
        ({"summary_age": 0}, "summary_age: give one of the stock's ages, 1 to 6"),
        ({"msy_at": "f_spr_41"}, 'msy_at: there is no "f_spr_41" here'),
        ({"msy_at": "f_max", "msy_maximises": "landings"}, "msy_at sets the F of MSY"),
        ({"msy_at": "f_max", "target": "simulated_msy"}, "the simulation seeks the greatest yield"),
        ({"msy_maximises": "landings", "discards_as_yield": False}, "the catch is the landings already"),
        ({"benchmarks": {"curve_years": [2001, 2005]}}, "benchmarks.curve_years: this has no use here"),
        ({"benchmarks": {"unfished": "averaged", "curve_years": [1990, 2005]}}, "within the stock's years"),
        ({"benchmarks": {"unfished": "averaged", "recruitment": "mean"}}, "benchmarks.unfished: this has no use"),
    ],
)
def test_settings_that_cannot_hold_are_refused(advice, message):
    with pytest.raises(InputError, match=message):
        advised(**advice)


@pytest.mark.parametrize("curve", [{}, {"recruitment.curve": "mean", "recruitment.steepness": None}])
def test_fmsy_stops_at_its_limit_and_says_so(curve):
    advice = advised(curve, msy_max_f={"f": 0.5, "of": "f_spr_40"})
    found = points_of(advice)
    expect(found, f_msy=0.5 * f_where("spr", 0.4))
    [said] = doubts(found, advice.basis, advice.settings, has_curve=not curve)
    assert "Fmsy is at its limit of 0.5 times f_spr_40" in said


def test_a_target_f_that_the_stock_cannot_bear_is_reported_beside_a_biomass_target():
    advice = advised(target="proxy", proxy=10, biomass_target=0.4)
    found = points_of(advice)
    expect(found, f_target=f_where("spr", 0.1), b_target=0.4 * steady(0).ssb)
    [said] = doubts(found, advice.basis, advice.settings, has_curve=True)
    assert "cannot replace itself at its target F, f_spr_10" in said


def test_a_stock_that_cannot_last_unfished_has_no_target():
    weak = HIGHER_M | {"recruitment.steepness": 0.22}
    advice = advised(weak, benchmarks={"unfished": "first_year"}, biomass_target=0.4)
    found = points_of(advice)
    assert found["b_unfished"] == 0
    assert "b_target" not in found
    assert "there is no target and no status" in " ".join(doubts(found, advice.basis, advice.settings, has_curve=True))
