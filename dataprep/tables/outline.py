"""Find the header and the rows of data among a file's titles, comments, units and totals."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dataprep.tables.cells import is_empty, plain
from dataprep.tables.reading import Reading
from dataprep.tables.rows import Cells, Row
from estimation.tables.bins import bins_named
from estimation.tables.headings import UNITS, plain_name
from estimation.tables.years import is_calendar_year

_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_UNIT_WORDS = {*UNITS, "kgs", "tons", "ton", "tonne", "lbs", "grams", "kilograms"}
_UNIT_WORDS |= {"m", "metres", "meters", "km", "nm", "fm", "ft"}
_UNIT_WORDS |= {"h", "hr", "hrs", "hour", "hours", "min", "minutes", "day", "days"}
_UNIT_WORDS |= {"y", "yr", "yrs", "year", "years", "yyyy"}
_UNIT_WORDS |= {"kn", "knots", "kw", "hp", "deg", "degrees", "percent", "proportion", "fraction"}
_UNIT_WORDS |= {"number", "numbers", "count", "fish", "hooks", "unit", "units", "unitless", "000", "000s"}
_TOTAL = re.compile(
    r"(?:\S+ )?(?:sub-?)?totals?(?:[ :(].*)?|(?:sum|mean|average|avg)(?:[ :.(].*)?|all (?:years|ages)"
    r"|totalnum|tonsland|sopcof.*",  # the last three end the tables of ICES reports
    re.IGNORECASE,
)
_KEYS = {"year", "date", "age", "length"}


def cells_of(rows: list[Row], reading: Reading, *, quoted_rows: bool = False) -> tuple[pd.DataFrame, int]:
    """The text of the data, with lines for an index; and the header's line.

    `quoted_rows` says that each row starts with quoted text, as when R writes its name.
    """
    marked = [row for row in rows if row[1][0].startswith("#")]
    comments = [row for row in marked if _is_comment(row[1])] if reading.options.comments else []
    not_data = {line for line, _ in comments} | {line for line, cells in rows[:10] if _is_lone_axis(cells)}
    rows = [row for row in rows if row[0] not in not_data]
    if not rows:
        raise reading.error("the file is empty. It needs a header and rows of data.")
    rows = _with_commented_header(rows, comments)

    first = _header_position(rows)
    header_line, header = rows[first]
    body = rows[first + 1 :]
    if not body:
        raise reading.error("there are no rows of data below the header.", header_line)
    names = [plain(name) for name in header[: _filled_width(header)]]
    if _lacks_row_names_heading(names, body, reading, quoted_rows):
        names.insert(0, "")

    above = [line for line, cells in rows[:first] if _is_full(cells, len(names))]
    reading.passed_over(above, "coming before the header")
    hidden = [line for line, cells in comments if line > header_line and _is_full(cells, len(names))]
    keep_them = f"To read them as data, use {reading.setting('comments', False)}."
    reading.passed_over(hidden, "comments, which start with #", keep_them)
    repeats = {line for line, cells in body if cells == header}
    reading.passed_over(sorted(repeats), "repeating the header")

    body = [row for row in body if row[0] not in repeats]
    cells = pd.DataFrame(
        [_fitted(row, len(names), header_line, reading) for row in body],
        index=pd.Index([line for line, _ in body], name="line"),
        columns=reading.headings(names, header_line),
        dtype=object,
    )
    if cells.empty:
        raise reading.error("there are no rows of data below the header.", header_line)
    return without_totals(_without_units(cells, reading), reading), header_line


def _is_comment(cells: Cells) -> bool:
    """Of a line that starts with #. A row's first cell may do so too, as #N/A and a haul's #12 do."""
    return cells[0][1:2] in ("", " ", "#") or _filled_width(cells) == 1


def _is_lone_axis(cells: Cells) -> bool:
    """Reports and R print the word AGE or YEAR on a line of its own, beside a header that has the other."""
    return cells[0].lower() in ("age", "year") and _filled_width(cells) == 1


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(plain(cell)))


def _is_full(cells: Cells, width: int) -> bool:
    """Whether it could be a row of data. Where spaces part the cells, a leading # is a cell more."""
    if cells[0] == "#" and len(cells) == width + 1:
        cells = cells[1:]
    return _filled_width(cells) <= width <= len(cells) and any(map(_is_number, cells[1:]))


def _filled_width(cells: Cells) -> int:
    return max((position for position, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _with_commented_header(rows: list[Row], comments: list[Row]) -> list[Row]:
    """The header may itself start with #, as NumPy writes it."""
    first_line, first_cells = rows[0]
    before = [row for row in comments if row[0] < first_line]
    if not before or _names_a_key(first_cells) or not any(map(_is_number, first_cells)):
        return rows
    line, cells = before[-1]
    cells = (cells[0].lstrip("# "), *cells[1:])
    if not cells[0] and len(cells) > len(first_cells):
        cells = cells[1:]
    is_header = _names_a_key(cells) and _filled_width(cells) == len(first_cells) == len(rows[-1][1])
    return [(line, cells), *rows] if is_header else rows


def _header_position(rows: list[Row]) -> int:
    """The last row of the opening run without numbers that is as wide as the data; else the first row that wide."""
    counts = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows[:100]]
    usual = Counter(counts[::-1]).most_common(1)[0][0]
    wide = [position for position, count in enumerate(counts) if count >= usual - (usual > 2)]
    header = wide[0]
    if usual == 2 and header > 0 and _heads_one_named_column(rows[header - 1][1], rows[header][1]):
        return header - 1
    for position in wide:
        cells = rows[position][1]
        if any(cell.strip()[:1].isdigit() or _is_number(cell) or cell == "NA" for cell in cells):
            break
        if _could_be_units(cells) or (_names_a_key(rows[header][1]) and not _names_a_key(cells)):
            continue
        if counts[position] >= counts[header] or len(rows[header][1]) != len(rows[-1][1]):
            header = position
    # A table of text alone gives no such sign of where its data begin.
    return wide[0] if header == wide[-1] else header


def _heads_one_named_column(above: Cells, row: Cells) -> bool:
    """Row names and one column of numbers have a header of one word, which would pass for a title."""
    return _is_number(row[-1]) and (len(above) == 1 or not above[0].strip())


def _names_a_key(cells: Cells) -> bool:
    return not _KEYS.isdisjoint(map(plain_name, cells))


def _is_unit(cell: str) -> bool:
    """Such as kg, (t), kg/h, % and '000. Each unit is a word or two."""
    cell = plain(cell)
    words = plain_name(cell).split("_")
    if re.fullmatch(r"\(.*\)|\[.*\]|%|°.*", cell):
        return True
    return len(words) <= 3 and not _UNIT_WORDS.isdisjoint(words) and not re.match(r"[2-9]|1(?!000)", cell)


def _could_be_units(cells: Sequence[str]) -> bool:
    """A header may have such words too, but "year" is more likely a heading than a unit."""
    filled = [cell for cell in cells if not is_empty(cell)]
    return all(map(_is_unit, filled)) and plain_name(cells[0]) != "year"


def _lacks_row_names_heading(names: list[str], body: list[Row], reading: Reading, quoted_rows: bool) -> bool:
    """R's write.table gives no heading to the row names. But a stray delimiter also makes a row too long."""
    width = len(names) + 1
    if any(len(cells) != width for _, cells in body) or not any(cells[-1].strip() for _, cells in body):
        return False
    row_names = [cells[0] for _, cells in body]
    if reading.options.row_names is not None:
        return True
    is_numbered = row_names == [str(number + 1) for number in range(len(body))]
    has_bins_across = len(bins_named(names, "length") | bins_named(names, "age")) == len(names)
    has_years_across = all(map(is_calendar_year, names))
    is_matrix = len(names) > 1 and (has_bins_across or has_years_across)
    has_shifted_years = any(
        plain_name(name) == "year" and all(is_calendar_year(cells[place + 1]) for _, cells in body)
        for place, name in enumerate(names)
    )
    if len(set(row_names)) < len(row_names):
        return False
    if quoted_rows or is_matrix or has_shifted_years or (is_numbered and len(body) > 2):
        return True
    raise reading.error(
        f"this row has {width} cells, as all do, but the header has {len(names)}. Either the first cell is the row's "
        f"name, as R writes it: then use {reading.setting('row_names', 'name')}. Or a heading is missing, "
        "or a delimiter stands inside a cell: then correct the file.",
        body[0][0],
    )


def _fitted(row: Row, width: int, header_line: int, reading: Reading) -> Cells:
    line, cells = row
    if len(cells) == width:
        return cells
    if _TOTAL.fullmatch(plain(cells[0])) and len(cells) < width:
        return cells + ("",) * (width - len(cells))
    if len(cells) < width or _filled_width(cells) > width:
        raise reading.error(
            f"this row has {len(cells)} cells, but the header on line {header_line} has {width}. "
            "Give it one cell for each column, or start the line with # if it is a note.",
            line,
        )
    return cells[:width]


def _without_units(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Units stand in the first row, above columns of numbers, and that row has no number of its own."""
    first, below = cells.iloc[0], cells.iloc[1:100]
    above_numbers = [first[name] for name in cells.columns if _holds_numbers(below[name])]
    has_data = any(plain(cell)[:1].isdigit() and not _is_unit(cell) for cell in first)
    has_units = any(_is_unit(cell) and not _is_number(cell) for cell in above_numbers)
    is_unitless = bool(above_numbers) and all(re.fullmatch(r"\s*-*\s*", cell) for cell in first)
    if has_data or not (has_units or is_unitless):
        return cells
    reading.passed_over([cells.index[0]], f"units ({', '.join(filter(None, map(plain, first)))[:80]})")
    return cells.iloc[1:]


def _holds_numbers(cells: pd.Series) -> bool:
    filled = [cell for cell in cells if not is_empty(cell)]
    return sum(map(_is_number, filled)) > len(filled) / 2


def without_totals(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """A row that is called a total, mean or the like is no data, unless it has a year and a label like the others."""
    is_total = np.zeros(len(cells), dtype=bool)
    keys = [name for name in cells.columns if plain_name(name) in _KEYS - {"length"}]
    for name in dict.fromkeys([*cells.columns[:3], *keys]):
        if not (words := _words_for_total(cells[name])):
            continue
        called = cells[name].isin(words).to_numpy()
        is_row_names = name == cells.columns[0] and not keys and _holds_numbers(cells[name][~called].iloc[:100])
        if name in keys or is_row_names:
            is_total |= called
            continue
        for key in keys:
            empty = cells[key].astype(object).map(is_empty).to_numpy(dtype=bool)
            if not empty[~called].any():
                is_total |= called & empty
        if keys:
            reading.total_lines += cells.index[called & ~is_total].tolist()
    is_total[-1] |= _ends_with_sums(cells)
    if is_total.all() or not is_total.any():
        return cells
    reading.passed_over(cells.index[is_total].tolist(), "totals or means")
    return cells[~is_total]


def _words_for_total(cells: pd.Series) -> list[str]:
    words = [cell for cell in cells.unique() if isinstance(cell, str)]
    if not re.search("[a-zA-Z]", "".join(words)):
        return []
    return [word for word in words if _TOTAL.fullmatch(word.strip())]


def _ends_with_sums(cells: pd.DataFrame) -> bool:
    """Whether the last row has no label of its own, and numbers that sum their columns."""
    label = cells.iloc[-1, 0]
    is_labelled_as_sum = is_empty(label) or str(label).strip().lower() in ("all", "total", "sum")
    if len(cells) < 4 or not is_labelled_as_sum:
        return False
    numbers = cells.astype(str).apply(lambda column: pd.to_numeric(column.str.replace(",", "."), errors="coerce"))
    last = numbers.iloc[-1].dropna()
    return bool(last.any()) and np.allclose(numbers[last.index].iloc[:-1].sum(), last, rtol=1e-3)
