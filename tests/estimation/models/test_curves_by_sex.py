"""Males' own selectivity and retention: against closed forms, and by recovering what was simulated."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import estimation
import stocks
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.population.selectivity import with_offset
from stocks import TABLES, WEIGHTS

AGES = np.arange(1.0, 11)
FLEET = "fleets.trawl"
SELECTIVITY = f"{FLEET}.selectivity"
TWO_SEXES = {"biology.male": {"natural_mortality": 0.35}}
AGES_BY_SEX = pd.concat([TABLES["catch_ages"].assign(sex=sex, sample_size=3000) for sex in "FM"])
FEMALES = {"a50": 3, "slope": 1.5}
VALUES = np.array([0.05, 0.2, 0.5, 0.8, 1, 0.9, 0.8, 0.7, 0.6, 0.5])
TRUTH = {"male.offsets.a50": 1.0, "male.offsets.slope": -0.4, "male.height": 0.7}
GROWTH = {"linf": 80, "k": 0.25, "first_length": 22, "first_age": 1, "cv": 0.1, "lengths": list(range(10, 90, 4))}


def logistic(a50, slope, x=AGES):
    return special.expit(slope * (x - a50))


def peaked(curve):
    return curve / curve.max(axis=-1, keepdims=True)


def evaluated(changes):
    """The model at its starts, which here are known values."""
    model = CatchAtAge(stocks.stock(TWO_SEXES | changes))
    return model.evaluate(model.declared.starts())


def unfitted(changes):
    with pytest.warns(estimation.ConvergenceWarning):
        return estimation.fit(stocks.stock(TWO_SEXES | changes), max_steps=0)


MALES = {
    "their own a50": ({"a50": 5}, peaked(logistic(5, 1.5))),
    "their own width": ({"width": 4}, peaked(logistic(3, np.log(19) / 4))),
    "a height": ({"height": 1.3}, 1.3 * peaked(logistic(3, 1.5))),
    "offsets": ({"offsets": {"a50": -1, "slope": -0.5}}, peaked(logistic(2, 1.5 * np.exp(-0.5)))),
    "all three": ({"a50": 5, "offsets": {"slope": 0.2}, "height": 0.6}, 0.6 * peaked(logistic(5, 1.5 * np.exp(0.2)))),
    "their own form": (
        {"form": "double_logistic", "a50": 2, "slope": 1, "falling_a50": 7, "falling_slope": 2},
        peaked(logistic(2, 1) * logistic(7, -2)),
    ),
    "their own values": ({"form": "by_age", "values": VALUES.tolist()}, VALUES),
    "flat": ({"form": "flat", "height": 0.5}, np.full(10, 0.5)),
}


@pytest.mark.parametrize("name", MALES)
def test_the_males_curve_follows_its_closed_form_and_leaves_the_females_alone(name):
    male, expected = MALES[name]
    derived = evaluated({SELECTIVITY: FEMALES | {"male": male}}).derived
    assert_allclose(derived["trawl.male_selectivity"], np.tile(expected, (30, 1)))
    assert_allclose(derived["trawl.selectivity"][0], peaked(logistic(3, 1.5)))
    assert "spring.male_selectivity" not in derived


@pytest.mark.parametrize(
    ("scale", "link"), [("identity", np.positive), ("log", np.log), ("logit", special.logit), ("atanh", np.arctanh)]
)
@given(value=st.floats(0.01, 0.99), offset=st.floats(-3, 3))
def test_an_offset_is_added_on_the_parameters_own_scale(scale, link, value, offset):
    moved = with_offset(*torch.tensor([value, offset], dtype=torch.float64), scale)
    assert link(float(moved)) == pytest.approx(link(value) + offset, abs=1e-9)


def test_offsets_at_age_multiply_the_females_values():
    offsets = np.linspace(0.5, -0.4, 10)
    curve = {"form": "by_age", "values": VALUES.tolist(), "male": {"offsets": {"values": offsets.tolist()}}}
    assert_allclose(evaluated({SELECTIVITY: curve}).derived["trawl.male_selectivity"][0], VALUES * np.exp(offsets))


def test_curvature_is_penalised_for_males_only_where_their_values_differ():
    curve = {"form": "by_age", "values": VALUES.tolist(), "curvature_sd": 0.5}
    own = evaluated({SELECTIVITY: curve | {"male": {"values": (VALUES**2).tolist()}}}).terms
    expected = -stats.norm.logpdf(np.diff(np.log(VALUES**2), 2), scale=0.5).sum()
    assert float(own["trawl.selectivity.male.curvature"]) == pytest.approx(expected)
    assert "trawl.selectivity.male.curvature" not in evaluated({SELECTIVITY: curve | {"male": {"height": 0.5}}}).terms


def test_each_period_has_its_own_males_and_a_borrower_takes_both_sexes():
    offset = {"start": 1, "fixed": True, "periods": [{"years": [2015, 2020], "start": 2, "fixed": True}]}
    periods = [FEMALES, {"from_year": 2005, "a50": 4, "slope": 1, "male": {"offsets": {"a50": offset}}}]
    derived = evaluated({SELECTIVITY: periods, "surveys.spring.selectivity": "trawl"}).derived
    expected = np.repeat([logistic(3, 1.5), logistic(5, 1), logistic(6, 1)], [14, 10, 6], axis=0)
    assert_allclose(derived["trawl.male_selectivity"], peaked(expected))
    assert_allclose(derived["spring.male_selectivity"], peaked(expected))
    assert_allclose(derived["spring.selectivity"][-1], peaked(logistic(4, 1)))


def test_curves_at_length_differ_by_sex():
    midpoints = np.arange(12.0, 92, 4)
    changes = {
        "biology.growth": GROWTH,
        f"{FLEET}.length_selectivity": {"l50": 40, "slope": 0.2, "male": {"offsets": {"l50": 6}}},
        f"{FLEET}.discards": {
            "length_retention": {"l50": 30, "width": 5, "height": 0.8, "male": {"l50": 35, "offsets": {"height": 1}}}
        },
    }
    derived = evaluated(changes).derived
    assert_allclose(derived["trawl.male_length_selectivity"][0], logistic(46, 0.2, midpoints))
    height = special.expit(special.logit(0.8) + 1)
    assert_allclose(derived["trawl.male_length_retention"][0], height * logistic(35, np.log(19) / 5, midpoints))


def test_each_sex_dies_and_is_landed_by_its_own_curves():
    changes = {
        SELECTIVITY: FEMALES | {"male": {"a50": 5, "height": 0.7}},
        f"{FLEET}.discards": {"retention": {"a50": 2, "slope": 2, "male": {"a50": 4}}, "mortality": 0.4},
        "initial.state": "unfished",
    }
    model = CatchAtAge(stocks.stock(TWO_SEXES | changes))
    starts = model.declared.starts()
    evaluation = model.evaluate(starts)
    recruits = evaluation.derived["recruitment"].numpy()
    full_f = starts["trawl.log_f"].exp().numpy().ravel()

    m = np.array([[0.25], [0.35]])
    selected = np.array([peaked(logistic(3, 1.5)), 0.7 * peaked(logistic(5, 1.5))])
    kept = np.array([logistic(2, 2), logistic(4, 2)])
    numbers = np.zeros((2, 10))
    # From the tenth year on, all but the plus group were recruited within the model's years.
    for year in range(30):
        numbers[:, 0] = recruits[year] / 2
        z = m + full_f[year] * selected * (kept + 0.4 * (1 - kept))
        landings = numbers * full_f[year] * selected * kept / z * (1 - np.exp(-z))
        if year >= 10:
            assert_allclose(evaluation.derived["numbers"][year, :9], numbers.sum(axis=0)[:9])
        survivors = numbers * np.exp(-z)
        numbers[:, 1:] = survivors[:, :-1]
        numbers[:, -1] += survivors[:, -1]
    # By the last year, the fish of the first have all but gone.
    predicted = evaluation.observations["trawl.catch"].predicted[-1].exp()
    assert float(predicted) == pytest.approx((landings @ WEIGHTS).sum(), rel=1e-4)


@pytest.fixture(scope="module")
def fit():
    changes = {f"{SELECTIVITY}.{name}": {"start": value} for name, value in TRUTH.items()}
    stock = stocks.stock(TWO_SEXES | {f"{FLEET}.age_composition": AGES_BY_SEX} | changes)
    simulated = estimation.simulate(stock, seed=1)
    return estimation.fit(simulated.stock.replace({name: {} for name in changes}))


def test_a_fit_recovers_simulated_offsets(fit):
    assert fit.converged
    estimates = fit.parameters().set_index("parameter")
    for name, value in TRUTH.items():
        found = estimates.loc[f"trawl.selectivity.{name}"]
        assert abs(found["estimate"] - value) < 3 * found["se"] < abs(value), name


def test_the_target_yield_counts_each_sex_by_its_own_curve(fit):
    at_age = np.minimum(np.arange(200), 9)  # the plus group, drawn out
    curves = fit.selectivity.query("source == 'trawl'").pivot(index="sex", columns="age", values="estimate")
    selected = curves.loc[["female", "male"]].to_numpy()[:, at_age]
    weight = np.array(WEIGHTS)[at_age]
    maturity = TABLES["maturity"]["maturity"].to_numpy()[at_age]

    def per_recruit(f):
        z = np.array([[0.25], [0.35]]) + f * selected
        numbers = np.exp(z - z.cumsum(axis=1)) / 2
        spawners = numbers[0] * np.exp(-0.2 * z[0]) * maturity @ weight
        catch = numbers * f * selected / z * (1 - np.exp(-z)) @ weight
        return spawners, catch.sum()

    f_target = optimize.brentq(lambda f: per_recruit(f)[0] / per_recruit(0)[0] - 0.4, 0, 5)
    spawners, catch = per_recruit(f_target)
    points = stocks.points(estimation.advise(fit, target="proxy"))
    assert points["yield_target"] / points["b_target"] == pytest.approx(catch / spawners, rel=1e-6)


def test_a_saved_fit_keeps_the_males_curves(fit, tmp_path):
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(estimation.load(tmp_path / "fit").selectivity, fit.selectivity)


def test_estimated_offsets_at_age_are_held_at_the_females_peak():
    values = {"start": VALUES.tolist(), "by_age": [[6, 7, 8, 9, 10]]}
    curve = {"form": "by_age", "values": values, "male": {"offsets": {"values": {"by_age": values["by_age"]}}}}
    stock = stocks.stock(TWO_SEXES | {f"{FLEET}.age_composition": AGES_BY_SEX, SELECTIVITY: curve})
    fit = estimation.fit(estimation.simulate(stock, seed=1).stock)
    offsets = fit.parameters().query("parameter.str.contains('offsets')")
    assert fit.converged
    assert offsets.query("status == 'fixed'")["parameter"].tolist() == ["trawl.selectivity.male.offsets.values[5]"]
    assert (offsets["estimate"].abs() <= 4 * offsets["se"].fillna(0)).all()


def test_the_table_and_the_chart_name_the_sexes_only_where_they_differ():
    assert "sex" not in unfitted({}).selectivity
    fit = unfitted({SELECTIVITY: FEMALES | {"male": {"a50": 5}}})
    table = fit.selectivity
    assert table.groupby("source")["sex"].unique().map(list).to_dict() == {
        "trawl": ["female", "male"],
        "spring": ["both"],
    }
    assert set(table["curve"]) == {"selectivity"}
    assert_allclose(table.query("sex == 'male'")["estimate"], peaked(logistic(5, 1.5)))

    (chart,) = [chart for chart in fit.charts() if chart.name == "age_selectivity"]
    lines = chart.data.query("name == 'trawl'").groupby(chart.group).size()
    assert lines.to_dict() == {"females, from 1991": 10, "males, from 1991": 10}


def test_a_stock_of_one_sex_refuses_a_curve_for_males():
    with pytest.raises(estimation.InputError, match=r"trawl.selectivity.male: this needs a stock of two sexes"):
        stocks.stock({SELECTIVITY: {"male": {"height": 0.5}}})


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"male": {}}, "male: this says nothing of how males differ"),
        ({"male": {"offsets": {}}}, "male: this says nothing of how males differ"),
        ({"male": {"gamma": {}}}, 'male.gamma: .* the form "logistic" has no such parameter'),
        ({"male": {"l50": 30}}, "male.l50: .* this curve is at age"),
        ({"male": {"slope": {}, "width": 2}}, "male.slope: .* width takes its place"),
        ({"male": {"from_year": 2000}}, "male.from_year: this key is unknown"),
        ({"male": {"slope": -1}}, "male.slope: -1 is impossible"),
        ({"male": {"height": -1}}, "male.height: -1 is impossible"),
        ({"male": {"offsets": {"a50": [1, 2]}}}, "offsets.a50: this is one number"),
        ({"width": 2, "male": {"offsets": {"slope": 1}}}, 'Give an offset for "a50" or "width"'),
        ({"male": {"a50": 2, "offsets": {"a50": 1}}}, "offsets.a50: males share no such parameter"),
        ({"male": {"form": "logistic", "offsets": {"a50": 1}}}, "offsets.a50: males share no such parameter"),
        ({"form": "by_age", "male": {"offsets": {"values": 0.3}}}, "lost when the curve is normalised"),
        ({"form": "by_age", "male": {"values": [1, 2]}}, "one for each of the 10 ages"),
        ({"form": "by_age", "male": {"curvature_sd": 1}}, "males have the females' values"),
        ({"same_as": "spring", "male": {"height": 0.5}}, "same_as gives the whole curve"),
        (
            [{}, {"from_year": 2005, "male": {"offsets": {"a50": {"deviations": {"sd": 1, "years": [2000, 2010]}}}}}],
            "should lie within 2005 to 2020",
        ),
    ],
)
def test_a_bad_setting_for_males_is_explained(curve, message):
    with pytest.raises(estimation.InputError, match=message):
        stocks.stock(TWO_SEXES | {SELECTIVITY: curve})


@pytest.mark.parametrize(
    "retention",
    [
        {"male": {"height": 1.2}},
        {"male": {"height": {"upper": 2}}},
        {"male": {"height": {"deviations": {"sd": 0.1}}}},
        {"form": "by_age", "male": {"offsets": {"values": {}}}},
    ],
)
def test_males_retention_cannot_pass_one(retention):
    with pytest.raises(estimation.InputError, match=r"at or below 1|above 1"):
        stocks.stock(TWO_SEXES | {f"{FLEET}.discards": {"retention": retention}})
