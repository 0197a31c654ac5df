"""Codes and slips of unit are named by their rows, and sound fish are not."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dataprep import biology, read_table
from estimation import DataWarning, InputError
from simulated_fish import aged_by_bin, simulated_fish, von_bertalanffy

FOLDER = "faults/preparation/impossible-fish-unwarned"
SLIPS = {
    "the code 99": ("age", lambda age: 99),
    "the code 88": ("age", lambda age: 88),
    "millimetres": ("length", lambda length: 10 * length),
    "metres": ("length", lambda length: length / 100),
    "the code 999": ("length", lambda length: 999),
    "grams": ("weight", lambda weight: 1000 * weight),
    "a lost digit": ("weight", lambda weight: weight / 10),
}


def with_slip(fish, rows, column, slip):
    spoilt = fish.copy()
    spoilt.loc[rows, column] = slip(fish[column][rows])
    return spoilt


def named(caught):
    [listed] = re.findall(r", (?:row|line)s? ([\d, ]+)\.", str(caught[-1].message))
    return [int(each) for each in listed.split(",")]


def test_coded_ages_are_named_and_the_curve_is_right_without_them(shared):
    with pytest.warns(DataWarning, match="99 in 15 of 300 rows"):
        fish = read_table(shared / FOLDER / "age_code.csv")
    with pytest.warns(DataWarning, match=r"15 of 300 fish .* age 99 in age_code\.csv") as caught:
        fit = biology.fit_growth(fish)
    assert named(caught) == list(fish.query("age == 99").index)
    assert str(caught[0].message) in fit.summary()
    with pytest.warns(DataWarning, match="15 of 300 fish .* age 99"):
        biology.age_composition(fish, haul="haul", plus_group=6)

    assert biology.fit_growth(fish.drop(named(caught))).params["linf"] == pytest.approx(69.9, abs=0.05)
    emptied = fish.assign(age=fish["age"].drop(named(caught)))
    lower, upper = biology.fit_growth(emptied).conf_int(alpha=0.5).loc["linf"]  # now weighted for the unaged fish
    assert lower < 69.9 < upper


def test_lengths_in_millimetres_are_named_and_the_slope_is_right_without_them(shared):
    fish = read_table(shared / FOLDER / "millimetres.csv")
    with pytest.warns(DataWarning, match="6 of 300 fish have a length far from the others") as caught:
        biology.fit_length_weight(fish)
    assert biology.fit_length_weight(fish.drop(named(caught))).params["slope"] == pytest.approx(2.98, abs=0.005)


@pytest.mark.parametrize("name", SLIPS)
@settings(max_examples=5)
@given(seed=st.integers(0, 999), rows=st.sets(st.integers(0, 399), min_size=1, max_size=20).map(sorted))
def test_the_rows_with_a_slip_are_named_and_no_others(name, seed, rows):
    with pytest.warns(DataWarning) as caught:
        biology.size_at_age(with_slip(simulated_fish(seed), rows, *SLIPS[name]))
    assert named(caught) == rows


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("the code 99", lambda fish: biology.fit_maturity(fish[["age", "maturity"]])),
        ("the code 99", biology.age_length_key),
        ("the code 99", lambda fish: biology.ageing_error((1, 12), readings=fish[["age"]].assign(again=fish["age"]))),
        ("millimetres", lambda fish: biology.length_composition(fish[["year", "haul", "length"]], haul="haul")),
        ("millimetres", lambda fish: biology.fit_maturity(fish[["length", "maturity"]], by="length")),
        ("grams", lambda fish: biology.length_composition(fish, haul="haul", unit="biomass")),
    ],
)
def test_each_result_names_a_slip_in_what_it_uses(name, use):
    with pytest.warns(DataWarning) as caught:
        use(with_slip(simulated_fish(), [3, 7], *SLIPS[name]))
    assert named(caught) == [3, 7]


def test_a_slip_in_a_measure_that_is_not_used_is_no_concern():
    assert biology.fit_growth(with_slip(simulated_fish(), [3, 7], *SLIPS["grams"])).warnings == []


def test_small_fish_with_old_ages_and_large_fish_with_none_are_named():
    fish = simulated_fish()
    for ages, code in (("age == 1", 25), ("age == 5", 0)):
        rows = list(fish.query(ages).index[:8])
        with pytest.warns(DataWarning, match=f"age {code} in") as caught:
            biology.size_at_age(with_slip(fish, rows, "age", lambda _, code=code: code))
        assert named(caught) == rows


def test_a_code_that_makes_too_many_bins_is_named():
    with pytest.warns(DataWarning), pytest.raises(InputError, match="length 9999 in the fish, row 3"):
        biology.length_composition(with_slip(simulated_fish(), [3], "length", lambda _: 9999), haul="haul")


@given(st.integers(0, 999), st.sampled_from([30, 300, 3000]), st.floats(0.04, 0.8), st.sampled_from([0.2, 1, 10]))
def test_sound_fish_raise_no_alarm_however_long_they_live(seed, n, k, scale):
    """With the slowest growth, some are over a hundred years old."""
    random = np.random.default_rng(seed)
    age = np.minimum(random.geometric(1 - np.exp(-k), n) - 1, 150)
    length = scale * von_bertalanffy(age, 70, k, -0.5) * random.lognormal(0, 0.12, n)
    weight = length**3.1 * random.lognormal(0, 0.15, n)
    fish = pd.DataFrame({"year": 2020, "age": age, "length": length, "weight": weight})
    assert biology.size_at_age(fish).attrs["notes"] == []


@pytest.mark.parametrize("name", ["fish_goa_pollock", "fish_lingcod"])
def test_real_surveys_raise_no_alarm(shared, name):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        notes = biology.size_at_age(read_table(shared / "peers" / name / "fish.csv")).attrs["notes"]
    assert [note for note in notes if not note.endswith("they have no length.")] == []


def test_an_unaged_fish_in_millimetres_is_named_since_it_weights_the_curve():
    fish = aged_by_bin(simulated_fish(), per_bin=8)
    row = fish.index[fish["age"].isna()][0]
    with pytest.warns(DataWarning) as caught:
        biology.fit_growth(with_slip(fish, [row], *SLIPS["millimetres"]))
    assert named(caught) == [row]


def test_a_code_among_estimates_of_m_is_named():
    with pytest.warns(DataWarning, match="under a tenth: 99"):
        biology.natural_mortality_prior([0.1, 0.2, 0.4, 99])
