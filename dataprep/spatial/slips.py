"""Find positions that are swapped, in another unit or of the wrong sign, by trying each slip in reverse."""

from collections.abc import Iterator

import numpy as np

from dataprep.spatial.coordinates import Coordinates
from estimation.tables import Table
from estimation.tables.listing import lines_of

_GAP = 5  # how many times as far from the middle a stray lies as all the others do
_VAST_GAP = 30
_NARROWEST = 200  # a region's length over its width


def check_spread(table: Table, rows: np.ndarray, positions: np.ndarray, coordinates: Coordinates) -> list[str]:
    """Of the positions on these rows of a table. Gives notes, or refuses what would leave the mesh useless."""
    points = _unwrapped(positions, coordinates, around=positions)
    notes = []
    is_stray, gap = _strays(points)
    if is_stray.any():
        where = f"{is_stray.sum():,} of the positions lie far from all the rest ({lines_of(table, rows[is_stray])})"
        others = points[~is_stray]
        for slip, mended in _mendings(positions[is_stray], coordinates):
            if _inside_box(_unwrapped(mended, coordinates, around=positions), others).mean() > 0.8:
                raise table.error(f"{where}. They seem to {slip}. Correct them, or leave those cells empty.")
        if gap > _VAST_GAP and is_stray.mean() < 0.1:
            raise table.error(f"{where}. Correct them, or leave those cells empty.")
        notes.append(f"{table.source}: {where}. The mesh stretches to hold them. Correct any that is a slip.")

    width, height = np.ptp(points, axis=0)
    if max(width, height) > _NARROWEST * min(width, height):
        raise table.error(
            f'"{coordinates.east}" spans {width:g} and "{coordinates.north}" {height:g}, which is a line and no area. '
            "Give both in the same unit."
        )
    return notes


def check_overlap(table: Table, positions: np.ndarray, of_records: np.ndarray, coordinates: Coordinates) -> None:
    """The positions of a grid or a mesh should lie where the records do."""
    records = _unwrapped(of_records, coordinates, around=of_records)
    points = _unwrapped(positions, coordinates, around=of_records)
    as_given = _shared_area(points, records)
    spans = f"Its positions span {_box_in_words(positions)}, and the records' span {_box_in_words(of_records)}."
    for slip, mended in _mendings(positions, coordinates):
        if _shared_area(_unwrapped(mended, coordinates, around=of_records), records) > 0.05 + 10 * as_given:
            raise table.error(f"beside those of the records, its positions seem to {slip}. {spans} Correct them.")
    if not _inside_box(points, records, margin=1).any() and not as_given:
        raise table.error(f"it lies far from every record. {spans} Give both the same unit and projection.")


def _mendings(positions: np.ndarray, coordinates: Coordinates) -> Iterator[tuple[str, np.ndarray]]:
    east, north = coordinates.names
    yield f'have "{east}" and "{north}" swapped', positions[:, ::-1]
    yield f'have the wrong sign in "{east}"', positions * [-1, 1]
    yield f'have the wrong sign in "{north}"', positions * [1, -1]
    if not coordinates.are_degrees:
        yield "be in the wrong unit, such as metres for kilometres", positions / 1000
        yield "be in the wrong unit, such as kilometres for metres", positions * 1000


def _strays(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Those beyond the widest gap in the farther half of the distances from the middle, and that gap as a ratio."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    farther = np.unique(distances[(distances >= np.median(distances)) & (distances > 0)])
    gaps = farther[1:] / farther[:-1]
    if not (gaps > _GAP).any():
        return np.zeros(len(points), dtype=bool), 1.0
    return distances > farther[gaps.argmax()], float(gaps.max())


def _unwrapped(positions: np.ndarray, coordinates: Coordinates, around: np.ndarray) -> np.ndarray:
    """With longitudes that run on across the date line."""
    if not coordinates.are_degrees:
        return positions
    middle = np.angle(np.exp(1j * np.radians(around[:, 0])).mean(), deg=True)
    return np.column_stack([(positions[:, 0] - middle + 180) % 360, positions[:, 1]])


def _inside_box(points: np.ndarray, others: np.ndarray, margin: float = 0.1) -> np.ndarray:
    room = margin * np.ptp(others, axis=0).max()
    return ((others.min(axis=0) - room <= points) & (points <= others.max(axis=0) + room)).all(axis=1)


def _shared_area(first: np.ndarray, second: np.ndarray) -> float:
    """That which their two boxes have in common, as a share of the larger."""
    low = np.maximum(first.min(axis=0), second.min(axis=0))
    high = np.minimum(first.max(axis=0), second.max(axis=0))
    larger = max(np.ptp(first, axis=0).prod(), np.ptp(second, axis=0).prod())
    return float((high - low).clip(min=0).prod() / larger)


def _box_in_words(positions: np.ndarray) -> str:
    (west, south), (east, north) = positions.min(axis=0), positions.max(axis=0)
    return f"{west:g} to {east:g} by {south:g} to {north:g}"
