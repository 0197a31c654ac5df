"""Each haul is raised to its own catch, however the hauls are named."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from dataprep import biology, read_table
from estimation import DataWarning, InputError
from simulated_fish import simulated_fish


@pytest.fixture
def restarting(shared):
    folder = shared / "faults/preparation/haul-numbers-restart"
    return pd.read_csv(folder / "fish.csv"), pd.read_csv(folder / "hauls.csv")


def at_20_cm(fish, haul, catch):
    return list(biology.length_composition(fish, haul=haul, catch=catch, width=20).query("length == 20")["proportion"])


@pytest.mark.parametrize("haul", ["haul", ["year", "haul"], ("haul", "year")])
@pytest.mark.parametrize("index", [["year", "haul"], ["haul", "year"]])
def test_hauls_that_are_numbered_afresh_each_year_are_raised(restarting, haul, index):
    fish, hauls = restarting
    assert at_20_cm(fish, haul, hauls.set_index(index)["catch"]) == pytest.approx([0.9, 0.1])


def test_a_catch_that_cannot_tell_the_years_apart_says_how_to_index_it(restarting):
    fish, hauls = restarting
    remedy = r'hauls\.set_index\(\["year", "haul"\]\)\["catch"\]'
    with pytest.raises(InputError, match=remedy):
        at_20_cm(fish, "haul", hauls.set_index("haul")["catch"])
    with pytest.warns(DataWarning, match=f"2 of 2 hauls have fish of several years.*{remedy}"):
        at_20_cm(fish, "haul", hauls.groupby("haul")["catch"].sum())


def test_a_haul_that_is_not_listed_is_told_from_one_with_no_catch(restarting):
    fish, hauls = restarting
    catch = hauls.set_index(["year", "haul"])["catch"]
    with pytest.warns(DataWarning, match=r"their haul has no catch listed \(such as 2019 1\)"):
        assert at_20_cm(fish, "haul", catch.iloc[1:]) == pytest.approx([0, 0.1])
    with pytest.warns(DataWarning, match="their haul has no catch above zero"):
        assert at_20_cm(fish, "haul", catch * [0, 1, 1, 1]) == pytest.approx([0, 0.1])


def test_a_catch_must_be_indexed_by_the_columns_of_the_hauls(restarting):
    fish, hauls = restarting
    catch = hauls.assign(ship="A").set_index(["ship", "year", "haul"])["catch"]
    with pytest.raises(InputError, match="Name the same columns in both"):
        at_20_cm(fish, "haul", catch)
    assert at_20_cm(fish.assign(ship="A"), ["ship", "year", "haul"], catch) == pytest.approx([0.9, 0.1])


def test_hauls_that_differ_only_in_spelling_are_kept_apart_as_labels(tmp_path):
    (tmp_path / "fish.csv").write_text("year,haul,length\n2020,7.1,20\n2020,7.10,40\n")
    (tmp_path / "hauls.csv").write_text("haul,catch\n7.1,900\n7.10,100\n")
    fish = read_table(tmp_path / "fish.csv")
    with pytest.raises(InputError, match=r'read_table\(\.\.\., labels=\["haul"\]\)'):
        at_20_cm(fish, "haul", pd.read_csv(tmp_path / "hauls.csv").set_index("haul")["catch"])
    hauls = read_table(tmp_path / "hauls.csv", labels=["haul"])
    assert at_20_cm(fish, "haul", hauls.set_index("haul")["catch"]) == pytest.approx([0.9])


@settings(max_examples=6)
@given(st.integers(0, 999), st.permutations(["year", "vessel", "haul"]), st.floats(0.01, 100))
def test_hauls_known_by_several_columns_are_as_hauls_with_one_name(seed, order, scale):
    """Nor do the order of the rows and the unit of the catch matter."""
    random = np.random.default_rng(seed)
    fish = simulated_fish(seed).assign(year=random.integers(2019, 2021, 400), vessel=random.choice(["A", "B"], 400))
    fish["name"] = fish["year"].astype(str) + fish["vessel"] + fish["haul"].astype(str)
    hauls = fish.drop_duplicates("name").assign(catch=lambda rows: random.lognormal(5, 1, len(rows)))

    by_name = biology.age_composition(fish, haul="name", catch=hauls.set_index("name")["catch"])
    shuffled = fish.sample(frac=1, random_state=seed)
    by_columns = biology.age_composition(
        shuffled, haul=["vessel", "haul"], catch=scale * hauls.set_index(order)["catch"]
    )
    assert_frame_equal(by_columns, by_name)

    each_fish = fish["name"].map(hauls.set_index("name")["catch"] / fish["name"].value_counts())
    expected = each_fish.groupby([fish["year"], fish["age"]]).sum() / each_fish.groupby(fish["year"]).sum()
    assert list(by_name.query("proportion > 0")["proportion"]) == pytest.approx(list(expected))


def test_a_haul_with_a_catch_and_no_measured_fish_is_counted(restarting):
    fish, hauls = restarting
    catch = hauls.set_index(["year", "haul"])["catch"]
    catch.loc[2020, 3] = catch.sum()
    with pytest.warns(DataWarning, match=r"1 of the 5 hauls with a catch have no measured fish.* 50\.0% of the catch"):
        assert at_20_cm(fish, "haul", catch) == pytest.approx([0.9, 0.1])
