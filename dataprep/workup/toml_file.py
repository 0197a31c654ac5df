"""Read a TOML file, and point to the line of any of its keys."""

import hashlib
import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from operator import eq
from pathlib import Path

from dataprep.tables.text import decode, read_bytes
from estimation.errors import InputError
from estimation.settings import Key, SettingError

_PART = r"""(?:"[^"\n]*"|'[^'\n]*'|[\w-]+)"""
_DOTTED = rf"{_PART}(?:[ \t]*\.[ \t]*{_PART})*"
_TOKEN = re.compile(
    rf"^[ \t]*\[(?P<entry>\[)?[ \t]*(?P<header>{_DOTTED})[ \t]*\]|(?P<key>{_DOTTED})[ \t]*="
    r"""|"[^"\n]*"|'[^'\n]*'|#.*|(?P<brace>[{}])""",
    re.MULTILINE,
)
_ADVICE = 'Text goes in "straight quotes", with / in paths; lists go in [ ]; and each key is given once.'


class TomlFile:
    """Its `values` are plain dictionaries and lists."""

    def __init__(self, path: Path) -> None:
        content = read_bytes(path)
        self.path, self.text, self.sha256 = path, decode(content, path), hashlib.sha256(content).hexdigest()
        try:
            self.values = tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            problem, _, place = str(error).removesuffix(")").partition(" (at ")
            advice = self._odd_character(place) or _ADVICE
            raise InputError(f"{path}, {place or 'line 1'}: this is not valid TOML ({problem}). {advice}") from None

    @contextmanager
    def pointing(self, *parents: str) -> Iterator[None]:
        """Give the file, line and column of any setting that is refused inside."""
        try:
            yield
        except SettingError as error:
            raise InputError(f"{self.path}{self._place((*parents, *error.key))}, {error.under(*parents)}") from None

    def _odd_character(self, place: str) -> str | None:
        """Name the character at which parsing stopped, if it is one that text pasted from a document brings."""
        if not (found := re.fullmatch(r"line (\d+), column (\d+)", place)):
            return None
        character = self.text.split("\n")[int(found[1]) - 1][int(found[2]) - 1 :][:1]
        if character.isascii() or character.isalnum():
            return None
        name = unicodedata.name(character, "character that cannot be seen").lower()
        return f"There is a {name} here. Type the line again with plain spaces, quotes and signs."

    def _place(self, key: Key) -> str:
        """Where the key stands; or, if it is absent, the deepest part of its path that is there."""
        wanted = _without_zeros(key)
        depth = offset = 0
        for path, start in self._keys():
            common = len(list(takewhile(bool, map(eq, _without_zeros(path), wanted))))
            if common > depth:
                depth, offset = common, start
        line, column = self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)
        return f", line {line}, column {column}" if depth else ""

    def _keys(self) -> Iterator[tuple[Key, int]]:
        """The full path of each heading, key and inline table, and its offset in the text.

        A table in an array has its place there in its path, counted from 0.
        """
        entries = Counter[Key]()
        tables: list[Key] = [()]
        last: Key = ()
        for token in _TOKEN.finditer(self.text):
            if token["header"]:
                parts = _parts(token["header"])
                if parts[0].isdigit():  # a list on a line of its own
                    continue
                last = _within_latest_entries(parts, entries)
                if token["entry"]:
                    last = _next_entry(last, entries)
                tables = [last]
                yield last, token.start("header")
            elif token["key"]:
                last = (*tables[-1], *_parts(token["key"]))
                yield last, token.start("key")
            elif token["brace"] == "{":
                tables.append(_next_entry(last, entries))
                yield tables[-1], token.start()
            elif token["brace"] == "}" and len(tables) > 1:
                last = tables.pop()[:-1]


def _parts(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_PART, dotted)]


def _next_entry(array: Key, entries: Counter[Key]) -> Key:
    """Count one more table in the array, and give its path."""
    entries[array] += 1
    return (*array, entries[array] - 1)


def _within_latest_entries(parts: list[str], entries: Counter[Key]) -> Key:
    """A heading that passes through an array means that array's latest table."""
    path: Key = ()
    for part in parts:
        if entries[path]:
            path = (*path, entries[path] - 1)
        path = (*path, part)
    return path


def _without_zeros(path: Key) -> Key:
    """Some settings take one table in place of a list of one, so a first entry is named as the table itself is."""
    return tuple(part for part in path if part != 0)
