"""What the tables of curves and likelihoods have in common. Reading a table must not import PyTorch."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Literal

#: The scale on which a value is estimated.
Scale = Literal["identity", "log", "logit", "atanh"]


@dataclass(frozen=True)
class Traits:
    """What a field of the stock file says of the values that it holds: `Annotated[Varying, Traits(scale="logit")]`."""

    scale: Scale | None = None
    #: It is estimated as a log, unless its start or its lower bound shows that it need not be positive.
    may_be_negative: bool = False
    #: Those by which it may differ: the stock's, or its fleet's or survey's.
    ages: Literal["stock", "gear", "none"] | None = None
    #: How many years before the stock's first its periods and covariates reach.
    years_before: int = 0


@dataclass(frozen=True)
class ParameterSpec:
    """A parameter of a curve or a likelihood, as it is unless the stock file says otherwise."""

    start: float
    lower: float = -inf
    upper: float = inf
    scale: Scale = "log"
    #: The SD, on its scale, by which further starts differ from the first.
    spread: float = 0.5
    #: Any value, even a known one, must be above the first of these and at most the second.
    possible: tuple[float, float] = (-inf, inf)
    #: An optional parameter is left out of the equation unless the stock file gives it.
    optional: bool = False
    may_be_negative: bool = False

    @property
    def traits(self) -> Traits:
        return Traits(scale=self.scale, may_be_negative=self.may_be_negative)


def either(names: Iterable[str]) -> str:
    """Names in quotes, as alternatives for a message."""
    quoted = [f'"{name}"' for name in names]
    if len(quoted) < 2:
        return "".join(quoted)
    return f"{', '.join(quoted[:-1])} or {quoted[-1]}"


def check_choice(name: str, names: Iterable[str]) -> str:
    """Return the name if it is among a table's. Otherwise refuse it, and list them."""
    names = list(names)
    if name not in names:
        others = ", ".join(f"'{each}'" for each in names[:-1])
        raise ValueError(f"\"{name}\" is not valid: it should be {others} or '{names[-1]}'.")
    return name
