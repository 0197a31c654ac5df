"""Tables with columns for seasons, months and areas, and the arrays that they become."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from damage import NUMBERS, WORDS, randoms, result_or_clear_error
from divided import AGES, GROWTH, SEASONS, YEARS, crossed, divided_stock, numbered, plain_stock
from estimation import DataWarning, InputError, ProductionStock
from estimation.diagnostics.refits.refit import Frozen
from estimation.population.calendar import Occasions

CATCH = ("fleets", "trawl", "catch")
AT_AGE = ("fleets", "trawl", "catch_at_age")
EFFORT = ("fleets", "trawl", "effort")
CATCH_AGES = ("fleets", "trawl", "age_composition")
INDEX = ("surveys", "acoustic", "index")
SURVEY_AGES = ("surveys", "acoustic", "age_composition")
WEIGHT = ("biology", "weight")
AREAS = ["north", "south"]
MONTHS = range(1, 13)
EVERY_SEASON = Occasions("season", tuple(SEASONS), seasons=(0, 1, 2, 3))
SEASONAL_CATCH = numbered("catch", year=YEARS, season=[1, 2, 3, 4])
ONLY_SUMMER = {"fleets.trawl.seasons": ["summer"]}


def aligned(key, table, changes=None, make=divided_stock):
    """The stock's data, with this table at the key. A total's SD is the table's own, if it has one."""
    if key in (CATCH, INDEX) and not {"cv", "sd_log"} & {*table.columns, *map(str, table.to_numpy().ravel())}:
        table = {"table": table, "sd": 0.1}
    return make({".".join(key): table} | (changes or {})).data


def ages_sampled(**columns):
    return numbered("count", **columns, age=AGES).assign(sample_size=50)


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))


# Catches and effort


def test_a_catch_without_seasons_is_that_of_the_whole_year():
    data = divided_stock().data
    assert data.occasions[CATCH].is_whole_year
    assert_array_equal(data.arrays[CATCH].values, [1, 2, 3])


@pytest.mark.parametrize(
    "column",
    [
        {"season": [1, 2, 3, 4]},
        {"Season": SEASONS},
        {"season": ["Q1", "q2", 3.0, " Autumn"]},
        {"quarter": [1, 2, 3, 4]},
    ],
)
def test_a_seasonal_catch_runs_over_years_and_then_seasons(column):
    data = aligned(CATCH, numbered("catch", year=YEARS, **column).sample(frac=1, random_state=1))
    assert data.occasions[CATCH] == EVERY_SEASON
    assert_array_equal(data.arrays[CATCH].values, range(1, 13))


def test_months_are_summed_into_seasons_of_any_length():
    table = crossed(year=YEARS, month=MONTHS).assign(catch=lambda rows: rows["month"])
    data = aligned(CATCH, table, {"seasons": {"months": [1, 4, 7]}})
    assert_array_equal(data.arrays[CATCH].values, [1, 2 + 3 + 4 + 5, 6 + 7 + 8 + 9 + 10 + 11 + 12] * 3)
    assert data.all_notes() == []


def test_the_error_of_summed_months_is_that_of_a_sum_of_independent_parts():
    table = crossed(year=YEARS, month=[7, 8, 9]).assign(catch=[30, 40, 0] * 3, cv=[0.1, 0.1, np.nan] * 3)
    sd_log = aligned(CATCH, table, ONLY_SUMMER).arrays[CATCH].sd
    cv = 5 / 70  # the parts have the SDs 3 and 4
    assert_allclose(sd_log[2::4], np.sqrt(np.log(1 + cv**2)), rtol=1e-12)


def test_gaps_in_the_months_are_noted():
    table = crossed(year=YEARS, month=["Jul", "august", "Sept"]).assign(catch=[1, 1, 1, 1, np.nan, 1, 1, 1, 1])
    data = aligned(CATCH, table.iloc[:-1], ONLY_SUMMER)
    assert_array_equal(data.arrays[CATCH].values[2::4], [3, np.nan, 2])
    absent, empty = data.all_notes()
    assert absent.endswith("a month without a row counts as 0 in its season's sum, in 2003.")
    assert empty.endswith("a month with an empty cell makes its season's sum unknown, in 2002.")


def test_a_fleet_has_no_catch_and_no_effort_outside_its_seasons():
    effort = numbered("effort", year=YEARS, season=[3])
    data = aligned(CATCH, numbered("catch", year=YEARS, season=[3]), ONLY_SUMMER | {"fleets.trawl.effort": effort})
    assert_array_equal(data.arrays[CATCH].values, [0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 0])
    assert_array_equal(data.arrays[EFFORT], [0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 0])
    assert data.occasions[EFFORT] == EVERY_SEASON


def test_a_season_that_is_fished_needs_a_row():
    with refused('column "season": there is no row for season spring in 2002. Add the rows'):
        aligned(CATCH, SEASONAL_CATCH.drop(index=5))


@pytest.mark.parametrize(
    ("key", "table"),
    [
        (CATCH, numbered("catch", season=[3, 4], year=YEARS)),
        (EFFORT, numbered("effort", season=[3, 4], year=YEARS)),
        (AT_AGE, numbered("numbers", season=[3, 4], year=YEARS, age=AGES)),
        (CATCH_AGES, ages_sampled(month=[9, 10], year=YEARS)),
        (("fleets", "trawl", "mean_length"), numbered("length", season=[4], year=YEARS, age=AGES).assign(n=5)),
    ],
)
def test_fish_outside_a_fleets_seasons_are_refused(key, table):
    with refused("is outside the seasons in which fleets.trawl fishes"):
        aligned(key, table, ONLY_SUMMER | {"biology.growth": GROWTH})


def test_catch_without_effort_is_found_by_season_or_else_by_year():
    effort = crossed(year=YEARS, season=[1, 2, 3, 4]).assign(effort=[1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1])
    assert aligned(EFFORT, effort).occasions[CATCH].is_whole_year
    with refused("there is catch but no effort in season spring of 2002"):
        aligned(CATCH, SEASONAL_CATCH, {"fleets.trawl.effort": effort})
    with refused("there is catch but no effort in 2003"):
        aligned(CATCH, SEASONAL_CATCH, {"fleets.trawl.effort": crossed(year=YEARS).assign(effort=[1, 1, 0])})


def test_backfill_years_need_a_catch_in_some_season():
    table = SEASONAL_CATCH.assign(catch=[0, 0, 0, 0, 0, 0, 0, 5, 1, 1, 1, 1])
    assert aligned(CATCH, table, {"fleets.trawl.f.backfill_years": [2002, 2002]}).arrays[CATCH].values[7] == 5
    with refused("none of these years has a catch"):
        aligned(CATCH, table, {"fleets.trawl.f.backfill_years": [2001, 2001]})


def test_monthly_numbers_at_age_are_summed_by_age():
    table = crossed(year=[2002], month=[4, 5, 6], age=AGES).assign(numbers=lambda rows: rows["month"] * rows["age"])
    expected = np.full((12, 4), np.nan)
    expected[5] = [15, 30, 45, 60]
    assert_array_equal(aligned(AT_AGE, table).arrays[AT_AGE], expected)


def test_discards_have_seasons_of_their_own():
    discards = {"released": 0.2, "dead": {"table": numbered("dead", year=[2003], season=[2]), "sd": 0.2}}
    data = divided_stock({"fleets.trawl.discards": discards}).data
    key = ("fleets", "trawl", "discards", "dead")
    assert data.occasions[key] == EVERY_SEASON
    assert_array_equal(np.flatnonzero(data.arrays[key].values > 0), [9])


def test_a_fleets_month_cannot_lie_in_two_seasons():
    with refused('column "month" (2 more like it): 3 is a month that lies in two seasons'):
        aligned(CATCH, numbered("catch", year=YEARS, month=MONTHS), {"seasons": {"months": [2.5, 9.5]}})


def test_a_month_and_a_season_on_one_row_must_agree():
    table = crossed(year=YEARS, month=[7, 8, 9]).assign(season=3, catch=1)
    assert_array_equal(aligned(CATCH, table, ONLY_SUMMER).arrays[CATCH].values[2::4], 3)
    with refused("is not the season of this row's month"):
        aligned(CATCH, table.assign(season=2), ONLY_SUMMER)


def test_one_season_under_two_names_is_a_repeat():
    with refused("year 2001 and season winter already came on row 0"):
        aligned(CATCH, numbered("catch", year=YEARS, season=[1, "winter", 2, 3, 4]))


# Surveys


@pytest.mark.parametrize(
    ("own", "column", "expected"),
    [
        ({}, {}, Occasions(times=(0.0,))),
        ({"timing": 0.3}, {}, Occasions(times=(0.3,))),
        ({"timing": "average"}, {}, Occasions()),
        ({"month": 7}, {}, Occasions(times=(0.5,))),
        ({"season": "summer"}, {}, Occasions(seasons=(2,))),
        ({}, {"month": [10, 4]}, Occasions("month", (4, 10), times=(0.25, 0.75))),
        ({}, {"month": [2.5]}, Occasions("month", (2.5,), times=(0.125,))),
        ({}, {"season": [4, 2]}, Occasions("season", ("spring", "autumn"), seasons=(1, 3))),
        ({"timing": "average"}, {"season": [2]}, Occasions("season", ("spring",), seasons=(1,))),
        ({"timing": 0.3}, {"season": [2]}, Occasions("season", ("spring",), times=(0.3,))),
        ({"season": 2}, {"season": [2]}, Occasions("season", ("spring",), seasons=(1,))),
        ({"month": 2.5}, {"month": [2]}, Occasions("month", (2,), times=(0.125,))),
        ({"season": 2}, {"month": [4, 5]}, Occasions("month", (4, 5), seasons=(1, 1))),
    ],
)
def test_a_surveys_occasions_come_from_its_settings_and_its_table(own, column, expected):
    changes = {f"surveys.acoustic.{key}": value for key, value in own.items()}
    data = aligned(INDEX, numbered("index", year=YEARS, **column), changes)
    assert data.occasions[INDEX] == expected
    assert data.arrays[INDEX].values.size == 3 * len(expected)


def test_a_survey_that_changes_its_month_has_gaps_in_the_others():
    table = pd.DataFrame({"year": YEARS, "month": [5, 4, 5], "index": [1, 2, 3], "sd_log": [0.1, 0.2, 0.3]})
    index = aligned(INDEX, table).arrays[INDEX]
    assert_array_equal(index.values, [np.nan, 1, 2, np.nan, np.nan, 3])
    assert_array_equal(index.sd, [np.nan, 0.1, 0.2, np.nan, np.nan, 0.3])


@pytest.mark.parametrize(
    ("key", "value", "column", "when"),
    [
        ("timing", 0, {"season": [2]}, "season winter"),
        ("month", 7, {"month": [7, 8]}, "month 7"),
        ("season", 1, {"month": [4]}, "season winter"),
    ],
)
def test_rows_that_disagree_with_a_surveys_own_time_are_refused(key, value, column, when):
    with refused(f"disagrees with surveys.acoustic.{key}, which puts the survey in {when}."):
        aligned(INDEX, numbered("index", year=YEARS, **column), {f"surveys.acoustic.{key}": value})


def test_a_covariance_or_a_prepared_index_needs_one_occasion():
    covariance = pd.DataFrame(np.eye(3) * 0.04, columns=YEARS).assign(year=YEARS)
    once = numbered("index", year=YEARS, season=[2]).assign(sd_log=0.2)
    twice = numbered("index", year=YEARS, season=[2, 3]).assign(sd_log=0.2)
    data = divided_stock({"surveys.acoustic.index": {"table": once, "covariance": covariance}}).data
    assert_array_equal(data.arrays[INDEX].covariance, np.eye(3) * 0.04)
    with refused("index.covariance: this needs one value a year"):
        divided_stock({"surveys.acoustic.index": {"table": twice, "covariance": covariance}})
    with refused("a prepared index has one value a year"):
        divided_stock({"surveys.acoustic.index": Frozen(twice, covariance)})


def test_a_production_stock_has_occasions_too():
    index = {"table": numbered("index", year=range(2001, 2006)), "sd": 0.2}
    stock = ProductionStock(
        years=(2001, 2005),
        production={"catch": numbered("catch", year=range(2001, 2006))},
        surveys={"cpue": {"index": index}, "spring": {"index": index, "timing": 0.25}},
    )
    assert stock.data.occasions == {
        ("production", "catch"): Occasions(),
        ("surveys", "cpue", "index"): Occasions(),
        ("surveys", "spring", "index"): Occasions(times=(0.25,)),
    }


# Samples


def test_two_months_of_one_season_stay_two_samples():
    data = aligned(CATCH_AGES, ages_sampled(year=[2002], month=[11, 4, 5]))
    samples = data.arrays[CATCH_AGES]
    assert data.occasions[CATCH_AGES] == EVERY_SEASON
    assert samples.samples.to_dict("list") == {"year": [2002] * 3, "month": [4, 5, 11]}
    assert_array_equal(samples.occasion, [1, 1, 3])
    assert_allclose(samples.values[2], [0.1, 0.2, 0.3, 0.4])


def test_samples_come_in_the_order_of_the_year():
    samples = aligned(SURVEY_AGES, ages_sampled(year=[2001], season=[4, 1])).arrays[SURVEY_AGES]
    assert list(samples.samples["season"]) == ["winter", "autumn"]
    assert_array_equal(samples.occasion, [0, 1])


def test_samples_without_seasons_are_all_on_the_first_occasion():
    assert_array_equal(aligned(SURVEY_AGES, ages_sampled(year=YEARS)).arrays[SURVEY_AGES].occasion, [0, 0, 0])


@given(random=randoms)
def test_samples_that_are_written_back_align_to_the_same_arrays(random):
    key = random.choice([CATCH_AGES, SURVEY_AGES])
    name, labels = random.choice([("month", [1, 2, 6.5, 12]), ("month", [3, 4, 9]), ("season", [1, "Q2", "autumn"])])
    table = ages_sampled(year=YEARS, **{name: labels}, sample=["a", "b"])
    table.loc[table[name] == random.choice(labels), "count"] = 0
    first = aligned(key, table.sample(frac=1, random_state=random.randrange(99)))
    samples = first.arrays[key]
    written = samples.samples.assign(sample_size=samples.sizes).merge(samples.cells, how="cross")
    second = aligned(key, written.assign(proportion=samples.values.ravel()))
    assert second.occasions[key] == first.occasions[key]
    assert_array_equal(second.arrays[key].occasion, samples.occasion)
    assert_allclose(second.arrays[key].values, samples.values)


# Areas


def test_one_file_serves_the_fleets_of_two_areas():
    catch = {"table": numbered("catch", area=["North", "south"], year=YEARS), "sd": 0.1}
    data = divided_stock({"fleets.trawl.catch": catch, "fleets.line": {"area": "south", "catch": catch}}).data
    assert_array_equal(data.arrays[CATCH].values, [1, 2, 3])
    assert_array_equal(data.arrays["fleets", "line", "catch"].values, [4, 5, 6])
    assert "the rows for south are left out of fleets.trawl, which is in north." in data.all_notes()[0]


def test_a_table_needs_rows_in_its_own_area():
    with refused("there are rows for north, but none for south, the area of surveys.acoustic"):
        aligned(INDEX, numbered("index", area=["north"], year=YEARS))


def test_an_error_after_rows_were_left_out_points_to_its_own_cell():
    wide = crossed(area=["south", "north"], year=[2001]).assign(**{"1": 5, "2": [5, -2], "3": 5, "4": 5})
    with refused('row 1, column "2": -2 is negative'):
        aligned(AT_AGE, wide)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("season", 5, "5 will not do. Give one of the stock's seasons: 1 (winter), 2 (spring), 3 (summer), 4"),
        ("season", None, "the cell is empty. Give one of the stock's seasons"),
        ("month", 0, "0 will not do. Give a month from 1 to 12"),
        ("month", "ju", '"ju" will not do. Give a month'),
        ("area", "west", '"west" will not do. Give one of the stock\'s areas: north, south.'),
        ("area", None, "the cell is empty. Give one of the stock's areas"),
    ],
)
def test_an_unknown_or_empty_label_is_refused_at_its_cell(column, cell, message):
    good = "south" if column == "area" else 1
    table = numbered("index", year=YEARS).assign(**{column: pd.Series([good, cell, good], dtype=object)})
    with refused(f'row 1, column "{column}": {message}'):
        aligned(INDEX, table)


def test_a_stock_without_seasons_or_areas_ignores_their_columns():
    table = numbered("index", year=YEARS).assign(season="fall", month=[9, 10, 11], area=["a", "b", "c"])
    data = aligned(INDEX, table, {"surveys.acoustic.month": 10}, make=plain_stock)
    assert data.occasions[INDEX] == Occasions(times=(0.75,))
    assert_array_equal(data.arrays[INDEX].values, [1, 2, 3])
    with refused("year 2001 already came"):
        aligned(CATCH, SEASONAL_CATCH, make=plain_stock)


# Known values


def test_known_values_lie_on_the_models_axes():
    table = numbered("weight", area=AREAS, year=YEARS, season=SEASONS, age=AGES)
    data = aligned(WEIGHT, table.sample(frac=1, random_state=1))
    assert WEIGHT in data.arrays
    assert_array_equal(data.on_axes(WEIGHT), np.arange(1, 97).reshape(2, 1, 3, 4, 4))


@pytest.mark.parametrize(
    ("columns", "shape", "last"),
    [
        ({"age": AGES}, (1, 1, 3, 1, 4), 4),
        ({"season": SEASONS}, (1, 1, 3, 4, 4), 4),
        ({"area": AREAS, "age": AGES}, (2, 1, 3, 1, 4), 8),
        ({"season": SEASONS, "year": YEARS}, (1, 1, 3, 4, 4), 12),
    ],
)
def test_an_axis_without_a_column_has_size_one(columns, shape, last):
    key = ("biology", "natural_mortality")
    values = aligned(key, numbered("value", **columns)).on_axes(key)
    assert values.shape == shape
    assert values[-1, 0, -1, -1, -1] == last


def test_undivided_values_stay_by_year_and_age():
    data = divided_stock().data
    assert data.arrays[WEIGHT].shape == (3, 4)
    assert_array_equal(data.on_axes(WEIGHT)[0, 0, :, 0], data.arrays[WEIGHT])


def test_each_area_has_its_own_periods():
    table = pd.DataFrame({"area": ["north", "north", "south"], "first_year": [2001, 2003, 2001], "weight": [1, 2, 3]})
    assert_array_equal(aligned(WEIGHT, table).on_axes(WEIGHT)[:, 0, :, 0, 0], [[1, 1, 2], [3, 3, 3]])


def test_a_fleets_weights_are_those_of_its_area_and_are_needed_only_in_its_seasons():
    key = ("fleets", "trawl", "weight")
    weights = aligned(key, numbered("weight", area=["south", "north"], season=[3], age=AGES), ONLY_SUMMER).on_axes(key)
    assert weights.shape == (1, 1, 3, 4, 4)
    assert_array_equal(weights[0, 0, 0, 2], [5, 6, 7, 8])
    assert np.isfinite(weights).all()


def test_an_area_may_hold_no_mature_fish():
    key = ("biology", "maturity")
    maturity = aligned(key, crossed(area=AREAS).assign(maturity=[0, 1])).on_axes(key)
    assert_array_equal(maturity[:, 0, 0, 0, 0], [0, 1])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (numbered("weight", season=[1, 2, 4], age=AGES), 'column "season": there is no row for season summer.'),
        (numbered("weight", area=["north"], age=AGES), 'column "area": there is no row for area south.'),
        (
            numbered("weight", area=AREAS, season=SEASONS, age=AGES).iloc[:-1],
            "in area south and season autumn there is no row for age 4",
        ),
        (numbered("weight", month=MONTHS, age=AGES), "can differ by season, but not by month"),
    ],
)
def test_known_values_are_needed_in_every_area_and_season(table, message):
    with refused(message):
        aligned(WEIGHT, table)


@pytest.mark.parametrize(
    ("path", "division"),
    [
        ("biology.maturity", "season"),
        ("biology.spawning_weight", "season"),
        ("biology.proportion_male", "season"),
        ("biology.length_weight.a", "season"),
        ("biology.length_weight.b", "area"),
        ("recruitment.deviations.sd_by_year", "season"),
        ("recruitment.deviations.sd_by_year", "area"),
    ],
)
def test_a_division_that_can_have_no_meaning_is_refused(path, division):
    at_length = {"biology.weight": None, "biology.growth": GROWTH, "biology.length_weight": {"a": 0.01, "b": 3}}
    table = crossed(year=YEARS, **{division: SEASONS if division == "season" else AREAS}).assign(value=0.5)
    with refused(f"cannot differ by {division}"):
        divided_stock(at_length | {path: table})


def test_the_maturity_of_one_season_serves_with_a_note():
    key = ("biology", "maturity")
    data = aligned(key, crossed(season=[2], age=AGES).assign(maturity=[0, 0.2, 0.9, 1]))
    assert_array_equal(data.arrays[key][0], [0, 0.2, 0.9, 1])
    assert "maturity cannot differ by season, so these rows serve for all" in data.all_notes()[0]


# Layouts


@pytest.mark.parametrize("across", ["age", "year"])
@pytest.mark.parametrize("in_index", [False, True])
@pytest.mark.parametrize("key", [WEIGHT, AT_AGE])
def test_a_wide_table_keeps_its_seasons_and_areas(key, across, in_index):
    long = numbered("value", area=AREAS, season=[1, 2, 3, 4], year=YEARS, age=AGES)
    wide = long.pivot(index=[name for name in long.columns[:-1] if name != across], columns=across, values="value")
    assert_array_equal(
        aligned(key, wide if in_index else wide.reset_index()).arrays[key], aligned(key, long).arrays[key]
    )


def test_with_years_across_each_season_has_its_own_row_of_errors():
    rows = [[2, "index", 1, 2, 3], [4, "index", 4, 5, 6], [4, "sd_log", 0.4, 0.5, 0.6], [2, "sd_log", 0.1, 0.2, 0.3]]
    index = aligned(INDEX, pd.DataFrame(rows, columns=["season", "quantity", *YEARS])).arrays[INDEX]
    assert_array_equal(index.values, [1, 4, 2, 5, 3, 6])
    assert_array_equal(index.sd, [0.1, 0.4, 0.2, 0.5, 0.3, 0.6])


def test_with_years_across_one_row_of_errors_serves_all_areas_and_n_is_an_area():
    table = pd.DataFrame([["N", 1, 2, 3], ["S", 4, 5, 6], ["sd_log", 0.1, 0.2, 0.3]], columns=["area", *YEARS])
    changes = {"areas": ["N", "S"], "recruitment.area_shares": {"S": 0.5}}
    catch = aligned(CATCH, table, changes | {"fleets.trawl.area": "N", "surveys.acoustic.area": "S"}).arrays[CATCH]
    assert_array_equal(catch.values, [1, 2, 3])
    assert_array_equal(catch.sd, [0.1, 0.2, 0.3])


def test_a_plain_stock_still_warns_of_months_in_a_wide_table():
    wide = crossed(year=YEARS).assign(month=[4, 5, 6], **{str(age): 5 for age in AGES})
    with pytest.warns(DataWarning, match='column "month": this heading gives no age'):
        aligned(AT_AGE, wide, make=plain_stock)


def test_flrs_frame_of_a_whole_year_and_stock_is_undivided():
    table = numbered("data", year=YEARS).assign(age="all", unit="unique", season="all", area="unique", iter=1)
    data = aligned(CATCH, table)
    assert data.occasions[CATCH].is_whole_year
    assert_array_equal(data.arrays[CATCH].values, [1, 2, 3])


TABLES = {
    CATCH: numbered("catch", area=AREAS, year=YEARS, month=MONTHS).assign(cv=0.1),
    INDEX: numbered("index", area=AREAS, year=YEARS, month=[3, 9]).assign(sd_log=0.1),
    AT_AGE: numbered("numbers", year=YEARS, month=[1, 2], age=AGES),
    EFFORT: numbered("effort", year=YEARS, season=SEASONS),
    SURVEY_AGES: ages_sampled(area=AREAS, year=YEARS, season=[1, 2]),
    WEIGHT: numbered("weight", area=AREAS, season=SEASONS, age=AGES),
}


@pytest.mark.slow
@pytest.mark.parametrize("key", TABLES, ids=lambda key: key[-1])
@given(random=randoms)
def test_a_slip_in_any_cell_gives_arrays_or_a_clear_error(key, random):
    table = TABLES[key].astype(object)
    table.loc[random.choice(table.index), random.choice(table.columns)] = random.choice([*NUMBERS, *WORDS, None])
    with result_or_clear_error():
        assert key in aligned(key, table).arrays


# Headings that are not read


@pytest.mark.parametrize("heading", ["seas", "Qtr", "mon", "survey_month", "Fishing season"])
def test_a_time_of_year_under_another_heading_is_not_passed_over_in_silence(heading):
    table = ages_sampled(year=YEARS).assign(**{heading: 3})
    with pytest.warns(DataWarning, match=f'column "{heading}": this looks like a time of year, but is not used'):
        data = aligned(CATCH_AGES, table)
    assert heading in data.all_notes()[0]
    assert not aligned(CATCH_AGES, table, make=plain_stock).all_notes()
    assert not aligned(CATCH_AGES, table.assign(season=3)).all_notes()


def test_quarters_are_named_where_the_seasons_are_not_quarters():
    with pytest.warns(DataWarning, match='column "quarter": this looks like a time of year'):
        aligned(CATCH_AGES, ages_sampled(year=YEARS, quarter=[3]), {"seasons": {"months": [5, 7]}})


def test_areas_under_another_heading_are_not_pooled_in_silence():
    table = ages_sampled(year=YEARS, sample=AREAS)
    table["region"] = table["sample"]
    with pytest.warns(DataWarning, match='column "region": this looks like an area, but is not used'):
        aligned(CATCH_AGES, table)
    assert not aligned(CATCH_AGES, table.query("region == 'north'")).all_notes()
