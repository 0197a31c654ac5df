"""At Stock Synthesis' stored estimates a converted stock gives its stored answers, and says so when it does not."""

import gzip
import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln

import dataprep
import ss3_layouts as layouts
import ss3_observations as observations
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.components import by_component
from dataprep.formats.ss3.proof.evaluating import older_dirichlet_constants
from dataprep.formats.ss3.proof.proving import prove
from dataprep.formats.ss3.reading import read_model
from estimation.errors import DataWarning, InputError
from ss3_advice import OTHER_BENCHMARKS, stored_points
from ss3_layouts import put, rewrite
from validation import agree

PROVED = [
    "big_skate_2019",
    "black_rockfish_wa_2023",
    "bsai_flathead_2024",
    "bsai_skate_2023",
    "chile_hake",
    "dogfish_2011",
    "ebs_pacific_cod",
    "goa_pcod_2022",
    "gopher_rockfish_2019",
    "growth_timevary",
    "hake_2018",
    "hake_2019_2dar",
    "lorenzen_trend",
    "np_swordfish_2023",
    "platoons",
    "sablefish_2015",
    "sablefish_2023",
    "selex_age",
    "selex_length",
    "simple",
    "simple_discard",
    "simple_small",
    "ss3sim_cod",
    "sttj_yellowtail_snapper",
    "three_area",
    "vermilion_rockfish_wa_2021",
    "vermilion_snapper",
    "wtatage_age_selex",
]
#: A stock that has crashed; and two biomasses that are stored for other recruits than their equilibrium's.
NOT_COMPARED = {
    "dogfish_2011": ["SSB_SPR", "annF_SPR", "Dead_Catch_SPR"],
    "growth_timevary": ["Totbio_unfished", "SmryBio_unfished"],
}
ANSWERS = ["ss3.par", "ss_summary.sso"]
AGREES = "the stock gives Stock Synthesis' answers"


def models(shared):
    starters = [*shared.glob("assessments/ss3/*/starter.ss"), *shared.glob("peers/ss3_*/starter.ss")]
    return {starter.parent.name.removeprefix("ss3_"): starter for starter in starters}


@pytest.fixture
def folder(shared, tmp_path):
    return layouts.copy_of(shared, tmp_path / "model", answers=ANSWERS)


@pytest.fixture
def convert(command, folder):
    def run():
        result = command("convert", folder, "--out", folder.parent / "stock")
        assert result.exit_code == 0
        assert (folder.parent / "stock/stock.toml").exists()
        return result

    return run


@pytest.mark.slow
@pytest.mark.parametrize("name", PROVED)
def test_each_model_gives_its_stored_likelihood_ssb_and_advice(shared, name):
    starter = models(shared)[name]
    proof = prove(starter)
    case = f"Stock Synthesis at its estimates, ss3_{name}"

    ssb = pd.read_csv(starter.with_name("expected_series.csv")).set_index("year")["ssb"].dropna()
    agree(case, "SSB", proof.ssb["ours"][ssb.index], ssb, rtol=0.001)

    stored = pd.read_csv(starter.with_name("expected_likelihood.csv"), index_col=0).iloc[:, 0]
    stored = stored.rename({"InitEQ_regime": "InitEQ_Regime"})
    stored["Recruitment"] += stored.pop("Forecast_Recruitment")
    stored = stored[~stored.index.str.contains("TOTAL|Sum_recdevs|info_only")]
    ours = (proof.components["ours"] + proof.components["constant"]).drop("Total")
    agree(case, "likelihood terms", *ours.align(stored, fill_value=0), atol=0.1)

    if starter.with_name("expected_reference_points.csv").exists():
        hold_benchmarks(name, proof, stored_points(starter.parent))
        hold_forecast(name, proof, stored_points(starter.parent))
    assert len(proof.warnings()) == (name in OTHER_BENCHMARKS)


def hold_forecast(name, proof, stored):
    case = f"Stock Synthesis at its estimates, ss3_{name}"
    catches = stored.filter(regex="^(OFLCatch|ForeCatch)_[0-9]")
    agree(case, "OFL and forecast catch", proof.forecast["ours"][catches.index], catches, rtol=0.02)
    ssb = proof.forecast.query("quantity == 'ssb'")
    if len(ssb) and name != "chile_hake":  # whose stored SSB comes from other recruits than its catches
        agree(case, "forecast SSB", ssb["ours"], ssb["theirs"], rtol=0.02)


def hold_benchmarks(name, proof, stored):
    stored = stored.rename(lambda label: label.replace("Fstd_", "annF_"))
    stored = stored.filter(regex="^(SSB|SPR|annF|Dead_Catch|Ret_Catch)_|_unfished$").drop(
        "B_MSY/SSB_unfished", errors="ignore"
    )
    labels = stored.index.difference(OTHER_BENCHMARKS.get(name, []) + NOT_COMPARED.get(name, []))
    case = f"Stock Synthesis at its estimates, ss3_{name}"
    agree(case, "benchmarks", proof.benchmarks["ours"][labels], stored[labels], rtol=0.01)


@pytest.mark.slow
def test_every_other_stored_model_is_refused(shared):
    for name, starter in models(shared).items():
        if name not in PROVED:
            with pytest.raises(InputError, match="not supported"):
                prove(starter)


def test_a_forecast_that_differs_from_the_stored_one_is_named(folder):
    put(folder / "forecast.ss", "Buffer:  enter", "0.9")
    [warning] = prove(folder / "starter.ss").warnings()
    assert "catch in 2023 is 92" in warning
    assert "ForeCatch_2023 is 776.5" in warning


def test_the_command_prints_our_terms_and_ssb_beside_theirs(convert):
    result = convert()
    assert re.search(r"Length_comp +366\.75\d+ +0\.0000 +366\.7560", result.stdout)
    assert re.search(r"2022.* 9552\.99 +9552\.99", result.stdout)
    assert re.search(r"OFLCatch_2023 +1729\.19 +1729\.19", result.stdout)
    assert AGREES in result.stdout
    assert result.stderr == ""


def test_the_stock_that_is_written_keeps_the_control_files_starts(convert, folder):
    put(folder / "control.ss", "L_at_Amin_Fem", "10 45 31.25 36 10 0 2 0 0 0 0 0 0 0")
    assert AGREES in convert().stdout
    assert "start = 31.25" in (folder.parent / "stock/stock.toml").read_text()


@pytest.mark.parametrize("kept", ["Report.sso.gz", "Report.sso", "ss_summary.sso"])
def test_a_report_or_a_summary_is_enough(shared, tmp_path, kept):
    folder = layouts.copy_of(shared, tmp_path / "model", answers=["Report.sso.gz", "ss_summary.sso"])
    (folder / "Report.sso").write_bytes(gzip.decompress((folder / "Report.sso.gz").read_bytes()))
    for name in {"Report.sso.gz", "Report.sso", "ss_summary.sso"} - {kept}:
        (folder / name).unlink()
    assert AGREES in dataprep.convert(folder, tmp_path / "stock")[-1]


def test_a_par_file_alone_proves_the_objective(folder):
    (folder / "ss_summary.sso").unlink()
    assert "gives Stock Synthesis' objective" in prove(folder / "starter.ss").verdict()
    rewrite(folder / "ss3.par", "value = 754", "value = 755")
    assert prove(folder / "starter.ss").warnings() == [
        "At the stored estimates, the objective is 754.302 here, and 755.302 in Stock Synthesis."
    ]


def test_a_term_that_differs_is_named_on_the_screen_and_in_the_stock_file(convert, folder):
    rewrite(folder / "ss_summary.sso", "Age_comp 231.845", "Age_comp 232.045")
    result = convert()
    warning = "At the stored estimates, the likelihood term Age_comp is 231.845 here, and 232.045 in Stock Synthesis."
    assert result.stderr == f"Warning: {warning}\n"
    assert AGREES not in result.stdout
    head = (folder.parent / "stock/stock.toml").read_text().replace("\n#   ", " ")
    assert f"Warning: {warning}" in head


def test_ssb_that_differs_in_one_year_is_named(folder, tmp_path):
    rewrite(folder / "ss_summary.sso", "SSB_2022 9552.99", "SSB_2022 9570")
    with pytest.warns(DataWarning, match="SSB in 2022"):
        *_, warning, verdict = dataprep.convert(folder, tmp_path / "stock")
    assert "SSB in 2022 is 9552.99 here, and 9570 in Stock Synthesis" in warning
    assert "not shown" in verdict


def test_an_age_that_stock_synthesis_cuts_to_a_whole_one_is_no_edit(folder):
    put(folder / "control.ss", "minage@sel=1_SURVEY2", "0 40 0.1 5 99 0 -99 0 0 0 0 0 0 0")
    assert prove(folder / "starter.ss").warnings() == []


@pytest.mark.parametrize("version", ["3.30.16", "3.30.19"])
def test_an_older_dirichlet_multinomial_has_the_constant_of_its_version(shared, tmp_path, version):
    edits = observations.controls("-1 0.0001 0 0 0 0 1\n" * 3, "-1 0.01 0 0 1 1 1", observations.line(0.5, 2))
    example = shared / "assessments/ss3/ss3_simple_small"
    model = read_model(observations.write_variant(example, tmp_path, edits | observations.lambdas("5 2 1 3 1")))
    constants = older_dirichlet_constants(map_model(model).draft, version)

    samples = model.data.ages.samples.query("fleet == 2")
    found = samples[list(range(30))].to_numpy()
    shares = (found / found.sum(axis=1, keepdims=True) + 0.01) / 1.3
    counts = 25 * shares
    log_factorials = len(samples) * math.lgamma(26)
    before_17 = log_factorials - gammaln(counts + 1).sum() + (counts * np.log(shares)).sum()
    expected = before_17 if version == "3.30.16" else -log_factorials
    assert constants["SURVEY1.age_composition"] == pytest.approx(3 * expected)


def test_a_fixed_value_edited_since_the_run_is_named(convert, folder):
    put(folder / "control.ss", "SR_BH_steep", "0.2 1 0.7 0.8 1 0 -4 0 0 0 0 0 0 0")
    result = convert()
    assert "fixes steepness at 0.7, where the run had 0.8" in result.stderr
    assert AGREES not in result.stdout


def cut_short(path):
    path.write_bytes(path.read_bytes()[:1200])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (layouts.marked_lines, "expected 24 values for biology"),
        (lambda folder: put(folder / "control.ss", "L_at_Amin_Fem", "30 45 36 36 10 0 2 0 0 0 0 0 0 0"), "Warning"),
        (lambda folder: cut_short(folder / "ss3.par"), "ss3.par"),
        (lambda folder: cut_short(folder / "ss_summary.sso"), "ss_summary.sso: expected the likelihood"),
        (lambda folder: (folder / "ss3.par").write_text(""), "ss3.par"),
        (lambda folder: rewrite(folder / "ss3.par", r"(SRparm\[1\]:\s+)\S+", r"\1nan"), "an undefined value"),
        (lambda folder: (folder / "ss_summary.sso").rename(folder / "ss_summary.sso.gz"), "not a whole gzip file"),
    ],
)
def test_stale_or_damaged_answers_give_a_warning_and_the_stock(convert, folder, spoil, words):
    spoil(folder)
    result = convert()
    assert result.stderr.startswith("Warning: ")
    assert words in result.stderr
    assert AGREES not in result.stdout


def test_a_folder_without_answers_has_no_proof(convert, folder):
    for name in ANSWERS:
        (folder / name).unlink()
    assert "SS3" not in convert().stdout.replace(str(folder.parent), "")


def test_a_term_of_no_known_kind_keeps_a_row_of_its_own():
    terms = {"a.catch": 1.0, "b.catch": 2.0, "a.catchability.prior": 4.0, "novel": 8.0}
    assert by_component(terms) == {"Catch": 3.0, "Parm_priors": 4.0, "novel": 8.0}
