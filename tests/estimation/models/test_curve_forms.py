"""Curves through knots, limits, ratios between the sexes, and deviations of a whole curve."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import estimation
import stocks
from estimation.models.catch_at_age.curves import one_sex
from estimation.models.catch_at_age.curves.all_curves import AllCurves
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.selectivity import FORMS
from estimation.population.selectivity.knots import log_spline, log_sum_of_increments
from estimation.population.selectivity.logistic import log_thompson

AGES = np.arange(1.0, 11)
YEARS = range(1991, 2021)
SELECTIVITY = "fleets.trawl.selectivity"
DISCARDS = "fleets.trawl.discards"
LOGISTIC = {"a50": 3, "slope": 1.5, "normalise": "none"}
RISING = special.expit(1.5 * (AGES - 3))
TWO_SEXES = {"biology.male": {"natural_mortality": 0.35}}
LENGTHS = {"biology.growth": {"linf": 80, "k": 0.25, "t0": 0, "cv": 0.1, "lengths": list(range(10, 90, 4))}}
NUMBERS = st.floats(-3, 3)


def evaluated(changes):
    declare = Declarations(stocks.stock(changes))
    curves = AllCurves(declare)
    evaluation = Evaluation(declare.starts())
    curves(evaluation)
    return evaluation


def curve_of(curve, changes=None, name="trawl.selectivity"):
    """[year, age], at its starts."""
    return evaluated({SELECTIVITY: curve} | (changes or {})).derived[name].numpy()


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


@given(st.lists(NUMBERS, min_size=4, max_size=4))
def test_a_spline_with_the_end_slopes_of_a_cubic_is_that_cubic(coefficients):
    cubic = np.polynomial.Polynomial(coefficients, domain=[1, 10])
    knots = [2, 3.5, 7, 9]
    first, last = tensor(cubic.deriv()(np.array([2, 9])))
    found = log_spline(tensor(AGES), tensor(cubic(np.array([knots]))), knots, first, last)
    assert_allclose(found[0], cubic(AGES), atol=1e-9)


@given(NUMBERS, NUMBERS)
def test_a_spline_without_end_slopes_keeps_to_a_straight_line(intercept, slope):
    knots = np.array([2, 5, 6])
    found = log_spline(tensor(AGES), tensor(intercept + slope * knots[None]), knots)
    assert_allclose(found[0], intercept + slope * AGES, atol=1e-9)


@given(st.lists(NUMBERS, min_size=9, max_size=9))
def test_increments_at_each_age_add_up(increments):
    found = log_sum_of_increments(tensor(AGES), tensor([increments]), AGES)
    assert_allclose(found[0], np.cumsum([0, *increments]), atol=1e-12)


@given(st.integers(1, 10), st.floats(0.05, 200), st.floats(0.001, 0.999))
def test_thompsons_dome_is_one_at_its_peak_and_finite_however_steep(peak, slope, gamma):
    found = log_thompson(tensor(AGES), tensor(peak), tensor(slope), tensor(gamma))
    assert found.isfinite().all()
    assert found[peak - 1] == pytest.approx(0, abs=1e-12)
    assert found.argmax() == peak - 1


@pytest.mark.parametrize("form", FORMS)
def test_every_form_has_starts_at_which_its_gradient_is_finite(form):
    curve = {"form": form} | ({"knots": [1, 4, 8]} if FORMS[form].at_knots else {})
    declare = Declarations(stocks.stock({SELECTIVITY: curve}))
    curves = AllCurves(declare)
    starts = {name: start.requires_grad_() for name, start in declare.starts().items()}
    found = curves(Evaluation(starts)).selectivity
    assert ((found["trawl"] > 0) & (found["trawl"] < 1.001)).all()
    (found["trawl"].sum() + found["spring"].sum()).backward()
    assert all(start.grad.isfinite().all() for start in starts.values())


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"within": [2, 5]}, RISING * ((AGES >= 2) & (AGES <= 5))),
        ({"within": [2, 5], "normalise": "max", "outside": 0.01}, np.r_[0.01, RISING[1:5] / RISING[4], [0.01] * 5]),
        ({"level_from": 4.5}, RISING[np.minimum(np.arange(10), 3)]),
        ({"level_from": 3, "normalise": "max"}, np.minimum(2 * RISING, 1)),
        ({"normalise": "geometric_mean", "normalise_over": [2, 4]}, RISING / stats.gmean(RISING[1:4])),
        ({"normalise": "mean", "normalise_over": [2, 4]}, RISING / RISING[1:4].mean()),
    ],
)
def test_limits_and_scaling_act_on_any_curve(keys, expected):
    assert_allclose(curve_of(LOGISTIC | keys)[0], expected)


def test_a_gear_may_share_a_part_of_another_gears_curve():
    shared = {"surveys.spring.selectivity": {"same_as": "trawl", "within": [3, 10]}}
    assert_allclose(curve_of(LOGISTIC, shared, "spring.selectivity")[0], RISING * (AGES >= 3))


def test_females_may_be_a_ratio_of_males_with_one_peak_for_both():
    ratio = {"bend": 4, "log_first": 0, "log_bend": 0.5, "log_last": -1}
    derived = evaluated(
        TWO_SEXES | {SELECTIVITY: LOGISTIC | {"female": {"ratio": ratio, "normalise_together": True}}}
    ).derived
    females = RISING * np.exp(np.interp(AGES, [1, 4, 10], [0, 0.5, -1]))
    assert_allclose(derived["trawl.selectivity"][0], females / females.max())
    assert_allclose(derived["trawl.male_selectivity"][0], RISING / females.max())


def test_a_curve_is_worked_out_once_for_each_distinct_period(monkeypatch):
    n_rows = []
    whole = one_sex.SexCurve.curve

    def counted(*arguments):
        curve = whole(*arguments)
        n_rows.append(len(curve))
        return curve

    monkeypatch.setattr(one_sex.SexCurve, "curve", counted)
    a50 = {"start": 3, "periods": [{"years": [2000, 2004], "start": 5}]}
    slope = {"start": 1.5, "periods": [{"years": [2003, 2010], "start": 0.5}]}
    found = curve_of(LOGISTIC | {"a50": a50, "slope": slope})
    years = np.array(YEARS)[:, None]
    a50s = np.where((years >= 2000) & (years <= 2004), 5, 3)
    slopes = np.where((years >= 2003) & (years <= 2010), 0.5, 1.5)
    assert_allclose(found, special.expit(slopes * (AGES - a50s)))
    assert n_rows[0] == 4


def test_deviations_by_year_and_age_have_the_density_of_a_separable_process():
    cells = np.sin(np.arange(12.0)).reshape(4, 3)
    process = {"process": "ar1", "sd": 0.6, "rho": 0.4, "age_correlation": "ar1", "age_rho": -0.3}
    extent = {"years": [2000, 2003], "within": [2, 4], "earlier": "nearest", "later": "mean", "start": cells.tolist()}
    evaluation = evaluated({SELECTIVITY: LOGISTIC | {"deviations": process | extent}})

    expected = np.zeros((30, 10))
    expected[:, 1:4] = np.vstack([[cells[0]] * 9, cells, [cells.mean(0)] * 17])
    assert_allclose(evaluation.derived["trawl.selectivity"], RISING * np.exp(expected))
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    density = stats.multivariate_normal(cov=0.36 * np.kron(0.4**lags, (-0.3) ** lags[:3, :3]))
    assert evaluation.terms["trawl.selectivity.deviations"] == pytest.approx(-density.logpdf(cells.ravel()))


def test_a_fit_recovers_simulated_increments_and_serves_the_rest_of_the_product(tmp_path):
    truth = [1.5, 0.8, -0.1]
    curve = {"form": "increments", "knots": [1, 2, 4, 10], "log_increments": [{"start": each} for each in truth]}
    curve["deviations"] = {"sd": 0.1, "within": [1, 2], "years": [2011, 2020]}
    fit = estimation.fit(estimation.simulate(stocks.stock({SELECTIVITY: curve}), seed=3).stock)
    assert fit.converged
    found = fit.parameters().query("parameter.str.contains('log_increments')")
    assert (np.abs(found["estimate"] - truth) < 3 * found["se"]).all()
    assert fit.selectivity.query("source == 'trawl'")["year"].unique().tolist() == [1991, *range(2011, 2021)]
    fit.save(tmp_path / "fit.zip")
    pd.testing.assert_frame_equal(estimation.load(tmp_path / "fit.zip").selectivity, fit.selectivity)


def test_the_table_and_the_figure_show_discard_mortality():
    dying = {"form": "falling_logistic", "a50": 3, "slope": 1.5, "floor": 0.2}
    with pytest.warns(estimation.ConvergenceWarning):
        fit = estimation.fit(stocks.stock({DISCARDS: {"retention": LOGISTIC, "age_mortality": dying}}), max_steps=0)
    assert_allclose(fit.selectivity.query("curve == 'discard mortality'")["estimate"], 1 - 0.8 * RISING)
    (chart,) = [chart for chart in fit.charts() if chart.name == "age_selectivity"]
    assert "trawl: discard mortality" in set(chart.data["name"])


SPLINE = {"form": "spline", "knots": [1, 4, 8]}


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"form": "spline"}, 'knots: the form "spline" needs them'),
        (SPLINE | {"knots": [4, 4, 8]}, "each above the one before"),
        (SPLINE | {"log_values": [0, 1]}, "there are 2 values. Give 3"),
        (SPLINE | {"log_values": [0, 1, [1, 2]]}, "log_values.2: this is one number"),
        (SPLINE | {"logits": [0, 1, 2]}, 'applies only to the form "steps"'),
        ({"form": "increments", "knots": [1, 4], "log_increments": [0, 1]}, "one for each stretch"),
        ({"form": "steps", "knots": [1, 4], "reference_over": [1, 2]}, "it needs a reference_logit"),
        ({"knots": [1, 4]}, "knots: this has no use here"),
        ({"width": 0}, "0 is impossible"),
        ({"within": [5, 2]}, "Give the first, then the last"),
        ({"within": [11, 20]}, "takes in none of the ages, 1 to 10"),
        ({"within": [5, 8], "level_from": 3}, "level_from: this takes in none"),
        ({"outside": 0.1}, "it needs within"),
        ({"normalise": "none", "normalise_over": [1, 2]}, "it needs normalise"),
        ({"form": "double_normal", "last_stretch": 0}, 'it needs "last_logit"'),
        ({"form": "double_normal", "last_logit": 0, "last_value": 1}, "last_value takes its place"),
        ({"male": {"height": 0.5}, "female": {"height": 0.5}}, "female: this has no use here"),
        ({"female": {"normalise_together": True}}, "says nothing of how females differ"),
        ({"deviations": {"sd": 1, "later": "mean"}}, "every year deviates"),
        ({"deviations": {"sd": [1, 2], "within": [1, 3]}}, "one for each of the 3 ages"),
        ([{}, {"from_year": 2005, "deviations": {"sd": 1, "years": [2000, 2010]}}], "within 2005 to 2020"),
    ],
)
def test_a_bad_curve_is_explained(curve, message):
    with pytest.raises(estimation.InputError, match=message):
        stocks.stock(TWO_SEXES | {SELECTIVITY: curve})


@pytest.mark.parametrize(
    "retention",
    [
        {"deviations": {"sd": 0.1}},
        {"male": {"ratio": {}}},
        SPLINE | {"normalise": "none"},
        {"form": "linear", "knots": [1, 4], "levels": [0.5, 1.2]},
        {"form": "double_normal", "plateau": {"upper": 2}},
    ],
)
def test_a_share_cannot_pass_one(retention):
    with pytest.raises(estimation.InputError, match="above 1"):
        stocks.stock(TWO_SEXES | {DISCARDS: {"retention": retention}})


def test_deviations_at_length_are_named_by_their_midpoints():
    curve = {"l50": 40, "width": 10, "deviations": {"sd": [0.1, 0.2], "within": [30, 38], "years": [2019, 2020]}}
    declare = Declarations(stocks.stock(LENGTHS | {"fleets.trawl.length_selectivity": curve}))
    AllCurves(declare)
    labels = declare.parameters["trawl.length_selectivity.deviations"].labels
    assert {axis: list(places) for axis, places in labels.items()} == {"year": [2019, 2020], "length": [32, 36]}
