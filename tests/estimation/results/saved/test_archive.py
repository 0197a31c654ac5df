"""What is packed comes back, and a file that is damaged or newer is refused."""

import datetime
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimation import InputError
from estimation.results.saved.archive import pack, unpack

STATE = {"title": "Cod", "free": np.arange(50.0), "table": pd.DataFrame({"year": [1990, 1991], "gear": ["a", "b"]})}
SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
KEYS = st.text(max_size=3) | st.sampled_from(["$table", "$items", "$number"]) | st.integers()
TREES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3))


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("archive") / "fit.zip"

    def opened(content):
        path.write_bytes(content)
        return unpack(path)

    return opened


def edited(name, change):
    with zipfile.ZipFile(io.BytesIO(pack(STATE))) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return stream.getvalue()


@given(TREES)
def test_nested_values_come_back(opened, tree):
    assert opened(pack({"tree": tree})) == {"tree": tree}


def test_every_kind_of_column_comes_back(opened):
    columns = {
        "float": [0.1, np.nan, np.inf],
        3: [1, 2, 3],
        "flag": [True, False, True],
        "text": ["Ålesund", np.nan, "=1"],
        "mixed": [1.5, "14+", np.nan],
        "whole": pd.array([1, None, 3], dtype="Int64"),
        "ordered": pd.Categorical(["low", "high", None], ["low", "middle", "high"], ordered=True),
        "time": pd.to_datetime(["2003-12-31", None, "2004-01-01"]),
    }
    for index in (pd.Index([4, 5, 7], name="line"), pd.MultiIndex.from_arrays([list("aab"), [1, 2, 1]])):
        frame = pd.DataFrame(columns).set_axis(index)
        pd.testing.assert_frame_equal(opened(pack({"table": frame}))["table"], frame, check_exact=True)
    dates = opened(pack({"table": pd.DataFrame({"date": [datetime.date(2003, 12, 31), "1 May 2004"]})}))["table"]
    assert list(dates["date"]) == [pd.Timestamp(2003, 12, 31), "1 May 2004"]


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_file_is_refused_or_unharmed(opened, data):
    whole = pack(STATE)
    start = data.draw(st.integers(0, len(whole)))
    removed = data.draw(st.sampled_from([0, 1, 1, 4, len(whole)]))
    try:
        state = opened(whole[:start] + data.draw(st.binary(max_size=4)) + whole[start + removed :])
    except InputError as error:
        assert "damaged" in str(error)  # noqa: PT017 - either outcome is right
    else:
        assert pack(state) == whole


def test_an_edited_member_is_refused(opened):
    assert opened(edited("state.json", bytes))["title"] == "Cod"
    with pytest.raises(InputError, match=r"fit\.zip: this is damaged"):
        opened(edited("state.json", lambda text: text.replace(b"Cod", b"Dab")))


def test_a_newer_format_asks_for_an_upgrade(opened):
    newer = edited("header.json", lambda text: json.dumps(json.loads(text) | {"format_version": 2, "yearclass": "9"}))
    with pytest.raises(InputError, match=r"format 2, from yearclass 9.*Upgrade"):
        opened(newer)


@pytest.mark.parametrize("number", ["1", 0, None])
def test_a_format_that_no_release_wrote_is_damage(opened, number):
    with pytest.raises(InputError, match="this is damaged"):
        opened(edited("header.json", lambda text: json.dumps(json.loads(text) | {"format_version": number})))


def test_a_folder_without_a_fit_is_named(tmp_path):
    with pytest.raises(InputError, match="there is no saved fit here"):
        unpack(tmp_path)
