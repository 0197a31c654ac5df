"""List settings by their paths, for a report to show and for a comparison to tell apart."""

from collections.abc import Mapping
from numbers import Number
from pathlib import PurePath
from typing import Any

import pandas as pd

from estimation.settings import Settings


def listed(value: Any, path: str = "") -> dict[str, Any]:
    """Each value that differs from its default, under the path that `Stock.replace` takes."""
    if isinstance(value, Settings):
        defaults = value.defaults()
        value = {key: item for key, item in value if not _same(item, defaults[key])}
        if value.keys() == {"start", "fixed"} and value["fixed"] is True:  # a known value is written bare
            return {path: value["start"]}
        if not value and path:
            return {path: "defaults"}
    if isinstance(value, tuple) and value and all(isinstance(item, Settings) for item in value):
        return listed(value[0] if len(value) == 1 else dict(enumerate(value)), path)
    if not isinstance(value, Mapping):
        return {path: value}
    parts = [listed(item, f"{path}.{key}" if path else str(key)) for key, item in value.items()]
    return {key: item for part in parts for key, item in part.items()}


def _same(value: Any, default: Any) -> bool:
    if isinstance(value, Settings):
        return isinstance(default, Settings) and all(_same(item, getattr(default, key, None)) for key, item in value)
    return isinstance(value, type(default)) and bool(value == default)


def shown(value: Any) -> Any:
    """A setting with a few words in place of each table."""
    if isinstance(value, pd.DataFrame):
        return f"{PurePath(str(value.attrs.get('source', 'a table'))).name}, {len(value):,} rows"
    if isinstance(value, Mapping):
        return {key: shown(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [shown(item) for item in value]
    return value if value is None or isinstance(value, str | Number) else str(value)
