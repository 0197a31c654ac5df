"""What a fleet or a survey takes from each age, and from each length within it."""

from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from estimation.population.growth import Size


@dataclass(frozen=True)
class Selection:
    """A rate for each age times one for each length. Arrays broadcast against [sex, year, age or length].

    Attributes:
        size: The fish at the time that they are taken, if the stock has a growth curve.
        weight: At age; or None if it follows from the lengths that are taken.
    """

    by_age: Tensor
    by_length: Tensor | None
    size: Size | None
    weight: Tensor | None

    def times(self, by_age: Tensor | float = 1.0, by_length: Tensor | None = None) -> "Selection":
        lengths = self.by_length if by_length is None else by_length * self.lengths
        return replace(self, by_age=self.by_age * by_age, by_length=lengths)

    @property
    def lengths(self) -> Tensor:
        assert self.size is not None
        return torch.ones_like(self.size.midpoints)[None] if self.by_length is None else self.by_length

    @cached_property
    def rate(self) -> Tensor:
        """Per fish of each age."""
        return (
            self.by_age
            if self.size is None or self.by_length is None
            else self.by_age * self.size.key.average(self.by_length)
        )

    @cached_property
    def mass(self) -> Tensor:
        """The same in weight."""
        if self.weight is not None:
            return self.rate * self.weight
        assert self.size is not None
        return self.by_age * self.size.key.average(self.lengths * self.size.weight(self.size.midpoints))


@dataclass(frozen=True)
class Sample:
    """The fish present, and the selection from them. Results are [year, age or length], and by sex if there are two."""

    log_present: Tensor
    selection: Selection

    def at_age(self, unit: str = "numbers") -> Tensor:
        return torch.exp(self.log_present) * (self.selection.rate if unit == "numbers" else self.selection.mass)

    @property
    def offered(self) -> Tensor:
        """Numbers at age, before any selection by length."""
        return torch.exp(self.log_present) * self.selection.by_age

    def at_length(self, unit: str = "numbers") -> Tensor:
        size = self.selection.size
        assert size is not None
        numbers = size.key.at_length(self.offered) * self.selection.lengths
        return numbers if unit == "numbers" else numbers * size.weight(size.midpoints)
