"""The black sea bass example against SEDAR (2005), within the tolerances of the reference's README."""

import numpy as np
import pandas as pd
import pytest

import dataprep
import estimation
from stocks import at_age, points, series
from validation import agree, note


@pytest.fixture(scope="module")
def table(shared):
    return lambda name: pd.read_csv(shared / "reference" / "black_sea_bass" / f"published_{name}.csv")


def test_the_objective_at_the_published_parameters(published_sea_bass):
    agree("Black sea bass", "objective at the published parameters", published_sea_bass.objective, 826448.4, atol=1)


def test_selectivity_matches_table_22(published_sea_bass, table):
    published = table("table22_selectivity").replace({"fleet": {"recreational": "headboat"}})
    published["year"] = (
        published["period"].map({1: 1967, 2: 1983, 3: 1999}).fillna(1967).where(published["fleet"] != "other", 1967)
    )
    both = published.merge(published_sea_bass.selectivity.rename(columns={"source": "fleet"}))
    assert len(both) == len(published)
    agree("Black sea bass", "Table 22: selectivity", both["estimate"], both["selectivity"], atol=0.001)


def test_the_series_match_table_23(published_sea_bass, table):
    published = table("table23_time_series").query("year < 2004")
    agree(
        "Black sea bass",
        "Table 23: F",
        series(published_sea_bass, "f_full")[11:],
        published["fishing_mortality"],
        atol=0.001,
    )
    agree("Black sea bass", "Table 23: SSB", series(published_sea_bass, "ssb")[11:], published["ssb_mt"], atol=2)


def test_numbers_match_table_24(published_sea_bass, table):
    published = table("table24_numbers_at_age").pivot(index="year", columns="age", values="numbers").loc[:2003]
    ours = at_age(published_sea_bass, "numbers")[11:]
    large = published.to_numpy() > 10_000
    assert (np.abs(ours - published) <= 1 + 0.0005 * published).all().all()
    agree("Black sea bass", "Table 24: numbers above 10,000", ours[large], published.to_numpy()[large], rtol=0.0005)


@pytest.mark.slow
def test_the_example_improves_on_the_published_fit(example):
    fit = estimation.fit(dataprep.load_stock(example("black-sea-bass")))
    on_bounds = [finding.parameters[0] for finding in fit.check() if finding.kind == "bound"]
    assert fit.converged
    agree("Black sea bass", "refitted objective; theirs is the best known", fit.objective, 822810.7, atol=0.1)
    note("Black sea bass", "parameters named as on a bound", len(on_bounds), 16)
    assert len(on_bounds) == 16
    ours = points(fit.advice)
    status = [ours["f_last"] / ours["f_msy"], ours["b_next"] / ours["b_msy"]]
    agree("Black sea bass", "refit: F 2003 / Fmsy and SSB 2004 / SSBmsy", status, [5.13, 0.276], rtol=0.01)
    assert fit.advice.overfished
    assert fit.advice.overfishing
    assert fit.advice.rebuilding["largest"].gt(0).sum() == 3
