"""One assumption in words."""

from collections.abc import Sequence
from typing import NamedTuple


class Row(NamedTuple):
    """A line of assumptions.csv. `is_given` says that the user chose it."""

    assumption: str
    value: str
    is_given: bool


def in_words(years: Sequence[int]) -> str:
    if len(years) == 1:
        return str(years[0])
    return f"{years[0]} to {years[-1]}"
