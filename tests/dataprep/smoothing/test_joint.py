"""Smoothers that are fitted inside the assessment."""

import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

import dataprep
import estimation
from dataprep.smoothing.joint.maturity import JointMaturity
from dataprep.smoothing.joint.sizes import JointSizes
from dataprep.smoothing.maturity.options import MaturityOptions
from dataprep.smoothing.maturity.smooth import MaturitySmoothing
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.smooth import Smoothing
from dataprep.smoothing.structures import STRUCTURES
from estimation import InputError, diagnostics
from estimation.advice.assumptions.settled import settle
from estimation.advice.projection.biology import BiologyForecasts
from estimation.diagnostics.refits.refit import RefitSpec
from estimation.diagnostics.refits.shortening import shortened
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.models.workings import evaluation_of, joint_estimates_of, model_of
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.inputs import Part
from estimation.stock.stock import as_given
from simulated_biology import simulate
from stocks import series
from validation import note

DATA = simulate(0)
MATURITY = [0.1, 0.3, 0.5, 0.8, 0.9]
RATES = DATA.weights[["year", "age"]].assign(natural_mortality=0.3 * np.exp((DATA.weights["year"] - 2000) / 50), cv=0.1)


def joint_sizes(table=DATA.weights, **options):
    return Part(JointSizes(Smoothing(table, SmoothOptions.parse(options))))


def joint_maturity(table=DATA.staged, **options):
    return Part(JointMaturity(MaturitySmoothing(table, MaturityOptions.parse(options))))


def covered(fit, truth):
    return (series(fit, "ssb", "lower") < truth) & (truth < series(fit, "ssb", "upper"))


def in_both_ways(data, structure):
    weight = dataprep.smooth_at_age(data.weights, structure=structure)
    maturity = dataprep.smooth_maturity(data.staged, structure="field" if structure == "field" else "level")
    return [estimation.fit(data.stock(weight.part(joint=each), maturity.part(joint=each))) for each in (False, True)]


@pytest.fixture(scope="module")
def fit():
    """Weight, maturity and M are all fitted inside, with forecasts to 2012."""
    years = {"years": (1991, 2012)}
    rates = joint_sizes(RATES, structure="field", sd_error=0.01, link_cohort=0.01, link_year=100, sd_field=0.5, **years)
    weight = joint_sizes(structure="level", **years)
    return estimation.fit(DATA.stock(weight, joint_maturity(**years), {"biology.natural_mortality": rates}))


@pytest.mark.slow
def test_ssb_and_its_errors_agree_with_those_of_two_stages():
    apart, joint = in_both_ways(DATA, "level")
    assert joint.converged
    assert_allclose(series(joint, "ssb"), series(apart, "ssb"), rtol=0.02)
    assert_allclose(series(joint, "ssb", "se"), series(apart, "ssb", "se"), rtol=0.1)
    assert covered(apart, DATA.ssb).mean() >= 0.8
    assert covered(joint, DATA.ssb).mean() >= 0.8
    assert np.isnan(joint.aic)


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::estimation.errors.ConvergenceWarning")
def test_joint_and_two_stage_intervals_both_cover_the_true_ssb():
    case = "100 simulated stocks, with smoothers fitted jointly"
    rows = []
    for seed, structure in enumerate(20 * list(STRUCTURES)):
        data = simulate(seed)
        apart, joint = in_both_ways(data, structure)
        change = np.log(series(joint, "ssb") / series(apart, "ssb"))
        rows.append(
            {
                "structure": structure,
                "converged": joint.converged,
                "difference": np.abs(change).mean(),
                "joint": covered(joint, data.ssb).mean(),
                "apart": covered(apart, data.ssb).mean(),
            }
        )
    table = pd.DataFrame(rows)
    means = table.drop(columns="structure").mean()
    note(case, "fits that converged", f"{means['converged']:.0%}")
    note(case, "mean difference in SSB from two stages", f"{means['difference']:.2%}")
    for way, words in (("joint", "joint"), ("apart", "two stages")):
        shown = f"{means[way]:.1%}, {table[way].sem():.1%}"
        note(case, f"coverage of 95% intervals for SSB, and its standard error: {words}", shown, "95%")
    assert means["converged"] >= 0.97
    assert table.groupby("structure")["difference"].mean().max() < 0.02
    assert 0.9 <= means["joint"] <= 0.98
    assert 0.9 <= means["apart"] <= 0.98


@pytest.mark.slow
def test_maturity_of_which_the_stock_says_nothing_is_as_it_was_alone():
    """No index is of SSB, and recruitment does not depend on it. So the two likelihoods only add."""
    alone = dataprep.smooth_maturity(DATA.staged, structure="field")
    apart = estimation.fit(DATA.stock([1, 2, 3, 4, 5], alone))
    joint = estimation.fit(DATA.stock([1, 2, 3, 4, 5], alone.part(joint=True)))
    assert joint.objective == pytest.approx(apart.objective + alone.objective, abs=1e-5)
    assert joint.aic == pytest.approx(apart.aic + alone.aic, abs=1e-4)
    assert_allclose(joint.tables()["maturity_smoothed"]["estimate"], alone.smoothed["estimate"], rtol=1e-4)
    assert_allclose(series(joint, "ssb", "se"), series(apart, "ssb", "se"), rtol=1e-3)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_each_sex_takes_its_own_rows_of_one_smoother(structure):
    table = pd.concat([DATA.weights.assign(sex="male", weight=2.0), DATA.weights.assign(sex="female", weight=3.0)])
    source = joint_sizes(table, structure=structure, years=(1989, 2011)).fit
    female, male = (Part(source, where=(("sex", sex),)) for sex in ("female", "male"))
    with workspace():
        model = CatchAtAge(DATA.stock(female, MATURITY, {"biology.male.weight": male}))
        weight = model.biology.sizes.weight(model.evaluate(model.declared.starts()))
    assert len(model.joint) == 1
    assert_allclose(weight[0, :, :, 0], np.broadcast_to(np.reshape([3.0, 2.0], (2, 1, 1)), (2, 20, 5)))


def test_ages_that_are_held_at_0_or_1_stay_there():
    table = DATA.staged.assign(mature=np.select([DATA.staged["age"] == 1, DATA.staged["age"] == 5], [0, 40], 20))
    with workspace():
        model = CatchAtAge(DATA.stock(1.0, joint_maturity(table)))
        mature = model.evaluate(model.declared.starts()).life.spawning.mature_weight
    assert_allclose(mature[0, 0, :, 0], np.tile([0, 0.5, 0.5, 0.5, 1], (20, 1)))


def test_a_peel_cuts_the_smoothers_data_and_forecasts_as_far_ahead():
    weight = joint_sizes(structure="field", years=(1991, 2020))
    stock = DATA.stock(weight, MATURITY, {"fleets.trawl.weight": weight})
    peeled = estimation.Stock(**shortened(as_given(stock), 2007, stock))
    (source,) = peeled.data.joint_inputs.values()
    assert source.observed()["year"].max() == 2007
    assert source.as_input()["year"].max() == 2017


def test_a_drawn_level_has_the_steps_of_its_random_walk():
    with workspace():
        model = CatchAtAge(DATA.stock(joint_sizes(structure="level"), MATURITY))
        named = model.declared.starts() | {
            "weight.sd_level": torch.tensor(0.3),
            "weight.rho_level_age": torch.tensor(0.6),
        }
        random = np.random.default_rng(0)
        levels = np.array([model.joint[0].draw("weight.level", named, random).numpy() for _ in range(30)])
    steps = np.diff(levels, axis=1).reshape(-1, 5)
    assert not levels[:, 0].any()
    assert_allclose(np.cov(steps.T), 0.09 * 0.6 ** np.abs(np.subtract.outer(range(5), range(5))), atol=0.015)


@pytest.mark.slow
def test_a_simulation_draws_the_smoothers_data_about_their_new_truth(fit):
    truth = estimation.simulate(fit, seed=1)
    assert not np.allclose(truth.parameters["weight.level"].ravel(), fit.derived("weight.level")["estimate"])
    for name, source in truth.stock.data.joint_inputs.items():
        own = {key.removeprefix(f"{name}."): each for key, each in truth.parameters.items() if key.startswith(name)}
        residuals = source.fitted(own)["residual"]
        assert not np.allclose(source.observed()["observed"], fit.stock.data.joint_inputs[name].observed()["observed"])
        assert abs(residuals.mean()) < 0.3
        assert 0.8 < residuals.std() < 1.2


@pytest.mark.slow
def test_a_joint_fit_reopens_with_its_smoothers_tables_and_figures(fit, tmp_path):
    fit.save(tmp_path)
    loaded = estimation.load(tmp_path)
    assert loaded.converged
    for name in ("weight_smoothed", "maturity_fitted", "natural_mortality_smoothed"):
        pd.testing.assert_frame_equal(loaded.tables()[name], fit.tables()[name], rtol=1e-6)
    assert "Smoothed inside the fit: maturity" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert pickle.loads(pickle.dumps(RefitSpec.of(loaded))).model().parameters.keys() >= {"weight.level"}


@pytest.mark.slow
def test_projections_follow_the_forecasts_of_weight_maturity_and_m(fit):
    def forecast(name):
        table = fit.tables()[f"{name}_smoothed"].pivot(index="year", columns="age", values="estimate")
        return (table.loc[[2011, 2012, 2012]] / table.loc[2008:2010].mean()).to_numpy()

    def factors(**settings):
        random = np.random.default_rng(0)
        forecasts = BiologyForecasts(
            model_of(fit), settle(model_of(fit), Advising(**settings)), random, 3, joint_estimates_of(fit)
        )
        return {name: each.numpy()[:, :, 0, 0, 0, 0] for name, each in forecasts.factors(evaluation_of(fit)).items()}

    expected = factors(uncertainty=[])
    assert_allclose(expected["mature_weight"][:, 0], forecast("weight") * forecast("maturity"))
    assert_allclose(expected["landed"][:, 0], forecast("weight"))
    assert_allclose(expected["m"][:, 0], forecast("natural_mortality"))
    spread = np.log(factors(runs=500)["m"]).std(axis=1)
    assert (spread[0] > 0.02).all()
    assert (spread[1] > spread[0]).all()


@pytest.mark.slow
def test_residuals_and_a_peel_can_be_had_from_a_joint_fit(fit):
    assert diagnostics.residuals(fit)["one_step"]["residual"].std() == pytest.approx(1, abs=0.25)
    retrospective = diagnostics.retrospective(fit, peels=1)
    assert not retrospective.warnings
    assert retrospective["mohn_rho"]["rho"].abs().max() < 0.3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"[smooth.weights]": '[smooth.weights]\njoint = "yes"'}, r"line \d+.*joint: this should be true or false"),
        ({"[cpue.logbooks]": "[cpue.logbooks]\njoint = true"}, r"only \[smooth.NAME\] and \[smooth_maturity.NAME\]"),
        ({"joint = true": "joint = true\ncompare = 2"}, "compare: this has no use"),
        ({"joint = true": "joint = true\nbackfill_years = 3"}, "backfill_years: this has no use"),
        ({'smooth = "weights"': 'smooth = "weights", covariance = false'}, "covariance: this has no use"),
        ({'{ smooth = "weights" }': "1.0"}, "joint: no assessment takes this stage"),
        ({'{ cpue = "logbooks" }': '{ smooth = "weights" }'}, "only these can be fitted jointly"),
    ],
)
def test_a_bad_use_of_joint_in_a_stock_file_is_refused(example, changes, message):
    path = example("workup")
    text = path.read_text()
    if not any("joint" in new and "joint" not in old for old, new in changes.items()):
        text = text.replace("[smooth.weights]", "[smooth.weights]\njoint = true")
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        dataprep.load_stock(path)
