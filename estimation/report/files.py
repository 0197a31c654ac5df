"""Write a folder of outputs so that a failure leaves the earlier ones whole."""

import json
import math
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from estimation.errors import InputError


def write_folder(
    folder: Path, files: Mapping[str, str], *, protect: Iterable[Path] = (), overwrite: bool = True
) -> None:
    """Write every file aside first, then move them into place.

    A file in `protect` is never replaced. Without `overwrite`, no file that differs is: someone may have edited it.
    """
    protected = {path.resolve() for path in protect}
    for name, text in files.items():
        if not overwrite and (folder / name).is_file() and (folder / name).read_bytes() != text.encode():
            raise InputError(
                f"{folder / name} exists, and differs from what would be written. Remove it, or choose another folder."
            )
        if (folder / name).resolve() in protected:
            raise InputError(
                f"{folder / name} is an input, and the results would replace it. Choose another folder for them."
            )
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, where a file must go. Move it, or choose another folder.")
    try:
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
            for number, text in enumerate(files.values()):
                Path(aside, str(number)).write_text(text, encoding="utf-8", newline="")
            for number, name in enumerate(files):
                Path(aside, str(number)).replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}). Choose another folder.") from None


def check_writable(folder: Path) -> None:
    """Refuse a hopeless folder before any long work."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"{folder}: cannot write here, since {nearest} is not a folder open to writing. Choose another."
        )


def as_csv(table: pd.DataFrame) -> str:
    text_columns = [column for column in table.columns if not pd.api.types.is_numeric_dtype(table[column])]
    safe = table.assign(**{column: table[column].map(_inert) for column in text_columns}).rename(columns=_inert)
    return safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")


def as_json(values: Any) -> str:
    return json.dumps(_finite(values), indent=2, ensure_ascii=False, allow_nan=False, default=str) + "\n"


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
