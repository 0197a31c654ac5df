"""The table of stages. One that is added to it is checked, run, referred to and saved as the others are."""

import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dataprep
import estimation
from dataprep.workup.stages import STAGES, Stage, register
from dataprep.workup.stock_file import StockFile
from estimation import InputError
from estimation.settings import Settings
from estimation.stock.schema.inputs import REFERENCE_KEYS
from estimation.tables import Table


class MeanOptions(Settings):
    column: str


class YearlyMeans:
    """The plain mean of a column in each year, as an index."""

    def __init__(self, hauls, options):
        self.hauls = hauls
        self.column = Table(hauls, "the hauls").require(options.column)

    def outline(self):
        return pd.DataFrame({"year": self.hauls["year"].unique(), "index": 1.0, "se_log": 1.0})

    def fit(self):
        return dataprep.standardize_cpue(self.hauls, f"{self.column} ~ year", family="delta_gamma", explain=False)


MEANS = Stage(
    heading="mean",
    gives="the mean catch in each year",
    activity="Averaging",
    data_key="hauls",
    options=MeanOptions,
    check=YearlyMeans,
)

STOCK = """
years = [1991, 2020]
ages = [1, 10]

[mean.trips]
hauls = "logbooks.csv"
column = "catch_kg"

[smooth.weights]
table = "weights.csv"

[biology]
weight = { smooth = "weights" }
maturity = "maturity.csv"
natural_mortality = 0.25

[fleets.trawl]
catch = { table = "catch.csv", sd = 0.05 }
age_composition = "catch_ages.csv"

[surveys.spring]
timing = 0.25
index = { table = "survey.csv", unit = "numbers" }
age_composition = "survey_ages.csv"

[surveys.trips]
timing = 0.5
selectivity = "trawl"
index = { mean = "trips" }
"""


@pytest.fixture
def path(example):
    """A stock file that uses a new stage."""
    register(MEANS)
    path = example("workup")
    path.write_text(STOCK)
    yield path
    del STAGES["mean"]
    REFERENCE_KEYS.remove("mean")


@pytest.mark.slow
def test_a_new_stage_reaches_the_assessment_and_the_saved_fit(path, command, tmp_path):
    assert command("run", path, "--out", tmp_path / "results").exit_code == 0
    fit = estimation.load(tmp_path / "results")
    expected = pd.read_csv(path.with_name("logbooks.csv")).groupby("year")["catch_kg"].mean()
    assert_allclose(fit.stages["trips"].as_input()["index"], expected, rtol=1e-6)
    assert_allclose(pd.read_csv(tmp_path / "results" / "trips" / "index.csv")["index"], expected, rtol=1e-6)
    assert fit.stock.settings.surveys["trips"].index.table.fit is fit.stages["trips"]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("column =", "colum =", r'line 7, .*mean.trips.colum: this key is unknown. Did you mean "column"'),
        ('"catch_kg"', '"catch_kgs"', r'logbooks.csv.*Did you mean "catch_kg"'),
        ('hauls = "logbooks.csv"', "", r"line 5, .*mean.trips.hauls: this is required"),
        ('"logbooks.csv"', '"logbook.csv"', r"line 6, .*mean.trips.hauls: there is no file"),
        ("[mean.trips]", "[means.trips]", r'means: this key is unknown. Did you mean "mean"'),
        ("[mean.trips]", "[mean]", r"Head it \[mean.NAME\]"),
        ("[mean.trips]", "[mean.Weights]", r"another stage has this name"),
        ('mean = "trips"', 'mean = "trip"', r'there is no stage \[mean.trip\]. Did you mean "trips"'),
        ('mean = "trips"', 'cpue = "trips"', r"there is no stage \[cpue.trips\]"),
        ('mean = "trips"', "mean = 3", r"mean: 3 is not valid"),
        ('mean = "trips"', 'table = { maen = "trips" }', r'maen: this key is unknown. Did you mean "mean"'),
        ('mean = "trips"', 'mean = "trips", file = "a.csv"', r"exactly one of file, .*, cpue and mean"),
        ('mean = "trips"', 'mean = "trips", source = "a"', r"applies only to the result of \[smooth.NAME\]"),
    ],
)
def test_a_mistake_about_a_new_stage_is_found_before_any_fitting(path, right, wrong, message):
    path.write_text(STOCK.replace(right, wrong))
    with pytest.raises(InputError, match=message):
        StockFile(path)


def test_a_stage_is_refused_the_result_of_another(example):
    path = example("workup")
    path.write_text('[smooth.once]\ntable = "weights.csv"\n[smooth.twice]\ntable = { smooth = "once" }\ncv = 0.1\n')
    with pytest.raises(InputError, match=r"line 4, .*cannot read the result of \[smooth.once\]"):
        StockFile(path)


def test_a_heading_cannot_be_registered_twice():
    with pytest.raises(ValueError, match=r"already a stage \[cpue.NAME\]"):
        register(STAGES["cpue"])


def test_checking_every_stage_does_not_import_torch(example):
    path = example("workup")
    assert all(f"[{heading}." in path.read_text() for heading in ("smooth", "cpue"))
    code = (
        "import pathlib, sys; from dataprep.workup.stock_file import StockFile; "
        "StockFile(pathlib.Path(sys.argv[1])); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == 0
