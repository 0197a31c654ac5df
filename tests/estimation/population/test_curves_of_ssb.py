"""Each curve of SSB against its published equation, and its equilibrium against generation after generation."""

import re
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special

from estimation import InputError
from estimation.advice.assumptions.settled import settle
from estimation.advice.points import reference_points
from estimation.advice.projection.ages import AgeProjection
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.limits import limits_reached
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.models.catch_at_age.starts import starting_values
from estimation.population.recruitment import CURVES_OF_SSB, SPLINES
from estimation.stock.schema.advice.advising import Advising
from tests.support.divided import plain_stock

ON_THE_CURVE = Advising(recruitment="fitted_curve")
KNOTS = [200.0, 500.0, 900.0, 2500.0]
COEFFICIENTS = {"coefficients.0": 0.4, "coefficients.1": 0.7, "coefficients.2": 0.6, "coefficients.3": 0.5}


def logistic_slope(ssb):
    return 3 * (1 + np.exp(-1 / 0.3)) * special.expit((800 - ssb) / (800 * 0.3))


#: The values of each curve's parameters, and its equation with them.
PUBLISHED = {
    "beverton_holt_alpha_beta": ({"alpha": 3, "beta": 0.002}, lambda s: 3 * s / (1 + 0.002 * s)),
    "ricker_alpha_beta": ({"alpha": 3, "beta": 0.001}, lambda s: 3 * s * np.exp(-0.001 * s)),
    "segmented": (
        {"plateau": 2000, "breakpoint": 800},
        lambda s: 2000 * np.exp(-1e-4 * np.logaddexp(0, 1e4 * np.log(800 / s))),
    ),
    "bent_hyperbola": (
        {"alpha": 1.5, "breakpoint": 800, "smoothness": 300},
        lambda s: 1.5 * (s + np.hypot(800, 150) - np.hypot(s - 800, 150)),
    ),
    "logistic_hockey_stick": (
        {"alpha": 3, "breakpoint": 800, "smoothness": 0.3},
        lambda s: integrate.quad(logistic_slope, 0, s)[0],
    ),
    "power_law": ({"alpha": 60, "exponent": 0.4}, lambda s: 60 * s**0.4),
    "shepherd_alpha_breakpoint": (
        {"alpha": 3, "breakpoint": 800, "exponent": 1.4},
        lambda s: 3 * s / (1 + (s / 800) ** 1.4),
    ),
    "hassell": ({"alpha": 3, "beta": 0.001, "exponent": 1.4}, lambda s: 3 * s / (1 + 0.0014 * s) ** 1.4),
    "saila_lorda": ({"alpha": 1, "beta": 0.001, "exponent": 1.2}, lambda s: s**1.2 * np.exp(-0.001 * s)),
    "sigmoidal_beverton_holt": (
        {"alpha": 0.3, "beta": 1e-4, "exponent": 1.4},
        lambda s: 0.3 * s**1.4 / (1 + 1e-4 * s**1.4),
    ),
}
DEPENSATIONS = [{}, {"depensation": 100}, {"depensation": 100, "depensation_slope": 0.02}]


def tensors(values):
    return {name: torch.tensor(value, dtype=torch.float64) for name, value in values.items()}


def recruits(curve, ssb, values):
    return float(curve.log_recruits(torch.tensor(ssb, dtype=torch.float64), **tensors(values)).exp())


@pytest.mark.parametrize("name", CURVES_OF_SSB)
@given(ssb=st.floats(1, 1e4))
def test_a_curve_gives_the_recruits_of_its_published_equation(name, ssb):
    values, equation = PUBLISHED[name]
    assert_allclose(recruits(CURVES_OF_SSB[name], ssb, values), equation(ssb))


@given(ssb=st.floats(1, 798) | st.floats(802, 1e4))
def test_away_from_its_corner_the_segmented_curve_is_two_straight_lines(ssb):
    found = recruits(CURVES_OF_SSB["segmented"], ssb, PUBLISHED["segmented"][0])
    assert_allclose(found, np.interp(ssb, [0, 800], [0, 2000]))


@pytest.mark.parametrize("depensation", DEPENSATIONS[1:])
def test_depensation_halves_recruitment_at_its_own_ssb_and_fades_far_above(depensation):
    values, equation = PUBLISHED["segmented"]
    curve = CURVES_OF_SSB["segmented"]
    assert_allclose(recruits(curve, 100.0, values | depensation), equation(100) / 2)
    assert_allclose(recruits(curve, 1e9, values | depensation), 2000, rtol=1e-6)


@pytest.mark.parametrize("name", CURVES_OF_SSB)
@pytest.mark.parametrize("depensation", DEPENSATIONS)
def test_generation_after_generation_leads_to_the_equilibrium(name, depensation):
    curve, values = CURVES_OF_SSB[name], tensors(PUBLISHED[name][0] | depensation)
    per_recruit = torch.tensor([0.1, 0.9, 1.3], dtype=torch.float64)
    ssb = torch.full_like(per_recruit, 2000)
    for _ in range(150):
        ssb = (per_recruit * curve.log_recruits(ssb, **values).exp()).clamp(min=1e-9)
    assert_allclose(curve.steady_recruits(per_recruit, **values) * per_recruit, ssb, rtol=1e-7, atol=1e-6)


def test_the_equilibrium_has_the_two_derivatives_of_rickers_closed_form():
    per_recruit = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)
    values = tensors(PUBLISHED["ricker_alpha_beta"][0])
    ssb = per_recruit * CURVES_OF_SSB["ricker_alpha_beta"].steady_recruits(per_recruit, **values)
    (first,) = torch.autograd.grad(ssb, per_recruit, create_graph=True)
    (second,) = torch.autograd.grad(first, per_recruit)
    assert_allclose([ssb.item(), first.item(), second.item()], [1000 * np.log(6), 1000 / 2, -1000 / 4], rtol=1e-8)


def test_a_stock_that_would_grow_without_limit_has_no_equilibrium():
    values = tensors({"alpha": 1.0, "exponent": 1.2})
    assert CURVES_OF_SSB["power_law"].steady_recruits(torch.tensor(2.0, dtype=torch.float64), **values) == 0


def test_a_compensatory_spline_starts_from_alpha_and_never_rises():
    curve = SPLINES["compensatory_spline"].on(KNOTS)
    per_spawner = [recruits(curve, ssb, {"alpha": 3.0} | COEFFICIENTS) / ssb for ssb in np.geomspace(200, 1e4)]
    assert_allclose(per_spawner[0], 3)
    assert (np.diff(per_spawner) < 0).all()


def test_the_manual_lists_each_curve_with_its_keys():
    page = (Path(__file__).parents[3] / "docs" / "recruitment.md").read_text(encoding="utf-8")
    table = page[page.index("| Curve of SSB |") :].split("\n\n")[0]
    rows = [row.split("|") for row in table.splitlines()[2:]]
    listed = {row[1].strip(' `"'): set(re.findall(r"`(\w+)`", row[2])) for row in rows}
    curves = CURVES_OF_SSB | SPLINES
    assert listed == {
        name: {key for key, each in curve.parameters.items() if not each.optional} for name, curve in curves.items()
    }


def started(recruitment, changes=None):
    stock = plain_stock({"recruitment": recruitment} | (changes or {}))
    model = CatchAtAge(stock)
    return model, model.evaluate(starting_values(model))


@pytest.mark.parametrize("name", [*CURVES_OF_SSB, *SPLINES])
def test_guessed_starts_put_the_curve_through_the_starting_stock(name):
    knots = {"knots": [3.0, 10.0, 30.0]} if name in SPLINES else {}
    _, evaluation = started({"curve": name, **knots}, {"initial.state": "free"})
    assert abs(evaluation.derived["recruitment_deviations"][-1]) < 0.3


@pytest.mark.parametrize("name", CURVES_OF_SSB)
def test_fishing_at_f_msy_ends_at_msy_and_no_other_f_gives_more(name):
    with workspace():
        model, evaluation = started({"curve": name, **PUBLISHED[name][0]}, {"initial.state": "unfished"})
        projection = AgeProjection.after(model, evaluation, settle(model, ON_THE_CURVE))
        points = {key: value.detach() for key, value in reference_points.maximum_yield(projection).items()}
        assert projection.steady_catch(torch.linspace(0, 3, 301)).max() <= points["msy"] * (1 + 1e-9)
        outcome, _ = projection.steady(points["f_msy"]).fished(points["f_msy"])
    assert_allclose([outcome["catch"], outcome["ssb"]], [points["msy"], points["b_msy"]], rtol=1e-6)
    assert_allclose(outcome["recruitment"], PUBLISHED[name][1](float(points["b_msy"])), rtol=1e-6)


def test_yield_peaks_just_short_of_a_depensatory_collapse():
    values = {"alpha": 3.0, "beta": 0.001, "depensation": 900.0, "depensation_slope": 0.02}
    with workspace():
        model, evaluation = started({"curve": "ricker_alpha_beta", **values}, {"initial.state": "unfished"})
        projection = AgeProjection.after(model, evaluation, settle(model, ON_THE_CURVE))
        msy = reference_points.maximum_yield(projection)["msy"].detach()
        assert_allclose(msy, projection.steady_catch(torch.linspace(0, 10, 5001)).max(), rtol=1e-4)


def test_a_curve_without_an_unfished_stock_says_so_and_has_no_msy():
    with workspace():
        model, evaluation = started({"curve": "power_law", "exponent": 1.2}, {"initial.state": "free"})
        assert reference_points.maximum_yield(AgeProjection.after(model, evaluation, settle(model, ON_THE_CURVE))) == {}
        assert any("grow without limit" in finding.message for finding in limits_reached(model, evaluation))


def test_the_unfished_ssb_of_rickers_curve_is_the_closed_form():
    _, evaluation = started({"curve": "ricker_alpha_beta", "alpha": 3.0, "beta": 0.001})
    surviving = np.exp(-0.2 * np.arange(4)) / [1, 1, 1, 1 - np.exp(-0.2)]
    per_recruit = surviving @ [0, 1, 3, 4]
    assert_allclose(evaluation.derived["unfished_ssb"], 1000 * np.log(3 * per_recruit))


def test_a_projection_takes_its_recruits_from_the_years_since_the_last_break():
    with workspace():
        model = CatchAtAge(plain_stock({"recruitment.mean": {"periods": [{"years": [2002, 2003]}]}}))
        starts = model.declared.starts()
        starts["recruitment.log_numbers"][-3:] = torch.tensor([100.0, 2.0, 4.0]).log()
        projection = AgeProjection.after(model, model.evaluate(starts), settle(model, Advising()))
    assert_allclose(projection.recruitment["recruits"], 3)


@pytest.mark.parametrize(
    ("recruitment", "message"),
    [
        ({"curve": "segmented", "mean": 10.0}, "own parameters give it"),
        ({"curve": "ricker", "depensation": 10.0}, "no such parameter"),
        ({"curve": "hassell", "depensation_slope": 1.0}, "needs depensation"),
        ({"curve": "hassell", "estimate": "deviations"}, "unfished recruitment"),
        ({"curve": "hassell", "knots": KNOTS}, "no spline"),
        ({"curve": "step_spline", "knots": [3.0, 2.0, 1.0]}, "each above the last"),
        ({"curve": "step_spline", "knots": KNOTS, "coefficients": [1.0]}, "4 knots"),
    ],
)
def test_a_setting_that_the_curve_cannot_use_is_refused(recruitment, message):
    with pytest.raises(InputError, match=message):
        plain_stock({"recruitment": recruitment})
