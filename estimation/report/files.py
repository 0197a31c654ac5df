"""Write a folder of outputs so that a failure leaves the earlier ones whole."""

import csv
import hashlib
import io
import json
import math
import os
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from estimation.errors import InputError
from estimation.report.lock import cannot_write
from estimation.report.names import on_disk, readable, stays_inside


def write_folder(
    folder: Path,
    files: Mapping[str, str | bytes],
    *,
    protect: Mapping[Path, str] | None = None,
    overwrite: bool = True,
    outdated: Iterable[str] = (),
) -> None:
    """Write every file aside first, then move them into place and the `outdated` ones out of the way.

    Nothing outside the folder is touched, and neither is an input, given with its SHA-256 in `protect`. Without
    `overwrite`, no file that differs is replaced: someone may have edited it.
    """
    inputs = protect or {}
    try:
        contents = {_place(folder, name): _as_bytes(content) for name, content in files.items()}
        for path, content in contents.items():
            _check_replaceable(path, content, inputs, overwrite)
        stale = _stale_files(folder, [name for name in outdated if name not in files], inputs)

        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
            moves = list(stale.items())
            for number, (path, content) in enumerate(contents.items()):
                written = Path(aside, str(number))
                written.write_bytes(content)
                moves.append((written, path))
            with _uninterrupted():
                _move_all_or_none(moves, Path(aside))
    except OSError as error:
        raise cannot_write(folder, error) from None
    for path in stale:
        with suppress(OSError):
            path.parent.rmdir()  # only if it is now empty


def as_csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, table.columns))
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))
    return text.getvalue()


def as_json(values: Any) -> str:
    return json.dumps(_finite(values), indent=2, ensure_ascii=False, allow_nan=False, default=str) + "\n"


def _cells(column: pd.Series) -> list[Any]:
    """Numbers are put into words here, since pandas takes several times as long over it."""
    if pd.api.types.is_float_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=math.nan).tolist()
        return ["" if math.isnan(number) else f"{number:.10g}" for number in numbers]
    if isinstance(column.dtype, pd.StringDtype) or pd.api.types.is_numeric_dtype(column):
        cells = [_inert(cell) for cell in column.tolist()]
    else:
        safe = column.map(_inert)
        if pd.api.types.is_float_dtype(safe):
            return _cells(safe)
        cells = safe.astype(str).tolist()
    is_empty = pd.isna(column.array).tolist()
    return ["" if empty else cell for cell, empty in zip(cells, is_empty, strict=True)]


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
    return os.path.realpath(path) in {os.path.realpath(each) for each in inputs if each.exists()}


def _as_bytes(content: str | bytes) -> bytes:
    return readable(content).encode() if isinstance(content, str) else content


def _place(folder: Path, name: str) -> Path:
    """Where the file of this name goes, which must be inside the folder."""
    if not stays_inside(name):
        raise InputError(f"{name!r} does not name a file inside {folder}, so nothing was written. Use a plain name.")
    path = folder / on_disk(name)
    if not Path(os.path.realpath(path.parent)).is_relative_to(os.path.realpath(folder)):
        raise InputError(f"{path.parent} is a link that leads out of {folder}. Remove it, or choose another folder.")
    return path


def _check_replaceable(path: Path, content: bytes, inputs: Mapping[Path, str], overwrite: bool) -> None:
    if not overwrite and path.is_file() and path.read_bytes() != content:
        raise InputError(f"{path} exists, and differs from what would be written. Remove it, or choose another folder.")
    if _is_input(path, inputs):
        raise InputError(f"{path} is an input, and the results would replace it. Choose another folder for them.")
    if path.is_dir():
        raise InputError(f"{path} is a folder, where a file must go. Move it, or choose another folder.")


def _stale_files(folder: Path, names: Iterable[str], inputs: Mapping[Path, str]) -> dict[Path, Path]:
    """Those of the named files that lie in the folder, each with the place where it is to be kept."""
    stale = {}
    for name in names:
        try:
            path = _place(folder, name)
        except InputError:
            continue  # no run of ours wrote it
        if path.is_file() and not _is_input(path, inputs):
            stale[path] = _place(folder, f"outdated/{name}")
    return stale


def _move_all_or_none(moves: Iterable[tuple[Path, Path]], aside: Path) -> None:
    """If a file cannot be moved, as when a spreadsheet holds it open, those before it are moved back."""
    with ExitStack() as undo:
        for number, (source, target) in enumerate(moves):
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.is_file():
                earlier = target.replace(aside / f"earlier-{number}")
                undo.callback(earlier.replace, target)
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()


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
