"""Pacific cod in Queen Charlotte Sound, against TMB and sdmTMB."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dataprep import read_table, standardize_cpue
from validation import agree, note

MODELS = [
    *(("2011", name) for name in ("space", "space_anisotropic", "space_depth", "iid", "rw", "iid_delta_gamma")),
    ("qcs", "iid"),
    pytest.param("qcs", "ar1", marks=pytest.mark.slow),
    pytest.param("qcs", "iid_no_depth", marks=pytest.mark.slow),
]
THEIR_NAMES = {"log_range": "range", "log_sd_space": "sd_constant_field", "log_sd_time": "sd_yearly_fields"}
THEIR_NAMES |= {"atanh_rho": "rho_yearly_fields", "log_phi": "phi"}


def fit_of(folder, name, **changes):
    model = pd.read_csv(folder / "models.csv").set_index("model").loc[name]
    depths = ["log(depth_m / 150)", "I(log(depth_m / 150)^2)"][: model["depth_degree"]]
    options = {
        "family": model["family"],
        "effort": "effort",
        "coordinates": "x_km,y_km",
        "yearly_fields": model["yearly_fields"],
        "anisotropy": bool(model["anisotropic"]),
        "mesh": folder,
        "grid": read_table(folder / "grid.csv"),
        "area": "area_km2",
    }
    formula = "catch ~ " + " + ".join(["year" if model["year_effects"] else "1", *depths])
    return standardize_cpue(read_table(folder / "hauls.csv"), formula, **options | changes)


@pytest.mark.parametrize(("survey", "name"), MODELS)
def test_every_model_agrees_with_tmb(shared, survey, name):
    folder = shared / "indices" / f"spatial_pcod_{survey}"
    fit = fit_of(folder, name)
    fits, index, parameters = (
        pd.read_csv(folder / f"expected_{table}.csv").query("model == @name", local_dict={"name": name})
        for table in ("fits", "index", "parameters")
    )
    case = f"TMB, spatial_pcod_{survey}, every model"
    assert fit.converged
    assert fit.facts()["n_parameters"] == fits["fixed"].item()
    assert len(fit.index) == len(index)
    agree(case, "objective", fit.objective, fits["objective"], atol=0.001)
    if len(index):
        agree(case, "index at the modes", fit.index["uncorrected"], index["index"], rtol=0.001)
        agree(case, "corrected index", fit.index["index"], index["corrected"], rtol=0.001)
        agree(case, "its SE", fit.index["se_log"], index["se_log"], rtol=0.01)
    if survey == "qcs":
        theirs = parameters[parameters["parameter"].isin(THEIR_NAMES)]
        ours = fit.parameters().set_index("parameter").loc["tweedie." + theirs["parameter"].map(THEIR_NAMES)]
        agree(case, "range, SDs, rho and phi", ours["working_estimate"], theirs["estimate"], atol=0.001)
        agree(case, "their SEs", ours["working_se"], theirs["se"], rtol=0.01)


def test_the_ranges_of_the_anisotropic_field_are_sdmtmbs(shared):
    ellipse = fit_of(shared / "indices" / "spatial_pcod_2011", "space_anisotropic").facts()["anisotropy"]
    assert_allclose([ellipse["tweedie.shortest_range"], ellipse["tweedie.longest_range"]], [11.9, 44.4], atol=0.06)
    assert_allclose(ellipse["bearing_degrees"], (90 - 126) % 180, atol=0.5)  # theirs is anticlockwise from east


def test_a_range_that_runs_to_zero_gets_one_warning_that_names_the_mesh(shared):
    fit = fit_of(shared / "indices" / "spatial_pcod_2011", "iid_delta_gamma")
    [warning] = [each for each in fit.warnings if "gamma" in each]
    assert "below the mesh's spacing of 29.4 km" in warning
    assert "more knots" in warning
    assert any('"depth_m" reaches 805.751' in each for each in fit.warnings)


def test_on_our_own_mesh_the_index_is_within_sdmtmbs_published_limits(shared):
    folder = shared / "indices" / "spatial_pcod_qcs"
    index = fit_of(folder, "iid_no_depth", mesh=None).index["index"]
    published = pd.read_csv(folder / "published_index.csv")
    assert index.between(published["lower"], published["upper"]).all()
    ratios = index / published["corrected"]
    case = "sdmTMB, spatial_pcod_qcs, on our default mesh"
    agree(case, "mean ratio of the indices", np.mean(ratios), 1, rtol=0.1)
    note(case, "ratios, all within its 95% limits", f"{ratios.min():.2f} to {ratios.max():.2f}")
