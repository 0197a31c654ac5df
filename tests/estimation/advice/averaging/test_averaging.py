"""Model averaging, against the published Pacific cod tables, closed forms and finite differences."""

import copy
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import dataprep
import estimation
import stocks
from estimation import ConvergenceWarning, DataWarning, InputError, Model, Parameter
from estimation.advice.averaging import average
from estimation.advice.averaging.aic import effective_parameters
from estimation.advice.averaging.mixture import Mixture
from estimation.advice.averaging.weights import MEANS, akaike_weights, normalised, sample_size_score
from estimation.diagnostics.weighting.sample_sizes import achieved_by_compositions, achieved_by_index, sample_sizes
from estimation.distributions import Normal
from estimation.engine.local_normal import degrees_of_freedom
from validation import agree

CASE = "Pacific cod"
LIMITS = {"lower90": 0.05, "upper90": 0.95, "lower95": 0.025, "upper95": 0.975, "lower99": 0.005, "upper99": 0.995}
INTEGRATED = {"recruitment.deviations": {"sd": {"start": 0.5}, "integrated": True}}


@pytest.fixture
def cod(shared):
    return lambda name: pd.read_csv(shared / "reference" / "pacific_cod" / f"{name}.csv", dtype={"model": str})


@pytest.fixture(scope="module")
def base():
    return estimation.fit(stocks.stock())


@pytest.fixture(scope="module")
def fits(base):
    return {"base": base, "high M": estimation.fit(stocks.stock({"biology.natural_mortality": 0.3}), start=base)}


def unfitted(changes, base):
    """A variant held at the base fit's estimates, for checks that need no optimum."""
    with pytest.warns(ConvergenceWarning):
        return estimation.fit(stocks.stock({"biology.natural_mortality": 0.4} | changes), start=base, max_steps=0)


def cod_scores(cod, mean, per_parameter):
    counts = cod("model_summary").set_index("model")["n_parameters_effective"]
    sizes = cod("effective_sample_sizes").groupby("model")["sum_neff_achieved"]
    return [sample_size_score(each, mean, counts[model] if per_parameter else 1) for model, each in sizes]


def cod_abc(cod, weights):
    summary = cod("model_summary")
    return Mixture(np.asarray(weights), summary["abc_2018_mean"].to_numpy(), summary["abc_2018_sd"].to_numpy())


def test_achieved_sample_sizes_match_the_published_table(cod):
    table = cod("effective_sample_sizes")
    index = table.query("data_type == 'index'")
    ours = [achieved_by_index(r.n_years, r.mean_input_n, r.se_mean + r.se_extra, r.rmse) for r in index.itertuples()]
    agree(CASE, "achieved sample size of the index", ours, index["sum_neff_achieved"], rtol=0.002)
    for row in table.query("data_type != 'index'").itertuples():
        ours = achieved_by_compositions([row.harmonic_mean_neff] * row.n_years)
        assert abs(ours - row.sum_neff_achieved) <= 0.5 * row.n_years


@pytest.mark.parametrize("mean", MEANS)
@pytest.mark.parametrize(("basis", "tolerance"), [("neff", 2), ("neff_per_parameter", 0.6)])
def test_scores_and_weights_match_the_published_table(cod, mean, basis, tolerance):
    published = cod("model_weights").query("basis == @basis and mean_type == @mean")
    scores = cod_scores(cod, mean, basis != "neff")
    agree(CASE, f"model scores{' per parameter' * (basis != 'neff')}", scores, published["score"], atol=tolerance)
    agree(CASE, "model weights", normalised(scores), published["weight"], atol=0.0001)


@pytest.mark.parametrize("mean", [*MEANS, "equal"])
def test_averaged_abc_matches_the_published_table(cod, mean):
    published = cod("model_averaged_abc").set_index("weighting").loc[mean, ["mean", "sd", *LIMITS]]
    printed = recomputed = normalised(np.ones(7))
    if mean != "equal":
        printed = cod("model_weights").query("basis == 'neff_per_parameter' and mean_type == @mean")["weight"]
        recomputed = normalised(cod_scores(cod, mean, True))
    for source, weights, tolerance in (("printed", printed, 1), ("recomputed", recomputed, 50)):
        abc = cod_abc(cod, weights)
        ours = [abc.mean, abc.sd, *map(abc.normal_quantile, LIMITS.values())]
        agree(CASE, f"averaged ABC, its SD and limits (t), from {source} weights", ours, published, atol=tolerance)


def test_the_mixture_of_abc_has_the_reference_limits(cod):
    abc = cod_abc(cod, normalised(cod_scores(cod, "geometric", True)))
    assert_allclose([abc.quantile(0.025), abc.quantile(0.975)], [68_353, 284_053], atol=1)


positive = st.floats(0.01, 100)


@given(st.lists(st.tuples(positive, positive, positive, st.booleans()), min_size=1, max_size=6), st.floats(0.01, 0.99))
def test_a_quantile_has_its_probability_below_it(models, probability):
    scores, estimates, percents, logged = map(np.array, zip(*models, strict=True))
    weights, cv = normalised(scores), percents / 100
    value = Mixture(weights, estimates, cv * estimates, logged).quantile(probability)
    below = np.where(
        logged, stats.lognorm.cdf(value, cv, scale=estimates), stats.norm.cdf(value, estimates, cv * estimates)
    )
    assert below @ weights == pytest.approx(probability, abs=1e-9)


@given(st.lists(positive, min_size=1, max_size=8))
def test_the_three_means_are_scipys(sizes):
    ours = [sample_size_score(sizes, mean) for mean in ("arithmetic", "geometric", "harmonic")]
    assert_allclose(ours, [stats.tmean(sizes), stats.gmean(sizes), stats.hmean(sizes)])
    assert_allclose(achieved_by_compositions(sizes), len(sizes) * stats.hmean(sizes))


@given(st.floats(-1e6, 1e6), st.floats(0, 50))
def test_akaike_weights_follow_only_the_difference(level, gap):
    assert_allclose(akaike_weights([level, level + gap]), stats.logistic.cdf([gap / 2, -gap / 2]), rtol=1e-8)


def test_values_without_error_mix_as_points_and_an_unknown_error_leaves_no_limits():
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[0.0, 5], [1, 2]]), np.array([[0.0, 0], [np.nan, 1]]))
    assert_allclose([mixture.quantile(0.2), mixture.quantile(0.4)], [[0, np.nan], [5, np.nan]], atol=1e-12)


def test_densities_are_scipys_times_the_weights():
    mixture = Mixture(np.array([0.3, 0.7]), np.array([2.0, 5]), np.array([1.0, 2]), np.array([True, False]))
    values = np.linspace(-1, 9, 11)
    expected = [0.3 * stats.lognorm.pdf(values, 0.5, scale=2), 0.7 * stats.norm.pdf(values, 5, 2)]
    assert_allclose(mixture.densities(values).T, expected)


@pytest.mark.parametrize("random", [False, True])
@pytest.mark.parametrize("sd", [0.05, 0.7, 30])
def test_effective_parameters_of_a_ridge_regression_are_the_trace_of_its_hat_matrix(sd, random):
    generator = np.random.default_rng(1)
    design, values = generator.normal(size=(90, 70)), generator.normal(size=90)

    def objective(named, data):
        return {
            "data": -Normal(named["level"] + data["design"] @ named["slopes"], 2.0).log_prob(data["values"]),
            "penalty": -Normal(0.0, sd).log_prob(named["slopes"]),
        }

    parameters = {"level": Parameter(0.0), "slopes": Parameter(np.zeros(70), random=random)}
    fit = estimation.fit(Model(objective, parameters, {"design": design, "values": values}))
    whole = np.c_[np.ones(90), design]
    hat = whole @ np.linalg.solve(whole.T @ whole + np.diag([0] + [(2 / sd) ** 2] * 70), whole.T)
    assert degrees_of_freedom(fit._solution, ["data"]) == pytest.approx(np.trace(hat), rel=1e-6)


def test_effective_parameters_of_a_stock_are_the_nominal_less_the_shrinkage_of_recruitment(base):
    covariance = base.cov_derived(
        lambda named: named["recruitment.log_numbers"] - torch.log(named["recruitment.mean"])
    ).to_numpy()
    expected = base.facts()["n_parameters"] - np.trace(covariance) / 0.5**2
    assert effective_parameters(base) == pytest.approx(expected, rel=1e-6)


def test_a_fit_achieves_the_sample_sizes_of_its_fitted_table(base):
    ours = sample_sizes(base).set_index("component")
    assert set(ours.index) == {"trawl.age_composition", "spring.age_composition", "spring.index"}
    for source, size in (("trawl", 150), ("spring", 80)):
        years = base.fitted.query("source == @source and data == 'age_composition'").groupby("year")
        sizes = [(y.predicted @ (1 - y.predicted)) / ((y.observed - y.predicted) ** 2).sum() for _, y in years]
        expected = len(sizes) * np.array([1, size, stats.hmean(sizes)])
        assert_allclose(ours.loc[f"{source}.age_composition"], expected, rtol=1e-3)  # ours have 1e-6 added
    index = base.fitted.query("data == 'index'")
    squares = np.log(index["observed"] / index["predicted"]) ** 2
    assert_allclose(ours.loc["spring.index"], [20, 20 / 0.25**2, 20 / squares.mean()])


def test_one_fit_averages_to_itself(base):
    columns = ["year", "estimate", "se", "lower", "upper"]
    assert_allclose(average({"only": base}).estimates[columns].astype(float), base.series[columns], rtol=1e-9)


def test_given_weights_agree_with_draws_from_the_fits(fits):
    row = average(fits, weights={"high M": 1, "base": 3}).estimates.query("quantity == 'ssb'").iloc[0]
    ssb, se = (np.array([stocks.series(fit, "ssb", name)[0] for fit in fits.values()]) for name in ("estimate", "se"))
    random = np.random.default_rng(0)
    chosen = random.choice(2, 400_000, p=[0.75, 0.25])
    draws = random.lognormal(np.log(ssb)[chosen], (se / ssb)[chosen])
    assert row["estimate"] == pytest.approx(0.75 * ssb[0] + 0.25 * ssb[1])
    assert row["se"] == pytest.approx(random.normal(ssb[chosen], se[chosen]).std(), rel=0.005)
    assert_allclose([row["lower"], row["median"], row["upper"]], np.quantile(draws, [0.025, 0.5, 0.975]), rtol=0.003)


def test_sample_size_weights_follow_from_the_ensembles_own_tables(fits):
    tables = average(fits, weights="harmonic", per_parameter=True).tables()
    weights = tables["weights"].set_index("fit")
    scores = tables["sample_sizes"].groupby("fit")["achieved"].agg(stats.hmean) / weights["effective_parameters"]
    assert_allclose(weights["weight"], scores / scores.sum())


def test_penalised_fits_take_the_conditional_aic(fits):
    ensemble = average(fits, weights="aic")
    misfit = np.array([fit.objective - fit.components["recruitment.deviations"] for fit in fits.values()])
    aic = 2 * misfit + 2 * ensemble.weights["effective_parameters"].to_numpy()
    assert ensemble.facts()["weighting"] == "conditional AIC"
    assert_allclose(ensemble.weights["aic"], aic)
    assert ensemble.weights["weight"][0] == pytest.approx(stats.logistic.cdf((aic[1] - aic[0]) / 2))


def test_dropping_constants_does_not_change_the_aic(base):
    dropped = estimation.fit(stocks.stock({"fit.constants": False}), start=base)
    assert_allclose(*(average({"only": fit}, weights="aic").weights["aic"] for fit in (base, dropped)))


def test_an_integrated_fit_takes_its_own_aic_unless_beside_a_penalised_one(base):
    fit = estimation.fit(stocks.stock(INTEGRATED), start=base)
    assert average({"integrated": fit}, weights="aic").weights["aic"][0] == fit.aic
    counts = average({"integrated": fit, "penalised": base}, weights="aic").weights["effective_parameters"]
    assert counts[0] == pytest.approx(counts[1], abs=2)  # the estimated SD is near the other's fixed one


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"surveys.spring.index.table": stocks.TABLES["survey"].eval("index = index * 1.001")}, "same observations"),
        ({"surveys.spring.index.table": stocks.TABLES["survey"].eval("year = year - 1")}, "same years"),
        ({"surveys.spring.age_composition": None}, "only one of them fits spring.age_composition"),
        ({"surveys.spring.age_composition.sample_size": 40}, "same sample sizes"),
        ({"surveys.spring.age_composition.likelihood": "logistic_normal"}, "same kind of likelihood"),
        ({"surveys.spring.index.likelihood_weight": 2}, "same likelihood_weight"),
        ({"fit.constants": False}, "same setting of constants"),
    ],
)
def test_aic_is_refused_across_different_data(base, changes, message):
    with pytest.raises(InputError, match=message):
        average({"base": base, "other": unfitted(changes, base)}, weights="aic")


@pytest.mark.slow
def test_production_fits_average_their_reference_points_but_a_sum_of_squares_has_no_aic(example):
    fit = estimation.fit(dataprep.load_stock(example("sea-bass-production")))
    ensemble = average({"only": fit}, weights="geometric", per_parameter=True)
    assert_allclose(ensemble.estimates.query("year.isna()")["upper"], fit.advice.reference_points["upper"])
    with pytest.raises(InputError, match="sum of squares"):
        average({"only": fit}, weights="aic")


def test_only_the_reference_points_that_all_fits_have_are_averaged(fits):
    advised = {name: copy.copy(fit) for name, fit in fits.items()}
    rows = [("abc", 100.0, 0.0, 100.0, 100.0), ("msy", 1, 1, 0, 2)], [("abc", 200.0, 0.0, 200.0, 200.0)]
    for fit, own in zip(advised.values(), rows, strict=True):
        table = pd.DataFrame(own, columns=["quantity", "estimate", "se", "lower", "upper"])
        vars(fit)["advice"] = SimpleNamespace(reference_points=table)
    points = average(advised).estimates.query("year.isna()").set_index("quantity")
    assert list(points.index) == ["abc"]
    assert_allclose(points[["estimate", "se", "lower", "upper"]], [[150, 50, 100, 200]])
    assert average(advised | {"plain": fits["base"]}).estimates["year"].notna().all()


def test_the_distributions_of_status_are_drawn(base):
    advised = copy.copy(base)
    advised.advice = estimation.advise(base, runs=10)
    panels = set(average({"base": advised}).charts()[0].data["panel"])
    assert {"Biomass / target (ratio)", "F / target (ratio)"} <= panels


def test_an_unconverged_fit_marks_everything(base, tmp_path):
    stopped = unfitted({}, base)
    with pytest.warns(ConvergenceWarning, match='"stopped", which did not converge'):
        ensemble = average({"base": base, "stopped": stopped}, weights="arithmetic")
    assert all((table["warning"] == "NOT CONVERGED").all() for table in ensemble.tables().values())
    assert "NOT CONVERGED" in repr(ensemble)
    ensemble.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is False
    assert "NOT CONVERGED" in (tmp_path / "report.html").read_text()


def test_f_over_other_ages_is_not_averaged_in_silence(base):
    with pytest.warns(DataWarning, match="average of fbar"):
        average({"base": base, "older": estimation.fit(stocks.stock({"fbar_ages": (6, 8)}), start=base)})


def test_the_figure_shades_95_percent_of_each_distribution(fits):
    ensemble = average(fits)
    for _, curve in ensemble.charts()[0].data.query("fit == 'Ensemble'").groupby("panel"):
        shaded = curve.dropna(subset="upper")
        share = np.trapezoid(shaded["upper"], shaded["value"]) / np.trapezoid(curve["estimate"], curve["value"])
        assert share == pytest.approx(0.95, abs=0.007)  # the curves leave out up to 0.6% in the tails
    pyplot.close(ensemble.plot())
    with pytest.raises(InputError, match='Did you mean "trends"'):
        ensemble.plot("trend")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "geometrc"}, 'Did you mean "geometric"'),
        ({"weights": [1, 2]}, "a number for each"),
        ({"weights": {"base": 1}}, '"high M" has none'),
        ({"weights": {"base": 1, "high m": 1}}, 'Did you mean "high M"'),
        ({"weights": {"base": 1, "high M": -1}}, "0 or more"),
        ({"weights": {"base": 1, "high M": np.nan}}, "finite"),
        ({"weights": {"base": 1, "high M": "2"}}, "finite number"),
        ({"weights": {"base": 0, "high M": 0}}, "all are 0"),
        ({"weights": "aic", "per_parameter": True}, "per_parameter applies only"),
        ({"fits": {}}, "by name"),
        ({"fits": [1, 2]}, "by name"),
        ({"fits": {"base": stocks.stock()}}, '"base" is a Stock'),
    ],
)
def test_bad_input_is_explained(fits, options, message):
    with pytest.raises(InputError, match=message):
        average(**{"fits": fits} | options)


def test_fits_in_different_units_are_refused(base):
    with pytest.raises(InputError, match="biomass in kg and t"):
        average({unit: unfitted({"units": {"biomass": unit}}, base) for unit in ("t", "kg")})
