"""Seasons, areas and sexes, against a plain loop and against the yearly model of one area."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

import estimation
import plain_loop
import stocks
import validation
from estimation.advice.assumptions.settled import settle
from estimation.advice.points import reference_points
from estimation.advice.projection.ages import AgeProjection, Conditions
from estimation.advice.projection.averages import averaged
from estimation.diagnostics import residuals, self_test
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.models.catch_at_age.starts import suit_starts_to_data
from estimation.stock.schema.advice.advising import Advising
from remedies import settings_in

CASE = "Simulated, 2 areas, 2 sexes, 4 seasons"


@pytest.fixture(autouse=True)
def _in_double_precision():
    with workspace():
        yield


def evaluated(stock, *, with_f=True, **changes):
    model = CatchAtAge(stock)
    return model, model.evaluate(plain_loop.true_parameters(model, with_f=with_f) | changes)


def disturbed_starts(model):
    suit_starts_to_data(model)
    random = np.random.default_rng(1)
    return {
        name: start * torch.tensor(random.lognormal(0, 0.02, start.shape))
        for name, start in model.declared.starts().items()
    }


def of_year(year, f="f_full"):
    years = dict.fromkeys(("weight_years", "selectivity_years", "f_years"), (year, year))
    return Advising(f=f, recruitment="fitted_curve", **years)


YEARLY_STOCKS = {
    "free F": {},
    "solved F": {"fleets.trawl.f.solved": True, "fleets.trawl.catch.sd": None},
    "a curve, two sexes and process error": {
        "recruitment.curve": "beverton_holt",
        "biology.male": {"natural_mortality": 0.3},
        "survival": {"deviations": {"sd": 0.1}},
    },
    "state space": {
        "survival": {"deviations": {"sd": {"start": 0.1}}},
        "fleets.trawl.f.deviations": {"process": "random_walk", "sd": 0.2},
        "surveys.spring.timing": "average",
    },
}


@pytest.mark.parametrize("name", YEARLY_STOCKS)
def test_four_equal_seasons_are_the_yearly_model(name):
    stock = stocks.stock(YEARLY_STOCKS[name])
    yearly = CatchAtAge(stock)
    named = disturbed_starts(yearly)
    expected = yearly.evaluate(named)
    found = CatchAtAge(stock.replace({"seasons.months": [3, 3, 3, 3]})).evaluate(named)
    case = "Simulated, 4 equal seasons against 1"
    for quantity in ("numbers", "catch", "ssb"):
        validation.agree(case, "numbers, catch, SSB", found.derived[quantity], expected.derived[quantity], rtol=1e-8)
    assert list(found.terms) == list(expected.terms)
    assert_allclose(list(found.terms.values()), list(expected.terms.values()), rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("movement", [0.0, 0.2])
@pytest.mark.parametrize("is_solved", [False, True])
def test_two_identical_areas_are_the_model_of_one(is_solved, movement):
    half = stocks.TABLES["catch"].assign(catch_t=stocks.TABLES["catch"]["catch_t"] / 2)
    errors = {} if is_solved else {"sd": 0.05}
    whole = stocks.stock({"recruitment.curve": "ricker", "initial.state": "unfished"})
    whole = whole.replace(YEARLY_STOCKS["solved F"] if is_solved else {})
    fleet = {"catch": {"table": half, **errors}, "f": {"solved": is_solved}}
    routes = [{"from_area": a, "to_area": b, "share": movement} for a, b in (("east", "west"), ("west", "east"))]
    changes = {
        "areas": ["east", "west"],
        "recruitment.area_shares": {"east": 0.5},
        "movement": routes if movement else [],
        "fleets": {"trawl": fleet | {"area": "east"}, "twin": fleet | {"area": "west"}},
        "surveys.spring.area": "east",
    }
    one = CatchAtAge(whole)
    two = CatchAtAge(whole.replace(changes))
    named = disturbed_starts(one)
    twins = {name.replace("trawl", "twin"): value for name, value in named.items()}
    expected = one.evaluate(named).derived
    found = two.evaluate(two.declared.starts() | named | twins).derived
    for quantity in ("numbers", "catch", "ssb", "fbar"):
        case = "Simulated, 2 identical areas against 1"
        validation.agree(case, "numbers, catch, SSB, F", found[quantity], expected[quantity], rtol=1e-8)


@pytest.mark.parametrize("with_f", [True, False], ids=["given F", "solved F"])
def test_numbers_and_catches_are_those_of_a_plain_loop(with_f):
    _, evaluation = evaluated(plain_loop.stock(), with_f=with_f)
    expected = plain_loop.history()
    derived = evaluation.derived
    figure = "numbers, catch and SSB against a plain loop"
    validation.agree(CASE, figure, derived["numbers_by_part"], expected["numbers"], rtol=1e-10)
    validation.agree(CASE, figure, derived["catch_by_fleet"], expected["catch"], rtol=1e-10)
    validation.agree(CASE, figure, derived["ssb"], expected["ssb"], rtol=1e-10)
    assert_allclose(derived["trawl.log_f"].exp(), plain_loop.TRAWL_F, rtol=1e-10)
    assert_allclose(derived["line.log_f"].exp(), plain_loop.LINE_F, rtol=1e-10)
    assert_allclose(derived["recruitment_by_area"], np.outer(plain_loop.AREA_SHARE, plain_loop.RECRUITS))


def test_surveys_and_samples_see_their_own_area_and_time():
    _, evaluation = evaluated(plain_loop.stock())
    numbers = plain_loop.history()["numbers"]
    f = plain_loop.TRAWL_F[:, :, None] * plain_loop.selected("trawl")
    z = plain_loop.M[:, None, None, None] * plain_loop.DURATION[:, None] + f

    on_first_of_may = numbers[0, :, :, 1] * np.exp(-z[:, :, 1] / 2)
    index = 0.5 * (on_first_of_may * plain_loop.WEIGHT[:, None]).sum(axis=(0, 2))
    assert_allclose(evaluation.observations["spring.index"].predicted.exp(), index)

    caught = (numbers[0] * f / z * (1 - np.exp(-z))).sum(axis=0)
    seen = evaluation.observations["trawl.age_composition"]
    in_sample = caught[seen.cells["year"][:, 0] - 2001, seen.cells["season"][:, 0] - 1]
    assert len(in_sample) == 2 * len(plain_loop.YEARS)
    assert_allclose(seen.predicted, in_sample / in_sample.sum(axis=1, keepdims=True), atol=1e-4)


def test_every_fish_is_accounted_for():
    deviating = {"start": 0.15, "deviations": {"sd": 0.5}}
    stock = plain_loop.stock({"movement.1.share": deviating, "recruitment.area_shares.north": deviating})
    shocks = torch.tensor(np.random.default_rng(0).normal(size=(2, len(plain_loop.YEARS))))
    deviations = {"movement.1.share.deviations": shocks[0], "recruitment.area_shares.north.deviations": shocks[1]}
    _, evaluation = evaluated(stock, **deviations)
    state = evaluation.state

    last_year_class = np.r_[1000, plain_loop.RECRUITS[:-1]]
    settled = 0.8 * plain_loop.RECRUITS + 0.2 * last_year_class
    dead = (state.numbers * (1 - torch.exp(-state.z))).sum((0, 1, 3, 4))
    alive_at_end = state.log_survivors.exp().sum((0, 1, 3, 4))
    change = alive_at_end.diff()
    assert_allclose(change, settled[1:] - dead[1:].numpy(), rtol=1e-10)
    north = evaluation.derived["recruitment_by_area"][0] / evaluation.derived["recruitment"]
    assert_allclose(torch.logit(north), np.log(0.15 / 0.85) + shocks[1])


def test_a_century_at_constant_f_reaches_the_equilibrium():
    model, evaluation = evaluated(plain_loop.stock({"recruitment.curve": "beverton_holt"}))
    stock = AgeProjection.after(model, evaluation, settle(model, of_year(2016)))
    f = evaluation.derived["f_full"][-1]
    per_recruit, _ = plain_loop.steady(1.0, plain_loop.TRAWL_F[-1], plain_loop.LINE_F[-1])
    assert_allclose(stock.per_recruit(f).numbers[:, :, 0], per_recruit["numbers"], rtol=1e-10)
    assert_allclose(stock.yield_per_recruit(f, False), per_recruit["catch"].sum(), rtol=1e-10)

    unfished, _ = plain_loop.steady(1.0, np.zeros(4), 0.0)
    spr = per_recruit["ssb"] / unfished["ssb"]
    recruits = 1000 * (4 * 0.7 - 0.3 / spr) / (5 * 0.7 - 1)
    assert_allclose(stock.steady_biomass(f), recruits * per_recruit["ssb"], rtol=1e-10)
    for _ in range(100):
        outcome, stock = stock.fished(f)
    figure = "SSB after 100 years, against the equilibrium"
    validation.agree(CASE, figure, outcome["ssb"], recruits * per_recruit["ssb"], rtol=1e-6)


def test_generation_time_follows_old_fish_between_areas_that_differ_in_m():
    m = np.array([0.1, 0.6])
    moving = np.array([[0.7, 0.3], [0.1, 0.9]])
    routes = [("east", "west", 0.3), ("west", "east", 0.1)]
    changes = {
        "areas": ["east", "west"],
        "biology.natural_mortality": pd.DataFrame({"area": ["east", "west"], "natural_mortality": m}),
        "recruitment.area_shares": {"east": 1.0},
        "movement": [{"from_area": a, "to_area": b, "share": share} for a, b, share in routes],
        "fleets.trawl.area": "east",
        "surveys.spring.area": "east",
    }
    model = CatchAtAge(stocks.stock(changes))
    stock = AgeProjection.after(model, model.evaluate(model.declared.starts()), settle(model, Advising()))

    mature_weight = stocks.TABLES["maturity"]["maturity"].to_numpy() * stocks.WEIGHTS
    numbers = np.array([1.0, 0.0])
    spawners = []
    for age in range(1, 300):
        spawners.append(numbers @ np.exp(-0.2 * m) * mature_weight[min(age, 10) - 1])
        numbers = numbers * np.exp(-m) @ moving
    mean_age = np.average(range(1, 300), weights=spawners)
    assert_allclose(reference_points.per_recruit(stock, 1, Advising())["generation_time"], mean_age, rtol=1e-10)


def solved_by_pope():
    return plain_loop.stock({"catch_equation": "pope", "recruitment.curve": "ricker"})


def with_recruits_of_the_same_year():
    changes = {"recruitment.curve": "beverton_holt", "recruitment.lag": 0, "biology.maturity": [0.1] * 2 + [1.0] * 8}
    return stocks.stock(changes | {"plus_group": False})


@pytest.mark.parametrize(
    ("make", "f"),
    [
        (plain_loop.stock, "f_full"),
        (solved_by_pope, "f_full"),
        (stocks.stock, "fbar"),
        (with_recruits_of_the_same_year, "f_apical"),
    ],
)
def test_a_projection_at_the_fits_own_f_and_recruits_repeats_the_fit(make, f):
    model = CatchAtAge(make())
    evaluation = model.evaluate(disturbed_starts(model))
    derived = evaluation.derived
    years = model.declared.years
    stock = AgeProjection.after(model, evaluation, settle(model, of_year(years[0], f)), years[0])
    for row, year in list(enumerate(years))[1:]:
        schedule = averaged(model, evaluation, settle(model, of_year(year, f)))
        rate = derived[f][row]
        parents = derived["ssb"][row - model.abundance.recruitment.lag]
        stock = replace(stock, usual=schedule)
        deviation = torch.log(derived["recruitment"][row] / stock.expected_recruits(parents))
        stock = stock.under(Conditions(deviation))
        numbers = stock.state(rate).numbers
        outcome, stock = stock.fished(rate)

        case = "Simulated, projection against its fit"
        validation.agree(case, "numbers, SSB, catch", numbers[:, :, 0], evaluation.state.numbers[:, :, row], rtol=1e-10)
        for quantity, value in outcome.items():
            validation.agree(case, "numbers, SSB, catch", value, derived[quantity][row], rtol=1e-10)


def test_fish_grow_within_the_year():
    growth = {"lengths": list(range(5, 120, 2)), "linf": 100.0, "k": 0.2, "t0": -0.5, "cv": 0.1}
    line = {"a": 1e-5, "b": 3.0, "at_mean_length": True}
    biology = {"biology.weight": None, "biology.male": None, "biology.growth": growth, "biology.length_weight": line}
    _, evaluation = evaluated(plain_loop.stock(biology))
    mid_season = np.array([1, 4, 7.5, 10.5]) / 12
    length = 100 * (1 - np.exp(-0.2 * (np.array(plain_loop.AGES) + mid_season[:, None] + 0.5)))
    weight = evaluation.removals["trawl"].fate.landed.weight
    assert_allclose(weight[0, 0, 0, :, :-1], 1e-5 * length[:, :-1] ** 3)


def test_seasons_of_lengths_add_up_to_the_years():
    growth = {"lengths": list(range(5, 120, 5)), "linf": 100.0, "k": {"deviations": {"sd": 0.1}}, "t0": -0.5, "cv": 0.1}
    lengths = pd.MultiIndex.from_product([[2003, 2009], range(5, 120, 5)], names=["year", "length"]).to_frame()
    yearly = {"table": lengths.assign(proportion=1.0), "sample_size": 50}
    by_season = yearly | {"table": pd.concat(yearly["table"].assign(season=season) for season in range(1, 5))}
    changes = {"biology.growth": growth, "fleets.trawl.length_composition": [yearly, by_season]}
    changes |= {"biology.male.weight": plain_loop.WEIGHT[0].tolist()}
    _, evaluation = evaluated(plain_loop.stock(changes))
    whole_year, seasons = (each for name, each in evaluation.observations.items() if "length" in name)

    state = evaluation.state
    caught = (state.log_exposed.exp() * state.f[0]).sum((0, 1, 4))
    weights = caught[seasons.cells["year"][:, 0] - 2001, seasons.cells["season"][:, 0] - 1]
    summed = pd.DataFrame((seasons.predicted * weights[:, None]).numpy()).groupby(seasons.cells["year"][:, 0]).sum()
    assert_allclose(whole_year.predicted, summed.div(summed.sum(axis=1), axis=0), atol=1e-9)
    assert not np.allclose(seasons.predicted[0], seasons.predicted[3], atol=1e-3)


def test_an_area_without_recruits_is_filled_by_movement():
    _, evaluation = evaluated(plain_loop.stock({"recruitment.area_shares.north": 1.0}))
    south = evaluation.derived["numbers_by_part"][1]
    assert not south[..., 0].any()
    assert south[..., 2:].all()
    assert not evaluation.observations["autumn.age_composition"].predicted[:, 0].any()
    assert all(term.isfinite() for term in evaluation.terms.values())


LATE_AND_SOUTHERN = {"recruitment.settlement": [{"season": 4}], "recruitment.area_shares.north": 0.0}


def test_recruits_suffer_no_f_before_they_settle():
    """They settle in the south in the last season, after the line has stopped fishing there."""
    _, evaluation = evaluated(plain_loop.stock(LATE_AND_SOUTHERN))
    f_at_age = evaluation.derived["fishing_mortality"]
    assert not f_at_age[:, 0].any()
    assert f_at_age[:, 1:].all()


def test_an_index_of_fish_that_have_not_settled_is_refused():
    table = pd.DataFrame(1.0, index=plain_loop.YEARS, columns=plain_loop.AGES).reset_index(names="year")
    stock = plain_loop.stock(LATE_AND_SOUTHERN | {"surveys.spring.index_at_age": {"table": table, "sd": 0.2}})
    with pytest.raises(estimation.InputError, match=r"spring.index_at_age: fish were seen \(year 2001, age 1\)"):
        estimation.fit(stock)


@pytest.mark.parametrize(("n_closed", "open_years"), [(1, slice(-3, -1)), (3, slice(0, -3))])
def test_advice_takes_the_seasons_shares_of_f_from_open_years(n_closed, open_years):
    stock = plain_loop.stock()
    catch = stock.settings.fleets["trawl"].catch.table.copy()
    catch.loc[catch["year"] > 2016 - n_closed, "catch"] = 0.0
    model, evaluation = evaluated(stock.replace({"fleets.trawl.catch.table": catch}), with_f=False)
    north = averaged(model, evaluation, settle(model, Advising(f_years=(2001, 2016)))).f_dead[0, 0, 0, :, -1]
    shares = plain_loop.TRAWL_F / plain_loop.TRAWL_F.sum(axis=1, keepdims=True)
    assert_allclose(north / north.sum(), shares[open_years].mean(axis=0), rtol=1e-8)


@pytest.fixture(scope="module")
def fit():
    stock = plain_loop.stock()
    truth = {"trawl.log_f": np.log(plain_loop.TRAWL_F), "line.log_f": np.log(plain_loop.LINE_F)}
    return estimation.fit(estimation.simulate(stock, seed=1, values=truth).stock)


@pytest.mark.slow
def test_a_sample_with_fish_that_have_not_settled_is_named_and_stays_in_the_table():
    stock = estimation.simulate(plain_loop.stock({"recruitment.settlement": [{"season": 3}]}), seed=1).stock
    table = stock.settings.fleets["trawl"].age_composition.table.copy()
    table.loc[table.eval("year == 2005 and season == 1 and age == 1"), "proportion"] = 0.05
    stock = stock.replace({"fleets.trawl.age_composition.table": table})
    fit = estimation.fit(stock)
    (warning,) = [each for each in fit.warnings if "allows none" in each]
    assert "trawl.age_composition has fish where the model allows none (year 2005, season 1, age 1" in warning
    assert fit.fitted.query("predicted == 0")[["year", "season", "age"]].to_numpy().tolist() == [[2005, 1, 1]]
    assert residuals(fit)["pearson"]["residual"].abs().max() < 10

    with_strays = estimation.fit(stock.replace(settings_in(warning)), start=fit)
    assert not [each for each in with_strays.warnings if "allows none" in each]


@pytest.mark.slow
def test_a_fit_gives_advice_and_opens_again(fit, tmp_path):
    assert fit.converged
    assert not fit.series.duplicated(["year", "quantity"]).any()
    advice = estimation.advise(fit, runs=50)
    points = stocks.points(advice)
    assert 0 < points["f_target"] < 2
    assert advice.reference_points["se"].notna().all()
    fit.save(tmp_path)
    pd.testing.assert_frame_equal(estimation.load(tmp_path).series, fit.series)


@pytest.mark.slow
def test_the_self_test_recovers_the_stock_without_bias(fit):
    result = self_test(fit, 40, seed=1)
    assert result.facts()["failed"] == 0
    overall = result["summary"].query("years == 'all'")
    validation.agree(CASE, "self-test of 40: mean log error of SSB, F and recruits", overall["bias"], 0, atol=0.02)
    validation.agree(CASE, "self-test of 40: coverage of 95% limits", overall["coverage"], 0.95, atol=0.04)
    assert False not in [each.passed for each in result.verdicts]
