"""Every layout and dialect of a table gives the same cells, and whatever is passed over is counted."""

import bz2
import csv
import gzip
import lzma

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dataprep import read_table
from estimation import DataWarning, InputError
from estimation.tables import Table
from layouts import weights_in

PLAIN = "year,1,2,3\n2001,0.1,0.2,0.3\n2002,0.4,0.5,0.6\n"
WEIGHTS = {(2001, 1): 0.1, (2001, 2): 0.2, (2001, 3): 0.3, (2002, 1): 0.4, (2002, 2): 0.5, (2002, 3): 0.6}

AGE_HEADINGS = ["{}", "X{}", "age{}", "Age-{}", "Age {}", "a{}"]
PLUS_GROUPS = ["{}", "{}+", "X{}.", "{}plus", ">={}", "+gp", "gp+", "plus", "X.gp"]
YEAR_HEADINGS = ["{0}", "X{0}", "{0}/{1:02}", "{0}-{2}"]
DIALECTS = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", "."), (" ", "."), (" ", ",")]
PACKINGS = [bytes, gzip.compress, bz2.compress, lzma.compress]


@st.composite
def tables(draw):
    """A frame of weights in any layout, and the weights that it holds."""
    first_year, first_age = draw(st.integers(1950, 2020)), draw(st.integers(0, 3))
    years = range(first_year, first_year + draw(st.integers(2, 5)))
    ages = range(first_age, first_age + draw(st.integers(2, 5)))
    weights = {(year, age): draw(st.integers(1, 2000)) / 100 + 0.0001 for year in years for age in ages}
    long = pd.Series(weights).rename_axis(["year", "age"]).round(4)

    age_form, year_form = draw(st.sampled_from(AGE_HEADINGS)), draw(st.sampled_from(YEAR_HEADINGS))
    wide = long.unstack()
    wide.columns = [*map(age_form.format, ages[:-1]), draw(st.sampled_from(PLUS_GROUPS)).format(ages[-1])]
    wide.index = [year_form.format(year, (year + 1) % 100, year + 1) for year in years]
    layouts = [
        long.reset_index(name="weight"),
        long.reset_index(name="data").assign(unit="unique", season="all", area="unique", iter=1),
        wide.reset_index(names=draw(st.sampled_from(["year", "Year/Age", "Age\\Year", "yr", ""]))),
        wide.T.reset_index(names=draw(st.sampled_from(["age", "Year/Age", "AGE/YEAR", ""]))),
    ]
    return draw(st.sampled_from(layouts)), long.to_dict()


@pytest.mark.slow
@settings(max_examples=200)
@given(
    table=tables(),
    dialect=st.sampled_from(DIALECTS),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    pack=st.sampled_from(PACKINGS),
)
def test_any_layout_in_any_dialect_gives_the_same_weights(tmp_path, table, dialect, quoting, ending, encoding, pack):
    frame, weights = table
    text = frame.to_csv(index=False, sep=dialect[0], decimal=dialect[1], quoting=quoting, lineterminator=ending)
    (tmp_path / "weights").write_bytes(pack(text.encode(encoding)))
    assert weights_in(read_table(tmp_path / "weights")) == weights


@given(table=tables(), form=st.sampled_from(["xlsx", "parquet"]))
def test_any_layout_in_a_typed_format_gives_the_same_weights(tmp_path, table, form):
    frame, weights = table
    write = frame.to_excel if form == "xlsx" else frame.to_parquet
    write(tmp_path / f"weights.{form}", index=False)
    assert weights_in(read_table(tmp_path / f"weights.{form}")) == weights


@pytest.mark.parametrize("axes", [("year", "age"), ("age", "year")])
def test_a_pivoted_frame_keeps_its_index(tmp_path, axes):
    wide = pd.Series(WEIGHTS).rename_axis(["year", "age"]).unstack(axes[1]).rename(columns=str)
    wide.to_parquet(tmp_path / "weights.parquet")
    assert weights_in(wide) == weights_in(read_table(tmp_path / "weights.parquet")) == WEIGHTS


@pytest.mark.parametrize("text", [PLAIN.replace(",", ",\t"), f"# {PLAIN}", f"# weights by year, age,,\n{PLAIN}"])
def test_tabs_after_commas_and_a_commented_header_change_nothing(read_text, text):
    assert weights_in(read_text(text)) == WEIGHTS


def test_a_matrix_of_fishing_years_may_have_no_corner(read_text):
    text = "2001/02 2002/03\nage1 0.1 0.4\nage2 0.2 0.5\nage3 0.3 0.6\n"
    assert weights_in(read_text(text)) == WEIGHTS


def test_spaces_may_part_quoted_numbers_with_decimal_commas(read_text):
    assert read_text('"year" "weight"\n"2001" "0,25"\n"2002" "0,5"\n')["weight"].tolist() == [0.25, 0.5]


def test_a_commented_header_does_not_cost_the_first_row(read_text):
    trips = read_text("# vessel,year,catch\nTern,2001,3\nSkua,2002,4\n")
    assert trips.to_dict("list") == {"vessel": ["Tern", "Skua"], "year": [2001, 2002], "catch": [3, 4]}


def test_the_first_of_a_list_of_named_values_is_no_header(read_text):
    assert read_text("name,value\na,-1.5\nb,-2\nc,3\n")["value"].tolist() == [-1.5, -2, 3]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (PLAIN.replace("3\n2001", "3\n,kg,kg,kg\n2001"), r"line 2: 1 row was passed over, as units \(kg"),
        (PLAIN.replace("3\n2001", "3\n-,-,-,-\n2001"), "line 2: 1 row was passed over, as units"),
        (PLAIN + "Total,0.5,0.7,0.9\nMean,0.25,0.35,0.45\n", "lines 4 to 5: 2 rows were passed over, as totals"),
        (PLAIN.replace("2002", "year,1,2,3\n2002"), "line 3: 1 row was passed over, as repeating the header"),
        (PLAIN + "# 2003,0.7,0.8,0.9\n", "line 4: 1 row was passed over, as comments"),
        ("age,2001,2002\n1,0.1,0.4\n2,0.2,0.5\n+gp,0.3,0.6\nSOPCOFAC,1,1\n", "line 5: 1 row was passed over"),
        ("year,1,2,3,Total\n2001,0.1,0.2,0.3,0.6\n2002,0.4,0.5,0.6,1.5\n", '"Total": this heading gives no age'),
    ],
)
def test_what_is_passed_over_is_counted(read_text, text, note):
    with pytest.warns(DataWarning, match=note):
        assert weights_in(read_text(text)) == WEIGHTS


def test_a_last_row_of_sums_needs_no_label(read_text):
    with pytest.warns(DataWarning, match="line 5: 1 row was passed over, as totals"):
        assert read_text("vessel,year,catch\nA,2001,3\nB,2001,4\nC,2002,1\n,,8\n")["catch"].tolist() == [3, 4, 1]


def test_a_total_with_a_year_of_its_own_is_kept_with_a_note(read_text):
    table = Table(read_text("fleet,year,catch\nA,2001,3\nB,2001,4\nTotal,2001,7\n"), "")
    assert table.amounts("catch").tolist() == [3, 4, 7]
    assert "from line 4, are called a total" in table.notes[0]


def test_rows_that_could_be_years_or_ages_need_the_setting(read_text):
    text = ",1,2\n1,0.1,0.2\n2,0.3,0.4\n"
    with pytest.raises(InputError, match=r'years with ages across, or ages with years across.*row_names="year"'):
        weights_in(read_text(text))
    assert weights_in(read_text(text, row_names="year"))[1, 2] == 0.2
    assert weights_in(read_text(text, row_names="age"))[1, 2] == 0.3


def test_a_cell_more_than_the_header_is_a_row_name_only_if_that_is_clear(read_text):
    text = "year,catch\n2006,17,872\n2007,15,116\n"
    with pytest.raises(InputError, match=r"Either the first cell is the row's name.*row_names=.*Or a heading"):
        read_text(text)
    assert read_text(text, row_names="name")["catch"].tolist() == [872, 116]


def test_a_fishing_year_may_be_named_by_its_end(read_text):
    text = PLAIN.replace("2001", "2000/01").replace("2002", "2001/2")
    assert weights_in(read_text(text, fishing_year="last")) == WEIGHTS
    assert min(weights_in(read_text(text))) == (2000, 1)
