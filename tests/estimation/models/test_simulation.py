"""Simulated states follow their processes, and simulated data their errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import estimation
import stocks
from stocks import at_age, series


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stocks.stock())


def test_a_seed_gives_the_same_simulation(fit):
    first, again, other = (estimation.simulate(fit, seed=seed).series for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_without_new_states_the_fit_is_the_truth_and_only_errors_are_drawn(fit):
    simulations = [estimation.simulate(fit, seed=seed, states=False) for seed in range(20)]
    catches = [each.stock.settings.fleets["trawl"].catch.table["value"] for each in simulations]
    assert_allclose(series(simulations[0], "ssb", "value"), series(fit, "ssb"))
    assert np.log(catches / series(fit, "catch")).std() == pytest.approx(0.05, rel=0.1)


def test_new_recruits_scatter_about_the_curve_at_the_new_ssb():
    curve = {"curve": "beverton_holt", "steepness": 0.6, "mean": 1000, "deviations": {"sd": 0.3}}
    stock, deviations = stocks.stock({"recruitment": curve, "biology.spawning_time": 0}), []
    survivors = np.exp(-0.25 * np.arange(10)) / np.r_[[1] * 9, 1 - np.exp(-0.25)]
    unfished = 1000 * survivors @ (stocks.TABLES["maturity"]["maturity"] * stocks.WEIGHTS)
    for seed in range(20):
        truth = estimation.simulate(stock, seed=seed)
        ssb = series(truth, "ssb", "value")[:-1]
        deviations.append(np.log(series(truth, "recruitment", "value")[1:] / (2400 * ssb / (0.4 * unfished + 2 * ssb))))
    assert [np.mean(deviations), np.std(deviations)] == pytest.approx([0, 0.3], abs=0.03)


def test_a_hand_set_sd_is_that_of_the_errors_in_survival():
    stock = stocks.stock({"survival.deviations": {"sd": {}}})
    truth = estimation.simulate(stock, seed=0, values={"survival.deviations.sd": 0.2})
    numbers, total = at_age(truth, "numbers", "value"), at_age(truth, "fishing_mortality", "value") + 0.25
    assert (np.log(numbers[1:, 1:-1] / numbers[:-1, :-2]) + total[:-1, :-2]).std() == pytest.approx(0.2, rel=0.12)


def test_an_unknown_name_is_refused(fit):
    with pytest.raises(estimation.InputError, match=r'Did you mean "recruitment\.deviations"'):
        estimation.simulate(fit, seed=0, states=["recruitment.deviation"])
