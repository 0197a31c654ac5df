"""The errors of prepared inputs reach the assessment's, and are the right size."""

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_allclose
from scipy import stats

import dataprep
import estimation
import stocks
from stocks import series
from validation import agree, note
from workups import INTEGRATED, covered, prepared, workup


@pytest.fixture(scope="module")
def inputs():
    return prepared(1, error=3.0)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, INTEGRATED], ids=["penalised", "integrated"])
def test_the_added_variance_follows_from_refits_along_the_main_error(inputs, changes):
    tables, smoothed, index = inputs
    variances, axes = np.linalg.eigh(smoothed.covariance())
    step, weights = axes[:, -1] * variances[-1] ** 0.5, smoothed.as_input()

    class OneError:
        converged, _inputs = True, {}
        as_input = staticmethod(lambda: weights)
        covariance = staticmethod(lambda: pd.DataFrame(np.outer(step, step)))

    def fit(weight):
        return estimation.fit(workup(tables, weight, index).replace(changes))

    up, down = (fit(weights.assign(weight=weights["weight"] * np.exp(size * step))) for size in (0.01, -0.01))
    carried, exact = fit(OneError()), fit(smoothed.part(covariance=False))
    assert carried.objective == pytest.approx(exact.objective)
    for quantity in ("ssb", "fbar"):
        slope = (series(up, quantity) - series(down, quantity)) / 0.02
        added = series(carried, quantity, "se") ** 2 - series(exact, quantity, "se") ** 2
        assert_allclose(added, slope**2, rtol=0.005, atol=1e-4 * (slope**2).max())
    share = carried.variance.query("quantity == 'fbar' and input == 'weight'")["share"]
    assert_allclose(share, added / series(carried, "fbar", "se") ** 2, rtol=1e-3, atol=1e-8)


def test_an_index_enters_with_its_covariance_unless_that_is_switched_off(inputs):
    tables, _, index = inputs
    for switch, covariance in ((True, index.covariance()), (False, np.diag(index.index["se_log"] ** 2))):
        fit = estimation.fit(workup(tables, stocks.WEIGHTS, {"table": index, "covariance": switch}))
        rows = fit.fitted.query("source == 'cpue'")
        expected = -stats.multivariate_normal(np.log(rows["predicted"]), covariance).logpdf(np.log(rows["observed"]))
        assert fit.components["cpue.index"] == pytest.approx(expected)


@pytest.mark.slow
def test_a_stock_file_can_take_the_weights_as_exact(example):
    path = example("workup")
    path.write_text(path.read_text().replace('{ smooth = "weights" }', '{ smooth = "weights", covariance = false }'))
    assert set(estimation.fit(dataprep.load_stock(path)).variance["input"]) == {"logbooks", "other data and processes"}


@pytest.mark.study
def test_propagated_errors_agree_with_refits_on_draws_of_the_weights(inputs):
    tables, smoothed, index = inputs
    fit, weights = estimation.fit(workup(tables, smoothed, index).replace(INTEGRATED)), smoothed.as_input()
    draws = np.random.default_rng(0).multivariate_normal(np.log(weights["weight"]), smoothed.covariance(), 1000)
    exact = fit.stock.replace(
        {"surveys.cpue.index": {"table": index.as_input(), "covariance": index.tables()["covariance"]}}
    )
    refits = [
        series(estimation.fit(exact.replace({"biology.weight": weights.assign(weight=np.exp(draw))}), start=fit), "ssb")
        for draw in draws
    ]
    added = series(fit, "ssb", "se") * fit.variance.query("quantity == 'ssb' and input == 'weight'")["share"] ** 0.5
    agree(
        "Propagation",
        "the weights' part of SSB's SE; theirs is from 1,000 refits",
        added,
        np.std(refits, axis=0),
        rtol=0.1,
    )


@pytest.mark.study
@pytest.mark.parametrize(("error", "weights"), [(1.0, "well"), (3.0, "poorly")])
def test_intervals_for_the_last_ssb_cover_the_truth(error, weights):
    carried, plain = np.mean(Parallel(-1)(delayed(covered)(seed, error) for seed in range(300)), axis=0)
    note(
        "Propagation",
        f"coverage in 300 workups, weights {weights} sampled: with (without)",
        f"{carried:.1%} ({plain:.1%})",
        "95%",
    )
    assert 0.93 <= carried <= 0.97
