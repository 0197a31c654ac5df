"""What a fit with fields tells beyond its index, and that all of it survives saving."""

import re

import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate, stats

import estimation
from dataprep import standardize_cpue, survey_index
from dataprep.cpue.fields import cross_validation
from estimation import InputError
from estimation.distributions import Mesh
from estimation.report.svg.image import as_svg
from estimation.report.svg.layout import lay_out
from estimation.results.workings import solution_of
from simulated_fields import SQUARE, matern_root, survey

HAULS, GRID, TRUTH = survey(1, "delta_gamma", years=3, hauls=200)
HAULS["stratum"], GRID["stratum"] = (np.where(each["x_km"] < 40, "west", "east") for each in (HAULS, GRID))
OPTIONS = {"family": "delta_gamma", "effort": "effort", "coordinates": "x_km,y_km", "yearly_fields": "iid", "mesh": 40}
OPTIONS |= {"grid": GRID, "area": "area_km2", "regions": "stratum"}
MAPS = ["mesh", "density", "density_error"]
MAPS += [
    f"{part}.{name}_map" for part in ("binomial", "gamma") for name in ("constant_field", "yearly_fields", "residual")
]


def standardized(hauls=HAULS, formula="catch ~ year", **changes):
    return standardize_cpue(hauls, formula, **OPTIONS | changes)


@pytest.fixture(scope="module")
def fit():
    return standardized()


def by_autograd(fit, quantity):
    """The fit's own delta method, for a function of the density as [year, cell] that is written out here."""
    tables = fit.tables()
    to_cells = torch.tensor(
        Mesh(tables["vertices"], tables["triangles"]).interpolation(GRID[["x_km", "y_km"]]).toarray()
    )

    def function(p):
        presence, size = (
            p[f"{part}.coefficient"][:, None] + (p[f"{part}.constant_field"] + p[f"{part}.yearly_fields"]) @ to_cells.T
            for part in ("binomial", "gamma")
        )
        return quantity(torch.sigmoid(presence) * torch.exp(size))

    return fit.derived(function), fit.cov_derived(function)


def test_the_covariance_of_the_index_and_the_errors_of_the_cells_are_those_of_autograd(fit):
    index, covariance = by_autograd(fit, lambda density: torch.log(16 * density.sum(1)))
    assert_allclose(fit.index["uncorrected"], np.exp(index["estimate"]))
    assert_allclose(fit.covariance(), covariance, atol=1e-9)
    cells, _ = by_autograd(fit, lambda density: torch.log(density[:, ::100]))
    assert_allclose(fit.density()[::100]["se_log"], cells["se"], rtol=1e-4)


def test_the_centre_of_gravity_and_the_area_occupied_follow_their_definitions_and_the_truth(fit):
    centre, area = fit.centre_of_gravity(), fit.area_occupied()
    for name, error in (("x_km", "east_se"), ("y_km", "north_se")):
        position = torch.tensor(GRID[name].to_numpy())
        expected, _ = by_autograd(fit, lambda density, position=position: density @ position / density.sum(1))
        assert_allclose(centre[[name, error]], expected[["estimate", "se"]])
        assert (np.abs(centre[name] - TRUTH @ GRID[name] / TRUTH.sum(1)) < 3 * centre[error]).all()
    expected, _ = by_autograd(fit, lambda density: torch.log(16 * density.sum(1) ** 2 / (density**2).sum(1)))
    assert_allclose(np.c_[np.log(area["area"]), area["se_log"]], expected[["estimate", "se"]])


def test_the_regions_add_up_to_the_whole_and_each_is_the_index_of_its_own_grid(fit):
    regions = fit.by_region()
    assert_allclose(regions.groupby("year")[["index", "uncorrected"]].sum(), fit.index[["index", "uncorrected"]])
    mesh = Mesh(fit.tables()["vertices"], fit.tables()["triangles"])
    west = standardized(grid=GRID.query("stratum == 'west'"), mesh=mesh, regions=None).index
    columns = ["index", "se_log", "uncorrected"]
    assert_allclose(regions.query("region == 'west'")[columns], west[columns], rtol=1e-5)


def test_without_areas_the_index_and_its_regions_are_means(fit):
    means = standardized(grid=GRID.drop(columns="area_km2"), area=None)
    assert_allclose(means.index["index"] * 120**2, fit.index["index"])
    assert_allclose(means.by_region()["index"] * 120 * np.repeat([80, 40], 3), fit.by_region()["index"])
    assert_allclose(means.area_occupied()["area"] * 120**2, fit.area_occupied()["area"])
    assert_allclose(means.tables()["design_based"]["index"] * 120**2, fit.tables()["design_based"]["index"])


def test_the_design_based_index_is_the_stratified_total_from_the_grid_or_from_a_table_of_strata(fit):
    means = (HAULS["catch"] / HAULS["effort"]).groupby([HAULS["year"], HAULS["stratum"]]).mean().unstack()
    assert_allclose(fit.tables()["design_based"]["index"], 120 * (80 * means["east"] + 40 * means["west"]))
    assert "design_based" in [chart.name for chart in fit.charts()]

    strata = pd.DataFrame({"stratum": ["a", "b"], "y_km_from": [0, 60], "y_km_to": [60, 120], "area": 7200})
    hauls = HAULS.drop(columns="stratum")
    expected = survey_index(hauls.assign(haul=hauls.index), strata).index
    assert_frame_equal(standardized(hauls, strata=strata, explain=False).tables()["design_based"], expected)


def test_a_catch_for_each_hectare_is_raised_to_square_kilometres(fit):
    in_hectares = standardized(HAULS.assign(swept_ha=100 * HAULS["effort"]), effort="swept_ha")
    assert 'For the total, "area_km2" is converted to the unit of "swept_ha".' in in_hectares.warnings
    assert_allclose(in_hectares.index["index"], fit.index["index"], rtol=1e-5)
    assert_allclose(in_hectares.area_occupied()["area"], fit.area_occupied()["area"], rtol=1e-5)
    assert_allclose(in_hectares.tables()["design_based"]["index"], fit.tables()["design_based"]["index"])


def test_metres_give_the_index_of_kilometres(fit):
    hauls, grid = (each.assign(x_m=1000 * each["x_km"], y_m=1000 * each["y_km"]) for each in (HAULS, GRID))
    mesh = Mesh(1000 * fit.tables()["vertices"], fit.tables()["triangles"])
    in_metres = standardized(hauls, grid=grid, coordinates=["y_m", "x_m"], mesh=mesh)
    assert_allclose(in_metres.index[["index", "se_log"]], fit.index[["index", "se_log"]], rtol=1e-4)
    assert_allclose(in_metres.params["gamma.range"], 1000 * fit.params["gamma.range"], rtol=1e-4)


def test_degrees_across_the_date_line_give_the_index_of_kilometres(fit):
    def in_degrees(table):
        lon = (180 + (table["x_km"] - 50) / 111.32 + 180) % 360 - 180
        return table.drop(columns=["x_km", "y_km"]).assign(lon=lon, lat=(table["y_km"] - 60) / 110.57)

    mesh = {"vertices": in_degrees(fit.tables()["vertices"]), "triangles": fit.tables()["triangles"]}
    projected = standardized(in_degrees(HAULS), grid=in_degrees(GRID), coordinates="lon,lat", mesh=mesh)
    assert_allclose(projected.index[["index", "se_log"]], fit.index[["index", "se_log"]], rtol=1e-3)
    assert_allclose(projected.params["gamma.range"], fit.params["gamma.range"], rtol=1e-3)
    expected = in_degrees(fit.centre_of_gravity())
    assert_allclose(projected.centre_of_gravity()[expected.columns], expected, atol=0.005)


def test_without_a_grid_the_index_is_the_mean_over_the_sampled_ground(fit):
    mean = standardized(grid=None, area=None, regions=None)
    assert any("No grid was given" in warning for warning in mean.warnings)
    assert_allclose(mean.index["index"] * 120**2, fit.index["index"], rtol=0.08)


def test_a_formula_without_the_year_gives_maps_and_no_index_even_with_no_column_of_years(tmp_path):
    hauls = HAULS.query("year == 2001").drop(columns="year")
    single = standardized(hauls, "catch ~ 1", yearly_fields=None, regions=None)
    single.save(tmp_path)
    assert single.index.empty
    assert not (tmp_path / "index.csv").exists()
    assert np.corrcoef(np.log(single.density()["density"]), np.log(TRUTH[0]))[0, 1] > 0.7
    assert_frame_equal(estimation.load(tmp_path).density(), single.density())
    with pytest.raises(InputError, match="gives no index"):
        single.as_input()


def test_a_saved_fit_opens_whole_and_its_folder_serves_as_a_mesh(fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "first")
    monkeypatch.setattr("dataprep.cpue.fields.space.mesh_around", None)
    opened = estimation.load(tmp_path / "first")
    assert opened.warnings == fit.warnings
    assert opened.tables().keys() == fit.tables().keys()
    for name in ("index", "covariance", "regions", "density", "centre_of_gravity", "design_based", "steps"):
        assert_frame_equal(opened.tables()[name], fit.tables()[name], rtol=1e-6)

    again = standardized(mesh=tmp_path / "first")
    assert_allclose(again.objective, fit.objective, atol=1e-5)
    again.save(tmp_path / "second")
    (tmp_path / "first" / "vertices.csv").unlink()
    assert_frame_equal(estimation.load(tmp_path / "second").index, again.index, rtol=1e-6)
    assert str(tmp_path) not in (tmp_path / "second" / "summary.json").read_text()


@pytest.mark.parametrize("name", MAPS)
def test_a_map_has_one_scale_on_both_axes_in_the_report_and_in_matplotlib(fit, name):
    [chart] = [chart for chart in fit.charts() if chart.name == name]
    for frame in lay_out(chart.drawing, has_warning=False).frames:
        assert_allclose(frame.width / np.ptp(frame.x_ticks.limits), frame.height / np.ptp(frame.y_ticks.limits))
    figure = fit.plot(name)
    assert {axes.get_aspect() for axes in figure.axes} == {1}
    pyplot.close(figure)


def test_the_map_of_density_shows_each_cell_in_the_colour_that_its_key_gives(fit):
    [chart] = [chart for chart in fit.charts() if chart.name == "density"]
    picture, *key = chart.drawing.panels[-1].marks
    cells = fit.density().query("year == 2003")
    row, column = (
        ((cells[name] - low) / (high - low) * size).astype(int)
        for name, (low, high), size in zip(("y_km", "x_km"), (picture.y, picture.x), picture.classes.shape, strict=True)
    )
    for shown, density in zip(picture.classes[row, column], cells["density"], strict=True):
        label = key[shown].label.replace("under", "0 to").replace("over ", "") + " to inf"
        low, high = map(float, label.split(" to ")[:2])
        assert low <= density < high
    assert len(re.findall("<image ", as_svg(chart.drawing, converged=True))) == 3


def test_cross_validation_by_blocks_prefers_fields_only_where_there_are_some():
    options = {"family": "gamma", "regions": None, "cross_validate": True, "folds": 3, "explain": False}
    hauls, grid, _ = survey(0, "gamma", years=3, root=matern_root(SQUARE, 120.0) * 2)
    fit = standardized(hauls, grid=grid, **options)
    scores = fit.tables()["cross_validation"].set_index("model")
    assert scores.index.tolist() == ["no fields", "constant field", "constant and yearly fields"]
    assert scores.loc["no fields", "difference"] > 2 * scores.loc["no fields", "difference_se"]
    assert fit.facts()["cross_validated_deviance"] == scores["deviance"].iloc[-1]

    shuffled = hauls.assign(**hauls[["x_km", "y_km"]].sample(frac=1, random_state=0).reset_index(drop=True))
    scores = standardized(shuffled, grid=grid, **options | {"yearly_fields": None}).tables()["cross_validation"]
    assert scores["difference"].iloc[0] <= 2 * scores["difference_se"].iloc[0] + 0.01


def test_compare_sets_deviances_side_by_side_only_if_their_folds_are_the_same(tmp_path):
    hauls, grid, _ = survey(0, "gamma", years=2)
    options = {"grid": grid, "regions": None, "yearly_fields": None, "constant_field": False, "cross_validate": True}
    fits = {family: standardized(hauls, family=family, **options) for family in ("gamma", "lognormal")}
    fits["gamma"].save(tmp_path, report=False)
    deviances = estimation.compare(fits | {"gamma": tmp_path}).runs["cross_validated_deviance"]
    assert deviances.tolist() == [fit.facts()["cross_validated_deviance"] for fit in fits.values()]

    other_folds = estimation.compare([fits["gamma"], standardized(hauls, family="gamma", seed=1, **options)])
    assert "cross_validated_deviance" not in other_folds.runs
    assert "different records or folds" in other_folds.warnings[0]


def test_terms_are_chosen_beside_the_fields_by_spatial_blocks():
    hauls, grid, _ = survey(0, "gamma", years=2)
    hauls["moon"] = np.random.default_rng(0).normal(size=len(hauls))
    hauls["catch"] *= np.exp(0.5 * hauls["moon"])
    options = {
        "family": "gamma",
        "grid": grid,
        "regions": None,
        "yearly_fields": None,
        "select_terms": "cv",
        "folds": 3,
    }
    fitted = standardized(hauls, "catch ~ year + moon", **options).facts()["fitted"]
    assert fitted == {"gamma": "catch ~ year + moon + constant field"}


def test_a_withheld_record_is_scored_by_the_density_of_its_catch_under_the_other_folds():
    hauls, grid, _ = survey(0, "lognormal", years=2)
    options = {"family": "lognormal", "regions": None, "yearly_fields": None, "constant_field": False}
    fit = standardized(hauls, grid=grid, cross_validate=True, **options)
    block, fold = fit._refits.folds
    assert hauls.groupby(block)[["x_km", "y_km"]].agg(np.ptp).to_numpy().max() < 45

    log_rate, expected = np.log(hauls["catch"] / hauls["effort"]), 0
    for each in range(5):
        mean = hauls["year"].map(log_rate[fold != each].groupby(hauls["year"]).mean())
        catch = stats.lognorm(np.std((log_rate - mean)[fold != each]), scale=np.exp(mean) * hauls["effort"])
        expected -= 2 * catch.logpdf(hauls["catch"])[fold == each].sum()
    assert_allclose(fit.facts()["cross_validated_deviance"], expected, rtol=1e-5)


def test_the_predictive_density_of_a_large_count_is_its_integral_over_the_field():
    hauls, grid, _ = survey(0, "gamma", years=2, hauls=40)
    hauls["catch"] = (300 * hauls["catch"]).round()
    fit = standardized(hauls, family="poisson", grid=grid, regions=None)
    withheld = (hauls["x_km"] > 90).to_numpy()
    trained = fit._refits.trained(fit._formulas, withheld, solution_of(fit))
    design = trained.layout.model.data["designs"]["poisson"]
    predictions = trained.predict({name: each[withheld] for name, each in cross_validation.matrices(design).items()})

    expected = []
    for haul, mean, variance in zip(
        hauls[withheld].itertuples(), predictions.mode + predictions.shift, predictions.variance, strict=True
    ):
        eta = np.log(haul.catch / haul.effort) + np.linspace(-1, 1, 20_001)
        integrand = stats.poisson.pmf(haul.catch, np.exp(eta) * haul.effort) * stats.norm.pdf(eta, mean, variance**0.5)
        expected.append(np.log(integrate.trapezoid(integrand, eta)))
    assert_allclose(cross_validation._log_predictive_density(trained, design, withheld), expected, atol=1e-4)
