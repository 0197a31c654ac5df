"""A result that is worked out from records by arithmetic, with no model to fit. It needs no PyTorch."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from estimation.errors import InputError
from estimation.report.sections import Chapter, Section, by_name
from estimation.results.displayable import Displayable
from estimation.results.folder import save
from estimation.results.saved.archive import State
from estimation.results.saved.contents import explaining_misfits
from estimation.settings import Settings


class Records(NamedTuple):
    """What a result was worked out from: the user's tables by name, and the options that were given."""

    tables: Mapping[str, pd.DataFrame]
    options: Mapping[str, Any]

    @property
    def files(self) -> dict[Path, str]:
        """The SHA-256 of each file that a table came from."""
        read = [table.attrs for table in self.tables.values() if "sha256" in table.attrs]
        return {Path(attrs["source"]): attrs["sha256"] for attrs in read}


class Tabulation(Displayable):
    """Tables that follow from records by a stated rule. It is shown, saved and reopened as a fit is.

    Attributes
    ----------
    warnings
        What was left out, filled in or is in doubt.
    """

    _kind: str  # its name in a saved fit
    _fits_a_model = False

    def __init__(
        self,
        title: str,
        records: Records,
        tables: Mapping[str, pd.DataFrame],
        facts: Mapping[str, Any],
        notes: Sequence[str],
    ) -> None:
        self.title = title
        self.warnings = list(notes)
        self._records = records
        self._tables = dict(tables)
        self._facts = dict(facts)
        self._inputs = records.files

    @property
    def converged(self) -> bool:
        """Always, since nothing is searched for."""
        return True

    def facts(self) -> dict[str, Any]:
        """The figures of summary.json."""
        return dict(self._facts)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tidy tables that `save` writes, by name."""
        return {name: table.copy() for name, table in self._tables.items()}

    def inputs(self) -> dict[str, pd.DataFrame]:
        """The tables that a stock can take, each under the key of the stock file that takes it."""
        offered = {}
        for key, table in self._offered().items():
            offered[key] = table.reset_index(drop=True)
            offered[key].attrs["source"] = f'the {key} of "{self.title}"'
        return offered

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write the tables, summary.json and fit.zip, and report.html unless `report` is False."""
        with explaining_misfits(self._loaded_from):
            save(Path(folder), self.title, self, {}, self._inputs, report=report)

    @property
    def _analyses(self) -> dict[str, Section]:
        return {}

    def _warn_unless_converged(self, stacklevel: int) -> None:
        """There is never cause to."""

    @abstractmethod
    def _offered(self) -> dict[str, pd.DataFrame]: ...

    @abstractmethod
    def _until(self, last: int) -> "Tabulation":
        """The same, from the records up to a year."""

    def _state(self, analyses: Mapping[str, Section]) -> State:
        return {
            "kind": self._kind,
            "yearclass": version("yearclass"),
            "title": self.title,
            "findings": [{"kind": "data", "message": note, "parameters": [], "fatal": False} for note in self.warnings],
            "inputs": by_name(self._inputs),
            "settings": self._settings(),
            "diagnostics": {},
            "given_tables": self._records.tables,
            "options": self._records.options,
            "tables": self._tables,
            "facts": self._facts,
            "series": self._series(),
        }

    def _reinstate(self, state: State) -> None:
        self._inputs = {Path(name): digest for name, digest in state["inputs"].items()}

    def _series(self) -> pd.DataFrame | None:
        """Yearly estimates with limits, for a comparison of runs."""
        return None

    def _settings(self) -> dict[str, Any]:
        return {**self._records.tables, **self._records.options}

    def _chapters(self) -> list[Chapter]:
        return []


AnyTabulation = TypeVar("AnyTabulation", bound=Tabulation)


def records_of(tables: Mapping[str, Any], options: Settings, kind: type[Settings], *required: str) -> Records:
    """With those of this kind of options that differ from their defaults.

    The tables are copied, so that a later edit of the caller's does not reach a peel or the saved result.
    """
    given = {name: table for name, table in tables.items() if table is not None or name in required}
    for name, table in given.items():
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"{name} should be a DataFrame, such as read_table gives, and not {type(table).__name__}.")
    chosen = options.model_dump(include=set(kind.model_fields) - set(tables), exclude_defaults=True)
    return Records({name: table.copy() for name, table in given.items()}, chosen)


def restore_tabulation(kind: type[AnyTabulation], state: State) -> AnyTabulation:
    """The saved tables stand as they were, so a later release shows the same numbers."""
    notes = [finding["message"] for finding in state["findings"]]
    records = Records(state["given_tables"], state["options"])
    result = kind(state["title"], records, state["tables"], state["facts"], notes)
    result.summary()  # a missing table or fact is better found here than when it is first shown
    result.inputs()
    return result
