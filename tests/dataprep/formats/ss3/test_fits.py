"""Converted models, fitted, against Stock Synthesis' stored answers. `make stock-synthesis` runs them all."""

import numpy as np
import pandas as pd
import pytest

import dataprep
import estimation
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.reading import read_model
from estimation.report.files import write_folder
from ss3_advice import OTHER_BENCHMARKS, stored_points
from ss3_starts import disturb
from validation import agree, note

REAL = [
    "big_skate_2019",
    "black_rockfish_wa_2023",
    "bsai_flathead_2024",
    "bsai_skate_2023",
    "chile_hake",
    "dogfish_2011",
    "goa_pcod_2022",
    "gopher_rockfish_2019",
    "hake_2018",
    "hake_2019_2dar",
    "np_swordfish_2023",
    "sablefish_2015",
    "sablefish_2023",
    "sttj_yellowtail_snapper",
    "vermilion_rockfish_wa_2021",
    "vermilion_snapper",
]
EXAMPLES = [
    "growth_timevary",
    "lorenzen_trend",
    "platoons",
    "selex_age",
    "selex_length",
    "simple_discard",
    "simple_small",
    "ss3sim_cod",
    "three_area",
    "wtatage_age_selex",
]
#: These are quick enough for every run of the slow tests. The skate has a lower optimum than its starts lead to.
QUICK = ["bsai_skate_2023", "hake_2018", "sttj_yellowtail_snapper"]
BENCHMARKS = {
    "SSB_unfished": "b_unfished",
    "SSB_Btgt": "b_target",
    "Dead_Catch_Btgt": "yield_target",
    "SSB_MSY": "b_msy",
    "Dead_Catch_MSY": "msy",
}


def by_length_of_fit(names):
    return [pytest.param(name, marks=pytest.mark.slow if name in QUICK else pytest.mark.study) for name in names]


def folder_of(shared, name):
    return shared / "assessments" / "ss3" / f"ss3_{name}"


def ssb_beside_stored(fit, folder):
    stored = pd.read_csv(folder / "expected_series.csv", index_col="year")
    ours = fit.series.query("quantity == 'ssb'").set_index("year")
    return ours[["estimate", "se"]].join(stored[["ssb", "ssb_se"]], how="right").dropna(subset="ssb")


@pytest.mark.filterwarnings("ignore:.*a last loop with other recruits")
@pytest.mark.filterwarnings("ignore:.*Stock Synthesis' SSB_(MSY|SPR) is")  # test_proof.py holds which models have this
@pytest.mark.parametrize("name", by_length_of_fit(REAL + EXAMPLES))
def test_a_fit_from_the_files_starts_gives_the_stored_ssb_and_advice(shared, tmp_path, name):
    folder = folder_of(shared, name)
    dataprep.convert(folder, tmp_path)
    fit = estimation.fit(dataprep.load_stock(tmp_path))
    ssb = ssb_beside_stored(fit, folder)

    assert fit.converged
    case = f"Stock Synthesis fitted, ss3_{name}"
    agree(case, "SSB", ssb["estimate"], ssb["ssb"], rtol=0.01)
    with_errors = ssb[ssb["ssb_se"] > 0]
    if len(with_errors):
        agree(case, "its SE", with_errors["se"], with_errors["ssb_se"], rtol=0.05)

    stored = stored_points(folder)
    points = fit.advice.reference_points.set_index("quantity")["estimate"]
    benchmarks = {label: each for label, each in BENCHMARKS.items() if label not in OTHER_BENCHMARKS.get(name, [])}
    agree(case, "benchmarks", points[list(benchmarks.values())], stored[list(benchmarks)], rtol=0.01)
    forecast = fit.advice.forecast.set_index("year")
    for column, label in (("ofl", "OFLCatch_"), ("catch", "ForeCatch_")):
        yearly = stored.filter(like=label)
        years = yearly.index.str.removeprefix(label).astype(int)
        agree(case, "OFL and forecast catch", forecast[column][years], yearly, rtol=0.02)


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::estimation.ConvergenceWarning")
def test_nearly_all_real_models_find_their_optimum_from_disturbed_starts(shared, tmp_path):
    elsewhere = []
    for name in REAL:
        folder = folder_of(shared, name)
        model = read_model(folder / "starter.ss")
        disturb(model, seed=0)
        write_folder(tmp_path / name, map_model(model).draft.files())
        fit = estimation.fit(dataprep.load_stock(tmp_path / name).replace({"advice": None}))
        ssb = ssb_beside_stored(fit, folder)
        if not (fit.converged and np.allclose(ssb["estimate"], ssb["ssb"], rtol=0.01, atol=0)):
            elsewhere.append(f"ss3_{name}")

    count = f"{len(REAL) - len(elsewhere)} of {len(REAL)}"
    shown = f"{count}, but not {' or '.join(elsewhere)}" if elsewhere else count
    note("Stock Synthesis from disturbed starts", "real models with SSB within 1% in every year", shown)
    assert len(elsewhere) <= 2
