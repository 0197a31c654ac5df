"""Cut a formula into names, numbers, quoted text and signs."""

import re
from dataclasses import dataclass

from estimation.settings import SettingError

MAX_LENGTH = 2000
MAX_BRACKETS = 50

_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""
      (?P<quoted_name> `[^`]+` )
    | (?P<text> '(?:[^'\\]|\\.)*' | "(?:[^"\\]|\\.)*" )
    | (?P<number> (?:{_DIGITS} (?:\.(?:{_DIGITS})?)? | \.{_DIGITS}) (?:[eE][-+]?[0-9]+)? (?![\w.]) )
    | (?P<hexadecimal> 0[xX][0-9a-fA-F]+ (?![\w.]) )
    | (?P<name> [\w.]+ )
    | (?P<sign> %in% | \*\* | // | [<>=!]= | \S )
    """,
    re.VERBOSE,
)
CLOSING = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Token:
    """`text` is as it was typed, at the position `start`. `kind` names a group of the pattern above."""

    kind: str
    text: str
    start: int

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted_name")

    @property
    def name(self) -> str:
        return self.text.strip("`")


def tokenize(formula: str) -> list[Token]:
    if len(formula) > MAX_LENGTH:
        raise formula_error(f"it has {len(formula):,} characters, and the limit is {MAX_LENGTH:,}. Shorten it.")
    tokens = [Token(str(match.lastgroup), match[0], match.start()) for match in _TOKEN.finditer(formula)]
    _check_pairs(tokens)
    return tokens


def _check_pairs(tokens: list[Token]) -> None:
    unpaired = formula_error("it cannot be read. Check that its brackets and quotation marks pair up.")
    awaited = []
    for token in tokens:
        if token.text in ("'", '"', "`"):
            raise unpaired
        if token.text in CLOSING:
            awaited.append(CLOSING[token.text])
        elif token.text in CLOSING.values() and (not awaited or awaited.pop() != token.text):
            raise unpaired
        if len(awaited) > MAX_BRACKETS:
            raise formula_error(f"its brackets are more than {MAX_BRACKETS} deep. Simplify it.")
    if awaited:
        raise unpaired


def closing_bracket(tokens: list[Token], opening: int) -> int:
    """The position of the bracket that closes the one at `opening`."""
    position, depth = opening, 1
    while depth:
        position += 1
        depth += tokens[position].text in CLOSING
        depth -= tokens[position].text in CLOSING.values()
    return position


def as_written(column: str) -> str:
    """A column's name as it must be typed in a formula."""
    return column if column.isidentifier() else f"`{column}`"


def formula_error(problem: str) -> SettingError:
    return SettingError(("formula",), problem)
