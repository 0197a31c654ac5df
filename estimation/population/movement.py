"""Movement between areas. Its shares are [origin, area, sex, year, season, age], and sum to 1 over the areas."""

import torch
from torch import Tensor

from estimation.population.axes import NO_FISH, ORIGIN
from estimation.population.sex_change import at_origin


def move(log_numbers: Tensor, movement: Tensor) -> Tensor:
    """Log numbers once each area's fish have gone, in their shares, to every area."""
    return torch.log(carry(torch.exp(log_numbers), movement) + NO_FISH)


def carry(numbers: Tensor, shares: Tensor) -> Tensor:
    """The sum over origins of the fish there, times the share of them that ends in each area."""
    return (at_origin(numbers, shares) * shares).sum(ORIGIN)


def in_turn(first: Tensor, second: Tensor) -> Tensor:
    """The shares that result from one set of shares and then another."""
    return carry(first, second.unsqueeze(ORIGIN - 1))
