"""Write a folder of outputs so that a failure leaves the earlier ones whole."""

import hashlib
import json
import math
import os
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from estimation.errors import InputError


def write_folder(
    folder: Path,
    files: Mapping[str, str | bytes],
    *,
    protect: Mapping[Path, str] | None = None,
    overwrite: bool = True,
    outdated: Iterable[str] = (),
) -> None:
    """Write every file aside first, then move them into place and the `outdated` ones out of the way.

    An input, given with its SHA-256 in `protect`, is never touched. Without `overwrite`, no file that differs is
    replaced: someone may have edited it.
    """
    contents = {folder / name: each.encode() if isinstance(each, str) else each for name, each in files.items()}
    for path, content in contents.items():
        if not overwrite and path.is_file() and path.read_bytes() != content:
            raise InputError(
                f"{path} exists, and differs from what would be written. Remove it, or choose another folder."
            )
        if _is_input(path, protect or {}):
            raise InputError(f"{path} is an input, and the results would replace it. Choose another folder for them.")
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file must go. Move it, or choose another folder.")
    stale = [folder / name for name in outdated if name not in files and not _is_input(folder / name, protect or {})]
    try:
        for path in contents:
            path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
            for number, content in enumerate(contents.values()):
                Path(aside, str(number)).write_bytes(content)
            with _uninterrupted():
                for number, path in enumerate(contents):
                    Path(aside, str(number)).replace(path)
                _set_aside(stale, folder)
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


def _is_input(path: Path, inputs: Mapping[Path, str]) -> bool:
    """A loaded fit does not know where its inputs lie, so it tells them by their name and content."""
    unplaced = {digest for each, digest in inputs.items() if each.name == path.name and not each.exists()}
    if unplaced and path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() in unplaced:
        return True
    return path.resolve() in {each.resolve() for each in inputs if each.exists()}


def _set_aside(paths: Iterable[Path], folder: Path) -> None:
    for path in filter(Path.is_file, paths):
        (kept := folder / "outdated" / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        path.replace(kept)
        if not any(path.parent.iterdir()):
            path.parent.rmdir()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to stop, which would leave a mixture of two runs' files."""
    held: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: handler for number in numbers if (handler := signal.getsignal(number)) is not None}
    for number in handlers:
        signal.signal(number, lambda received, _: held.append(received))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in held[:1]:
            signal.raise_signal(received)
