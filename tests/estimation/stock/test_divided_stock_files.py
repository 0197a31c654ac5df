"""Seasons and areas in a stock file and its tables, through the reader and the command line."""

import json
import subprocess
import sys

import pytest
from numpy.testing import assert_array_equal

import dataprep
from divided import YEARS, numbered

STOCK_FILE = """
format_version = 1
years = [2001, 2003]
ages = [1, 4]
areas = ["north", "south"]

[seasons]
months = [5, 7]
names = ["wet", "dry"]

[biology]
weight = [1, 2, 3, 4]
maturity = [0, 0.5, 1, 1]
natural_mortality = 0.2

[recruitment]
area_shares = { south = { start = 0.4 } }

[[movement]]
from_area = "south"
to_area = "north"
share = 0.1

[[movement]]
from_area = "north"
to_area = "south"
share = 0.2

[fleets.trawl]
area = "south"
catch = { table = "catch.csv", sd = 0.05 }

[surveys.acoustic]
area = "north"
index = { table = "index.csv", sd = 0.2 }
"""

RUN = """
import json, sys
from typer.testing import CliRunner
import cli

results = [CliRunner().invoke(cli.app, ["run", path], catch_exceptions=False) for path in sys.argv[1:]]
print(json.dumps([[(result.exit_code, result.output) for result in results], "torch" in sys.modules]))
"""

#: The file, the text in it that is mistyped, what is typed instead, and the message.
SLIPS = [
    (
        "catch.csv",
        "2002,south,dry",
        "2002,south,damp",
        'catch.csv, line 9, column "season": "damp" will not do. Give one of the stock\'s seasons: 1 (wet), 2 (dry).',
    ),
    (
        "catch.csv",
        "2001,north,dry",
        "2001,west,dry",
        'catch.csv, line 3, column "area": "west" will not do. Give one of the stock\'s areas: north, south.',
    ),
    ("catch.csv", "2001,south,wet", "2001,south,", 'catch.csv, line 4, column "season": the cell is empty.'),
    ("index.csv", "2003,Jul", "2003,14", 'index.csv, line 7, column "month": "14" will not do. Give a month from 1'),
    ("stock.toml", 'to_area = "north"', 'to_area = "east"', "stock.toml, line 21, column 1, movement.0.to_area"),
    ("stock.toml", 'to_area = "south"', 'to_area = "east"', "stock.toml, line 26, column 1, movement.1.to_area"),
]


def write_stock(folder):
    folder.mkdir(exist_ok=True)
    catch = numbered("catch", year=YEARS, area=["north", "south"], season=["wet", "dry"])
    catch.to_csv(folder / "catch.csv", index=False)
    numbered("index", year=YEARS, month=["Apr", "Jul"]).to_csv(folder / "index.csv", index=False)
    (folder / "stock.toml").write_text(STOCK_FILE)
    return folder / "stock.toml"


def test_a_stock_file_with_seasons_and_areas_loads(tmp_path):
    data = dataprep.load_stock(write_stock(tmp_path)).data
    assert_array_equal(data.arrays["fleets", "trawl", "catch"].values, [3, 4, 7, 8, 11, 12])
    assert data.occasions["surveys", "acoustic", "index"].times == (0.25, 0.5)


@pytest.fixture(scope="module")
def runs_with_slips(tmp_path_factory):
    paths = []
    for name, right, wrong, _ in SLIPS:
        paths.append(write_stock(tmp_path_factory.mktemp("slip")))
        file = paths[-1].with_name(name)
        file.write_text(file.read_text().replace(right, wrong))
    done = subprocess.run([sys.executable, "-c", RUN, *paths], capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def test_an_unknown_season_month_or_area_gets_exit_2_with_its_file_and_line(runs_with_slips):
    results, _ = runs_with_slips
    for (status, output), (*_, message) in zip(results, SLIPS, strict=True):
        assert status == 2
        assert message in " ".join(output.split())


def test_those_errors_do_not_import_torch(runs_with_slips):
    _, has_torch = runs_with_slips
    assert not has_torch
