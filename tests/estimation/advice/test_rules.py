"""Control rules, against the councils' definitions, on a stock of one age whose year has a closed form."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from estimation import InputError
from estimation.advice.rules import ControlRule
from estimation.advice.us.tier_3 import is_overfished, sub_tier
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.rules import Rule
from stocks import stock

POINTS = {"f_target": 0.5, "f_spr_40": 0.4, "b_target": 35.0, "b_unfished": 100.0, "msst": 17.5}
LAST_F = torch.tensor(0.2, dtype=torch.float64)


@dataclass
class OneAge:
    """Its fish spawn at this time, and die only of fishing."""

    start: torch.Tensor
    time: float = 0.0

    def biomass(self, f):
        return self.start * torch.exp(-self.time * f)

    def catch(self, f):
        return self.start * -torch.expm1(-f)


def one_age(start, time=0.0):
    return OneAge(torch.tensor(start, dtype=torch.float64), time)


def control(keys, ofl_cv=np.nan):
    return ControlRule(Rule.parse(keys), POINTS, 2022, ofl_cv)


def test_tier_3_has_the_councils_three_parts():
    """F35% for the OFL and F40% for the ABC, each times (B / B40% - 0.05) / 0.95 below B40%."""
    ssb = np.array([60, 40, 30, 10, 2, 1.0])
    share = [1, 1, 0.7 / 0.95, 0.2 / 0.95, 0, 0]
    rule = control("tier_3")
    assert_allclose(rule.ofl_f(one_age(ssb), LAST_F), 0.5 * np.array(share))
    assert_allclose(rule.f(one_age(ssb), 2025, LAST_F), 0.4 * np.array(share))
    assert [sub_tier(rule.settings, each, 100) for each in ssb] == ["3a", "3b", "3b", "3b", "3c", "3c"]


def test_a_stop_closes_the_fishery_and_leaves_the_ofl():
    rule = control({"name": "tier_3", "stop_below": 0.2})
    assert_allclose(rule.f(one_age([21.0, 19.0]), 2025, LAST_F), [0.4 * (21 / 40 - 0.05) / 0.95, 0])
    assert_allclose(rule.ofl_f(one_age(19.0), LAST_F), 0.5 * (19 / 40 - 0.05) / 0.95)


@pytest.mark.parametrize(
    ("now", "later", "verdict"), [(17, 99, True), (20, 34, True), (20, 36, False), (36, 10, False)]
)
def test_between_half_of_b35_and_b35_the_next_ten_years_decide(now, later, verdict):
    assert is_overfished(now, later, POINTS) == verdict


@pytest.mark.parametrize(("name", "top", "bottom"), [("40-10", 40, 10), ("25-5", 25, 5)])
def test_the_pacific_rules_cut_the_catch_itself(name, top, bottom):
    ssb = np.array([80, top, 0.9 * top, 1.2 * bottom, bottom, 1.0])
    adjustment = np.clip(top / (top - bottom) * (ssb - bottom) / ssb, 0, 1)
    rule, fish = control(name), one_age(ssb)
    ofl = ssb * (1 - np.exp(-0.5))
    assert_allclose(fish.catch(rule.ofl_f(fish, LAST_F)), ofl)
    assert_allclose(fish.catch(rule.f(fish, 2025, LAST_F)), ofl * adjustment, atol=1e-9)


def test_a_ramp_on_f_times_biomass_has_that_factor_on_f():
    rule = control({"ramp": "f_times_biomass", "relative_to": "b_unfished", "trigger": 0.4, "cutoff": 0.1})
    assert_allclose(rule.f(one_age([50.0, 20.0, 5.0]), 2025, LAST_F), [0.5, 0.5 * 2 / 3, 0])


@pytest.mark.parametrize(
    ("keys", "published"),
    [
        ({}, [0.935, 0.930, 0.926, 0.922, 0.917, 0.913, 0.909, 0.904, 0.900, 0.896]),
        ({"sigma": 1.0}, [0.874, 0.865, 0.857, 0.849, 0.841, 0.833, 0.826, 0.818, 0.810, 0.803]),
        ({"sigma": 2.0}, [0.778] * 10),
    ],
)
def test_buffers_grow_with_the_assessments_age_as_the_pacific_councils_do(keys, published):
    """For its three categories of stock, from an assessment in 2023."""
    rule = control({"name": "40-10"} | keys)
    assert_allclose([rule.catch_buffer(year) for year in range(2025, 2035)], published, atol=5e-4)


def test_sigma_is_the_ofls_cv_unless_it_is_given():
    assert control({"p_star": 0.158655254}, ofl_cv=0.3).buffer(2030) == pytest.approx(np.exp(-0.3))
    assert np.isnan(control({"p_star": 0.4}).buffer(2030))


def test_a_buffer_holds_from_its_year_and_may_act_on_f():
    rule = control({"ramp": "none", "buffer": {"2027": 0.8, 2025: 1.1}, "buffer_on": "f"})
    assert_allclose([rule.f(one_age(1.0), year, LAST_F) for year in range(2024, 2029)], [0.5, 0.55, 0.55, 0.4, 0.4])
    assert rule.catch_buffer(2027) == 1


@pytest.mark.parametrize(("ssb_at", "f"), [("last_f", 0.2), ("ofl_f", 0.5)])
def test_the_rule_sees_ssb_at_the_chosen_f(ssb_at, f):
    ours = control({"ssb_at": ssb_at}).f(one_age(30.0, time=0.5), 2025, LAST_F)
    assert_allclose(ours, 0.5 * 30 * np.exp(-0.5 * f) / 35)


@given(
    ramp=st.sampled_from(["f", "catch", "f_times_biomass"]),
    starts=st.lists(st.floats(0.1, 80), min_size=1, max_size=4),
    time=st.floats(0, 1),
    cutoff=st.floats(0, 0.98),
)
def test_a_solved_f_is_the_one_that_its_own_ssb_asks_for(ramp, starts, time, cutoff):
    def gap(f, start):
        level = start * np.exp(-time * f) / 35
        share = np.clip((level - cutoff) / (1 - cutoff), 0, 1) / (1 if ramp == "f" else min(level, 1))
        return (np.expm1(-f) / np.expm1(-0.5) if ramp == "catch" else f / 0.5) - share

    ours = control({"ramp": ramp, "cutoff": cutoff, "ssb_at": "rule_f"}).f(one_age(starts, time), 2025, LAST_F)
    assert_allclose(ours, [brentq(gap, 0, 0.6, args=start, xtol=1e-13) for start in starts], atol=1e-9)


@pytest.mark.parametrize("name", ["tier_3", "40-10"])
def test_a_solved_f_has_its_true_slopes(name):
    def f(start, f_target, unfished):
        points = {"f_target": f_target, "f_spr_40": 0.8 * f_target, "b_unfished": unfished}
        return ControlRule(Rule.parse(name), points, 2022).f(OneAge(start, 0.6), 2025, LAST_F)

    at = [torch.tensor(each, dtype=torch.float64, requires_grad=True) for each in ([70, 30, 15, 1.0], 0.5, 100.0)]
    assert torch.autograd.gradcheck(f, at)


def test_a_named_rule_brings_its_targets_and_leaves_a_stock_its_own_choices():
    flatfish = Advising.parse({"rule": "25-5"})
    assert (flatfish.proxy, flatfish.biomass_target, flatfish.msst) == (30, 0.25, 0.125)
    rockfish = Advising.parse({"rule": {"name": "40-10", "buffer": 0.9}, "proxy": 50})
    assert (rockfish.proxy, rockfish.rule.p_star, rockfish.rule.buffer) == (50, None, 0.9)


@pytest.mark.parametrize(
    ("advice", "message"),
    [
        ({"rule": "tier3"}, 'rule: there is no rule "tier3".*tier_3'),
        ({"rule": "tier_3", "proxy": 40}, "proxy: the North Pacific's Tier 3 has proxy = 35"),
        ({"rule": "tier_3", "biomass_target": 0.4}, "biomass_target: .* has no biomass_target"),
        ({"rule": "tier_3", "recruitment": "curve"}, 'rule: .* rest on recruitment = "mean"'),
        ({"rule": "40-10", "target": "msy"}, 'target: .*40-10 rule has target = "proxy"'),
        ({"rule": {"name": "40-10", "trigger": 0.5}}, "rule.trigger: .* has trigger = 0.4"),
        ({"rule": {"name": "40-10", "buffer": 0.9, "p_star": 0.4}}, "rule.buffer: .*p_star sets the buffer"),
        ({"rule": {"ramp": "none", "cutoff": 0.1}}, "rule.cutoff: .*there is no ramp"),
        ({"rule": {"cutoff": 0.3, "stop_below": 0.2}}, "rule.stop_below: fishing already stops"),
        ({"rule": {"sigma_growth": 0.1}}, "rule.sigma_growth: .*needs p_star"),
        ({"rule": {"buffer_on": "f"}}, "rule.buffer_on: .*no buffer"),
        ({"rule": {"buffer": {"next": 0.9}}}, "rule.buffer: give a number, or a number for each year"),
        ({"rule": {"buffer": {"2025": -1}}}, "rule.buffer.2025: give a number that is not negative"),
        ({"rule": {"ofl_f": "f_msy"}}, 'rule.ofl_f: there is no "f_msy" here'),
        ({"rule": {"ofl_f": -1}}, "rule.ofl_f: give the name of a reference F, or a number above 0"),
        ({"rule": {"relative_to": "b_msy"}}, 'rule.relative_to: there is no "b_msy" here'),
    ],
)
def test_a_rule_that_cannot_be_is_named(advice, message):
    with pytest.raises(InputError, match=message):
        stock({"advice": advice})
