"""How a stock file names a table."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import pandas as pd
from pydantic import ConfigDict, model_validator

from dataprep.tables.options import ReadOptions
from dataprep.workup.stages import STAGES
from estimation.errors import suggest
from estimation.settings import SettingError
from estimation.stock.schema.inputs import Where
from estimation.tables import Table
from estimation.tables.spellings import as_label


class StageName(NamedTuple):
    heading: str
    name: str

    def __str__(self) -> str:
        return f"[{self.heading}.{self.name}]"


class Reference(ReadOptions):
    """Where a table comes from: a file, with the settings for reading it, or one of the stock file's stages.

    Each heading in the table of stages is a further key, whose value is the name of a stage.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, str]

    file: str | None = None
    where: dict[str, str | float] = {}  # noqa: RUF012 - pydantic copies a default
    columns: dict[str, str] = {}  # noqa: RUF012
    source: str | None = None
    gives: str | None = None
    covariance: bool = True

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return super().defaults() | dict.fromkeys(STAGES)

    @classmethod
    def of(cls, given: Any) -> Self:
        """A file's name is short for `{ file = ... }`."""
        if isinstance(given, str):
            return cls.parse({"file": given})
        return cls.parse(given)

    @property
    def stage(self) -> StageName | None:
        for heading, name in self.__pydantic_extra__.items():
            return StageName(heading, name)
        return None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        is_file = self.file is not None
        if is_file + len(self.__pydantic_extra__) != 1:
            raise ValueError(f"give exactly one of {_listed(['file', *STAGES], 'and')}.")
        for key in ReadOptions.model_fields:
            self.refuse(key, not is_file, "it applies only to a file")
        has_sources = self.stage is not None and STAGES[self.stage.heading].has_sources
        with_sources = [f"[{stage.heading}.NAME]" for stage in STAGES.values() if stage.has_sources]
        self.refuse("source", not has_sources, f"it applies only to the result of {_listed(with_sources, 'or')}")
        self.refuse("gives", is_file, "it applies only to the result of a stage")
        self.refuse("covariance", is_file, "for an index, it belongs beside table")
        return self

    @property
    def labels_wanted(self) -> Where:
        return tuple((column, as_label(label)) for column, label in self.where.items())

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions.model_construct(**{key: getattr(self, key) for key in ReadOptions.model_fields})

    def select(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows that are wanted of the file, with its columns renamed."""
        for name, wanted in self.where.items():
            frame = frame[_rows_with(Table(frame, ""), name, wanted).to_numpy()]
        return self.renamed(frame)

    def renamed(self, frame: pd.DataFrame) -> pd.DataFrame:
        table = Table(frame, "")
        renamed = {_heading(table, column): name for name, column in self.columns.items()}
        displaced = [column for name in self.columns if (column := table.find(name)) and column not in renamed]
        frame = frame.drop(columns=displaced).rename(columns=renamed)
        spellings = frame.attrs.get("spellings", {})
        frame.attrs["spellings"] = {renamed.get(old, old): spellings[old] for old in spellings if old not in displaced}
        return frame


def _listed(words: Iterable[str], conjunction: str) -> str:
    *others, last = words
    if not others:
        return last
    return f"{', '.join(others)} {conjunction} {last}"


def _heading(table: Table, name: str) -> str:
    return name if name in table.frame else table.require(name)


def _rows_with(table: Table, name: str, wanted: str | float) -> pd.Series:
    """Text must match as it was typed. A number matches any spelling of itself, unless those are different codes."""
    column = _heading(table, name)
    labels = table.as_typed(column)
    matches = labels == wanted
    if not isinstance(wanted, str):
        matches = pd.to_numeric(labels, errors="coerce") == wanted
    if not matches.any():
        choices = suggest(as_label(wanted), labels.dropna().unique()[:30])
        raise SettingError(("where", name), f'no row has "{as_label(wanted)}". {choices}')
    spelled = labels[matches].unique()
    if len(spelled) > 1 and not pd.api.types.is_numeric_dtype(table.frame[column]):
        problem = f'both "{spelled[0]}" and "{spelled[1]}" are this number. Give the one that you mean, in quotes.'
        raise SettingError(("where", name), problem)
    return matches
