"""The reader takes what Stock Synthesis takes. Numbers in this file are from running version 3.30.25 on the edits."""

import gzip
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ss3_layouts as layouts
from dataprep.formats.ss3.reading import read_model, with_estimates
from estimation.errors import InputError
from ss3_layouts import put, rewrite

DEVIATIONS = re.compile(r"Early_|Main_|Late_|ForeRecr|Impl_err|F_fleet|.*_DEV")
WITH_REPORTS = [
    "black_rockfish_wa_2023",
    "bsai_flathead_2024",
    "bsai_skate_2023",
    "goa_pcod_2022",
    "gopher_rockfish_2019",
]


@pytest.fixture
def folder(shared, tmp_path):
    return layouts.copy_of(shared, tmp_path / "model")


def read(folder, layout=None):
    if layout:
        layout(folder)
    return read_model(folder / "starter.ss")


def all_lines(model):
    return [line for lines in model.control.in_order.values() for line in lines]


def numbers(lines):
    return [[line.lower, line.upper, line.value, line.phase] for line in lines]


def values(model):
    """Everything that estimates replace."""
    control = model.control
    deviations = [each.deviations.ravel() for each in (*all_lines(model), *control.selectivity_fields)]
    lines = [line.value for line in all_lines(model)]
    return np.concatenate([lines, control.recruitment.deviations, control.fishing.rates["value"], *deviations])


@pytest.mark.slow
def test_every_stored_model_is_read_and_its_par_file_fits_it(shared):
    starters = sorted(shared.glob("*/**/starter.ss"))
    assert len(starters) >= 50
    for starter in starters:
        model = read_model(starter)
        for par in starter.parent.glob("*.par"):
            summary = starter.with_name("ss_summary.sso")
            from_par = values(with_estimates(model, par))
            if model.data.tags is None:  # the summary has no tags
                assert_allclose(
                    values(with_estimates(model, summary)), from_par, rtol=1e-5, atol=1e-9, err_msg=str(par)
                )


@pytest.mark.parametrize("name", WITH_REPORTS)
def test_each_line_has_the_bounds_and_the_estimate_that_the_report_gives_it(shared, name):
    report = shared / f"assessments/ss3/ss3_{name}/Report.sso.gz"
    model = with_estimates(read(report.parent), report)
    table = gzip.decompress(report.read_bytes()).decode("latin-1").partition("Num Label Value")[2]
    rows = [line.split() for line in table.partition("Number_of")[0].splitlines()[1:] if line[:1].isdigit()]
    stored = [[float(row[column]) for column in (5, 6, 2)] for row in rows if not DEVIATIONS.match(row[1])]
    assert_allclose([row[:3] for row in numbers(all_lines(model))], stored, rtol=1e-5)


def test_the_deviations_of_a_par_file_go_to_their_years(shared):
    folder = shared / "assessments/ss3/ss3_hake_2018"
    model = with_estimates(read(folder), folder / "ss3.par")
    rows = [line.split() for line in (folder / "ss_summary.sso").read_text().splitlines()]
    stored = {row[0]: row[1] for row in rows if len(row) > 1}
    deviations = model.control.recruitment.deviations
    for label, year in {"Early_InitAge_3": 1963, "Main_RecrDev_1980": 1980, "Late_RecrDev_2017": 2017}.items():
        assert deviations[year] == pytest.approx(float(stored[label]), rel=1e-5)
    line = model.control.selectivity[1].by_age.lines[3]
    deviation = line.deviations[line.deviation_years.index(2005)]
    assert deviation == pytest.approx(float(stored["AgeSel_P4_Fishery(1)_DEVadd_2005"]), rel=1e-5)


def test_a_starter_that_reads_the_par_file_takes_fixed_values_from_it_too(shared, tmp_path):
    folder = layouts.copy_of(shared, tmp_path / "model", answers=["ss3.par"])
    rewrite(folder / "starter.ss", r"^0( #.*init values)", r"1\1")
    rewrite(folder / "ss3.par", r"(MGparm\[1\]:\s+)\S+", r"\g<1>0.123")
    assert read(folder).control.biology.lines[1, 1].mortality[0].value == 0.123

    rewrite(folder / "ss3.par", r"^#.*", "")  # Stock Synthesis needs no labels
    assert read(folder).control.biology.lines[1, 1].mortality[0].value == 0.123

    (folder / "ss3.par").unlink()
    with pytest.raises(InputError, match="neither is in the folder"):
        read(folder)


def test_the_estimates_of_another_model_are_refused_by_name(shared, folder):
    with pytest.raises(InputError, match=r"expected 22 values for biology \(MGparm\), but found 14"):
        with_estimates(read(folder), shared / "assessments/ss3/ss3_hake_2018/ss3.par")


def test_generated_lines_are_those_of_stock_synthesis(folder):
    control = read(folder, layouts.generated_lines).control
    females = control.biology.lines[1, 1]
    inflection = control.selectivity[1].by_length.lines[0]
    expected = [
        (females.mortality[0], [[-0.693147, 0.405465, 0, 4]] * 2),
        (females.length_young, [[-12, 23, 0, 4]] * 2),
        (females.length_old, [[40, 90, 70, 4], [2011, 2022, 2016.5, 4], [1, 20, 3, 4]]),
        (females.k, [[0.0001, 0.999, 0.45, 4], [0.0001, 0.999, 0.5, 4], [1, 20, 3, 4]]),
        (females.maturity_50, [[-4, 4, 0, 4], [-4, 4, 0, 4], [1, 20, 3, 4]]),
        (control.recruitment.regime, [[-5, 5, 0, 4], [-5, 5, 0, 4], [-10, 10, 1, 4]]),
        (control.catchability[2].q, [[-0.9, 0.9, 0, 4]] * 2),
        (inflection, [*[[19, 80, 56, 2]] * 2, [-1.8, 1.8, 1, 4], [0.0001, 2, 0.5, -5], [-0.99, 0.99, 0, -6]]),
    ]
    for base, lines in expected:
        assert_allclose(numbers(base.varying_lines()), lines, rtol=1e-5, err_msg=base.name)
    assert [(block.first, block.last) for block in inflection.blocks] == [(2013, 2015), (2018, 2032)]
    assert inflection.deviation_years == range(2011, 2017)


def test_only_the_marked_lines_are_generated_and_a_block_may_end_with_the_data(folder):
    line = read(folder, layouts.marked_lines).control.biology.lines[1, 1].length_young
    assert numbers(line.varying_lines()) == [[-9, 9, 0.25, -2], [-12, 23, 0, 4]]
    assert line.blocks[1].last == 2022


def test_generated_knots_are_those_of_stock_synthesis(folder):
    selectivity = read(folder, layouts.splines).control.selectivity
    by_length = selectivity[1].by_length.lines
    knots = [36.7702, 50.6307, 57.6593, 62.9998, 73.2514]
    assert_allclose([line.value for line in by_length], [2, 0.1, -0.001, *knots, -5, -3, -1, 0, 0], rtol=1e-5)
    assert [line.phase for line in by_length] == [-99, 3, 3, *[-99] * 5, 2, 2, -99, 2, 2]
    assert_allclose([line.value for line in selectivity[3].by_age.lines[3:6]], [1, 5.502, 14.7914], rtol=1e-5)


def test_listed_controls_go_to_their_fleets_and_partitions(folder):
    model = read(folder, layouts.listed_controls)
    assert model.data.lengths.controls["parameter"].tolist() == [0, 0, 1, 2, 0, 0, 0, 0, 0]
    assert model.data.lengths.controls["added"].tolist() == [1e-4, 1e-4, 1e-3, 1e-2, *[1e-4] * 5]
    assert list(model.control.composition_lines) == [1, 2]


def test_detailed_inputs_set_the_fs_of_their_years(folder):
    rates = read(folder, layouts.f_by_fleet).control.fishing.rates
    assert rates["phase"].tolist() == [3, 2, *[3] * 7, -1, -1, -1]
    assert rates["value"].tolist() == [0.07, 0.2, *[0.07] * 7, 0.3, 0.3, 0.3]
    assert rates["se"].tolist() == [*[0.01] * 9, 0.2, 0.2, 0.2]


def test_rare_options_of_biology_and_recruitment_are_read(folder):
    control = read(folder, layouts.rare_biology).control
    males = control.biology.lines[2, 1]
    assert (len(males.mortality), len(males.k_multipliers), males.maturity_50) == (2, 2, None)
    assert (control.biology.sex_change_season, len(control.biology.sex_change_lines)) == (-1.2, 3)
    assert list(control.biology.seasonal) == ["female_weight_a"]
    assert (len(control.recruitment.curve_lines), len(control.recruitment.cycle)) == (2, 2)
    assert control.recruitment.deviations.loc[2014:2016].tolist() == [0, 0.4, 0]


def test_a_retention_asymptote_given_as_a_proportion_becomes_a_logit(folder):
    model = read(folder, layouts.old_retention)
    curve = model.control.selectivity[1].by_length
    assert [len(lines) for lines in (curve.lines, curve.retention, curve.discard_mortality, curve.male)] == [2, 7, 4, 3]
    assert_allclose(numbers(curve.retention[2:3]), [[-10, 10, 1.38629, -2]], rtol=1e-5)
    assert "as a proportion" in model.notes[0]


def test_deviations_by_year_and_age_have_their_shape(folder):
    (field,) = read(folder, layouts.two_dimensional).control.selectivity_fields
    assert (field.by_length, field.deviations.shape, len(field.sds), field.after) == (False, (3, 4), 2, 1)


def test_tags_and_morphs_are_read_though_they_cannot_be_converted(folder):
    model = read(folder, layouts.morphs_and_tags)
    assert model.data.tags.releases["released"].tolist() == [100]
    assert model.data.morph_compositions.samples["size"].tolist() == [10]
    assert [line.value for line in model.control.tag_lines] == [-7, -7, 2, 7, 0]


def test_the_earliest_layout_gives_the_same_model(folder):
    today = read(folder)
    rewrite(folder / "data.ss", r" 0\.1( #_fleet)", r"\1")
    rewrite(folder / "data.ss", r"^(\d \d \d) \d( # (FISHERY|SURVEY))", r"\1\2")
    put(folder / "control.ss", "use 2D_AR1", "")
    put(folder / "forecast.ss", "Forecast selectivity", "")
    rewrite(folder / "starter.ss", r"(?s)^-1 #_seed.*", "3.30")
    earliest = read(folder)
    assert numbers(all_lines(earliest)) == numbers(all_lines(today))
    assert earliest.data.index_setup["units"].tolist() == [1, 1, 0]
    assert earliest.forecast.projection.buffer == today.forecast.projection.buffer
    assert "early versions" in earliest.notes[0]


def test_catch_for_one_time_adds_up_and_other_years_are_left_out(folder):
    put(folder / "data.ss", "2011 1 1 10015.9", "2011 1 1 10 0.3\n2011 2 1 5 0.2\n2010 1 1 77 0.1\n2030 1 1 77 0.1")
    catch = read(folder).data.catch_by_season().set_index("year")
    assert catch.loc[2011, ["catch", "se"]].tolist() == [15, 0.2]
    assert catch.loc[2010, "catch"] == 4153.75
    assert catch.index.max() == 2022


def test_what_stock_synthesis_reads_oddly_is_read_so_and_noted(folder):
    put(folder / "data.ss", "_Nages", "20.7#ages")
    put(folder / "data.ss", "SURVEY2 ", "33 1 1 2 0 SURVEY2")
    put(folder / "control.ss", "SR_sigmaR", "0 2 0,6 0.8 0.8 0 -4 0 2 2011 2015 3 0 0")
    model = read(folder)
    assert (model.data.oldest_age, model.data.fleets[3].kind, model.control.recruitment.sigma.value) == (20, 3, 0)
    assert not model.control.recruitment.sigma.varies
    for words, note in zip(
        ["20.7 is read as 20", "no type 33", '"0,6" is read as 0', "holds it"], model.notes, strict=True
    ):
        assert words in note


def test_a_field_is_listed_until_it_is_read(folder):
    model = read(folder, layouts.marked_lines)

    def unread():
        return {each.path for each in model.unread()}

    line = model.control.biology.lines[1, 1].length_young
    path = "control.biology.lines[(1, 1)].length_young"
    assert {"data.catch", f"{path}.value", f"{path}.phase", f"{path}.blocks[1].line.prior_type"} <= unread()
    assert not {"data.discards", "data.tags", "data.path", f"{path}.prior_type"} & unread()

    assert line.varies
    assert line.peek("phase") == 2
    assert line.value == 22
    assert f"{path}.value" not in unread()
    assert {f"{path}.phase", f"{path}.blocks[0].line.value"} <= unread()

    model.mark_read("control", "data")
    assert {path.partition(".")[0] for path in unread()} == {"starter", "forecast"}


def test_a_block_is_generated_as_the_version_of_the_stored_run_did(shared):
    model = read(shared / "assessments/ss3/ss3_chile_hake")
    assert model.version == "3.30.11"
    line = model.control.selectivity[2].by_age.lines[0].blocks[0].line
    assert [line.lower, line.upper, line.prior_sd] == pytest.approx([-3.06633, 1.92367, 0.961835], rel=1e-5)


def test_without_a_run_the_version_is_the_newest_that_heads_an_input_file(folder):
    for name in layouts.INPUTS:
        rewrite(folder / name, r"\A(#V.*)?", "#")
    assert read(folder).version is None
    rewrite(folder / "data.ss", r"\A", "#V3.30.08.03-safe")
    rewrite(folder / "control.ss", r"\A", "#V3.30.17.00")
    model = read(folder)
    assert model.version == "3.30.17"
    assert any("the workings are those of 3.30.17" in note for note in model.notes)
    (folder / "ss3.par").touch()
    assert read(folder).version == "3.30.22"


def test_the_offset_of_a_logistic_link_takes_the_line_of_its_slope(folder):
    put(folder / "data.ss", "_N_environ", "1\n2012 1 0.1\n-9999 0 0")
    put(folder / "control.ss", "autogen:", "1 1 1 1 1")
    put(folder / "control.ss", "SR_regime", "-5 5 0 0 1 0 -4 401 0 0 0 0 0 0")
    put(folder / "control.ss", "SR_autocorr", "{}\n-1 1 0.1 0 1 0 -2\n-3 3 0.7 0 1 0 4")
    assert numbers(read(folder).control.recruitment.regime.env) == [[-3, 3, 0.7, 4]] * 2
