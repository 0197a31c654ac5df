"""Read two columns of position, and put them on a plane: longitude and latitude are projected into kilometres."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimation.settings import SettingError
from estimation.tables import Table, unit_of
from estimation.tables.headings import plain_name

#: In kilometres.
DISTANCES = {"km": 1.0, "m": 0.001, "nm": 1.852, "nmi": 1.852}

_LONGITUDES = ("lon", "long", "longitude", "lng")
_LATITUDES = ("lat", "latitude")
_EASTINGS = {"x", "east", "easting", "eastings"}
_NORTHINGS = {"y", "north", "northing", "northings"}
_FLAT_WITHIN = 5500  # km from the centre, where the projection stretches a distance by a tenth


@dataclass(frozen=True)
class Coordinates:
    """The names of the two columns, and what they say. `unit` is that of distances on the plane, if it is known."""

    east: str
    north: str
    are_degrees: bool
    unit: str | None

    @classmethod
    def named(cls, names: Sequence[str]) -> "Coordinates":
        """In either order, if the names tell which is which."""
        first, second = names
        if _is_northward(first) and not _is_northward(second):
            first, second = second, first
        units = [unit_of(first, DISTANCES), unit_of(second, DISTANCES)]
        if units == [None, None] and _mentions(first, _LONGITUDES) and _mentions(second, _LATITUDES):
            return cls(first, second, are_degrees=True, unit="km")
        without_unit = [name for name in names if not unit_of(name, DISTANCES)]
        in_degrees = [name for name in without_unit if _words(name) & {*_LONGITUDES, *_LATITUDES}]
        if in_degrees:
            problem = f'"{in_degrees[0]}" is in degrees, so the two should be a longitude and a latitude.'
            raise SettingError(("coordinates",), f"{problem} Name both, or two columns of distance such as x_km,y_km.")
        if None not in units and units[0] != units[1]:
            raise SettingError(("coordinates",), f'"{first}" and "{second}" are in different units. Convert one.')
        return cls(first, second, are_degrees=False, unit=units[0] or units[1])

    @property
    def names(self) -> tuple[str, str]:
        return self.east, self.north

    def read(self, table: Table, *, missing: bool = False) -> np.ndarray:
        """A row for each of the table's, as it stands there."""
        east, north = (table.require(name, remedy="Add it: the fields need positions.") for name in self.names)
        positions = np.column_stack([table.numbers(east, missing=missing), table.numbers(north, missing=missing)])
        if self.are_degrees:
            _check_degrees(table, positions, east, north)
        return positions

    def doubt(self, positions: np.ndarray) -> str | None:
        """Distances with no unit in their names may be degrees."""
        x, y = positions.T
        could_be_degrees = x.min() >= -180 and x.max() <= 360 and np.abs(y).max() <= 90
        is_far_from_zero = (np.abs(positions).min(axis=0) > np.ptp(positions, axis=0) / 2).any()
        if self.unit or not (could_be_degrees and is_far_from_zero):
            return None
        return (
            f'"{self.east}" and "{self.north}" are taken as distances on a plane, but look like degrees. If they are, '
            "name them lon and lat, and they will be projected. If not, end each name with its unit, as in x_km."
        )


@dataclass(frozen=True)
class Plane:
    """Degrees are projected about a `centre` by Lambert's azimuthal projection, which keeps areas true."""

    coordinates: Coordinates
    centre: tuple[float, float] | None = None

    @classmethod
    def around(cls, coordinates: Coordinates, positions: np.ndarray) -> "Plane":
        if not coordinates.are_degrees:
            return cls(coordinates)
        # The mean is taken in three dimensions, where the date line is no edge.
        lon, lat = np.radians(positions.T)
        x = np.mean(np.cos(lat) * np.cos(lon))
        y = np.mean(np.cos(lat) * np.sin(lon))
        z = np.mean(np.sin(lat))
        centre = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(2)
        return cls(coordinates, (float(centre[0]), float(centre[1])))

    def project(self, positions: np.ndarray) -> np.ndarray:
        if self.centre is None:
            return positions
        points = np.column_stack(self._projection(*positions.T))
        if not np.isfinite(points).all():
            raise SettingError(("coordinates",), "the positions reach right round the globe. Fit each ocean apart.")
        return points

    def unproject(self, points: np.ndarray) -> np.ndarray:
        if self.centre is None:
            return points
        return np.column_stack(self._projection(*points.T, inverse=True))

    def table(self, points: np.ndarray) -> pd.DataFrame:
        """Points of the plane, in the user's own columns."""
        return pd.DataFrame(self.unproject(points), columns=list(self.coordinates.names))

    def distance(self, length: float) -> str:
        """In words, such as "12.5 km"."""
        rounded = float(f"{length:.3g}")
        return f"{rounded:,g} {self.coordinates.unit or ''}".strip()

    def axis_labels(self) -> tuple[str, str]:
        if self.centre is None:
            unit = self.coordinates.unit or "units of the data"
            return f"{self.coordinates.east} ({unit})", f"{self.coordinates.north} ({unit})"
        lon, lat = self.centre
        east_of = f"{abs(lon):g}°{'E' if lon >= 0 else 'W'}"
        north_of = f"{abs(lat):g}°{'N' if lat >= 0 else 'S'}"
        return f"East of {east_of} (km)", f"North of {north_of} (km)"

    def distortion(self, points: np.ndarray) -> str | None:
        farthest = np.linalg.norm(points, axis=1).max()
        if self.centre is None or farthest < _FLAT_WITHIN:
            return None
        return (
            f"The positions reach {self.distance(farthest)} from their centre, where a flat map bends distances by "
            "over a tenth. Fit smaller regions apart, or give coordinates in a projection that suits this one."
        )

    @cached_property
    def _projection(self) -> Any:
        from pyproj import Proj

        assert self.centre is not None
        return Proj(proj="laea", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84", units="km")


def _check_degrees(table: Table, positions: np.ndarray, east: str, north: str) -> None:
    lon, lat = positions.T
    is_no_longitude = (lon < -180) | (lon > 360)
    is_no_latitude = np.abs(lat) > 90
    is_swapped = is_no_latitude & (np.abs(lon) <= 90) & (lat >= -180) & (lat <= 360)
    table.reject(is_swapped, north, f'is no latitude. It seems to be swapped with "{east}": exchange the two.')
    remedy = "Give decimal degrees. If these are distances, name the columns by their unit, as in x_km and y_km."
    table.reject(is_no_latitude, north, f"is no latitude. {remedy}")
    table.reject(is_no_longitude, east, f"is no longitude. {remedy}")


def _words(name: str) -> set[str]:
    return set(plain_name(name).split("_"))


def _mentions(name: str, spellings: tuple[str, ...]) -> bool:
    """As ShootLat and LatDD do."""
    return any(word.startswith(spellings) or word.endswith(spellings) for word in _words(name))


def _is_northward(name: str) -> bool:
    return _mentions(name, _LATITUDES) or bool(_words(name) & _NORTHINGS and not _words(name) & _EASTINGS)
