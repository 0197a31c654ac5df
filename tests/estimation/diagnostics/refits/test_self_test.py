"""The self-test passes a sound model, fails a planted bias, and never averages in a failed refit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import solve_ivp

import dataprep
import estimation
import stocks
from estimation.diagnostics.refits.batch import Batch
from estimation.diagnostics.refits.recovery import _share, self_test


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stocks.stock())


@pytest.fixture(scope="module")
def result(fit):
    return self_test(fit, 20)


def production(**settings):
    """A simulated Schaefer stock with an MSY of 100 and a K of 1,000, whose index has errors of SD 0.05."""
    biomass, rows = 900.0, []
    for year, f in enumerate(np.interp(range(30), [0, 14, 20, 29], [0.05, 0.45, 0.08, 0.2])):
        biomass, mean = grown(biomass, f)
        rows.append((year, f * mean, 0.01 * mean))
    table = pd.DataFrame(rows, columns=["year", "catch", "index"])
    table["index"] *= np.random.default_rng(0).lognormal(0, 0.05, 30)
    surveys = {"cpue": {"index": {"table": table, "sd": 0.05}}}
    return estimation.ProductionStock(years=(0, 29), production={"catch": table} | settings, surveys=surveys)


def grown(biomass, f):
    def change(_, state):
        return [0.4 * state[0] * (1 - state[0] / 1000) - f * state[0], state[0]]

    return solve_ivp(change, (0, 1), [biomass, 0], rtol=1e-9).y[:, -1]


@pytest.mark.slow
def test_a_sound_model_is_unbiased_and_its_intervals_cover(result):
    overall = result["summary"].query("years == 'all'")
    assert_allclose(overall["bias"], 0, atol=0.03)
    assert_allclose(overall["coverage"], 0.95, atol=0.04)
    assert result["parameters"]["coverage"].min() >= 0.8
    assert False not in [each.passed for each in result.verdicts]
    assert all(result.plot(chart.name).axes for chart in result.charts())


def test_the_summary_follows_from_the_replicates(result):
    last = result["replicates"].query("quantity == 'ssb' and year == 2020")
    errors = np.log(last["estimate"] / last["truth"])
    expected = np.exp([errors.mean(), *stats.ttest_1samp(errors, 0).confidence_interval()]) - 1
    assert_allclose(result["summary"].loc[1, ["bias", "bias_lower", "bias_upper"]].astype(float), expected)


@given(st.lists(st.booleans(), min_size=1, max_size=60))
def test_the_limits_of_a_share_are_the_exact_binomial_ones(hits):
    expected = stats.binomtest(sum(hits), len(hits)).proportion_ci()
    assert_allclose(_share(pd.Series(hits, dtype=float))[1:], expected, atol=1e-9)


def test_a_planted_bias_fails(fit):
    pulled = estimation.fit(fit.stock, start=fit, extra_terms=lambda named: {"pull": 40 * named["ssb"][-1].log()})
    verdicts = {each.check: each.passed for each in self_test(pulled, 10).verdicts}
    assert verdicts["Self-test: bias of SSB in the last year"] is False
    assert verdicts["Self-test: coverage of SSB"] is False


@pytest.mark.slow
def test_a_seed_gives_the_same_replicates_whatever_the_workers(fit, result):
    first = result["replicates"].query("replicate <= 3")
    pd.testing.assert_frame_equal(self_test(fit, 3, batch=Batch(jobs=2))["replicates"], first, check_exact=True)
    assert not self_test(fit, 3, seed=1)["replicates"].equals(first)


def test_a_kept_batch_is_not_mistaken_for_one_with_other_states(fit, tmp_path):
    self_test(fit, 2, batch=Batch(folder=tmp_path))
    held = self_test(fit, 2, states=False, batch=Batch(folder=tmp_path))
    assert_allclose(held["replicates"].query("quantity == 'ssb'")["truth"], np.tile(stocks.series(fit, "ssb"), 2))
    assert {each.passed for each in held.verdicts[1:]} == {None}


def test_a_failed_refit_is_listed_and_left_out(fit):
    @dataclass(frozen=True)
    class Failing(Batch):
        def _run(self, title, fit, tasks):
            return super()._run(title, fit, tasks | {"replicate 2 of seed 0": lambda: {"failed": "It was planted."}})

    result = self_test(fit, 3, batch=Failing())
    assert set(result["replicates"]["replicate"]) == {1, 3}
    assert "replicate 2 of seed 0 is left out" in result.warnings[0]
    assert result.verdicts[0].passed is False


def test_if_no_refit_converges_there_are_no_figures(fit):
    result = self_test(estimation.fit(stocks.stock({"fit.max_steps": 0}), start=fit), 2)
    assert (result.tables(), len(result.warnings), result.verdicts[0].passed) == ({}, 2, False)


@pytest.mark.slow
def test_a_stock_with_prepared_inputs_is_recovered(example):
    stock = dataprep.load_stock(example("workup")).replace({"recruitment.deviations": {"sd": 0.5}, "advice": None})
    result = self_test(estimation.fit(stock), 2)
    assert not result.warnings
    assert_allclose(result["summary"].query("years == 'all'")["bias"], 0, atol=0.1)


@pytest.mark.slow
def test_a_production_model_with_relative_errors_is_simulated_at_its_fitted_sd():
    changes = {"surveys.cpue.index.sd": 1.0, "fit": {"constants": False, "relative_errors": True}}
    fit = estimation.fit(production().replace(changes))
    index = fit.fitted.query("data == 'index'")["predicted"].to_numpy()
    tables = [estimation.simulate(fit, seed=seed).stock.settings.surveys["cpue"].index.table for seed in range(10)]
    assert np.std([np.log(each["value"] / index) for each in tables]) == pytest.approx(0.05, rel=0.25)
    assert_allclose(self_test(fit, 5)["summary"]["bias"], 0, atol=0.1)


def test_a_production_model_takes_its_process_error_year_by_year():
    stock, errors = production(msy=100, capacity=1000, process_sd=0.1), np.random.default_rng(0).normal(0, 0.1, 30)
    truth = estimation.simulate(stock, seed=0, states={"production.process": errors})
    biomass, fishing = (stocks.series(truth, name, "value") for name in ("biomass", "fbar"))
    expected = [grown(*each)[0] for each in zip(biomass[:-1], fishing, strict=True)]
    assert_allclose(biomass[1:], expected * np.exp(errors), rtol=1e-6)


@pytest.mark.parametrize("options", [{"replicates": 1}, {"seed": -1}, {"states": ["recruits"]}, {"states": 3}])
def test_bad_options_are_refused(fit, options):
    with pytest.raises(estimation.InputError):
        self_test(fit, **options)
