"""Tell a column of codes that happen to look like numbers, such as 44E3, 007 and 27.10, from one of numbers."""

import re
from collections.abc import Sequence

from estimation.tables.headings import names_a_label, names_a_quantity

#: Programs write scientific notation with one digit before the point, or with a sign in the exponent.
_RECTANGLE = re.compile(r"\n\d{2,}[eE]\d+(?=\n)")
#: With a leading zero, or with more digits than a float can hold.
_SERIAL = re.compile(r"\n(?:0\d+|\d{16,})\n")
_SUBAREA = re.compile(r"[1-9]\d*\.[1-9]\d?")
_ICES_SUBAREAS = 14


def are_codes(heading: str, cells: Sequence[str]) -> bool:
    """`cells` are a column's distinct cells."""
    if names_a_quantity(heading):
        return False
    cells = [cell for cell in cells if cell and cell[:2] != "-9"]  # a code for a missing value is evidence of neither
    column = "\n".join(["", *cells, ""])  # one search is far quicker than one for each cell
    if _SERIAL.search(column):
        return "".join(cells).isalnum()
    if rectangles := _RECTANGLE.findall(column):
        return names_a_label(heading) or len(rectangles) >= len(cells) / 2
    return _are_subareas(heading, cells)


def are_areas(heading: str, cells: Sequence[str]) -> bool:
    """Labels such as 27.4, whose point is no decimal mark."""
    return names_a_label(heading) and not re.search(r"[^\d. ]|\.\d{3}", " ".join(cells))


def _are_subareas(heading: str, cells: Sequence[str]) -> bool:
    """In 27.1, 27.2 and 27.10, the part after the point counts up from one. A measurement's decimals do not."""
    if not all(map(_SUBAREA.fullmatch, cells)):
        return False
    tens = [cell for cell in cells if cell.endswith("0")]
    if not tens:
        return False
    parts = {int(cell.partition(".")[2]) for cell in cells}
    counts_up = min(parts) < 10 and max(parts) <= max(_ICES_SUBAREAS, 2 * len(parts))
    has_twins = not {cell.removesuffix("0") for cell in tens}.isdisjoint(cells)
    if names_a_label(heading):
        return counts_up or has_twins
    return counts_up and has_twins
