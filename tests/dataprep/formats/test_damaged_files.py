"""Whatever is wrong with another program's files, they give a stock file that loads, or a clear error."""

import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings

import dataprep
from damage import damaged_text, randoms, result_or_clear_error
from dataprep.workup.stock_file import StockFile


def check_conversion(source, **options):
    with tempfile.TemporaryDirectory() as folder:
        with result_or_clear_error():
            dataprep.convert(source, folder, **options)
        if any(Path(folder).iterdir()):
            assert StockFile(Path(folder)).outline is not None


def check_folder(random, original, name):
    with tempfile.TemporaryDirectory() as scratch:
        unread = shutil.ignore_patterns("*.csv", "*.sso", *["*.cfg"] * name.endswith(".json"))
        folder = shutil.copytree(original, Path(scratch, "source"), ignore=unread, copy_function=shutil.copyfile)
        folder.chmod(0o700)
        separator = "," if name.endswith(".json") else None
        (folder / name).write_bytes(damaged_text(random, (original / name).read_text(), separator))
        check_conversion(folder)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cn.dat", "cw.dat", "mo.dat", "survey.dat", "model.cfg", "sam_config.json"])
@settings(max_examples=8)
@given(random=randoms)
def test_sams_files(shared, name, random):
    check_folder(random, shared / "peers" / "sam_north_sea_cod", name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::estimation.errors.DataWarning")  # the stored estimates no longer fit
@pytest.mark.parametrize("name", ["starter.ss", "data.ss", "control.ss"])
@settings(max_examples=10)
@given(random=randoms)
def test_stock_synthesis_files(shared, name, random):
    check_folder(random, shared / "peers" / "ss3_simple", name)


@pytest.mark.parametrize("model", ["asap", "wham"])
@settings(max_examples=10)
@given(random=randoms)
def test_an_asap_file(shared, tmp_path, model, random):
    original = shared / "peers" / "asap_simple" / "asap_simple.dat"
    (tmp_path / "damaged.dat").write_bytes(damaged_text(random, original.read_text()))
    check_conversion(tmp_path / "damaged.dat", model=model)
