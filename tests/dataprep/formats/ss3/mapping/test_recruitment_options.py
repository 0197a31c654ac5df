"""Each option of recruitment, against Stock Synthesis 3.30.25 at the files' starting values."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dataprep
import estimation
import ss3_fisheries
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.components import by_component
from dataprep.formats.ss3.proof.evaluating import evaluate_at_starts
from dataprep.formats.ss3.reading import read_model
from estimation import InputError
from estimation.report.files import write_folder
from ss3_recruitments import CURVES, ESTIMATED_SIGMA, VARIANTS, eras, late_base

#: Its "Recruitment" has the late years too.
ANSWERS = pd.read_csv(Path(__file__).with_name("recruitment_answers.csv"), index_col="variant")


@pytest.fixture
def model(shared, tmp_path):
    example = shared / "assessments/ss3/ss3_simple_small"
    return lambda edits: read_model(ss3_fisheries.write(example, tmp_path / "model", edits))


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_option_gives_the_answers_of_stock_synthesis(model, variant):
    conversion = map_model(model(VARIANTS[variant]))
    terms, ssb = evaluate_at_starts(conversion.draft)
    theirs = ANSWERS.loc[variant]
    assert_allclose(ssb.iloc[[0, -1]], theirs[["first_ssb", "last_ssb"]], rtol=3e-5)

    components = theirs.drop(["first_ssb", "last_ssb"])
    constants = conversion.constants
    constants["Recruitment"] += constants["Forecast_Recruitment"]
    ours = [by_component(terms).get(name, 0) + constants[name] for name in components.index]
    assert_allclose(ours, components, rtol=3e-5, atol=1e-3)


def test_each_era_keeps_its_phase_and_late_years_come_after_all_else(model):
    recruitment = map_model(model(eras(1))).draft.settings["recruitment"]
    assert recruitment["deviations"]["phase"] == 2
    assert recruitment["sum_to_zero"] == [2008, 2019]
    assert recruitment["eras"] == {
        "early": {"years": [2003, 2007], "phase": 3},
        "late": {"years": [2020, 2022], "phase": 11},
    }


@pytest.mark.parametrize(
    ("edits", "reason"),
    [
        (ESTIMATED_SIGMA | {"_sd_offset": "0"}, "estimated sigmaR with sd_offset = 0"),
        (CURVES["survival"] | {"do_recdev:": "3"}, "about R0 with the survival-based curve"),
        (late_base(4, 1) | {"last year of main": "2015"}, "a mean which includes themselves"),
        (eras(2) | {"spawn_month": "4", "SR_autocorr": ss3_fisheries.lines(0.4)}, "autocorrelation across the first"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(model, edits, reason):
    with pytest.raises(InputError, match=reason):
        map_model(model(edits))


def test_a_field_that_no_part_accounts_for_is_refused(model, monkeypatch):
    monkeypatch.setattr("dataprep.formats.ss3.mapping.stock._account_for_the_rest", lambda conversion: None)
    with pytest.raises(InputError, match=r"starter\.reporting\.jitter: any other setting"):
        map_model(model({}))


def test_a_sum_that_reaches_a_year_class_past_the_fit_gives_the_optimum_of_stock_synthesis(model, tmp_path):
    draft = map_model(model(ss3_fisheries.settlements(4, [(3, 1, 0)]) | {"spawn_month": "6"})).draft
    write_folder(tmp_path / "stock", draft.files())
    fit = estimation.fit(dataprep.load_stock(tmp_path / "stock").replace({"advice": None}))
    ssb = fit.series.query("quantity == 'ssb'").set_index("year")["estimate"]
    assert_allclose(ssb[[2011, 2016, 2019, 2022]], [23361.4, 14142.4, 9858.91, 8561.7], rtol=3e-5)
    assert any("the year class of 2023, which is past the fit" in each for each in draft.warnings)
