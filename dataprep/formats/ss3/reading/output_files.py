"""Find and open the files that a run of Stock Synthesis leaves."""

import gzip
import zlib
from pathlib import Path

from dataprep.tables.text import decode, find_file, read_bytes
from estimation.errors import InputError

REPORT = "Report.sso"
SUMMARY = "ss_summary.sso"
_HEADINGS = {
    "likelihood": ("LIKELIHOOD", "#_LIKELIHOOD"),
    "parameters": ("PARAMETERS", "#_PARAMETERS"),
    "derived": ("DERIVED_QUANTITIES", "#_Derived_Quantities"),
}


def find_output(folder: Path, *names: str) -> Path | None:
    """The first of these files that is there, gzipped or not. Stock Synthesis writes into sso/ if that exists."""
    for name in names:
        for place in (folder, folder / "sso"):
            found = place.is_dir() and (find_file(place, name) or find_file(place, f"{name}.gz"))
            if found:
                return found
    return None


def read_output(path: Path) -> list[list[str]]:
    """The words of each line."""
    content = read_bytes(path)
    if path.suffix.lower() == ".gz":
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path}: this is not a whole gzip file. Copy it again.") from None
    return [line.split() for line in decode(content.replace(b"\0", b""), path).split("\n")]


def section(lines: list[list[str]], name: str) -> list[list[str]]:
    """The rows of a section of the report or the summary, without comments. A report's contents list it first."""
    headings = _HEADINGS[name]
    starts = [place for place, words in enumerate(lines) if words and words[0] in headings]
    rows = []
    for words in lines[starts[-1] + 1 :] if starts else []:
        if words and (_is_heading(words) or words[0].startswith("Number_of_")):
            break
        if words and not words[0].startswith("#"):
            rows.append(words)
    return rows


def _is_heading(words: list[str]) -> bool:
    known = any(words[0] in headings for headings in _HEADINGS.values())
    numbered = len(words) > 1 and words[1].startswith("report:")
    return known or numbered or words[0] in ("Input_Variance_Adjustment", "MGparm_By_Year_after_adjustments")


def number_in(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None
