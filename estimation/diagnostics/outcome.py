"""What every diagnostic returns."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from estimation.report.sections import NOT_CONVERGED, Chart
from estimation.results.analysis import Analysis
from estimation.results.displayable import Summary
from estimation.results.result import Result


class Verdict(NamedTuple):
    """One check, its value, what would pass, and the chart that shows it. `passed` is None if it cannot be judged."""

    check: str
    value: float
    wanted: str
    passed: bool | None
    chart: str | None = None


class Diagnostic(Analysis):
    """Tables, figures and verdicts about a fit. `diagnostic["name"]` is one of its `tables()`.

    `converged` is that of the fit. A refit that failed is named in `warnings`, and is in no average.
    """

    def __init__(
        self,
        fit: Result,
        name: str,
        title: str,
        tables: Mapping[str, pd.DataFrame],
        charts: Iterable[Chart] = (),
        verdicts: Iterable[Verdict] = (),
        warnings: Iterable[str] = (),
        facts: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(fit, name, title, tables, charts, warnings, facts or {})
        self.verdicts = list(verdicts)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"There is no table {name!r}. The tables are: {', '.join(self._tables)}.")
        return self._tables[name]

    def summary(self) -> Summary:
        """With the verdicts, or else the first table."""
        verdicts = pd.DataFrame(self.verdicts, columns=Verdict._fields).drop(columns="chart")
        head = f"{self.title}: {self._fit.title}{'' if self.converged else f' ({NOT_CONVERGED})'}."
        notes = [*self.warnings, *filter(None, [self._facts.get("note")])]
        return Summary(head, notes, verdicts if self.verdicts else next(iter(self._tables.values()), verdicts))


def slug(title: str) -> str:
    """A name that suits a folder."""
    return "".join(each if each.isalnum() else "_" for each in title.lower()).strip("_")
