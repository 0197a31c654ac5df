"""Split delimited text into numbered rows of text cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from estimation.errors import InputError

Cells = tuple[str, ...]  # Python's garbage collector passes over tuples, so a large file is read sooner
Row = tuple[int, Cells]  # a line number and its cells

_DATE_AND_TIME = re.compile(r"(?<!\S)\d{4}-\d\d-\d\d \d\d:\d\d(?::[\d.]+)?(?!\S)")


def split_rows(text: str, path: Path) -> tuple[list[Row], str]:
    """The rows that hold anything, and the delimiter."""
    if re.search(r",\t", text[:20_000]) and not re.search(r"[^,]\t", text[:20_000]):  # a tab after each comma
        text = text.replace(",\t", ",")
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text):  # Excel's own hint
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        delimiter = max("\t;,| ", key=lambda candidate: _evidence(text[:20_000], candidate))
    if delimiter == " ":
        text = _with_whole_times(text)
    try:
        return _all_rows(text, delimiter, path), delimiter
    except InputError:
        if '\\"' not in text:
            raise
    return _all_rows(text.replace('\\"', '""'), delimiter, path), delimiter  # R's write.table escapes its quotes


def _with_whole_times(text: str) -> str:
    """R's write.table leaves a date and time unquoted, so the space between them would make two cells of one."""
    if not _DATE_AND_TIME.search(text):
        return text
    joined = _DATE_AND_TIME.sub(r'"\g<0>"', text)
    rows = [cells for _, cells in islice(_text_rows(joined, " ", strict=False), 50) if not cells[0].startswith("#")]
    if len(rows) < 2:
        return text
    header, first, *_ = rows
    has_row_numbers = first[0] == "1"
    fits_header = len(first) == len(header) + 1 or (len(first) == len(header) and not has_row_numbers)
    return joined if fits_header else text


def _all_rows(text: str, delimiter: str, path: Path) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(_text_rows(text, delimiter, strict=True))
    except csv.Error as error:
        line = rows[-1][0] + 1 if rows else 1
        raise InputError(
            f"{path}, line {line}: the quotes from here on do not pair up ({error}). Correct them."
        ) from None
    return rows


def _text_rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    elif strict and '" ' in text:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    for cells in reader:
        if "".join(cells).strip():
            yield reader.line_num, tuple(cells)


def _evidence(sample: str, delimiter: str) -> tuple[bool, float]:
    """How well a delimiter splits the first lines into equal numbers of cells. Spaces are the last resort."""
    try:
        rows = [
            cells
            for _, cells in islice(_text_rows(sample, delimiter, strict=False), 50)
            if not cells[0].startswith("#")
        ]
    except csv.Error:
        return False, 0
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
    # Decimal commas split the data evenly too, but leave no header of the same width.
    has_header = any(len(cells) >= max(width - 1, 2) and not re.search(r"[;\t]", "".join(cells)) for cells in rows)
    if delimiter == "," and _has_spaced_decimal_commas(sample):
        return False, 0
    return width > 1 and has_header, count / max(len(rows), 1) - 0.5 * (delimiter == " ")


def _has_spaced_decimal_commas(sample: str) -> bool:
    """Such as `2006 0,16 0,57` under a header that has no comma. A comma that parts cells is not always in a number."""
    lines = [line for line in sample.split("\n")[:50] if line.strip() and not line.startswith("#")]
    if len(lines) < 2 or "," in lines[0] or " " not in lines[0].strip():
        return False
    words = [word.strip('"') for line in lines for word in line.split() if "," in word]
    return all(re.fullmatch(r"-?\d+,\d+(?:e[-+]\d+)?", word) for word in words)
