"""Degrees are recognised by their names, and projected so that distances hold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from dataprep.spatial.coordinates import Coordinates, Plane
from estimation import InputError


@pytest.mark.parametrize(
    ("names", "east", "are_degrees", "unit"),
    [
        ("lon,lat", "lon", True, "km"),
        ("Latitude,Longitude", "Longitude", True, "km"),
        ("ShootLat,ShootLong", "ShootLong", True, "km"),
        ("start_longitude,start_latitude", "start_longitude", True, "km"),
        ("LonDD,LatDD", "LonDD", True, "km"),
        ("x_km,y_km", "x_km", False, "km"),
        ("Northing (m),Easting (m)", "Easting (m)", False, "m"),
        ("lon_km,lat_km", "lon_km", False, "km"),
        ("Y,X", "X", False, None),
        ("along,across", "along", False, None),
    ],
)
def test_the_names_say_what_the_columns_hold(names, east, are_degrees, unit):
    coordinates = Coordinates.named(names.split(","))
    assert (coordinates.east, coordinates.are_degrees, coordinates.unit) == (east, are_degrees, unit)


@pytest.mark.parametrize(("names", "words"), [("lon,y_km", "in degrees"), ("x_km,y_m", "different units")])
def test_two_columns_of_different_kinds_are_refused(names, words):
    with pytest.raises(InputError, match=words):
        Coordinates.named(names.split(","))


@given(st.sampled_from([-180, -179, -130, -1, 0, 60, 178]), st.floats(-85, 85), st.booleans())
def test_distances_on_the_plane_are_those_along_the_globe_across_the_date_line_too(lon, lat, runs_to_360):
    positions = np.array([lon, lat]) + np.random.default_rng(0).uniform(-4, 4, (20, 2))
    positions[:, 0] = positions[:, 0] % 360 if runs_to_360 else (positions[:, 0] + 180) % 360 - 180
    plane = Plane.around(Coordinates.named(["lon", "lat"]), positions)
    points = plane.project(positions)

    east, north = np.radians(positions.T)
    on_a_sphere = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    assert_allclose(pdist(points), 6371 * 2 * np.arcsin(pdist(on_a_sphere) / 2), rtol=0.007)
    assert_allclose((plane.unproject(points) - positions + 180) % 360, 180, atol=1e-6)
