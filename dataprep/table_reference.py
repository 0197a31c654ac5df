"""How a stock file names a table."""

from typing import Self

import pandas as pd
from pydantic import model_validator

from estimation.errors import suggest
from estimation.settings import SettingError, Settings
from estimation.tables import Table


class Reference(Settings):
    """Where a table comes from: a file, or one of the stock file's stages."""

    file: str | None = None
    sheet: str | None = None
    where: dict[str, str | float] = {}  # noqa: RUF012 - pydantic copies a default
    columns: dict[str, str] = {}  # noqa: RUF012
    smooth: str | None = None
    cpue: str | None = None
    source: str | None = None
    covariance: bool = True

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if [self.file, self.smooth, self.cpue].count(None) != 2:
            raise ValueError("give exactly one of file, smooth and cpue.")
        for key in ("sheet", "where", "columns"):
            self.refuse(key, self.file is None, "it applies only to a file")
        self.refuse("source", self.smooth is None, "it applies only to a smoother's result")
        self.refuse("covariance", self.file is not None, "for an index, it belongs beside table")
        return self

    def select(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows that are wanted of the file, with its columns renamed."""
        for name, wanted in self.where.items():
            cells = frame[Table(frame, "").require(name)]
            if not (matches := cells == wanted).any():
                raise SettingError(
                    ("where", name),
                    f'no row has "{wanted}". {suggest(str(wanted), map(str, cells.dropna().unique()[:30]))}',
                )
            frame = frame[matches]
        table = Table(frame, "")
        renamed = {table.require(column): name for name, column in self.columns.items()}
        displaced = [column for name in self.columns if (column := table.find(name)) and column not in renamed]
        return frame.drop(columns=displaced).rename(columns=renamed)
