"""The three findings that Ianelli and Fournier's drifting-parameter model should repeat on simulated data."""

import numpy as np
import pytest

import dataprep
import estimation
import simulated
from estimation import diagnostics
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


@pytest.mark.slow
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
    limits = [diagnostics.profile(fit, "depletion").facts() for fit in (alone, without_step)]
    shown = "{lower:.2f} to {upper:.2f}"
    note(
        "Simulated drift",
        "profile limits of depletion, without (with) the survey",
        "{} ({})".format(*map(shown.format_map, limits)),
    )
    assert limits[0]["upper"] / limits[0]["lower"] > limits[1]["upper"] / limits[1]["lower"]


def test_the_example_gives_next_years_yield_at_f40_with_its_error(example):
    advice = estimation.fit(dataprep.load_stock(example("drifting-catchability"))).advice
    value, se = (points(advice, column)["yield_next_at_f_spr_40"] for column in ("estimate", "se"))
    runs = advice.projections.query("scenario == 'target F' and quantity == 'catch'").iloc[0]
    note("Drifting parameters", "next year's yield at F40% (SE); none is published", f"{value:.4g} ({se:.3g})", "")
    assert runs["median"] == pytest.approx(value, rel=0.1)
    assert np.log(runs["upper"] / runs["lower"]) / 3.92 == pytest.approx(se / value, rel=0.3)
