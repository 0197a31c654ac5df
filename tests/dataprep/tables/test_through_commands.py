"""Awkward files give the result of their plain twins, and each remedy in a message works as it is written."""

import re
import shlex

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dataprep
from estimation import InputError

DEPTH = ["--formula", "catch ~ year + depth"]
STOCK = """name = "Simulated"
years = [{first}, {last}]
ages = [1, 3]
{top}
[biology]
weight = [0.1, 0.5, 1.0]
maturity = [0.0, 0.5, 1.0]
natural_mortality = 0.2

[fleets.trawl]
catch = {{ table = "catch.csv", sd = 0.05 }}
selectivity = "logistic"

[surveys.spring]
timing = 0.25
index = {{ table = {index}, sd = 0.2 }}
selectivity = "trawl"
"""


@pytest.fixture
def run(command, tmp_path):
    """Runs a command that must end with `status`. Returns what it said, on one line, and its folder."""
    folders = (tmp_path / f"results{number}" for number in range(99))

    def run_command(*arguments, status=0):
        result = command(*arguments, "--no-report", "--out", folder := next(folders))
        assert result.exit_code == status, result.output
        return " ".join(result.output.split()), folder

    return run_command


@pytest.fixture
def cpue(run):
    def standardize(path, *flags):
        said, folder = run("cpue", path, "--family", "lognormal", "--no-explain", *flags)
        return said, pd.read_csv(folder / "index.csv")

    return standardize


def index_of(records, formula="catch ~ year + depth"):
    return dataprep.standardize_cpue(records, formula, family="lognormal", explain=False).index["index"]


def remedy(said, flag):
    return shlex.split(re.search(rf'{flag}( "[^"]*")?', said)[0])


@pytest.mark.parametrize(("name", "term"), [("rectangles.csv", "rectangle"), ("subareas.csv", "C(subarea)")])
def test_codes_give_the_index_of_plain_names(faults, cpue, name, term):
    folder = faults / "codes-read-as-numbers"
    _, found = cpue(folder / name, "--formula", f"catch ~ year + {term}")
    assert_allclose(found["index"], index_of(pd.read_csv(folder / "as_text.csv"), "catch ~ year + rectangle"), 1e-5)


def test_two_digit_years_are_refused(faults, run):
    said, _ = run("smooth", faults / "implausible-years" / "two_digit.csv", status=2)
    assert "four digits" in said


def test_rs_days_get_a_warning_with_both_readings(faults, cpue):
    path = faults / "implausible-years" / "r_days.csv"
    said, _ = cpue(path, *DEPTH)
    assert re.search("read as a spreadsheet's days.* 1945 to 1948.* 2015 to 2018", said)
    _, found = cpue(path, *DEPTH, *remedy(said, "--date-origin"))
    assert found["year"].tolist() == [2015, 2016, 2017, 2018]


def test_a_code_in_a_covariate_is_named_and_can_be_made_missing(faults, cpue):
    folder = faults / "missing-code-in-covariate"
    said, _ = cpue(folder / "trips.csv", *DEPTH)
    assert "-999 in 3 of 96 rows" in said
    said, found = cpue(folder / "trips.csv", *DEPTH, *remedy(said, "--missing"))
    assert "-999" not in said
    assert_allclose(found["index"], index_of(pd.read_csv(folder / "empty.csv")), 1e-5)


def test_rows_that_start_like_comments_are_counted_and_can_be_kept(faults, cpue):
    path = faults / "rows-and-columns-dropped" / "trips.csv"
    said, _ = cpue(path, *DEPTH)
    assert "24 rows were passed over" in said
    _, found = cpue(path, *DEPTH, *remedy(said, "--no-comments"))
    assert_allclose(found["index"], index_of(pd.read_csv(path)), 1e-5)


TWINS = ["write_table.txt", "matrix.csv", "matrix.txt", "x_names.csv", "flr.csv", "ages_down.csv", "corner.csv"]
TWINS = [f"tables-from-r/{name}" for name in [*TWINS, "age_dash.csv", "seasons.csv"]]
TWINS += ["rows-and-columns-dropped/weights.csv"]


@pytest.fixture(scope="module")
def smoothed_reference(faults):
    wide = pd.read_csv(faults / "tables-from-r" / "reference.csv")
    long = wide.melt("year", var_name="age", value_name="weight").astype({"age": int})
    return dataprep.smooth_at_age(long, cv=0.1, starts=1).smoothed


@pytest.mark.parametrize("name", TWINS)
def test_each_layout_is_smoothed_like_the_plain_table(faults, smoothed_reference, name):
    found = dataprep.smooth_at_age(dataprep.read_table(faults / name), cv=0.1, starts=1).smoothed
    pd.testing.assert_frame_equal(found, smoothed_reference)


@pytest.mark.parametrize("name", ["semicolons.csv", "tabs.txt"])
def test_thousands_are_refused_until_the_mark_is_given(faults, name):
    path = faults / "thousands-read-as-decimals" / name
    with pytest.raises(InputError, match="for decimals or thousands") as refusal:
        dataprep.read_table(path)
    mark = re.search(r'for thousands, use read_table\(\.\.\., decimal="(.)"', str(refusal.value))[1]
    assert dataprep.read_table(path, decimal=mark)["catch"].tolist() == [17872, 15116, 980]


@pytest.fixture
def stock_file(tmp_path):
    """Writes a stock of four years, whose index has the code -9 in its second."""

    def write(first=2001, top="", index='"index.csv"'):
        years = range(first, first + 4)
        pd.DataFrame({"year": years, "catch": [5, 6, 7, 8]}).to_csv(tmp_path / "catch.csv", index=False)
        pd.DataFrame({"year": years, "index": [3, -9, 2, 1]}).to_csv(tmp_path / "index.csv", index=False)
        path = tmp_path / "stock.toml"
        path.write_text(STOCK.format(first=first, last=years[-1], top=top, index=index))
        return path

    return write


def totals_of(stock):
    return [stock.data.arrays[key].values for key in [("fleets", "trawl", "catch"), ("surveys", "spring", "index")]]


@pytest.mark.parametrize(
    "setting",
    [{"top": "missing = -9"}, {"top": "missing = { index = [-9] }"}, {"index": '{ file = "index.csv", missing = -9 }'}],
)
def test_a_stock_file_names_its_codes(stock_file, setting):
    catch, index = totals_of(dataprep.load_stock(stock_file(**setting)))
    assert_array_equal(catch, [5, 6, 7, 8])
    assert_array_equal(index, [3, float("nan"), 2, 1])


def test_the_refusal_of_a_code_in_a_stock_gives_the_key(stock_file, run):
    said, _ = run("run", stock_file(), status=2)
    assert '{ file = ..., missing = { "index" = [-9] } }' in said
    said, _ = run("run", stock_file(), "--missing", "index=-9", "--missing", "indx=-9", status=2)
    assert 'no table has a column "indx"' in said


@pytest.mark.parametrize("first", [1, 61])
def test_a_stock_may_count_its_own_years(stock_file, first):
    path = stock_file(first, top="missing = -9")
    catch, _ = totals_of(dataprep.load_stock(path))
    assert_array_equal(catch, [5, 6, 7, 8])
