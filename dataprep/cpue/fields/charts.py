"""The maps of a standardization, and the figures of how the stock has moved.

A map's numbers are a summary of each panel. The cells themselves are too many for a page, and are in density.csv.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from dataprep.cpue.fields.tables import SpatialTables
from dataprep.cpue.inputs.records import NO_YEAR
from dataprep.cpue.options import CpueOptions
from dataprep.spatial.maps import Classes, Raster, atlas, dots, limits_of, sides
from estimation.report.sections import Chart
from estimation.report.sketch import BLUE, Mark, Points

_MOST_YEARS = 36
_MOST_DOTS = 6000  # in one figure


class SpatialCharts:
    def __init__(self, tables: SpatialTables, options: CpueOptions) -> None:
        self._tables = tables
        self._options = options
        self._surface = tables.surface
        self._space = space = tables.space
        self._labels = space.plane.axis_labels()
        self._limits = limits_of(np.vstack([space.of_records, space.of_places]))
        self._raster = Raster(space.of_places, *self._limits)
        self._years = self._surface.reference.years
        self._shown = _evenly(self._years.size, _MOST_YEARS)

    def of_the_stock(self, rate_label: str) -> Iterator[Chart]:
        yield self._mesh()
        yield from self._fields()

        density = self._by_year(np.exp(self._surface.log_rate))
        caption = f"{rate_label} in each cell of the grid, at the modes of the fields.{self._left_out()}"
        yield self._shaded("density", caption, density, Classes.of_amounts(np.array(list(density.values()))))

        errors = self._by_year(self._surface.se_log_rate)
        caption = (
            "The standard error of the log of that catch rate, which is about its CV while it is small. It is lowest "
            f"near the records that had a catch.{self._left_out()}"
        )
        yield self._shaded("density_error", caption, errors, Classes.of_errors(np.array(list(errors.values()))))
        if self._years.size > 1:
            yield self._centre_of_gravity()
            yield self._area_occupied()

    def of_residuals(self, residuals: pd.DataFrame) -> Iterator[Chart]:
        classes = Classes.about_zero(1)
        for part, design in self._surface.designs.items():
            own = residuals[residuals["part"] == part]
            points = self._space.of_records[design.rows]
            maps, values = {}, {}
            for year in np.intersect1d(self._years[self._shown], own["year"]):
                rows = np.flatnonzero(own["year"] == year)
                values[_title(year)] = own["residual"].to_numpy()[rows]
                rows = rows[_evenly(rows.size, _MOST_DOTS // self._shown.size)]
                maps[_title(year)] = dots(points[rows], own["residual"].to_numpy()[rows], classes)
            caption = (
                f"The quantile residuals of the {_spoken(part)} part, in standard deviations. If the model fits, red "
                f"and blue are mixed, with no patches of either. At most {_MOST_DOTS:,} records are shown."
            )
            yield self._chart(f"{part}.residual_map", caption, values, maps)

    def _mesh(self) -> Chart:
        space = self._space
        records = space.of_records[_evenly(len(space.of_records), _MOST_DOTS)]
        marks: list[Mark] = [Points(records[:, 0], records[:, 1], BLUE, 2), sides(space.mesh)]
        caption = (
            f"The mesh of {len(space.mesh.vertices):,} vertices, and the records of all years (points). Among the "
            f"records, a triangle's usual side is {space.plane.distance(space.spacing)}. The margin keeps the mesh's "
            "edge from affecting them."
        )
        if len(records) < len(space.of_records):
            caption += f" Of the {len(space.of_records):,} records, {len(records):,} are shown."
        drawing = atlas({"": marks}, *limits_of(space.mesh.vertices), self._labels)
        vertices = space.plane.table(space.mesh.vertices)
        return Chart("mesh", caption, vertices, str(vertices.columns[0]), self._labels[1], drawing=drawing)

    def _fields(self) -> Iterator[Chart]:
        for part, design in self._surface.designs.items():
            scale = "log odds of a catch" if design.part.response.is_presence else "log catch rate"
            for field in design.fields:
                at_places = self._surface.solution.values[f"{part}.{field.name}"] @ self._space.to_places.T
                caption = f"The {field.term.name} of the {_spoken(part)} part, on the scale of the {scale}."
                if field.years is None:
                    values = {"": at_places}
                else:
                    values = self._by_year(at_places)
                    caption += self._left_out()
                caption += " Red is above what the rest of the model expects, and blue below."
                yield self._shaded(
                    f"{part}.{field.name}_map", caption, values, Classes.about_zero(0.8 * at_places.std())
                )

    def _centre_of_gravity(self) -> Chart:
        caption = "The centre of gravity: the mean position of the fish on the grid (lines), with 95% limits (bands)."
        centre = self._tables.centre_on_plane()
        label = f"Position ({self._space.plane.coordinates.unit or 'units of the data'})"
        return Chart("centre_of_gravity", caption, centre, "year", label, panel="direction", from_zero=False)

    def _area_occupied(self) -> Chart:
        caption = (
            "The effective area occupied (line), with 95% limits (band): the ground that would hold the whole stock "
            "at the density in which the average fish lives. It falls as the fish crowd together."
        )
        unit = f"units of {self._options.area}" if self._options.area else "share of the grid"
        area = self._tables.area_occupied.rename(columns={"area": "estimate"})
        return Chart("area_occupied", caption, area, "year", f"Area occupied ({unit})")

    def _by_year(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {_title(self._years[place]): values[place] for place in self._shown}

    def _left_out(self) -> str:
        if self._shown.size == self._years.size:
            return ""
        return f" Of the {self._years.size} years, {self._shown.size} are shown."

    def _shaded(self, name: str, caption: str, values: Mapping[str, np.ndarray], classes: Classes) -> Chart:
        maps = {title: self._raster.shaded(each, classes) for title, each in values.items()}
        return self._chart(name, caption, values, maps)

    def _chart(
        self, name: str, caption: str, values: Mapping[str, np.ndarray], maps: Mapping[str, list[Mark]]
    ) -> Chart:
        rows = [(title or "all years", *np.quantile(each, [0, 0.5, 1])) for title, each in values.items()]
        summary = pd.DataFrame(rows, columns=["panel", "least", "median", "most"])
        return Chart(name, caption, summary, "panel", self._labels[1], drawing=atlas(maps, *self._limits, self._labels))


def _evenly(count: int, most: int) -> np.ndarray:
    """Places from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _title(year: int) -> str:
    return "" if year == NO_YEAR else str(year)


def _spoken(part: str) -> str:
    return part.replace("_", " ")
