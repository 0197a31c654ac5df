"""Values that are given on a scale, as offsets, with priors, and with every kind of change over the years."""

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import special, stats

import dataprep
import estimation
import stocks
from estimation import InputError, Stock, diagnostics
from estimation.diagnostics.refits.shortening import shortened
from estimation.engine.layout import Layout
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.models.simulation import parts_of
from estimation.stock.stock import given

YEARS = np.arange(1991, 2021)
WARMTH = np.sin(YEARS)
TEMPERATURE = {"covariates": {"warmth": pd.DataFrame({"year": YEARS, "warmth": WARMTH})}}
Q = "surveys.spring.catchability"
A50 = "fleets.trawl.selectivity.a50"
SURVEY_A50 = "surveys.spring.selectivity.a50"
SCORES = np.cos(np.arange(10))


def evaluated(changes):
    """The model, and its evaluation at its starts."""
    model = CatchAtAge(stocks.stock({"fit.constants": False} | changes))
    return model, model.evaluate(model.declared.starts())


def quantity_at(model, path):
    return model.declared.quantities[tuple(path.split("."))]


def by_year(changes, path=Q):
    model, evaluation = evaluated(changes)
    return np.broadcast_to(quantity_at(model, path)(evaluation).numpy().ravel(), YEARS.shape)


def terms_at_starts(changes):
    """With those of priors and soft bounds."""
    layout = Layout(CatchAtAge(stocks.stock(changes)).model())
    outer, inner = layout.split(layout.elements(layout.start))
    terms, _ = layout.evaluate(layout.named(outer, inner))
    return {name: term.item() for name, term in terms.items()}


@pytest.mark.parametrize(("scale", "expected"), [("log", np.exp(-2)), ("logit", special.expit(-2))])
def test_a_value_may_be_given_as_its_log_or_logit(scale, expected):
    assert_allclose(by_year({Q: {"scale": scale, "start": -2, "lower": -5, "upper": 1}}), expected)


@pytest.mark.parametrize(
    ("value", "density"),
    [
        ({"start": 0.3, "prior": {"gamma": [4, 0.05]}}, stats.gamma(4, scale=0.05)),
        ({"start": -1.2, "scale": "log", "prior": {"mean": -1, "sd": 0.4}}, stats.norm(-1, 0.4)),
        ({"start": -1.2, "scale": "logit", "prior": {"mean": -1, "sd": 0.4}}, stats.norm(-1, 0.4)),
    ],
)
def test_a_prior_is_the_density_of_the_numbers_that_were_given(value, density):
    assert_allclose(terms_at_starts({Q: value})["spring.catchability.prior"], -density.logpdf(value["start"]))


def test_a_beta_prior_may_have_ends_beyond_the_bounds():
    value = {"lower": 0.2, "upper": 0.9, "prior": {"beta": [5, 2], "between": [0.1, 1]}}
    terms = [terms_at_starts({Q: value | {"start": start}})["spring.catchability.prior"] for start in (0.2, 0.7)]
    assert_allclose(np.diff(terms), -np.diff(stats.beta(5, 2, 0.1, 0.9).logpdf([0.2, 0.7])))


def test_soft_bounds_count_each_bounded_parameter_of_selectivity_once():
    shared = {"start": 2, "lower": 1, "upper": 9, "shared": "a50"}
    slope = {"scale": "log", "start": 0.5, "lower": -3, "upper": 1}
    changes = {A50: shared, SURVEY_A50: shared, "fleets.trawl.selectivity.slope": slope, "fit.soft_bounds": True}
    terms = terms_at_starts(changes | {Q: {"start": 0.1, "lower": 0.01, "upper": 5}})
    assert_allclose(terms["soft_bounds"], -0.001 * np.log(4 * 1 * 7 / 64 * 4 * 3.5 * 0.5 / 16), rtol=1e-3)


@pytest.mark.parametrize(
    ("change", "first", "second"),
    [
        ("replace", 0.3, 0.1),
        ("log_ratio", 2 * np.exp(0.3), 2 * np.exp(0.1)),
        ("difference", 2.3, 2.1),
        ("step", 2.3, 2.4),
    ],
)
def test_periods_replace_a_value_or_change_it(change, first, second):
    periods = [
        {"years": [1995, 1999], "start": 0.3, "change": change},
        {"years": [2010, 2030], "start": 0.1, "change": change},
    ]
    expected = np.select([YEARS >= 2010, (YEARS >= 1995) & (YEARS <= 1999)], [second, first], 2)
    assert_allclose(by_year({Q: {"start": 2, "periods": periods}}), expected)


@pytest.mark.parametrize("seed", range(5))
def test_a_trend_runs_one_way_from_the_value_to_its_final_one(seed):
    random = np.random.default_rng(seed)
    start, final = random.uniform(0.1, 3, 2)
    midpoint, width = random.uniform(1995, 2015), random.uniform(1, 10)
    values = by_year({Q: {"start": start, "trend": {"final": final, "midpoint": midpoint, "width": width}}})
    ogive = stats.norm.cdf(YEARS, midpoint, width)
    assert_allclose(values, np.interp(ogive, ogive[[0, -1]], [start, final]))


@pytest.mark.parametrize(
    ("effect", "expected"),
    [
        ({}, 2 * np.exp(0.3 * WARMTH)),
        ({"link": "add"}, 2 + 0.3 * WARMTH),
        ({"link": "within_bounds"}, 1 + 4 * special.expit(special.logit(0.25) + 0.3 * WARMTH)),
        ({"link": "logistic", "midpoint": 0.5}, 4 * special.expit(0.3 * (WARMTH - 0.5))),
    ],
)
def test_a_covariate_acts_by_its_link(effect, expected):
    value = {"start": 2, "lower": 1, "upper": 5, "covariates": {"warmth": effect | {"slope": 0.3}}}
    assert_allclose(by_year(TEMPERATURE | {Q: value}), expected, rtol=1e-6)


def test_a_covariate_is_standardized_over_the_stocks_years_and_then_filled():
    table = pd.DataFrame({"year": [1980, 1991, 1992, 1993], "value": [100, 4, 6, 8]})
    covariates = {"depth": {"table": table, "standardize": True, "fill": 0.5}}
    value = {"start": 2, "covariates": {"depth": {"link": "add", "slope": 1}}}
    assert_allclose(by_year({"covariates": covariates, Q: value})[:5], [1, 2, 3, 2.5, 2.5])


def standardized(**keys):
    return {"standardized": True, "sd": 0.2, "years": [2001, 2010], "start": list(SCORES), **keys}


@pytest.mark.parametrize(("process", "rho"), [("iid", 0), ("random_walk", 1), ("mean_reverting", 0.6)])
def test_standardized_deviations_follow_their_recursion(process, rho):
    keys = {"rho": rho} if process == "mean_reverting" else {}
    changes = {Q: {"start": 2, "deviations": standardized(process=process, **keys)}}
    expected = np.zeros(len(YEARS))
    for place, score in enumerate(SCORES, start=10):
        expected[place] = rho * expected[place - 1] + 0.2 * score
    assert_allclose(by_year(changes), 2 * np.exp(expected))


def test_the_penalty_on_standardized_deviations_is_free_of_their_sd():
    for sd in (0.1, 0.5):
        _, evaluation = evaluated({Q: {"start": 2, "deviations": standardized(sd={"start": sd})}})
        assert_allclose(evaluation.terms["spring.catchability.deviations"], np.sum(SCORES**2) / 2)


def test_an_estimated_sd_that_is_not_integrated_gives_a_penalised_likelihood():
    process = {"sd": {"start": 0.3}, "integrated": False, "years": [2001, 2010], "start": list(SCORES)}
    model, evaluation = evaluated({Q: {"start": 2, "deviations": process}})
    assert not model.declared.parameters["spring.catchability.deviations"].random
    assert_allclose(evaluation.terms["spring.catchability.deviations"], -stats.norm.logpdf(SCORES, 0, 0.3).sum())


def all_changes():
    value = {
        "scale": "log",
        "start": -6,
        "periods": [{"years": [2005, 2015], "start": 0.4, "change": "difference"}],
        "covariates": {"warmth": {"link": "multiply", "slope": {"start": 0.01}}},
        "deviations": standardized(hold_last=True),
    }
    return TEMPERATURE | {Q: value}


def test_periods_act_first_then_covariates_then_deviations_and_the_last_may_be_held():
    log_q = (-6 + 0.4 * ((YEARS >= 2005) & (YEARS <= 2015))) * np.exp(0.01 * WARMTH)
    log_q[10:20] += 0.2 * SCORES
    log_q[20:] = log_q[19]
    assert_allclose(by_year(all_changes()), np.exp(log_q))


@pytest.mark.parametrize(("scale", "expected"), [({}, [3.5, 4.5]), ({"scale": "log"}, np.exp(0.5) * np.array([3, 4]))])
def test_an_offset_follows_its_source_through_the_years(scale, expected):
    changes = {
        A50: {"offset_from": SURVEY_A50, "start": 0.5, "fixed": True, **scale},
        SURVEY_A50: {"start": 3, "periods": [{"years": [2006, 2020], "start": 4}]},
    }
    assert_allclose(by_year(changes, A50), np.repeat(expected, 15))


def test_an_offset_may_be_from_a_number():
    offset = {"offset_from": "biology.natural_mortality", "scale": "log", "start": -1}
    assert_allclose(by_year({Q: offset}), 0.25 * np.exp(-1))


def test_an_offset_finds_a_curve_by_its_place_in_the_list():
    curves = [{"a50": {"start": 2}}, {"from_year": 2005, "a50": {"start": 4}}]
    offset = {"offset_from": "fleets.trawl.selectivity.1.a50", "start": 0.5}
    assert_allclose(by_year({"fleets.trawl.selectivity": curves, SURVEY_A50: offset}, SURVEY_A50), 4.5)


def test_a_covariate_acts_in_a_production_model(example):
    stock = dataprep.load_stock(example("sea-bass-production"))
    name = next(iter(stock.settings.surveys))
    years = np.array(stock.data.years)
    changes = {
        "covariates": {"power": pd.DataFrame({"year": years, "value": years - years[0]})},
        f"surveys.{name}.catchability": {"start": 0.5, "covariates": {"power": {"slope": 0.02}}},
    }
    model = parts_of(stock.replace(changes))
    catchability = quantity_at(model, f"surveys.{name}.catchability")(model.evaluate(model.declared.starts()))
    assert_allclose(catchability[:, 0], 0.5 * np.exp(0.02 * (years - years[0])))


def test_years_are_grouped_just_where_their_values_are_equal():
    periods = [{"years": [1993, 1996], "start": 4}]
    changes = {
        SURVEY_A50: {"start": 3, "periods": periods},
        A50: {"offset_from": SURVEY_A50, "deviations": standardized(hold_last=True)},
    }
    model, _ = evaluated(changes)
    groups = quantity_at(model, A50).year_groups
    values = by_year(changes, A50)
    assert (np.equal.outer(groups, groups) == np.equal.outer(values, values)).all()


def test_the_memory_of_a_mean_reverting_process_has_derivatives_at_a_rho_of_zero():
    process = standardized(process="mean_reverting", rho={"start": 0})
    model, _ = evaluated({Q: {"start": 2, "deviations": process}})

    def values(rho):
        parameters = model.declared.starts() | {"spring.catchability.deviations.rho": rho}
        return quantity_at(model, Q)(model.evaluate(parameters))

    assert torch.autograd.gradgradcheck(values, torch.zeros((), dtype=torch.float64, requires_grad=True))


def test_a_peel_cuts_the_starts_of_deviations_and_keeps_the_span_of_a_trend():
    whole = stocks.stock(all_changes() | {A50: {"start": 3, "trend": {"midpoint": {"start": 2012}}}})
    peel = Stock(**shortened(given(whole.settings), 2006, whole))
    assert peel.settings.surveys["spring"].catchability.deviations.start == tuple(SCORES[:6])
    assert peel.settings.fleets["trawl"].selectivity[0].a50.trend.years == (1991, 2020)
    assert CatchAtAge(peel).declared.parameters["trawl.selectivity.a50.trend.midpoint"].start == 2012


@pytest.fixture(scope="module")
def fit():
    """The survey's catchability is made to follow the covariate, with a slope of 0.5."""
    survey = stocks.TABLES["survey"].copy()
    survey["index"] *= np.exp(0.5 * np.sin(survey["year"]))
    walk = standardized(process="random_walk", sd=0.02, lower=-10, upper=10, phase=2)
    changes = {
        "surveys.spring.index.table": survey,
        Q: {"scale": "log", "start": -6, "covariates": {"warmth": {}}, "deviations": walk},
        A50: {"start": 3, "lower": 1, "upper": 8, "trend": {"midpoint": 2005, "width": 4}},
        SURVEY_A50: {"offset_from": A50, "scale": "log", "lower": -3, "upper": 3},
        "fit.soft_bounds": True,
    }
    return estimation.fit(stocks.stock(TEMPERATURE | changes))


def test_a_covariates_slope_is_recovered_and_no_trend_is_found_where_there_is_none(fit):
    table = fit.parameters().set_index("parameter")
    slope = table.loc["spring.catchability.covariates.warmth.slope"]
    assert fit.converged
    assert slope["lower"] < 0.5 < slope["upper"]
    assert slope["lower"] > 0.2
    assert_allclose(*table.loc[["trawl.selectivity.a50", "trawl.selectivity.a50.trend.final"], "estimate"], atol=0.3)


def test_such_a_fit_is_saved_peeled_and_simulated(fit, tmp_path):
    fit.save(tmp_path / "fit")
    assert_allclose(stocks.series(estimation.load(tmp_path / "fit"), "ssb"), stocks.series(fit, "ssb"))
    rho = diagnostics.retrospective(fit, peels=1)["mohn_rho"].set_index("quantity")
    assert abs(rho.loc["ssb", "rho"]) < 0.2
    drawn = estimation.simulate(fit, states={"spring.catchability.deviations": np.full(10, 0.1)}, seed=1)
    log_q = np.log(stocks.series(drawn, "spring.catchability", "value"))
    slope = fit.parameters().set_index("parameter").loc["spring.catchability.covariates.warmth.slope", "estimate"]
    assert_allclose(np.diff(log_q - slope * WARMTH)[9:19], 0.1)


SHORT = {"covariates": {"warmth": pd.DataFrame({"year": YEARS[2:], "warmth": WARMTH[2:]})}}
BAD = {
    "needs a start": {Q: {"scale": "log"}},
    "no such covariate": {Q: {"covariates": {"warmth": {}}}},
    "no value for 1991": SHORT | {Q: {"covariates": {"warmth": {}}}},
    "not the path of a value": {Q: {"offset_from": "biology.natural_mortalty"}},
    "not the path": {Q: {"offset_from": "fleets.trawl.selectivity.7.a50"}},
    "every year deviates": {Q: {"deviations": {"sd": 0.1, "hold_last": True}}},
    "round in a circle": {A50: {"offset_from": SURVEY_A50}, SURVEY_A50: {"offset_from": A50}},
    "needs both": {Q: {"lower": 0.1, "trend": {"within_bounds": True}}},
    "the value has periods": {Q: {"trend": {}, "periods": [{"years": [2000, 2005]}]}},
    "needs standardized": {Q: {"deviations": {"process": "mean_reverting"}}},
    "or 10 numbers": {Q: {"deviations": standardized(start=[0, 1])}},
    "outside the bounds": {Q: {"deviations": standardized(upper=0.5)}},
    "only to penalised": {Q: {"deviations": {"lower": -1}}},
    "deviations of a value": {"recruitment.deviations": {"sd": 0.5, "standardized": True}},
    "not parameters": {"fleets.trawl.f.deviations": {"sd": 0.5, "start": 0.1}},
    "beyond the bounds": {Q: {"lower": 0.1, "upper": 2, "prior": {"beta": [2, 2], "between": [0, 1]}}},
    "impossible": {"fleets.trawl.selectivity.height": {"scale": "log", "start": 1000}},
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_use_is_refused_in_plain_words(message):
    with pytest.raises(InputError, match=message):
        evaluated(BAD[message])
