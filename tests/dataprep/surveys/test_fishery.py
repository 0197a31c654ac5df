"""A fishery's samples, raised by trip and by stratum, on a case small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import estimation
import simulated_survey
from dataprep import raise_to_landings
from estimation import InputError

LANDINGS = pd.DataFrame(
    {
        "year": 2020,
        "gear": ["trawl", "trawl", "net"],
        "quarter": [1, 2, 1],
        "landings_t": [800.0, 400.0, 300.0],
    }
)
TRIPS = pd.DataFrame(
    {"year": 2020, "trip": ["a", "b", "c"], "gear": ["trawl", "trawl", "net"], "quarter": 1, "landings": [60, 20, 9]}
)
#: Fish of age 1 weigh 1 kg, and those of age 2 weigh 3. The trawlers' 80 kg were 35 fish of age 1 and 15 of age 2.
FISH = pd.DataFrame({"trip": ["a", "a", "b", "c"], "age": [1, 2, 1, 2]})
FISH = FISH.assign(length=10 + 10 * FISH["age"], weight_kg=2.0 * FISH["age"] - 1)
PER_TONNE_OF_TRAWL = np.array([35, 15]) / 80
SIMULATED = simulated_survey.tables(2, range(2001, 2004))


def raised(landings=LANDINGS, fish=FISH, trips=TRIPS, **options):
    return raise_to_landings(landings, fish, trips, **{"bootstrap": 0} | options)


def says(result, words):
    return any(words in warning for warning in result.warnings)


def test_samples_are_raised_by_trip_and_stratum_and_an_unsampled_quarter_borrows_from_its_gear():
    result = raised()
    assert_allclose(result.catch_at_age["number"], 1200 * PER_TONNE_OF_TRAWL + [0, 100])
    assert result.facts()["number_unit"] == "thousands"
    assert result.facts()["borrowed_share"] == pytest.approx(400 / 1500)
    assert result.tables()["strata"]["samples_from"].tolist() == ["its own trips", "its own trips", "the same gear"]
    assert says(result, "26.7% of the landings")
    assert says(result, "20.0% of the landings, and 20.0% in 2020, are in strata that have a single trip")


def test_the_order_of_the_strata_says_who_lends_and_lenders_count_by_their_landings():
    sampled = 800 * PER_TONNE_OF_TRAWL + [0, 100]
    assert_allclose(raised(strata=["quarter", "gear"]).catch_at_age["number"], sampled * 1500 / 1100)


def test_a_stratum_with_too_few_trips_pools_them_with_others():
    of_year = (800 * PER_TONNE_OF_TRAWL + [0, 100]) / 1100
    assert_allclose(raised(min_trips=2).catch_at_age["number"], 1200 * PER_TONNE_OF_TRAWL + 300 * of_year)


def test_a_part_of_the_result_may_borrow_from_another():
    by_quarter = raised(by="quarter").catch_at_age
    assert_allclose(by_quarter.query("quarter == '2'")["number"], 400 * PER_TONNE_OF_TRAWL)
    assert_allclose(by_quarter.groupby("age")["number"].sum(), raised().catch_at_age["number"])


def test_trips_may_be_described_on_the_rows_of_their_fish_and_by_their_dates():
    dated = TRIPS.drop(columns=["year", "quarter"]).assign(date="2020-02-15")
    for result in (raised(fish=FISH.merge(TRIPS), trips=None), raised(trips=dated)):
        assert_allclose(result.catch_at_age["number"], raised().catch_at_age["number"])


def test_fish_that_were_aged_and_not_measured_are_raised_directly():
    assert_allclose(raised(fish=FISH.drop(columns="length")).catch_at_age["number"], raised().catch_at_age["number"])


def test_a_year_without_samples_has_landings_but_no_ages():
    result = raised(pd.concat([LANDINGS, LANDINGS.assign(year=2021)]))
    assert result.inputs()["catch"]["catch"].tolist() == [1500, 1500]
    assert set(result.catch_at_age["year"]) == {2020}
    assert says(result, "No trip was sampled in 2021")


def test_a_trip_in_a_stratum_without_landings_is_counted_and_left_out():
    result = raised(trips=TRIPS.assign(gear=["trawl", "trawl", "pot"]))
    assert_allclose(result.catch_at_age["number"], 1500 * PER_TONNE_OF_TRAWL)
    assert says(result, "1 of 3 trips are in no stratum with landings")


def test_aged_fish_that_are_too_heavy_for_the_landings_are_corrected_with_a_warning():
    unaged = FISH.assign(age=np.nan, weight_kg=FISH["weight_kg"] / 2)
    result = raised(fish=pd.concat([FISH, unaged]))
    assert result.tables()["totals"]["weight_correction"].item() == pytest.approx(0.75)
    assert_allclose(result.tables()["weight_at_age"]["weight"], [0.75, 2.25])
    assert says(result, "missed the landings by up to 33.3%")


@settings(max_examples=5)
@given(st.sets(st.integers(1, 20), min_size=2), st.sampled_from([(), "gear", "quarter"]))
def test_numbers_times_weights_give_the_landings_whichever_trips_were_sampled(kept, by):
    trips, fish = (SIMULATED[name][SIMULATED[name]["trip"].isin(kept)] for name in ("trips", "market_fish"))
    tables = raised(SIMULATED["landings"], fish, trips, width=8, by=by).tables()
    keys = ["year", *([by] if by else [])]
    numbers = tables["catch_at_age"].groupby([*keys, "age"], as_index=False)["number"].sum()
    products = numbers.merge(tables["weight_at_age"]).eval("tonnes = number * weight").groupby(keys)["tonnes"].sum()
    assert_allclose(products, SIMULATED["landings"].groupby(keys)["landings_t"].sum())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fish": FISH.drop(columns="weight_kg")}, "give length_weight"),
        ({"landings": pd.concat([LANDINGS, LANDINGS])}, "already came"),
        ({"trips": TRIPS.drop(columns="gear")}, "each trip needs one too"),
        ({"trips": TRIPS.assign(gear="pot")}, "no trip is in a stratum that has landings"),
        ({"trips": None, "fish": FISH.merge(TRIPS).assign(landings=[1, 2, 3, 4])}, "Make them agree"),
        ({"by": "port"}, "not one of the strata"),
        ({"years": (1990, 1991)}, "nothing was landed"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        raised(**changes)


def test_the_command_writes_a_catch_at_age_that_reopens(command, tmp_path):
    paths = {}
    for name, table in {"landings": LANDINGS, "fish": FISH, "trips": TRIPS}.items():
        paths[name] = tmp_path / f"{name}.csv"
        table.to_csv(paths[name], index=False)
    flags = ["--fish", paths["fish"], "--trips", paths["trips"], "--strata", "gear,quarter", "--out", tmp_path / "out"]
    done = command("landings", paths["landings"], *flags)
    assert done.exit_code == 0, done.output
    assert "Numbers are in thousands" in done.output
    for table in (pd.read_csv(tmp_path / "out" / "catch_at_age.csv"), estimation.load(tmp_path / "out").catch_at_age):
        assert_allclose(table["number"], [525, 325])
