"""What follows from a fit, such as its advice or a diagnostic."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from estimation.report.sections import Chart, marked
from estimation.results.displayable import Displayable
from estimation.results.result import Result


class Analysis(Displayable):
    """It holds only values, so a saved fit can keep it. `name` is that of its folder, and `converged` is the fit's."""

    def __init__(
        self,
        fit: Result,
        name: str,
        title: str,
        tables: Mapping[str, pd.DataFrame],
        charts: Iterable[Chart],
        warnings: Iterable[str],
        facts: Mapping[str, Any],
    ) -> None:
        self._fit, self.name, self.title = fit, name, title
        self._tables = {key: marked(table, fit.converged) for key, table in tables.items()}
        self._charts, self.warnings, self._facts = list(charts), list(warnings), dict(facts)

    @property
    def converged(self) -> bool:
        return self._fit.converged

    def facts(self) -> dict[str, Any]:
        """The figures of summary.json."""
        return dict(self._facts)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tidy tables that `save` writes, by name."""
        return dict(self._tables)

    def charts(self) -> list[Chart]:
        return list(self._charts)

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Save the fit, as its own `save` does, with this among its tables and in its report."""
        self._fit._save(Path(folder), {**self._fit._analyses, self.name: self}, report=report)
