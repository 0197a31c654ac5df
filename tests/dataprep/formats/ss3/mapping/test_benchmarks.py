"""Each option of the benchmarks, against Stock Synthesis 3.30.25 at the files' starting values."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ss3_benchmarks
import ss3_fisheries
import ss3_layouts
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.evaluating import reference_points
from dataprep.formats.ss3.proof.proving import prove
from dataprep.formats.ss3.reading import read_model
from estimation.advice.points.measures import RealisedF
from ss3_advice import at_estimates, stored_points
from ss3_benchmarks import SECOND_FLEET, in_a_block, limit, years
from ss3_layouts import put, rewrite
from ss3_recruitments import blocks

ANSWERS = pd.read_csv(Path(__file__).with_name("benchmark_answers.csv"), index_col="variant")
#: Its search for F0.1 ends short; and it takes lengths at their mean over the years, where we average their keys.
ROUGHER = ("F0.1", "averaged biology", "no curve")


@pytest.fixture
def edited(shared, tmp_path):
    example = shared / "assessments/ss3/ss3_simple_small"
    return lambda edits: ss3_fisheries.write(example, tmp_path / "model", edits)


@pytest.fixture
def drafted(edited):
    return lambda edits: map_model(read_model(edited(edits))).draft


@pytest.fixture
def copied(shared, tmp_path):
    return lambda name: Path(
        shutil.copytree(shared / "assessments/ss3" / name, tmp_path / name, copy_function=shutil.copyfile)
    )


@pytest.mark.slow
@pytest.mark.parametrize("variant", ss3_benchmarks.VARIANTS)
def test_an_option_gives_the_benchmarks_of_stock_synthesis(edited, variant):
    ours = reference_points(at_estimates(edited(ss3_benchmarks.VARIANTS[variant]).parent).model)
    theirs = ANSWERS.loc[variant].dropna()
    assert_allclose([ours[name] for name in theirs.index], theirs, rtol=0.01 if variant in ROUGHER else 2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ss3_sttj_yellowtail_snapper", "ss3_vermilion_rockfish_wa_2021"])
def test_a_stored_msy_that_differs_is_a_point_on_our_curve_below_its_peak(copied, name):
    """Its search creeps where yields are small numbers, and has a fixed count of steps."""
    folder = copied(name)
    stored = stored_points(folder).rename(lambda label: label.replace("Fstd_", "annF_"))
    rewrite(folder / "forecast.ss", r"^\S+ +#[ _]SPR ?target", f"{stored['SPR_MSY']} #")
    ours = reference_points(at_estimates(folder).model)

    at_spr = [ours[f"{quantity}_spr_{100 * stored['SPR_MSY']:g}"] for quantity in ("b", "f", "yield")]
    assert_allclose(at_spr, stored[["SSB_MSY", "annF_MSY", "Dead_Catch_MSY"]], rtol=1e-4)
    assert ours["msy"] > at_spr[-1]


@pytest.mark.slow
def test_the_stored_swordfish_run_had_other_targets_than_its_forecast_file(copied):
    folder = copied("ss3_np_swordfish_2023")
    put(folder / "forecast.ss", "SPR target", "0.2")
    put(folder / "forecast.ss", "Biomass target", "0.2")
    proof = prove(folder / "starter.ss")
    assert_allclose(proof.benchmarks["ours"], stored_points(folder)[proof.benchmarks.index], rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ss3_hake_2018", "ss3_vermilion_snapper", "ss3_np_swordfish_2023"])
def test_each_years_f_is_in_the_starters_unit(shared, name):
    """An exploitation rate by biomass, and by numbers; and Z - M over four seasons."""
    folder = shared / "assessments/ss3" / name
    _, model, evaluation = at_estimates(folder)
    ours = RealisedF.of(model, model.stock.settings.advice).fitted(model, evaluation)
    theirs = pd.read_csv(folder / "expected_series.csv", index_col="year")["f"].dropna()
    assert_allclose(pd.Series(ours.numpy(), model.declared.years)[theirs.index], theirs, rtol=1e-3)


def test_the_proof_shows_the_benchmarks_and_names_one_that_differs(shared, tmp_path):
    folder = ss3_layouts.copy_of(shared, tmp_path / "model", answers=["ss3.par", "ss_summary.sso"])
    proof = prove(folder / "starter.ss")
    assert "Its benchmarks are within 1%" in proof.verdict()
    assert ["SSB_SPR", "25561.1", "25561.1"] in [line.split()[:3] for line in str(proof).splitlines()]

    put(folder / "forecast.ss", "Biomass target", "0.3")
    proof = prove(folder / "starter.ss")
    [warning] = proof.warnings()
    assert "Stock Synthesis' annF_Btgt is 0.115262. These differ too: SSB_Btgt, SPR_Btgt, Dead_Catch_Btgt." in warning
    assert "Not all of its benchmarks" in proof.verdict()

    put(folder / "forecast.ss", "0.3", "0.4")
    rewrite(folder / "ss_summary.sso", r"^SSB_MSY \S+", "SSB_MSY 15000")
    rewrite(folder / "ss_summary.sso", r"^Dead_Catch_MSY \S+", "Dead_Catch_MSY 4950")
    assert "search for MSY seems to have stopped short" in prove(folder / "starter.ss").warnings()[0]


def test_an_earlier_version_averages_a_curve_that_varies_and_takes_a_limit_from_the_virgin_stock(edited):
    varying = {r"# SR_LN\(R0\)": in_a_block(8.9)} | blocks("2019 2022", 9.3) | years(stock_recruit="-999 -2")
    starter = edited(varying | limit(-0.25) | {"_depl_basis": "3"})
    for path in starter.parent.iterdir():
        path.write_text(path.read_text().replace("#V3.30.25", "#V3.30.22"))
    advice = map_model(read_model(starter)).draft.settings["advice"]
    assert advice["benchmarks"]["curve_years"] == [2011, 2020]
    assert (advice["msst"], advice["msst_of"]) == (0.25, "b_virgin")


@pytest.mark.parametrize(
    ("edits", "warning"),
    [
        ({"# Do_MSY": "4"}, "sets MSY at a fixed F"),
        ({"# Do_MSY": "5\n4\n1 100 2 1\n-9999 1 1 1"}, "the most profit"),
        (SECOND_FLEET | {"# Do_MSY": "5\n2\n-1 0 1 0\n1 0 1 1\n-9999 1 1 1"}, "holds the F of YOUNG as it was"),
        ({"# SPR target": "40"}, "The SPR target of forecast.ss, 40, is not between 0 and 1"),
        ({"# Biomass target": "0"}, "The biomass target of forecast.ss, 0, is not between 0 and 1"),
        (limit(1.5), "The biomass limit of forecast.ss, 1.5, is no share of SSB"),
        (years(selectivity="0 -3"), "selectivity in forecast.ss run backwards, from 2022 to 2019"),
    ],
)
def test_what_is_not_carried_over_is_named_in_a_warning(drafted, edits, warning):
    [said] = drafted(edits).warnings
    assert warning in said
