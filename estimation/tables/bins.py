"""Read the ages, lengths and weights that head the columns of a wide table."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_QUANTITY = r"(?P<quantity>(?:weight|length|cv|sd|n)(?:_(?:kg|g|cm|mm))?)?"
_GROUP = r"(?:gp|grp|group)"
#: R turns the + of a heading into a point, and puts X before a digit.
_OR_MORE = rf"(?P<plus>\.|[ _.]?(?:\+|plus)(?:[ _.]?{_GROUP})?|p|[ _.](?:and|or|&)[ _.](?:older|over|more))?"
_AT_LEAST = r"(?P<at_least>>=|\N{GREATER-THAN OR EQUAL TO}|\+(?=\d))? ?"
_PATTERNS = {
    "age": rf"{_QUANTITY}[ _.]?(?:ages?[ _.-]?|a[ _.-]?|x[ _]?)?{_AT_LEAST}(?P<edge>\d+)(?:\.0)? *{_OR_MORE}",
    "length": rf"(?P<quantity>)(?:(?:length|len|l)[ _.-]?|x[ _]?)?{_AT_LEAST}(?P<edge>\d+(?:\.\d+)?) *{_OR_MORE}",
    "weight": rf"(?P<quantity>)(?:(?:weight|wt|w)[ _.-]?|x[ _]?)?{_AT_LEAST}(?P<edge>\d+(?:\.\d+)?) *{_OR_MORE}",
}
_BIN = {axis: re.compile(pattern, re.IGNORECASE) for axis, pattern in _PATTERNS.items()}
#: A plus group that does not give its age: +gp, gp+, plus, plus group, and R's X.gp and gp.
_PLUS_GROUP = re.compile(
    rf"{_QUANTITY}[ _.]?(?:age[ _.]?)?(?:(?:\+|plus|x\.)[ _.-]?{_GROUP}|{_GROUP} ?[+.]|\+|plus|pg|older)", re.IGNORECASE
)
_LIKE_A_BIN = re.compile(r"[\W_]*(?:age|length|len|a|l|x)?[\W_]*\d", re.IGNORECASE)


class Bin(NamedTuple):
    """`quantity` is what the heading says that the column holds, if it says."""

    quantity: str
    edge: float
    is_plus_group: bool


def bins_named(headings: Iterable[str], axis: str) -> dict[str, Bin]:
    """The headings that give an age, a length or a weight. A plus group without a number follows the oldest age."""
    headings = list(headings)
    bins = {}
    for heading in headings:
        if match := _BIN[axis].fullmatch(heading):
            is_plus_group = bool(match["plus"] or match["at_least"])
            bins[heading] = Bin(match["quantity"] or "", float(match["edge"]), is_plus_group)
    if bins and axis == "age":
        next_age = max(each.edge for each in bins.values()) + 1
        for heading in headings:
            if match := _PLUS_GROUP.fullmatch(heading):
                bins[heading] = Bin(match["quantity"] or "", next_age, is_plus_group=True)
    return bins


def is_unnumbered_plus_group(heading: str) -> bool:
    return bool(_PLUS_GROUP.fullmatch(heading))


def resembles_a_bin(heading: str) -> bool:
    return bool(_LIKE_A_BIN.match(heading)) or is_unnumbered_plus_group(heading)
