"""Whatever is wrong with a stock file or its tables, it gives a stock or a clear error."""

import tomllib

import pandas as pd
import pytest
import tomlkit
from hypothesis import given, settings

import dataprep
from damage import damaged_settings, damaged_table, damaged_text, randoms, result_or_clear_error
from dataprep.workup.stock_file import StockFile
from dataprep.workup.table_reference import Reference
from estimation.settings import walk

EXAMPLES = ["workup", "drifting-catchability", "black-sea-bass", "sea-bass-production"]


@pytest.fixture(scope="module", params=EXAMPLES)
def original(request, tmp_path_factory):
    path = dataprep.write_example(request.param, tmp_path_factory.mktemp("example"))
    if (logbooks := path.with_name("logbooks.csv")).exists():
        pd.read_csv(logbooks)[::10].to_csv(logbooks, index=False)
    return StockFile(path)


def check_with(original, path, content):
    before = path.read_bytes()
    path.write_bytes(content)
    try:
        with result_or_clear_error():
            assert StockFile(original.toml.path).inputs
    finally:
        path.write_bytes(before)


@settings(max_examples=10)
@given(random=randoms)
def test_its_text(original, random):
    check_with(original, original.toml.path, damaged_text(random, original.toml.text))


@pytest.mark.slow
@settings(max_examples=12)
@given(random=randoms)
def test_its_keys_and_values(original, random):
    paths = [(*key, name) for key, table in walk(original.outline.settings) for name in table.defaults()]
    paths += [(*key, name) for key in paths if key[-1] == "table" for name in Reference.defaults()]
    values = damaged_settings(random, tomllib.loads(original.toml.text), paths)
    check_with(original, original.toml.path, tomlkit.dumps(values).encode())


@pytest.mark.slow
@settings(max_examples=10)
@given(random=randoms)
def test_its_tables(original, random):
    path = random.choice(sorted(original.inputs.keys() - {original.toml.path}))
    check_with(original, path, damaged_table(random, pd.read_csv(path)).to_csv(index=False).encode())
