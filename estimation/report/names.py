"""Pass between text and the names of files, in any locale."""

import os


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
