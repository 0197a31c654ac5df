"""Pack a state into a versioned zip file, and check it when it is opened.

The members are header.json, with the format's version and a digest of all the rest; state.json; and arrays/N.npy.
"""

import hashlib
import io
import json
import math
import os
import stat
import zipfile
import zlib
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from estimation.errors import InputError
from estimation.results.saved.values import Decoder, Encoder

FILE_NAME = "fit.zip"
FORMAT, FORMAT_VERSION = "yearclass fit", 1
REMEDY = "Restore it from a copy, or fit again."
_HEADER, _STATE = "header.json", "state.json"
_UNREADABLE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError),
    *(ArithmeticError, AttributeError, LookupError, RuntimeError, SyntaxError, TokenError, TypeError, ValueError),
)

# An archive may unpack to a fixed size, or to a multiple of its own. Text takes far more memory once it is parsed.
_MOST_BYTES, _MOST_SWELLING = 200_000_000, 50
_MOST_TEXT, _MOST_TEXT_SWELLING = 10_000_000, 10
_MOST_COLUMNS = 20_000
_BYTES_OF_A_NUMBER, _BYTES_OF_A_CONTAINER = 8, 250

State = dict[str, Any]


def pack(state: State) -> bytes:
    encoder = Encoder()
    tree = encoder.encode(state)
    members = {_STATE: json.dumps({"state": tree, "tables": encoder.tables}, allow_nan=False).encode()}
    for number, array in enumerate(encoder.arrays):
        np.save(stream := io.BytesIO(), array, allow_pickle=False)
        members[_array_name(number)] = stream.getvalue()
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "yearclass": version("yearclass")}
    members = {_HEADER: json.dumps(header | {"sha256": _digest(members)}, indent=2).encode()} | members
    packed = _zipped(members, zipfile.ZIP_DEFLATED)
    sizes = {name: len(content) for name, content in members.items()}
    if _swells(sizes, len(packed)) or _has_too_many_values(members[_STATE], encoder.arrays, len(packed)):
        return _zipped(members, zipfile.ZIP_STORED)  # or `unpack` would refuse it
    return packed


def unpack(path: Path) -> State:
    """The state in a saved fit, or in the one that a folder of results holds."""
    try:
        if path.is_dir():
            path = path / FILE_NAME
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path}: this is not an ordinary file. Give a {FILE_NAME}, or the folder that holds it.")
        file = path.open("rb")
    except FileNotFoundError:
        within = sorted(each.parent for each in path.parent.glob(f"*/{FILE_NAME}")) if path.name == FILE_NAME else []
        advice = f"Give a folder that a fit was saved in{f', such as {within[0]}' if within else ''}."
        raise InputError(f"{path}: there is no saved fit here. {advice}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read this ({error.strerror}).") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            packed = os.fstat(file.fileno()).st_size
            members = _members(archive, packed)
        return _decoded(members, packed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _UNREADABLE:
        raise InputError(f"{path}: this is damaged, or is no saved fit. {REMEDY}") from None


def _zipped(members: Mapping[str, bytes], method: int) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():  # ZipInfo's fixed date keeps the same fit's bytes the same
            archive.writestr(zipfile.ZipInfo(name), content, method, compresslevel=1)
    return packed.getvalue()


def _swells(sizes: Mapping[str, int], packed: int) -> bool:
    """Whether members of these sizes are out of all proportion to their archive."""
    text = sizes.get(_HEADER, 0) + sizes.get(_STATE, 0)
    if text > max(_MOST_TEXT, _MOST_TEXT_SWELLING * packed):
        return True
    return sum(sizes.values()) > max(_MOST_BYTES, _MOST_SWELLING * packed)


def _has_too_many_values(text: bytes, arrays: list[np.ndarray], packed: int) -> bool:
    """A value that is stored in a byte or two takes far more once it is a number, a list or a dictionary."""
    numbers = sum(array.size for array in arrays)
    containers = text.count(b"[") + text.count(b"{")
    memory = _BYTES_OF_A_NUMBER * numbers + _BYTES_OF_A_CONTAINER * containers
    return memory > max(_MOST_BYTES, _MOST_SWELLING * packed)


def _members(archive: zipfile.ZipFile, packed: int) -> dict[str, bytes]:
    """No more is unpacked than the archive declares, and that is checked first."""
    entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    sizes = {name: entry.file_size for name, entry in entries.items()}
    if _swells(sizes, packed):
        raise InputError(
            f"this is damaged: its {packed / 1e6:.3g} MB would unpack to {sum(sizes.values()) / 1e6:,.0f} MB, "
            f"far more than a saved fit does. {REMEDY}"
        )
    members = {}
    for name, entry in entries.items():
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("Python unpacks the other methods with no limit")
        with archive.open(entry) as member:
            members[name] = member.read(entry.file_size)
    return members


def _decoded(members: dict[str, bytes], packed: int) -> State:
    header = json.loads(members.pop(_HEADER))
    if header["format"] != FORMAT or header["format_version"] < 1:
        raise ValueError("this is another program's file")
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"this has format {header['format_version']}, from yearclass {header.get('yearclass')}, and this "
            f"yearclass reads formats up to {FORMAT_VERSION}. Upgrade yearclass."
        )
    if header["sha256"] != _digest(members):
        raise InputError(f"this is damaged: its contents have changed since it was saved. {REMEDY}")
    text = members.pop(_STATE)
    arrays = [_array(members.pop(_array_name(number))) for number in range(len(members))]
    if _has_too_many_values(text, arrays, packed):
        raise InputError(f"this is damaged: it holds far more values than a saved fit of its size does. {REMEDY}")
    stored = json.loads(text)
    if sum(1 + len(table["columns"]) + len(table["index"]) for table in stored["tables"]) > _MOST_COLUMNS:
        raise InputError(f"this is damaged: it has far more tables and columns than a saved fit does. {REMEDY}")
    state: State = Decoder(arrays, stored["tables"]).decode(stored["state"])
    return state


def _array(content: bytes) -> np.ndarray:
    """NumPy would make room for the shape that the header declares, before it finds the values missing."""
    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("only an array with thousands of fields needs a later version")
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biufmMU" or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError("the array is not what its header says")
    if math.prod(max(length, 1) for length in shape) > max(len(content), 1_000_000):
        raise ValueError("the array is empty, but too long to loop over")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _array_name(number: int) -> str:
    return f"arrays/{number}.npy"


def _digest(members: Mapping[str, bytes]) -> str:
    listing = "".join(f"{name} {hashlib.sha256(members[name]).hexdigest()}\n" for name in sorted(members))
    return hashlib.sha256(listing.encode()).hexdigest()
