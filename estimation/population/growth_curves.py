"""The curves of length at age. Their values broadcast against [year, age], and `pace` multiplies the rate k."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from estimation.population.growth import grown

#: How sharply, per unit of length, a loss of length is cut off.
_SHARPNESS = 200.0


def is_gain(change: Tensor) -> Tensor:
    """A smooth switch from 0 for a loss of length to 1 for a gain."""
    return torch.sigmoid(_SHARPNESS * change / (1 + change.abs()))


@dataclass(frozen=True)
class GrowthCurve:
    """It passes through `origin_length` at `origin_age`, and heads for `linf`.

    Attributes:
        k_by_age: The factor on k at each age.
        cohort: The factor on each increment of length.
        guard: 1 in the years in which fish cannot shrink, and 0 in the others.
    """

    origin_age: Tensor
    origin_length: Tensor
    linf: Tensor
    k: Tensor
    shape: Tensor | None = None
    k_by_age: Tensor | None = None
    cohort: Tensor | None = None
    guard: Tensor | None = None

    @property
    def arrays(self) -> dict[str, Tensor]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def each_array(self, change: Callable[[Tensor], Tensor]) -> Self:
        return replace(self, **{name: change(values) for name, values in self.arrays.items()})

    def rate(self, pace: Tensor | None) -> Tensor:
        return _times(_times(self.k, self.k_by_age), pace)

    def after(self, time: Tensor, k: Tensor) -> Tensor:
        """The length at some time beyond the origin."""
        return grown(self.origin_length, self.linf, k, self.shape, time)

    def part_of_season(self, length: Tensor, age: Tensor, time: float, pace: Tensor | None) -> Tensor:
        """The length after some time, by the end of which the fish are of this age."""
        return self._added(length, grown(length, self.linf, self.rate(pace), self.shape, time))

    def whole_season(self, length: Tensor, age: Tensor, time: float, pace: Tensor | None) -> Tensor:
        """The length at the end of a season, for fish that began the year at this age."""
        return self.part_of_season(length, age, time, pace)

    def _added(self, length: Tensor, later: Tensor) -> Tensor:
        if self.cohort is None and self.guard is None:
            return later
        increment = _times(later - length, self.cohort)
        if self.guard is None:
            return length + increment
        return length + increment * self._allowed(increment)

    def _allowed(self, change: Tensor) -> Tensor:
        assert self.guard is not None
        return 1 - self.guard * is_gain(-change)


class Richards(GrowthCurve):
    """L^shape closes on linf^shape at the rate k."""


class VonBertalanffy(GrowthCurve):
    """L closes on linf at the rate k."""

    def whole_season(self, length: Tensor, age: Tensor, time: float, pace: Tensor | None) -> Tensor:
        """It is the gap to linf that is guarded, so that the small increments of old fish add up in full."""
        if self.guard is None:
            return super().whole_season(length, age, time, pace)
        gap = self.linf - length
        increment = gap * self._allowed(gap) * -torch.expm1(-self.rate(pace) * time)
        return length + _times(increment, self.cohort)


class Cessation(GrowthCurve):
    """Fish grow by k a year, until that falls away along a logistic in age whose slope is `shape`.

    Within a year, they add their share of a whole year's increment.
    """

    def after(self, time: Tensor, k: Tensor) -> Tensor:
        """L = linf - k log(1 + exp(s (t50 - t))) / s, where t50 is such that L sets out from the origin's length."""
        assert self.shape is not None
        whole = self.shape * (self.linf - self.origin_length) / k
        at_midpoint = whole + torch.log(-torch.expm1(-whole))
        return self.linf + k / self.shape * logsigmoid(self.shape * time - at_midpoint)

    def part_of_season(self, length: Tensor, age: Tensor, time: float, pace: Tensor | None) -> Tensor:
        since_origin = (age - self.origin_age).clamp(min=0)
        k = self.rate(pace)
        in_a_year = self.after(since_origin + 1, k) - self.after(since_origin, k)
        return self._added(length, length + in_a_year * time)


def _times(values: Tensor, factor: Tensor | None) -> Tensor:
    return values if factor is None else values * factor
