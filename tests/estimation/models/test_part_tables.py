"""The tables and figures of a stock's areas, seasons, sexes and fleets."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import estimation
import stocks
from divided import AGES, SEASONS, YEARS, crossed, divided_stock, numbered, plain_stock
from estimation.report.figures import draw

PARTS = {"series_by_area", "series_by_fleet", "at_age_by_part", "movement"}
NUMBERED_SEASONS = {"seasons": {"months": [4, 8]}}
SOUTHWARD = {"from_area": "north", "to_area": "south", "seasons": ["spring"], "ages": [2, 4], "share": 0.25}


def at_its_starts(stock):
    with warnings.catch_warnings(action="ignore", category=estimation.ConvergenceWarning):
        return estimation.fit(stock, max_steps=0)


def drawn(fit):
    """Its charts by name, once each is shown to draw."""
    charts = fit.charts()
    for chart in charts:
        assert draw(chart, Figure(), converged=True).axes
    assert len({chart.name for chart in charts}) == len(charts)
    return {chart.name: chart for chart in charts}


def labels(table):
    return list(table.columns[: table.columns.get_loc("quantity")])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {}),
        ({"fleets.trawl.f.solved": True, "fleets.trawl.catch.sd": None}, {"series_by_fleet": ["fleet", "year"]}),
        (
            NUMBERED_SEASONS,
            {"series_by_fleet": ["fleet", "year", "season"], "at_age_by_part": ["year", "season", "age"]},
        ),
        (
            {"biology.male": {"natural_mortality": 0.3}},
            {"series_by_fleet": ["fleet", "year"], "at_age_by_part": ["sex", "year", "age"]},
        ),
    ],
)
def test_a_stock_has_only_the_tables_and_columns_of_its_own_parts(changes, expected):
    stock = plain_stock(changes)
    tables = at_its_starts(stock).tables()
    assert {name: labels(tables[name]) for name in PARTS & set(tables)} == expected
    assert {name: labels(table) for name, table in estimation.simulate(stock, seed=1).parts.items()} == expected


@pytest.mark.slow
@given(share=st.floats(0, 1), seed=st.integers(0, 100))
def test_the_true_parts_add_up_to_the_whole_stock(share, seed):
    truth = estimation.simulate(divided_stock({"movement": [SOUTHWARD | {"share": share}]}), seed=seed)
    whole = truth.series.pivot(index="year", columns="quantity", values="value")
    for table, quantities in {
        "series_by_area": ["ssb", "recruitment", "biomass"],
        "series_by_fleet": ["catch"],
    }.items():
        summed = truth.parts[table].pivot_table(index="year", columns="quantity", values="value", aggfunc="sum")
        assert_allclose(summed[quantities], whole[quantities])
    first_season = truth.parts["at_age_by_part"].query("quantity == 'numbers' and season == 'winter'")
    numbers = truth.at_age.query("quantity == 'numbers'")
    assert_allclose(first_season.groupby(["year", "age"])["value"].sum(), numbers["value"])

    movement = truth.parts["movement"]
    assert_allclose(movement.groupby(["origin", "season", "age"])["value"].sum(), 1)
    route = movement.query("origin == 'north' and destination == 'south' and season == 'spring'")
    assert_allclose(route["value"], [0, share, share, share])


def test_a_solved_f_and_its_error_are_those_of_an_f_estimated_from_a_nearly_exact_catch():
    solved = estimation.fit(stocks.stock({"fleets.trawl.f.solved": True, "fleets.trawl.catch.sd": None}))
    estimated = estimation.fit(stocks.stock({"fleets.trawl.catch.sd": 0.001}))
    log_f = estimated.parameters().query("parameter.str.startswith('trawl.log_f')")
    assert not solved.parameters()["parameter"].str.startswith("trawl.log_f").any()
    assert_allclose(solved.derived("trawl.log_f")[["estimate", "se"]], log_f[["estimate", "se"]], rtol=0.01)
    f = solved.tables()["series_by_fleet"].query("quantity == 'f_full'")
    assert_allclose(f["estimate"], np.exp(log_f["estimate"]), rtol=0.01)
    assert_allclose(f["se"] / f["estimate"], log_f["se"], rtol=0.01)


def test_movement_that_varies_has_a_row_for_each_year_and_a_figure_over_them():
    share = {"start": 0.25, "deviations": {"sd": 0.3}}
    fit = at_its_starts(divided_stock({"movement": [SOUTHWARD | {"share": share}]}))
    assert labels(fit.tables()["movement"]) == ["origin", "destination", "year", "season", "age"]
    charts = drawn(fit)
    assert charts["movement"].data["age"].tolist() == AGES
    assert charts["movement_by_year"].data["year"].tolist() == YEARS
    assert_allclose(charts["movement_by_year"].data["estimate"], 0.25)


def test_a_known_share_of_zero_leaves_no_movement_to_draw():
    assert "movement" not in drawn(at_its_starts(divided_stock({"movement": [SOUTHWARD | {"share": 0.0}]})))


def test_each_season_of_the_data_has_a_panel_of_its_own_in_the_order_of_the_year():
    index = numbered("index", year=YEARS, season=SEASONS).iloc[1:]
    ages = numbered("proportion", year=YEARS, season=["winter", "autumn"], age=AGES).assign(sample_size=50)
    fit = at_its_starts(divided_stock({"surveys.acoustic.index.table": index, "fleets.trawl.age_composition": ages}))
    charts = drawn(fit)

    shown = charts["fits"].data.query("source == 'acoustic'")
    assert shown["name"].unique().tolist() == [f"acoustic: index, {season}" for season in SEASONS]
    for season, rows in index.groupby("season"):
        assert_allclose(shown[shown["name"].str.endswith(season)]["observed"], rows["index"])
    for name in ("fits", "residuals", "mean_age", "coverage"):
        assert not charts[name].data.duplicated(["name", "year"]).any()
    assert len(charts["age_residuals"].data) == len(ages)
    assert charts["coverage"].data["sample_size"].dropna().tolist() == [50] * 6
    winter = ages.query("year == 2001 and season == 'winter'")
    assert charts["mean_age"].data["observed"].iloc[0] == pytest.approx(np.average(AGES, weights=winter["proportion"]))


def test_numbers_at_age_by_numbered_season_have_a_figure_for_each():
    at_age = {"table": numbered("catch", year=YEARS, season=[1, 2], age=AGES), "sd": 0.2}
    fit = at_its_starts(
        plain_stock(NUMBERED_SEASONS | {"fleets.trawl.catch": None, "fleets.trawl.catch_at_age": at_age})
    )
    assert fit.fitted["season"].dropna().astype(str).unique().tolist() == ["1", "2"]
    charts = drawn(fit)
    for season in (1, 2):
        expected = at_age["table"][at_age["table"]["season"] == season].sort_values(["age", "year"])
        assert_allclose(charts[f"trawl_catch_at_age_season_{season}"].data["observed"], expected["catch"])


def test_data_from_many_months_stand_at_their_time_of_year():
    months = [1, 4, 7, 8.5, 10]
    index = numbered("index", year=YEARS, month=months)
    ages = crossed(year=YEARS, month=months, age=AGES).assign(proportion=0.25, sample_size=10)
    changes = {"surveys.acoustic.index.table": index, "surveys.acoustic.age_composition": ages}
    charts = drawn(at_its_starts(divided_stock(changes)))
    times = [year + share for year in YEARS for share in (0, 0.25, 0.5, 0.625, 0.75)]
    shown = charts["fits"].data.query("source == 'acoustic'")
    assert_allclose(shown[["year", "observed"]], pd.DataFrame({"time": times, "index": index["index"]}))
    assert_allclose(charts["mean_age"].data["year"], times)
    assert len(charts["age_residuals"].data) == len(ages)
    assert charts["coverage"].data["sample_size"].dropna().tolist() == [50] * 3
    assert "time of year" in charts["fits"].caption


def test_a_catch_that_is_matched_has_no_panel_of_residuals_and_the_caption_says_so():
    fit = at_its_starts(plain_stock({"fleets.trawl.f.solved": True, "fleets.trawl.catch.sd": None}))
    residuals = drawn(fit)["residuals"]
    assert residuals.data["name"].unique().tolist() == ["acoustic: index"]
    assert "matched exactly" in residuals.caption
