"""Files that R itself wrote, by r/write.R, hold what that script put in them."""

import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal

from damage import damaged_bytes, randoms, result_or_clear_error
from dataprep import read_table
from dataprep.tables.dates import add_from_date
from dataprep.tables.packing import unpacked
from estimation import InputError
from estimation.tables import Table
from layouts import weights_in

FOLDER = Path(__file__).parent / "r"
BY_YEAR = {2006: [0.16, 0.57, 1.32], 2007: [0.18, 0.58, 1.18], 2008: [0.17, 0.55, 0.97], 2009: [0.19, 0.54]}
WEIGHTS = {(year, age): weight for year, row in BY_YEAR.items() for age, weight in enumerate(row, 1)}


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("weights_*")))
def test_weights_are_the_same_however_r_wrote_them(name):
    assert weights_in(read_table(FOLDER / name)) == WEIGHTS


@pytest.mark.parametrize(
    ("name", "sheet"),
    [("trips.txt", None), ("trips_without_row_names.txt", None), ("trips.rds", None), ("workspace.rda", "trips")],
)
def test_each_type_of_column_keeps_its_meaning(name, sheet):
    trips = read_table(FOLDER / name, sheet=sheet)
    assert trips["vessel"].fillna("none").tolist() == ['The "Tern"', "007", "none"]
    assert trips["rectangle"].tolist() == ["44E3", "37E5", "44E3"]
    assert_array_equal(trips["hooks"], [100, np.nan, 250])
    assert_array_equal(trips["catch"], [1e5, 0.5, np.nan])
    assert_array_equal(add_from_date(Table(trips, "")), [2015, 2015, 2016])
    assert_array_equal(add_from_date(Table(trips, ""), "landed"), [2015, 2016, 2016])  # in Halifax, and not in UTC


def test_a_date_and_a_time_stay_apart_if_each_has_a_heading(read_text):
    hauls = read_text("date time catch\n2015-06-15 10:30 5\n2015-06-16 11:00 6\n")
    assert hauls["time"].tolist() == ["10:30", "11:00"]


def test_a_workspace_of_several_tables_names_them_and_the_setting():
    with pytest.raises(InputError, match=r'several tables \(trips, weights\).*sheet="trips"'):
        read_table(FOLDER / "workspace.rda")
    assert weights_in(read_table(FOLDER / "workspace.rda", sheet="weights")) == WEIGHTS


def test_without_the_extra_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match=r'pip install "\.\[r\]"'):
        read_table(FOLDER / "trips.rds")


@settings(max_examples=150)
@given(random=randoms)
def test_a_damaged_file_gives_a_table_or_a_clear_error(tmp_path, random):
    path = FOLDER / random.choice(["trips.rds", "weights_flquant.rds", "weights_frame.rds", "weights_frame.rda"])
    (tmp_path / "table.rds").write_bytes(damaged_bytes(random, unpacked(path.read_bytes(), path)))
    with result_or_clear_error():
        assert len(read_table(tmp_path / "table.rds"))
