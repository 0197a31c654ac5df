"""A projection follows the stock file year by year in the parts that are `continued`."""

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.special import logit

import estimation
from estimation import InputError
from estimation.advice.model import AdviceModel
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from stocks import WEIGHTS, stock

M = "biology.natural_mortality"
AGES = np.arange(1, 11)
WALKED = np.linspace(0.0, 0.4, 30)


def fixed(value, **changes):
    return {"start": value, "fixed": True, **changes}


def yearly(changes, continued, quantity, years=4, **advice):
    """Something of the stock at the start of each projected year, at the starting values."""
    own = stock(changes | {"advice": {"continued": continued, **advice}})
    with workspace():
        model = CatchAtAge(own)
        projected = AdviceModel(model, own.settings.advice, model.evaluate(model.declared.starts())).stock
        found = []
        for _ in range(years):
            found.append(quantity(projected).detach().numpy().ravel())
            _, projected = projected.fished(torch.tensor(0.2))
    return np.array(found)


def m_of(projected):
    return projected.schedule.m[..., 0]


def deviating(**process):
    return fixed(0.25, deviations={"sd": 0.1, "start": WALKED.tolist(), **process})


@pytest.mark.parametrize(
    ("m", "expected"),
    [
        (fixed(0.25, periods=[fixed(0.4, years=[2015, 2020])]), [0.25] * 4),
        (fixed(0.25, periods=[fixed(0.4, years=[2015, 2021]), fixed(0.1, years=[2024, 2030])]), [0.4, 0.25, 0.25, 0.1]),
        (fixed(0.25, trend={"final": fixed(0.35)}), [0.35] * 4),
        (deviating(), [0.25] * 4),
        (deviating(process="ar1", rho=0.5), 0.25 * np.exp(0.4 * 0.5 ** np.arange(1, 5))),
        (deviating(process="random_walk", start=WALKED[1:].tolist()), [0.25 * np.exp(0.4)] * 4),
        (deviating(process="ar1", rho=0.5, years=[1991, 2020]), [0.25] * 4),
        (deviating(years=[1991, 2020], hold_last=True), [0.25 * np.exp(0.4)] * 4),
    ],
)
def test_a_value_takes_the_course_that_its_settings_give(m, expected):
    assert_allclose(yearly({M: m}, ["natural_mortality"], m_of).ravel(), expected, rtol=1e-9)


def test_mean_reverting_deviations_go_on_with_no_new_shocks():
    scores = [*WALKED, *(0.4 * 0.5 ** np.arange(1, 5))]
    deviations = [0.0]
    for score in scores:
        deviations.append(0.5 * deviations[-1] + 0.1 * score)
    m = deviating(process="mean_reverting", rho=0.5, standardized=True)
    assert_allclose(yearly({M: m}, ["natural_mortality"], m_of).ravel(), 0.25 * np.exp(deviations[-4:]), rtol=1e-9)


def test_a_curve_follows_its_fading_deviations_year_by_year():
    a50 = fixed(4.0, deviations={"sd": 0.1, "start": WALKED.tolist(), "process": "ar1", "rho": 0.5, "multiply": False})
    curve = {"fleets.trawl.selectivity": {"a50": a50, "width": 2.0}}
    f_at_age = yearly(curve, ["selectivity"], lambda each: each.schedule.f_dead, f="f_full")
    at_4, at_5 = logit(f_at_age[:, 3:5]).T
    midpoints = 4 - at_4 / (at_5 - at_4)
    assert_allclose(midpoints, 4 + 0.4 * 0.5 ** np.arange(1, 5), rtol=1e-3)


@pytest.mark.parametrize("advice", [{}, {"covariates": {"warmth": {"reference": 0.3}}}])
def test_a_covariate_acts_once_whether_or_not_it_is_projected(advice):
    """A projected one stands at its reference here, and its own factors come with each year's conditions."""
    warmth = pd.DataFrame({"year": range(1991, 2023), "warmth": np.linspace(-1, 2.1, 32)})
    changes = {"covariates": {"warmth": warmth}, M: fixed(0.25, covariates={"warmth": {"slope": 0.2}})}
    acting = [0.3] * 4 if advice else [2.0, 2.1, 2.1, 2.1]
    found = yearly(changes, ["natural_mortality"], m_of, **advice)
    assert_allclose(found.ravel(), 0.25 * np.exp(0.2 * np.array(acting)), rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_later_rows_of_a_table_are_followed_and_the_last_holds(seed):
    weights = np.random.default_rng(seed).lognormal(np.log(AGES), 0.2, (32, 10))
    table = pd.DataFrame(weights, pd.RangeIndex(1991, 2023, name="year"), AGES).reset_index()

    def catch_weight(projected):
        return projected.schedule.landed / projected.schedule.f_dead

    assert_allclose(yearly({"biology.weight": table}, ["weight"], catch_weight), weights[[30, 31, 31, 31]], rtol=1e-9)
    assert_allclose(yearly({"biology.weight": table}, [], catch_weight)[0], weights[27:30].mean(0), rtol=1e-9)


def test_a_regime_ends_when_its_period_does():
    changes = {"recruitment.regime": fixed(1.0, periods=[fixed(0.5, years=[2010, 2022])])}
    recruits = yearly(
        changes, ["recruitment"], lambda each: each.expected_recruits(torch.ones(())), recruitment="fitted_curve"
    )
    assert_allclose(recruits.ravel() / recruits[0], [1, 1, 2, 2])


@pytest.mark.slow
def test_a_new_mesh_changes_next_years_catch_and_leaves_the_targets():
    a50 = {"periods": [fixed(6.0, years=[2021, 2100])]}
    fit = estimation.fit(stock({"fleets.trawl.selectivity.a50": a50, "advice": {"continued": ["selectivity"]}}))
    new = fit.advice.reference_points.set_index("quantity")["estimate"]
    old = estimation.advise(fit).reference_points.set_index("quantity")["estimate"]
    assert new["f_target"] == pytest.approx(old["f_target"])
    assert new["ofl"] < 0.9 * old["ofl"]
    assert "as the stock file has them for each year" in set(fit.advice.assumptions["value"])


def test_a_period_that_nothing_follows_is_noted():
    later = stock({M: fixed(0.25, periods=[fixed(0.4, years=[2021, 2030])])})
    assert 'Add "natural_mortality" to advice.continued' in later.data.all_notes()[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"advice": {"continued": ["movement"]}}, "neither move nor change sex"),
        ({"advice": {"continued": ["recruitment"], "recruitment": "mean"}}, "do not follow the fit's own level"),
        ({M: fixed(0.25, periods=[{"years": [2021, 2030]}])}, "fix the period's value"),
    ],
)
def test_what_cannot_be_continued_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        stock(changes)


def test_a_gap_in_the_later_years_is_refused():
    table = pd.DataFrame([WEIGHTS] * 31, pd.Index([*range(1991, 2021), 2022], name="year"), AGES).reset_index()
    with pytest.raises(InputError, match="no row for year 2021"):
        stock({"biology.weight": table, "advice": {"continued": ["weight"]}})
