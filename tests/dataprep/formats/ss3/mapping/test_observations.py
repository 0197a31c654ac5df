"""Each of Stock Synthesis' options for data, against what version 3.30.25 gives at the same values.

Its answers are from running each variant with `-nohess -stopph 0`.
"""

from pathlib import Path

import pandas as pd
import pytest

import dataprep
import estimation
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.components import by_component, joined
from dataprep.formats.ss3.proof.evaluating import evaluate_at_starts
from dataprep.formats.ss3.reading import read_model
from estimation import InputError
from estimation.report.files import write_folder
from tests.support import ss3_observations as edits
from tests.support.ss3_observations import VARIANTS, line, write_variant

ANSWERS = pd.read_csv(Path(__file__).with_name("observation_answers.csv"), index_col="variant")


@pytest.fixture
def converted(shared, tmp_path):
    def convert(changes):
        starter = write_variant(shared / "assessments" / "ss3" / "ss3_simple_small", tmp_path, changes)
        return map_model(read_model(starter))

    return convert


def misread(shared, name):
    return map_model(read_model(shared / "faults" / "converters" / "ss3" / name / "starter.ss")).draft


@pytest.mark.parametrize("name", VARIANTS)
def test_each_part_of_the_likelihood_is_that_of_stock_synthesis(converted, name):
    conversion = converted(VARIANTS[name])
    terms = by_component(evaluate_at_starts(conversion.draft)[0])
    constants = joined(conversion.constants)
    theirs = joined(ANSWERS.loc[name].to_dict())
    ours = {component: terms.get(component, 0) + constants.get(component, 0) for component in theirs}
    assert ours == pytest.approx(theirs, abs=0.003, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "twin"), [("float_q_prior", "float_q"), ("float_q_block", "float_q"), ("q_biasadj_fixed", "q_fixed")]
)
def test_what_stock_synthesis_ignores_about_q_changes_nothing(shared, name, twin):
    assert misread(shared, name).settings["surveys"] == misread(shared, twin).settings["surveys"]


@pytest.mark.slow
def test_a_floating_q_leads_to_the_ssb_of_stock_synthesis(shared, tmp_path):
    write_folder(tmp_path, misread(shared, "float_q_prior").files())
    fit = estimation.fit(dataprep.load_stock(tmp_path / "stock.toml").replace({"advice": None}))
    assert fit.converged
    assert fit.series.query("quantity == 'ssb' and year == 2022")["estimate"].item() == pytest.approx(9553, rel=1e-3)


def test_an_estimated_sd_without_its_log_is_refused(shared):
    with pytest.raises(InputError, match="sd_offset, with an index's extra SD"):
        misread(shared, "sd_offset0")


def test_rows_that_are_switched_off_or_outside_the_years_are_counted_in_a_note(converted):
    changes = {("data", r"^2012 7 3 "): "2012 7 -3 ", ("data", r"^2013 7 3 "): "-2013 7 3 "}
    draft = converted(changes | {("data", r"^2014 7 3 "): "2024 7 3 "}).draft
    assert list(draft.tables["SURVEY2_index.csv"]["year"]) == [2011, *range(2015, 2023)]
    assert "Indices that are switched off or outside the years are left out: 3." in draft.notes


def test_a_version_without_a_least_sample_size_keeps_small_ones(converted):
    changes = edits.controls("-1 0.001 0 0 0 0\n" * 3, "-1 0.001 0 0 0 0") | edits.lengths(2012, 1, "7 1 3 0 0.25")
    assert converted(changes).draft.tables["FISHERY_length_composition.csv"]["sample_size"].min() == 0.25


def test_an_early_version_sees_a_fleets_first_month_at_that_instant(converted):
    changes = edits.ages(2012, 1, "1 1 3 0 2 1 -1 25") | edits.ages(2013, 1, "4 1 3 0 2 1 -1 25")
    headings = {(name, r"\A"): "#V3.30.11.00\n" for name in ("data", "control", "starter", "forecast")}
    surveys = converted(changes | headings).draft.settings["surveys"]
    assert surveys["FISHERY_samples"]["month"] == 1
    assert surveys["FISHERY_samples_2"]["size_steps"] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (edits.index(0, -2), "gamma errors"),
        ({("control", r"^1 #_sd_offset"): "0 #"}, "sd_offset, with mean sizes at age"),
        (edits.index(2), "the F of a fleet that never fishes"),
        ({("data", r"^2012 7 3 "): "2011 9 3 "}, "two rows in one sub-season"),
        (edits.q("3 0 0 0 1", line(-4), line(0.1, 2)), "an estimated link"),
        (edits.lengths(2012, 1, "7 1 3 1 50"), "a fleet that discards nothing"),
        (edits.lengths(2012, 1, "-7 1 3 0 50") | edits.lengths(2013, 1, "-1007 -1 3 0 1"), "whose rows differ"),
        ({("data", r" 76 80 90$"): " 76.5 77 90"}, "finer than the population's"),
        ({("data", r" 13 14 15$"): " 13 14.5 15"}, "not whole ages"),
        (edits.length_ranges(3, 47, 60), "no range of the population's length bins"),
    ],
)
def test_what_cannot_come_over_is_named(converted, changes, message):
    with pytest.raises(InputError, match=message):
        converted(changes)
