"""The three findings that Ianelli and Fournier's drifting-parameter model should repeat on simulated data."""

import numpy as np
import pytest
import torch

import dataprep
import estimation
import simulated
from stocks import points
from validation import note


def load(folder, **options):
    path = dataprep.write_example("drifting-catchability", folder)
    simulated.write(simulated.drifting(**options), folder)
    return dataprep.load_stock(path).replace({"advice": None})


@pytest.fixture(scope="module")
def with_step(tmp_path_factory):
    return estimation.fit(load(tmp_path_factory.mktemp("step")))


@pytest.fixture(scope="module")
def without_step(tmp_path_factory):
    return estimation.fit(load(tmp_path_factory.mktemp("flat"), step=1.0))


def rise_in_catchability(fit):
    catchability = fit.series.query("quantity == 'survey.catchability'")["estimate"].to_numpy()
    return catchability[17:22].mean() / catchability[8:13].mean()


def log_depletion(named):
    return torch.log(named["ssb"][-1] / named["ssb"][0])


def profile(fit, shift):
    """How far the objective rises when log depletion is held this far from its estimate."""
    held = fit.derived(log_depletion)["estimate"][0] + shift
    refit = estimation.fit(
        fit.stock, start=fit, extra_terms=lambda named: {"held": 1e4 * (log_depletion(named) - held) ** 2}
    )
    return refit.objective - refit.components["held"] - fit.objective


def test_a_step_in_survey_catchability_shows_and_none_is_invented(with_step, without_step):
    step, none = map(rise_in_catchability, (with_step, without_step))
    note("Simulated drift", "rise in survey q, with (without) a step", f"{step:.2f} ({none:.2f})", "2 (1)")
    assert step > 1.5
    assert none == pytest.approx(1, abs=0.15)


def test_unidentified_initial_numbers_are_named(with_step):
    assert with_step.converged
    assert any("initial.log_numbers[14]" in finding.parameters for finding in with_step.check())


@pytest.mark.slow
def test_the_depletion_profile_is_wider_with_fishery_data_alone(without_step):
    alone = estimation.fit(without_step.stock.replace({"surveys": None}))
    assert alone.converged
    rises = np.array([[profile(fit, shift) for shift in (-0.3, 0.3)] for fit in (alone, without_step)])
    shown = "{:.2f} ({:.2f})".format(*rises.mean(axis=1))
    note("Simulated drift", "rise of the profile at 0.3 in log depletion, without (with) the survey", shown)
    assert (rises[0] < rises[1]).all()


def test_the_example_gives_next_years_yield_at_f40_with_its_error(example):
    advice = estimation.fit(dataprep.load_stock(example("drifting-catchability"))).advice
    value, se = (points(advice, column)["yield_next_at_f_spr_40"] for column in ("estimate", "se"))
    runs = advice.projections.query("scenario == 'target F' and quantity == 'catch'").iloc[0]
    note("Drifting parameters", "next year's yield at F40% (SE); none is published", f"{value:.4g} ({se:.3g})", "")
    assert runs["median"] == pytest.approx(value, rel=0.1)
    assert np.log(runs["upper"] / runs["lower"]) / 3.92 == pytest.approx(se / value, rel=0.3)
