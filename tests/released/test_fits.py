"""The stock files and saved fits that commit bc5e879 wrote, in ../shared/released, give the same results today."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import dataprep
import estimation

STOCK_FILES = ["black_sea_bass", "north_sea_cod", "pacific_cod", "ss3sim_cod", "two_sexes"]
FITS = [*STOCK_FILES, "workup_diagnosed"]
QUICK_TO_FIT = ["north_sea_cod", "two_sexes"]


class Archive:
    """A saved fit of format 1, read without yearclass, so that the code under test does not supply the answers."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            self.members = {name: archive.read(name) for name in archive.namelist()}
        self.stored = json.loads(self.members["state.json"])
        self.state = self.stored["state"]

    def array(self, reference):
        return np.load(io.BytesIO(self.members[f"arrays/{reference['$array']}.npy"]))

    def assert_holds(self, section, stored):
        """The advice or the diagnostic has the stored words, verdicts, figures and tables."""
        assert section.title == stored["title"]
        assert section.warnings == stored["warnings"]
        assert list(section.facts()) == list(stored["facts"])
        assert [chart.caption for chart in section.charts()] == [chart["caption"] for chart in stored["charts"]]
        verdicts = [(each.check, each.passed) for each in getattr(section, "verdicts", [])]
        assert verdicts == [(each["check"], each["passed"]) for each in stored["verdicts"]]
        assert list(section.tables()) == list(stored["tables"])
        for name, table in section.tables().items():
            columns = self.stored["tables"][stored["tables"][name]["$table"]]["columns"]
            for (_, ours), column in zip(table.items(), columns, strict=True):
                if column["kind"] == "plain":
                    assert_array_equal(ours, self.array(column["values"]))
                if column["kind"] == "text":
                    assert set(ours.dropna()) == set(column["levels"])


def assert_same_series(fit, folder, rtol, exact_catch=False):
    written = pd.read_csv(folder / "series.csv")
    series = fit.series[written.columns]
    if exact_catch:  # the release held F to the catch within 1e-4, and gave that as the catch's error
        is_catch = written["quantity"] == "catch"
        assert (series["se"] <= 1e-12 * series["estimate"])[is_catch].all()
        written.loc[is_catch, "se"] = series.loc[is_catch, "se"]
    pd.testing.assert_frame_equal(series, written, check_dtype=False, rtol=rtol, atol=1e-9)


def test_no_released_folder_is_left_untested(shared):
    assert sorted(path.parent.name for path in shared.glob("released/*/fit.zip")) == sorted(FITS)
    assert sorted(path.parents[1].name for path in shared.glob("released/*/stock/stock.toml")) == STOCK_FILES


@pytest.mark.parametrize("name", FITS)
def test_a_released_fit_opens_whole(shared, name):
    folder = shared / "released" / name
    fit = estimation.load(folder / "fit.zip")
    archive = Archive(folder / "fit.zip")

    assert fit.converged
    assert fit.objective == pytest.approx(archive.state["solution"]["objective"], abs=1e-5)
    assert_same_series(fit, folder, rtol=1e-6)
    assert (fit.advice is None) == (archive.state["advice"] is None)
    if fit.advice is not None:
        archive.assert_holds(fit.advice, archive.state["advice"])
    assert list(fit.diagnostics) == list(archive.state["diagnostics"])
    for key, stored in archive.state["diagnostics"].items():
        archive.assert_holds(fit.diagnostics[key], stored)
    assert len(fit.stages) == (2 if name == "workup_diagnosed" else 0)
    assert all(stage.converged for stage in fit.stages.values())


@pytest.mark.parametrize(
    "name", [name if name in QUICK_TO_FIT else pytest.param(name, marks=pytest.mark.slow) for name in STOCK_FILES]
)
def test_a_released_stock_file_gives_the_same_series(shared, name):
    folder = shared / "released" / name
    stock = dataprep.load_stock(folder / "stock" / "stock.toml")
    fit = estimation.fit(stock.replace({"advice": None}))
    assert fit.converged
    is_solved = all(fleet.f.solved for fleet in stock.settings.fleets.values())
    assert_same_series(fit, folder, rtol=1e-3, exact_catch=is_solved)
