"""Natural and fishing mortality, and the fish that survive them."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from estimation.population.axes import FLEET, total


@dataclass(frozen=True)
class Mortality:
    """Each is over the whole of its season, so a year's is the sum over its seasons.

    Attributes:
        f: Of each fleet, on a first axis. It counts the fish that die after release.
        f_dead: Of all fleets together.
    """

    m: Tensor
    f: Tensor
    f_dead: Tensor
    z: Tensor

    @classmethod
    def of(cls, m: Tensor, f: Tensor) -> Self:
        f_dead = total(f, FLEET).squeeze(FLEET)
        return cls(m=m, f=f, f_dead=f_dead, z=m + f_dead)

    @classmethod
    def unfished(cls, m: Tensor) -> Self:
        none = m.new_zeros(1, 1, 1, 1, 1)
        return cls(m=m, f=none.unsqueeze(FLEET), f_dead=none, z=m)


def survive(log_numbers: Tensor, z: Tensor) -> Tensor:
    """N exp(-Z), on the log scale."""
    return log_numbers - z


def lorenzen(length: Tensor, linf: Tensor, k: Tensor) -> Tensor:
    """In proportion to a year's M, where the rate is inverse to a length that grows as von Bertalanffy's."""
    return torch.log1p(linf * torch.expm1(k) / length)


def mean_survival(z: Tensor) -> Tensor:
    """The share of the fish that is alive on average, (1 - exp(-Z)) / Z, with its derivatives sound at Z = 0."""
    small = z.abs() < 1e-3
    safe = torch.where(small, 1.0, z)
    series = 1 - z / 2 + z**2 / 6 - z**3 / 24
    return torch.where(small, series, -torch.expm1(-safe) / safe)


def log1p_ratio(x: Tensor) -> Tensor:
    """log(1 + x) / x, with its derivatives sound at 0."""
    small = x.abs() < 1e-3
    safe = torch.where(small, 1.0, x)
    series = 1 - x / 2 + x**2 / 3 - x**3 / 4
    return torch.where(small, series, torch.log1p(safe) / safe)
