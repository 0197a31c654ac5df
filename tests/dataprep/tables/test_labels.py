"""Codes stay as they were typed, and numbers stay numbers."""

import pickle

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dataprep import read_table
from estimation import InputError
from estimation.results.saved.values import Decoder, Encoder
from estimation.tables import Table

MESHES = ["4.5", "4.50", "12.250", "4.5", "3", "4.50"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """A table with the cells in one column, and their places in `row`."""
    path = tmp_path_factory.mktemp("labels") / "trips.csv"

    def column(heading, cells, **options):
        path.write_text(f"row,{heading}\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells)))
        return read_table(path, **options)

    return column


def typed(frame, column="mesh"):
    return Table(frame, "trips").as_typed(column).tolist()


def saved_and_opened(frame):
    encoder = Encoder()
    encoded = encoder.encode(frame)
    return Decoder(encoder.arrays, encoder.tables).decode(encoded)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("rectangle", ["44E3", "37E5", "38E6"]),
        ("place", ["44e3", "37e5"]),
        ("boat", ["007", "7", "120"]),
        ("place", ["27.1", "27.10", "27.4"]),
        ("ICES subarea", ["27.10", "27.4"]),
        ("trip", ["20150101000000001", "20150101000000002"]),
    ],
)
def test_codes_are_text(read, heading, cells):
    assert read(heading, cells)[heading].tolist() == cells


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("x", ["1.5E3", "1e-04", "1e+05", "2E3"]),
        ("catch", ["12E3", "15E3"]),
        ("month", ["01", "02", "12"]),
        ("x", ["1.5", "1.50", "2.25"]),
        ("x", ["27.10", "27.20", "27.45"]),
        ("weight", ["1.1", "1.10", "1.2"]),
    ],
)
def test_numbers_are_numbers_and_keep_their_spelling(read, heading, cells):
    frame = read(heading, cells)
    assert frame[heading].tolist() == [float(cell) for cell in cells]
    assert typed(frame, heading) == cells


HANDLING = {
    "filter": lambda frame: frame[frame["row"] > 0],
    "sort": lambda frame: frame.sort_values("row", ascending=False),
    "copy": lambda frame: frame.copy().assign(other=1),
    "concat": lambda frame: pd.concat([frame.tail(3), frame]),
    "pickle": lambda frame: pickle.loads(pickle.dumps(frame)),
    "category": lambda frame: frame.astype({"mesh": "category"}),
    "saved fit": saved_and_opened,
}


@pytest.mark.parametrize("handling", HANDLING)
def test_a_spelling_stays_with_its_row(read, handling):
    frame = HANDLING[handling](read("mesh", MESHES))
    assert typed(frame) == [MESHES[row] for row in frame["row"]]


@given(st.lists(st.from_regex(r"[1-3]\.[1-2]0{0,2}", fullmatch=True), min_size=1, max_size=12), st.randoms())
def test_any_choice_of_rows_keeps_its_spellings(read, cells, random):
    rows = random.choices(range(len(cells)), k=5)
    assert typed(read("mesh", cells).iloc[rows]) == [cells[row] for row in rows]


def test_a_spelling_follows_a_renamed_column(read):
    assert typed(read("mesh", MESHES).rename(columns={"mesh": "net"}), "net") == MESHES


def test_a_spelling_leaves_a_column_that_was_changed(read):
    frame = read("mesh", MESHES)
    assert typed(frame.assign(mesh=frame["mesh"] * 2)) == ["9", "9", "24.5", "9", "6", "9"]


@pytest.mark.parametrize(
    "change",
    [lambda frame: frame.iloc[::-1].reset_index(drop=True), lambda frame: frame.assign(mesh=4.5)],
)
def test_spellings_that_cannot_be_traced_are_not_guessed(read, change):
    with pytest.raises(InputError, match=r'4.5 and 4.50.*labels=\["mesh"\]'):
        typed(change(read("mesh", MESHES)))


def test_a_column_that_is_named_as_labels_is_text(read):
    assert typed(read("mesh", MESHES, labels=["mesh"]).reset_index(drop=True)) == MESHES


def test_a_whole_number_is_one_label_however_a_program_wrote_it(read):
    assert typed(read("vessel", ["5", "5.0"]), "vessel") == ["5", "5"]
    labels = Table(pd.DataFrame({"vessel": [5.0, None]}), "trips").as_typed("vessel")
    assert labels.fillna("empty").tolist() == ["5", "empty"]
