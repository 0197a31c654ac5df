"""Weights against the Pacific cod tables, plain loops, and simulated samples of a known size."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import estimation
import stocks
from estimation.diagnostics.weighting.composition_weights import adjustments, constrained_multipliers, francis_weight
from estimation.diagnostics.weighting.reweighting import reweight
from validation import agree

CASE, TRAWL, SPRING = "Pacific cod", "fleets.trawl.age_composition", "surveys.spring.age_composition"
FISHERY, LENGTHS = np.array([True, False, True, False]), np.array([True, True, False, False])


@pytest.fixture
def cod(shared):
    tables = (
        pd.read_csv(shared / "reference" / "pacific_cod" / f"{name}.csv", dtype={"model": str})
        for name in ("multipliers", "effective_sample_sizes")
    )
    return pd.merge(*tables)


@pytest.fixture(scope="module")
def base():
    return estimation.fit(stocks.stock())


@pytest.fixture(scope="module")
def overweighted(base):
    """The trawl's simulated samples have 150 fish, and claim 1,500."""
    return estimation.fit(stocks.stock({f"{TRAWL}.sample_size": 1500}), start=base)


def by_loop(rows, bins="age"):
    scores, sizes = [], []
    for _, year in rows.groupby("year"):
        miss = variance = 0
        for _, each in year.groupby(year["length"] if bins == "age" and "length" in year else year["year"]):
            x, o, p = (each[name].to_numpy(float) for name in (bins, "observed", "predicted"))
            share = each["sample_size"].iloc[0]
            miss, variance = miss + share * x @ (o - p), variance + share * (x**2 @ p - (x @ p) ** 2)
            sizes.append((p @ (1 - p) + 1e-6) / ((o - p) @ (o - p) + 1e-6))
        scores.append(miss / np.sqrt(variance))
    return 1 / np.var(scores, ddof=1), len(sizes) * stats.hmean(sizes)


def test_sizes_adjustments_and_multipliers_match_the_published_tables(cod):
    ours = pd.DataFrame(
        adjustments([r.mean_input_n] * r.n_years, r.multiplier, r.sum_neff_achieved, r.francis_adjust)
        for r in cod.itertuples()
    )
    agree(CASE, "assigned sample sizes", ours["assigned"], cod["sum_neff_assigned"], rtol=0.002)
    agree(CASE, "harmonic adjustments", ours["harmonic_adjustment"], cod["harmonic_adjust"], rtol=0.005)
    for name in ("harmonic_multiplier", "francis_multiplier"):
        agree(CASE, f"suggested {name.replace('_', ' ').replace('fr', 'Fr')}s", ours[name], cod[name], rtol=0.005)


def test_constrained_multipliers_match_the_published_ones(cod):
    exact, old, new = (cod[cod["model"] == model] for model in ("17.1", "17.4", "17.5"))
    ours = constrained_multipliers(old["multiplier"], exact["sum_neff_assigned"], FISHERY, LENGTHS, 0.5)
    agree(CASE, "constrained multipliers, from exact sizes", ours, new["multiplier"], rtol=0.002)
    ours = constrained_multipliers(
        old["multiplier"], old["sum_neff_assigned"] / old["multiplier"], FISHERY, LENGTHS, 0.5
    )
    agree(CASE, "constrained multipliers, from printed sizes", ours, new["multiplier"], atol=0.0001)


@given(st.integers(0, 999), st.floats(0, 0.95), st.integers(1, 3))
def test_constrained_multipliers_keep_their_sum_and_their_ratios(seed, discount, fleets):
    old, sizes = np.random.default_rng(seed).lognormal(0, 2, (2, 3 + fleets))
    fishery, lengths = (np.r_[each, [each[0]] * (fleets - 1)].astype(bool) for each in (FISHERY, LENGTHS))
    new = constrained_multipliers(old, sizes, fishery, lengths, discount)
    assert new.sum() == pytest.approx(old.sum())
    for kind in (fishery, lengths):
        assert (new * sizes)[kind].sum() == pytest.approx((1 - discount) * (new * sizes)[~kind].sum())


@given(st.integers(0, 999), st.integers(5, 40), st.floats(0.1, 10), st.floats(-5, 5))
def test_francis_weight_and_limits_scale_inversely_with_variance_and_ignore_an_offset(seed, count, scale, offset):
    scores = np.random.default_rng(seed).normal(size=count)
    assert_allclose(np.multiply(francis_weight(scale * scores + offset), scale**2), francis_weight(scores))


def test_francis_limits_are_near_those_of_normal_theory():
    weight, *limits = francis_weight(stats.norm.ppf((np.arange(400) + 0.5) / 400))
    assert_allclose(limits, weight * stats.chi2.ppf([0.025, 0.975], 399) / 399, rtol=0.03)


def test_two_samples_have_the_open_interval_of_the_published_table_and_one_has_no_weight():
    assert_allclose(francis_weight([0.1, 1.1]), [2, 2, np.inf])
    assert np.isnan(francis_weight([1.0])).all()


def test_without_a_method_the_given_weights_are_judged(base, overweighted):
    result = reweight(overweighted, None)
    assert (result.fit, result.settled) == (overweighted, None)
    assert [each.passed for each in reweight(base, None).verdicts] == [True, True]
    assert not result.verdicts[0].passed
    row = result["weights"].iloc[0]
    expected = by_loop(overweighted.fitted.query("source == 'trawl' and data == 'age_composition'"))
    assert_allclose([row.francis_adjustment, row.achieved, row.assigned], [*expected, 30 * 1500])


@pytest.mark.parametrize("method", ["francis", "harmonic"])
def test_iteration_finds_the_simulated_sample_size(base, overweighted, method):
    result = reweight(overweighted, method)
    multipliers = result["weights"]["multiplier"].to_numpy()
    assert result.settled
    assert_allclose(multipliers * [1500, 80], [150, 80], rtol=0.3)
    francis, achieved = by_loop(result.fit.fitted.query("source == 'trawl' and data == 'age_composition'"))
    assert (francis if method == "francis" else achieved / (45_000 * multipliers[0])) == pytest.approx(1, abs=0.01)
    weights = {f"{TRAWL}.likelihood_weight": 10 * multipliers[0], f"{SPRING}.likelihood_weight": multipliers[1]}
    same = estimation.fit(stocks.stock(weights), start=base)
    assert_allclose(stocks.series(result.fit, "ssb"), stocks.series(same, "ssb"), rtol=1e-5)
    assert_allclose(reweight(same, None)["weights"][f"{method}_adjustment"], 1, atol=0.01)


def test_a_constrained_fit_gives_the_fishery_its_share_and_has_its_own_advice(base):
    fit = estimation.fit(stocks.stock({"advice": {}}), start=base)
    result = reweight(fit, constrain=0.5)
    sizes = result.fit.fitted.query("age == 1").groupby("source")["sample_size"].sum()
    assert sizes["trawl"] == pytest.approx(0.5 * sizes["spring"])
    assert result.fit.advice not in (None, fit.advice)
    assert all(result.plot(chart.name).axes for chart in result.charts())


def test_lengths_and_ages_at_length_agree_with_a_plain_loop():
    edges, years = np.arange(10, 90, 8), range(1995, 2021, 5)
    within = pd.MultiIndex.from_product([years, edges[2:6], range(1, 11)], names=["year", "length", "age"])
    within = within.to_frame(index=False).assign(count=1, sample_size=lambda rows: rows["length"])
    changes = {
        "biology.growth": {
            "linf": 80,
            "k": 0.25,
            "first_length": 22,
            "first_age": 1,
            "cv": 0.1,
            "lengths": list(edges),
        },
        "fleets.trawl.length_composition": pd.DataFrame(1, range(6), edges).assign(year=years, sample_size=90),
        "surveys.spring.age_at_length": within,
    }
    fit = estimation.fit(estimation.simulate(stocks.stock(changes), seed=0).stock)
    result = reweight(fit, "harmonic")
    ours, fitted = result["weights"].set_index("component"), result.fit.fitted
    for name, bins in {"trawl.length_composition": "length", "spring.age_at_length": "age"}.items():
        expected = by_loop(fitted[fitted["source"] + "." + fitted["data"] == name], bins)
        assert_allclose(ours.loc[name, ["francis_adjustment", "achieved"]].astype(float), expected)


def test_a_composition_with_its_own_dispersion_is_left_alone(base):
    changes = {f"{TRAWL}.likelihood": "dirichlet_multinomial", f"{TRAWL}.dispersion": 1.0}
    result = reweight(estimation.fit(stocks.stock(changes), start=base))
    assert_allclose(result["weights"].loc[0, ["multiplier", "assigned"]].astype(float), [1, 30 * 151 / 2])
    assert "not changed" in result.warnings[0]


def test_a_failure_to_settle_is_said(overweighted):
    with pytest.warns(estimation.ConvergenceWarning, match="did not settle. After 1 refits"):
        result = reweight(overweighted, max_refits=1)
    assert (result.settled, result.verdicts[0].passed) == (False, False)


def test_a_failed_refit_is_not_kept(overweighted):
    fit = estimation.fit(overweighted.stock, start=overweighted, max_steps=0)
    with pytest.warns(estimation.ConvergenceWarning, match="Refit 1 failed"):
        assert reweight(fit).fit is fit


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "Francis"}, "method"),
        ({"constrain": 1}, "constrain"),
        ({"method": None, "constrain": 0.5}, "needs a refit"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_refits": 0}, "max_refits"),
    ],
)
def test_bad_options_are_refused(base, options, message):
    with pytest.raises(estimation.InputError, match=message):
        reweight(base, **options)
