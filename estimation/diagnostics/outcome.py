"""What every diagnostic returns."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from estimation.report.sections import NOT_CONVERGED, Chart, marked
from estimation.report.shown import Shown, Summary
from estimation.result import Result


class Verdict(NamedTuple):
    """One check, its value, what would pass, and the chart that shows it. `passed` is None if it cannot be judged."""

    check: str
    value: float
    wanted: str
    passed: bool | None
    chart: str | None = None


class Diagnostic(Shown):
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
        self._fit, self.name, self.title = fit, name, title
        self._tables = {key: marked(table, fit.converged) for key, table in tables.items()}
        self._charts, self._facts = list(charts), dict(facts or {})
        self.verdicts, self.warnings = list(verdicts), list(warnings)

    @property
    def converged(self) -> bool:
        return self._fit.converged

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"There is no table {name!r}. The tables are: {', '.join(self._tables)}.")
        return self._tables[name]

    def facts(self) -> dict[str, Any]:
        return dict(self._facts)

    def tables(self) -> dict[str, pd.DataFrame]:
        return dict(self._tables)

    def charts(self) -> list[Chart]:
        return list(self._charts)

    def summary(self) -> Summary:
        """With the verdicts, or else the first table."""
        verdicts = pd.DataFrame(self.verdicts, columns=Verdict._fields).drop(columns="chart")
        head = f"{self.title}: {self._fit.title}{'' if self.converged else f' ({NOT_CONVERGED})'}."
        return Summary(head, self.warnings, verdicts if self.verdicts else next(iter(self._tables.values()), verdicts))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the fit's tables and report, with this diagnostic."""
        self._fit._save(Path(folder), {**self._fit._sequels, self.name: self})


def slug(title: str) -> str:
    """A name that suits a folder."""
    return "".join(each if each.isalnum() else "_" for each in title.lower()).strip("_")
