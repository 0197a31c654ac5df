"""A spread that the family gets wrong, and values far from the rest, are named. Clean records raise no alarm."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import estimation
import simulated
from dataprep import read_table, standardize_cpue

LOGBOOKS = simulated.workup(trips=60)["logbooks"].query("year < 1997 and ground != 'slope'").reset_index(drop=True)
CAUGHT = LOGBOOKS.index[LOGBOOKS["catch_kg"] > 0]


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "faults" / "preparation" / "wrong-spread-unwarned"


def late_over_early(index):
    return index["index"][4:].mean() / index["index"][:4].mean()


def test_a_lognormal_whose_spread_changes_is_warned_of_and_can_allow_for_it(folder):
    rates = read_table(folder / "rates.csv")
    assumed = standardize_cpue(rates, "cpue ~ year")
    [warning] = assumed.warnings
    assert "The spread differs between years, which distorts the trend" in warning
    assert 'dispersion = "by_year"' in warning

    allowed = standardize_cpue(rates, "cpue ~ year", dispersion="by_year")
    logs = np.log(rates["cpue"][rates["cpue"] > 0]).groupby(rates["year"])
    expected = (rates["cpue"] > 0).groupby(rates["year"]).mean() * np.exp(logs.mean() + logs.var() / 2)
    assert_allclose(allowed.index["index"], expected, rtol=0.03)
    assert allowed.index["index"].mean() == pytest.approx(8, rel=0.05)
    assert late_over_early(allowed.index) == pytest.approx(1, abs=0.1)
    assert allowed.warnings == []
    assert_allclose(assumed.tables()["dispersion"][["index", "se_log"]], allowed.index[["index", "se_log"]])

    assert "Or use the family delta_gamma" in warning
    gamma = standardize_cpue(rates, "cpue ~ year", family="delta_gamma")
    assert_allclose(gamma.index["index"], rates.groupby("year")["cpue"].mean(), rtol=1e-4)


def test_overdispersed_counts_are_warned_of_everywhere_with_their_true_error(folder, command, tmp_path):
    flags = ["cpue", folder / "counts.csv", "--formula", "fish ~ year", "--family", "poisson", "--no-explain"]
    done = command(*flags, "--out", tmp_path)
    words = "A typical se_log should be 0.12, and not 0.019"
    assert words in " ".join(done.output.split())
    assert words in (tmp_path / "report.html").read_text()
    assert words in estimation.load(tmp_path).warnings[0]

    assert "should be" not in command(*flags, "--dispersion", "by_year", "--out", tmp_path).output
    counts = pd.read_csv(folder / "counts.csv").groupby("year")["fish"]
    errors = estimation.load(tmp_path).index["se_log"]
    assert_allclose(errors, counts.sem() / counts.mean(), rtol=0.02)
    assert errors.mean() == pytest.approx(0.11, abs=0.01)


def test_overall_dispersion_gives_the_covariance_of_a_quasi_poisson():
    random = np.random.default_rng(0)
    records = pd.DataFrame({"year": np.arange(3000) % 3, "x": random.normal(size=3000)})
    records["n"] = random.poisson(random.gamma(2 * np.exp(0.3 * records["x"]), 5))
    fit = standardize_cpue(records, "n ~ year + x", family="poisson", dispersion="overall", at={"x": 0})
    expected = smf.glm("n ~ 0 + C(year) + x", records, family=sm.families.Poisson()).fit(scale="X2")
    assert_allclose(fit.index["se_log"], expected.bse[:3], rtol=0.02)
    assert fit.warnings == []


@pytest.mark.parametrize("formula", ["n ~ year + (1 | vessel)", "n ~ ar1(year) + (1 | vessel)"])
def test_errors_with_random_effects_stay_as_they_are_when_the_family_is_right(formula):
    random = np.random.default_rng(0)
    year, vessel = np.arange(4000) % 8, random.integers(400, size=4000)
    counts = random.poisson(np.exp(random.normal(1, 0.3, 8)[year] + random.normal(0, 0.5, 400)[vessel]))
    fit = standardize_cpue(
        pd.DataFrame({"year": year, "vessel": vessel, "n": counts}), formula, family="poisson", explain=False
    )
    table = fit.tables()["dispersion"]
    assert table["variance_ratio"].mean() == pytest.approx(1, abs=0.05)
    assert_allclose(table["se_log"], fit.index["se_log"], rtol=0.06)
    assert fit.warnings == []


@pytest.mark.parametrize("family", ["gamma", "tweedie", "negative_binomial"])
def test_each_familys_errors_can_follow_a_spread_that_changes(family):
    random = np.random.default_rng(0)
    year = np.arange(2400) % 4
    shape = np.where(year < 2, 10, 1)
    records = pd.DataFrame({"year": year, "n": random.poisson(random.gamma(shape, 200 / shape))})
    assert "the errors assume one dispersion" in standardize_cpue(records, "n ~ year", family=family).warnings[-1]
    fit = standardize_cpue(records, "n ~ year", family=family, dispersion="by_year")
    counts = records.groupby("year")["n"]
    assert_allclose(fit.index["se_log"], counts.sem() / counts.mean(), rtol=0.05)


def test_counts_that_vary_a_little_too_much_are_warned_of():
    counts = np.random.default_rng(0).negative_binomial(5, 1 / 1.7, 800)  # the variance is 1.7 times the mean
    records = pd.DataFrame({"year": np.arange(800) % 8, "n": counts})
    assert "overdispersed" in standardize_cpue(records, "n ~ year", family="poisson").warnings[0]


def test_counts_that_vary_too_little_are_warned_of():
    records = pd.DataFrame({"year": np.arange(300) % 3, "n": np.random.default_rng(0).binomial(10, 0.8, 300)})
    assert "underdispersed" in standardize_cpue(records, "n ~ year", family="poisson").warnings[0]


def warnings_of(records, family="delta_lognormal"):
    return standardize_cpue(records, "catch_kg ~ year + ground + depth_m", family=family, effort="hours").warnings


@pytest.mark.parametrize(
    ("column", "value", "family"),
    [
        ("catch_kg", 86500, "delta_lognormal"),
        ("catch_kg", 86500, "delta_gamma"),
        ("catch_kg", 86500, "tweedie"),
        ("catch_kg", 0.05, "delta_lognormal"),
        ("hours", 600, "delta_lognormal"),
        ("hours", 0.01, "delta_lognormal"),
        ("depth_m", 1500, "delta_lognormal"),
        ("depth_m", -120, "delta_lognormal"),
    ],
)
def test_a_gross_outlier_is_named_by_its_line(tmp_path, column, value, family):
    records = LOGBOOKS.copy()
    records.loc[CAUGHT[[3, 100]], column] = value
    records.to_csv(tmp_path / "trips.csv", index=False)
    first, second = CAUGHT[[3, 100]] + 2
    words = f'column "{column}": far from all the rest: {value} on line {first}, {value} on line {second};'
    assert any(words in warning for warning in warnings_of(read_table(tmp_path / "trips.csv"), family))


@pytest.mark.parametrize(("column", "factor", "subject"), [("hours", 60, '"hours"'), ("catch_kg", 1e-3, "catch rate")])
def test_years_in_another_unit_are_named(column, factor, subject):
    records = LOGBOOKS.assign(**{column: LOGBOOKS[column] * np.where(LOGBOOKS["year"] >= 1995, factor, 1)})
    warning = warnings_of(records)[0]
    assert warning.startswith(f"The typical {subject} changes")
    assert "from the year before, in 1995." in warning


@pytest.mark.parametrize("family", ["delta_lognormal", "delta_gamma", "tweedie"])
def test_clean_records_raise_no_alarm(family):
    assert warnings_of(LOGBOOKS, family) == []
