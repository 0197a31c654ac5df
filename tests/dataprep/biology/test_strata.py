"""Curves allow for ageing by length bin, and each result says how much of it rests on bins with no aged fish."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import curve_fit

import estimation
from dataprep import biology, read_table
from estimation import DataWarning
from simulated_fish import GROWTH, aged_by_bin, simulated_fish, von_bertalanffy


def weighted(fish):
    """The aged fish, each with measured over aged in its year's 2 cm bin."""
    ages = fish.groupby(["year", fish["length"] // 2])["age"]
    return fish.assign(stands_for=ages.transform("size") / ages.transform("count")).dropna(subset="age")


def growth_by_scipy(fish):
    aged = weighted(fish)
    return curve_fit(von_bertalanffy, aged["age"], aged["length"], [70, 0.25, 0], aged["stands_for"] ** -0.5)[0]


def ogive_by_statsmodels(fish):
    aged = weighted(fish)
    model = sm.GLM(
        aged["maturity"], sm.add_constant(aged["age"]), sm.families.Binomial(), var_weights=aged["stands_for"]
    )
    return model.fit().params.to_numpy()


def survey(seed):
    return aged_by_bin(simulated_fish(seed, 3000), per_bin=10)


def test_growth_is_corrected_for_stratified_ageing(shared):
    fish = read_table(shared / "faults/preparation/curves-from-stratified-ages/fish.csv")
    fit = biology.fit_growth(fish, spread="proportional")
    lower, upper = fit.conf_int().loc["linf"]
    assert lower < 70 < upper
    assert fit.params["linf"] == pytest.approx(68.5, abs=0.5)
    assert "349 aged fish stand for the 8000 that were measured" in fit.summary()
    assert biology.fit_growth(fish, spread="proportional", width=2).params["linf"] == pytest.approx(68.5, abs=0.05)
    assert biology.fit_growth(fish.dropna(), spread="proportional").params["linf"] == pytest.approx(78.6, abs=0.05)


@settings(max_examples=4)
@given(st.integers(0, 999), st.integers(4, 20))
def test_curves_are_those_of_the_aged_fish_weighted_within_each_year(seed, per_bin):
    years = [simulated_fish(seed, 2000).assign(year=2019), simulated_fish(seed + 1, 500)]
    fish = aged_by_bin(pd.concat(years, ignore_index=True), per_bin)
    assert_allclose(biology.fit_growth(fish, width=2).params[list(GROWTH)], growth_by_scipy(fish), rtol=1e-3)
    assert_allclose(biology.fit_maturity(fish, width=2).params, ogive_by_statsmodels(fish), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs"), [(biology.fit_growth, growth_by_scipy), (biology.fit_maturity, ogive_by_statsmodels)]
)
def test_the_errors_are_the_spread_between_repeated_surveys(ours, theirs):
    spread = np.std([theirs(survey(seed)) for seed in range(200)], axis=0, ddof=1)
    errors = np.mean([ours(survey(seed), width=2).parameters()["se"] for seed in range(8)], axis=0)
    assert_allclose(errors[: spread.size], spread, rtol=0.15)


def test_the_correction_gives_the_ogives_of_all_the_fish():
    fish = simulated_fish(0, 20_000)
    fish["sex"] = np.where(fish["maturity"], "F", "M")
    whole = biology.fit_maturity(fish).predict([2])["estimate"].item()
    sampled = aged_by_bin(fish, per_bin=60)
    for fit in (biology.fit_maturity, biology.fit_sex_ratio):
        corrected, plain = (fit(each).predict([2]).iloc[0] for each in (sampled, sampled.dropna()))
        assert corrected["lower"] < whole < corrected["upper"]
        assert abs(corrected["estimate"] - whole) < abs(plain["estimate"] - whole)


def test_a_corrected_curve_is_saved_whole(tmp_path):
    fit = biology.fit_maturity(survey(0))
    fit.save(tmp_path)
    for copy in (estimation.load(tmp_path), pickle.loads(pickle.dumps(fit))):
        assert_frame_equal(copy.derived("x50"), fit.derived("x50"))
        assert_frame_equal(copy.tables()["unaged"], fit.tables()["unaged"])
        assert (copy.aic, copy.warnings) == (pytest.approx(fit.aic), fit.warnings)


@pytest.mark.parametrize(
    "use",
    [
        lambda fish: biology.age_composition(fish, haul="haul", width=2, plus_group=6),
        lambda fish: biology.size_at_age(fish, measure="length"),
        biology.age_length_key,
        biology.fit_growth,
    ],
)
def test_the_share_beyond_the_aged_lengths_is_stated(shared, use):
    fish = read_table(shared / "faults/preparation/key-beyond-aged-lengths/fish.csv")
    with pytest.warns(DataWarning, match=r"shorter or longer than any that was aged.*: 40% .*leave their rows out"):
        use(fish)
    use(fish.query("length >= 27.1"))  # a warning would be an error


def test_a_year_with_many_filled_bins_is_named_and_wider_bins_mend_it():
    fish = pd.concat([simulated_fish(0, 1000).assign(year=2019), simulated_fish(1, 1000)], ignore_index=True)
    is_unaged = (fish["year"] == 2020) & (fish["length"] % 2 == 1) & fish["length"].between(18, 60)
    fish["age"] = fish["age"].mask(is_unaged)
    with pytest.warns(DataWarning, match=f"other lengths: {is_unaged.sum() / 1000:.0%} in 2020. Give a larger width"):
        biology.age_composition(fish, haul="haul")
    assert biology.age_composition(fish, haul="haul", width=2).attrs["filled_share"] == {2019: 0, 2020: 0}


@pytest.mark.filterwarnings("ignore::estimation.DataWarning")
@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(10, 30), st.integers(45, 80))
def test_the_shares_are_of_the_raised_fish(seed, shortest, longest):
    fish = simulated_fish(seed)
    is_aged = fish["length"].between(shortest, longest) & (fish["length"] != 35)
    catch = pd.Series(np.arange(1, 11), range(1, 11))
    table = biology.age_composition(fish.assign(age=fish["age"].where(is_aged)), haul="haul", catch=catch)

    raised = fish["haul"].map(catch / fish["haul"].value_counts())
    is_beyond = ~fish["length"].between(*fish["length"][is_aged].agg(["min", "max"]))
    assert table.attrs["filled_share"] == {2020: pytest.approx(np.average(~is_aged, weights=raised))}
    assert table.attrs["beyond_share"] == {2020: pytest.approx(np.average(is_beyond, weights=raised))}
    assert table["proportion"].sum() == pytest.approx(1)


def test_a_year_with_no_ages_is_counted_out_of_a_corrected_curve():
    fish = survey(0)
    fit = biology.fit_growth(pd.concat([fish, fish.assign(year=2021, age=np.nan)]))
    assert_allclose(fit.params, biology.fit_growth(fish).params)
    assert "3000 of 6000 fish were left out: no fish of their year was aged." in fit.warnings
