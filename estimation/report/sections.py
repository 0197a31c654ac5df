"""What a result offers to the report. Charts are declared here, as data, and drawn elsewhere."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure and its numbers.

    The columns of `data` say what is drawn against `x`: "estimate" a line, "lower" and "upper" its band,
    "observed" points, "observed_lower" and "observed_upper" their bars, and "residual" bubbles at (`x`, `y`).
    There is a panel for each value of the column `panel`, and a colour for each value of the column `group`.
    A figure that fits none of this has a `drawing`: a function that fills a Matplotlib figure.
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
    drawing: Callable[[Any], None] | None = None
    same_scale: bool = False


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


NOT_CONVERGED = "NOT CONVERGED"


def marked(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """A table from a fit that did not converge says so on every row, wherever the row is pasted."""
    return table if converged else table.assign(warning=NOT_CONVERGED)
