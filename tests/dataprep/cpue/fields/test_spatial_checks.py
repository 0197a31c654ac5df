"""Slips in positions, grids, meshes and settings are named, each with its remedy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dataprep import make_mesh, standardize_cpue
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.standardize import Standardization
from estimation import InputError
from simulated_fields import SQUARE, matern_root, survey


def in_utm(table):
    return table.assign(x_km=table["x_km"] + 400, y_km=table["y_km"] + 5600)


def in_degrees(table):
    return table.assign(lon=table["x_km"] / 70 - 135, lat=table["y_km"] / 111)


HAULS, GRID = (in_degrees(in_utm(table)) for table in survey(1, "gamma", years=3)[:2])
MESH = make_mesh(GRID[["x_km", "y_km"]], knots=30)
VERTICES, TRIANGLES = pd.DataFrame(MESH.vertices, columns=["x_km", "y_km"]), pd.DataFrame(MESH.triangles)
OPTIONS = {"formula": "catch ~ year", "family": "gamma", "effort": "effort", "coordinates": "x_km,y_km", "mesh": 30}
OPTIONS |= {"grid": GRID[["x_km", "y_km", "area_km2"]], "area": "area_km2"}
DEGREES = {"coordinates": "lon,lat", "grid": GRID[["lon", "lat", "area_km2"]]}
SWAP = {"x_km": "y_km", "y_km": "x_km", "lon": "lat", "lat": "lon"}


def checked(hauls=HAULS, **changes):
    return Standardization(hauls, CpueOptions.parse(OPTIONS | changes))


def warnings_of(hauls=HAULS, **changes):
    return "\n".join(standardize_cpue(hauls, **OPTIONS | changes).warnings)


def with_rows(table, rows, change):
    return pd.concat([table.drop(index=rows), change(table.loc[rows])]).sort_index()


def in_metres(table):
    return table.assign(x_km=1000 * table["x_km"], y_km=1000 * table["y_km"])


def mesh(vertices=VERTICES, triangles=TRIANGLES):
    return {"mesh": {"vertices": vertices, "triangles": triangles}}


def test_a_sound_survey_gets_no_warning():
    assert warnings_of(yearly_fields="iid") == ""


@pytest.mark.parametrize(
    ("hauls", "changes", "words"),
    [
        (with_rows(HAULS, [7], lambda rows: rows.rename(columns=SWAP)), {}, r'\(row 7\).* "x_km" and "y_km" swapped'),
        (with_rows(HAULS, range(120), in_metres), {}, "120 of the positions.*metres for kilometres"),
        (with_rows(HAULS, [3], lambda rows: rows.assign(lon=-rows["lon"])), DEGREES, 'wrong sign in "lon"'),
        (with_rows(HAULS, [3], lambda rows: rows.assign(lon=0, lat=0)), DEGREES, r"\(row 3\). Correct them"),
        (HAULS.rename(columns=SWAP), DEGREES, 'is no latitude. It seems to be swapped with "lon"'),
        (HAULS.assign(lat=HAULS["y_km"]), DEGREES, "Give decimal degrees"),
        (HAULS.assign(y_km=1000 * HAULS["y_km"]), {}, "Give both in the same unit"),
        (HAULS.assign(x_km=HAULS.index % 3, y_km=HAULS.index % 2), {"grid": None, "area": None}, "only 6 different"),
        (HAULS.rename(columns=SWAP), {}, 'the grid: .* "x_km" and "y_km" swapped'),
        (HAULS, {"grid": in_metres(GRID)}, "the grid: .*metres for kilometres"),
        (in_metres(HAULS), {}, "the grid: .*kilometres for metres"),
        (HAULS, {"grid": GRID.assign(x_km=GRID["x_km"] + 700)}, "far from every record"),
        (HAULS, {"grid": with_rows(GRID, [5], in_metres)}, r"the grid: 1 of the positions .*\(row 5\)"),
        (HAULS, {"grid": GRID.drop(columns="y_km")}, 'no column "y_km". Add each cell\'s position'),
        (HAULS, {"grid": GRID.assign(x_km=GRID["x_km"] + 90), **mesh()}, "cells lie outside the mesh.*leave out the"),
        (HAULS.assign(y_km=HAULS["y_km"] + 80), mesh(), "records lie outside the mesh"),
        (HAULS, mesh(in_metres(VERTICES)), "vertices: .*metres for kilometres"),
        (HAULS, mesh(VERTICES.rename(columns=SWAP)), "vertices: .*swapped"),
        (HAULS, mesh() | DEGREES, "set coordinates to match the mesh"),
        (HAULS, mesh(VERTICES.sample(frac=1, random_state=0, ignore_index=True)), "triangles overlap"),
        (HAULS, mesh(triangles=TRIANGLES + 2), "is no vertex"),
        (HAULS, mesh(triangles=TRIANGLES[1:].set_axis(TRIANGLES.iloc[0], axis=1)), "Add a header above it"),
        (HAULS, {"mesh": "nowhere"}, "no file nowhere.vertices.csv. Give a number of knots"),
        (HAULS, {"mesh": True}, "mesh: give a number of knots"),
        (HAULS, {"mesh": 5000}, "the limit is 2,500"),
        (HAULS, {"mesh": "500 km"}, "would suit these positions"),
        (HAULS.assign(year=2000 + HAULS.index % 60), {"mesh": 700, "yearly_fields": "ar1"}, "so 333 should do"),
        (HAULS, {"coordinates": "x_km"}, "name the two columns"),
        (HAULS, {"coordinates": None}, "mesh: this needs positions"),
        (HAULS, {"yearly_fields": "ar2"}, "'iid', 'ar1' or 'rw'"),
        (HAULS, {"bootstrap": 100}, "would not show the error of the fields"),
        (HAULS, {"grid": None}, "area: this has no use here"),
        (HAULS, {"regions": "bank"}, 'no column "bank"'),
        (HAULS, {"formula": "catch ~ lat", "coordinates": None, "mesh": None}, "the index needs exactly one"),
    ],
)
def test_a_slip_is_refused_before_any_fit(hauls, changes, words):
    with pytest.raises(InputError, match=words):
        checked(hauls, **changes)


@pytest.mark.parametrize(
    "changes",
    [
        mesh(triangles=TRIANGLES + 1),
        mesh(VERTICES[["y_km", "x_km"]]),
        mesh(VERTICES.set_axis(["V1", "V2"], axis=1).assign(V3=0)),
        mesh(triangles=TRIANGLES.reset_index()),
    ],
    ids=["counted from 1", "north first", "with a height", "with row numbers"],
)
def test_a_mesh_is_read_as_other_programs_write_it(changes):
    read = checked(**changes).reference.space.mesh
    assert_allclose(read.vertices[read.triangles], MESH.vertices[MESH.triangles])


def test_a_spacing_is_the_same_in_any_unit():
    meshes = [checked(mesh=each).reference.space.mesh for each in (18.52, "18.52", "18.52km", "18520 m", "10 nm")]
    assert len({len(each.vertices) for each in meshes}) == 1


def test_records_without_a_position_and_repeated_cells_are_counted():
    hauls = with_rows(HAULS, [1, 2], lambda rows: rows.assign(x_km=np.nan))
    warnings = warnings_of(hauls, grid=pd.concat([OPTIONS["grid"], OPTIONS["grid"][:4]], ignore_index=True))
    assert "2 of 360 records were left out: the position is empty." in warnings
    assert "4 rows repeat an earlier cell" in warnings


def test_degrees_under_other_names_are_questioned():
    hauls = HAULS.rename(columns={"lon": "X", "lat": "Y"})
    assert "look like degrees. If they are, name them lon and lat" in warnings_of(
        hauls, coordinates="X,Y", grid=None, area=None
    )


def test_a_range_beyond_the_region_is_named():
    hauls = survey(1, "gamma", years=3, root=matern_root(SQUARE, 50.0) * 0)[0]
    hauls["catch"] *= np.exp(hauls["x_km"] / 30)
    assert "is beyond the region's length" in warnings_of(in_utm(hauls))


def test_an_anisotropic_field_too_narrow_for_its_mesh_gets_one_warning():
    hauls = in_utm(survey(1, "gamma", hauls=300, root=matern_root(SQUARE, 50.0, 2.0))[0])
    [warning] = warnings_of(hauls, anisotropy=True, yearly_fields="iid", mesh=60).splitlines()
    assert "the range in one direction is" in warning
    assert "more knots" in warning


def test_a_field_whose_sd_goes_to_zero_is_named_with_the_setting_that_removes_it():
    hauls = in_utm(survey(5, "gamma", years=3, sd_time=0)[0])
    [warning] = warnings_of(hauls, yearly_fields="iid").splitlines()
    assert "gamma.sd_yearly_fields has gone to zero" in warning
    assert "leave out the setting yearly_fields" in warning

    flat = in_utm(survey(2, "gamma", years=3, root=matern_root(SQUARE, 50.0) * 0)[0])
    [warning] = warnings_of(flat).splitlines()
    assert "gamma.sd_constant_field has gone to zero" in warning
    assert "constant_field = false" in warning


def test_ground_far_from_any_record_or_beyond_a_covariates_range_is_named_with_its_share():
    grid = pd.concat([GRID.assign(x_km=GRID["x_km"] + 120 * each) for each in range(3)], ignore_index=True)
    assert "Cut the grid to the sampled ground" in warnings_of(grid=grid, mesh=60)
    deep = with_rows(GRID, [0], lambda rows: rows.assign(lat=60.0))
    assert 'where "lat" reaches 60 ' in warnings_of(formula="catch ~ year + center(lat)", grid=deep)


def test_overdispersed_counts_are_still_noticed_under_fields():
    hauls = in_utm(survey(1, "negative_binomial", years=3)[0])
    assert "Or use the family negative_binomial" in warnings_of(hauls, family="poisson")


def test_with_only_even_gaps_the_correlation_is_taken_as_positive():
    hauls = in_utm(survey(1, "gamma", years=9, rho=0.8, sd_time=0.8)[0]).query("year % 2 == 1")
    fit = standardize_cpue(hauls, **OPTIONS, yearly_fields="ar1")
    rho = fit.parameters().set_index("parameter").loc["gamma.rho_yearly_fields"]
    assert fit.converged
    assert rho["estimate"] > 0
    assert rho["lower"] < 0.8 < rho["upper"]
