"""Read a file's bytes, and decode them as text."""

import codecs
import unicodedata
from contextlib import suppress
from pathlib import Path

from estimation.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
#: The Windows letter for each byte that UTF-8 had to escape.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def read_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(
            f"{path}: {'this is not a file' if path.exists() else 'there is no such file'}. Check the path."
        )
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def decode(content: bytes, path: Path) -> str:
    """Unicode where the bytes are marked or valid as such; elsewhere the Western Windows code page.

    A file joined from both kinds must spell a vessel's name one way, so the choice is made byte by byte.
    Code pages differ only in accented letters, so a wrong guess can misspell a name but changes no number.
    """
    encodings = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings and content[:400].count(0) > len(content[:400]) / 4:
        encodings = ["utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"]
    with suppress(UnicodeDecodeError):
        text = content.decode(encodings[0]) if encodings else _unmarked(content)
        if "\0" not in text:
            return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path}: this is not a text file, or it is damaged. Save it again as CSV in UTF-8.")


def _unmarked(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(errors="surrogateescape").translate(_WINDOWS)
