"""Name the first few of many things in a message, and count the rest."""

from collections.abc import Collection
from itertools import islice

import numpy as np
import pandas as pd

from estimation.tables.table import Table

_MOST_NAMED = 5


def some_of(items: Collection[object], most: int = _MOST_NAMED) -> str:
    """Such as "a, b, c and 4 more"."""
    named = ", ".join(str(item) for item in islice(items, most))
    if len(items) > most:
        return f"{named} and {len(items) - most} more"
    return named


def lines_of(table: Table, places: np.ndarray | pd.Index, most: int = _MOST_NAMED) -> str:
    """Such as "lines 4, 9", for these places in a table."""
    word = "line" if table.labels.name == "line" else "row"
    return f"{word}{'s' * (len(places) > 1)} {some_of(table.labels[places], most)}"
