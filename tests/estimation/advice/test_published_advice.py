"""Reference points and projections against SEDAR (2005) for black sea bass, and against Li et al. (2021)."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import dataprep
import estimation
from stocks import points, series
from validation import agree, note

CASE = "Black sea bass"
SCENARIOS = {
    "no_fishing": {"f": 0},
    "constant_f": {"f": 0.29},
    "constant_landings": {"catch": 526},
    "fmsy_then_constant_landings": [{"f": 0.429, "until": 2009}, {"catch": 607}],
}


@pytest.fixture(scope="module")
def table(shared):
    return lambda name: pd.read_csv(shared / "reference" / "black_sea_bass" / f"published_{name}.csv")


@pytest.fixture(scope="module")
def stock_file(tmp_path_factory):
    return dataprep.write_example("black-sea-bass", tmp_path_factory.mktemp("bass"))


@pytest.fixture(scope="module")
def settings(stock_file):
    return tomllib.loads(stock_file.read_text())["advice"]


@pytest.fixture(scope="module")
def advice(published_sea_bass, settings):
    """The plans aim at the published SSBmsy, and the third sets out from the published Fmsy."""
    plans = {name: plan | {"biomass": 6812} for name, plan in settings["rebuilding"].items()}
    plans["Fmsy, then constant landings"] |= {"before": {"f": 0.429, "until": 2009}, "max_f": 0.429}
    return estimation.advise(published_sea_bass, **settings | {"scenarios": SCENARIOS, "rebuilding": plans})


def test_per_recruit_points(advice, table):
    agree(
        CASE, "Fmax, F30% and F40%", points(advice)[["f_max", "f_spr_30", "f_spr_40"]], [2.055, 1.44, 0.61], atol=0.01
    )
    published = table("table23_time_series").query("year < 2004")["static_spr"]
    agree(CASE, "Table 23: static SPR", series(advice, "spr")[11:], published, atol=0.001)


def test_deterministic_msy(advice):
    agree(
        CASE,
        "deterministic Fmsy, MSY and SSBmsy",
        points(advice)[["f_msy", "msy", "b_msy"]],
        [0.4107, 1220.9, 6757.4],
        rtol=0.001,
    )


def test_simulated_msy(advice):
    agree(CASE, "simulated Fmsy", points(advice)["f_target"], 0.429, atol=0.03)
    agree(CASE, "simulated MSY", points(advice)["yield_target"], 1260, rtol=0.015)
    note(CASE, "simulated SSBmsy, each at its own Fmsy", f"{points(advice)['b_target']:.0f}", "6812")


def test_simulated_yields_below_fmsy(advice):
    ours = points(advice)[[f"simulated_yield_at_{percent}pct_f_msy" for percent in (65, 75, 85)]]
    agree(CASE, "Table 27: yields at 65, 75 and 85% of each one's own Fmsy", ours, [1220, 1244, 1255], rtol=0.015)
    note(CASE, "simulated Emsy, each at its own Fmsy", f"{points(advice)['simulated_e_msy']:.4f}", "0.100")


def test_the_long_run_at_the_published_fmsy(published_sea_bass, settings):
    # Yield is so flat that Fmsy is loosely known, so the reference's tolerance on SSBmsy holds at the published Fmsy.
    own = {"rebuilding": {}, "target": "msy", "until": 2203, "scenarios": {"long": {"f": 0.429}}}
    late = estimation.advise(published_sea_bass, **settings | own).projections.query(
        "scenario == 'long' and year > 2103"
    )
    ours = late.groupby("quantity")["median"].median()[["catch", "ssb"]]
    agree(CASE, "simulated MSY and SSBmsy at the published Fmsy", ours, [1260, 6812], rtol=0.015)


@pytest.mark.parametrize(
    ("quantity", "column", "tolerance"),
    [
        ("ssb", "ssb_mt", 0.05),
        ("catch", "landings_mt", 0.05),
        ("recruitment", "recruits", 0.08),
        ("f", "fishing_mortality", 0.1),
    ],
)
def test_projections_match_tables_29_to_32(advice, table, quantity, column, tolerance):
    published = table("tables29_32_projections").eval("recruits = 1000 * recruits_thousands").dropna(subset=column)
    both = published.merge(advice.projections.query("quantity == @quantity"), on=["scenario", "year"])
    assert len(both) == len(published)
    fished = both[column] > 0
    assert (both["median"][~fished] == 0).all()
    agree(CASE, f"Tables 29 to 32: median {quantity}", both["median"][fished], both[column][fished], rtol=tolerance)


def test_the_search_finds_the_published_plans(advice):
    agree(CASE, "rebuilding F and catches", advice.rebuilding["largest"], [0.29, 526, 607], rtol=0.05)


def test_advice_from_a_fit_that_did_not_converge_says_so(advice):
    assert "NOT CONVERGED" in advice.summary()
    assert all((table["warning"] == "NOT CONVERGED").all() for table in advice.tables().values())


@pytest.mark.study
def test_the_grid_of_table_28_runs(stock_file, settings, table):
    steepness = [0.4, {"start": 0.6, "lower": 0.3, "upper": 0.9}, 0.8]
    grid = {"biology.natural_mortality": [0.2, 0.3, 0.4], "recruitment.steepness": steepness}
    ours = estimation.fit(dataprep.load_stock(stock_file).replace({"advice.sensitivity": grid})).advice.sensitivity
    # The reference's README has the base run. A cell can stall on a kink in the discards, and must then say so.
    assert ours["f_over_f_target"][4] == pytest.approx(5.13, rel=0.02)
    assert ours["converged"].sum() >= 8
    ours = ours.where(ours["converged"])
    for column, theirs in (("f_over_f_target", "f2003_over_fmsy"), ("b_next_over_b_target", "ssb2004_over_ssbmsy")):
        shown = (
            ", ".join(f"{value:.2g}".replace("nan", "not converged") for value in each)
            for each in (ours[column], table("table28_sensitivity")[theirs][:9])
        )
        note(CASE, f"Table 28, refitted: {theirs}", *shown)


@pytest.mark.parametrize("case", ["C1", "C8"])
def test_the_true_stock_has_the_true_msy(shared, case):
    folder = shared / "peers" / "li2021_simulated"
    biology = pd.read_csv(folder / "biology.csv").query("case == @case")
    truth = pd.read_csv(folder / "reference_points.csv").query("case == @case and model == 'truth'").iloc[0]
    selectivity = {"form": "by_age", "values": list(biology["sel_fleet1"])}
    stock = estimation.Stock(
        years=(1, 5),
        ages=(1, 12),
        biology={"weight": biology, "maturity": list(biology["maturity"] / 2), "natural_mortality": 0.2},
        recruitment={"curve": "beverton_holt", "steepness": 0.75, "mean": 1e6, "deviations": {"sd": 0.2}},
        fleets={
            "fleet": {
                "catch": {"table": pd.DataFrame({"year": np.arange(1, 6), "catch": 500}), "sd": 0.1},
                "selectivity": selectivity,
            }
        },
        advice={"f": "f_full", "runs": 1},
    )
    ours = points(estimation.fit(stock).advice)[["msy", "f_msy", "b_msy"]]
    agree(
        "Li et al. 2021", "true MSY, Fmsy and SSBmsy", ours, truth[["msy", "fmsy", "ssbmsy"]].astype(float), rtol=0.01
    )
