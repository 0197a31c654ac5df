"""Valid inputs with a few slips in them. Random bytes would never get past a reader's first line."""

import contextlib
import copy
import re
import warnings

import pandas as pd
from hypothesis import strategies as st

from estimation.errors import DataWarning, InputError

NUMBERS = ["0", "1", "2", "3", "4", "5", "-1", "-2", "0.5", "1.5", "15", "99", "-999", "-9999", "1995", "99999"]
NUMBERS += ["1000000000", "-1000000000", "1e15", "9" * 25, "1e300", "-1e300", "1e-300", "1e999"]
WORDS = ["", "NA", "inf", "x", "12 kg", "1,5", "10+", "#", '"', "TRUE", "2003-12-31", "1/2/2003", "²", "٣", "year"]
ODD_BYTES = [
    b"\0",
    b"\xff",
    b"\xef\xbb\xbf",
    b"\xc2\xa0",
    b"\r",
    b"\t",
    b"\x0c",
    b"\x1a",
    b'"',
    b",",
    b";",
    b"#",
    b"\n",
]
VALUES = [0, 1, 2, 3, -1, 0.5, 1995, 10**9, 10**30, 1e300, 1e-300, -1e300, float("nan"), float("inf"), True, False]
VALUES += ["", "x", "1:x", "a\0b", "x" * 300, ".", [], [1], [1, 2], [2, 1], [1995, 1998], [0, 10**9], [10**30]]
VALUES += [[0.5, "x"], [[1, 2]], [[1], [1]], [[]], [{}], {}, {"x": 1}, {"start": 0.5}, {"start": [1, 2]}, {"sd": 0.1}]
VALUES += [{"by_age": True}, {"first": 0, "last": 1e300, "width": 1e-300}, {"mean": [1, 2], "sd": 1}]

#: The source of every choice. Its seed is drawn, since Hypothesis' own choices would crowd at a file's first lines.
randoms = st.randoms(use_true_random=True)


@contextlib.contextmanager
def result_or_clear_error():
    """Any other exception fails the test, and so does any warning that is not about the data."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            yield
        except InputError as error:
            message = str(error)
        else:
            return
    assert len(message.split()) > 3
    assert len(message) < 5000


def damaged_text(random, text, separator=None):
    """As bytes. Short lines are hit most, since they hold the counts and switches on which the rest depends."""
    lines = text.split("\n")
    for _ in range(random.choice([1, 1, 1, 2, 3])):
        widths = [len(line.partition("#")[0].split(separator)) for line in lines]
        [row] = random.choices(range(len(lines)), [1 / width if width else 1e-9 for width in widths])
        if random.random() < 0.2:
            lines = _rearranged(random, lines, row) or [""]
            continue
        cells = lines[row].partition("#")[0].split(separator) or [""]
        place = random.randrange(len(cells))
        if random.random() < 0.1:
            cells = _rearranged(random, cells, place)
        else:
            cells[place] = random.choice(NUMBERS if random.random() < 0.85 else WORDS)
        lines[row] = (separator or " ").join(cells)
    content = "\n".join(lines).encode()
    return damaged_bytes(random, content) if random.random() < 0.1 else content


def damaged_bytes(random, content):
    place = random.randrange(len(content) + 1)
    rest = content[place + random.choice([0, 0, 1, 5, len(content)]) :]
    return content[:place] + random.choice(ODD_BYTES) + rest


def damaged_table(random, table):
    """With a changed cell, column, name or row. A column stays numeric if it can, as it would when read from a file."""
    table = table.astype(object)
    for _ in range(random.choice([1, 1, 2, 3])):
        if table.empty:
            break
        row, column = random.randrange(len(table)), random.randrange(table.shape[1])
        cell = _as_read(random.choice(NUMBERS + WORDS))
        match random.choice(["cell", "cell", "cell", "fill", "fill half", "unit", "name", "rows", "columns"]):
            case "cell":
                table.iloc[row, column] = cell
            case "fill":
                table.iloc[:, column] = cell
            case "fill half":
                table.iloc[row:, column] = cell
            case "unit":
                table.iloc[:, column] = [f"{each} m" for each in table.iloc[:, column]]
            case "name":
                name = random.choice([*table.columns, *NUMBERS, *WORDS, "age", "length", "n", "sex", "first_year"])
                table.columns = [*table.columns[:column], name, *table.columns[column + 1 :]]
            case "rows":
                table = table.iloc[_rearranged(random, list(range(len(table))), row)].copy()
            case "columns":
                table = table.iloc[:, _rearranged(random, list(range(table.shape[1])), column)].copy()
    return table.infer_objects()


def damaged_settings(random, settings, paths):
    """With a key at one of the `paths` removed, or given an odd value or another key's."""
    settings = copy.deepcopy(settings)
    for _ in range(random.choice([1, 1, 2])):
        present = list(_items(settings))
        *parents, last = random.choice(paths if random.random() < 0.6 or not present else [key for key, _ in present])
        table = settings
        for key in parents:
            if isinstance(key, int):  # a list of one is often written as its item
                table = table[key] if isinstance(table, list) and key < len(table) else table
            elif isinstance(table, dict):
                if not isinstance(table.get(key), dict | list):
                    table[key] = {"table": table[key]} if str(table.get(key)).endswith(".csv") else {}
                table = table[key]
        if not isinstance(table, dict):
            continue
        if last in table and random.random() < 0.2:
            del table[last]
        else:
            others = [value for _, value in present]
            table[last] = copy.deepcopy(random.choice(others if others and random.random() < 0.2 else VALUES))
    return settings


def damaged_phrase(random, phrase, pieces):
    """A formula or a date, with some of its words and signs rearranged, or joined or replaced by `pieces`."""
    parts = re.findall(r"\w+|\W", phrase)
    for _ in range(random.choice([1, 1, 2, 3])):
        place = random.randrange(len(parts))
        if random.random() < 0.25:
            parts = _rearranged(random, parts, place) or [""]
        else:
            parts[place : place + random.randrange(2)] = [random.choice(pieces)]
    return "".join(parts)


def _rearranged(random, items, place):
    """With one item dropped, repeated or swapped with the next, or with the rest cut off."""
    before, item, after = items[:place], items[place : place + 1], items[place + 1 :]
    return before + random.choice([after, item * 2 + after, after[:1] + item + after[1:], []])


def _as_read(text):
    number = pd.to_numeric(text, errors="coerce")
    return None if text in ("", "NA") else text if pd.isna(number) else float(number)


def _items(value, path=()):
    for key, item in value.items() if isinstance(value, dict) else ():
        yield (*path, key), item
        yield from _items(item, (*path, key))
