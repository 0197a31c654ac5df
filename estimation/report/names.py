"""The names of a run's files: which are safe, and how they pass to and from text in any locale."""

import os
from pathlib import Path, PureWindowsPath

_MOST_STEPS = 20


def stays_inside(name: str) -> bool:
    """Whether this path, taken from any folder, leads to a place inside it."""
    path = PureWindowsPath(name)  # it knows both kinds of slash
    if path.root or Path(name).anchor or "\0" in name:
        return False
    if not 0 < len(path.parts) <= _MOST_STEPS:
        return False
    return all(step.strip(". ") for step in path.parts)  # Windows drops a name's last dots and spaces


def readable(text: str) -> str:
    """Python keeps the bytes of a file's name that its locale cannot read. Read them as UTF-8, or mark them."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="replace")
    except UnicodeEncodeError:
        return text.encode(errors="replace").decode()


def on_disk(name: str) -> str:
    """A file's name as Python must be given it. If the locale lacks its letters, the file is named in UTF-8."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(readable(name).encode())
    return name
