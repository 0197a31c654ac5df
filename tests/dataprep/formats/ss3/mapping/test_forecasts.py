"""Each option of the forecast, against Stock Synthesis 3.30.25 at the files' starting values."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dataprep
import ss3_fisheries
import ss3_forecasts
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.evaluating import expected_forecast
from dataprep.formats.ss3.reading import read_model
from estimation.errors import DataWarning
from estimation.report.files import write_folder
from ss3_advice import at_estimates
from ss3_forecasts import (
    TWO_FLEETS,
    averages,
    biology_blocks,
    fixed,
    given_deviations,
    limits,
    r0_in_block,
    recruitment,
)

ANSWERS = pd.read_csv(Path(__file__).with_name("forecast_answers.csv"), index_col="variant")
#: The models with stored answers have these options too.
STORED_TOO = (
    "one year at the last F",
    "F at MSY",
    "F on a ramp",
    "a buffer on the catch",
    "every year fixed",
    "mean recruitment",
    "growth in a block that ends",
    "R0 in a block that goes on",
)
#: Here fish settle in the year after spawning, and estimated deviations sum to zero up to the last year's.
SUM_PAST_THE_FIT = ("F on a ramp, and a buffer on the catch",)
#: Its search for F0.1 ends short. Below the level of protection it keeps a ten-thousandth of F.
TOLERANCES = {"F0.1": {"rtol": 0.01}, "a level of protection": {"rtol": 3e-4, "atol": 0.3}}


@pytest.fixture
def edited(shared, tmp_path):
    example = shared / "assessments/ss3/ss3_simple_small"
    return lambda edits: ss3_fisheries.write(example, tmp_path / "model", ss3_forecasts.SHORT | edits)


@pytest.fixture
def drafted(edited, tmp_path):
    """The draft, which must make a valid stock."""

    def draft_of(edits, version=None):
        model = read_model(edited(edits))
        model.version = version or model.version
        draft = map_model(model).draft
        write_folder(tmp_path / "stock", draft.files())
        dataprep.load_stock(tmp_path / "stock")
        return draft

    return draft_of


def marked(variant):
    return pytest.param(variant, marks=pytest.mark.study if variant in STORED_TOO else pytest.mark.slow)


@pytest.mark.parametrize("variant", [marked(variant) for variant in ss3_forecasts.VARIANTS])
def test_an_option_gives_the_forecast_of_stock_synthesis(edited, variant):
    draft, model, _ = at_estimates(edited(ss3_forecasts.VARIANTS[variant]).parent)
    theirs = ANSWERS.loc[[variant]].set_index("year")
    ours = expected_forecast(model)
    assert_allclose(ours.loc[theirs.index], theirs, **TOLERANCES.get(variant, {"rtol": 3e-4}))
    of_last_class = [each for each in draft.warnings if "which is past the fit" in each]
    assert draft.warnings == of_last_class
    assert len(of_last_class) == (variant in SUM_PAST_THE_FIT)


def test_fixed_catches_are_short_steps_with_the_rule_between_them(drafted):
    rows = ["2023 1 1 900", "2023 1 1 800", "2024 1 1 800", "2026 1 1 5", "2026 1 1 -1", "2027 1 1 0", "2050 1 1 9"]
    draft = drafted(fixed(2, *rows))
    assert draft.settings["advice"]["interim"] == [
        {"until": 2024, "catch": {"FISHERY": 800}},
        {"until": 2026, "rule": True},
        {"until": 2027, "catch": {"FISHERY": 0}},
    ]
    assert any("1 are for no year" in note for note in draft.notes)


def test_a_model_without_benchmarks_or_forecast_has_no_advice(drafted):
    draft = drafted({"Forecast: -1=none": "-1", "Benchmarks: 0=skip": "0"})
    assert "advice" not in draft.settings


@pytest.mark.parametrize(
    ("edits", "until"),
    [
        ({"Forecast: -1=none": "-1"}, 2024),
        ({"N forecast years": "0"}, 2024),
        ({"N forecast years": "1"} | fixed(2, "2023 1 1 900"), 2025),
        ({"N forecast years": "100", "Benchmarks: 0=skip": "0"}, 2122),
    ],
)
def test_a_forecast_of_any_length_leaves_a_year_of_choice(drafted, edits, until):
    assert drafted(edits).settings["advice"]["until"] == until


@pytest.mark.parametrize(
    ("version", "edits", "expected"),
    [
        ("3.30.23", {"HCR_anchor: 0": "1"}, {"relative_to": "b_unfished"}),
        ("3.30.19", {"Control rule inflection for": "-1"}, {"ramp": "none"}),
        ("3.30.11", {"Control rule method": "3"}, {"ramp": "none", "buffer": 0.75, "buffer_on": "f"}),
    ],
)
def test_an_earlier_version_keeps_its_own_rule(drafted, version, edits, expected):
    assert drafted(edits, version).settings["advice"]["rule"].items() >= expected.items()


@pytest.mark.parametrize(
    ("version", "edits", "words"),
    [
        (None, {"N forecast years": "600"}, "Here it stops in 2520"),
        (None, {"Forecast: -1=none": "7"}, "no forecast of kind 7"),
        (None, {"Control rule cutoff for no F": "0.5"}, "not above its cutoff"),
        (None, fixed(1, "2023 1 1 900"), "basis of some fixed catches"),
        (None, fixed(99, "2023 1 1 0.1") | {"Control rule method": "3"}, "comes off that F"),
        (None, limits(2023, basis=4), "basis of its caps"),
        (None, TWO_FLEETS | limits(2023, groups=["1 1", "4 2"], shares=["2025 1 1"]), "lacks sound allocations"),
        (None, ss3_forecasts.relative_f("1 1 0"), "No fleet has a relative F"),
        (None, given_deviations({2024: 1.0}) | {"First forecast loop": "3"}, "a last loop with other recruits"),
        (None, r0_in_block("2016 2024"), "curve changes within the forecast"),
        (None, biology_blocks("VonBert_K_Fem", 0.14, ["2024 2025"], [0.2]), "begins in the forecast"),
        (None, biology_blocks("VonBert_K_Fem", 0.14, ["2015 2025"], [0.2]) | averages("2 1 0 0"), "a mean of growth"),
        (None, ss3_fisheries.SEASONS | ss3_forecasts.relative_f("2 1 1"), "seasons are of unequal length"),
        ("3.30.13", recruitment(3, 1), "not at the mean recruitment"),
        ("3.30.15", biology_blocks("NatM_uniform_Fem", 0.1, ["2015 2024"], [0.2]), "could miss a change in biology"),
        ("3.30.21", {"Control rule inflection for": "-1"}, "cutoff is a share of unfished SSB"),
    ],
)
def test_what_is_not_carried_over_is_named_in_a_warning_and_the_stock_is_still_written(drafted, version, edits, words):
    draft = drafted(edits, version)
    assert any(words in warning for warning in draft.warnings)
    assert words in " ".join(draft.files()["stock.toml"].replace("#", " ").split())


def test_a_long_forecast_has_fewer_runs(drafted):
    assert drafted({"N forecast years": "100"}).settings["advice"]["runs"] == 300


def test_advice_that_is_not_valid_leaves_the_fit_converted(edited, tmp_path, monkeypatch):
    monkeypatch.setattr("dataprep.formats.ss3.mapping.advice.advice.highest_f", lambda conversion: -1.0)
    with pytest.warns(DataWarning, match="advice.max_f"):
        dataprep.convert(edited({}).parent, tmp_path / "stock")
    assert dataprep.load_stock(tmp_path / "stock").settings.advice is None
    assert "# max_f = -1.0" in (tmp_path / "stock/stock.toml").read_text()
