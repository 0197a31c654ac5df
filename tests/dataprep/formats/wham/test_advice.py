"""WHAM's reference points and projections. The expected values are what WHAM 2.1.0 gave for its first example."""

import re

import numpy as np
import pytest

import dataprep
import estimation
from dataprep.formats.asap.reading import read_asap
from dataprep.formats.draft import Draft
from dataprep.formats.wham.convert import convert_wham_folder
from dataprep.formats.wham.mapping.stock import map_stock
from dataprep.formats.wham.reading.advice import read_advice
from dataprep.formats.wham.reading.asap_file import from_asap_file
from dataprep.formats.wham.reading.lists import Lists
from estimation import InputError
from estimation.report.files import write_folder
from stocks import points
from validation import agree
from wham_inputs import yellowtail

#: A catch, the last F, the average F, a given F and 75% of F40%. It averages 2013 to 2016, and recruits from 2000.
PROJECTION = {
    "n_years_projected": 5,
    "proj_F_opt": [5, 1, 2, 4, 3],
    "proj_Fcatch": [100, 0, 0, 0.3, 0],
    "percentFXSPR": 75,
    "avg_years_ind": [40, 41, 42, 43],
    "proj_recruitment_years": [27, 43],
}


def exported(shared, folder, version=2, **entries):
    model = yellowtail(shared, version)
    model.data |= entries
    return model.write(folder)


def advised(shared, tmp_path, **entries):
    """The model that WHAM 2 builds from the ASAP3 file, with these entries for its advice."""
    path = shared / "peers" / "wham_snema_yellowtail" / "ex1_SNEMAYT.dat"
    draft = Draft(path, "a test")
    wham = from_asap_file(read_asap(path), 2, draft)
    if entries:
        wham.advice = read_advice(Lists(exported(shared, tmp_path / "exported", **entries)), wham.years, 1)
    map_stock(wham, draft)
    files = draft.files()
    stock, heading, offered = files["stock.toml"].partition("# [advice]")
    files["stock.toml"] = stock + re.sub(r"(?m)^# ?", "", heading + offered)
    write_folder(tmp_path / "stock", files)
    return estimation.fit(dataprep.load_stock(tmp_path / "stock").replace({"advice.runs": 1})).advice


@pytest.mark.slow
def test_the_offered_advice_gives_whams_static_reference_points(shared, tmp_path):
    ours = points(advised(shared, tmp_path))[["f_target", "b_target", "yield_target"]]
    agree("WHAM yellowtail", "F40%, its SSB and its yield", ours, [0.29859383, 10256.308, 2764.0141], rtol=1e-4)


@pytest.mark.slow
def test_the_forecast_is_whams_projection(shared, tmp_path):
    forecast = advised(shared, tmp_path, **PROJECTION).forecast[:5]
    ssb = [349.97826, 501.85115, 627.36706, 739.68722, 920.78255]
    catch = [100, 188.33685, 336.21652, 191.72263, 183.36331]
    agree("WHAM yellowtail", "projected SSB and catch", forecast[["ssb", "catch"]].T, [ssb, catch], rtol=1e-4)


@pytest.mark.parametrize("version", [1, 2])
def test_the_settings_of_reference_points_are_offered(shared, tmp_path, version):
    entries = {"percentSPR": 35, "XSPR_R_avg_yrs": np.arange(10, 44), "avg_years_ind": [42, 43]}
    draft = convert_wham_folder(exported(shared, tmp_path, version, **entries))
    assert "advice" not in draft.settings
    for line in ("proxy = 35.0", "recruitment_years = [1983, 2016]", "weight_years = [2015, 2016]"):
        assert f"\n# {line}\n" in draft.files()["stock.toml"]


def counted(*places):
    return np.r_[len(places), places, np.zeros(44 - len(places))]


@pytest.mark.parametrize(
    ("entries", "warning"),
    [
        ({"avg_years_ind_M": counted(41, 43)}, "averages M over 2014, 2016.* takes 2013 to 2016"),
        ({"waa_proj": np.ones((2, 5, 6))}, "waa_proj are not carried over"),
        ({"XSPR_R_opt": 5}, "corrected mean prediction"),
        ({"XSPR_R_avg_yrs": [3, 5]}, "leaves out some of the years 1976 to 1978"),
    ],
)
def test_what_would_differ_from_wham_is_named_and_the_stock_still_loads(shared, tmp_path, entries, warning):
    draft = convert_wham_folder(exported(shared, tmp_path / "exported", **PROJECTION | entries))
    assert any(re.search(warning, each) for each in draft.warnings)
    write_folder(tmp_path / "stock", draft.files())
    assert dataprep.load_stock(tmp_path / "stock").settings.advice.interim[-1].until == 2020


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"percentSPR": 140}, "percentSPR should lie between 0 and 100"),
        ({"proj_F_opt": [5, 1, 2, 4, 9]}, "proj_F_opt should hold whole numbers from 1 to 6"),
        ({"proj_Fcatch": [100, 0]}, "proj_Fcatch should have a row for each projected year"),
        ({"avg_years_ind": [40, 44]}, "avg_years_ind should name some of the model's years"),
        ({"avg_years_ind_sel": [1, 2]}, "avg_years_ind_sel should have 45 values"),
    ],
)
def test_a_damaged_entry_is_named(shared, tmp_path, entries, message):
    with pytest.raises(InputError, match=message):
        convert_wham_folder(exported(shared, tmp_path, **PROJECTION | entries))
