"""Each of Stock Synthesis' patterns, set beside what version 3.30.25 reports for an edited copy of one small model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ss3_curves
from dataprep.formats.ss3.reading import read_model
from estimation import InputError
from ss3_curves import blocked

#: From its reports: the values at the places below, by sex and in each of 2011, 2017 and 2022 that differs.
ANSWERS = pd.read_csv(Path(__file__).with_name("selectivity_answers.csv"))
LENGTH_PLACES = [0, 9, 14, 19, 29, 42]
AGE_PLACES = [0, 2, 3, 5, 10, 20]


def edits(**given):
    return given


DOME = [45, -1, 4.5, 5]
AGE_DOME = [5, -1, 1.5, 3]
DOG_LEG = [8, 0.3, -0.4, -1]
RETAINED = [40, 3, 2, 4]
DYING = [30, 5, 0.3, 6]
KNOTS = [25, 40, 55, 70, -3, 0, 0.4, -0.5]
AGE_KNOTS = [2.5, 6, 13, -2, 0, -0.6]
WALK = [-1000, 0.2, 1, 0.6, -999, -0.3, 0.1]
CASES = {
    "logistic_males_offset": edits(length=["1 0 3 0"], lines=[50, blocked(12, 6), -4, 3, 0.8]),
    "logistic_females_offset": edits(length=["1 0 4 0"], lines=[50, 12, 4, blocked(-3, 2), 1.2]),
    "falling_logistic": edits(length=["1 0 0 0"], lines=[70, -12]),
    "old_double_normal": edits(length=["2 0 3 0"], lines=[*DOME, -3, -1, 4, 0.3, -0.5, 0.7, 0.8]),
    "double_normal_females_offset": edits(length=["24 0 4 0"], lines=[*DOME, -3, -1, 4, 0.3, -0.5, 0.7, 0.8]),
    "double_normal_between_bins": edits(length=["24 0 3 0"], lines=[*DOME, -1012, -1030, 4, 0.3, -0.5, 0.7, 0.8]),
    "double_normal_ends_by_block": edits(length=["24 0 0 0"], lines=[*DOME, blocked(-2, -999), blocked(-999, -0.5)]),
    "double_normal_ending_above_one": edits(length=["23 0 0 0"], lines=[*DOME, -999, 1.4]),
    "normal_limbs": edits(length=["22 0 0 0"], lines=DOME),
    "log_linear": edits(length=["6 0 0 4"], lines=[24, 70, -2, blocked(0, 1), 0.5, -1]),
    "log_linear_scaled": edits(length=["43 0 0 3"], lines=[15, 20, 11, 75, -2, 0, -1]),
    "log_linear_crowded": edits(length=["6 0 0 5"], lines=[30, 35, -2, -1, 0, 0.5, -1]),
    "log_linear_rounded": edits(length=["6 0 0 4"], lines=[20.1, 70.3, -2, 0, 0.5, -1]),
    "logistic_plateau": edits(length=["8 0 0 0"], lines=[50, 0.05, 0.5, -1.5, -1, 0.2, -1.6, 8]),
    "double_logistic": edits(length=["9 0 0 0"], lines=[blocked(35, 42), 0.3, 30, 0.2, 5, 1]),
    "range_of_lengths": edits(length=["11 0 0 0"], lines=[8, 30]),
    "straight_lines": edits(length=["21 0 0 3"], lines=[25, 50, 81, 0.1, 1, 0.4]),
    "thompson": edits(length=["25 0 0 0"], lines=[0.3, 0.4, 0.1]),
    "spline_from_first_knot": edits(length=["27 0 0 4"], lines=[10, 0.2, 1e30, *KNOTS]),
    "spline_scaled": edits(length=["42 0 0 4"], lines=[15, 40, 0, 1e30, -0.05, *KNOTS]),
    "generated_knots": edits(length=["27 0 0 4"], lines=[2, 0.2, 0, *KNOTS]),
    "dog_leg_of_males": edits(length=["24 0 1 0"], lines=[*DOME, -999, -999, 50, 0.5, blocked(0.2, -0.2), -1]),
    "dog_leg_of_females": edits(length=["1 0 2 0"], lines=[50, 12, 95, 0.5, -0.3, -1]),
    "mirrors_of_a_range": edits(
        length=["27 0 1 4", "5 0 0 1", "5 0 0 2"], lines=[0, 0.2, 0, *KNOTS, 50, 0, 0.2, -1, 12, 35, -1, 25]
    ),
    "domed_retention": edits(length=["1 4 0 0"], lines=[50, 12, 40, 3, blocked(999, 1), 4, 75, 4, -5, *DYING]),
    "rising_mortality": edits(length=["1 2 0 0"], lines=[50, 12, *RETAINED, 60, -5, blocked(0.3, 0.1), 0]),
    "mirrored_retention": edits(length=["1 1 0 0", "0 -1 0 0"], lines=[50, 12, *RETAINED]),
    "retention_at_age": edits(age=["12 2 0 0"], lines=[4, 2, 5, 1, 2, 1, 3, 2, 0.4, -1]),
    "from_a_youngest_age": edits(age=["312 0 1 0", "15 0 0 1"], lines=[4, 3, *DOG_LEG]),
    "whole_age_plateau": edits(age=["13 0 0 0"], lines=[6.4, 0.05, 0.3, 1.2, -1, 0.2, 0.8, 3.1]),
    "smooth_plateau": edits(age=["18 0 0 0"], lines=[6.4, 0.05, 0.3, 1.2, -1, 0.2, 0.8, 3.1]),
    "logit_at_each_age": edits(age=["214 0 0 0"], lines=[12, -2, -999, 1, blocked(3, 5), 6, -999, 4, *[-999] * 13]),
    "half_normal": edits(age=["16 0 2 0"], lines=[-0.8, 2, 20, 0.3, -0.4, -1]),
    "walk_that_ends": edits(age=["17 0 0 -6"], lines=WALK),
    "walk_from_an_age_left_out": edits(age=["17 0 0 4"], lines=[-1000, -0.9, 0.5, 0.2, -0.3]),
    "walk_scaled": edits(age=["41 0 0 6"], lines=[3, 5, *WALK]),
    "double_logistic_at_age": edits(age=["19 0 0 0"], lines=[4, 1.2, 12, 0.6, 2, 0]),
    "double_normal_between_ages": edits(age=["20 0 4 0"], lines=[*AGE_DOME, -1002, -1012, 1, 0.3, -0.5, 0.7, 0.8]),
    "double_normal_at_age": edits(age=["120 0 3 0"], lines=[*AGE_DOME, -3, -1, 1, 0.3, -0.5, 0.7, 0.8]),
    "thompson_at_age": edits(age=["126 0 0 0"], lines=[0.9, 0.4, 0.2]),
    "spline_at_age": edits(age=["227 0 0 3"], lines=[0, -1.5, -0.1, *AGE_KNOTS]),
    "spline_from_first_age": edits(age=["27 0 0 3"], lines=[10, -1.5, -0.1, *AGE_KNOTS]),
    "spline_scaled_at_age": edits(age=["42 0 0 3"], lines=[5, 16, 0, 1, -0.1, *AGE_KNOTS]),
    "walks_by_sex": edits(
        age=["44 0 0 4"], lines=[2, 1, 5, -0.3, 1, -999, blocked(0.2, 0.5), -0.4, 0.7, 0.2, -1000, -999]
    ),
    "logits_by_sex": edits(age=["45 0 0 4"], lines=[2, 1, 6, -0.3, -9, -999, 3, 9, -7, 0, -1000, -999]),
    "field_at_age": edits(
        age=["12 0 0 0"],
        lines=[4, 2],
        field=["1 2014 2019 2 5 1 1 2 5 1 3", "0 4 0.7 1 1 0 -1", "-1 1 0.4 0 1 0 -1", "-1 1 -0.3 0 1 0 -1"],
    ),
    "field_at_length": edits(
        length=["1 0 0 0"],
        lines=[50, 12],
        field=[
            "1 2014 2019 18 23 19 1 1 5 3 1",
            "0 4 0.7 1 1 0 -1",
            "0 4 1.2 1 1 0 -1",
            "-1 1 0.4 0 1 0 -1",
            "-1 1 -0.3 0 1 0 -1",
        ],
    ),
}

#: Our limbs are stretched as in the pattern at age, which differs from this one's in the fifth decimal.
TOLERANCES = {"logistic_plateau": 1e-4}


@pytest.fixture
def model_of(shared, tmp_path):
    def read(**case):
        model = read_model(ss3_curves.edited(shared / "assessments/ss3/ss3_simple_small", tmp_path / "model", **case))
        for field in model.control.selectivity_fields:
            field.deviations = np.sin(np.arange(field.deviations.size)).reshape(field.deviations.shape)
        model.forget_reads()
        return model

    return read


def assert_as_reported(curves, case):
    answers = ANSWERS[ANSWERS["case"] == case]
    assert len(answers)
    for _, kind, fleet, sex, year, *expected in answers.itertuples(index=False):
        places = LENGTH_PLACES if kind.startswith("length") else AGE_PLACES
        found = curves[kind, fleet][sex, year - 2011, places]
        assert_allclose(found, expected, rtol=1e-5, atol=TOLERANCES.get(case, 1e-7), err_msg=f"{kind} in {year}")


@pytest.mark.parametrize("case", CASES)
def test_a_pattern_gives_the_reported_curves_and_leaves_nothing_unread(model_of, case):
    model = model_of(**CASES[case])
    assert_as_reported(ss3_curves.converted(model).curves, case)
    assert [each.path for each in model.unread() if "selectivity" in each.path] == []


@pytest.mark.parametrize(("case", "reported"), [("field_at_age", 42.1749), ("field_at_length", 40.2818)])
def test_deviations_by_year_and_bin_have_the_reported_likelihood(model_of, case, reported):
    assert ss3_curves.converted(model_of(**CASES[case])).deviations_term == pytest.approx(reported, abs=1e-4)


def test_a_mirror_of_a_range_may_come_before_the_curve_that_it_mirrors(model_of):
    model = model_of(**CASES["mirrors_of_a_range"])
    model.control.selectivity[1].by_length.lines[7].phase = 2
    converted = ss3_curves.converted(model, order=[3, 1, 2])
    assert_as_reported(converted.curves, "mirrors_of_a_range")
    fleets = converted.conversion.draft.settings["fleets"]
    first_knots = [fleets[name]["length_selectivity"]["log_values"][0] for name in ("SURVEY2", "FISHERY")]
    assert first_knots[0]["shared"] == first_knots[1]["shared"]


def test_a_knot_with_a_positive_phase_is_fixed_with_a_note(model_of):
    model = model_of(length=["27 0 0 4"], lines=[0, 0.2, 0, *KNOTS])
    model.control.selectivity[1].by_length.lines[4].phase = 2
    draft = ss3_curves.drafted(model).draft
    draft.stop_if_unsupported()
    assert draft.settings["fleets"]["FISHERY"]["length_selectivity"]["knots"] == KNOTS[:4]
    assert any("cannot fit it to the data" in note for note in draft.notes)


def test_a_walk_lists_only_the_ages_at_which_it_changes(model_of):
    model = model_of(age=["17 0 0 8"], lines=[-1000, 0, 1, 0.5, -999, 0, 0, 0, 0])
    curve = ss3_curves.drafted(model).draft.settings["fleets"]["FISHERY"]["selectivity"]
    assert curve == {"form": "increments", "knots": [1, 2, 4], "log_increments": [1, 0.5], "within": [1, 20]}


def test_a_mirror_of_retention_at_length_kills_all_its_discards(model_of):
    model = model_of(length=["1 2 0 0", "0 -1 0 0"], lines=[50, 12, *RETAINED, -50, 1, 0.3, 0])
    fleets = ss3_curves.drafted(model).draft.settings["fleets"]
    assert fleets["FISHERY"]["discards"]["mortality"] == 0.3
    assert fleets["SURVEY1"]["discards"] == {"length_retention": {"same_as": "FISHERY"}}


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (edits(length=["8 0 0 1"], lines=CASES["logistic_plateau"]["lines"]), "ends at the oldest age's length"),
        (edits(length=["24 0 0 0"], lines=[*DOME, blocked(-3, -1005), 0]), "a code of -999 or below that changes"),
        (edits(length=["27 0 0 3"], lines=[0, 0, 0, 50, 40, 60, -1, 0, 1]), "knots that .* do not rise"),
        (edits(length=["11 0 0 0"], lines=[30, 8]), "that is empty"),
        (edits(length=["1 0 0 0"], age=["0 1 0 0"], lines=[50, 12, 5, 1, 2, 1]), "at age beside selectivity at length"),
        (edits(age=["41 0 0 6"], lines=[3, 9, *WALK]), "scaled by ages beyond"),
        (edits(age=["19 0 0 0"], lines=[blocked(4, 5), 1, 12, 0.6, 2, 0.5]), "only partly an offset"),
        (edits(age=["12 0 0 0", "15 0 1 1"], lines=[4, 2, *DOG_LEG]), "a mirror with a dog-leg"),
        (
            edits(age=["12 0 0 0"], lines=[4, 2], field=["1 2014 2019 2 5 1 0 2 5 2 0", "0 4 1 1 1 0 -1"]),
            "a rule other",
        ),
    ],
)
def test_what_cannot_come_over_is_refused_by_name(model_of, case, message):
    with pytest.raises(InputError, match=message):
        ss3_curves.converted(model_of(**case))


def test_beside_empirical_weights_only_a_fisherys_length_selectivity_is_refused(model_of):
    model = model_of(length=["1 0 0 0", "1 0 0 0"], lines=[50, 12, 40, 8])
    model.control.reads_weights = True
    with pytest.raises(InputError, match=r"FISHERY: .* beside empirical weights") as raised:
        ss3_curves.converted(model)
    assert "SURVEY1" not in str(raised.value)


def test_pattern_24_of_an_old_version_is_what_pattern_2_is_now(model_of):
    model = model_of(**CASES["old_double_normal"] | {"length": ["24 0 3 0"]})
    model.version = "3.30.18"
    converted = ss3_curves.converted(model)
    assert_as_reported(converted.curves, "old_double_normal")
    assert any("version 3.30.18" in note for note in converted.conversion.draft.notes)
