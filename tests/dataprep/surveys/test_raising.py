"""A survey's numbers at length and at age, and their bootstrap."""

import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose

import simulated_survey
from dataprep import survey_index
from estimation import InputError

#: Each haul stands for 10 times its catch. The first has 2 fish measured of 20, and the second 4 of 4.
HAULS = pd.DataFrame({"year": 2020, "haul": [1, 2, 3], "stratum": "a", "catch_number": [20, 4, 0], "effort": 1.0})
STRATA = pd.DataFrame({"stratum": ["a"], "area": [30.0]})
FISH = pd.DataFrame(
    {
        "haul": [1, 1, 2, 2, 2, 2],
        "sex": ["F", "M", "F", "F", "M", None],
        "length": [20, 30, 20, 30, 30, 30],
        "age": [1, 2, 2, 3, None, None],
        "weight": [1.0, 3.0, 1.0, 3.0, 3.0, 3.0],
    }
)
SIMULATED = simulated_survey.tables(1, range(2001, 2007))


def raised(hauls=HAULS, fish=FISH, **options):
    return survey_index(hauls, STRATA, fish, **{"width": 10, "bootstrap": 0} | options)


def simulated(hauls=SIMULATED["hauls"], fish=SIMULATED["survey_fish"], **options):
    return survey_index(hauls, SIMULATED["strata"], fish, **{"width": 8, "bootstrap": 20, "fill_key": False} | options)


def numbers(result, axis, *by):
    table = result.tables()[f"numbers_at_{axis}"]
    return table[table["number"] > 0].groupby([*by, axis])["number"].sum().round(9).to_dict()


def says(result, words):
    return any(words in warning for warning in result.warnings)


def test_a_measured_fish_stands_for_its_share_of_its_haul_and_stratum():
    expected = {("female", 20): 110, ("female", 30): 10, ("male", 30): 110, ("unsexed", 30): 10}
    assert numbers(raised(), "length", "sex") == expected


def test_haul_by_haul_an_aged_fish_stands_for_its_share_of_its_haul():
    assert numbers(raised(ages_by="haul"), "age") == {1: 100, 2: 120, 3: 20}


def test_in_a_raised_key_an_aged_fish_stands_for_its_hauls_fish_of_its_length():
    assert numbers(raised(fish=FISH.drop(columns="sex")), "age") == {1: 100, 2: 110, 3: 30}


def test_each_sex_has_its_own_key_and_the_unsexed_that_of_all():
    expected = {("female", 1): 100, ("female", 2): 10, ("female", 3): 10, ("male", 2): 110}
    expected |= {("unsexed", 2): 10 * 100 / 130, ("unsexed", 3): 10 * 30 / 130}
    assert numbers(raised(), "age", "sex") == pytest.approx(expected)


def test_a_pooled_key_counts_each_aged_fish_once_even_from_an_unknown_haul():
    assert numbers(raised(ages_by="pooled_key"), "age") == {1: 55, 2: 120, 3: 65}
    aged = pd.DataFrame({"year": 2020, "haul": [1, 1, 9, 9], "length": [20, 30, 30, 30], "age": [1, 2, 3, 3]})
    result = raised(fish=FISH.drop(columns="age"), aged=aged, bootstrap=20)
    assert numbers(result, "age") == pytest.approx({1: 110, 2: 130 / 3, 3: 260 / 3})
    assert says(result, "2 of the aged fish are from no haul that counts, but are in their year's key")


def test_mean_weights_are_those_of_the_raised_fish():
    weights = raised(fish=FISH.drop(columns="sex")).tables()["weight_at_age"]
    assert_allclose(weights["weight"], [1, (100 * 3 + 10 * 1) / 110, 3])


def test_a_mean_of_a_few_fish_that_are_alike_by_chance_does_not_pass_for_exact():
    fish = pd.DataFrame({"haul": [1, 2, 1, 2, 1], "age": [1, 1, 2, 2, 3], "length": [20, 20, 27, 33, 40]})
    among_fish = np.sqrt(2 * 0.1**2 / (5 - 3))
    cv = raised(fish=fish, bootstrap=50).tables()["length_at_age"]["cv"]
    assert cv[0] == pytest.approx(among_fish / np.sqrt(2))
    assert np.isnan(cv[2])


def test_a_composition_by_sex_splits_the_unsexed_as_the_sexed_are():
    shares = raised(by_sex=True).tables()["length_composition"].set_index(["sex", "length"])["proportion"]
    assert_allclose(shares * 240, [110, 10 + 10 / 12, 0, 110 + 110 / 12])


def test_a_length_with_no_aged_fish_is_filled_or_left_without_an_age():
    fish = FISH.assign(length=[20, 30, 20, 30, 30, 40])
    assert sum(numbers(raised(fish=fish), "age").values()) == pytest.approx(240)
    unfilled = raised(fish=fish, fill_key=False)
    assert sum(numbers(unfilled, "age").values()) == pytest.approx(230)
    assert says(unfilled, "Up to 4.2% of a year's fish")


def test_the_end_ages_and_bins_take_all_beyond_them():
    result = raised(ages=(2, 2), lengths=(25, 27), width=2, ages_by="haul")
    assert numbers(result, "age") == {2: 240}
    assert numbers(result, "length") == {25: 110, 27: 130}
    assert says(result, "1 aged fish are younger than 2")


def test_a_catch_in_weight_is_turned_into_numbers_by_its_sample():
    hauls = HAULS.drop(columns="catch_number").assign(catch_kg=[40.0, 10.0, 0.0])
    in_grams = FISH.drop(columns="weight").assign(weight_g=1000 * FISH["weight"])
    assert numbers(raised(hauls, in_grams), "length") == {20: 110, 30: 130}
    by_line = raised(hauls, FISH.drop(columns="weight"), length_weight=(np.log(0.1), 1))
    assert numbers(by_line, "length") == pytest.approx({20: 80 + 100 / 11, 30: 80 + 300 / 11})


def test_a_plain_catch_is_said_to_be_taken_as_numbers_or_as_weight():
    hauls = HAULS.drop(columns="catch_number")
    assert says(raised(hauls.assign(catch=[20, 4, 0])), "taken to be a number of fish")
    assert says(raised(hauls.assign(catch=[40.5, 10, 0])), "taken to be a weight")


def test_a_haul_whose_fish_were_not_measured_is_made_up_for_only_in_raised():
    result = raised(HAULS.assign(catch_number=[20, 4, 6]))
    assert result.tables()["numbers_at_length"][["number", "raised"]].sum().tolist() == pytest.approx([240, 300])
    assert says(result, "hold up to 20.0% of a year's catch")


def test_a_fish_whose_haul_is_unknown_is_counted_and_left_out():
    result = raised(fish=pd.concat([FISH, FISH[:1].assign(haul=77)], ignore_index=True))
    assert numbers(result, "length") == {20: 110, 30: 130}
    assert says(result, '1 of 7 fish were left out: their haul is not in the table of hauls ("77"; row 6)')


def test_sexes_in_other_codes_are_named_until_they_are_listed():
    fish = FISH.assign(sex=[2, 1, 2, 2, 1, 3])
    assert says(raised(fish=fish), "6 fish count as unsexed, since their sex is 1, 2, 3")
    assert numbers(raised(fish=fish, female=[2], male=[1]), "length", "sex") == numbers(raised(), "length", "sex")


@pytest.mark.parametrize(
    ("hauls", "fish", "options", "message"),
    [
        (HAULS, FISH.assign(haul=FISH["haul"] + 10), {}, "100% of the fish cannot be used"),
        (pd.concat([HAULS, HAULS.assign(year=2021)]), FISH, {}, "in more than one year"),
        (HAULS.rename(columns={"catch_number": "catch_kg"}), FISH.drop(columns="weight"), {}, "have no weights"),
        (HAULS.rename(columns={"catch_number": "catch_kg"}), FISH.assign(weight=1000.0), {}, "in different units"),
        (HAULS, FISH.drop(columns=["length", "age"]), {}, 'no column "length" or "age"'),
        (HAULS, FISH.drop(columns="length"), {"ages_by": "key"}, "a key needs the lengths"),
        (HAULS, FISH.drop(columns="sex"), {"by_sex": True}, "needs both females and males"),
        (HAULS, FISH, {"width": 0.001}, "over 2000 bins"),
        (HAULS, FISH, {"lengths": (10, 25)}, "a whole number of bins"),
        (HAULS, FISH.assign(length_unit="inch"), {}, "Write cm or mm"),
    ],
)
def test_bad_fish_are_explained(hauls, fish, options, message):
    with pytest.raises(InputError, match=message):
        raised(hauls, fish, **options)


@pytest.mark.parametrize("columns", [["age", "weight_kg"], []], ids=["lengths alone", "with ages and weights"])
@pytest.mark.parametrize("which", ["year == 2003", "year > 2003", "haul % 4 == 0", "index % 10 == 0"])
def test_many_lengths_in_another_unit_are_refused_unless_a_column_names_the_units(which, columns):
    fish = SIMULATED["survey_fish"].drop(columns=columns).rename(columns={"length_cm": "length"})
    in_mm = fish.eval(which)
    mixed = fish.assign(length=fish["length"] * np.where(in_mm, 10, 1))
    with pytest.raises(InputError, match=r"\d+ fish.*unit"):
        simulated(fish=mixed)
    labelled = simulated(fish=mixed.assign(length_unit=np.where(in_mm, "mm", "cm")))
    assert numbers(labelled, "length") == numbers(simulated(fish=fish), "length")


def test_a_few_lengths_in_another_unit_are_counted_and_set_aside():
    fish = SIMULATED["survey_fish"].copy()
    fish.loc[[5, 500], "length_cm"] *= 10
    result = simulated(fish=fish)
    assert says(result, f"2 of {len(fish)} fish have a length far from the others")
    assert max(numbers(result, "length")) < 110
    assert max(numbers(simulated(fish=fish, length_unit="cm"), "length")) > 150


def test_aged_fish_in_another_unit_are_converted_or_refused():
    fish = SIMULATED["survey_fish"]
    aged = fish.dropna(subset="age")
    in_mm = aged.assign(length_cm=10 * aged["length_cm"])
    expected = numbers(simulated(aged=aged), "age")
    assert numbers(simulated(aged=in_mm.rename(columns={"length_cm": "length_mm"})), "age") == expected
    with pytest.raises(InputError, match="seem to be in different units"):
        simulated(aged=in_mm.rename(columns={"length_cm": "length"}))


@pytest.mark.parametrize("hauls", ["haul > 0", "haul <= 37"], ids=["twelve hauls a stratum", "with a lone haul"])
def test_the_bootstraps_variance_of_the_total_is_that_of_the_formula(hauls):
    counted = SIMULATED["hauls"].drop(columns="catch_kg").query(f"year == 2001 and {hauls}")
    result = simulated(counted, SIMULATED["survey_fish"].merge(counted[["year", "haul"]]), bootstrap=10_000)
    covariance = result.covariance_at("length", 2001)
    assert np.sqrt(covariance.sum().sum()) == pytest.approx(result.tables()["totals"]["total_se"].item(), rel=0.03)
    assert np.linalg.eigvalsh(covariance)[0] > -1e-9 * covariance.max().max()


@pytest.mark.parametrize(("alike", "expected"), [(1, 1000), (10, 100)])
def test_the_effective_sample_size_counts_independent_fish(alike, expected):
    hauls = pd.DataFrame({"year": 2020, "haul": range(100), "stratum": "a", "catch_number": 10, "effort": 1.0})
    lengths = np.repeat(np.random.default_rng(0).integers(20, 60, 1000 // alike), alike)
    result = raised(
        hauls, pd.DataFrame({"haul": np.repeat(range(100), 10), "length": lengths}), width=2, bootstrap=2000
    )
    assert result.tables()["length_composition"]["sample_size"][0] == pytest.approx(expected, rel=0.1)


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_the_order_of_rows_and_tallying_the_fish_change_nothing(seed):
    fish = SIMULATED["survey_fish"].drop(columns="weight_kg").query("year < 2003")
    hauls = SIMULATED["hauls"].query("year < 2003")
    tally = fish.value_counts(dropna=False).reset_index().sample(frac=1, random_state=seed)
    plain, shuffled = (
        simulated(hauls, fish).tables(),
        simulated(hauls.sample(frac=1, random_state=seed), tally).tables(),
    )
    for name, table in plain.items():
        pd.testing.assert_frame_equal(shuffled[name], table, rtol=1e-7)


def test_a_later_year_changes_nothing_in_the_earlier_ones():
    bins = {"ages": (1, 8), "lengths": (8, 104)}
    whole = simulated(**bins).tables()
    for name, table in simulated(years=(2001, 2004), **bins).tables().items():
        if name != "cohort_tracking":
            pd.testing.assert_frame_equal(table, whole[name].query("year <= 2004"))


def test_year_classes_that_keep_their_size_track_perfectly():
    strength = dict(zip(range(1995, 2010), np.random.default_rng(0).integers(1, 50, 15), strict=True))
    rows = [(year, 1, age, strength[year - age] * 2 ** (4 - age)) for year in range(2000, 2010) for age in (1, 2, 3, 4)]
    fish = pd.DataFrame(rows, columns=["year", "haul", "age", "count"])
    hauls = pd.DataFrame({"year": range(2000, 2010), "haul": 1, "stratum": "a", "effort": 1.0})
    tracking = raised(hauls, fish).tables()["cohort_tracking"]
    assert tracking[["age", "cohorts"]].to_numpy().tolist() == [[1, 9], [2, 9]]
    assert_allclose(tracking["correlation"], 1)


def test_progress_is_told_year_by_year(caplog):
    with caplog.at_level(logging.INFO, "dataprep"):
        simulated()
    assert [record.share_done for record in caplog.records] == pytest.approx(np.arange(6) / 6)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"by_sex": True, "by": "half"}])
def test_every_figure_is_drawn(options, tmp_path):
    result = simulated(SIMULATED["hauls"].eval("half = haul % 2"), **options)
    names = [chart.name for chart in result.charts()]
    assert names == ["index", "strata", "map", "strata_map", "lengths", "ages", "cohorts", "weight_at_age"]
    for name in names:
        pyplot.close(result.plot(name))
    result.save(tmp_path)
    assert (tmp_path / "report.html").read_text().count("<figure") == len(names)
