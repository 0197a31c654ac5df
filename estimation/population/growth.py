"""Length at age, and the spread of lengths about it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import torch
from torch import Tensor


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
    """The distribution of length at each age, as `balance` [..., year or 1, age, edge]: P(shorter) - P(longer).

    This is the model's largest array. Summing by parts over its edges spares making another of the shares in each bin.
    """

    balance: Tensor

    @classmethod
    def integrated(cls, mean: Tensor, sd: Tensor, edges: Tensor) -> Self:
        """Normal. The first and last bins hold the tails."""
        return cls(torch.erf((edges[1:] - mean[..., None]) * (2**-0.5 / sd)[..., None]))

    @classmethod
    def from_density(cls, mean: Tensor, sd: Tensor, midpoints: Tensor) -> Self:
        """In proportion to the normal density at each bin's midpoint."""
        shares = torch.softmax(-0.5 * ((midpoints - mean[..., None]) / sd[..., None]) ** 2, dim=-1)
        return cls(2 * shares[..., :-1].cumsum(-1) - 1)

    def average(self, values: Tensor) -> Tensor:
        """The mean at each age of values [..., year or 1, length]."""
        steps = values[..., :-1] - values[..., 1:]
        if self.balance.shape[-3] == 1:
            inner = steps @ self.balance[..., 0, :, :].mT
        else:
            inner = (self.balance @ steps[..., None])[..., 0]
        return (inner + (values[..., :1] + values[..., -1:])) / 2

    def at_length(self, numbers: Tensor) -> Tensor:
        """Numbers [..., year, age] spread over the length bins."""
        if self.balance.shape[-3] == 1:
            inner = numbers @ self.balance[..., 0, :, :]
        else:
            inner = (numbers[..., None, :] @ self.balance)[..., 0, :]
        total = numbers.sum(-1, keepdim=True)
        return (torch.cat([inner, total], -1) - torch.cat([-total, inner], -1)) / 2

    def in_years(self, rows: Tensor) -> "LengthKey":
        return LengthKey(in_years(self.balance, rows, -3))


@dataclass(frozen=True)
class Size:
    """The fish at one time of year. `line` is a and b of W = a L^b, and `key` is made only if it is needed."""

    mean: Tensor
    midpoints: Tensor
    make_key: Callable[[], LengthKey]
    line: tuple[Tensor, Tensor] | None

    @cached_property
    def key(self) -> LengthKey:
        return self.make_key()

    def weight(self, length: Tensor) -> Tensor:
        assert self.line is not None
        return torch.atleast_2d(self.line[0] * length ** self.line[1])


def both_sexes(values: Tensor) -> Tensor:
    """[year, age], summed over any sexes."""
    return values.sum(0) if values.ndim == 3 else values


def in_years(values: Tensor, rows: Tensor, axis: int = -2) -> Tensor:
    """Some years of an array, unless it is the same in all."""
    return values if values.ndim < -axis or values.shape[axis] == 1 else values.index_select(axis, rows)


def misreading(mean: Tensor, sd: Tensor, ages: Tensor) -> Tensor:
    """The chance [..., true age, read age] of each reading, which is normal and rounded to a whole age."""
    balance = LengthKey.integrated(mean, sd, ages - 0.5).balance
    ends = torch.ones_like(balance[..., :1])
    return (torch.cat([balance, ends], -1) - torch.cat([-ends, balance], -1)) / 2
