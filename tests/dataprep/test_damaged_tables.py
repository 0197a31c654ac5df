"""Whatever is wrong with a table, a formula or a stage's options, they give a result or a clear error."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import simulated
from damage import (
    NUMBERS,
    WORDS,
    damaged_bytes,
    damaged_phrase,
    damaged_settings,
    damaged_table,
    damaged_text,
    randoms,
    result_or_clear_error,
)
from dataprep import biology, read_table
from dataprep.biology.fish import Fish
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.standardize import Standardization
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.smooth import Smoothing
from dataprep.tables.dates import add_from_date
from estimation.tables import Table

TABLES = simulated.workup(trips=8)
RECORDS = TABLES["logbooks"].query("year < 1996").assign(other=lambda rows: np.arange(len(rows)) % 3)
WEIGHTS = TABLES["weights"].query("year < 1997 and age < 5")
WIDE_WEIGHTS = WEIGHTS.pivot(index="year", columns="age", values="weight_kg").reset_index().assign(n=20)
AGES = np.arange(40) % 5 + 1
FISH = pd.DataFrame({"year": np.repeat([2001, 2002], 20), "haul": np.arange(40) % 4, "age": AGES})
FISH = FISH.assign(length=10 + 3 * AGES + np.arange(40) % 3, weight=0.1 * AGES)
CPUE = {"formula": "catch_kg ~ year + ground + log(depth_m) + (1 | vessel)", "family": "tweedie", "effort": "hours"}
FORMULAS = [CPUE["formula"], "catch_kg ~ ar1(year) + s(depth_m) + C(other):I(hours ** 2) + bs(hours, df=4)"]
PIECES = [
    *"+-*/:^()|~`'\",.=[]{}%<\\\0\n",
    *NUMBERS,
    *RECORDS,
    "C",
    "I",
    "poly",
    "cr",
    "cc",
    "scale",
    "s",
    "log",
    "ar1",
]
PIECES += [
    f" + {term}" for term in ("poly(hours, 999999)", "cr(hours, df=999999)", "I(1)", "C(1)", "I([1])", "2:hours")
]


@settings(max_examples=150)
@given(random=randoms)
def test_delimited_text(tmp_path, random):
    separator, decimal = random.choice([",.", ";,", "\t,", " .", "|."])
    text = RECORDS.head(random.choice([1, 2, 6])).to_csv(index=False, sep=separator, decimal=decimal)
    (tmp_path / "table.csv").write_bytes(damaged_text(random, text, separator))
    with result_or_clear_error():
        table = read_table(tmp_path / "table.csv")
        assert table.index.is_unique
        assert table.columns.is_unique


@pytest.fixture(scope="module")
def workbook():
    """The files inside one."""
    RECORDS.head(3).assign(date=pd.Timestamp("2003-12-31")).to_excel(content := io.BytesIO(), index=False)
    with zipfile.ZipFile(content) as book:
        return {name: book.read(name) for name in book.namelist()}


@settings(max_examples=100)
@given(random=randoms)
def test_a_workbook(workbook, tmp_path, random):
    name = random.choice([*workbook, *["xl/worksheets/sheet1.xml"] * 20])
    part = damaged_phrase(random, workbook[name].decode(), [*NUMBERS, *WORDS, "A1", "A0", "XFD1048576", "ZZZZZZZZ1"])
    with zipfile.ZipFile(content := io.BytesIO(), "w") as book:
        for each, original in workbook.items():
            book.writestr(zipfile.ZipInfo(each), part if each == name else original)
    whole = content.getvalue()
    (tmp_path / "book.xlsx").write_bytes(damaged_bytes(random, whole) if random.random() < 0.2 else whole)
    with result_or_clear_error():
        assert len(read_table(tmp_path / "book.xlsx"))


@settings(max_examples=100)
@given(randoms)
def test_dates(random):
    date = random.choice(["2003-12-31", "31/12/2003 10:30", "Wed, December 31st, 2003", "20031231", "37986.5"])
    dates = [damaged_phrase(random, date, [*NUMBERS, *WORDS, *"-/. :", "feb"]), *[date] * random.randrange(3)]
    with result_or_clear_error():
        years = add_from_date(Table(pd.DataFrame({"date": dates}), "trips"), wanted=["month"])
        assert list(years[1:]) == [2003] * len(years[1:])


def check_records(records, options):
    with result_or_clear_error():
        for design in Standardization(records, CpueOptions.parse(options)).designs.values():
            assert np.isfinite(design.fixed.data).all()
            assert design.fixed.shape == (design.rows.sum(), len(design.names))


@settings(max_examples=50)
@given(randoms)
def test_catch_records(random):
    family = random.choice(["delta_lognormal", "gamma", "tweedie"])
    check_records(damaged_table(random, RECORDS), CPUE | {"family": family, "formula": random.choice(FORMULAS)})


@settings(max_examples=80)
@given(randoms)
def test_formulas(random):
    check_records(RECORDS, CPUE | {"formula": damaged_phrase(random, random.choice(FORMULAS), PIECES)})


@settings(max_examples=30)
@given(randoms)
def test_the_options_and_the_grid_of_an_index(random):
    grid = damaged_table(random, pd.DataFrame({"ground": RECORDS["ground"].unique(), "depth_m": 90, "weight": 2}))
    clusters = {"formula": "catch_kg ~ year + targeting + depth_m", "species": ["other", "hours"], "targeting": 2}
    options = CPUE | random.choice([{}, clusters, {"species": ["other"], "select_trips": "predicted"}])
    paths = [("at", "ground"), ("at", "depth_m"), *((key,) for key in CpueOptions.model_fields)]
    check_records(RECORDS, random.choice([options | {"grid": grid}, damaged_settings(random, options, paths)]))


@settings(max_examples=60)
@given(randoms)
def test_sizes_to_smooth(random):
    table, options = random.choice([WEIGHTS, WIDE_WEIGHTS, WEIGHTS.rename(columns={"cv": "sd"})]), {}
    if random.random() < 0.3:
        options = damaged_settings(random, {}, [(key,) for key in SmoothOptions.model_fields])
    else:
        table = damaged_table(random, table)
    with result_or_clear_error():
        smoothing = Smoothing(table, SmoothOptions.parse(options))
        assert np.isfinite(smoothing.observations.cells[["observed", "sd_log"]]).all(axis=None)
        assert len(smoothing.outline())


SUMMARIES = {
    "sizes": lambda fish: biology.size_at_age(fish)["weight"],
    "key": lambda fish: biology.age_length_key(fish)["proportion"],
    "lengths": lambda fish: biology.length_composition(fish, haul="haul")["proportion"],
    "ages": lambda fish: biology.age_composition(fish, haul="haul", catch=pd.Series([1, 2, 3]), unit="biomass"),
    "readings": lambda fish: biology.ageing_error((1, 5), readings=fish.iloc[:, 1:3]),
    "for curves": lambda fish: Fish(fish, "age", "length", "weight", whole_ages=False).rows.fillna(0),
}


@pytest.mark.parametrize("summary", SUMMARIES)
@settings(max_examples=12)
@given(random=randoms)
def test_individual_fish(summary, random):
    with result_or_clear_error():
        assert np.isfinite(SUMMARIES[summary](damaged_table(random, FISH))).all(axis=None)


CURVES = {
    "length-weight": biology.fit_length_weight,
    "growth": biology.fit_growth,
    "maturity": lambda fish: biology.fit_maturity(fish, column="haul", mature=[0, 1], immature=[2, 3]),
}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.filterwarnings("ignore::estimation.ConvergenceWarning")
@settings(max_examples=4)
@given(random=randoms)
def test_fish_for_a_curve(curve, random):
    with result_or_clear_error():
        fit = CURVES[curve](damaged_table(random, FISH))
        assert np.isfinite(fit.params).all() or not fit.converged
