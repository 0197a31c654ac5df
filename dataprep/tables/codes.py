"""Tell a column of codes that happen to look like numbers, such as 44E3, 007 and 27.10, from one of numbers."""

import re
from collections.abc import Sequence

from estimation.tables.headings import names_a_label, names_a_quantity

#: Programs write scientific notation with one digit before the point, or with a sign in the exponent.
_RECTANGLE = re.compile(r"\d{2,}[eE]\d+")
_PADDED = re.compile(r"0\d+")
_TOO_LONG = re.compile(r"\d{16,}")  # a float would lose its last digits
_SUBAREA = re.compile(r"[1-9]\d*\.([1-9]\d?)")
_ICES_SUBAREAS = 14


def are_codes(heading: str, cells: Sequence[str]) -> bool:
    """`cells` are a column's distinct filled cells, each of which could be read as a number."""
    if names_a_quantity(heading):
        return False
    cells = [cell for cell in cells if not cell.startswith("-9")]  # a code for a missing value is evidence of neither
    if any(_PADDED.fullmatch(cell) or _TOO_LONG.fullmatch(cell) for cell in cells):
        return all(cell.isalnum() for cell in cells)
    rectangles = sum(bool(_RECTANGLE.fullmatch(cell)) for cell in cells)
    if rectangles:
        return names_a_label(heading) or rectangles >= len(cells) / 2
    return _are_subareas(heading, cells)


def _are_subareas(heading: str, cells: Sequence[str]) -> bool:
    """In 27.1, 27.2 and 27.10, the part after the point counts up from one. A measurement's decimals do not."""
    matches = [_SUBAREA.fullmatch(cell) for cell in cells]
    parts = {int(match[1]) for match in matches if match}
    tens = [cell for cell in cells if cell.endswith("0")]
    if not tens or not all(matches):
        return False
    counts_up = min(parts) < 10 and max(parts) <= max(_ICES_SUBAREAS, 2 * len(parts))
    has_twins = not {cell.removesuffix("0") for cell in tens}.isdisjoint(cells)
    if names_a_label(heading):
        return counts_up or has_twins
    return counts_up and has_twins
