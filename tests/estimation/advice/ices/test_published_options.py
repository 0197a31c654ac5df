"""ICES advice from converted SAM assessments, against a working group's table and SAM's own forecast."""

import re
from pathlib import Path

import pandas as pd
import pytest

import dataprep
import estimation
from validation import agree

MANUAL = Path(__file__).parents[4] / "docs" / "ices-advice.md"
#: Our name for each published option that is not a plain F.
NAMES = {
    "Long-term management strategy (F=FMSY)": "F = Fmsy",
    "MSY approach: FMSY": "MSY approach",
    "Fpa": "F = Fpa",
    "SSB (2027 = Bpa": "SSB(2027) = Bpa",
    "Catch (2026) = Catch (2025)": "Catch = catch(2025)",
    "Catch (2026) = Catch (2025) -20 %": "Catch = catch(2025) -20%",
    "Catch (2026) = Catch (2025)  +25%": "Catch = catch(2025) +25%",
    "Catch (2026) = Advice (2025) -20 %": "Catch = advice(2025) -20%",
    "Catch (2026) = Advice (2025) +25%": "Catch = advice(2025) +25%",
}


@pytest.mark.slow
def test_the_manuals_lines_give_blue_whitings_39_published_options(shared, command, tmp_path):
    source = shared / "assessments" / "sam_asap" / "sam_blue_whiting"
    stock_file = tmp_path / "stock" / "stock.toml"
    assert command("convert", source, "--out", stock_file.parent).exit_code == 0
    lines = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[-1]
    stock_file.write_text(f"{stock_file.read_text()}\n{lines}")
    run = command("run", stock_file, "--out", tmp_path / "results")
    assert "catches in 2026 should be no more than 851,344" in run.stdout

    published = pd.read_csv(source / "expected_catch_options.csv")
    names = [NAMES.get(name, name.replace(" (", "(")) for name in published["option"]]
    ours = pd.read_csv(tmp_path / "results" / "advice" / "catch_options.csv", index_col="scenario").loc[names]
    assert len(ours) == 39
    case = "Blue whiting, ICES advice for 2026"
    is_fished = (ours["f"] > 0).to_numpy()
    agree(case, "Catch of 38 options", ours["catch"][is_fished], published["catch_2026"][is_fished], rtol=0.005)
    agree(case, "Catch at F = 0", ours["catch"][~is_fished], published["catch_2026"][~is_fished], atol=5)
    agree(case, "SSB in 2027 of 39 options", ours["b_year_after"], published["ssb_2027"], rtol=0.005)
    for change in ("ssb_change_percent", "catch_change_percent", "advice_change_percent"):
        assert list(ours[change]) == pytest.approx(list(published[change]), abs=0.5)  # they are rounded


@pytest.mark.slow
def test_a_stochastic_forecast_of_north_sea_cod_matches_sams(shared, command, tmp_path):
    """SAM's are medians of 5,000 runs of forecast(), at the F of 2014 in 2015 and then at 0, 0.31 or 0.58.

    Its other settings were ave.years = overwriteSelYears = 2012:2014, rec.years = 1998:2014 and processNoiseF = FALSE.
    """
    assert command("convert", shared / "peers" / "sam_north_sea_cod", "--out", tmp_path / "cod").exit_code == 0
    fit = estimation.fit(dataprep.load_stock(tmp_path / "cod" / "stock.toml"))
    points = {"f_msy": 0.31, "f_pa": 0.39, "f_lim": 0.58, "b_lim": 118_000, "b_pa": 165_000, "msy_b_trigger": 165_000}
    recruitment = {"recruitment": "resampled", "recruitment_years": (1998, 2014)}
    advice = estimation.advise(fit, framework="ices", reference_points=points, runs=5000, until=2017, **recruitment)
    ours = advice.catch_options.set_index("scenario").loc[["F = 0", "F = Fmsy", "F = Flim"]]
    case = "North Sea cod, SAM's stochastic forecast"
    agree(case, "Median catch in 2016", ours["catch"][1:], [49_357, 82_835], rtol=0.015)
    agree(case, "Median landings in 2016", ours["landings"][1:], [38_905, 65_184], rtol=0.015)
    agree(case, "Median SSB in 2017", ours["b_year_after"], [252_073, 194_724, 157_476], rtol=0.015)
    unfished = advice.projections.query("scenario == 'F = 0' and quantity == 'ssb' and year == 2017")
    agree(case, "95% limits of SSB in 2017 at F = 0", unfished[["lower", "upper"]], [[191_551, 334_792]], rtol=0.04)
