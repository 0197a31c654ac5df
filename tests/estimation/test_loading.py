"""A loaded fit is the fit that was saved, and it gets there without the optimiser."""

from dataclasses import replace
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

import dataprep
import estimation
import simulated
import stocks
from dataprep import biology
from estimation import InputError, Model, Parameter, diagnostics
from estimation.distributions import Normal
from estimation.engine.optimiser.optimize import Descent
from estimation.results.saved.archive import pack


def reopened(fit, folder, **needs):
    """Through the file alone, which is far quicker to write than a report."""
    (folder / "fit.zip").write_bytes(pack(fit._state(fit._analyses)))
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(Descent, "__init__")
        loaded = estimation.load(folder, **needs)
        assert_same(loaded, fit)
    return loaded


def assert_same(loaded, fit):
    assert (type(loaded), loaded.title, loaded.warnings) == (type(fit), fit.title, fit.warnings)
    assert loaded.tables().keys() == fit.tables().keys()
    for name, table in fit.tables().items():
        pd.testing.assert_frame_equal(loaded.tables()[name], table, check_dtype=False, rtol=1e-6, atol=1e-9, obj=name)
    assert [chart.caption for chart in loaded.charts()] == [chart.caption for chart in fit.charts()]


@pytest.fixture(scope="module")
def workup(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workup")
    fit = estimation.fit(dataprep.load_stock(dataprep.write_example("workup", folder)))
    fit.diagnostics["residuals"] = diagnostics.residuals(fit)
    fit.save(folder / "results")
    for path in folder.glob("*.*"):
        path.unlink()
    return fit, estimation.load(folder / "results"), folder / "results"


@pytest.mark.slow
def test_an_assessment_opens_whole_without_its_input_files(workup):
    fit, loaded, folder = workup
    assert_same(loaded, fit)
    assert_same(loaded.advice, fit.advice)
    assert loaded.diagnostics["residuals"].verdicts == fit.diagnostics["residuals"].verdicts
    for name, stage in fit.stages.items():
        assert_same(loaded.stages[name], stage)
        assert_allclose(estimation.load(folder / name).covariance(), stage.covariance(), rtol=1e-6, atol=1e-12)
    assert_allclose(loaded.cov_params(), fit.cov_params(), rtol=1e-6, atol=1e-12)
    assert loaded.plot("trends").axes


def test_a_loaded_fit_projects_as_the_fit_did(workup):
    settings = {"target": "proxy", "runs": 50, "scenarios": {"quota": [{"catch": 9000}]}}
    fit, loaded = (estimation.advise(each, **settings).projections for each in workup[:2])
    pd.testing.assert_frame_equal(loaded, fit, rtol=1e-5)


@pytest.mark.slow
def test_a_loaded_fit_is_a_start_and_can_be_peeled(workup):
    fit, loaded, _ = workup
    again = estimation.fit(loaded.stock.replace({"advice": None}), start=loaded)
    assert again.objective == pytest.approx(fit.objective, abs=1e-6)
    assert again.starts["steps"][0] < fit.starts["steps"][0] / 2
    rho, wanted = (diagnostics.retrospective(each, peels=1).facts()["mohn_rho"] for each in (loaded, fit))
    assert rho == pytest.approx(wanted, abs=1e-5)


def test_a_saved_fit_tells_nothing_of_the_machine(workup):
    with ZipFile(workup[2] / "fit.zip") as archive:
        assert workup[2].parent.name.encode() not in archive.read("state.json")


def test_a_fit_that_did_not_converge_still_says_so(tmp_path):
    with pytest.warns(estimation.ConvergenceWarning):
        fit = estimation.fit(stocks.stock(), max_steps=2)
    with pytest.warns(estimation.ConvergenceWarning, match="Allow more steps"):
        assert not reopened(fit, tmp_path).converged


@pytest.mark.slow
def test_a_production_fit_keeps_its_bootstrap_and_what_it_held(example, tmp_path):
    fit = estimation.fit(dataprep.load_stock(example("sea-bass-production")), starts=1)
    fit.bootstrap = fit.reference_points.assign(median=1.0)  # stands for the refits, which take minutes
    assert reopened(fit, tmp_path).bootstrap["median"].eq(1).all()


@pytest.mark.slow
def test_advice_is_kept_as_it_was_given_and_no_grid_is_refitted(tmp_path):
    fit = estimation.fit(stocks.stock())
    fit.advice = estimation.advise(fit, runs=50, sensitivity={"biology.natural_mortality": [0.2, 0.3]})
    advice = reopened(fit, tmp_path).advice
    assert_same(advice, fit.advice)
    assert advice.facts() == fit.advice.facts()
    assert advice.plot("kobe").axes[0].get_xlabel() == "Biomass / target (ratio)"


def test_extra_terms_must_be_given_again(tmp_path):
    def low_f(named):
        return {"low_f": 50 * named["fbar"] ** 2}

    reopened(estimation.fit(stocks.stock(), extra_terms=low_f), tmp_path, extra_terms=low_f)
    with pytest.raises(InputError, match="needs its extra_terms"):
        estimation.load(tmp_path)


def test_editing_a_table_after_the_fit_does_not_reach_the_saved_fit(tmp_path):
    catch = stocks.TABLES["catch"].copy()
    fit = estimation.fit(stocks.stock({"fleets.trawl.catch.table": catch}))
    catch.iloc[:, -1] *= 2
    assert reopened(fit, tmp_path).converged


@pytest.mark.slow
def test_a_smoother_keeps_its_comparison(tmp_path):
    sizes = stocks.TABLES["weights"].query("year < 2001 and age < 6")
    fit = dataprep.smooth_at_age(sizes, compare=1, starts=1, years=(1990, 2002))
    assert len(reopened(fit, tmp_path).comparison) > 1


def test_an_index_keeps_its_choices_and_only_the_columns_that_it_read(tmp_path):
    records = simulated.workup(trips=40)["logbooks"].query("year < 1996")
    random = np.random.default_rng(0)
    records = records.assign(
        date=records["year"].astype(str) + "-06-15",
        skipper="confidential",
        **{name: random.exponential(size=len(records)) for name in ("sole", "wrasse", "moon")},
    ).drop(columns="year")
    options = {"species": ["sole", "wrasse"], "targeting": 2, "select_terms": "aic", "bootstrap": 20}
    fit = dataprep.standardize_cpue(records, "catch_kg ~ year + ground + moon + targeting", family="gamma", **options)
    assert_allclose(reopened(fit, tmp_path).covariance(), fit.covariance())
    assert set(fit._state({})["records"]) == {"date", "catch_kg", "ground", "moon", "sole", "wrasse"}


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (biology.fit_length_weight, {"segmented": True}),
        (biology.fit_growth, {"curve": "richards", "spread": "proportional"}),
        (biology.fit_growth, {"minimum_length": 20}),
        (biology.fit_maturity, {"by": "length"}),
    ],
)
def test_a_curve_of_individual_fish_predicts_as_it_did(tmp_path, function, options):
    random = np.random.default_rng(0)
    age = random.integers(1, 12, 400)
    length = 70 * (1 - np.exp(-0.3 * age)) * random.normal(1, 0.08, 400)
    weight = length**3 * np.maximum(length / 45, 1) * random.lognormal(0, 0.05, 400)
    fish = pd.DataFrame({"age": age, "length": length, "weight": weight, "maturity": random.normal(length, 8) > 45})
    assert reopened(function(fish, **options), tmp_path).converged


def own_model(values):
    def objective(named, data):
        return {"data": -Normal(named["mean"], named["sd"]).log_prob(data["values"])}, {"twice": 2 * named["mean"]}

    parameters = {"mean": Parameter(0.0), "sd": Parameter(1.0, transform="log")}
    return Model(objective, parameters, {"values": torch.tensor(values, dtype=torch.float64)})


def test_a_model_of_ones_own_is_found_by_name_and_checked(tmp_path):
    model = own_model([1, 2, 3, 6])
    reopened(estimation.fit(model), tmp_path, model=model)
    backwards = estimation.load(tmp_path, model=replace(model, parameters=dict(reversed(model.parameters.items()))))
    assert_allclose(backwards.derived("twice")[["estimate", "se"]], [[6, np.std([1, 2, 3, 6])]], rtol=1e-6)
    with pytest.raises(InputError, match="needs its model"):
        estimation.load(tmp_path)
    with pytest.raises(InputError, match='differ in the parameter "slope"'):
        estimation.load(tmp_path, model=replace(model, parameters={**model.parameters, "slope": Parameter(0.0)}))
    with pytest.warns(estimation.ConvergenceWarning, match="the model or its data have changed"):
        assert not estimation.load(tmp_path, model=own_model([1, 2, 3, 7])).converged
