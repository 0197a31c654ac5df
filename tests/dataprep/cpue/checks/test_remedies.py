"""Each remedy for a parameter in trouble is something that the user can write, and it ends the trouble."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estimation
from dataprep import standardize_cpue

RANDOM = np.random.default_rng(0)
ROW = np.arange(600)
TRIPS = pd.DataFrame({"year": 2001 + ROW % 6, "vessel": ROW // 6 % 10, "ground": RANDOM.choice(["bank", "bay"], 600)})
TRIPS["trip"] = ROW // 60  # each vessel makes ten a year
TRIPS["catch"] = RANDOM.lognormal(2 + 0.2 * (ROW % 6), 0.5)
TRIPS["lat"] = RANDOM.normal(51, 0.3, 600)
TRIPS["x"] = RANDOM.normal(size=600)
LUCK = RANDOM.random(600)

WITH_ZEROS = TRIPS.assign(catch=TRIPS["catch"] * (LUCK > 0.3))
LIKE_VESSELS = TRIPS.assign(catch=TRIPS.groupby(["year", "trip"])["catch"].transform("first"))
LIKE_YEARS = TRIPS.assign(catch=TRIPS.groupby(["vessel", "trip"])["catch"].transform("first"))
PRESENCE = "presence_formula (the flag is --presence-formula)"


def fitted(records, formula, family="gamma", **options):
    with warnings.catch_warnings(action="ignore", category=estimation.ConvergenceWarning):
        return standardize_cpue(records, formula, family=family, explain=False, **options)


def troubles(fit):
    return [finding.message for finding in fit.check() if finding.kind != "data"]


def says(fit, remedy):
    """Every trouble has that remedy."""
    assert troubles(fit)
    assert [message for message in troubles(fit) if remedy not in message] == []


def mended(*arguments, **options):
    fit = fitted(*arguments, **options)
    assert fit.converged
    assert troubles(fit) == []
    return fit


def test_a_random_intercept_that_vanishes_can_be_left_out():
    fit = fitted(LIKE_VESSELS, "catch ~ year + (1 | vessel)")
    says(fit, "For the same fit, leave (1 | vessel) out of the formula.")
    assert_allclose(mended(LIKE_VESSELS, "catch ~ year").index, fit.index, rtol=1e-4)


def test_one_that_vanishes_from_the_chance_of_a_catch_is_left_out_of_that_alone():
    records = TRIPS.assign(catch=TRIPS["catch"] * (1 + TRIPS["vessel"]) * (TRIPS["trip"] < 8))
    formula = "catch ~ year + (1 | vessel)"
    fit = fitted(records, formula, "delta_gamma")
    says(fit, f"leave (1 | vessel) out of {PRESENCE}")
    assert_allclose(mended(records, formula, "delta_gamma", presence_formula="year").index, fit.index, rtol=1e-4)


def test_one_that_vanishes_from_the_size_of_a_catch_is_kept_for_its_chance():
    successes = 2 + 2 * (TRIPS["vessel"] // 3)  # an even number, so that each vessel has as many 1s as 2s
    records = TRIPS.assign(catch=(1 + TRIPS["trip"] % 2) * (TRIPS["trip"] < successes))
    fit = fitted(records, "catch ~ year + (1 | vessel)", "delta_gamma")
    says(fit, f"leave (1 | vessel) out of the formula, and keep it for the chance of a catch in {PRESENCE}")
    again = mended(records, "catch ~ year", "delta_gamma", presence_formula="year + (1 | vessel)")
    assert_allclose(again.index, fit.index, rtol=1e-3)


@pytest.mark.parametrize("term", ["(1 | year)", "ar1(year)"])
def test_random_years_that_vanish_can_be_fixed(term):
    says(fitted(LIKE_YEARS, f"catch ~ {term}"), f"write year for {term} in the formula")
    mended(LIKE_YEARS, "catch ~ year")


def test_a_spline_that_is_straight_can_be_a_slope():
    records = TRIPS.assign(x=TRIPS["vessel"], catch=LIKE_VESSELS["catch"] * np.exp(TRIPS["vessel"] / 5))
    fit = fitted(records, "catch ~ year + s(x)")
    says(fit, "the plain term x would give the same fit")
    assert_allclose(mended(records, "catch ~ year + x").index, fit.index, rtol=1e-4)


@pytest.mark.parametrize(
    ("catch", "family", "better"),
    [
        (RANDOM.binomial(50, 0.15, 600), "negative_binomial", "poisson"),
        (TRIPS["catch"], "tweedie", "gamma"),
        (RANDOM.binomial(30, 0.1, 600), "tweedie", "poisson"),
        (RANDOM.negative_binomial(10, 0.8, 600), "tweedie", "negative_binomial"),
        (RANDOM.poisson(3, 600) * 2.5, "tweedie", "delta_gamma"),
    ],
)
def test_a_family_on_its_bound_names_another(catch, family, better):
    records = TRIPS.assign(catch=catch)
    says(fitted(records, "catch ~ year", family), f'Set family = "{better}" (the flag is --family {better})')
    assert_allclose(
        mended(records, "catch ~ year", better).index["index"], records.groupby("year")["catch"].mean(), 1e-4
    )


@pytest.mark.parametrize(
    ("terms", "far"),
    [("lat", "lat"), ("ground * lat", "lat"), ("log(`lat N`)", "log(`lat N`)"), ("`lat N` + x", "`lat N`")],
)
def test_a_covariate_far_from_zero_can_be_centred(terms, far):
    records = TRIPS.assign(**{"lat N": TRIPS["lat"]})
    fit = fitted(records, f"catch ~ year + {terms}")
    says(fit, f"Write center({far}) wherever the formula has {far},")
    again = mended(records, f"catch ~ year + {terms.replace(far, f'center({far})')}")
    assert_allclose(again.index, fit.index, rtol=1e-4)


def test_the_column_of_a_spline_far_from_zero_can_be_shifted():
    records = TRIPS.assign(catch=TRIPS["catch"] * np.exp(np.cos(5 * TRIPS["lat"])), lat=TRIPS["lat"] + 200)
    fit = fitted(records, "catch ~ year + s(lat)")
    says(fit, 'Subtract a typical value from the column "lat"')
    assert_allclose(mended(records.assign(lat=records["lat"] - 251), "catch ~ year + s(lat)").index, fit.index, 1e-3)


@pytest.mark.parametrize(
    ("family", "rare", "where", "options"),
    [
        ("delta_gamma", LUCK > 0.97, PRESENCE, {"formula": "catch ~ year + ground", "presence_formula": "year"}),
        ("tweedie", LUCK < 0.03, "the formula", {"formula": "catch ~ year"}),
    ],
)
def test_a_level_that_always_or_never_catches_can_be_merged_or_left_out(family, rare, where, options):
    records = WITH_ZEROS.assign(ground=TRIPS["ground"].mask(rare, "reef"))
    fit = fitted(records, "catch ~ year + ground", family)
    says(fit, f"Merge a level that always or never has a catch with another, or leave ground out of {where}")
    mended(records.replace({"ground": {"reef": "bank"}}), "catch ~ year + ground", family)
    mended(records, family=family, **options)


def test_a_year_with_no_zeros_can_borrow_from_the_others():
    records = TRIPS.assign(catch=TRIPS["catch"] * ((LUCK > 0.3) | (TRIPS["year"] == 2003)), x=TRIPS["x"] + 5)
    says(fitted(records, "catch ~ year + x", "delta_gamma"), f"write (1 | year) for year in {PRESENCE}")
    mended(records, "catch ~ year + x", "delta_gamma", presence_formula="(1 | year) + x")


def test_one_of_two_like_covariates_can_be_left_out():
    records = TRIPS.assign(y=TRIPS["x"] + LUCK / 50)
    says(fitted(records, "catch ~ year + x + y"), "leave y out of the formula")
    mended(records, "catch ~ year + x")


def test_an_intercept_for_each_record_leaves_a_lognormals_mean_open():
    records = TRIPS.assign(haul=ROW)
    fit = fitted(records, "catch ~ year + (1 | haul)", "lognormal")
    assert not fit.converged
    says(fit, "leave (1 | haul) out of the formula")
    mended(records, "catch ~ year", "lognormal")


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_a_term_made_from_the_catch_is_suspected(family):
    fit = fitted(TRIPS, "catch ~ year + log(catch)", family)
    assert any("no term of the formula is worked out from them" in warning for warning in fit.warnings)
    assert mended(TRIPS, "catch ~ year", family).warnings == []


def test_the_command_names_its_flag_for_more_steps(command, tmp_path):
    WITH_ZEROS.to_csv(tmp_path / "trips.csv", index=False)
    flags = ["cpue", tmp_path / "trips.csv", "--formula", "catch ~ year + x", "--family", "tweedie", "--no-explain"]
    stopped = command(*flags, "--max-steps", 1, "--out", tmp_path / "out")
    assert stopped.exit_code != 0
    assert "the flag --max-steps 500" in " ".join(stopped.output.split())
    assert command(*flags, "--max-steps", 500, "--out", tmp_path / "out").exit_code == 0
