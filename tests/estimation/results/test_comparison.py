"""Runs side by side: their changes, and what differs in their settings and data."""

import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dataprep
import estimation
import stocks
from estimation import InputError
from estimation.results.saved.differences import differences

CATCH = stocks.TABLES["catch"]


@pytest.fixture(scope="module")
def base():
    return estimation.fit(stocks.stock())


@pytest.fixture(scope="module")
def doubled(base):
    """Twice the catch is twice the stock at the same F."""
    catch = CATCH.assign(catch_t=2 * CATCH["catch_t"])
    return estimation.fit(stocks.stock({"fleets.trawl.catch.table": catch}), start=base)


def test_twice_the_catch_is_a_change_of_one_in_ssb_and_none_in_f(base, doubled):
    comparison = estimation.compare({"base": base, "doubled": doubled})
    changes = comparison.changes.set_index("quantity")["mean_relative_change"]
    assert changes.to_dict() == pytest.approx({"ssb": 1, "fbar": 0, "recruitment": 1, "biomass": 1}, abs=1e-4)
    assert "Mean relative change in SSB from base: doubled +100.0%." in comparison.summary()
    assert list(comparison.differences["setting"]) == ["fleets.trawl.catch.table"]


def test_the_command_compares_saved_runs(base, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    other = estimation.fit(stocks.stock({"biology.natural_mortality": 0.3}), start=base)
    base.save("base", report=False)
    other.save("high_m", report=False)
    result = command("compare", "base", "high_m")
    assert result.exit_code == 0
    ssb = [pd.read_csv(f"{run}/series.csv").query("quantity == 'ssb'")["estimate"] for run in ("base", "high_m")]
    summary = json.loads((tmp_path / "comparison" / "summary.json").read_text())
    assert summary["mean_relative_change"] == {"high_m": pytest.approx((ssb[1] / ssb[0]).mean() - 1)}
    assert pd.read_csv("comparison/differences.csv").to_numpy().tolist() == [["biology.natural_mortality", 0.25, 0.3]]
    assert (tmp_path / "comparison" / "report.html").read_text().count("<figure") == 2
    assert estimation.compare([base, "base"]).differences.empty

    before = (tmp_path / "base" / "series.csv").read_bytes()
    for arguments, words in [
        (["base", "high_m", "--out", "base"], "base holds a fit"),
        (["base"], "two runs or more"),
        (["base", "absent"], "absent: there is no saved fit here"),
    ]:
        result = command("compare", *arguments)
        assert (result.exit_code, words in result.output) == (2, True)
    assert (tmp_path / "base" / "series.csv").read_bytes() == before


def test_a_run_that_did_not_converge_is_marked_everywhere(base):
    with pytest.warns(estimation.ConvergenceWarning):
        short = estimation.fit(stocks.stock({"units": {"biomass": "kt"}}), max_steps=2)
    comparison = estimation.compare({"base": base, "short": short})
    assert not comparison.converged
    assert "NOT CONVERGED" in comparison.summary().head
    assert set(comparison.changes["warning"]) == {"NOT CONVERGED"}
    assert "short (NOT CONVERGED)" in set(comparison.charts()[0].data["run"])
    assert any("differ in units.biomass" in warning for warning in comparison.warnings)
    assert "fit.max_steps" in set(comparison.differences["setting"])


def test_smoothers_are_compared_over_the_years_that_they_share(base):
    sizes = stocks.TABLES["weights"].query("year < 2001 and age < 5")
    plain = dataprep.smooth_at_age(sizes, starts=1)
    heavier = dataprep.smooth_at_age(sizes.assign(weight_kg=1.1 * sizes["weight_kg"]), starts=1, years=(1993, 2003))
    changes = estimation.compare([plain, heavier]).changes
    assert list(changes["mean_relative_change"]) == pytest.approx([0.1] * sizes["age"].nunique(), abs=1e-4)
    assert set(changes["years"]) == {8}
    with pytest.raises(InputError, match="no quantity in common"):
        estimation.compare([base, plain])


def test_a_changed_table_is_told_by_its_years():
    revised = pd.concat([CATCH[CATCH["year"] != 1995], pd.DataFrame({"year": [1995, 2050], "catch_t": 1.0})])
    table = differences({"old": {"catch": CATCH, "m": 0.2}, "new": {"catch": revised}, "same": {"catch": CATCH}})
    assert table["new"][0].endswith("2 not in the first run's table, and 1 only there, in 1995, 2050")
    noted = differences({"old": {"catch": CATCH}, "new": {"catch": CATCH.assign(sd_log=0.1)}})
    assert noted["new"][0] == "a table, 30 rows: with the columns sd_log"
    assert table["same"].tolist() == ["the same as the first", "(default, or absent)"]


@given(st.permutations(range(len(CATCH))), st.permutations(list(CATCH.columns)), st.sampled_from([float, str]))
def test_the_order_and_spelling_of_a_table_are_no_difference(rows, columns, spelling):
    respelt = CATCH.iloc[rows][columns].astype({"year": spelling})
    assert differences({"old": {"catch": CATCH}, "new": {"catch": respelt}}).empty
