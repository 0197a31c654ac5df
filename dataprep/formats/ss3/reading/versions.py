"""Find which version of Stock Synthesis a model was run with, since a few of its workings have changed."""

import gzip
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

from dataprep.formats.ss3.reading.output_files import REPORT, SUMMARY, find_output

#: The version whose workings are followed where the files name no other.
FOLLOWED = "3.30.25"
#: Earlier ones wrote ss.par.
_FIRST_WITH_SS3_PAR = "3.30.22"
_HEADING = re.compile(rb"#V(3\.30\.\d\d)")


def find_version(folder: Path, inputs: Iterable[Path], notes: list[str]) -> str | None:
    """That of the stored run; or else the newest that is known to have written a file in the folder."""
    output = find_output(folder, SUMMARY, REPORT)
    if output and (version := _version_of(output)):
        return version
    written = [_version_of(path) for path in (*inputs, *folder.glob("*.ss_new"))]
    version = max(filter(None, written), default=None)
    if version is not None and find_output(folder, "ss3.par"):
        version = max(version, _FIRST_WITH_SS3_PAR)
    if predates(version, 25):
        notes.append(
            f"No stored run names its version, so the workings are those of {version}, to judge by the files. If you "
            f"run a later one, add its ss_summary.sso, or begin starter.ss with a line such as #V{FOLLOWED}."
        )
    return version


def predates(version: str | None, release: int) -> bool:
    """Whether it is known to be older than version 3.30.`release`."""
    return version is not None and int(version.rpartition(".")[2]) < release


def _version_of(path: Path) -> str | None:
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            heading = _HEADING.search(file.read(40))
    except (OSError, EOFError, zlib.error):
        return None
    return heading[1].decode() if heading else None
