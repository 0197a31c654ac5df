"""Each of Stock Synthesis' options for biology gives its answers.

biology_answers.csv has what version 3.30.25 reported at the starting values of each edited model.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estimation
from dataprep.formats.draft import Draft
from dataprep.formats.ss3.mapping.biology.life_history import biology
from dataprep.formats.ss3.mapping.biology.weights import gear_weight
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.evaluating import evaluate_at_starts
from dataprep.formats.ss3.reading import read_model
from ss3_biologies import (
    CESSATION,
    EDITS,
    K_IN_BLOCKS,
    OPTIONS,
    RICHARDS,
    SEASONS,
    in_blocks,
    k_by_age,
    line,
    mortality,
    write_edited,
)

ANSWERS = pd.read_csv(Path(__file__).with_name("biology_answers.csv"), index_col="case")
FROM_WEIGHTS = {"do not read wtatage": "1"}
# The columns are year, season, sex, pattern, season of birth, fleet, and the ages 0 to 2.
WEIGHTS = """2
-2000 -1 1 1 1 -2   0 1 2
-2000 -1 2 1 1 -2   0 1 2
 2011  1 1 1 1  0   3 4 5
 2020  1 1 1 1  0   6 7 8
-2015  1 2 1 1  1   7 8 9
 2012  1 1 1 1  1   1 1 1
-9999  0 0 0 0  0   0 0 0
"""


@pytest.fixture
def edited(shared, tmp_path):
    def read(edits, weights=None, version=None):
        starter = write_edited(shared / "assessments" / "ss3" / "ss3_simple_small", tmp_path, edits)
        if weights:
            (tmp_path / "wtatage.ss").write_text(weights)
        model = read_model(starter)
        model.version = version or model.version
        return model

    return read


def conversion_of(model):
    return Conversion(model, Draft(Path("starter.ss"), "a test"))


def evaluated(model):
    draft = map_model(model).draft
    draft.stop_if_unsupported()
    return evaluate_at_starts(draft)


@pytest.mark.parametrize("case", EDITS)
def test_an_option_gives_the_ssb_and_the_fit_to_lengths_of_stock_synthesis(edited, case):
    terms, ssb = evaluated(edited(EDITS[case]))
    answer = ANSWERS.loc[case]
    assert_allclose(ssb[[2011, 2022]], answer[["first_ssb", "last_ssb"]], rtol=1e-5)
    lengths = sum(term for name, term in terms.items() if "length_composition" in name)
    assert lengths == pytest.approx(answer["length_compositions"], abs=0.01)


def test_one_sex_with_a_negative_code_counts_only_its_females_in_ssb(shared):
    starter = shared / "assessments" / "ss3" / "ss3_ss3sim_cod" / "starter.ss"
    whole, females = (read_model(starter) for _ in range(2))
    females.data.sex_code = -1
    females.control.biology.fraction_female[0].value = 0.4
    assert_allclose(evaluated(females)[1], 0.4 * evaluated(whole)[1], rtol=1e-8)


def test_rows_of_weights_fill_later_years_fleets_and_ages(edited):
    conversion = conversion_of(edited(FROM_WEIGHTS, WEIGHTS))
    settings = biology(conversion)
    fishery = gear_weight(conversion, 1, "fishery")
    tables = conversion.draft.tables
    assert settings["spawning_weight"] == settings["male"]["weight"] == [0, 1, *[2] * 19]
    # No row of fleet 0 has a negative year, so its last one fills the rest.
    assert tables[settings["weight"]][20].tolist() == [5, *[2] * 8, 8, 8, 8]
    by_sex = tables[fishery["weight"]].pivot(index="sex", columns="year", values=20)
    assert by_sex.to_numpy().tolist() == [[2, 1, *[2] * 10], [*[2] * 4, *[9] * 8]]


def test_a_missing_row_of_weights_is_named(edited):
    conversion = conversion_of(edited(FROM_WEIGHTS, WEIGHTS.replace("-2000 -1 2", "-2013 -1 2")))
    with pytest.raises(estimation.InputError, match=r"fleet 0 lacks a row for males .* 2011"):
        biology(conversion)


@pytest.mark.parametrize(
    ("edits", "key", "earlier", "later"),
    [
        (OPTIONS["Lorenzen over ages"], "natural_mortality.looks_back", None, True),
        ({"plus group size": "0"}, "growth.plus_group_z", 0, None),
        (K_IN_BLOCKS | SEASONS, "growth.increments.plus_group", "averaged", "mixed"),
        (RICHARDS | {"L_at_Amax_Fem": line(70, blocks=1)} | in_blocks(60), "growth.increments.may_shrink", None, False),
        (SEASONS | {"spawn_month": "3", "1 1 1 0": "1 6 1 0"}, "z_before_spawning", pytest.approx(0.4 * 12 / 5), None),
    ],
)
def test_a_model_keeps_the_equations_of_its_version(edited, edits, key, earlier, later):
    for version, expected in (("3.30.22", earlier), ("3.30.25", later)):
        settings = biology(conversion_of(edited(edits, version=version)))
        assert pd.json_normalize(settings).iloc[0].to_dict().get(key) == expected


def test_sex_change_from_recruits_of_one_sex_alone_gets_a_note(edited):
    model = edited(OPTIONS["females become males"])
    model.control.biology.fraction_female[0].value = 1.0
    conversion = conversion_of(model)
    biology(conversion)
    assert any("no recruits at all" in note for note in conversion.draft.notes)


def test_an_amax_beyond_the_oldest_age_is_not_the_asymptote(edited):
    model = edited({"for L2": "25", "CV_old_Fem": line(0.06)}, version="3.30.16")
    growth = biology(conversion_of(model))["growth"]
    assert "linf" not in growth
    assert (growth["second_age"], growth["old_spread_age"]) == (25, 20)


def test_a_gear_whose_data_need_no_weights_may_lack_them(edited):
    rows = "".join(f"-2000 1 {sex} 1 1 {fleet} 0 1 2\n" for sex in (1, 2) for fleet in (-2, -1, 0))
    conversion = conversion_of(edited(FROM_WEIGHTS, f"2\n{rows}-9999 0 0 0 0 0 0 0 0\n"))
    assert gear_weight(conversion, 3, "survey_of_numbers") == {}
    with pytest.raises(estimation.InputError, match="fleet 1 lacks a row"):
        gear_weight(conversion, 1, "fishery")


def test_a_negative_bound_of_richards_shape_is_kept(shared):
    model = read_model(shared / "faults" / "converters" / "ss3" / "richards_negative_bound" / "starter.ss")
    shape = biology(conversion_of(model))["growth"]["shape"]
    assert (shape["lower"], shape["upper"]) == (-3, 3)


def test_a_cohort_multiplier_of_zero_is_one_and_a_decay_of_minus_997_is_no_growth(shared):
    folder = shared / "faults" / "converters" / "ss3"
    base, cohort_zero, plus_997 = (
        evaluated(read_model(folder / name / "starter.ss"))[1] for name in ("base", "cohort_zero", "plus_997")
    )
    assert_allclose(cohort_zero, base)
    assert np.all(plus_997 < base)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        (CESSATION | mortality("2\n5", line(0.1), line(0)), "Lorenzen's M with growth that ceases"),
        (
            K_IN_BLOCKS | mortality("2\n5", line(0.1, blocks=1), line(0)) | in_blocks(0.2, 62, 0.2),
            "both M and growth vary",
        ),
        (k_by_age(5, "20 2"), "K of the oldest age alone"),
        ({"CohortGrowDev": line(1.1, blocks=1)} | in_blocks(1.2), "other than 1 before growth first changes"),
    ],
)
def test_what_cannot_be_converted_is_named(edited, edits, message):
    with pytest.raises(estimation.InputError, match=message):
        evaluated(edited(edits))
