"""Where the fish are: their density in each cell, their centre of gravity, and the area that they occupy."""

from functools import cached_property

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dataprep.cpue.fields.density import ANISOTROPY, ranges_of, stretches_of
from dataprep.cpue.fields.space import Space
from dataprep.cpue.regression.surface import Surface
from dataprep.spatial.mesh_setting import triangle_table
from estimation.results.result import Z95, log_limits


class SpatialTables:
    """All are at the modes of the fields."""

    def __init__(self, surface: Surface, space: Space) -> None:
        self.surface = surface
        self.space = space
        self._years = surface.reference.years
        self._log_weights = torch.from_numpy(np.log(surface.reference.weights))

    def density(self) -> pd.DataFrame:
        places = self.space.plane.table(self.space.of_places)
        cells = pd.DataFrame({"year": self._years}).merge(places, how="cross")
        return cells.assign(density=np.exp(self.surface.log_rate).ravel(), se_log=self.surface.se_log_rate.ravel())

    @cached_property
    def centre_of_gravity(self) -> pd.DataFrame:
        """The mean position of the fish. Its errors are distances on the plane, even if the positions are degrees."""
        east, north = torch.from_numpy(self.space.of_places).unbind(1)
        centre = self.surface.estimate(
            lambda log_rate: self._shares(log_rate) @ east, lambda log_rate: self._shares(log_rate) @ north
        )
        points = centre.value.reshape(2, -1).T
        east_se, north_se = centre.se.reshape(2, -1)
        table = self.space.plane.table(points).assign(east_se=east_se, north_se=north_se)
        table.insert(0, "year", self._years)
        return table

    @cached_property
    def area_occupied(self) -> pd.DataFrame:
        """The total over the density that the average fish lives at (Thorson et al. 2016): (sum A d)^2 / sum A d^2."""

        def log_area(log_rate: Tensor) -> Tensor:
            return 2 * self.surface.log_total(log_rate) - self.surface.log_total(2 * log_rate)

        log = self.surface.estimate(log_area)
        grid = self.surface.reference.grid
        area = np.exp(log.value) / (grid.area_to_effort if grid else 1)
        return pd.DataFrame({"year": self._years, "area": area, "se_log": log.se, **log_limits(area, log.se)})

    def tables(self) -> dict[str, pd.DataFrame]:
        """The mesh's two are those that the setting `mesh` reads from a folder."""
        return {
            "density": self.density(),
            "centre_of_gravity": self.centre_of_gravity,
            "area_occupied": self.area_occupied,
            "vertices": self.space.plane.table(self.space.mesh.vertices),
            "triangles": triangle_table(self.space.mesh),
        }

    def facts(self) -> dict[str, object]:
        space = self.space
        facts: dict[str, object] = {"mesh_vertices": len(space.mesh.vertices), "mesh_spacing": space.spacing}
        if space.plane.coordinates.unit:
            facts["unit_of_distance"] = space.plane.coordinates.unit
        if ANISOTROPY in self.surface.solution.values:
            facts["anisotropy"] = self._ellipses()
        return facts

    def centre_on_plane(self) -> pd.DataFrame:
        """A row for each year and direction, to draw."""
        centre = self.centre_of_gravity
        points = self.space.plane.project(centre.iloc[:, 1:3].to_numpy())
        errors = centre[["east_se", "north_se"]].to_numpy()
        tables = [
            pd.DataFrame({"direction": label, "year": self._years, "estimate": value}).assign(
                lower=value - Z95 * se, upper=value + Z95 * se
            )
            for label, value, se in zip(self.space.plane.axis_labels(), points.T, errors.T, strict=True)
        ]
        return pd.concat(tables, ignore_index=True)

    def _shares(self, log_rate: Tensor) -> Tensor:
        return torch.softmax(log_rate + self._log_weights, 1)

    def _ellipses(self) -> dict[str, float]:
        """The longest and the shortest range, and the compass bearing of the longest."""
        east, north = stretches_of(self.surface.solution.values[ANISOTROPY]).eigenvectors[:, 1]
        ellipses = {"bearing_degrees": float(np.degrees(np.arctan2(east, north)) % 180)}
        for part in self.surface.designs:
            shortest, longest = ranges_of(part, self.surface.solution.values)
            ellipses |= {f"{part}.longest_range": longest, f"{part}.shortest_range": shortest}
        return ellipses
