"""What a fleet or a survey takes from each age, and from each length within it."""

from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from estimation.population.growth import Size


@dataclass(frozen=True)
class Selection:
    """A rate for each age times one for each length, on the population's axes.

    Attributes:
        size: The fish at the times that they are taken, if the stock has a growth curve.
        weight: At age; or None if it follows from the lengths that are taken.
    """

    by_age: Tensor
    by_length: Tensor | None
    size: Size | None
    weight: Tensor | None

    def times(self, by_age: Tensor | float) -> "Selection":
        return replace(self, by_age=self.by_age * by_age)

    def times_at_length(self, by_length: Tensor) -> "Selection":
        return replace(self, by_length=by_length * self.lengths)

    @property
    def lengths(self) -> Tensor:
        """The rate for each length, which is 1 if none is given."""
        assert self.size is not None
        if self.by_length is None:
            return torch.ones_like(self.size.midpoints)
        return self.by_length

    @cached_property
    def rate(self) -> Tensor:
        """Per fish of each age."""
        if self.size is None or self.by_length is None:
            return self.by_age
        return self.by_age * self.size.key.average(self.by_length)

    @cached_property
    def mass(self) -> Tensor:
        """The same in weight."""
        if self.weight is not None:
            return self.rate * self.weight
        assert self.size is not None
        weight_at_length = self.size.weight(self.size.midpoints)
        return self.by_age * self.size.key.average(self.lengths * weight_at_length)

    def per_fish(self, unit: str) -> Tensor:
        if unit == "numbers":
            return self.rate
        return self.mass


@dataclass(frozen=True)
class Sample:
    """The fish present, and the selection from them. The season axis holds the occasions on which they are seen."""

    log_present: Tensor
    selection: Selection

    @cached_property
    def present(self) -> Tensor:
        return torch.exp(self.log_present)

    @property
    def offered(self) -> Tensor:
        """Numbers at age, before any selection by length."""
        return self.present * self.selection.by_age

    def at_age(self, unit: str = "numbers") -> Tensor:
        return self.present * self.selection.per_fish(unit)

    def at_length(self) -> Tensor:
        """In numbers."""
        assert self.selection.size is not None
        return self.selection.size.key.at_length(self.offered) * self.selection.lengths
