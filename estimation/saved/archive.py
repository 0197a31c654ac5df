"""Pack a state into a versioned zip file, and check it when it is opened.

The members are header.json, with the format's version and a digest of all the rest; state.json; and arrays/N.npy.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from estimation.errors import InputError
from estimation.saved.values import Decoder, Encoder

FILE_NAME = "fit.zip"
FORMAT, FORMAT_VERSION = "yearclass fit", 1
_HEADER, _STATE = "header.json", "state.json"
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, NotImplementedError, RuntimeError, ValueError)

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
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():  # ZipInfo's fixed date keeps the same fit's bytes the same
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return packed.getvalue()


def unpack(path: Path) -> State:
    """The state in a saved fit, or in the one that a folder of results holds."""
    try:
        content = (path := path / FILE_NAME if path.is_dir() else path).read_bytes()
    except FileNotFoundError:
        within = sorted(each.parent for each in path.parent.glob(f"*/{FILE_NAME}")) if path.name == FILE_NAME else []
        advice = f"Give a folder that a fit was saved in{f', such as {within[0]}' if within else ''}."
        raise InputError(f"{path}: there is no saved fit here. {advice}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read this ({error.strerror}).") from None
    damaged = InputError(f"{path}: this is damaged, or is no saved fit. Restore it from a copy, or fit again.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            header = json.loads(archive.read(_HEADER))
            members = {name: archive.read(name) for name in archive.namelist() if name != _HEADER and name[-1] != "/"}
    except (*_UNREADABLE, OSError, OverflowError):
        raise damaged from None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise damaged
    if (written := header.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{path}: this has format {written}, from yearclass {header.get('yearclass')}, and this yearclass reads "
            f"formats up to {FORMAT_VERSION}. Upgrade yearclass."
        )
    if header.get("sha256") != _digest(members):
        raise damaged
    stored = json.loads(members[_STATE])
    arrays = [np.load(io.BytesIO(members[_array_name(each)]), allow_pickle=False) for each in range(len(members) - 1)]
    state: State = Decoder(arrays, stored["tables"]).decode(stored["state"])
    return state


def _array_name(number: int) -> str:
    return f"arrays/{number}.npy"


def _digest(members: Mapping[str, bytes]) -> str:
    listing = "".join(f"{name} {hashlib.sha256(members[name]).hexdigest()}\n" for name in sorted(members))
    return hashlib.sha256(listing.encode()).hexdigest()
