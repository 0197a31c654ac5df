"""The table reader's settings, which Python, flags and stock files share."""

import datetime
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import field_validator

from estimation.settings import Settings
from estimation.tables.spellings import as_label

_NUMBER = r"[-+]?\d+(?:\.\d+)?"


#: Each code with its column, or with None if it applies to every column.
MissingCodes = tuple[tuple[str | None, str], ...]


class ReadOptions(Settings):
    """See `read_table`."""

    sheet: str | None = None
    missing: MissingCodes = ()
    labels: tuple[str, ...] = ()
    decimal: Literal[".", ","] | None = None
    row_names: str | None = None
    comments: bool = True
    fishing_year: Literal["first", "last"] | None = None
    date_origin: datetime.date | None = None

    @field_validator("missing", mode="before")
    @classmethod
    def _codes(cls, given: Any) -> list[tuple[str | None, str]]:
        if isinstance(given, Mapping):
            return [(str(column), code) for column, codes in given.items() for _, code in _pairs(codes)]
        return _pairs(given)

    @field_validator("labels", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("date_origin", mode="before")
    @classmethod
    def _origin(cls, given: Any) -> datetime.date | None:
        if given is None:
            return None
        if not re.fullmatch(r"(18|19|20)\d\d-\d\d-\d\d", str(given)):
            raise ValueError("give the date from which the days count, such as 1970-01-01.")
        return datetime.date.fromisoformat(str(given))


def _pairs(given: Any) -> list[tuple[str | None, str]]:
    """From a code, a list of codes, or text such as "-9,-99" and "depth=-999"."""
    if isinstance(given, str):
        column, _, codes = given.rpartition("=")
        is_list = re.fullmatch(rf"{_NUMBER}(?:\s*,\s*{_NUMBER})+", codes.strip())
        return [(column.strip() or None, code.strip()) for code in (codes.split(",") if is_list else [codes])]
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        return [(None, as_label(given))]
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        return [pair for each in given for pair in _pairs(each)]
    raise ValueError("give a code such as -999, a list of codes, or the codes for each column.")
