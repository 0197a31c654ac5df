"""A tally gives what its fish would give one by one, and a column that may count them is never passed over."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from dataprep import biology, read_table
from dataprep.biology.tallies import quantile
from estimation import DataWarning, InputError
from simulated_fish import aged_by_bin, mean_length, simulated_fish, tallied

CATCH = pd.Series(np.arange(1, 11) ** 2, range(1, 11))
TABLES = {
    "lengths": lambda fish: biology.length_composition(fish, haul="haul", catch=CATCH, unit="biomass", width=2),
    "ages": lambda fish: biology.age_composition(fish, haul="haul", catch=CATCH, width=2, plus_group=8),
    "key": biology.age_length_key,
    "sizes": lambda fish: biology.size_at_age(fish, width=2),
}
CURVES = {
    "growth": biology.fit_growth,
    "growth of the aged": lambda fish: biology.fit_growth(fish.dropna(), spread="proportional"),
    "growth above a limit": lambda fish: biology.fit_growth(fish, minimum_length=20),
    "maturity": biology.fit_maturity,
    "weight": biology.fit_length_weight,
}


def many_alike(seed):
    fish = aged_by_bin(simulated_fish(seed, 1000), per_bin=12)
    fish["weight"] = 1e-5 * fish["length"] ** 3 * (1 + 0.1 * (fish.index % 2))
    return fish


@pytest.fixture(scope="module")
def lengths():
    return simulated_fish()[["year", "haul", "length"]]


def test_a_column_of_counts_weights_the_composition(shared):
    tally = read_table(shared / "faults/preparation/count-column-ignored/lengths.csv")
    assert mean_length(biology.length_composition(tally, haul="haul")) == pytest.approx(33.1, abs=0.05)
    assert mean_length(biology.length_composition(tally, haul="haul", count=False)) == pytest.approx(43.0, abs=0.05)


@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=4)
@given(seed=st.integers(0, 999))
def test_a_tally_gives_the_table_of_its_fish(name, seed):
    fish = many_alike(seed)
    assert_frame_equal(TABLES[name](tallied(fish)), TABLES[name](fish), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", CURVES)
@settings(max_examples=2)
@given(seed=st.integers(0, 999))
def test_a_tally_gives_the_curve_of_its_fish(name, seed):
    fish = many_alike(seed)
    of_tally, of_fish = CURVES[name](tallied(fish)), CURVES[name](fish)
    assert_allclose(of_tally.parameters()[["estimate", "se"]], of_fish.parameters()[["estimate", "se"]], rtol=1e-3)
    assert of_tally.aic == pytest.approx(of_fish.aic, rel=1e-5)
    assert of_tally.facts()["n_observations"] == of_fish.facts()["n_observations"]
    assert of_tally.warnings == of_fish.warnings


def test_a_tally_of_readings_gives_the_cv_of_its_fish():
    random = np.random.default_rng(0)
    readings = pd.DataFrame(np.round(random.integers(1, 9, (500, 1)) * random.normal(1, 0.1, (500, 2))))
    of_tally, of_fish = (biology.ageing_error((1, 9), readings=each) for each in (tallied(readings), readings))
    assert of_tally.attrs["cv"] == pytest.approx(of_fish.attrs["cv"])


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 5)), min_size=1), st.floats(0, 1))
def test_the_quantile_of_a_tally_is_that_of_its_values(rows, share):
    values, counts = np.array(rows).T
    assert quantile(values, counts, share) == pytest.approx(np.quantile(np.repeat(values, counts), share), abs=1e-9)


@pytest.mark.parametrize("heading", ["Count", "freq", "Number of fish", "n_fish", "HLNoAtLngt", "Count (n)"])
def test_a_clear_heading_needs_no_word(lengths, heading):
    composition = biology.length_composition(tallied(lengths, heading), haul="haul")
    assert mean_length(composition) == pytest.approx(lengths["length"].mean())


@pytest.mark.parametrize("heading", ["n", "Number", "antal", "total"])
def test_a_doubtful_heading_is_named_with_both_readings(lengths, heading):
    tally = tallied(lengths, heading)
    with pytest.warns(DataWarning, match=f'Give count="{heading}" if .*, or count=False if'):
        biology.length_composition(tally, haul="haul")
    for count, rows in ((heading, lengths), (False, tally)):
        composition = biology.length_composition(tally, haul="haul", count=count)
        assert mean_length(composition) == pytest.approx(rows["length"].mean())


def test_a_curve_notices_a_tally_by_tow_with_an_unknown_heading():
    fish = simulated_fish(n=1000)[["haul", "age", "length"]].rename(columns={"haul": "tow"})
    with pytest.warns(DataWarning, match='No length comes twice.*count="antal"'):
        biology.fit_growth(tallied(fish, "antal"))
    assert biology.fit_growth(fish).warnings == []


def test_the_numbers_of_fish_and_the_totals_of_hauls_are_not_counts(lengths):
    hauls = lengths.groupby("haul")["length"]
    for other in ({"no": hauls.cumcount() + 1}, {"count": hauls.transform("size")}):
        with pytest.warns(DataWarning, match="Each row was taken for one fish"):
            composition = biology.length_composition(lengths.assign(**other), haul="haul")
        assert mean_length(composition) == pytest.approx(lengths["length"].mean())
    in_order = lengths.assign(number=lengths.index + 1)
    assert mean_length(biology.length_composition(in_order, haul="haul")) == pytest.approx(lengths["length"].mean())


def test_a_table_of_means_is_not_a_tally():
    means = biology.size_at_age(simulated_fish(), measure="length")
    with pytest.warns(DataWarning, match='"n_aged" was not used'):
        assert biology.fit_growth(means).facts()["n_observations"] == len(means)


def test_two_columns_of_counts_need_a_choice(lengths):
    tally = tallied(lengths).assign(frequency=1)
    with pytest.raises(InputError, match='Choose one, as in count="count"'):
        biology.length_composition(tally, haul="haul")
    composition = biology.length_composition(tally, haul="haul", count="count")
    assert mean_length(composition) == pytest.approx(lengths["length"].mean())


def test_a_count_may_be_zero_or_empty_but_not_negative():
    tally = pd.DataFrame({"year": 2020, "haul": 1, "length": [20, 30, 40, 50], "count": [3, 1, 0, None]})
    with pytest.warns(DataWarning, match="1 of 4 rows were left out: they have no count"):
        assert mean_length(biology.length_composition(tally, haul="haul")) == 22.5
    with pytest.raises(InputError, match='column "count": -9'):
        biology.length_composition(tally.fillna(-9), haul="haul")
    with pytest.raises(InputError, match="count should name the column"):
        biology.length_composition(tally, haul="haul", count=True)


def test_raised_counts_and_summed_weights_are_doubted():
    tally = tallied(many_alike(0)[["length", "weight"]])
    with pytest.warns(DataWarning, match="Give the counts as they were before raising"):
        biology.fit_length_weight(tally.assign(count=1.7 * tally["count"]))
    with pytest.warns(DataWarning, match="Divide them by the counts"):
        biology.fit_length_weight(tally.assign(weight=tally["weight"] * tally["count"]))
    assert biology.fit_length_weight(tally).warnings == []
