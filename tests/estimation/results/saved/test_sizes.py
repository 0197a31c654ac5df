"""A small archive that would unpack to a great deal, or that declares a great deal, is refused in little memory."""

import io
import json
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import edits
import estimation
from estimation import InputError
from estimation.results.saved.archive import pack, unpack

SAVED = Path(__file__).parents[3] / "formats" / "1"
MEMBERS = edits.members_of((SAVED / "curve" / "fit.zip").read_bytes())

#: Runs a script, and prints its error and whether PyTorch was loaded.
RUNNER = """
import runpy, sys, tracemalloc
import estimation

estimation.load
sys.argv.pop(0)
tracemalloc.start()
try:
    runpy.run_path(sys.argv[0])
except estimation.InputError as error:
    print(error, "torch" in sys.modules, tracemalloc.get_traced_memory()[1], sep="\\n")
"""


@pytest.fixture
def refused(tmp_path):
    """Opens an archive, which must be refused with those words and within so many megabytes."""
    estimation.load(SAVED / "curve")  # so that imports are not counted

    def refused(content, words, megabytes=20):
        (tmp_path / "fit.zip").write_bytes(content)
        tracemalloc.start()
        try:
            with pytest.raises(InputError, match=words):
                estimation.load(tmp_path)
            assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
        finally:
            tracemalloc.stop()

    return refused


def npy(dtype, shape, values=b""):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": dtype, "fortran_order": False, "shape": shape})
    return stream.getvalue() + values


def with_stored(**changes):
    stored = json.loads(MEMBERS["state.json"]) | changes
    return edits.sealed(MEMBERS | {"state.json": json.dumps(stored).encode()})


@pytest.mark.slow
def test_three_megabytes_that_would_unpack_to_700_are_refused_before_torch_loads(shared, tmp_path):
    script = shared / "faults" / "files" / "checked-after-building" / "big_fit.py"
    line = [sys.executable, "-c", RUNNER, script, SAVED / "assessment" / "fit.zip"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True)
    message, has_torch, peak = done.stdout.splitlines()
    assert "would unpack to 734 MB" in message
    assert has_torch == "False"
    assert int(peak) < 20e6


@pytest.mark.parametrize("name", ["header.json", "state.json"])
def test_text_that_swells_is_refused(refused, name):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for each, content in MEMBERS.items():
            archive.writestr(each, content + b" " * 30_000_000 * (each == name))
    refused(stream.getvalue(), "would unpack to 30 MB")


def test_a_member_that_understates_its_size_is_not_unpacked(refused):
    size = 50_000_000
    content = edits.sealed(MEMBERS | {"arrays/0.npy": bytes(size)})
    assert content.count(struct.pack("<I", size)) == 2  # before the member, and in the directory
    refused(content.replace(struct.pack("<I", size), struct.pack("<I", 100)), "damaged")


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_method_that_python_unpacks_without_limit_is_refused(refused, method):
    refused(edits.sealed(MEMBERS, method), "damaged")


@pytest.mark.parametrize(
    ("dtype", "shape"),
    [("<f8", (10**8,)), ("<f8", (10**5, 10**5)), ("<f8", (10**12, 0)), ("<U0", (10**9,)), ("|V0", (10**9,))],
)
def test_an_array_that_declares_values_it_lacks_is_refused(refused, dtype, shape):
    refused(edits.sealed(MEMBERS | {"arrays/0.npy": npy(dtype, shape)}), "damaged")


def test_values_that_take_far_more_memory_than_storage_are_refused(refused):
    flags = npy("|b1", (30_000_000,), bytes(30_000_000))
    refused(edits.sealed(MEMBERS | {"arrays/0.npy": flags}), "far more values", megabytes=100)
    refused(with_stored(state=[[]] * 2_000_000), "far more values", megabytes=30)
    refused(with_stored(tables=[{"columns": [], "index": []}] * 30_000), "far more tables")


def test_one_table_cannot_stand_for_thousands(refused):
    table = pd.DataFrame({"year": np.arange(100_000)})
    refused(pack(unpack(SAVED / "curve") | {"settings": {"tables": [table] * 5000}}), "damaged")


def test_a_stock_too_large_for_the_memory_is_refused(refused):
    state = unpack(SAVED / "assessment")
    growth = {"lengths": {"first": 1, "last": 200, "width": 1}, "k": 0.2, "linf": 100, "t0": 0, "cv": 0.1}
    settings = state["stock"]["settings"]
    settings |= {"years": [1021, 2020], "ages": [1, 150], "biology": settings["biology"] | {"growth": growth}}
    refused(pack(state), "1000 years by 150 ages by 203 .* too large to open", megabytes=100)


def test_a_true_fit_that_packs_very_well_still_opens(tmp_path):
    state = {"note": " " * 20_000_000}
    (tmp_path / "fit.zip").write_bytes(pack(state))
    assert unpack(tmp_path) == state
