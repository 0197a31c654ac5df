"""Fields in every family, against the truth of a simulation and a Gaussian model's closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import dense_field
import simulated_fields
from dataprep import make_mesh, standardize_cpue
from dataprep.cpue.families import FAMILIES
from simulated_fields import SQUARE, cells, matern_root, survey
from validation import note

SPATIAL = {"effort": "effort", "coordinates": "x_km,y_km", "area": "area_km2", "mesh": 40}
MESH = make_mesh(cells(*SQUARE), knots=30)
TO_CELLS = dense_field.interpolation(MESH.vertices, MESH.triangles, cells(*SQUARE))


def covariance_at(to_points, length, sd):
    return to_points @ np.linalg.solve(dense_field.precision(MESH.vertices, MESH.triangles, length, sd), to_points.T)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_finds_the_true_total(family):
    hauls, grid, density = survey(1, family, years=3, hauls=200)
    fit = standardize_cpue(hauls, "catch ~ year", family=family, grid=grid, yearly_fields="iid", **SPATIAL)
    index = fit.index
    assert fit.converged
    assert index["se_log"].between(0.02, 0.2).all()
    assert (np.abs(np.log(index["index"] / (16 * density.sum(axis=1)))) < 3 * index["se_log"]).all()
    for part in FAMILIES[family].parts:
        assert {f"{part}.range", f"{part}.sd_constant_field", f"{part}.sd_yearly_fields"} <= set(fit.params.index)


@pytest.mark.parametrize("constant_field", [True, False])
@pytest.mark.parametrize("kind", ["iid", "ar1", "rw"])
def test_a_lognormal_model_with_gaps_in_its_years_is_a_kriging_in_closed_form(kind, constant_field):
    hauls, grid, _ = survey(2, "lognormal", years=7, hauls=60, rho=0.7)
    hauls = hauls[hauls["year"].isin([2001, 2002, 2004, 2007])]
    options = SPATIAL | {"mesh": MESH, "grid": grid, "yearly_fields": kind, "constant_field": constant_field}
    fit = standardize_cpue(hauls, "catch ~ year", family="lognormal", **options)
    p = fit.params.rename(lambda name: name.removeprefix("lognormal."))

    # One normal vector: the hauls, and then every cell in the last year.
    to_hauls = dense_field.interpolation(MESH.vertices, MESH.triangles, hauls[["x_km", "y_km"]].to_numpy())
    in_space = covariance_at(np.vstack([to_hauls, TO_CELLS]), p["range"], 1)
    year = np.r_[hauls["year"], np.full(len(grid), 2007)]
    lag = np.abs(year[:, None] - year)
    in_time = {
        "iid": lag == 0,
        "ar1": p.get("rho_yearly_fields", 0.0) ** lag,
        "rw": 1 + np.minimum(year[:, None], year) - 2001,
    }[kind]
    prior = in_space * (p.get("sd_constant_field", 0) ** 2 + p["sd_yearly_fields"] ** 2 * in_time)
    mean = p[[f"coefficient[year[{each}]]" for each in year]].to_numpy()
    n = len(hauls)
    of_hauls = prior[:n, :n] + p["sigma"] ** 2 * np.eye(n)
    log_rate = np.log(hauls["catch"] / hauls["effort"]).to_numpy()
    assert_allclose(fit.log_likelihood, stats.multivariate_normal(mean[:n], of_hauls).logpdf(log_rate), atol=1e-6)

    weights = np.linalg.solve(of_hauls, prior[:n, n:])
    density = np.exp(mean[n:] + (log_rate - mean[:n]) @ weights + p["sigma"] ** 2 / 2)
    variance = prior.diagonal()[n:] - np.sum(weights * prior[:n, n:], axis=0)
    assert fit.index["year"].tolist() == [2001, 2002, 2004, 2007]
    assert_allclose(fit.density().query("year == 2007")["density"], density, rtol=1e-6)
    assert_allclose(fit.index["uncorrected"].iloc[-1], 16 * density.sum(), rtol=1e-6)
    assert_allclose(fit.index["index"].iloc[-1], 16 * density @ (1 + variance / 2), rtol=1e-6)


def test_splines_random_intercepts_and_offsets_are_found_beside_the_fields():
    random = np.random.default_rng(0)
    hauls, grid, density = survey(3, "gamma", hauls=250)
    vessel = random.integers(25, size=len(hauls))
    grid["depth"] = random.uniform(50, 250, len(grid))
    hauls = hauls.merge(grid.drop(columns="area_km2"), how="left").assign(vessel=vessel)
    hauls["catch"] *= random.lognormal(0, 0.4, 25)[vessel] * np.exp(np.sin(hauls["depth"] / 30))
    formula = "catch ~ year + s(depth) + (1 | vessel)"
    fit = standardize_cpue(hauls, formula, family="gamma", grid=grid, yearly_fields="iid", **SPATIAL)
    total = 16 * density @ np.exp(np.sin(grid["depth"] / 30))
    assert fit.converged
    assert_allclose(fit.params["gamma.sd_vessel"], 0.4, atol=0.12)
    assert (np.abs(np.log(fit.index["index"] / total)) < 2.5 * fit.index["se_log"]).all()
    steps = ["year", "+ s(depth)", "+ (1 | vessel)", "+ constant field", "+ yearly fields"]
    assert fit.steps["step"].unique().tolist() == steps


@pytest.mark.slow
def test_anisotropy_finds_the_direction_in_which_the_fields_are_stretched():
    hauls, grid, _ = survey(0, "gamma", years=8, hauls=300, sd_time=0.8, root=matern_root(SQUARE, 60.0, 1.5))
    options = SPATIAL | {"mesh": 100, "grid": grid, "yearly_fields": "iid"}
    ellipse = standardize_cpue(hauls, "catch ~ year", family="gamma", anisotropy=True, **options).facts()["anisotropy"]
    assert_allclose(ellipse["bearing_degrees"], 90, atol=12)
    assert_allclose(np.log(ellipse["gamma.longest_range"] / ellipse["gamma.shortest_range"]), np.log(1.5**2), atol=0.4)


def test_residuals_at_a_draw_of_the_fields_are_standard_normal_though_the_modes_follow_each_haul():
    root = TO_CELLS @ np.linalg.cholesky(covariance_at(np.eye(len(MESH.vertices)), 30, 2.5))
    hauls, grid, _ = survey(4, "lognormal", years=12, hauls=50, root=root)
    options = SPATIAL | {"mesh": MESH, "grid": grid, "yearly_fields": "iid"}
    fit = standardize_cpue(hauls, "catch ~ year", family="lognormal", **options)
    at_the_modes = (np.log(hauls["catch"] / hauls["effort"]) - fit.residuals["predictor"]) / fit.params[
        "lognormal.sigma"
    ]
    assert at_the_modes.std() < 0.85
    assert_allclose(fit.residuals["residual"].std(), 1, atol=0.07)
    assert stats.kstest(fit.residuals["residual"], "norm").pvalue > 0.05


def test_without_fields_the_correction_is_off_until_asked_for_and_is_then_the_lognormal_mean():
    random = np.random.default_rng(0)
    records = pd.DataFrame([(year, f"a{area}") for year in range(2001, 2006) for area in range(8)] * 3)
    records = records.set_axis(["year", "area"], axis=1)
    records["catch"] = np.exp(np.tile(random.normal(0, 0.5, 40), 3) + random.normal(0, 0.5, 120))
    options = {"family": "lognormal", "grid": pd.DataFrame({"area": [f"a{area}" for area in range(8)]})}
    plain = standardize_cpue(records, "catch ~ year + (1 | year:area)", **options)
    corrected = standardize_cpue(records, "catch ~ year + (1 | year:area)", bias_correction=True, **options)
    variance = 1 / (plain.params["lognormal.sd_year:area"] ** -2 + 3 * plain.params["lognormal.sigma"] ** -2)
    assert "uncorrected" not in plain.index
    assert_allclose(corrected.index["uncorrected"], plain.index["index"])
    assert_allclose(corrected.index["index"], plain.index["index"] * (1 + variance / 2))

    idle = standardize_cpue(records, "catch ~ year", family="lognormal", bias_correction=True)
    assert idle.warnings == ["No random effect counts in the index, so bias_correction changes nothing."]


@pytest.mark.study
@pytest.mark.parametrize("on_the_mesh", [True, False])
def test_over_200_surveys_the_corrected_total_is_unbiased_and_its_limits_cover_the_truth(on_the_mesh):
    """Off the mesh, the truth has detail that no triangle holds."""
    mesh, root = None, None
    if on_the_mesh:
        points = simulated_fields.cells(*SQUARE)
        mesh = make_mesh(points, knots=80)
        covariance = np.linalg.inv(dense_field.precision(mesh.vertices, mesh.triangles, 50, 1))
        root = dense_field.interpolation(mesh.vertices, mesh.triangles, points) @ np.linalg.cholesky(covariance)
    tables = []
    for seed in range(200):
        hauls, grid, density = survey(seed, root=root)
        options = SPATIAL | {"mesh": mesh, "grid": grid, "yearly_fields": "iid"}
        index = standardize_cpue(hauls, "catch ~ year", family="tweedie", **options).index
        tables.append(index[["index", "uncorrected", "lower", "upper"]].div(16 * density.sum(axis=1), axis=0))
    ratios = pd.concat(tables)
    error = np.std([table["index"].mean() for table in tables]) / np.sqrt(len(tables))
    coverage = np.mean((ratios["lower"] < 1) & (ratios["upper"] > 1))

    case = f"Simulated fields, {'on the fitted mesh' if on_the_mesh else 'Matérn with no mesh'}, 200 surveys"
    note(case, "corrected total over the truth", f"{ratios['index'].mean():.3f} (SE {error:.3f})", 1)
    note(case, "uncorrected total over the truth", f"{ratios['uncorrected'].mean():.3f}", 1)
    note(case, "coverage of its 95% limits", f"{coverage:.1%}", "95%")
    assert abs(ratios["index"].mean() - 1) < (3 * error if on_the_mesh else 0.02)
    assert ratios["uncorrected"].mean() < 0.95
    assert 0.92 <= coverage <= 0.97
