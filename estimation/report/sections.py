"""What a result offers to the report. Charts are declared here, as data, and drawn elsewhere."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from estimation.report.sketch import Sketch


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure and its numbers.

    The columns of `data` say what is drawn against `x`: "estimate" a line, "lower" and "upper" its band,
    "observed" points, "observed_lower" and "observed_upper" their bars, and "residual" bubbles at (`x`, `y`).
    There is a panel for each value of the column `panel`, and a colour for each value of the column `group`.
    `level` is a height to mark with a line.
    A figure that fits none of this has a `drawing`: its sketch, or a function that fills a Matplotlib figure.
    """

    name: str
    caption: str
    data: pd.DataFrame
    x: str
    y_label: str
    y: str | None = None
    panel: str | None = None
    group: str | None = None
    from_zero: bool = True
    x_label: str | None = None
    drawing: Sketch | Callable[[Any], None] | None = None
    same_scale: bool = False
    level: float | None = None

    def numbers(self) -> pd.DataFrame:
        """The columns that are drawn."""
        marks = (
            ["residual"] if self.y else ["estimate", "lower", "upper", "observed", "observed_lower", "observed_upper"]
        )
        drawn = dict.fromkeys(name for name in (self.panel, self.group, self.x, self.y, *marks) if name in self.data)
        return self.data if self.drawing else self.data[list(drawn)]


@dataclass(frozen=True, eq=False)
class Chapter:
    """A heading of the report, with what stands under it. One that `is_input` comes before the stages."""

    title: str
    converged: bool
    charts: Sequence[Chart]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    verdicts: Sequence[Any] = ()
    folder: str = ""
    is_input: bool = False


class Section(Protocol):
    @property
    def title(self) -> str: ...
    @property
    def converged(self) -> bool: ...
    @property
    def warnings(self) -> Sequence[str]: ...
    def facts(self) -> dict[str, Any]: ...
    def tables(self) -> dict[str, pd.DataFrame]: ...
    def charts(self) -> list[Chart]: ...


def snapshot(section: Section) -> dict[str, Any]:
    """What a section shows, as plain values. A chart loses its `drawing`, which is made again from its data."""
    return {
        "title": section.title,
        "warnings": list(section.warnings),
        "facts": section.facts(),
        "tables": section.tables(),
        "charts": [vars(chart) | {"drawing": None} for chart in section.charts()],
        "verdicts": [verdict._asdict() for verdict in getattr(section, "verdicts", ())],
    }


def by_name(inputs: Mapping[Path, str]) -> dict[str, str]:
    """Paths from the inputs' common folder, so that outputs reveal nothing of the machine that made them."""
    paths = [path.absolute() for path in inputs]
    shared = [parent for parent in paths[0].parents if all(parent in path.parents for path in paths)] if paths else []
    return {
        (path.relative_to(shared[0]) if shared else path).as_posix(): digest
        for path, digest in zip(paths, inputs.values(), strict=True)
    }


NOT_CONVERGED = "NOT CONVERGED"
BUBBLES = "Filled circles are above zero and open ones below; area shows size."


def marked(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """A table from a fit that did not converge says so on every row, wherever the row is pasted."""
    return table if converged else table.assign(warning=NOT_CONVERGED)
