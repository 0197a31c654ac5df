"""Residuals match TMB's and closed forms, are standard normal on simulated data, and show a planted misfit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import dataprep
import estimation
import stocks
from estimation.diagnostics.residual.misfit import residuals
from estimation.diagnostics.residual.runs import runs_test
from estimation.distributions.sequential import count_residual, whole_counts
from estimation.report.figures import draw
from validation import agree


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stocks.stock())


def test_north_sea_cod_matches_tmb(shared, tmp_path):
    source = shared / "peers" / "sam_north_sea_cod"
    dataprep.convert(source, tmp_path, config=source / "unscaled.cfg")
    found = residuals(estimation.fit(dataprep.load_stock(tmp_path)))
    ours = found["one_step"].assign(fleet=lambda table: pd.factorize(table["component"])[0])
    both = pd.read_csv(Path(__file__).parent / "tmb" / "one_step.csv").merge(ours, on=["year", "fleet", "age"]).dropna()
    assert len(both) == 551
    agree("North Sea cod", "one-step-ahead residuals (TMB)", both["residual_y"], both["residual_x"], atol=0.02)
    assert ours.query("year <= 1965")["residual"].isna().all()
    assert found["process"]["residual"].std() == pytest.approx(1, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("likelihood", "sd"),
    [
        ("multinomial", 0.5),
        ("robust", 0.5),
        ("multinomial", {}),
        ("dirichlet_multinomial", {}),
        ("logistic_normal", {}),
    ],
)
def test_residuals_of_simulated_data_are_standard_normal(fit, likelihood, sd):
    changes = {"fleets.trawl.age_composition.likelihood": likelihood, "recruitment.deviations.sd": sd}
    simulated = estimation.simulate(stocks.stock(changes), seed=1, values=fit._solution.values if sd else None)
    table = residuals(estimation.fit(simulated.stock))["one_step"]
    values = table.query("component != 'trawl.catch'")["residual"].dropna()
    assert len(values) > 300
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert values.std() == pytest.approx(1, abs=0.12)


def test_a_planted_jump_in_catchability_and_overstated_samples_are_flagged(fit):
    survey = fit.stock.settings.surveys["spring"].index.table
    column = survey.columns[1]
    jumped = survey.assign(**{column: survey[column] * np.where(survey["year"].between(2007, 2013), 4, 1)})
    changes = {"surveys.spring.index.table": jumped, "fleets.trawl.age_composition.sample_size": 3000}
    before, after = (
        {each.check: each.passed for each in residuals(one).verdicts}
        for one in (fit, estimation.fit(stocks.stock(changes)))
    )
    for check in ("spring.index: runs of index", "trawl.age_composition: size of residuals"):
        assert (before[check], after[check]) == (True, False)


@pytest.mark.slow
def test_a_production_index_has_its_closed_form(example):
    fit = estimation.fit(dataprep.load_stock(example("sea-bass-production")).replace({"advice": None}))
    found, indices = residuals(fit), fit.fitted.query("data == 'index'")
    assert_allclose(np.sort(found["one_step"]["residual"]), np.sort(indices["residual"]), atol=1e-9)
    squares = np.log(indices["observed"] / indices["predicted"]) ** 2
    assert_allclose(np.sort(found["statistics"]["rmse"]), np.sort(squares.groupby(indices["source"]).mean() ** 0.5))


def test_a_seed_repeats_and_every_verdict_has_its_chart(fit):
    first, again, other = (residuals(fit, seed=seed) for seed in (1, 1, 2))
    assert first["one_step"].equals(again["one_step"])
    assert not first["one_step"].equals(other["one_step"])
    names = [chart.name for chart in first.charts() if draw(chart, Figure(), converged=True)]
    assert len(set(names)) == len(names)
    assert all(name.startswith("residuals_") for name in names)
    assert {each.chart for each in first.verdicts} <= set(names)


def test_bad_input_is_refused(fit):
    with pytest.raises(estimation.InputError, match="fitted stock"):
        residuals(fit.stock)
    with pytest.raises(estimation.InputError, match="whole number"):
        residuals(fit, seed=-1)


@given(st.integers(1, 60), st.floats(0, 1), st.floats(-2, 2), st.floats(0.05, 1), st.sampled_from([2.0, 30.0, np.inf]))
def test_a_count_residual_matches_quadrature(trials, share, logit, sd, concentration):
    count = round(share * trials)

    def integrand(score):
        p = special.expit(logit + sd * score)
        shapes = (p,) if np.isinf(concentration) else (concentration * p, concentration * (1 - p))
        law = stats.binom if np.isinf(concentration) else stats.betabinom
        return stats.norm.pdf(score) * (law.cdf(count, trials, *shapes) - 0.7 * law.pmf(count, trials, *shapes))

    scores = np.linspace(-8, 8, 401)
    expected = integrate.simpson(integrand(scores), x=scores)
    assert special.ndtr(count_residual(count, trials, logit, sd, concentration, 0.3)) == pytest.approx(
        expected, abs=1e-5
    )


@given(st.lists(st.integers(0, 50), min_size=2, max_size=9).filter(any), st.floats(1, 500))
def test_rounding_keeps_whole_counts_and_the_total(counts, size):
    counts, random = np.array([counts]), np.random.default_rng(0)
    shares = counts / counts.sum()
    assert (whole_counts(shares, counts.sum(1), random) == counts).all()
    rounded = whole_counts(shares, np.array([size]), random)
    assert rounded.sum() == round(size)
    assert np.abs(rounded - round(size) * shares).max() < 1


def test_the_runs_test_matches_a_worked_case():
    # Five of each sign in two runs: the mean is 6 and the variance 20 / 9.
    test = runs_test([1, 1, 1, 1, 1, 0, np.nan, -1, -1, -1, -1, -1])
    assert test[:3] == pytest.approx((10, 2, stats.norm.cdf(-4 / np.sqrt(20 / 9))))
    assert runs_test([1, 2, 3, 4])[2:] == pytest.approx((0.001, 3 / 1.128))
    assert np.isnan(runs_test([1, -1, 1]).p_value)
