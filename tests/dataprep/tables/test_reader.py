"""Tables as people save them give the same numbers, or an error that points to the place."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from damage import result_or_clear_error
from dataprep import read_table
from estimation import InputError
from estimation.tables import Table

PLAIN = "year,area,weight\n2001,Bøm,1.25\n2002,Sør,\n2003,Bøm,0.5\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
FORMS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "Windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": PLAIN.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "Excel's hint": f"sep=;\n{EUROPEAN}".encode(),
    "title and notes": f"Mean weights,,\n\n{PLAIN},,\n# checked\n".encode(),
    "spaces and NA": PLAIN.replace(",\n", ",NA\n").replace(",", "   ").encode(),
    "padding": PLAIN.replace(",", " , ").replace("\n", ",\n").encode(),
    "full-width digits": PLAIN.replace("1.25", "\uff11\uff0e\uff12\uff15").encode(),
    "R's quotes": PLAIN.replace("Bøm", '"Bøm"').replace("year", '"year"').encode(),
}


def check_values(table):
    assert table[["year", "area"]].to_dict("list") == {"year": [2001, 2002, 2003], "area": ["Bøm", "Sør", "Bøm"]}
    assert_array_equal(table["weight"], [1.25, np.nan, 0.5])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def from_bytes(content):
        path.write_bytes(content)
        return read_table(path)

    return from_bytes


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_alike_in_every_form(read, form):
    check_values(read(FORMS[form]))


def test_a_workbook_needs_the_name_of_its_sheet_if_it_has_several(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"note": ["by hand"]}).to_excel(book, sheet_name="notes")
        read(PLAIN.encode()).to_excel(book, sheet_name="weights", index=False, startrow=2)
    table = read_table(tmp_path / "book.xlsx", sheet="weights")
    check_values(table)
    assert list(table.index) == [4, 5, 6]
    with pytest.raises(InputError, match=r"several sheets \(notes, weights\)"):
        read_table(tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"year,weight\n", "no rows of data"),
        (b"year,year\n1,2\n", 'two columns are named "year"'),
        (b"year,age,weight\n1,2,3\n1,3,4\n1,4,5,5\n", "line 4: this row has 4 cells"),
        (b'year,catch\n2001,"1,234"\n2002,987\n', 'line 2, column "catch": it is not clear'),
        (b'year,name\n1,a\n2,"b\n3,c\n', "line 3: the quotes"),
        (b"PK\x03\x04broken", "workbook cannot be opened"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_a_doubtful_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(
    st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=20), st.sampled_from([(",", "."), (";", ","), ("\t", ",")])
)
def test_numbers_survive_the_round_trip(read, values, marks):
    table = pd.DataFrame({"year": range(len(values)), "rate": 0.25, "value": values})
    found = read(table.to_csv(index=False, sep=marks[0], decimal=marks[1]).encode())
    assert list(found["value"]) == pytest.approx(values, rel=1e-12)


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.text(',;\t "\n#.-1a', max_size=40).map(str.encode))
def test_any_content_gives_a_table_or_a_clear_error(read, content):
    with result_or_clear_error():
        assert len(read(content))


@pytest.mark.parametrize("space", [" ", "\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}"])
def test_spaces_may_group_thousands(tmp_path, space):
    (path := tmp_path / "catch.csv").write_bytes(
        f"year;catch\n2001;1{space}329,4\n2002;2{space}000{space}000\n".encode()
    )
    assert read_table(path)["catch"].tolist() == [1329.4, 2e6]


@pytest.mark.parametrize(
    "content",
    [
        b'year,catch,cv\n2001,"10,158.7",0.1\n2002,"11,510",0.1\n2003,950,0.1\n',
        b"year;catch;cv\n2001;10.158,7;0,1\n2002;11.510;0,1\n2003;950;0,1\n",
    ],
)
def test_a_number_with_two_marks_shows_which_is_for_thousands_in_its_column(read, content):
    assert read(content)[["catch", "cv"]].to_dict("list") == {"catch": [10158.7, 11510, 950], "cv": [0.1] * 3}


def test_another_columns_marks_do_not_settle_a_doubt(read):
    with pytest.raises(InputError, match='line 3, column "weight": it is not clear'):
        read(b'catch,weight\n"10,158.7",0.5\n"11,510.2","1,250"\n')


def test_names_that_look_the_same_in_a_workbook_are_the_same(tmp_path):
    names = ["Ren\u00e9 2", "Rene\u0301 2", "Ren\u00e9\u00a02", "Ren\u00e9 \uff12"]
    pd.DataFrame({"year": 2001, "vessel": names}).to_excel(tmp_path / "trips.xlsx", index=False)
    assert read_table(tmp_path / "trips.xlsx")["vessel"].tolist() == ["René 2"] * 4


@pytest.mark.parametrize(("axis", "heading"), [("age", "2 yr"), ("age", "2.1"), ("length", "<10"), ("length", "10,5")])
def test_a_bin_with_an_unclear_heading_is_not_passed_over(read, axis, heading):
    table = Table(read(f"year;1;{heading};3;sample_size\n2001;5;6;7;50\n".encode()), "")
    with pytest.raises(InputError, match=f'column "{heading}": this heading is not clear'):
        table.long("proportion", axis)


def test_a_file_joined_from_two_encodings_spells_a_name_one_way(tmp_path):
    (path := tmp_path / "trips.csv").write_bytes("year,vessel\n2001,Bøm\n".encode() + "2002,Bøm\n".encode("cp1252"))
    assert read_table(path)["vessel"].tolist() == ["Bøm", "Bøm"]
