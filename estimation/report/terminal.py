"""Let a command speak plainly in any locale: a warning is one line, and a failure of the machine is a message."""

import codecs
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from estimation.errors import DataWarning
from estimation.report.lock import NO_ROOM


def use_utf8() -> None:
    """In an ASCII locale, Python cannot name a file `længde.csv`, nor match an argument `år` to a column.

    So the command starts again in Python's UTF-8 mode. A program that calls it keeps its own mode.
    """
    is_the_command = Path(sys.argv[0]).name == "yearclass"
    if is_the_command and _is_ascii(sys.getfilesystemencoding()) and not sys.flags.utf8_mode:
        os.environ["PYTHONUTF8"] = "1"  # for the processes that share refits
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if _is_ascii(stream.encoding):
            stream.reconfigure(encoding="utf-8", errors="surrogateescape")
        elif stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each `DataWarning` once, without the file and line of code that raised it."""
    printed: set[str] = set()
    show_as_usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, DataWarning):
            show_as_usual(message, category, *where, **more)
        elif str(message) not in printed:
            printed.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = show
        yield


def explain(error: Exception) -> str | None:
    """What to tell the user, if the error is the machine's. Any other gives None."""
    if isinstance(error, BrokenPipeError):
        return "The pipe was closed before all was printed. Any results that were written are whole."
    if _is_lack_of_memory(error):
        return "There is not enough memory for this. Close other programs, or use a machine with more."
    if isinstance(error, UnicodeEncodeError):
        return (
            f"{error.object[:200]!a} cannot be written in this locale's encoding, {error.encoding}. "
            "Set the environment variable PYTHONUTF8=1, or use plain letters."
        )
    if not isinstance(error, OSError):
        return None
    problem = error.strerror or str(error)
    if error.filename:
        problem = f"{error.filename}: {problem}"
    if error.errno in NO_ROOM:
        return f"{problem}. Free some space, or choose another folder with --out."
    if isinstance(error, PermissionError):
        return f"{problem}. Change its permissions, or choose another file or folder."
    return f"{problem}."


def say_last(message: str) -> None:
    """Print a command's last words, though its output may be a file on a full disk."""
    with suppress(OSError):
        print(message, file=sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                stream.close()  # or Python would try again as it exits, and change the status


def _is_ascii(encoding: str) -> bool:
    return codecs.lookup(encoding).name == "ascii"


def _is_lack_of_memory(error: Exception) -> bool:
    if isinstance(error, RuntimeError):
        return "DefaultCPUAllocator" in str(error)  # PyTorch has no class for it
    return isinstance(error, MemoryError)
