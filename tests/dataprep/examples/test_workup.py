"""The simulated workup, from raw tables to the report, against its truth."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import dataprep
import simulated
from validation import note


@pytest.fixture(scope="module")
def folder(tmp_path_factory, command):
    folder = tmp_path_factory.mktemp("workup")
    assert command("example", "workup", "--out", folder).exit_code == 0
    assert command("run", folder / "stock.toml", "--out", folder / "results").exit_code == 0
    return folder


def test_the_standardized_index_is_closer_to_the_truth_than_raw_cpue(folder):
    truth = pd.read_csv(folder / "truth.csv")["available_biomass"]
    index, nominal = (
        pd.read_csv(folder / "results" / "logbooks" / f"{name}.csv")[name] for name in ("index", "nominal")
    )
    standardized, raw = (np.log(each / truth).std() for each in (index, nominal))
    note("Simulated workup", "SD of log error: index (raw CPUE)", f"{standardized:.3f} ({raw:.3f})")
    assert standardized < 0.5 * raw


def test_the_intervals_of_ssb_hold_the_truth(folder):
    ssb = pd.read_csv(folder / "results" / "series.csv").query("quantity == 'ssb'")
    held = pd.read_csv(folder / "truth.csv")["ssb"].between(ssb["lower"], ssb["upper"])
    note("Simulated workup", "years whose SSB interval holds the truth", f"{held.sum()} of {len(held)}")
    assert held.mean() >= 0.8


def test_every_stage_is_written_and_reported(folder):
    results = folder / "results"
    summary, report = json.loads((results / "summary.json").read_text()), (results / "report.html").read_text()
    assert {"format_version", "converged", "objective", "components", "max_gradient", "warnings", "seed"} < set(summary)
    assert summary["objective"] == pytest.approx(sum(summary["components"].values()))
    assert {"stock.toml", "logbooks.csv", "weights.csv"} < set(summary["inputs"])
    assert list(pd.read_csv(results / "series.csv")) == ["year", "quantity", "estimate", "se", "lower", "upper"]
    assert list(pd.read_csv(results / "weights" / "smoothed.csv")) == [
        "year",
        "age",
        "estimate",
        "se_log",
        "lower",
        "upper",
    ]
    assert list(pd.read_csv(results / "logbooks" / "index.csv")) == ["year", "index", "se_log", "lower", "upper", "n"]
    assert report.count("<figure ") >= 10
    assert not re.search(r"(src|href)=\"(?!data:|#)", report)
    assert str(folder) not in report


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("workup", simulated.workup),
        ("drifting-catchability", simulated.drifting),
        ("seasons-and-areas", simulated.seasons_and_areas),
    ],
)
def test_the_simulated_examples_are_what_their_generator_writes(tmp_path, name, tables):
    dataprep.write_example(name, tmp_path)
    for stem, table in tables().items():
        shipped = pd.read_csv(tmp_path / f"{stem}.csv")
        pd.testing.assert_frame_equal(shipped, table.rename(columns=str).reset_index(drop=True), check_dtype=False)
