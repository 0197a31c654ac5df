"""Recognise an exchange file, and take its text out of a download."""

import io
import re
import zipfile
import zlib
from os import PathLike
from pathlib import Path

from dataprep.surveys.datras.columns import headings_of, is_header, places_of
from dataprep.tables.packing import ZIP_MARK, unpacked, zip_members
from dataprep.tables.text import decode
from estimation.errors import InputError

_OPENING_BYTES = 16_000
_UNREADABLE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)


def is_datras(path: str | PathLike[str]) -> bool:
    """Whether a file, or one in a zip archive, opens like an exchange file. False if it cannot be read."""
    try:
        return any(map(_opens_like_exchange, _openings(Path(path))))
    except _UNREADABLE:
        return False


def exchange_text(content: bytes, path: Path) -> str:
    content = unpacked(content, path)
    if content.startswith(ZIP_MARK):
        content = _exchange_member(content, path)
    # Files that were joined may each have begun with a byte-order mark, or ended with DOS's mark.
    return decode(content, path).replace("\ufeff", "").replace("\x1a", "")


def _exchange_member(content: bytes, path: Path) -> bytes:
    """A download also holds a disclaimer, and perhaps a PDF."""
    try:
        zipfile.ZipFile(io.BytesIO(content)).close()
    except _UNREADABLE:
        raise InputError(f"{path}: this zip archive is damaged or cut short. Download it again.") from None
    members = zip_members(content, path)
    names = [name for name, member in members.items() if _opens_like_exchange(member)]
    if not names:
        raise InputError(
            f"{path}: this archive holds no DATRAS exchange file, which is a CSV whose header starts with RecordType. "
            'Download the product "Exchange Data", or save a workbook as CSV.'
        )
    if len(names) > 1:
        raise InputError(
            f'{path}: this archive holds {len(names)} exchange files, such as "{names[0]}" and "{names[1]}". '
            "Unpack it, and name one of them, or join them end to end in one file."
        )
    return members[names[0]]


def _openings(path: Path) -> list[bytes]:
    """The first bytes of the file, or of each file in it."""
    if not path.is_file():
        return []
    with path.open("rb") as stream:
        opening = stream.read(_OPENING_BYTES)
        if opening.startswith(ZIP_MARK):
            return _openings_in_archive(path)
        if opening.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ")):
            return [unpacked(opening + stream.read(), path)]
    return [opening]


def _openings_in_archive(path: Path) -> list[bytes]:
    openings = []
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others have no bound
                with archive.open(member) as stream:
                    openings.append(stream.read(_OPENING_BYTES))
    return openings


def _opens_like_exchange(content: bytes) -> bool:
    # The headings are ASCII, which UTF-16 only pads with zeros.
    opening = content[:_OPENING_BYTES].replace(b"\0", b"").decode("ascii", "ignore")
    headers = filter(is_header, re.split("[\r\n]+", opening))
    return any(places_of("HaulNo", headings_of(header)) for header in headers)
