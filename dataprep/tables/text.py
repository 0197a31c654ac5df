"""Read a file's bytes, and decode them as text."""

import codecs
import re
import unicodedata
import warnings
from contextlib import suppress
from pathlib import Path

from estimation.errors import DataWarning, InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
#: The Windows letter for each byte that UTF-8 had to escape.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
#: Western words seldom have four accented letters in a row, and have no signs such as ³ or ¹ between their letters.
_NOT_WESTERN = re.compile(
    r"[\udc80-\udcff]{4}|[a-zA-Z][\udc81\udc83\udc8d\udc8f\udc90\udca3\udca5\udcb3\udcb9\udcbe\udcbf][a-z]"
)


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_file():
            return path.read_bytes()
        problem = "this is not a file" if path.exists() else "there is no such file"
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
    raise InputError(f"{path}: {problem}. Check the path.")


def find_file(folder: Path, name: str) -> Path | None:
    """In any letter case, since other programs' folders mostly come from Windows, where the case does not count."""
    found = [path for path in sorted(folder.iterdir()) if path.name.lower() == name.lower()]
    return folder / name if folder / name in found else next(iter(found), None)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def decode(content: bytes, path: Path) -> str:
    """Unicode where the bytes are marked or valid as such; elsewhere the Western Windows code page.

    A file joined from both kinds must spell a vessel's name one way, so the choice is made byte by byte.
    Code pages differ only in accented letters, so a wrong guess can misspell a name but changes no number.
    """
    encodings = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings and content[:400].count(0) > len(content[:400]) / 4:
        encodings = ["utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"]
    with suppress(UnicodeDecodeError):
        text = content.decode(encodings[0]) if encodings else _unmarked(content, path)
        if "\0" not in text:
            return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path}: this is not a text file, or it is damaged. Save it again as CSV in UTF-8.")


def _unmarked(content: bytes, path: Path) -> str:
    with suppress(UnicodeDecodeError):
        return content.decode()
    escaped = content.decode(errors="surrogateescape")
    if "\0" not in escaped and (foreign := _NOT_WESTERN.search(escaped)):
        line = escaped.count("\n", 0, foreign.start()) + 1
        warnings.warn(
            f'{path}, line {line}: "{foreign[0].translate(_WINDOWS)}" seems to be in neither UTF-8 nor the Western '
            "code page, so names will be garbled. Save the file as UTF-8.",
            DataWarning,
            stacklevel=1,
        )
    return escaped.translate(_WINDOWS)
