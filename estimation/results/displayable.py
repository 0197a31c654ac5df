"""How any result shows itself in a terminal or a notebook."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from estimation.errors import InputError, suggest
from estimation.report.sections import Chart
from estimation.results.saved.contents import explaining_misfits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Summary(str):
    """Text that a terminal prints and a notebook formats."""

    head: str
    table: pd.DataFrame
    _notes: list[str]
    _html: str

    def __new__(cls, head: str, notes: Sequence[str], table: pd.DataFrame) -> "Summary":
        style: dict[str, Any] = {"index": False, "na_rep": "", "float_format": "{:.5g}".format}
        summary = super().__new__(cls, "\n".join([head, *notes, "", table.to_string(**style)]))
        summary.head, summary.table = head, table
        summary._notes = list(notes)
        items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
        summary._html = f"<p><strong>{html.escape(head)}</strong></p><ul>{items}</ul>{table.to_html(**style)}"
        return summary

    def __reduce__(self) -> tuple[Any, ...]:
        return Summary, (self.head, self._notes, self.table)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


class Displayable(ABC):
    _loaded_from: Path | None = None  # the saved fit that its values came from

    @property
    @abstractmethod
    def converged(self) -> bool: ...

    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    def charts(self) -> list[Chart]: ...

    def plot(self, name: str | None = None) -> "Figure":
        """The main figure, or the one of that name among `charts()`."""
        from matplotlib import pyplot

        from estimation.report.figures import draw

        with explaining_misfits(self._loaded_from):
            charts = {chart.name: chart for chart in self.charts()}
        if not charts:
            raise InputError("This result has no figure. Its summary() says why.")
        if name is not None and name not in charts:
            raise InputError(f'There is no plot "{name}". {suggest(name, charts)}')
        with explaining_misfits(self._loaded_from):
            return draw(charts[name or next(iter(charts))], pyplot.figure(), converged=self.converged)

    def _meanings(self) -> dict[str, str]:
        """The quantities of its summary in words, with their units."""
        return {}

    def __repr__(self) -> str:
        return f"<{self.summary().head}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
