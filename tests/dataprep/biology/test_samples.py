"""Mean sizes, keys, compositions, ageing error and the prior on M, against hand calculations and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from dataprep import biology, read_table, smooth_at_age
from estimation import DataWarning, InputError
from validation import agree


def stratified(seed, per_bin=8):
    """3,000 fish measured, and a few aged from each 2 cm bin. Ages 1 to 4 average 20, 28, 36 and 44 cm."""
    random = np.random.default_rng(seed)
    age = 1 + random.choice(4, 3000, p=[0.1, 0.6, 0.2, 0.1])
    fish = pd.DataFrame({"year": 2000, "haul": np.arange(3000) % 30, "length": random.normal(12 + 8 * age, 3.5)})
    return fish.assign(age=np.where(fish.groupby(fish["length"] // 2).cumcount() < per_bin, age, np.nan))


def test_plain_means_agree_with_the_peers_table(shared):
    folder = shared / "peers" / "fish_goa_pollock"
    fish, expected = read_table(folder / "fish.csv"), pd.read_csv(folder / "size_at_age.csv")
    ours, several = biology.size_at_age(fish.query("weight_kg > 0")), expected["n"] > 1
    agree("R, fish_goa_pollock", "mean weight at age", ours["weight"], expected["mean_weight_kg"], rtol=0.001)
    assert_allclose(ours["cv"][several], expected.eval("sd_weight_kg / mean_weight_kg / n ** 0.5")[several], rtol=0.001)
    assert smooth_at_age(ours, ages=(1, 12), starts=1).converged


@pytest.mark.slow
def test_length_stratified_sampling_is_corrected_and_its_cv_is_right():
    samples = [stratified(seed) for seed in range(100)]
    means = pd.concat(biology.size_at_age(fish, measure="length", width=2) for fish in samples).groupby("age")
    raw = pd.concat(samples).groupby("age")["length"].mean()
    assert np.abs(raw - [20, 28, 36, 44]).max() > 1.5
    assert_allclose(means["length"].mean(), [20, 28, 36, 44], atol=0.35)
    assert_allclose(means["cv"].mean(), means["length"].std() / means["length"].mean(), rtol=0.25)


def test_a_key_keeps_what_was_seen_and_fills_its_gaps():
    fish = stratified(0, per_bin=40)
    fish["age"] = fish["age"].mask(fish["length"].between(31, 33) | (fish["length"] > 50))
    key = biology.age_length_key(fish)
    table = key.pivot(index="length", columns="age", values="proportion")
    chances = np.array([0.1, 0.6, 0.2, 0.1]) * stats.norm([20, 28, 36, 44], 3.5).pdf(32.5)
    assert_allclose(table.sum(axis=1), 1)
    assert table.loc[25, 2] == (fish["age"][fish["length"] // 1 == 25].dropna() == 2).mean()
    assert_allclose(table.loc[32], chances / chances.sum(), atol=0.12)
    assert table.iloc[-1].idxmax() == 4
    assert set(key.query("length == 32")["n_aged"]) == {0}


def test_ages_through_the_key_are_those_of_the_population():
    table = biology.age_composition(stratified(1, per_bin=25), haul="haul", width=2, plus_group=3)
    assert_allclose(table["proportion"], [0.1, 0.6, 0.3], atol=0.04)
    assert set(table["sample_size"]) == {30}


def test_each_haul_is_raised_to_its_catch():
    fish = pd.DataFrame(
        {"year": 2000, "tow": list("aabbbc"), "length": [10, 12, 10, 10, 12, 12], "weight": [1, 3, 1, 1, 3, 3]}
    )
    catch = pd.Series({"a": 100, "b": 30})
    with pytest.warns(DataWarning, match="1 of 6 fish were left out: their haul has no catch"):
        by_number, by_weight = (
            biology.length_composition(fish, haul="tow", catch=catch, unit=unit) for unit in ("numbers", "biomass")
        )
    assert by_number.drop(columns="year").to_dict("list") == {
        "length": [10, 11, 12],
        "proportion": [70 / 130, 0, 60 / 130],
        "sample_size": [2] * 3,
    }
    assert_allclose(by_weight["proportion"], np.array([25 + 12, 0, 25 + 6]) / 68)


def test_real_hauls_give_a_composition_for_every_aged_year(shared):
    fish, hauls = (
        read_table(shared / "peers/fish_lingcod/fish.csv"),
        read_table(shared / "peers/cpue_lingcod_trawl/hauls.csv"),
    )
    with pytest.warns(DataWarning, match="72 of 25619 fish were left out: they have no length"):
        table = biology.age_composition(
            fish, haul="trawl_id", catch=hauls.set_index("trawl_id")["catch_kg"], unit="biomass"
        )
    assert_allclose(table.groupby("year")["proportion"].sum(), 1)
    assert (
        table.groupby("year")["sample_size"]
        .first()
        .equals(fish.dropna(subset=["age", "length_cm"]).groupby("year")["trawl_id"].nunique())
    )


@given(st.floats(0.01, 0.5), st.integers(0, 3))
def test_an_ageing_error_matrix_is_a_rounded_normal(cv, first):
    matrix = biology.ageing_error((first, 12), cv=cv).pivot(index="true_age", columns="age", values="probability")
    assert_allclose(matrix.sum(axis=1), 1)
    assert matrix.loc[6, 7] == pytest.approx(np.diff(stats.norm(6, 6 * cv).cdf([6.5, 7.5]))[0])


@pytest.mark.parametrize("cv", [0.05, 0.15])
def test_double_readings_give_their_cv(cv):
    random = np.random.default_rng(0)
    readings = pd.DataFrame(
        np.round(random.integers(1, 15, (3000, 1)) * random.normal(1, cv, (3000, 2))), columns=["one", "two"]
    )
    assert biology.ageing_error((1, 15), readings=readings).attrs["cv"] == pytest.approx(cv, rel=0.06)


def test_the_prior_on_m_is_the_lognormal_of_the_estimates():
    assert biology.natural_mortality_prior([0.1, 0.2, 0.4]) == pytest.approx({"median": 0.2, "sd": np.log(2)})
    with pytest.raises(InputError, match="above zero"):
        biology.natural_mortality_prior([0.2, -0.1])


def test_the_key_is_raised_too_so_a_large_haul_of_young_fish_counts_in_full():
    """All are of one length. Two of each haul's four fish are aged."""
    fish = pd.DataFrame({"year": 2020, "length": 30, "haul": [*"aaaabbbb"], "age": [2, None] * 2 + [5, None] * 2})
    raising = {"haul": "haul", "catch": pd.Series({"a": 900, "b": 100})}
    for table in (biology.age_composition(fish, **raising), biology.age_length_key(fish, **raising)):
        assert list(table["proportion"]) == pytest.approx([0.9, 0, 0, 0.1])
    assert list(biology.age_length_key(fish)["proportion"]) == [0.5, 0, 0, 0.5]
