"""The simulated stock with four seasons and two areas, from its stock file to its report, against its truth."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estimation
import simulated

NUMBERS = ["quantity", "estimate", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, command):
    folder = tmp_path_factory.mktemp("migrating")
    assert command("example", "seasons-and-areas", "--out", folder).exit_code == 0
    assert command("run", folder / "stock.toml", "--out", folder / "results").exit_code == 0
    return folder


@pytest.fixture(scope="module")
def fit(folder):
    return estimation.load(folder / "results")


def written(folder, name):
    return pd.read_csv(folder / "results" / f"{name}.csv")


@pytest.mark.slow
def test_the_fit_converges_without_a_warning_and_gives_advice(folder):
    summary = json.loads((folder / "results" / "summary.json").read_text())
    assert summary["converged"]
    assert summary["warnings"] == []
    assert summary["seasons"] == simulated.SEASONS
    assert summary["areas"] == simulated.AREAS
    assert summary["stages"]["advice"]["ofl"] > 0


def test_the_series_are_of_the_whole_stock_and_the_parts_have_their_own_tables(folder):
    assert list(written(folder, "series")) == ["year", *NUMBERS]
    assert not written(folder, "series").duplicated(["year", "quantity"]).any()
    assert list(written(folder, "series_by_area")) == ["area", "year", *NUMBERS]
    assert list(written(folder, "series_by_fleet")) == ["fleet", "area", "year", "season", *NUMBERS]
    assert list(written(folder, "at_age_by_part")) == ["area", "year", "season", "age", *NUMBERS]
    assert list(written(folder, "movement")) == ["origin", "destination", "season", "age", *NUMBERS]


@pytest.mark.parametrize("quantity", ["ssb", "recruitment"])
def test_each_areas_intervals_hold_the_truth(folder, quantity):
    rows = written(folder, "series_by_area").query("quantity == @quantity").merge(pd.read_csv(folder / "truth.csv"))
    assert len(rows) == 30
    assert rows[quantity].between(rows["lower"], rows["upper"]).mean() >= 0.8
    assert np.log(rows["estimate"] / rows[quantity]).abs().median() < 0.15


def test_each_fleets_seasons_sum_to_its_true_yearly_f(folder):
    seasons = written(folder, "series_by_fleet").query("quantity == 'f_full'")
    years = seasons.groupby(["year", "area"])["estimate"].sum()
    assert_allclose(years, pd.read_csv(folder / "truth.csv")["f_full"], rtol=0.2)


def test_the_true_movement_is_recovered_on_its_own_routes_and_no_other(folder):
    moving = written(folder, "movement").query("origin != destination and estimate > 0")
    routes = {("inshore", "spring"): simulated.MIGRATION["out"], ("offshore", "autumn"): simulated.MIGRATION["back"]}
    assert set(zip(moving["origin"], moving["season"], strict=True)) == set(routes)
    for route, rows in moving.groupby(["origin", "season"]):
        assert rows["age"].tolist() == [2, 3, 4, 5, 6, 7]
        assert ((rows["lower"] < routes[route]) & (routes[route] < rows["upper"])).all()
        assert (rows["se"] < 0.05).all()


def test_a_shares_limits_are_those_of_its_parameter(fit):
    share = fit.tables()["movement"].query("origin == 'inshore' and destination == 'offshore' and season == 'spring'")
    parameter = fit.parameters().set_index("parameter").loc["movement.0.share"]
    assert_allclose(share[NUMBERS[1:]].iloc[-1], parameter[NUMBERS[1:]].astype(float), rtol=1e-4)


def test_the_solved_fleet_takes_its_reported_catch_and_nothing_out_of_season(folder):
    catch = written(folder, "series_by_fleet").query("fleet == 'gillnet' and quantity == 'catch'")
    rows = catch.merge(pd.read_csv(folder / "gillnet.csv"), how="left")
    assert_allclose(rows["estimate"], rows["catch_t"].fillna(0), rtol=1e-8)


def test_a_solved_log_f_is_empty_in_the_seasons_without_a_catch(fit):
    log_f = fit.derived("gillnet.log_f")
    is_fished = log_f["season"].isin(["winter", "spring"])
    assert log_f.loc[~is_fished, ["estimate", "se"]].isna().all(axis=None)
    f = fit.tables()["series_by_fleet"].query("fleet == 'gillnet' and quantity == 'f_full' and estimate > 0")
    assert_allclose(np.exp(log_f.loc[is_fished, "estimate"]), f["estimate"])


def test_the_report_has_the_parts_figures_and_tables(folder):
    report = (folder / "results" / "report.html").read_text()
    for figure in ("trends_by_area", "catch_by_fleet", "f_by_fleet", "movement"):
        assert f'-{figure}">' in report
    for table in ("series_by_area", "series_by_fleet", "at_age_by_part", "movement"):
        assert f"Table: {table}.csv" in report


def test_the_saved_fit_opens_with_every_table_that_was_written(folder, fit):
    assert fit.converged
    assert fit.warnings == []
    tables = fit.tables()
    assert set(tables) == {path.stem for path in (folder / "results").glob("*.csv")}
    for name in ("series", "series_by_area", "series_by_fleet", "at_age_by_part", "movement"):
        pd.testing.assert_frame_equal(tables[name], written(folder, name), check_dtype=False)
    assert_allclose(fit.advice.reference_points["estimate"], written(folder, "advice/reference_points")["estimate"])


def test_an_unknown_season_is_refused_with_its_file_its_line_and_the_known_ones(example, command, tmp_path):
    path = example("seasons-and-areas")
    catch = path.with_name("trawl.csv")
    catch.write_text(catch.read_text().replace("2007,summer", "2007,monsoon"))
    result = command("run", path, "--out", tmp_path / "out")
    assert result.exit_code == 2
    for words in ("trawl.csv", "line 8", "monsoon", *simulated.SEASONS):
        assert words in result.output
    assert not (tmp_path / "out" / "series.csv").exists()
