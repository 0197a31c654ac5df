"""The lingcod survey and the DATRAS files, against tables that were computed in R and the agency's own figures."""

import numpy as np
import pandas as pd
import pytest

from dataprep import read_datras, read_table, survey_index
from estimation import DataWarning
from validation import agree

CASE = "survey_lingcod"
SEXES = {"F": "female", "M": "male", "U": "unsexed"}
EXCHANGE_FILES = ["bits_1997", "bits_2009", "ns_ibts_1991", "ns_ibts_2005", "ns_ibts_2009_old_layout"]


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "indices" / CASE


@pytest.fixture(scope="module")
def lingcod(folder):
    hauls, strata, fish = (read_table(folder / f"{name}.csv") for name in ("hauls", "strata", "fish"))
    bins = {"ages": (0, 20), "lengths": (10, 130), "width": 2}
    with pytest.warns(DataWarning, match="4351 of 10714 hauls lie in no stratum"):
        return survey_index(hauls, strata, fish, by="design", ages_by="haul", bootstrap=0, **bins).tables()


def beside(expected, ours, keys):
    return expected.merge(ours, how="left", on=keys, suffixes=("_expected", ""), validate="1:1")


def test_the_totals_are_those_expected(folder, lingcod):
    ours = lingcod["totals"].assign(se_log=lingcod["index"]["se_log"], total=lingcod["index"]["index"])
    both = beside(pd.read_csv(folder / "expected_totals.csv"), ours, ["design", "year"])
    for tonnes, name in (("biomass_t", "total"), ("biomass_se", "total_se"), ("median_t", "median")):
        agree(CASE, "totals, with their errors and medians", both[name] / 1000, both[tonnes], rtol=1e-6)
    for name in ("hauls", "df", "se_log", "number", "number_se"):
        agree(CASE, "totals, with their errors and medians", both[name], both[f"{name}_expected"], rtol=1e-6)


def test_the_strata_are_those_expected(folder, lingcod):
    both = beside(pd.read_csv(folder / "expected_strata.csv"), lingcod["strata"], ["design", "year", "stratum"])
    agree(CASE, "strata", both[["total", "total_se"]] / 1000, both[["biomass_t", "biomass_se"]], rtol=1e-6)
    for name in ("hauls", "positive", "number", "number_se"):
        agree(CASE, "strata", both[name], both[f"{name}_expected"], rtol=1e-6)


@pytest.mark.parametrize("axis", ["length", "age"])
def test_numbers_by_sex_are_those_expected(folder, lingcod, axis):
    expected = pd.read_csv(folder / "expected_compositions.csv").query("by == @axis").replace({"sex": SEXES})
    ours = lingcod[f"numbers_at_{axis}"].query("design != 'states' and number > 0")
    both = beside(expected, ours.assign(bin=ours[axis].astype(int)), ["design", "year", "sex", "bin"])
    assert len(ours) == (expected["number"] > 0).sum()
    agree(CASE, f"numbers at {axis} by sex", both["number"].fillna(0), both["number_expected"], rtol=1e-6)


@pytest.mark.parametrize(
    ("axis", "design", "points"),
    [("length", "north", 0.5), ("length", "south", 1.3), ("age", "north", 0.3), ("age", "south", 1.3)],
)
def test_compositions_are_near_those_that_the_agency_published(folder, lingcod, axis, design, points):
    published = pd.read_csv(folder / "published_compositions.csv").query("by == @axis and design == @design")
    ours = lingcod[f"{axis}_composition"].query("design == @design")
    both = ours.assign(bin=ours[axis].astype(int)).merge(published, how="outer", on=["year", "bin"])
    theirs = (both["female_percent"] + both["male_percent"]).fillna(0)
    agree(CASE, f"published percentages at {axis}, {design}", 100 * both["proportion"], theirs, atol=points)


def test_the_median_is_the_one_that_the_agency_stored(folder):
    strata = read_table(folder / "strata.csv").query("design == 'states'")
    totals = survey_index(read_table(folder / "hauls_2003_later_extract.csv"), strata).tables()["totals"]
    agree(CASE, "the agency's stored median for 2003 (t)", totals["median"] / 1000, 38_565.63, atol=0.01)
    assert totals["hauls"].item() == 312


def test_numbers_that_are_raised_add_up_to_the_total(lingcod):
    summed = lingcod["numbers_at_age"].groupby(["year", "design"])["raised"].sum().reset_index()
    both = summed.merge(lingcod["totals"])
    np.testing.assert_allclose(both["raised"], both["number"])


def test_the_three_designs_cannot_pass_for_one(command, folder, tmp_path):
    done = command("survey", folder / "hauls.csv", "--strata", folder / "strata.csv", "--out", tmp_path)
    assert done.exit_code == 2
    assert 'pairs of strata overlap, such as "wa" and "north_shallow" (lines 2, 5)' in done.output


@pytest.mark.parametrize("name", EXCHANGE_FILES)
@pytest.mark.parametrize(("species", "width", "oldest"), [("cod", 1, 6), ("sprat", 0.5, 4)])
def test_an_exchange_file_gives_the_expected_means_at_length_and_age(shared, name, species, width, oldest):
    folder = shared / "indices" / "datras_cod_sprat"
    exchange = read_datras(folder / f"{name}.zip", species)
    tables = survey_index(exchange, by="quarter", width=width, ages=(0, oldest), fill_key=False, bootstrap=0).tables()

    def means(table, axis):
        return table.astype({"quarter": int}).groupby(["quarter", axis])["number"].sum().loc[lambda each: each > 0]

    def expected(axis):
        return pd.read_csv(folder / f"expected_{axis}s.csv").query(f"file == '{name}' and species == '{species}'")

    lengths = expected("length").set_index(["quarter", "length_cm"])["mean_per_hour"].loc[lambda each: each > 0]
    ours = means(tables["numbers_at_length"], "length")
    agree("DATRAS cod and sprat", "the survey's means at length", ours, lengths.reindex(ours.index), rtol=1e-6)
    assert len(ours) == len(lengths)
    ages = expected("age").query("age != 'unaged' and mean_per_hour > 0")
    ages = ages.assign(age=ages["age"].astype(str).str.rstrip("+").astype(int)).set_index(["quarter", "age"])
    if len(ages):
        ours = means(tables["numbers_at_age"], "age")
        theirs = ages["mean_per_hour"].reindex(ours.index)
        agree("DATRAS cod and sprat", "the survey's means at age", ours, theirs, rtol=1e-6)
        assert len(ours) == len(ages)


def test_the_commands_and_a_stock_file_read_an_exchange_file_alike(shared, command, tmp_path):
    path = shared / "indices" / "datras_cod_sprat" / "ns_ibts_2005.zip"
    refused = command("survey", path, "--out", tmp_path / "none")
    assert refused.exit_code == 2
    assert "--species: ns_ibts_2005.zip is a DATRAS exchange file" in refused.output

    quick = ["--bootstrap", 0, "--no-fill-key", "--no-report"]
    assert command("survey", path, "--species", "cod", "--quarter", 1, *quick, "--out", tmp_path / "a").exit_code == 0
    assert command("datras", path, "--species", 126436, "--quarter", 1, "--out", tmp_path).exit_code == 0
    tables = [tmp_path / "hauls.csv", "--fish", tmp_path / "fish.csv", "--aged", tmp_path / "aged.csv"]
    assert command("survey", *tables, *quick, "--out", tmp_path / "b").exit_code == 0
    keys = f"hauls = '{path}'\nspecies = 'cod'\nquarter = 1\nbootstrap = 0\nfill_key = false"
    (tmp_path / "stock.toml").write_text(f"[survey_data.c]\n{keys}")
    assert command("run", tmp_path / "stock.toml", "--no-report", "--out", tmp_path / "run").exit_code == 0
    for folder in ("a", "b", "run/c"):
        at_age = pd.read_csv(tmp_path / folder / "numbers_at_age.csv").groupby("age")["number"].sum()
        np.testing.assert_allclose(at_age[[1, 2, 3]], [4.8177, 9.4397, 1.6285], atol=5e-5)
