"""export_wham.R, run by R on lists in the shape of WHAM's inputs and fits."""

import subprocess
from importlib.resources import as_file, files

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import dataprep
from dataprep.formats.wham.convert import convert_wham_folder
from wham_inputs import NA, yellowtail

#: A fit whose estimate of the fleet's a50 is 3, with answers in the shapes that WHAM 2 reports.
AS_FIT = """
estimates <- model$par
estimates$logit_selpars[1, 7] <- 0
reported <- list(SSB = matrix(101:144), Fbar = cbind(0, 0, 1:44 / 100), NAA = array(1:264, c(1, 1, 44, 6)))
model <- list(input = model, parList = estimates, rep = reported, opt = list(objective = 10.5, par = 1:7))
model$wham_version <- "2.1.0 / local install"
"""


@pytest.fixture
def export(rscript, tmp_path):
    """Saves the input after these changes in R, and runs the script on it. Returns how the script ended."""

    def run(model, changes="", saving='saveRDS(model, "model.rds")', saved="model.rds", more=()):
        (tmp_path / "make.R").write_text("\n".join([f"model <- {model.as_r()}", changes, saving, ""]))
        subprocess.run([rscript, "make.R"], cwd=tmp_path, check=True)
        with as_file(files("dataprep.formats.wham") / "export_wham.R") as script:
            command = [rscript, script, saved, "exported", *more]
            return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


@pytest.mark.parametrize("version", [1, 2])
def test_an_exported_input_converts_as_its_lists_do(shared, export, tmp_path, version):
    model = yellowtail(shared, version)
    model.about["model_name"] = 'Yellowtail #1, "south"'
    model.map["logit_selpars"][2, 7] = model.map["logit_selpars"][1, 7]
    assert export(model, "model$data$obs <- data.frame(fleet = 'a', val = 1)").returncode == 0
    exported, written = map(convert_wham_folder, (tmp_path / "exported", model.write(tmp_path / "written")))
    assert exported.settings["name"] == 'Yellowtail #1, "south"'
    assert exported.files()["stock.toml"].partition("\n")[2] == written.files()["stock.toml"].partition("\n")[2]
    for name, table in written.tables.items():
        pd.testing.assert_frame_equal(exported.tables[name], table, rtol=1e-10)


def test_a_fit_gives_its_estimates_as_starts_and_stores_its_answers(shared, export, tmp_path):
    done = export(yellowtail(shared), AS_FIT, 'other <- 1; save(model, other, file = "model.RData")', "model.RData")
    assert done.returncode == 0
    folder = tmp_path / "exported"
    draft = convert_wham_folder(folder)
    assert "WHAM 2.1.0" in draft.files()["stock.toml"]
    assert draft.settings["fleets"]["trawl"]["selectivity"]["a50"]["start"] == 3
    assert pd.read_csv(folder / "expected_fit.csv").iloc[0].to_dict() == {"objective": 10.5, "aic": 35}
    last = pd.read_csv(folder / "expected_series.csv").iloc[-1].to_dict()
    assert last == {"year": 2016, "ssb": 144, "fbar": 0.44, "recruitment": 44}


def test_a_projections_settings_are_exported_with_its_fit(shared, export, tmp_path):
    projecting = """
    projection <- model
    settings <- list(n_years_proj = 2, proj_F_opt = c(5, 3), proj_Fcatch = c(100, 0), logR_mean = mean(log(41:44)))
    projection$input$data[names(settings)] <- settings
    saveRDS(projection, "projection.rds")
    """
    assert export(yellowtail(shared), AS_FIT + projecting, more=["projection.rds"]).returncode == 0
    advice = convert_wham_folder(tmp_path / "exported").settings["advice"]
    assert (advice["interim"], advice["rule"]["of"]) == ([{"catch": 100, "until": 2017}], "f_spr_40")
    assert advice["recruitment_years"] == [2013, 2016]


@pytest.mark.parametrize(
    ("changes", "saved", "message"),
    [
        ("model$data$n_regions <- 2", "model.rds", "n_regions is 2"),
        ("model$data$n_years_proj <- 3", "model.rds", "This is a projection"),
        ("model <- 1:3", "model.rds", "no WHAM fit or input"),
        ('second <- model; save(model, second, file = "two.RData")', "two.RData", "holds 2 WHAM models"),
    ],
)
def test_what_it_cannot_export_is_named(shared, export, tmp_path, changes, saved, message):
    done = export(yellowtail(shared), changes, saved=saved)
    assert done.returncode != 0
    assert message in done.stderr
    assert not (tmp_path / "exported").exists()


@pytest.mark.slow
def test_a_round_trip_gives_the_objective_of_whams_first_example(shared, export, tmp_path):
    model = yellowtail(shared)
    model.data |= {"bias_correct_pe": 1, "bias_correct_oe": 1, "NAA_re_model": 1, "selblock_models": np.ones(3)}
    model.random = ["log_NAA"]
    model.free("log_NAA_sigma", [0])
    model.free("mean_rec_pars", [0])
    is_full = np.array([np.isin(range(1, 7), ages) for ages in ([4, 5], [4], [2, 3, 4])])
    model.par["logit_selpars"][:, :6] = logit(np.where(is_full, 1, 0.5))
    model.map["logit_selpars"][:] = NA
    model.free("logit_selpars", np.nonzero(~is_full))
    published = pd.read_csv(shared / "peers" / "wham_snema_yellowtail" / "wham_fit.csv").iloc[0]
    optimum = f"list(objective = {published.nll}, par = 1:{published.n_fixed_parameters})"
    assert export(model, f"model <- list(input = model, opt = {optimum})").returncode == 0
    verdict = dataprep.convert(tmp_path / "exported", tmp_path / "stock")[-1]
    assert "gives the stored answers" in verdict
    assert "AIC" in verdict
