"""Catch by fleet in the advice of a fitted, simulated stock, over all its runs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estimation
import three_fleets
from by_fleet import next_year
from estimation.results.advice import asked_of
from stocks import TABLES, stock

SCENARIOS = {
    "quotas": {"catch": {"trawl": 300, "line": 100}},
    "shared": {"f": 0.2, "shares": {"trawl": 0.25, "line": 0.75}},
    "landed": {"catch": 200, "kind": "landings"},
    "greedy": {"catch": {"trawl": 50, "line": 1e7}},
}


@pytest.fixture(scope="module")
def fit():
    line = {
        "catch": {"table": TABLES["catch"], "sd": 0.05},
        "selectivity": {"a50": 5.0, "slope": 1.5},
        "landed": {"fraction": 0.8},
    }
    return estimation.fit(
        stock({"fleets.line": line, "recruitment.curve": "beverton_holt", "recruitment.steepness": 0.7})
    )


@pytest.fixture(scope="module")
def advice(fit):
    interim = {"catch": {"trawl": 0.5, "line": 1}, "of": "catch_last", "until": 2021}
    plan = {"year": 2025, "biomass": 100.0, "before": {"f": 0.1, "catch": {"line": 70}, "until": 2022}}
    keys = {"interim": interim, "scenarios": SCENARIOS, "rebuilding": {"plan": plan}}
    return estimation.advise(fit, runs=40, until=2025, **keys)


def rows(table, scenario, quantity, year=2022):
    return table.query("scenario == @scenario and quantity == @quantity and year == @year")


def test_every_run_meets_its_catches_and_shares(advice):
    quotas = rows(advice.fleets, "quotas", "catch")
    assert_allclose(quotas[["lower", "upper"]], [[300, 300], [100, 100]])
    assert (rows(advice.fleets, "quotas", "f").eval("upper / lower") > 1.1).all()
    shared = rows(advice.fleets, "shared", "catch")[["lower", "median", "upper"]].to_numpy()
    assert_allclose(shared[1], 3 * shared[0])
    assert_allclose(rows(advice.projections, "shared", "f")[["lower", "upper"]], 0.2)
    assert_allclose(rows(advice.projections, "landed", "landings")[["lower", "upper"]], 200)
    assert_allclose(rows(advice.fleets, "plan", "catch")["median"].iloc[1], 70)


@pytest.mark.parametrize("quantity", ["catch", "f", "landings", "discards"])
def test_the_fleets_sum_to_the_whole(advice, quantity):
    summed = advice.fleets.query("quantity == @quantity").groupby(["scenario", "year"])["mean"].sum()
    whole = advice.projections.query("quantity == @quantity").set_index(["scenario", "year"])["mean"]
    assert_allclose(summed[whole.index], whole, rtol=1e-9)


def test_a_warning_names_the_fleet_whose_catch_is_out_of_reach(advice):
    (warning,) = [each for each in advice.warnings if '"greedy"' in each]
    assert 'No F within max_f takes what is asked of "line", first in 2022.' in warning


def test_a_warning_says_where_fixed_fleets_exceed_the_whole_catch(fit):
    advice = estimation.advise(fit, runs=2, until=2022, bycatch={"line": {}}, scenarios={"tiny": {"catch": 1}})
    assert any('"tiny", the fleets that are fixed take more than the whole catch' in each for each in advice.warnings)
    assert (
        "fixed at its mean F of 2018 to 2020" in advice.assumptions.set_index("assumption")["value"]["Bycatch by line"]
    )


def test_saved_advice_has_the_table_and_the_figure_and_reopens(advice, tmp_path):
    advice.save(tmp_path, report=False)
    assert len(pd.read_csv(tmp_path / "advice" / "fleets.csv")) == len(advice.fleets)
    reopened = estimation.load(tmp_path).advice
    assert asked_of(reopened).steps == asked_of(advice).steps
    assert "projected_catch_by_fleet" in [chart.name for chart in reopened.charts()]


def test_a_warning_says_that_equilibria_leave_out_a_large_added_ssb(fit):
    added = estimation.fit(fit.stock.replace({"recruitment.added_ssb": 2000.0}))
    assert any("added_ssb" in each for each in estimation.advise(added, runs=1, until=2022).warnings)


def test_a_fleets_f_meets_the_selectivity_that_the_stock_file_continues():
    later = {"start": 5.0, "periods": [{"years": [2007, 2010], "start": 3.0, "fixed": True}]}
    continued = three_fleets.evaluated({"fleets.line.selectivity": {"a50": later, "slope": 1.0}})
    keys = {"continued": ["selectivity"], "until": 2009}
    step = {"fleets": {"trawl": {"f_full": 0.3}, "line": {"f_full": 0.2}, "shrimp": {"f": 0}}}
    found = next_year(continued, step, **keys)

    numbers = continued[1].state.log_survivors.exp().numpy()[0, 0, -1, 0]
    numbers = np.r_[three_fleets.RECRUITS, numbers[:-2], numbers[-2:].sum()]
    selected = 1 / (1 + np.exp(3.0 - three_fleets.AGES))
    line = 0.2 * selected / selected.max()
    z = three_fleets.M + 0.3 * (three_fleets.LANDED + three_fleets.DYING)[0] + line
    assert_allclose(found["fleet_catch"][1], numbers * line / z * (1 - np.exp(-z)) @ three_fleets.WEIGHT)
    assert_allclose(found["fleet_f"][1], line[three_fleets.FBAR].mean())
