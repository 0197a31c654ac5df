"""A file that would take far more memory than its size suggests is refused before it is built."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import python_calamine
import xlwt
from pyarrow import parquet

from dataprep import read_table
from estimation import DataWarning, InputError

SHEET = "xl/worksheets/sheet1.xml"
REPEATED_CELLS = """<office:document-content xmlns:office="office" xmlns:table="table"><table:table>
<table:table-row table:number-rows-repeated="1000000">
<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>
</table:table-row></table:table></office:document-content>"""


@pytest.fixture
def never_opened(monkeypatch):
    """The library that lays a sheet out is not there to be called."""
    monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(stray, value):
    """The files of a small table with one more cell, which is in bold."""
    book = openpyxl.Workbook()
    book.active.append(["year", "catch"])
    book.active.append([2001, 5])
    book.active[stray] = value
    book.active[stray].font = openpyxl.styles.Font(bold=True)
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_stray_cell_is_refused(faults, command, tmp_path, never_opened):
    result = command("smooth", faults / "checked-after-building" / "stray.xlsx", "--out", tmp_path)
    assert result.exit_code == 2
    assert "row 1048576 and column 78" in " ".join(result.output.split())


EDITS = {
    "none": lambda sheet: sheet,
    "a false size": lambda sheet: re.sub(rb'<dimension ref="[^"]*"', b'<dimension ref="A1:B2"', sheet),
    "another order": lambda sheet: re.sub(rb'<c (r="\w+") (s="1")', rb"<c \2 \1", sheet),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("stray", ["XFD1048576", "Z500000", "XFD1000"])
def test_the_cells_are_measured_whatever_the_sheet_says(tmp_path, never_opened, stray, edit):
    members = workbook(stray, 1)
    (tmp_path / "book.xlsx").write_bytes(zipped(members | {SHEET: EDITS[edit](members[SHEET])}))
    with pytest.raises(InputError, match="Clear any stray cell"):
        read_table(tmp_path / "book.xlsx")


def test_a_far_cell_that_is_only_formatted_does_not_count(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(zipped(workbook("XFD1048576", None)))
    assert read_table(tmp_path / "book.xlsx").to_dict("list") == {"year": [2001], "catch": [5]}


def test_the_old_format_is_read_and_measured(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("catch")
    for (row, place), cell in np.ndenumerate(np.array([["year", "catch"], [2001, 5.5]], dtype=object)):
        sheet.write(row, place, cell)
    book.save(tmp_path / "book.xls")
    assert read_table(tmp_path / "book.xls").to_dict("list") == {"year": [2001], "catch": [5.5]}
    sheet.write(65535, 255, 1)
    book.save(tmp_path / "book.xls")
    with pytest.raises(InputError, match="row 65536 and column 256"):
        read_table(tmp_path / "book.xls")


def test_repeated_cells_count_in_full(tmp_path, never_opened):
    (tmp_path / "book.ods").write_bytes(zipped({"content.xml": REPEATED_CELLS}))
    with pytest.raises(InputError, match="row 1000000 and column 1000"):
        read_table(tmp_path / "book.ods")


PACKINGS = {
    "gz": lambda piece, times: gzip.compress(piece) * times,
    "bz2": lambda piece, times: bz2.compress(piece) * times,
    "xz": lambda piece, times: lzma.compress(piece) * times,
    "zip": lambda piece, times: zipped({"table.csv": piece * times}),
    "xlsx": lambda piece, times: zipped({SHEET: piece * times}),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_small_file_may_not_unpack_to_a_huge_one(tmp_path, never_opened, packing):
    (tmp_path / "table").write_bytes(PACKINGS[packing](b"2001,1,0.5\n" * 100_000, 20))
    with pytest.raises(InputError, match="would unpack to more than"):
        read_table(tmp_path / "table")


@pytest.mark.parametrize(
    "make_cells",
    [
        lambda: np.zeros(10_000_000, dtype=np.int8),
        lambda: pa.DictionaryArray.from_arrays(np.zeros(2000, dtype=np.int32), [b"x" * 500_000]),
    ],
)
def test_nor_may_a_parquet_file(tmp_path, make_cells):
    parquet.write_table(pa.table({"cells": make_cells()}), tmp_path / "table.parquet", store_schema=False)
    with pytest.raises(InputError, match="would unpack to more than"):
        read_table(tmp_path / "table.parquet")


def test_a_parquet_file_keeps_its_types_and_names_a_column_of_lists(tmp_path):
    trips = {"vessel": [b"007", None], "area": pd.Categorical(["27.10", "27.1"]), "depth": np.float32([27.1, -999])}
    pd.DataFrame(trips | {"hauls": [[1, 2], [3]]}).to_parquet(tmp_path / "trips.parquet")
    with pytest.warns(DataWarning, match='column "hauls": its cells are lists'):
        found = read_table(tmp_path / "trips.parquet", missing=-999)
    assert found.iloc[0].to_dict() == {"vessel": "007", "area": "27.10", "depth": 27.1}
    assert found.iloc[1].isna().tolist() == [True, False, True]


@pytest.mark.parametrize(("mark", "name"), [(b"ARROW1\0\0", "a Feather file"), (b"%PDF-1.7", "a PDF document")])
def test_a_format_that_is_not_read_is_named(tmp_path, mark, name):
    (tmp_path / "table.csv").write_bytes(mark)
    with pytest.raises(InputError, match=f"this is {name}"):
        read_table(tmp_path / "table.csv")
