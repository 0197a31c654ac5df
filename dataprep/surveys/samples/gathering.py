"""Gather the tables of each year into tables of all years, and say what is doubtful in them."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from dataprep.biology.strata import doubts_by_year
from dataprep.surveys.columns import sorted_labels
from dataprep.surveys.options import SampleOptions
from dataprep.surveys.samples.tables import MOST_CELLS
from estimation.tables import runs
from estimation.tables.listing import some_of

Labels = dict[str, Any]

logger = logging.getLogger(__name__)


class Gathering:
    """`keys` are the year and the columns of `by`."""

    def __init__(self, options: SampleOptions) -> None:
        self.keys = ["year", *options.by]
        self._options = options
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._gaps: list[dict[str, float]] = []

    def each_group(self, rows: pd.DataFrame) -> Iterator[tuple[Labels, pd.DataFrame]]:
        """In order, with a note of the progress."""
        groups = rows.sort_values(self.keys, key=sorted_labels, kind="stable").groupby(self.keys, sort=False)
        for done, (values, group) in enumerate(groups):
            logger.info("%s", " ".join(map(str, values)), extra={"share_done": done / len(groups)})
            yield dict(zip(self.keys, values, strict=True)), group

    def add(self, labels: Labels, tables: Mapping[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            self._parts[name].append(pd.DataFrame(labels, table.index).join(table))

    def add_key_gaps(self, labels: Labels, gaps: dict[str, float]) -> None:
        if gaps:
            self._gaps.append({"year": labels["year"]} | gaps)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: pd.concat(parts, ignore_index=True) for name, parts in self._parts.items()}

    def notes(self) -> list[str]:
        notes = []
        if self._gaps:
            gaps = pd.DataFrame(self._gaps).set_index("year")
            if self._options.fill_key:
                notes += doubts_by_year(gaps)
            elif gaps["filled_share"].any():
                share = gaps["filled_share"].max()
                notes.append(
                    f"Up to {share:.1%} of a year's fish are in length bins with no aged fish, and have no age."
                )
        if any(table.empty for axis in ("length", "age") for table in self._parts.get(f"{axis}_covariance", ())):
            notes.append(
                f"A year with fish in over {MOST_CELLS} cells has no covariance. For one, give a larger width."
            )
        return notes

    def named(self, rows: pd.DataFrame) -> str:
        """The years of these rows, with their other labels if they have any."""
        if len(self.keys) == 1:
            return runs(rows["year"])
        distinct = rows[self.keys].drop_duplicates().to_dict("records")
        return some_of([" ".join(f"{name} {label}" for name, label in row.items())[len("year ") :] for row in distinct])
