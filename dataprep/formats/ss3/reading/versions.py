"""Find which version of Stock Synthesis a model was run with, since a few of its workings have changed."""

import gzip
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

from dataprep.formats.ss3.reading.output_files import REPORT, SUMMARY, find_output

#: The version whose workings are followed where the files name no other.
FOLLOWED = "3.30.25"
_HEADING = re.compile(rb"#V(3\.30\.\d\d)")


def find_version(folder: Path, inputs: Iterable[Path]) -> str | None:
    """That of the stored run; or else the newest that heads an input file, since that version wrote the file."""
    output = find_output(folder, SUMMARY, REPORT)
    if output and (version := _version_of(output)):
        return version
    written = [*inputs, *folder.glob("*.ss_new")]
    return max(filter(None, map(_version_of, written)), default=None)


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
