"""The production model against ASPIC's published runs, within the tolerances of the reference's README."""

import numpy as np
import pandas as pd
import pytest

import dataprep
import estimation
from stocks import series
from validation import agree

RUNS = ["rc1", "rc2", "rc3"]


@pytest.fixture(scope="module")
def tables(shared):
    def read(name, run):
        return pd.read_csv(shared / "reference" / "sea_bass_production" / f"{name}.csv").query("run == @run")

    return read


@pytest.fixture
def stock(example, tables, run):
    catch = tables("yield", run).rename(columns={"yield_t": "catch"})
    return dataprep.load_stock(example("sea-bass-production")).replace({"production.catch": catch})


@pytest.mark.parametrize("run", RUNS)
def test_the_published_point_gives_the_published_trajectory(stock, tables, run):
    point = tables("independent_fit", run).query("solution == 'published_point'").set_index("quantity")["value"]
    published = tables("published_trajectory", run)
    held = {
        "production.msy": point["msy"],
        "production.capacity": point["k"],
        "production.initial_depletion": point["b1_over_k"],
    }
    # With no index pulling on them, the Fs are free to match the catches exactly.
    silent = {f"surveys.{name}.index.likelihood_weight": 1e-12 for name in stock.settings.surveys}
    silent |= {f"surveys.{name}.catchability": 1.0 for name in stock.settings.surveys}
    fit = estimation.fit(
        stock.replace(held | silent | {"fit.relative_errors": False}),
        start={"production.log_f": np.log(published["f"].dropna())},
    )
    for quantity, column in (
        ("biomass", "biomass_start"),
        ("mean_biomass", "biomass_mean"),
        ("b_over_b_msy", "b_over_b_msy"),
    ):
        agree(
            "Sea bass production",
            "biomass and status at the published point",
            series(fit, quantity),
            published[column].dropna(),
            rtol=0.0015,
        )
    agree("Sea bass production", "F at the published point", series(fit, "fbar"), published["f"].dropna(), atol=0.001)
    residuals = np.log(fit.fitted.query("data == 'index'").eval("observed / predicted"))
    squares = ((residuals - residuals.groupby(fit.fitted["source"]).transform("mean")) ** 2).sum()
    objective = tables("published_estimates", run).set_index("quantity")["value"]["objective"]
    agree(
        "Sea bass production",
        "objective at the published point",
        squares + fit.components["production.above_capacity"],
        objective,
        atol=0.0005,
    )


@pytest.mark.slow
@pytest.mark.parametrize("run", RUNS)
def test_a_free_fit_does_at_least_as_well_and_warns_of_its_start(stock, tables, run):
    fit, published = estimation.fit(stock), tables("published_estimates", run).set_index("quantity")["value"]
    points, last = (
        fit.reference_points.set_index("quantity")["estimate"],
        tables("published_trajectory", run).ffill().iloc[-1],
    )
    assert fit.converged
    assert fit.objective <= published["objective"] + 0.0005
    assert any("B1/K" in warning and "barely identified" in warning for warning in fit.warnings)
    agree("Sea bass production", "free fit: MSY", points["msy"], published["msy"], rtol=0.02)
    agree("Sea bass production", "free fit: K", points["capacity"], published["k"], rtol=0.03)
    agree(
        "Sea bass production",
        "free fit: last B / Bmsy",
        series(fit, "b_over_b_msy")[-1],
        last["b_over_b_msy"],
        rtol=0.025,
    )
    agree(
        "Sea bass production",
        "free fit: last F / Fmsy",
        series(fit, "f_over_f_msy")[-1],
        last["f_over_f_msy"],
        rtol=0.01,
    )


@pytest.mark.slow
def test_the_example_runs_to_a_report(command, example, tmp_path):
    result = command("run", example("sea-bass-production"), "--out", tmp_path / "out")
    assert result.exit_code == 0
    assert "Objective 4.0186" in result.stdout


@pytest.mark.slow
def test_a_bootstrap_holds_the_start_that_the_data_barely_identify(example):
    stock = dataprep.load_stock(example("sea-bass-production"))
    fit = estimation.fit(stock.replace({"production.bootstrap": 20, "advice": None}))
    assert any("bootstrap holds B1/K" in warning for warning in fit.warnings)
    first = fit.bootstrap.query("quantity == 'b_over_b_msy' and year == 1950").iloc[0]
    assert (first["lower"], first["upper"]) == pytest.approx((first["estimate"], first["estimate"]))
    msy = fit.bootstrap.query("quantity == 'msy'").iloc[0]
    assert msy["lower"] < 1142 < msy["upper"]  # the published estimate
