"""Each option of fishing and of structure, against Stock Synthesis 3.30.25 at the files' starting values."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ss3_fisheries
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.components import by_component
from dataprep.formats.ss3.proof.evaluating import evaluate_at_starts
from dataprep.formats.ss3.reading import read_model
from estimation import InputError
from ss3_fisheries import POPE, PREDATOR, RETAINING, SEASONS, after, discard_data, f_method, lines, moving, settlements

ONLY_BYCATCH = f_method(2, 3, "0.2 1 0") | {"FISHERY  # 1": "2 -1 1 1 0 FISHERY", "SURVEY2  # 3": after("1 1 1 0 0 0")}
ANSWERS = pd.read_csv(Path(__file__).with_name("fishing_answers.csv"), index_col="variant")


@pytest.fixture
def converted(shared, tmp_path):
    example = shared / "assessments/ss3/ss3_simple_small"
    return lambda edits: map_model(read_model(ss3_fisheries.write(example, tmp_path / "model", edits)))


@pytest.mark.parametrize("variant", ss3_fisheries.VARIANTS)
def test_an_option_gives_the_answers_of_stock_synthesis(converted, variant):
    conversion = converted(ss3_fisheries.VARIANTS[variant])
    terms, ssb = evaluate_at_starts(conversion.draft)
    theirs = ANSWERS.loc[variant]
    assert_allclose(ssb.iloc[[0, -1]], theirs[["first_ssb", "last_ssb"]], rtol=2e-5)
    components = theirs.drop(["first_ssb", "last_ssb"])
    ours = [by_component(terms).get(name, 0) + conversion.constants[name] for name in components.index]
    assert_allclose(ours, components, rtol=2e-5, atol=1e-3)


@pytest.mark.parametrize(
    ("phase", "f"),
    [
        (1, {"upper": 3, "start": 0.2}),
        (3, {"upper": 3, "start_from_catch": True}),
        (-1, {"upper": 3, "start": 0.2, "fixed": True}),
        (11, {"upper": 3, "solved": True}),
        (99, {"upper": 3, "solved": True}),
    ],
)
def test_the_phase_of_a_fleet_decides_how_its_f_is_found(converted, phase, f):
    """The starter's last phase is 10."""
    conversion = converted(f_method(4, 3, f"1 0.2 {phase}\n-9999 1 1\n4"))
    assert conversion.draft.settings["fleets"]["FISHERY"]["f"] == f


@pytest.mark.parametrize(
    ("edits", "reason"),
    [
        ({"months/season": "3"}, "less than 12 months"),
        (f_method(2, 3, "0.2 1 1\n1 2013 1 0.4 0.3 99"), "hybrid in others"),
        (POPE | PREDATOR | {"FracFemale": after(lines(0.06))}, "a predator under Pope"),
        ({"1 0 0 0 # 1 FISHERY": "1 3 0 0"}, "discards all its fish"),
        (discard_data(1, 1, -2, 900, 0.3), "a fleet that has no retention"),
        (RETAINING | discard_data(1, 1, -2, 900, 0.3) | {"2016 1 1 ": ""}, "from a time without catch"),
        (ONLY_BYCATCH, "no fleet whose catch is fitted"),
        (settlements(3, [(3, 1, 0), (9, 1, 0)], (0, 0)) | SEASONS | {"spawn_month": "5"}, "two different years"),
        (moving(0, [(1, "1 2 2 8")], (-3, -1)) | {"spawn_month": "6"}, "before they settle"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(converted, edits, reason):
    with pytest.raises(InputError, match=reason):
        converted(edits)


def test_a_predator_is_sampled_through_the_season_whatever_its_timing(converted):
    seals = ss3_fisheries.fourth_fleet("4 1 1 1 0 SEALS", "0 3 0 0") | {"FracFemale": after(lines(0.06))}
    sample = {"2012 7 1 3 0 50": after("2012 3 4 3 0 20" + " 1" * 50)}
    assert "length_composition" in converted(seals | sample).draft.settings["fleets"]["SEALS"]


def test_before_3_30_22_initial_catches_count_dead_discards_and_share_the_last_error(shared, tmp_path):
    edits = POPE | SEASONS | ss3_fisheries.RETAINING
    model = read_model(ss3_fisheries.write(shared / "assessments/ss3/ss3_simple_small", tmp_path / "model", edits))
    model.version = "3.30.21"
    catches = map_model(model).draft.settings["fleets"]["FISHERY"]["initial_catch"]
    assert [(each["value"], each["sd"], each["with_discards"]) for each in catches] == [
        (1500, 0.3, True),
        (2500, 0.3, True),
    ]
