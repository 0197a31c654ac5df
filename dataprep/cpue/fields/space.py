"""Where the records and the places of the index lie, and the mesh that carries the fields between them."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse

from dataprep.cpue.fields.limits import check_size
from dataprep.cpue.inputs.grid import Grid
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.options import CpueOptions
from dataprep.spatial.coordinates import Plane
from dataprep.spatial.geometry import diameter_of, footprint
from dataprep.spatial.mesh_setting import given_mesh, spacing_in
from dataprep.spatial.meshing import mesh_around
from dataprep.spatial.slips import check_overlap, check_spread
from dataprep.spatial.yearly import YEARLY_FIELDS, YearlyFields
from estimation.distributions.mesh import Mesh, side_lengths, triangle_of
from estimation.errors import InputError
from estimation.settings import SettingError
from estimation.tables import Table
from estimation.tables.listing import lines_of

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Space:
    """`of_records` and `of_places` are points of the plane."""

    plane: Plane
    mesh: Mesh
    of_records: np.ndarray
    of_places: np.ndarray
    yearly: YearlyFields | None
    is_anisotropic: bool
    notes: list[str]
    inputs: dict[Path, str]

    @cached_property
    def to_records(self) -> sparse.csr_array:
        return self.mesh.interpolation(self.of_records)

    @cached_property
    def to_places(self) -> sparse.csr_array:
        return self.mesh.interpolation(self.of_places)

    @cached_property
    def spacing(self) -> float:
        """The median side of the triangles that hold records."""
        holding = np.unique(self.to_records.indices.reshape(-1, 3), axis=0)
        return float(np.median(side_lengths(self.mesh.vertices[holding])))

    @cached_property
    def length(self) -> float:
        """The greatest distance between two records."""
        return diameter_of(self.of_records)


def space_of(records: Records, grid: Grid | None, options: CpueOptions, saved_mesh: Mesh | None) -> Space:
    """A saved fit gives its mesh, which a new search for knots might place otherwise."""
    coordinates = options.chosen_coordinates
    assert coordinates is not None
    assert records.positions is not None
    notes = check_spread(records.table, records.rows, records.positions, coordinates)
    plane = Plane.around(coordinates, records.positions)
    of_records = plane.project(records.positions)
    notes += filter(None, [coordinates.doubt(records.positions), plane.distortion(of_records)])

    of_grid = np.empty((0, 2))
    if grid:
        positions = coordinates.read(grid.table)[grid.rows]
        notes += _check_grid(grid, positions, records.positions, plane)
        of_grid = plane.project(positions)

    n_years = records.columns[options.year].nunique()
    inputs: dict[Path, str] = {}
    if isinstance(options.mesh, dict):
        tables = {name: Table(frame, f"the mesh's {name}") for name, frame in options.mesh.items()}
        check_size(len(tables["vertices"].frame), n_years, records.catch.size, options)
        mesh = given_mesh(tables, plane, records.positions)
        for table in tables.values():
            notes += table.notes
            inputs |= table.inputs
    else:
        mesh = saved_mesh or _built_mesh(of_records, of_grid, plane, n_years, options)
        check_size(len(mesh.vertices), n_years, records.catch.size, options)
    _require_inside(mesh, of_records, records.table, records.rows, "records")

    if grid:
        _require_inside(mesh, of_grid, grid.table, grid.rows, "cells")
        of_places = of_grid
    else:
        of_places = footprint(of_records)
        of_places = of_places[triangle_of(mesh, of_places) >= 0]
    yearly = YEARLY_FIELDS[options.yearly_fields] if options.yearly_fields else None
    return Space(plane, mesh, of_records, of_places, yearly, options.anisotropy, notes, inputs)


def _check_grid(grid: Grid, positions: np.ndarray, of_records: np.ndarray, plane: Plane) -> list[str]:
    check_overlap(grid.table, positions, of_records, plane.coordinates)
    if len(np.unique(positions, axis=0)) < 100:  # a few places may lie anywhere
        return []
    return check_spread(grid.table, grid.rows, positions, plane.coordinates)


def _built_mesh(of_records: np.ndarray, of_grid: np.ndarray, plane: Plane, n_years: int, options: CpueOptions) -> Mesh:
    knots = options.mesh if isinstance(options.mesh, int) else None
    check_size(knots or 0, n_years, len(of_records), options)
    logger.info("building the mesh")
    try:
        spacing = spacing_in(options.mesh, plane.coordinates) if isinstance(options.mesh, float | str) else None
        return mesh_around(of_records, of_grid, knots, spacing)
    except InputError as error:
        problem = str(error)
        raise SettingError(("mesh",), problem[0].lower() + problem[1:]) from None


def _require_inside(mesh: Mesh, points: np.ndarray, table: Table, rows: np.ndarray, subject: str) -> None:
    is_outside = triangle_of(mesh, points) < 0
    if is_outside.any():
        raise table.error(
            f"{is_outside.sum():,} of the {len(points):,} {subject} lie outside the mesh "
            f"({lines_of(table, rows[is_outside])}), where a field has no value. Correct or remove them; "
            "or leave out the setting mesh, and one will be built that holds them all."
        )
