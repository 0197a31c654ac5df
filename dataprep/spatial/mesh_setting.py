"""The setting `mesh`: a number of knots, a least spacing, or the two tables of a mesh that was made before."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dataprep.spatial.coordinates import DISTANCES, Coordinates, Plane
from dataprep.spatial.slips import check_overlap
from dataprep.tables.reader import read_table
from estimation.distributions.mesh import Mesh
from estimation.errors import InputError
from estimation.tables import Table
from estimation.tables.headings import plain_name

TABLES = ("vertices", "triangles")
#: Knots; a spacing in the unit of the positions, or with its own as in "10 km"; or the tables by name.
MeshSetting = int | float | str | dict[str, pd.DataFrame]

_SPACING = re.compile(rf"(\d*\.?\d+)\s*({'|'.join(DISTANCES)})")
_CHOICES = (
    'a number of knots such as 200, a least spacing such as "10 km", or a folder with vertices.csv and triangles.csv'
)


def names_a_folder(given: Any) -> bool:
    return isinstance(given, str) and not _SPACING.fullmatch(given.strip()) and not _is_number(given)


def as_mesh_setting(given: Any) -> MeshSetting:
    """A folder is read here, so that the setting no longer depends on it."""
    if isinstance(given, os.PathLike) or names_a_folder(given):
        return _read_folder(Path(given))
    if isinstance(given, str) and _is_number(given):
        return int(given) if given.strip().isdecimal() else float(given)
    if isinstance(given, str):
        return given.strip()
    if isinstance(given, int | float | np.number) and not isinstance(given, bool):
        return np.asarray(given).item()
    if isinstance(given, Mesh):
        return {"vertices": pd.DataFrame(given.vertices, columns=["x", "y"]), "triangles": triangle_table(given)}
    if isinstance(given, Mapping) and all(isinstance(given.get(name), pd.DataFrame) for name in TABLES):
        return {name: given[name] for name in TABLES}
    raise ValueError(f"give {_CHOICES}.")


def spacing_in(setting: float | str, coordinates: Coordinates) -> float:
    """In the unit of the plane."""
    if not isinstance(setting, str):
        return setting
    [(number, unit)] = _SPACING.findall(setting)
    if coordinates.unit is None:
        raise InputError(
            f'the names of the coordinates give no unit to set "{setting}" beside. Write the spacing in their own '
            f"unit, with a decimal point: {float(number)}."
        )
    return float(number) * DISTANCES[unit] / DISTANCES[coordinates.unit]


def given_mesh(tables: Mapping[str, Table], plane: Plane, of_records: np.ndarray) -> Mesh:
    """`of_records` are the records' positions, as their table has them."""
    positions = _positions_of_vertices(tables["vertices"], plane.coordinates)
    check_overlap(tables["vertices"], positions, of_records, plane.coordinates)
    corners = _corners(tables["triangles"], len(positions))
    try:
        return Mesh(plane.project(positions), corners)
    except InputError as error:
        raise tables["triangles"].error(str(error)) from None


def triangle_table(mesh: Mesh) -> pd.DataFrame:
    return pd.DataFrame(mesh.triangles, columns=["a", "b", "c"])


def _read_folder(folder: Path) -> dict[str, pd.DataFrame]:
    paths = {name: folder / f"{name}.csv" for name in TABLES}
    for path in paths.values():
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
            raise ValueError(f"there is no file {path}. Give {_CHOICES}.")
    return {name: read_table(path) for name, path in paths.items()}


def _positions_of_vertices(table: Table, coordinates: Coordinates) -> np.ndarray:
    if all(map(table.find, coordinates.names)):
        columns = [table.require(name) for name in coordinates.names]
        _note_unused(table, columns)
        return coordinates.read(table)
    columns = _with_numbers(table, 2)
    if len(columns) == 3 and not table.numbers(columns[2]).any():  # R's meshes have a height of zero
        columns = columns[:2]
    own = Coordinates.named(columns) if len(columns) == 2 else None
    units_agree = own is not None and (own.unit is None or coordinates.unit in (own.unit, None))
    if own is None or own.are_degrees != coordinates.are_degrees or not units_agree:
        raise table.error(
            f'its positions should be those of the records, in the columns "{coordinates.east}" and '
            f'"{coordinates.north}". Rename its columns if they are, or else set coordinates to match the mesh.'
        )
    return own.read(table)


def _corners(table: Table, n_vertices: int) -> np.ndarray:
    """Counted from 0. Every vertex is in a triangle, so the numbers show whether they count from 1, as R's do."""
    columns = _with_numbers(table, 3)
    if len(columns) != 3:
        raise table.error(f"it has {len(columns)} columns. Give one for each corner of a triangle, and no other.")
    corners = np.column_stack([table.whole_numbers(column) for column in columns])
    first = 1 if corners.min() == 1 and corners.max() == n_vertices else 0
    for column, numbers in zip(columns, corners.T, strict=True):
        is_unknown = (numbers < first) | (numbers >= first + n_vertices)
        table.reject(is_unknown, column, f"is no vertex: there are {n_vertices:,}, counted from 0. Correct it.")
    return corners - first


def _with_numbers(table: Table, wanted: int) -> list[str]:
    """The columns, but for the mark of a fit that did not converge, and a spare first one that counts the rows."""
    columns = [column for column in table.frame.columns if plain_name(column) != "warning"]
    if all(map(_is_number, columns)) and columns not in (list("012")[:wanted], list("123")[:wanted]):
        raise table.error("its first row is taken for the header, and would be lost. Add a header above it.")
    rows = np.arange(len(table.frame))
    counts_rows = any(np.array_equal(table.frame[columns[0]], first + rows) for first in (0, 1))
    return columns[1:] if counts_rows and len(columns) > wanted else columns


def _note_unused(table: Table, used: list[str]) -> None:
    for column in _with_numbers(table, 2):
        if column not in used:
            table.note("a mesh has no use for it.", column, warn=False)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"\s*-?\d*\.?\d+\.?\s*", text))
