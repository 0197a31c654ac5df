"""Length at age, and the spread of lengths about it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from estimation.population.axes import AGE, SEASON, YEAR, joined


def grown(length: Tensor, linf: Tensor, k: Tensor, shape: Tensor | None, time: Tensor | float) -> Tensor:
    """The length after some time. Von Bertalanffy's L closes on linf at the rate k; Richards' L^shape does."""
    if shape is None:
        return linf + (length - linf) * torch.exp(-k * time)
    return linf * (1 + ((length / linf) ** shape - 1) * torch.exp(-k * time)) ** (1 / shape)


def asymptote(first: Tensor, second: Tensor, k: Tensor, shape: Tensor | None, time: float) -> Tensor:
    """The linf of a curve that goes from the first length to the second in that time."""
    if shape is None:
        return first + (second - first) / -torch.expm1(-k * time)
    return asymptote(first**shape, second**shape, k, None, time) ** (1 / shape)


@dataclass(frozen=True)
class LengthKey:
    """The distribution of length at each age, as `balance`: P(shorter) - P(longer), with a last axis for the edges.

    This is the model's largest array. Summing by parts over its edges spares making another of the shares in each bin.
    """

    balance: Tensor

    @classmethod
    def integrated(cls, mean: Tensor, sd: Tensor, edges: Tensor) -> Self:
        """Normal. The first and last bins hold the tails."""
        return cls(torch.erf((edges[1:] - mean[..., None]) * (2**-0.5 / sd)[..., None]))

    @classmethod
    def lognormal(cls, mean: Tensor, sd_log: Tensor, edges: Tensor) -> Self:
        """With that mean, and that SD of the logs."""
        return cls.integrated(torch.log(mean) - sd_log**2 / 2, sd_log, torch.log(edges.clamp(min=1e-300)))

    @classmethod
    def from_density(cls, mean: Tensor, sd: Tensor, midpoints: Tensor) -> Self:
        """In proportion to the normal density at each bin's midpoint."""
        shares = torch.softmax(-0.5 * ((midpoints - mean[..., None]) / sd[..., None]) ** 2, dim=-1)
        return cls(2 * shares[..., :-1].cumsum(-1) - 1)

    def average(self, at_length: Tensor) -> Tensor:
        """The mean at each age of some values at length."""
        steps = at_length[..., :-1] - at_length[..., 1:]
        ends = at_length[..., :1] + at_length[..., -1:]
        return (_times_key(steps, self.balance.mT) + ends) / 2

    def at_length(self, numbers: Tensor) -> Tensor:
        """Numbers at age, spread over the length bins."""
        inner = _times_key(numbers, self.balance)
        every = numbers.sum(AGE, keepdim=True)
        return (torch.cat([inner, every], -1) - torch.cat([-every, inner], -1)) / 2


def _times_key(values: Tensor, key: Tensor) -> Tensor:
    """The matrix product in each year and season. Years that share a key make one product, which is far faster."""
    key_year = YEAR - 1
    if key.shape[key_year] > 1:
        return (values.unsqueeze(-2) @ key).squeeze(-2)
    years_as_rows = values.transpose(YEAR, SEASON)
    return (years_as_rows @ key.squeeze(key_year)).transpose(YEAR, SEASON)


@dataclass(frozen=True)
class WeightAtLength:
    """W = a L^b."""

    a: Tensor
    b: Tensor


@dataclass(frozen=True)
class Size:
    """The fish at some times of year, which lie on the season axis. `key` is made only if it is needed."""

    mean: Tensor
    midpoints: Tensor
    make_key: Callable[[], LengthKey]
    length_weight: WeightAtLength | None

    @classmethod
    def in_turn(cls, sizes: Sequence["Size"], length_weight: WeightAtLength | None) -> "Size":
        """From the sizes at each time, whose keys are made once for all who ask."""

        def make_key() -> LengthKey:
            return LengthKey(joined([size.key.balance for size in sizes], SEASON - 1))

        return cls(joined([size.mean for size in sizes], SEASON), sizes[0].midpoints, make_key, length_weight)

    @cached_property
    def key(self) -> LengthKey:
        return self.make_key()

    def weight(self, length: Tensor) -> Tensor:
        assert self.length_weight is not None
        return self.length_weight.a * length**self.length_weight.b


def misreading(mean: Tensor, sd: Tensor, ages: Tensor) -> Tensor:
    """The chance [..., true age, read age] of each reading, which is normal and rounded to a whole age."""
    balance = LengthKey.integrated(mean, sd, ages - 0.5).balance
    ends = torch.ones_like(balance[..., :1])
    return (torch.cat([balance, ends], -1) - torch.cat([-ends, balance], -1)) / 2
