"""Each choice of recruitment, at arbitrary parameters and with no fit, against its definition."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from divided import crossed
from estimation import InputError, Stock
from estimation.advice.assumptions import recruitment_in_words
from estimation.advice.model import AdviceModel
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.stock.schema.advice.advising import Advising

YEARS = range(2001, 2011)
RECRUITS = np.array([900.0, 2500, 400, 1200, 3100, 700, 500, 1500, 300, 2000])
LOG_RECRUITS = "recruitment.log_numbers"
R0 = 1100.0
CURVE = {"recruitment.curve": "beverton_holt", "recruitment.steepness": 0.6}
FLAT = CURVE | {"recruitment.steepness": 1.0}
RAMP = [1990, 1991, 2020, 2021]
F = torch.tensor(0.2, dtype=torch.float64)


@pytest.fixture(autouse=True)
def _in_workspace():
    with workspace():
        yield


def stock(changes):
    catch = {"table": crossed(year=YEARS).assign(catch=100.0), "sd": 0.1}
    return Stock(
        years=(YEARS[0], YEARS[-1]),
        ages=(1, 6),
        biology={
            "weight": [0.2, 0.6, 1.1, 1.5, 1.9, 2.2],
            "maturity": [0.1, 0.3, 0.7, 1, 1, 1],
            "natural_mortality": 0.3,
        },
        recruitment={"mean": R0, "deviations": {"sd": 0.6}},
        initial={"deviations": False},
        fleets={"trawl": {"catch": catch, "selectivity": {"a50": 2.0, "slope": 1.0}, "f": {"solved": False}}},
    ).replace(changes)


def evaluated(changes, recruits=RECRUITS):
    model = CatchAtAge(stock(changes))
    return model, model.evaluate(model.declared.starts() | {LOG_RECRUITS: torch.tensor(recruits).log()})


def advised(changes, **advice):
    model, evaluation = evaluated(changes)
    return AdviceModel(model, Advising.parse({"target": "proxy"} | advice), evaluation)


def projected(advice, n_years=4, quantity="recruitment"):
    fish = advice.stock
    outcomes = []
    for _ in range(n_years):
        outcome, fish = fish.fished(F)
        outcomes.append(float(outcome[quantity]))
    return np.array(outcomes)


def target_recruits(advice):
    return float(advice.reference_stock.steady_recruits(F))


@pytest.mark.parametrize(
    "uncorrected",
    [
        {},
        {"recruitment.deviations.bias_correction": "mode"},
        {"recruitment.bias_ramp": {"years": RAMP, "most": 0.3}},
        {"recruitment.deviations": {"process": "ar1", "sd": 0.6, "rho": 0.5}},
        {"recruitment.deviations.years": (2002, 2009)},
    ],
)
def test_a_flat_curve_gives_what_no_curve_gives(uncorrected):
    with_curve, without = (advised(curve | uncorrected) for curve in (FLAT, {}))
    ours, theirs = (each.quantities(each.evaluation) for each in (with_curve, without))
    ours |= with_curve.expected(ours).points
    theirs |= without.expected(theirs).points
    for name in ("b_target", "b_unfished", "ofl"):
        assert_allclose(ours[name].detach(), theirs[name].detach(), rtol=1e-9)
    assert_allclose(projected(with_curve), projected(without), rtol=1e-9)


@pytest.mark.parametrize(
    "corrected",
    [{"recruitment.deviations.bias_correction": True}, {"recruitment.bias_ramp": {"years": RAMP, "most": 0.8}}],
)
def test_a_curve_that_is_corrected_for_bias_is_left_as_it_is(corrected):
    assert target_recruits(advised(FLAT | corrected)) == pytest.approx(R0)


LEVELS = {
    "mean": ({"recruitment": "mean"}, RECRUITS.mean()),
    "geometric mean": ({"recruitment": "geometric_mean"}, RECRUITS.prod() ** 0.1),
    "resampled": ({"recruitment": "resampled", "recruitment_years": (2003, 2004)}, 800),
    "unfished": ({"recruitment": "unfished", "recruitment_multiplier": 0.5}, R0 / 2),
    "a multiple of a mean": ({"recruitment_years": (2009, 2010), "recruitment_multiplier": 2}, 2300),
}


@pytest.mark.parametrize("name", LEVELS)
def test_a_level_holds_in_the_targets_and_in_every_year(name):
    choice, level = LEVELS[name]
    advice = advised(CURVE | {"recruitment.regime": 0.7}, **choice)
    assert_allclose([target_recruits(advice), *projected(advice)], level)


def test_a_multiple_of_the_curve_may_leave_the_benchmarks_on_it():
    plain = advised(CURVE, recruitment="fitted_curve")
    benchmarks = {"recruitment": "fitted_curve"}
    halved = advised(CURVE, recruitment="fitted_curve", recruitment_multiplier=0.5, benchmarks=benchmarks)
    assert projected(halved)[0] == pytest.approx(projected(plain)[0] / 2)
    assert target_recruits(halved) == target_recruits(plain)


def test_given_years_and_multipliers_by_year_leave_the_targets_alone():
    advice = advised({}, recruits={"2012": 50}, recruitment_multiplier={2012: 2, 2014: 0.5})
    assert_allclose(projected(advice, 5) / RECRUITS.mean(), [1, 50 / RECRUITS.mean(), 2, 0.5, 0.5])
    assert target_recruits(advice) == pytest.approx(RECRUITS.mean())


def test_a_mean_starts_at_the_last_change_of_regime():
    regime = {"start": 1.0, "fixed": True, "periods": [{"years": [2007, 2010], "start": 0.5}]}
    assert target_recruits(advised({"recruitment.regime": regime})) == pytest.approx(RECRUITS[-4:].mean())


def test_a_projection_follows_the_turns_of_a_cycle():
    advice = advised(FLAT | {"recruitment.cycle": [1.5, 1.0, 0.5]}, recruitment="fitted_curve")
    assert_allclose(projected(advice) / R0, [1.0, 0.5, 1.5, 1.0])


@pytest.mark.parametrize("process", ["ar1", "damped_walk"])
def test_the_last_deviation_fades_unless_a_mean_is_chosen(process):
    changes = {"recruitment.deviations": {"process": process, "sd": 0.6, "rho": -0.5}}
    mean = RECRUITS.mean()
    assert_allclose(projected(advised(changes)), mean * (RECRUITS[-1] / mean) ** (-0.5) ** np.arange(1, 5))
    assert_allclose(projected(advised(changes, recruitment="mean")), mean)


@pytest.mark.parametrize("choice", ["curve", "geometric_mean"])
def test_a_covariates_effect_is_not_lost_in_the_level(choice):
    warming = crossed(year=range(2000, 2011)).assign(value=np.linspace(-1, 1, 11))
    effect = {"covariates.warming": warming, "recruitment.covariates.warming": {"slope": 0.3}}
    cold, warm = (
        target_recruits(advised(FLAT | effect, recruitment=choice, covariates={"warming": {"reference": reference}}))
        for reference in (0, 2)
    )
    assert warm / cold == pytest.approx(np.exp(0.6))


@pytest.mark.parametrize(("process", "left"), [({"process": "ar1", "rho": 0.5}, 0.5), ({"process": "random_walk"}, 1)])
def test_survival_goes_on_from_its_last_deviations_in_both_sexes(process, left):
    changes = {"biology.male": {"natural_mortality": 0.4}, "survival.deviations": process | {"sd": 0.2}}
    model = CatchAtAge(stock(changes))
    starts = model.declared.starts()
    deviations = torch.zeros_like(starts["survival.deviations"])
    deviations[-1] = 0.1 * torch.arange(1, 6)
    advice = AdviceModel(model, Advising(), model.evaluate(starts | {"survival.deviations": deviations}))
    factors = advice.stock.state(F).numbers[..., 1:] / advice.stock.values["older"]
    assert_allclose(factors.squeeze(), [np.exp(left * deviations[-1].numpy())] * 2)
    assert any("survival is a random walk" in each for each in recruitment_in_words.doubts(advice)) == (left == 1)


ROUTE = {"from_area": "north", "to_area": "south", "share": 0.2}
STRUCTURES = {
    "plain": {},
    "a curve with a lag of 2": CURVE | {"recruitment.lag": 2},
    "two sexes": {"biology.male": {"natural_mortality": 0.4}},
    "two areas": {
        "areas": ["north", "south"],
        "fleets.trawl.area": "north",
        "recruitment.area_shares": {"north": 0.7},
        "movement": [ROUTE],
    },
    "late settlement": {"recruitment.settlement": [{"share": 0.4}, {"age": 3}]},
}


@pytest.mark.parametrize("name", STRUCTURES)
@settings(max_examples=5, deadline=None)
@given(st.dictionaries(st.integers(2007, 2010), st.floats(10, 1e4), min_size=1))
def test_replaced_classes_are_as_if_they_had_been_fitted_so(name, recruits):
    choice = {"recruitment": "fitted_curve"}
    replaced = advised(STRUCTURES[name], recruits=recruits, **choice)
    model, evaluation = evaluated(STRUCTURES[name], [recruits.get(*each) for each in zip(YEARS, RECRUITS, strict=True)])
    as_fitted = AdviceModel(model, Advising.parse(choice), evaluation)
    for array in ("older", "parents", "year_classes"):
        if array in as_fitted.stock.values:
            assert_allclose(replaced.stock.values[array], as_fitted.stock.values[array], rtol=1e-9)


def test_the_default_mean_leaves_out_the_classes_that_it_replaces():
    advice = advised({}, replace_recruits=2)
    z = advice.evaluation.state.z.squeeze().numpy()
    survivors = RECRUITS[:-2].mean() * np.exp([-z[-1, 0], -z[-2, 0] - z[-1, 1]])
    assert_allclose(advice.stock.values["older"].flatten()[:2], survivors)


WALK = {"recruitment": {"deviations": {"process": "random_walk", "sd": 0.5}}}


@pytest.mark.parametrize(
    ("changes", "advice", "message"),
    [
        (WALK, {"recruitment": "unfished"}, "neither a curve nor a mean"),
        (WALK, {"benchmarks": {"recruitment": "fitted_curve"}}, "benchmarks.recruitment: .* neither a curve"),
        ({}, {"recruitment": "unfished", "recruitment_sd": 1, "recruitment_years": (2001, 2005)}, "no use here"),
        ({}, {"recruitment": "unfished", "benchmarks": {"recruitment_years": (2001, 2005)}}, "no use here"),
        ({}, {"replace_recruits": 5}, "Give 4 or fewer"),
        ({}, {"recruits": {2006: 1}}, "too old to replace. Give 2007"),
        ({}, {"recruits": {2031: 1}}, "the projection ends in 2020"),
        ({}, {"recruitment_multiplier": {2010: 0.5}}, "the fitted ones. Give 2011"),
        ({}, {"recruitment_multiplier": -1}, "a number above 0"),
        ({}, {"benchmarks": {"recruitment_multiplier": {2012: 0.5}}}, "Give one number"),
        ({}, {"recruitment": "resampled", "truncate": 2}, "recruitment is resampled"),
        (CURVE, {"target": "simulated_msy", "recruitment": "mean"}, 'Set recruitment = "curve"'),
        (CURVE, {"recruitment": "mean", "scenarios": {"a": {"f": 1, "of": "f_msy"}}}, 'no "f_msy"'),
    ],
)
def test_impossible_choices_are_refused(changes, advice, message):
    with pytest.raises(InputError, match=message):
        stock(changes | {"advice": advice})
