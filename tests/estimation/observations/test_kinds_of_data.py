"""Indices, errors, pools and samples, held to closed forms and to SciPy on a stock small enough to work out by hand."""

import re

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import optimize, stats

import estimation
from estimation import InputError
from estimation.diagnostics.refits.shortening import shortened
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.models.fitted_table import fitted_table
from estimation.stock.stock import as_given
from tests.support.divided import AGES, YEARS, crossed, numbered, plain_stock

WEIGHTS = np.array([1, 2, 3, 4])
EDGES = np.arange(5.0, 45.0, 5.0)
INDEX = "surveys.acoustic.index"
FLAT = {"surveys.acoustic.selectivity": "flat", "fleets.trawl.selectivity": "flat", "recruitment.mean": 10.0}
LENGTHS = {
    "biology.growth": {"lengths": list(EDGES), "k": 0.3, "linf": 40.0, "t0": -0.5, "cv": 0.2},
    "biology.weight": None,
    "biology.length_weight": {"a": 1e-3, "b": 3.0},
}
RELEASED = np.array([0.9, 0.5, 0.1, 0.0])


def evaluated(changes):
    model = CatchAtAge(plain_stock(FLAT | changes))
    starts = model.declared.starts()
    random = np.random.default_rng(0)
    for name in ("trawl.log_f", model.abundance.recruitment.name):
        starts[name] = starts[name] + torch.from_numpy(random.normal(0, 0.3, starts[name].shape))
    return model.evaluate(starts)


def numbers_of(evaluation):
    return evaluation.derived["numbers"].numpy()[: len(YEARS)]


def z_of(evaluation):
    return 0.2 + evaluation.derived["fishing_mortality"].numpy()


def predicted(evaluation, name="acoustic.index"):
    seen = evaluation.observations[name]
    return (seen.predicted.exp() if seen.logged else seen.predicted).numpy()


def index(values=(1.0, 2.0, 4.0), **columns):
    return pd.DataFrame({"year": YEARS, "index": values, **columns})


def length_key(time=0.0):
    mean = 40 * (1 - np.exp(-0.3 * (np.array(AGES) + time + 0.5)))
    below = stats.norm.cdf(EDGES[1:], mean[:, None], 0.2 * mean[:, None])
    return np.diff(below, prepend=0, append=1)


@pytest.mark.parametrize(
    ("likelihood", "log_density"),
    [
        ({"likelihood": "normal"}, lambda seen, mean, sd: stats.norm.logpdf(seen, mean, sd)),
        ({"likelihood": "t", "degrees_of_freedom": 3}, lambda seen, mean, sd: stats.t.logpdf(seen, 3, mean, sd)),
        (
            {"likelihood": "truncated_normal"},
            lambda seen, mean, sd: stats.truncnorm.logpdf(seen, -mean / sd, (1 - mean) / sd, mean, sd),
        ),
        (
            {"likelihood": "confined_normal"},
            lambda seen, mean, sd: (
                stats.norm.logpdf(seen, mean, sd) + np.log(stats.norm.cdf(1, mean, sd) - stats.norm.cdf(0, mean, sd))
            ),
        ),
    ],
)
def test_errors_without_logs_have_scipys_densities_and_count_a_zero(likelihood, log_density):
    table = index([0.0, 0.3, 0.9], sd=[0.1, 0.2, 0.3])
    evaluation = evaluated({INDEX: {"table": table, "slope": 0.01, **likelihood}})
    mean = 0.01 * numbers_of(evaluation) @ WEIGHTS
    assert_allclose(evaluation.terms["acoustic.index"], -log_density(table["index"], mean, table["sd"]).sum())
    assert_allclose(fitted_table(evaluation.observations).query("data == 'index'")["sd"], table["sd"])


def test_a_t_of_logs_has_scipys_density():
    evaluation = evaluated({INDEX: {"table": index(), "sd": 0.2, "likelihood": "log_t", "degrees_of_freedom": 5}})
    log_densities = stats.t.logpdf(np.log([1, 2, 4]), 5, np.log(numbers_of(evaluation) @ WEIGHTS), 0.2)
    assert_allclose(evaluation.terms["acoustic.index"], -log_densities.sum())


def test_an_index_follows_its_offset_and_nonlinearity():
    link = {"table": index(), "sd": 0.2, "offset": -1.5, "nonlinearity": -0.4}
    evaluation = evaluated({INDEX: link, "surveys.acoustic.catchability": 3.0})
    assert_allclose(predicted(evaluation), 3 * (numbers_of(evaluation) @ WEIGHTS - 1.5) ** 0.6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_corrected", [False, True])
def test_a_solved_catchability_is_the_best_one(seed, is_corrected):
    random = np.random.default_rng(seed)
    table = index(random.lognormal(size=3), sd_log=random.uniform(0.1, 1, 3))
    settings = {INDEX: {"table": table, "bias_correction": is_corrected}}
    evaluation = evaluated(settings | {"surveys.acoustic.catchability": {"solved": True}})
    log_mean = np.log(numbers_of(evaluation) @ WEIGHTS) - is_corrected * table["sd_log"] ** 2 / 2
    best = optimize.minimize_scalar(
        lambda log_q: -stats.norm.logpdf(np.log(table["index"]), log_q + log_mean, table["sd_log"]).sum()
    )
    assert_allclose(evaluation.derived["acoustic.catchability_by_year"], np.exp(best.x), rtol=1e-6)
    assert_allclose(evaluation.terms["acoustic.index"], best.fun)


def test_each_row_is_seen_in_its_own_month_without_seasons():
    table = index(month=[1, 4, 10])
    evaluation = evaluated({INDEX: {"table": table, "sd": 0.2}, "surveys.acoustic.month": "by_row"})
    alive = numbers_of(evaluation) * np.exp(-z_of(evaluation) * np.array([[0], [0.25], [0.75]]))
    assert_allclose(predicted(evaluation), alive @ WEIGHTS)


def test_fish_have_the_size_of_the_start_of_their_step():
    settings = {"surveys.acoustic.month": 11, "surveys.acoustic.size_steps": 4}
    evaluation = evaluated(LENGTHS | settings)
    weight = length_key(0.75) @ (1e-3 * (EDGES + 2.5) ** 3)
    assert_allclose(predicted(evaluation), numbers_of(evaluation) * np.exp(-z_of(evaluation) * 10 / 12) @ weight)


@pytest.mark.parametrize(("part", "share"), [("landings", 1 - RELEASED), ("discards", RELEASED), ("catch", 1)])
def test_a_fleets_survey_sees_that_part_of_its_catch_per_unit_of_f(part, share):
    survey = {"fleet": "trawl", "index": {"table": index(), "sd": 0.2, "part": part}}
    evaluation = evaluated(
        {
            "surveys.acoustic": survey,
            "surveys.acoustic.selectivity": None,
            "fleets.trawl.discards": {"released": list(RELEASED)},
        }
    )
    z = z_of(evaluation)
    assert_allclose(predicted(evaluation), numbers_of(evaluation) * (1 - np.exp(-z)) / z * share @ WEIGHTS)


def test_effort_follows_the_fleets_f():
    survey = {"fleet": "trawl", "index": {"table": index(), "sd": 0.2, "unit": "effort"}, "catchability": 5.0}
    evaluation = evaluated({"surveys.acoustic": survey, "surveys.acoustic.selectivity": None})
    assert_allclose(predicted(evaluation), 5 * (z_of(evaluation)[:, 0] - 0.2))


@pytest.mark.parametrize("path", ["biology.natural_mortality", "fleets.trawl.selectivity.a50"])
def test_an_index_follows_the_deviations_of_the_value_that_it_names(path):
    process = {"sd": 0.1, "years": [2002, 2003], "start": [0.3, -0.2]}
    of_m = {"table": index(), "sd": 1, "likelihood": "normal", "unit": "deviations", "of": path}
    survey = {"index": of_m | {"slope": -2.0}}
    varying = {"fleets.trawl.selectivity": {"a50": 2.0}, path: {"start": 0.2, "deviations": process}}
    evaluation = evaluated({"surveys.temperature": survey} | varying)
    assert_allclose(predicted(evaluation, "temperature.index"), [0, -0.6, 0.4])


POOLS = pd.DataFrame({"pool": "early", "year": [2001, 2002], "weight": [1, 3]})


def test_a_pooled_index_is_the_weighted_mean_of_logs():
    table = pd.DataFrame({"year": [2002, 2003], "index": [1, 2], "pool": ["early", None]})
    evaluation = evaluated({INDEX: {"table": table, "sd": 0.2, "pools": POOLS}})
    biomass = numbers_of(evaluation) @ WEIGHTS
    assert_allclose(predicted(evaluation), [biomass[0] ** 0.25 * biomass[1] ** 0.75, biomass[2]])


@pytest.mark.parametrize("by_proportions", [False, True])
def test_a_pooled_composition_is_the_weighted_mean_of_its_years(by_proportions):
    table = numbered("count", year=[2001], age=AGES).assign(pool="early")
    ages = {"table": table, "sample_size": 10, "pools": POOLS, "pool_proportions": by_proportions}
    evaluation = evaluated({"surveys.acoustic.age_composition": ages})
    fish = numbers_of(evaluation)[:2]
    if by_proportions:
        fish = fish / fish.sum(1, keepdims=True)
    mean = np.array([1, 3]) @ fish
    assert_allclose(predicted(evaluation, "acoustic.age_composition"), [mean / mean.sum()])


@pytest.mark.parametrize("seed", range(5))
def test_ages_within_any_range_of_lengths_are_those_of_the_joint_table(seed):
    random = np.random.default_rng(seed)
    ends = np.sort(random.integers(len(EDGES), size=(6, 2)))
    year = np.sort(random.integers(3, size=6))
    samples = pd.DataFrame(
        {"year": 2001 + year, "sample": range(6), "length": EDGES[ends[:, 0]], "last_length": EDGES[ends[:, 1]]}
    )
    table = samples.merge(numbered("count", age=AGES), how="cross")
    curve = {"l50": 20.0, "slope": 0.3}
    settings = {
        "surveys.acoustic.age_at_length": {"table": table, "sample_size": 5},
        "surveys.acoustic.length_selectivity": curve,
    }
    evaluation = evaluated(LENGTHS | settings)
    selected = length_key() * stats.logistic.cdf(0.3 * (EDGES + 2.5 - 20))
    fish = np.array(
        [
            numbers_of(evaluation)[y] * selected[:, low : high + 1].sum(1)
            for y, (low, high) in zip(year, ends, strict=True)
        ]
    )
    assert_allclose(predicted(evaluation, "acoustic.age_at_length"), fish / fish.sum(1, keepdims=True), atol=1e-12)


@pytest.mark.parametrize(("measure", "at_length"), [("length", EDGES + 2.5), ("weight", 1e-3 * (EDGES + 2.5) ** 3)])
def test_mean_size_is_that_of_all_the_fish(measure, at_length):
    table = pd.DataFrame({"year": YEARS, measure: 10.0, "cv": 0.1})
    evaluation = evaluated(LENGTHS | {"surveys.acoustic.mean_size": {"table": table, "measure": measure}})
    fish = numbers_of(evaluation) @ length_key()
    assert_allclose(predicted(evaluation, "acoustic.mean_size"), fish @ at_length / fish.sum(1))


def test_an_edge_within_a_bin_shares_out_its_fish_by_width():
    bins = [5, 12, 20]
    lengths = {"table": numbered("count", year=[2001], length=bins), "sample_size": 5, "bins": bins}
    evaluation = evaluated(LENGTHS | {"surveys.acoustic.length_composition": lengths})
    fish = numbers_of(evaluation)[0] @ length_key()
    binned = np.array([fish[0] + 0.4 * fish[1], 0.6 * fish[1] + fish[2], fish[3:].sum()])
    assert_allclose(predicted(evaluation, "acoustic.length_composition"), [binned / fish.sum()])


def test_bins_of_weight_that_match_those_of_length_hold_the_same_fish():
    bins = list(1e-3 * EDGES[2:5] ** 3)
    weights = {
        "table": numbered("count", year=[2001], weight=bins),
        "sample_size": 5,
        "bins": bins,
        "smallest": bins[0] + 1e-9,
    }
    evaluation = evaluated(LENGTHS | {"surveys.acoustic.weight_composition": weights})
    fish = (numbers_of(evaluation)[0] @ length_key())[2:]
    assert_allclose(
        predicted(evaluation, "acoustic.weight_composition"), [np.r_[fish[:2], fish[2:].sum()] / fish.sum()]
    )


@pytest.mark.parametrize("is_spared", [False, True])
def test_a_sample_with_all_its_fish_in_one_bin_keeps_its_tails_only_if_it_is_spared(is_spared):
    table = crossed(year=[2001], age=AGES).assign(count=[0, 5, 0, 0])
    ages = {"table": table, "sample_size": 5, "compress_tails": 0} | ({"spare_single_bins": True} if is_spared else {})
    evaluation = evaluated({"surveys.acoustic.age_composition": ages})
    fish = numbers_of(evaluation)[0]
    share = fish[1] / fish.sum() if is_spared else 1.0
    assert_allclose(evaluation.terms["acoustic.age_composition"], -5 * np.log(share), atol=1e-9)


def test_the_spread_of_lengths_is_that_of_the_old_from_its_own_age():
    through_two = {"lengths": list(EDGES), "k": 0.3, "first_age": 1.0, "first_length": 12.0, "cv": 0.2}
    through_two |= {"second_age": 9.0, "second_length": 38.0, "old_spread": 0.1, "spread_by": "age"}
    lengths = {"table": numbered("count", year=[2001], length=EDGES), "sample_size": 5}
    changes = {"biology.growth": through_two | {"old_spread_age": 3.0}, "surveys.acoustic.length_composition": lengths}
    evaluation = evaluated(LENGTHS | changes)
    mean = 12 + 26 * np.expm1(-0.3 * (np.array(AGES) - 1)) / np.expm1(-0.3 * 8)
    below = stats.norm.cdf(EDGES[1:], mean[:, None], (np.array([0.2, 0.15, 0.1, 0.1]) * mean)[:, None])
    fish = numbers_of(evaluation)[0] @ np.diff(below, prepend=0, append=1)
    assert_allclose(predicted(evaluation, "acoustic.length_composition"), [fish / fish.sum()], atol=1e-9)


def test_unsampled_lengths_are_left_out_of_the_bins_that_they_fall_in():
    bins = [5, 15, 20]
    lengths = {"table": numbered("count", year=[2001], length=bins), "sample_size": 5, "unsampled": [12, 16]}
    evaluation = evaluated(LENGTHS | {"surveys.acoustic.length_composition": lengths | {"bins": bins}})
    fish = numbers_of(evaluation)[0] @ length_key()
    binned = np.array([fish[0] + 0.4 * fish[1], 0.8 * fish[2], fish[3:].sum()])
    assert_allclose(predicted(evaluation, "acoustic.length_composition"), [binned / binned.sum()])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spare_single_bins": True}, "needs compress_tails or compress_bins"),
        ({"unsampled": [1, 2]}, "only to a length composition"),
        ({"unsampled": [2, 1]}, "the shorter length, then the longer"),
    ],
)
def test_a_key_that_cannot_apply_to_a_composition_is_refused(settings, message):
    ages = {"table": numbered("count", year=[2001], age=AGES), "sample_size": 5}
    with pytest.raises(InputError, match=message):
        evaluated({"surveys.acoustic.age_composition": ages | settings})


def test_a_peel_to_before_growth_varies_keeps_its_increments():
    increments = {"from_year": 2004, "from_age": 2.0, "may_shrink": False}
    four_years = {"years": [2001, 2004], "fleets.trawl.catch.table": numbered("catch", year=[*YEARS, 2004])}
    stock = plain_stock(FLAT | LENGTHS | four_years | {"biology.growth.increments": increments})
    peeled = estimation.Stock(**shortened(as_given(stock), 2003, stock)).settings.biology.growth.increments
    assert (peeled.from_year, peeled.from_age, peeled.may_shrink) == (2003, 2.0, False)


def test_the_saturating_dirichlet_multinomial_has_scipys_density():
    table = numbered("count", year=[2001], age=AGES)
    ages = {"table": table, "sample_size": 10, "likelihood": "saturating_dirichlet_multinomial", "dispersion": 7.0}
    evaluation = evaluated({"surveys.acoustic.age_composition": ages})
    fish = numbers_of(evaluation)[0]
    log_density = stats.dirichlet_multinomial.logpmf([1, 2, 3, 4], 7 * fish / fish.sum(), 10)
    assert_allclose(evaluation.terms["acoustic.age_composition"], -log_density)


def test_a_table_of_sds_gives_normal_readings():
    errors = pd.DataFrame({"true_age": AGES, "sd": [0.3, 0.5, 0.7, 0.9], "bias": [0, 0, -0.5, 1]})
    bins = [1, 3, 6]
    ages = {"table": numbered("count", year=[2001], age=bins), "sample_size": 5, "bins": bins, "ageing_error": errors}
    evaluation = evaluated({"surveys.acoustic.age_composition": ages})
    below = stats.norm.cdf([2.5, 5.5], np.array([[1], [2], [2.5], [5]]), errors[["sd"]].to_numpy())
    read = numbers_of(evaluation)[0] @ np.diff(below, prepend=0, append=1)
    assert_allclose(predicted(evaluation, "acoustic.age_composition"), [read / read.sum()], atol=1e-10)


def test_simulated_data_keep_their_times_pools_and_errors():
    table = pd.DataFrame({"year": [2002, 2003], "month": [3, 9], "index": [0, -2], "sd": 1e-9, "pool": ["early", None]})
    pools = POOLS.assign(month=[6, 3])
    settings = {INDEX: {"table": table, "likelihood": "normal", "slope": -1.0, "pools": pools}}
    stock = plain_stock(FLAT | settings | {"surveys.acoustic.month": "by_row"})
    truth = estimation.simulate(stock, seed=1, states=False)
    model = CatchAtAge(truth.stock)
    seen = model.evaluate({name: torch.from_numpy(value) for name, value in truth.parameters.items()}).observations
    assert list(seen["acoustic.index"].cells["month"]) == [3, 9]
    assert (seen["acoustic.index"].value < 0).all()
    assert_allclose(seen["acoustic.index"].value, seen["acoustic.index"].predicted, atol=1e-7)


def test_a_retrospective_drops_a_set_whose_samples_are_all_later():
    ages = {"table": numbered("count", year=[2004], age=AGES), "sample_size": 5}
    catch = numbered("catch", year=[*YEARS, 2004])
    stock = plain_stock(
        {"years": [2001, 2004], "fleets.trawl.catch.table": catch, "surveys.acoustic.age_composition": ages}
    )
    peeled = estimation.Stock(**shortened(as_given(stock), 2003, stock))
    assert peeled.settings.surveys["acoustic"].age_composition is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{INDEX}.likelihood": "t"}, 'degrees_of_freedom: the likelihood "t" needs this'),
        ({f"{INDEX}.degrees_of_freedom": 4}, "degrees_of_freedom: this has no use here"),
        ({f"{INDEX}.likelihood": "truncated_normal"}, "is not between 0 and 1"),
        ({f"{INDEX}.unit": "recruitment_deviations"}, "have no logarithm"),
        ({f"{INDEX}.unit": "effort"}, "follows the F of a fleet"),
        (
            {f"{INDEX}.unit": "deviations", f"{INDEX}.likelihood": "normal", f"{INDEX}.of": "biology.weight"},
            "not the path of a value that has deviations",
        ),
        ({f"{INDEX}.slope": 2}, "slope: this has no use here"),
        ({f"{INDEX}.part": "discards"}, "the survey names no fleet"),
        ({f"{INDEX}.pools": POOLS}, 'no column "pool"'),
        ({f"{INDEX}.pools": POOLS, f"{INDEX}.table": index(pool="early")}, "holds this row's own time"),
        ({f"{INDEX}.likelihood": "normal", "surveys.acoustic.catchability": {"solved": True}}, "in closed form"),
        ({"surveys.acoustic.catchability": {"solved": True, "start": 2}}, "start: this has no use here"),
        ({f"{INDEX}.offset": 1, "surveys.acoustic.catchability": [1, 2, 3, 4]}, "one catchability for all ages"),
        ({"surveys.acoustic.month": "by_row"}, 'no column "month"'),
        ({"surveys.acoustic.fleet": "trawler"}, '"trawler" is no fleet'),
        ({"surveys.acoustic.fleet": "trawl", "surveys.acoustic.selectivity": "flat"}, "takes that of its fleet"),
        ({"surveys.acoustic.fleet": "trawl", f"{INDEX}.part": "catch"}, "trawl has no discards"),
        ({"fleets.trawl.catch.likelihood": "normal"}, "a catch is lognormal"),
        ({"fleets.trawl.mean_size": {"table": index(), "measure": "length"}}, "lengths need a growth curve"),
        ({"fleets.trawl.weight_composition": index()}, "Add biology.length_weight"),
    ],
)
def test_a_slip_is_refused_at_its_key(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plain_stock(changes)
