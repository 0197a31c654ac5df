"""Stock Synthesis' own files, converted and run, against its answers."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import dataprep
import estimation
from stocks import points, series
from validation import agree


@pytest.fixture
def simple(shared, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(shared / "peers" / "ss3_simple", tmp_path / "simple", copy_function=shutil.copyfile)


@pytest.fixture(scope="module")
def cod(shared, tmp_path_factory):
    dataprep.convert(shared / "peers" / "ss3_ebs_pacific_cod", folder := tmp_path_factory.mktemp("cod"))
    return dataprep.load_stock(folder).replace({"advice": None})


def edit(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), flags=re.MULTILINE)
    assert count
    path.write_text(text)


def check_series(fit, folder, tolerance):
    expected = pd.read_csv(folder / "expected_series.csv")
    assert fit.converged
    agree(f"Stock Synthesis, {folder.name}", "SSB", series(fit, "ssb"), expected["ssb"], rtol=tolerance)
    agree(f"Stock Synthesis, {folder.name}", "its SE", series(fit, "ssb", "se"), expected["ssb_se"], rtol=0.02)
    agree(f"Stock Synthesis, {folder.name}", "F", series(fit, "f_full")[1:], expected["f_apical"][1:], rtol=tolerance)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow), pytest.param(2, marks=pytest.mark.slow)])
def test_simple_gives_its_answers_from_disturbed_starts(shared, simple, tmp_path, seed):
    random = np.random.default_rng(seed)

    def disturbed(line):
        lower, upper, start, *rest = map(float, line[1].split())
        moved = start + random.normal(0, 0.4) if "LN" in line[2].upper() else start * random.lognormal(0, 0.15)
        return " ".join(
            map(str, [lower, upper, np.clip(moved, lower, upper) if rest[3] > 0 else start, *rest, line[2]])
        )

    edit(simple / "control.ss", r"^((?: *\t*[-\d.e]+[ \t]+){14})(#.*)", disturbed)
    dataprep.convert(simple, tmp_path / "stock")
    fit = estimation.fit(dataprep.load_stock(tmp_path / "stock").replace({"advice": None}))
    check_series(fit, shared / "peers" / "ss3_simple", 0.02)
    ours = points(estimation.advise(fit, runs=1))[["b_unfished", "b_msy"]]
    agree("Stock Synthesis, ss3_simple", "SSB unfished and at MSY", ours, [49766.2, 16256.1], rtol=0.01)


@pytest.mark.slow
def test_pacific_cod_gives_its_answers(shared, cod):
    fit = estimation.fit(cod)
    check_series(fit, shared / "peers" / "ss3_ebs_pacific_cod", 0.01)
    agree(
        "Stock Synthesis, ss3_ebs_pacific_cod",
        "M and q",
        fit.params[["natural_mortality", "Survey.catchability"]],
        [0.34692, 0.958418],
        rtol=0.03,
    )


GEARS = ("fleets.Fishery", "surveys.Survey")
STEADY_GROWTH = {f"biology.growth.{key}": None for key in ("first_length.deviations", "first_length_lag", "increments")}
LOGISTIC = {
    f"{gear}.{key}": value
    for gear in GEARS
    for key, value in (("length_selectivity", None), ("selectivity", "logistic"))
}


def flat_topped(deviations):
    level = {"form": "double_normal", "top_logit": 10, "fall_log_width": 10, "last_logit": 10}
    return LOGISTIC | {
        f"{gear}.selectivity": level
        | {"peak": {"start": peak, "deviations": deviations}, "rise_log_width": {"start": width}}
        for gear, peak, width in zip(GEARS, (5.5, 1.5), (1.0, -1.0), strict=True)
    }


VARIANTS = {
    "constant logistic": LOGISTIC | STEADY_GROWTH,
    "prior on M and extra SD": LOGISTIC
    | STEADY_GROWTH
    | {"biology.natural_mortality.prior": {"median": 0.444, "sd": 0.41}, "surveys.Survey.index.extra_sd": {}},
    "flat-topped with deviations": STEADY_GROWTH | flat_topped({"sd": 0.15, "multiply": True}),
    "varying q and length at 1.5": LOGISTIC | {"surveys.Survey.catchability.deviations": {"sd": 0.1}},
    "integrated": STEADY_GROWTH
    | flat_topped({"sd": {"start": 0.15}, "multiply": True})
    | {"recruitment": {"deviations": {"sd": {"start": 0.6}}}, "initial.regime_weight": None},
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.study if name == "integrated" else pytest.mark.slow) for name in VARIANTS],
)
def test_a_variant_of_pacific_cod_converges(cod, name):
    fit = estimation.fit(cod.replace(VARIANTS[name]))
    sds = fit.parameters().query("parameter.str.endswith('deviations.sd') and status == 'estimated'")
    assert fit.converged
    assert (sds["se"] < sds["estimate"] / 3).sum() == 3 * (name == "integrated")


def test_the_files_are_found_in_any_letter_case(simple, tmp_path):
    for name in ("starter.ss", "data.ss", "control.ss"):
        (simple / name).rename(simple / name.upper())
    dataprep.convert(simple, tmp_path / "stock")
    assert dataprep.load_stock(tmp_path / "stock").settings.years == (1971, 2001)


def test_a_refusal_lists_all_that_the_model_needs_and_nothing_else(shared, command, tmp_path):
    """The model also has seasons, areas, movement, sex change, discards and covariates, which are no reason."""
    result = command("convert", shared / "assessments/ss3/ss3_black_sea_bass_2023", "--out", tmp_path / "stock")
    reasons = {line.rpartition(": ")[2] for line in result.stderr.splitlines() if line.startswith("  ")}
    assert result.exit_code == 2
    assert reasons == {"several growth patterns", "tags"}
    assert not (tmp_path / "stock").exists()


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("control.ss", r"^.*# VonBert_K_Fem.*\n"),
        ("control.ss", r"(?s)#_Q_setup.*"),
        ("data.ss", r"(?<=^ 1975 7 1 3 0 125) +0"),
        ("data.ss", r"(?s)^ 1980 7 1 3.*"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(simple, command, tmp_path, name, pattern):
    edit(simple / name, pattern, "")
    result = command("convert", simple, "--out", tmp_path / "stock")
    assert result.exit_code == 2
    assert all(part in result.stderr for part in (f"{name}, line ", "expected", "but found"))
