"""The example "shifting-stock": from the positions of tows to advice, against its simulated truth."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estimation
import simulated_fields
from dataprep import load_stock, read_table, standardize_cpue, write_example
from estimation import diagnostics
from estimation.report import progress
from simulated_fields import survey

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_example("shifting-stock", tmp_path_factory.mktemp("shifting")).parent


@pytest.fixture(scope="module")
def fit(folder):
    return estimation.fit(load_stock(folder))


def test_the_shipped_tables_are_those_of_the_simulation(folder):
    for name, table in simulated_fields.example().items():
        pd.testing.assert_frame_equal(pd.read_csv(folder / f"{name}.csv"), table, check_dtype=False, atol=0.002)


def test_the_fields_follow_the_stock_down_where_the_plain_index_is_misled(folder, fit):
    truth = pd.read_csv(folder / "truth.csv")
    spatial = fit.stages["logbooks"]
    tows = read_table(folder / "logbooks.csv")
    plain = standardize_cpue(tows, "catch_kg ~ year + (1 | vessel)", family="tweedie", effort="hours")

    def over_the_truth(index):
        ratio = index.index["index"] / truth["biomass"]
        return ratio / ratio[:5].mean()

    assert spatial.warnings == []
    assert (np.abs(np.log(over_the_truth(spatial))) < 2 * spatial.index["se_log"]).all()
    assert over_the_truth(plain).iloc[-1] > 2
    assert_allclose(spatial.centre_of_gravity()["lat"], truth["centre_lat"], atol=0.07)
    assert_allclose(fit.advice.summary().table.set_index("quantity")["estimate"]["b_over_b_target"], 0.922, atol=0.1)


def test_the_covariance_between_years_reaches_the_assessment(fit, folder):
    index = fit.stages["logbooks"]
    covariance = index.covariance().to_numpy()
    assert (covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))).min() > 0.3
    pasted = estimation.fit(load_stock_with(folder, index.as_input()))
    assert abs(pasted.objective - fit.objective) > 1


def load_stock_with(folder, index):
    catch = read_table(folder / "catch.csv")
    return estimation.ProductionStock(
        years=(2001, 2020), production={"catch": catch}, surveys={"trawlers": {"index": {"table": index}}}
    )


def test_a_saved_assessment_refits_its_fields_for_a_peel(fit, tmp_path):
    fit.save(tmp_path)
    retrospective = diagnostics.retrospective(estimation.load(tmp_path), peels=1)
    assert retrospective.warnings == []
    assert abs(retrospective.tables()["mohn_rho"]["rho"]).max() < 0.1


def test_the_flags_and_the_stock_file_give_one_index_and_a_log_shows_progress(command, tmp_path, monkeypatch):
    hauls, grid, _ = survey(0, "tweedie", years=3)
    hauls.to_csv(tmp_path / "hauls.csv", index=False)
    grid.to_csv(tmp_path / "grid.csv", index=False)
    flags = ["--formula", "catch ~ year", "--family", "tweedie", "--effort", "effort", "--coordinates", "x_km,y_km"]
    flags += ["--yearly-fields", "rw", "--no-constant-field", "--mesh", "20km", "--no-bias-correction"]
    flags += ["--grid", tmp_path / "grid.csv", "--area", "area_km2", "--out", tmp_path / "flags"]
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    done = command("cpue", tmp_path / "hauls.csv", *flags)
    assert done.exit_code == 0, done.output
    for stage in ("building the mesh", "start 1 of 1, step 2", "curvature, 1 of", "the index and its errors"):
        assert f"Standardizing: {stage}" in done.stderr

    (tmp_path / "stock.toml").write_text(
        """
        [cpue.survey]
        records = "hauls.csv"
        formula = "catch ~ year"
        family = "tweedie"
        effort = "effort"
        coordinates = "x_km,y_km"
        yearly_fields = "rw"
        constant_field = false
        mesh = "flags"
        bias_correction = false
        grid = "grid.csv"
        area = "area_km2"
        """
    )
    assert command("run", tmp_path / "stock.toml", "--out", tmp_path / "file").exit_code == 0
    from_flags, from_file = (pd.read_csv(tmp_path / each / "index.csv") for each in ("flags", "file/survey"))
    assert "uncorrected" not in from_flags
    assert_allclose(from_file, from_flags, rtol=1e-5)
    assert "flags/vertices.csv" in json.loads((tmp_path / "file" / "summary.json").read_text())["inputs"]

    (tmp_path / "stock.toml").write_text((tmp_path / "stock.toml").read_text().replace('"flags"', '"lost"'))
    refused = command("run", tmp_path / "stock.toml", "--out", tmp_path / "file")
    assert refused.exit_code == 2
    assert "line 10" in refused.stderr
