"""The table of all that a Stock Synthesis model may need and a stock file cannot give. The manual lists it."""

from typing import Literal, NamedTuple

Part = Literal["Structure", "Biology", "Recruitment", "Fishing", "Selectivity", "Data", "Parameters"]


class Refusal(NamedTuple):
    """`what` is a phrase in the field's words, such as "several growth patterns"."""

    part: Part
    what: str


#: Each part of the mapper adds its own as it is imported.
REFUSALS: list[Refusal] = []


def refusal(part: Part, what: str) -> Refusal:
    """Enter one in the table."""
    entry = Refusal(part, what)
    if entry not in REFUSALS:
        REFUSALS.append(entry)
    return entry
