"""Three simulated stocks whose advice once rested on a recruitment that the user had not chosen."""

import numpy as np
import pytest

import dataprep
import estimation
from estimation import advise
from stocks import points, series
from validation import agree

CASE = "One assumption about recruitment"
SPAWNERS_PER_RECRUIT = 3.631
POOR_YEARS = {"target": "proxy", "recruitment_years": (2015, 2020)}


def fitted(shared, name):
    return estimation.fit(dataprep.load_stock(shared / "faults" / "advice" / name / "stock.toml"))


def at_target_f(advice, quantity):
    return advice.projections.query("scenario == 'target F' and quantity == @quantity").set_index("year")


def sd_of_log(quantiles):
    return np.log(quantiles["upper"] / quantiles["lower"]) / 3.92


def assumed(advice):
    return advice.assumptions.set_index("assumption")["value"]


@pytest.fixture(scope="module")
def poor_years(shared):
    return fitted(shared, "recruitment-years-miss-advice")


@pytest.fixture(scope="module")
def median_curve(shared):
    return fitted(shared, "target-on-median-recruitment")


@pytest.fixture(scope="module")
def walk(shared):
    return fitted(shared, "last-deviation-taken-as-exact")


def test_the_named_years_set_the_level_of_a_stock_with_a_curve(poor_years):
    advice = poor_years.advice
    agree(CASE, "target SSB on six poor years", points(advice)["b_target"], 6381, rtol=0.001)
    assert at_target_f(advice, "recruitment")["mean"].mean() == pytest.approx(4393, rel=0.01)
    assert assumed(advice)["Recruitment"] == (
        "the arithmetic mean of 2015 to 2020, which is 4,393, in place of the stock-recruit curve"
    )


def test_the_loss_of_msy_to_the_named_years_is_explained(poor_years):
    advice = advise(poor_years, recruitment_years=(2015, 2020), runs=1)
    assert any('set recruitment = "curve"' in each for each in advice.warnings)
    assert "msy" in points(advise(poor_years, recruitment_years=(2015, 2020), recruitment="curve", runs=1))


@pytest.mark.parametrize("choice", ["resampled", "resampled_deviations", "curve"])
def test_the_ofl_the_target_and_the_projection_share_the_poor_years(poor_years, choice):
    advice = advise(poor_years, **POOR_YEARS, recruitment=choice, uncertainty=["recruitment"], until=2080)
    assert points(advice)["b_target"] < 6382
    assert at_target_f(advice, "ssb")["mean"][2080] == pytest.approx(points(advice)["b_target"], rel=0.01)
    assert at_target_f(advice, "catch")["mean"][2021] == pytest.approx(points(advice)["ofl"], rel=3e-4)


def test_the_target_on_a_median_curve_rests_on_mean_recruitment(median_curve):
    advice = median_curve.advice
    agree(CASE, "target SSB with a steepness of 0.999", points(advice)["b_target"], 19526, rtol=0.001)
    assert at_target_f(advice, "ssb")["mean"].loc[2041:].mean() == pytest.approx(19526, rel=0.02)
    assert "1.38 times the fitted curve" in assumed(advice)["Recruitment"]


def test_the_fitted_curve_gives_the_earlier_targets(poor_years, median_curve):
    earlier = {"recruitment": "fitted_curve", "runs": 1}
    assert points(advise(poor_years, **POOR_YEARS, **earlier))["b_target"] == pytest.approx(13792, abs=1)
    advice = advise(median_curve, target="proxy", **earlier)
    assert points(advice)["b_target"] == pytest.approx(14181, abs=1)
    assert assumed(advice)["Recruitment"] == "the stock-recruit curve as fitted, which gives the median"


def test_truncated_deviations_keep_the_mean(median_curve):
    advice = advise(median_curve, target="proxy", truncate=1.5, uncertainty=["recruitment"], runs=4000)
    assert at_target_f(advice, "recruitment")["mean"].mean() == pytest.approx(13444, rel=0.01)


def test_a_walk_inherits_the_error_of_its_last_year(walk):
    agree(
        CASE, "SD of a walk's next recruits", sd_of_log(at_target_f(walk.advice, "recruitment"))[2021], 0.38, atol=0.015
    )
    whole = advise(walk, target="proxy", runs=4000, until=2022)
    agree(CASE, "the same, with its next step", sd_of_log(at_target_f(whole, "recruitment"))[2021], 0.56, atol=0.02)


def test_a_walk_says_that_it_parts_from_the_targets(walk):
    recruits = series(walk, "recruitment")
    below = f"{1 - recruits[-1] / recruits.mean():.0%} below the arithmetic mean of 2006 to 2020"
    assert any(below in each for each in walk.advice.warnings)
    assert assumed(walk.advice)["Recruitment"].startswith("a random walk that goes on from 2020")
    assert assumed(walk.advice)["Recruitment, in the reference points"].startswith("the arithmetic mean")


@pytest.mark.parametrize("remedy", [{"recruitment": "mean"}, {"recruitment_years": (2016, 2020)}])
def test_a_level_that_is_set_ends_the_walk(walk, remedy):
    advice = advise(walk, target="proxy", uncertainty=[], runs=1, until=2080, **remedy)
    assert not advice.warnings
    assert at_target_f(advice, "ssb")["median"][2080] == pytest.approx(points(advice)["b_target"])
    years = slice(-5, None) if "recruitment_years" in remedy else slice(None)
    mean = series(walk, "recruitment")[years].mean()
    assert points(advice)["b_target"] == pytest.approx(0.4 * SPAWNERS_PER_RECRUIT * mean, rel=1e-5)
