"""How much room text takes, and where to break it.

The reader's browser sets the text. Room is left for DejaVu Sans, and the fonts that stand in for it are narrower.
"""

import re
import unicodedata
from functools import cache

from estimation.report.sketch import TEXT_SIZE

FONTS = "DejaVu Sans,Arial,Helvetica,sans-serif"
#: In sizes of the font: from one baseline to the next, and the height of a capital.
LINE_HEIGHT, CAPITAL_HEIGHT = 1.2, 0.73

#: The letters that are no wider than each share of the font's size.
_LETTERS = {
    0.28: "'ijl",
    0.32: " ,.IJ",
    0.37: "/:;\\|f-",
    0.42: "()[]t!r",
    0.55: '"*_`sz?c',
    0.62: "LFkvxyPTYaeo",
    0.64: "$0123456789ESbdghnpqu{}",
    0.70: "KABVXZCR",
    0.79: "UNH&DGOQ",
    0.87: "w#+<=>^~M\N{MINUS SIGN}",
}
_WIDTHS = {letter: width for width, letters in _LETTERS.items() for letter in letters}
_WIDEST = 1.0


def text_width(text: str, size: float = TEXT_SIZE) -> float:
    return size * sum(map(_letter_width, text))


def wrapped(text: str, room: float, size: float = TEXT_SIZE) -> list[str]:
    """Lines that fit the room. A word is broken only if it is too long for a line of its own."""
    lines: list[str] = []
    for word in text.split():
        if lines and text_width(f"{lines[-1]} {word}", size) <= room:
            lines[-1] += f" {word}"
        else:
            lines += _pieces(word, room, size)
    return lines


def _pieces(word: str, room: float, size: float) -> list[str]:
    """It is broken after an underscore or a dot, or failing that between any two letters."""
    parts = []
    for part in re.split(r"(?<=[_.])", word):
        parts += [part] if text_width(part, size) <= room else list(part)
    pieces = [""]
    for part in parts:
        if pieces[-1] and text_width(pieces[-1] + part, size) > room:
            pieces.append("")
        pieces[-1] += part
    return pieces


@cache
def _letter_width(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0.0
    unaccented = unicodedata.normalize("NFD", letter)[0]
    return _WIDTHS.get(unaccented, _WIDEST)
