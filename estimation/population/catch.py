"""The catch equations: Baranov's, for fishing throughout a season, and Pope's, for fishing all at its middle."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from estimation.population.axes import FLEET, total
from estimation.population.mortality import Mortality, log1p_ratio, mean_survival

#: Under Pope's approximation, the fleets take at most this share of the fish of any age in a season.
MOST_HARVESTED = 0.99
#: A limit is approached smoothly from this share of it, and below that has no effect.
FREE_SHARE = 0.95


def baranov_catch(numbers: Tensor | float, f: Tensor | float, z: Tensor) -> Tensor:
    """Catch in numbers, C = N F (1 - exp(-Z)) / Z."""
    return numbers * f * (1 - torch.exp(-z)) * z**-1


def pope_catch(numbers: Tensor | float, f: Tensor | float, m: Tensor, f_dead: Tensor) -> Tensor:
    """Catch in numbers, C = N exp(-M / 2) U, where the harvest rate is U = (1 - exp(-F_dead)) F / F_dead."""
    return numbers * torch.exp(-m / 2) * f * mean_survival(f_dead)


def soft_limit(values: Tensor, free: Tensor | float, limit: Tensor | float) -> Tensor:
    """Values up to `free` stay as they are. Beyond it they bend towards the limit, with two continuous derivatives."""
    excess = values - free
    room = limit - free
    return torch.where(excess.real > 0, free + room * torch.tanh(excess / room), values)


def unharvested(harvest: Tensor) -> Tensor:
    """The part of the harvest rate at age that is beyond its limit, and is not taken."""
    return harvest - soft_limit(harvest, FREE_SHARE * MOST_HARVESTED, MOST_HARVESTED)


class Fished(NamedTuple):
    """`f_per_rate` turns a fleet's rate at age into its F. Under Baranov's equation, the rate is F itself."""

    mortality: Mortality
    f_per_rate: Tensor | float = 1.0
    unharvested: Tensor | None = None


class CatchEquation(NamedTuple):
    """`fished` takes M and the fleets' rates at age. `per_f` is the catch from one fish per unit of F."""

    name: str
    fished: Callable[[Tensor, Tensor], Fished]
    per_f: Callable[[Mortality], Tensor]


def _fished_throughout(m: Tensor, f: Tensor) -> Fished:
    return Fished(Mortality.of(m, f))


def _fished_at_once(m: Tensor, harvest: Tensor) -> Fished:
    """A harvest rate U kills as many as F = -log(1 - U)."""
    wanted = total(harvest, FLEET).squeeze(FLEET)
    left = unharvested(wanted)
    share_taken = 1 - left / (wanted + 1e-12)
    f_per_rate = share_taken * log1p_ratio(left - wanted)
    return Fished(Mortality.of(m, harvest * f_per_rate.unsqueeze(FLEET)), f_per_rate, left)


def _baranov_per_f(mortality: Mortality) -> Tensor:
    return baranov_catch(1.0, 1.0, mortality.z)


def _pope_per_f(mortality: Mortality) -> Tensor:
    return pope_catch(1.0, 1.0, mortality.m, mortality.f_dead)


BARANOV = CatchEquation("baranov", _fished_throughout, _baranov_per_f)
POPE = CatchEquation("pope", _fished_at_once, _pope_per_f)
CATCH_EQUATIONS = {each.name: each for each in (BARANOV, POPE)}
