"""Say when the fields do not suit their mesh or the region, or when the index rests on ground unlike any record's."""

from collections.abc import Iterator, Mapping

import numpy as np

from dataprep.cpue.fields.density import ANISOTROPY, ranges_of
from dataprep.cpue.fields.space import Space
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.regression.surface import Surface
from dataprep.spatial.geometry import distance_to_nearest
from estimation.engine import Finding

_VANISHED = 0.01  # an SD, on the scale of the link
_FAR_BEYOND = 0.25  # of the span of a covariate in the records
_NOTABLE_SHARE = 0.05  # of a year's index
_MUCH_OF_THE_INDEX = 0.2


def with_ranges_explained(findings: list[Finding], surface: Surface, space: Space) -> list[Finding]:
    """A range that is out of scale is the cause of the engine's warnings about it, and takes their place.

    The range or the correlation of a field that has vanished means nothing, and needs no warning of its own.
    """
    values = surface.solution.values
    explained: set[str] = set()
    causes = []
    for part, design in surface.designs.items():
        sds = {field.name: f"{part}.sd_{field.name}" for field in design.fields}
        vanished = [name for name, sd in sds.items() if values[sd] < _VANISHED]
        explained |= {f"{part}.rho_{name}" for name in vanished}
        if len(vanished) == len(sds):
            explained.add(f"{part}.range")
        elif message := _range_out_of_scale(part, values, space):
            standing = [sd for name, sd in sds.items() if name not in vanished]
            causes.append(Finding("range", message, (f"{part}.range", *standing)))
            explained |= {*causes[-1].parameters, f"{ANISOTROPY}[h1]", f"{ANISOTROPY}[h2]"}
    others = [each for each in findings if each.fatal or not each.parameters or not explained >= set(each.parameters)]
    return [*others, *causes]


def _range_out_of_scale(part: str, values: Mapping[str, np.ndarray], space: Space) -> str | None:
    shortest, longest = ranges_of(part, values)
    distance = space.plane.distance
    subject = f"In the {part.replace('_', ' ')} part, the range"
    if space.is_anisotropic:
        subject += " in one direction"
    if shortest < space.spacing:
        return (
            f"{subject} is {distance(shortest)}, which is below the mesh's spacing of {distance(space.spacing)}. The "
            "range and the SDs then depend on the mesh. Fit again with more knots in the setting mesh, and see that "
            "the index stays the same. If the range still falls, the catches have little pattern at this scale."
        )
    if longest > space.length:
        return (
            f"{subject} is {distance(longest)}, which is beyond the region's length of {distance(space.length)}. The "
            "fields are then little more than a slope, and the range and the SDs are poorly known. Put the "
            "coordinates in the formula to take up a slope, and see whether the fields are still needed."
        )
    return None


def covariate_notes(surface: Surface, records: Records) -> Iterator[str]:
    reference = surface.reference
    places = reference.cells.iloc[: reference.weights.size]
    numbers = records.columns.select_dtypes(float).columns
    for name in [name for name in numbers if name in places and name not in reference.held]:
        low, high = records.columns[name].agg(["min", "max"])
        values = places[name].to_numpy()
        beyond = np.maximum(low - values, values - high) / (high - low)
        share = surface.shares[:, beyond > 0].sum(axis=1).max()
        if beyond.max() > _FAR_BEYOND or share > _NOTABLE_SHARE:
            yield (
                f'The index is extrapolated in {np.sum(beyond > 0):,} cells of the grid, where "{name}" reaches '
                f"{values[beyond.argmax()]:g} and so lies outside the records' range of {low:g} to {high:g}. They hold "
                f"up to {share:.1%} of a year's index. If that matters, remove them, or hold their values within that "
                "range."
            )


def unsampled_notes(surface: Surface, space: Space) -> Iterator[str]:
    """Beyond the range, a field knows nothing of the records, and falls back on its mean."""
    ranges = [ranges_of(part, surface.solution.values)[1] for part, design in surface.designs.items() if design.fields]
    if not ranges:
        return
    reach = max(*ranges, 2 * space.spacing)
    is_far = distance_to_nearest(space.of_places, space.of_records) > reach
    share = surface.shares[:, is_far].sum(axis=1).max()
    if share > _MUCH_OF_THE_INDEX:
        yield (
            f"{is_far.sum():,} cells of the grid lie over {space.plane.distance(reach)} from any record, where the "
            f"fields say nothing. They hold up to {share:.0%} of a year's index. Cut the grid to the sampled ground."
        )
