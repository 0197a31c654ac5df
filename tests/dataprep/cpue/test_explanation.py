"""Choosing trips and terms, and explaining an index, on records whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

from dataprep import standardize_cpue


@pytest.fixture(scope="module")
def trips():
    """The fleet turns from sand to reef, where the target lives with wrasse. The moon plays no part."""
    random, year = np.random.default_rng(0), np.repeat(np.arange(2001, 2009), 150)
    reef, depth = random.uniform(size=1200) < (year - 1999) / 12, random.normal(size=1200)

    def catches(on_reef, on_sand, log_mean=0.0):
        return (random.uniform(size=1200) < np.where(reef, on_reef, on_sand)) * random.lognormal(log_mean, 0.5, 1200)

    columns = {"catch": catches(0.9, 0.05, depth), "wrasse": catches(0.95, 0.03), "sole": catches(0.03, 0.95)}
    columns |= {"rare": catches(0.02, 0), "moon": random.normal(size=1200), "vessel": random.integers(20, size=1200)}
    return pd.DataFrame({"year": year, "reef": reef, "depth": depth, **columns})


def test_trip_selection_follows_stephens_and_maccall(trips):
    fit = standardize_cpue(trips, "catch ~ year", species=["wrasse", "sole", "rare"], select_trips="predicted")
    seen = 1 * (trips[["catch", "wrasse", "sole"]] > 0)
    expected = smf.logit("catch ~ wrasse + sole", seen).fit(disp=False)
    kept = min(
        (expected.predict() > cut for cut in np.arange(101) / 100),
        key=lambda rows: abs(rows.sum() - seen["catch"].sum()),
    )
    assert_allclose(fit.tables()["species"]["coefficient"], expected.params[1:], rtol=1e-5)
    assert list(fit.residuals.query("part == 'binomial'")["record"]) == list(np.flatnonzero(kept))
    assert trips["reef"][kept].mean() > 0.95
    wider = standardize_cpue(trips, "catch ~ year", species=["wrasse", "sole"], select_trips="predicted_or_caught")
    assert wider.index["n"].sum() == (kept | (trips["catch"] > 0)).sum()


def test_targeting_clusters_remove_a_trend_that_targeting_made(trips):
    fit = standardize_cpue(
        trips, "catch ~ year + depth + targeting", family="tweedie", species=["wrasse", "sole"], targeting=2
    )
    slopes = [np.polyfit(range(8), np.log(each), 1)[0] for each in (fit.nominal["nominal"], fit.index["index"])]
    assert slopes[0] > 0.12
    assert abs(slopes[1]) < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"select_terms": "aic"}, {"select_terms": "cv", "resample_by": "vessel"}])
def test_selection_keeps_each_parts_true_terms(trips, options):
    fit = standardize_cpue(trips, "catch ~ year + moon + reef + depth", **options)
    first = fit.tables()["selection"].query("chosen and step == 1")
    assert list(first["term"]) == ["reef", "depth"]
    assert fit.facts()["fitted"]["lognormal"] == "catch ~ year + depth"


def test_the_cross_validated_deviance_is_that_of_refits_without_each_group(trips):
    records = trips.query("catch > 0").eval("fleet = vessel % 4")
    fit = standardize_cpue(records, "catch ~ year", family="lognormal", select_terms="cv", resample_by="fleet", folds=4)
    expected = 0
    for fleet, withheld in records.groupby("fleet"):
        trained = smf.ols("np.log(catch) ~ C(year)", records[records["fleet"] != fleet]).fit()
        expected -= (
            2 * stats.norm(trained.predict(withheld), trained.resid.std(ddof=0)).logpdf(np.log(withheld["catch"])).sum()
        )
    assert fit.tables()["selection"]["cv"][0] == pytest.approx(expected, abs=0.01)


def test_influence_is_the_gap_between_the_steps(trips):
    fit = standardize_cpue(trips, "catch ~ year + depth", family="lognormal")
    before, after = (rows["index"].to_numpy() for _, rows in fit.steps.groupby("step", sort=False))
    positive = trips.query("catch > 0")
    shift = positive.groupby("year")["depth"].mean() - positive["depth"].mean()
    assert_allclose(fit.influence["influence"], np.exp(fit.params["lognormal.coefficient[depth]"] * shift))
    assert np.log(before / after / fit.influence["influence"]).std() < 1e-8


def test_residuals_are_normal_for_the_true_family_alone(trips):
    true, false = (
        standardize_cpue(trips, "catch ~ year + reef + depth", family=each) for each in ("delta_lognormal", "tweedie")
    )
    assert stats.kstest(true.residuals["residual"], "norm").pvalue > 0.05
    assert (
        stats.kstest(false.residuals["residual"], "norm").statistic
        > stats.kstest(true.residuals["residual"], "norm").statistic
    )


@pytest.mark.slow
def test_the_report_has_it_all_and_keeps_users_text_as_text(trips, command, tmp_path):
    odd = trips.assign(reef=np.where(trips["reef"], "=1+1<b>", "$sand$")).rename(columns={"sole": "=sole"})
    odd.to_csv(tmp_path / "trips.csv", index=False)
    flags = [
        "--species",
        "wrasse,=sole",
        "--select-trips",
        "predicted_or_caught",
        "--targeting",
        "auto",
        "--select-terms",
        "aic",
    ]
    formula = "catch ~ year + s(depth) + reef + targeting + (1 | vessel)"
    assert (
        command("cpue", tmp_path / "trips.csv", "--formula", formula, *flags, "--out", tmp_path / "out").exit_code == 0
    )
    report = (tmp_path / "out" / "report.html").read_text()
    assert all(
        words in report
        for words in (
            "Trip selection",
            "cluster of trips",
            "AIC as the chosen terms",
            "quantile residuals",
            "influence of each",
            "share of records",
        )
    )
    assert "<b>" not in report
    assert "'=sole" in (tmp_path / "out" / "species.csv").read_text()


@pytest.mark.parametrize(("column", "unit"), [("catch_kg", "kg per unit of effort"), ("catch", "units of the data")])
def test_the_figure_of_the_index_says_what_it_measures_and_where(trips, column, unit):
    records = trips.rename(columns={"catch": column}).assign(hours=2.0)
    fit = standardize_cpue(records, "catch ~ year + depth", family="gamma", effort="hours", at={"depth": 0.5})
    assert fit.charts()[0].y_label == f"Catch rate ({unit})"
    assert f'"{column}" per unit of "hours" when there is a catch, at depth = 0.5.' in fit.charts()[0].caption


def test_a_spline_with_no_curve_is_called_a_straight_line(trips):
    spline, line = (
        standardize_cpue(trips, f"catch ~ year + {term}", family="lognormal") for term in ("s(depth)", "depth")
    )
    assert spline.warnings[0].startswith("s(depth) is a straight line")
    assert spline.objective == pytest.approx(line.objective, abs=1e-3)
