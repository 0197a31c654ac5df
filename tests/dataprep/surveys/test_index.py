"""The stratified total, on surveys small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import estimation
from dataprep import survey_index
from estimation import DataWarning, InputError

#: The densities are 2, 4 and 6 in the north, and 0 and 10 in the south.
HAULS = pd.DataFrame(
    {
        "year": 2020,
        "haul": [1, 2, 3, 4, 5],
        "stratum": ["north"] * 3 + ["south"] * 2,
        "depth": [10, 20, 49, 50, 80],
        "catch": [1.0, 4.0, 12.0, 0.0, 5.0],
        "effort": [0.5, 1.0, 2.0, 1.0, 0.5],
    }
)
STRATA = pd.DataFrame({"stratum": ["north", "south"], "area": [100.0, 10.0]})
RANGES = STRATA.assign(depth_from=[0, 50], depth_to=[50, np.nan])
TOTAL = 100 * 4 + 10 * 5
VARIANCES = np.array([100**2 * 4 / 3, 10**2 * 50 / 2])


def totals(*tables, **options):
    return survey_index(*tables, **options).tables()["totals"].iloc[-1]


def says(result, words):
    return any(words in warning for warning in result.warnings)


def test_the_index_is_the_stratified_total_with_limits_from_students_t():
    result = survey_index(HAULS, STRATA)
    se_log = np.sqrt(np.log(1 + VARIANCES.sum() / TOTAL**2))
    reach = se_log * stats.t.ppf(0.975, VARIANCES.sum() ** 2 / (VARIANCES**2 / [2, 1]).sum())
    assert list(result.index) == ["year", "index", "se_log", "lower", "upper", "n"]
    assert_allclose(result.index.iloc[0], [2020, TOTAL, se_log, TOTAL / np.exp(reach), TOTAL * np.exp(reach), 5])
    assert result.warnings == []


def test_a_haul_on_a_boundary_is_in_the_range_that_starts_there():
    assert totals(HAULS.drop(columns="stratum"), RANGES)["total"] == TOTAL


def test_ranges_come_before_names_and_the_result_says_so():
    result = survey_index(HAULS.assign(stratum="north"), RANGES)
    assert result.index["index"].item() == TOTAL
    assert says(result, 'own column "stratum" is not used')


def test_strata_may_change_from_year_to_year():
    hauls = pd.concat([HAULS, HAULS.assign(year=2021)])
    for strata in (STRATA, RANGES):
        by_year = pd.concat([strata.assign(year=2020), strata.assign(year=2021, area=[200, 20])])
        assert_allclose(survey_index(hauls, by_year).index["index"], [TOTAL, 2 * TOTAL])


def test_each_season_may_be_a_survey_of_its_own():
    hauls = pd.concat(
        [HAULS.assign(season=1), HAULS.assign(season=2, haul=HAULS["haul"] + 5, effort=HAULS["effort"] / 3)]
    )
    assert_allclose(survey_index(hauls, STRATA, by="season").index["index"], [TOTAL, 3 * TOTAL])
    assert says(survey_index(hauls, STRATA), 'more than one "season" are pooled')


def test_an_area_of_the_stock_is_not_taken_for_the_area_of_a_stratum():
    hauls = HAULS.assign(area=HAULS["stratum"].map({"north": "4a", "south": "4b"}))
    index = survey_index(hauls, STRATA, by="area").index
    assert index.set_index("area")["index"].to_dict() == {"4a": 400, "4b": 50}


def test_parts_that_share_only_some_strata_are_warned_of():
    result = survey_index(HAULS.assign(area=["4a", "4a", "4b", "4b", "4b"]), STRATA, by="area")
    assert says(result, "neither cover one area nor add up to it")


def test_areas_in_other_units_are_converted():
    hauls = HAULS.rename(columns={"effort": "swept (ha)"})
    assert totals(hauls, STRATA.rename(columns={"area": "area_km2"}))["total"] == pytest.approx(100 * TOTAL)


def test_without_strata_the_index_is_the_mean_density():
    assert totals(HAULS)["total"] == pytest.approx(22 / 5)


def test_a_haul_that_only_the_hauls_list_is_a_zero():
    result = survey_index(HAULS.drop(columns="catch"), STRATA, catches=HAULS.query("catch > 0")[["haul", "catch"]])
    assert result.index["index"].item() == TOTAL
    assert says(result, "1 of 5 hauls have no row among the catches")


def test_without_catches_the_fish_are_the_whole_catch():
    fish = pd.DataFrame({"haul": np.repeat(HAULS["haul"], HAULS["catch"].astype(int)), "length": 30})
    assert totals(HAULS.drop(columns="catch"), STRATA, fish)["total"] == TOTAL


def test_a_lone_haul_takes_the_cv_of_the_other_strata():
    result = survey_index(HAULS.query("haul != 4"), STRATA)
    assert_allclose(result.tables()["strata"]["total_se"] ** 2, [VARIANCES[0], (10 * 10 * 0.5) ** 2])
    assert says(result, "only one haul 1 times (south; in 2020)")


def test_a_stratum_with_no_haul_is_filled_or_left_out():
    hauls = pd.concat([HAULS, HAULS.query("stratum == 'north'").assign(year=2021)])
    filled = survey_index(hauls, STRATA)
    assert filled.index["index"].tolist() == [TOTAL, 110 * 4]
    assert filled.tables()["totals"]["total_se"][1] ** 2 == pytest.approx(1.1**2 * VARIANCES[0] + 10**2 * 4)
    assert says(filled, "no haul 1 times (south; in 2021), which is up to 9.1% of a year's area")
    assert totals(hauls, STRATA, empty_strata="omit")["total"] == 400


def test_a_stratum_that_was_never_sampled_is_no_part_of_the_total():
    result = survey_index(HAULS, pd.concat([STRATA, pd.DataFrame({"stratum": ["deep"], "area": 110})]))
    assert result.index["index"].item() == TOTAL
    assert says(result, "no haul in any year, and are no part of the total: deep. They are 50.0% of the area")


def test_a_haul_in_no_stratum_is_counted_and_warned_of():
    hauls = pd.concat([HAULS, HAULS[:1].assign(haul=6, stratum="nort", catch=22.0)], ignore_index=True)
    with pytest.warns(
        DataWarning, match='1 of 6 hauls lie in no stratum.*row 5; they name "nort".* 50.0% of the catch'
    ):
        assert totals(hauls, STRATA)["total"] == TOTAL


def test_a_year_without_fish_has_an_index_of_zero_and_says_that_it_has_no_error():
    result = survey_index(HAULS.assign(catch=0.0), STRATA)
    assert result.index["index"].item() == 0
    assert says(result, "no error in 2020")


def test_strata_match_across_lost_zeros():
    hauls = HAULS.assign(stratum=HAULS["stratum"].map({"north": "01", "south": "02"}))
    assert totals(hauls, STRATA.assign(stratum=[1, 2]))["total"] == TOTAL


@pytest.mark.parametrize(
    ("hauls", "strata", "options", "message"),
    [
        (HAULS, RANGES.assign(depth_to=[51, 100]), {}, '1 pairs of strata overlap, such as "north" and "south"'),
        (HAULS, RANGES.drop(columns="depth_to"), {}, "a range needs both ends"),
        (HAULS, RANGES.assign(depth_to=[-50, 100]), {}, "is not above"),
        (HAULS, STRATA.assign(stratum=["N", "S"]), {}, "no haul lies in any stratum"),
        (HAULS, STRATA.assign(stratum="north"), {}, "already came"),
        (HAULS, STRATA.assign(area=[0, 1]), {}, "is not above zero"),
        (HAULS.assign(haul=1), STRATA, {}, "haul 1 already came"),
        (HAULS.assign(effort=0), STRATA, {}, "is not above zero"),
        (HAULS.assign(catch=[1, 1, np.nan, 1, 1]), STRATA, {}, "Write 0 if the haul caught nothing"),
        (HAULS.assign(species=["cod"] * 4 + ["ling"]), STRATA, {}, "there are several"),
        (HAULS.drop(columns="effort"), STRATA, {}, "Add the area that each haul swept"),
        (HAULS.drop(columns="stratum"), STRATA, {}, "or give the strata ranges"),
        (HAULS, STRATA, {"catches": pd.DataFrame({"haul": [9], "catch": 1})}, "is not among the hauls"),
        (HAULS, STRATA, {"width": 2}, "there is no table of fish"),
        (HAULS, STRATA, {"years": (1990, 1999)}, "the hauls are from 2020"),
        (HAULS, STRATA, {"by": "sex"}, "set by_sex"),
        (HAULS.rename(columns={"catch": "catch_kg"}), STRATA, {"unit": "numbers"}, "holds biomass"),
        ("hauls.csv", STRATA, {}, "should be a DataFrame"),
        (None, STRATA, {}, "should be a DataFrame"),
    ],
)
def test_bad_input_is_explained(hauls, strata, options, message):
    with pytest.raises(InputError, match=message):
        survey_index(hauls, strata, **options)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1000), st.floats(0.01, 10)), min_size=1, max_size=30))
def test_the_total_is_the_sum_of_areas_times_mean_densities_for_any_design(rows):
    hauls = pd.DataFrame(rows, columns=["stratum", "catch", "effort"]).assign(year=2000, haul=range(len(rows)))
    areas = pd.Series([5.0, 50.0, 20.0, 1.0])
    found = totals(hauls, pd.DataFrame({"stratum": areas.index, "area": areas}))
    densities = (hauls["catch"] / hauls["effort"]).groupby(hauls["stratum"])
    assert found["total"] == pytest.approx((areas * densities.mean()).sum())
    assert (
        found["total_se"] ** 2 >= (areas**2 * densities.var() / densities.size()).sum() * (1 - 1e-9) or len(rows) == 1
    )


def test_the_command_writes_an_index_that_reopens_and_can_be_compared(command, tmp_path):
    HAULS.assign(lat=[50, 51, 52, 53, 54], lon=[179, 179.5, -179, -178, 178]).to_csv(tmp_path / "h.csv", index=False)
    for name, factor in (("a", 1), ("b", 2)):
        STRATA.assign(area=factor * STRATA["area"]).to_csv(tmp_path / "s.csv", index=False)
        done = command("survey", tmp_path / "h.csv", "--strata", tmp_path / "s.csv", "--out", tmp_path / name)
        assert done.exit_code == 0, done.output
    assert pd.read_csv(tmp_path / "a" / "index.csv")["index"].item() == TOTAL
    reopened = estimation.load(tmp_path / "a")
    assert reopened.index["index"].item() == TOTAL
    assert [chart.name for chart in reopened.charts()] == ["index", "strata", "map", "strata_map"]
    assert np.ptp(reopened.charts()[2].data["lon"]) == 4
    assert estimation.compare([tmp_path / "a", tmp_path / "b"]).changes["mean_relative_change"].item() == 1
    assert command("report", tmp_path / "a").exit_code == 0
