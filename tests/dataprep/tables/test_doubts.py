"""Codes for missing values, marks of thousands and unlikely years are noticed, and real values raise no alarm."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dataprep import read_table
from estimation import DataWarning, InputError
from estimation.tables import Table


def column(heading, cells, delimiter=","):
    return f"row{delimiter}{heading}\n" + "".join(f"{row}{delimiter}{cell}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("heading", "others", "code"),
    [
        ("depth", [100, 150, 200], -1),
        ("depth", [100, 150, 200], -99.9),
        ("depth", [100, 150, 300], 999),
        ("depth", [-100, -150, -200], -999),
        ("sst", [1.2, 3, -1], -9),
        ("longitude", [-9, -8.5, -10], -99),
        ("age", [1, 5, 12], 99),
        ("gear", ["trawl", "gillnet"], -9),
    ],
)
def test_a_code_is_named_and_the_setting_makes_it_missing(read_text, heading, others, code):
    text = column(heading, [*others, code, code])
    with pytest.warns(DataWarning, match=rf'{code} in 2 of \d rows.*missing={{"{heading}": \[{code}\]}}'):
        read_text(text)
    cells = read_text(text, missing={heading: [code]})[heading]
    assert cells.dropna().tolist() == others


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("longitude", [-9, -8.5, -10.2]),
        ("temperature", [-1, 0.5, 3]),
        ("phase", [-1, 0, 1]),
        ("catch", [999, 450, 1200]),
        ("count", [99, 3, 5]),
        ("haul", [999, 999, 1, 300]),
    ],
)
def test_a_real_value_that_equals_a_code_raises_no_alarm(read_text, heading, cells):
    assert read_text(column(heading, cells))[heading].tolist() == cells


@pytest.mark.parametrize("missing", [-999, "-999", [-9, -999], "-9,-999", "depth=-999", {"Depth": -999.0}])
def test_a_code_is_missing_however_it_is_written(read_text, missing):
    depths = read_text(column("depth", ["120,5", "-999", "-999,00"], ";"), missing=missing)["depth"]
    assert_array_equal(depths, [120.5, np.nan, np.nan])


def test_a_code_for_one_column_leaves_the_others(read_text):
    fish = read_text("age,length\n99,99\n5,60\n", missing={"age": 99})
    assert_array_equal(fish, [[np.nan, 99], [5, 60]])
    with pytest.raises(InputError, match='no column "aeg"'):
        read_text("age,length\n99,99\n", missing={"aeg": 99})


def test_a_code_is_noticed_in_a_frame_that_came_from_elsewhere():
    with pytest.warns(DataWarning, match="-999 in 1 of 3 rows"):
        Table(pd.DataFrame({"depth": [100, -999, 150]}), "trips").numbers("depth")


@given(
    st.lists(st.integers(1000, 30_000).filter(lambda catch: catch != 9999), min_size=1, max_size=6),
    st.lists(st.integers(400, 998), min_size=1, max_size=3),  # 999 and 9999 would be noticed as codes
    st.sampled_from([";,", ";.", "\t,", "\t.", "|.", " ,", ",."]),
)
def test_thousands_are_never_taken_for_decimals(read_text, large, small, marks):
    delimiter, thousands = marks
    text = column("catch", [f"{catch:,}".replace(",", thousands) for catch in large + small], delimiter)
    with pytest.raises(InputError, match=r"line 2.*For decimals, use .*; for thousands, use "):
        read_text(text)
    assert read_text(text, decimal="." if thousands == "," else ",")["catch"].tolist() == large + small
    assert read_text(text, decimal=thousands)["catch"].tolist() == [catch / 1000 for catch in large] + small


def test_thousands_beside_a_column_of_decimals_get_a_warning(read_text):
    with pytest.warns(DataWarning, match='"17.872" is read as for decimals, but could be for thousands'):
        read_text("catch\tcv\n17.872\t0.2\n980\t0.2\n")


@pytest.mark.parametrize("weights", [[1.234, 2.456, 3], [1.234, 12345], [0.234, 1.456, 980]])
def test_three_decimals_in_a_plain_file_raise_no_alarm(read_text, weights):
    assert read_text(column("weight", weights))["weight"].tolist() == weights


def test_a_workbooks_true_numbers_are_the_same_with_either_mark(tmp_path):
    pd.DataFrame({"weight": [1.234, 2.456], "catch": ["17.872", "88,5"]}).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(InputError, match=r'"88,5" is not a number.*decimal=","'):
        Table(read_table(tmp_path / "a.xlsx"), "").amounts("catch")
    assert_array_equal(read_table(tmp_path / "a.xlsx", decimal=","), [[1.234, 17872], [2.456, 88.5]])


@given(st.integers(1930, 1999), st.integers(2000, 2024), st.randoms())
def test_two_digits_that_cross_a_century_are_refused(first, last, random):
    years = random.sample(range(first, last + 1), k=last + 1 - first)
    with pytest.raises(InputError, match="four digits"):
        Table(pd.DataFrame({"year": np.mod(years, 100)}), "catch").years()


@pytest.mark.parametrize("years", [[2005, 206, 2007], [2005, 20066, 2007], [98, 99, 2000], [200501, 200502]])
def test_a_mistyped_year_is_refused(read_text, years):
    with pytest.raises(InputError, match="four digits"):
        Table(read_text(column("year", years)), "").years()


def test_a_fishing_year_needs_its_century(read_text):
    with pytest.raises(InputError, match='"99/00" has no century'):
        Table(read_text(column("year", ["99/00", "00/01"])), "").years()


@pytest.mark.parametrize("years", [[85, 86, 87], [15, 16, 17], ["05", "06", "07"], [99, 100, 101]])
def test_years_without_a_century_get_a_warning(read_text, years):
    with pytest.warns(DataWarning, match="with no century"):
        Table(read_text(column("year", years)), "").years()


@pytest.mark.parametrize("years", [range(1, 31), range(100), range(1, 151), range(5, 100, 5)])
def test_a_simulations_years_raise_no_alarm(read_text, years):
    assert Table(read_text(column("year", years)), "").years().tolist() == list(years)
