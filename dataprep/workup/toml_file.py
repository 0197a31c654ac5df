"""Read a TOML file, and point to the line of any of its keys."""

import hashlib
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

from dataprep.tables.text import decode, read_bytes
from estimation.errors import InputError
from estimation.settings import Key, SettingError

_PART = r"""(?:"[^"\n]*"|'[^'\n]*'|[\w-]+)"""
_DOTTED = rf"{_PART}(?:[ \t]*\.[ \t]*{_PART})*"
_TOKEN = re.compile(
    rf"^[ \t]*\[\[?[ \t]*(?P<header>{_DOTTED})[ \t]*\]|(?P<key>{_DOTTED})[ \t]*="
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
        wanted, depth, offset = [part for part in key if isinstance(part, str)], 0, 0
        for path, start in self._keys():
            common = len(list(takewhile(bool, map(str.__eq__, path, wanted))))
            if common > depth:
                depth, offset = common, start
        line, column = self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)
        return f", line {line}, column {column}" if depth else ""

    def _keys(self) -> Iterator[tuple[list[str], int]]:
        """The full path of each heading and key, and its offset in the text."""
        tables, last = [list[str]()], list[str]()
        for token in _TOKEN.finditer(self.text):
            if (kind := token.lastgroup) in ("header", "key"):
                parts = [part.strip("\"'") for part in re.findall(_PART, token[kind])]
                if kind == "header" and not parts[0].isdigit():
                    tables = [parts]
                last = parts if kind == "header" else tables[-1] + parts
                yield last, token.start(kind)
            elif token["brace"] == "{":
                tables.append(last)
            elif token["brace"] == "}" and len(tables) > 1:
                last = tables.pop()
