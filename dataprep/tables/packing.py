"""Unpack a compressed file, but never to a size that no honest table of its weight would have."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from estimation.errors import InputError

ZIP_MARK = b"PK\x03\x04"

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# Tables pack to between a third and a thirtieth of their size.
_ALWAYS_ALLOWED = 8_000_000
_MOST_TIMES_LARGER = 100
_NEVER_ALLOWED = 1_000_000_000
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def size_limit(packed_size: int) -> int:
    return min(max(_ALWAYS_ALLOWED, _MOST_TIMES_LARGER * packed_size), _NEVER_ALLOWED)


def too_large(path: Path, packed_size: int) -> InputError:
    return InputError(
        f"{path}: this file of {packed_size / 1e6:.2g} MB would unpack to more than "
        f"{size_limit(packed_size) / 1e6:,.0f} MB. If you trust it, save the table as plain CSV."
    )


def unpacked(content: bytes, path: Path) -> bytes:
    """What a gzip, bzip2 or xz file holds. Any other content is returned as it is."""
    for mark, open_stream in _STREAMS.items():
        if re.match(mark, content):
            try:
                with open_stream(io.BytesIO(content)) as stream:
                    _check_length(stream, path, len(content))
                    stream.seek(0)
                    return stream.read()
            except InputError:
                raise
            except _DAMAGE as error:
                raise InputError(f"{path}: this compressed file is damaged ({error}). Copy or save it again.") from None
    return content


def _check_length(stream: Any, path: Path, packed_size: int) -> None:
    length = 0
    while piece := stream.read(1_000_000):
        length += len(piece)
        if length > size_limit(packed_size):
            raise too_large(path, packed_size)


def zip_members(content: bytes, path: Path) -> dict[str, bytes]:
    """The files in a zip archive, which most workbooks are. None is read beyond the size that it declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if sum(member.file_size for member in members) > size_limit(len(content)):
                raise too_large(path, len(content))
            return {member.filename: _member(archive, member) for member in members}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: this workbook cannot be opened ({error}). Save it again, or as CSV.") from None


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("it is packed in an unusual way")  # zipfile puts no bound on the other methods
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)
