"""The winter flounder example against Brodziak (2002), within the tolerances of the reference's README."""

import pandas as pd
import pytest

import dataprep
import estimation
from validation import agree


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return dataprep.load_stock(dataprep.write_example("winter-flounder", tmp_path_factory.mktemp("flounder")))


@pytest.fixture(scope="module")
def fit(stock):
    return estimation.fit(stock)


@pytest.fixture(scope="module")
def published(shared):
    return lambda name: pd.read_csv(shared / "reference" / "winter_flounder" / f"published_{name}.csv")


@pytest.mark.parametrize(
    ("quantity", "column", "tolerance"),
    [
        ("ssb", "spawning_biomass_mt", {"rtol": 0.001}),
        ("biomass", "population_biomass_mt", {"rtol": 0.001}),
        ("exploitable_biomass", "exploitable_biomass_mt", {"rtol": 0.001}),
        ("recruitment", "recruitment_thousands", {"rtol": 0.001}),
        ("fbar", "fishing_mortality", {"atol": 0.006}),
        ("surplus_production", "surplus_production_mt", {"atol": 2}),
    ],
)
def test_the_series_match_table_1(fit, published, quantity, column, tolerance):
    ours = fit.series.query("quantity == @quantity")["estimate"]
    agree("Winter flounder", f"Table 1: {quantity}", ours, published("table1")[column].dropna(), **tolerance)


def test_standard_errors_match_the_published_ones(fit, published):
    names = {"spawning_biomass_mt": "ssb", "recruitment_thousands": "recruitment", "numbers_thousands": "numbers"}
    table = published("derived").dropna(subset="sd").replace({"quantity": names})
    both = table.merge(pd.concat([fit.series, fit.at_age]), on=["quantity", "year", "age"])
    assert len(both) > 75
    agree("Winter flounder", "SDs of SSB, recruitment, numbers", both["se"], both["sd"], rtol=0.005)


def test_the_papers_own_penalty_on_f_is_an_extra_term(stock, fit):
    penalised = estimation.fit(
        stock, start=fit, extra_terms=lambda named: {"low_f": 0.001 * (named["f_apical"] - 0.1) ** 2}
    )
    names = ["recruitment.deviations", "fishery.age_composition", "fall.index", "spring.index", "fishery.catch"]
    assert [penalised.components[name] for name in names] == pytest.approx(
        [159.48, 291.43, 866.54, 1212.40, 128.66], abs=0.02
    )
    agree("Winter flounder", "objective", penalised.objective, 3443.90, atol=0.01)


@pytest.mark.parametrize(("natural_mortality", "objective"), [(0.197, 3445.2), (0.202, 3443.0)])
def test_the_objective_at_other_values_of_m_is_the_published_one(stock, fit, natural_mortality, objective):
    refit = estimation.fit(stock.replace({"biology.natural_mortality": natural_mortality}), start=fit)
    assert refit.objective == pytest.approx(objective, abs=0.3)


@pytest.mark.slow
def test_a_search_reports_the_lower_optimum(stock):
    searched = estimation.fit(stock, starts=10)
    agree("Winter flounder", "objective, 10 starts", searched.objective, 3390.3, atol=0.1)
    assert any("A lower optimum, 3390.3" in warning for warning in searched.warnings)
