"""A stock's data, as arrays over its years and ages."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimation.settings import Key, SettingError
from estimation.stock.inputs import Part
from estimation.tables import Table


@dataclass(eq=False)
class Aligned:
    """A stock's tables as arrays, under the paths of their settings.

    Attributes:
        lengths: The lower edges of the length bins; none without a growth curve.
        spans: The ages that each fleet, survey and observation covers.
        stages: The fits that prepared any of the tables.
        exact: The catches that F is solved to match, which need no errors.
        errors: For values that carry a stage's errors, that fit and their places in its covariance.
        inputs: The SHA-256 of each file that a table came from.
        notes: What was passed over in each table, or looked doubtful.
    """

    years: range
    ages: range
    lengths: np.ndarray
    n_sexes: int
    arrays: dict[Key, Any] = field(default_factory=dict)
    spans: dict[Key, range] = field(default_factory=dict)
    stages: dict[str, Any] = field(default_factory=dict)
    exact: set[Key] = field(default_factory=set)
    errors: dict[Key, tuple[Any, np.ndarray]] = field(default_factory=dict)
    inputs: dict[Path, str] = field(default_factory=dict)
    notes: dict[Key, list[str]] = field(default_factory=dict)

    @property
    def midpoints(self) -> np.ndarray:
        """The last bin is as wide as the one before."""
        widths = np.diff(self.lengths)
        return self.lengths + np.r_[widths, widths[-1:]] / 2

    def require_lengths(self, *key: str | int) -> None:
        if not self.lengths.size:
            raise SettingError(key, "lengths need a growth curve. Add [biology.growth].")

    def table(self, source: pd.DataFrame | Part, key: Key) -> Table:
        name = ".".join(map(str, key))
        if isinstance(source, Part):
            if source.fit not in self.stages.values():
                self.stages["_".join(map(str, key[1:]))] = source.fit
            source = source.table()
        table = Table(source, name)
        table.stock_years = self.years
        self.inputs |= table.inputs
        self.notes[key] = table.notes  # the list grows as the table's columns are taken
        return table

    def all_notes(self) -> list[str]:
        """Each once, though one file may give several tables."""
        return list(dict.fromkeys(note for notes in self.notes.values() for note in notes))
