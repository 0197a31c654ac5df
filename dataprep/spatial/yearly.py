"""The ways in which one year's field follows from the last. After a gap of g years,

    field = carried * last field + spread * fresh field

So a year without records needs no field of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Step(NamedTuple):
    carried: Any
    spread: Any


@dataclass(frozen=True)
class YearlyFields:
    """`step` takes the gap and any correlation. Without one, each year's field is fresh."""

    name: str
    step: Callable[[int, Any], Step] | None = None
    has_correlation: bool = False


def autoregressive(gap: int, rho: Any) -> Step:
    return Step(carried=rho**gap, spread=(1 - rho ** (2 * gap)) ** 0.5)


def random_walk(gap: int, _: Any) -> Step:
    return Step(carried=1.0, spread=gap**0.5)


YEARLY_FIELDS = {
    each.name: each
    for each in (
        YearlyFields("iid"),
        YearlyFields("ar1", autoregressive, has_correlation=True),
        YearlyFields("rw", random_walk),
    )
}
