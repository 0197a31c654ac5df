"""What becomes of fish within a year, under constant rates of fishing and total mortality."""

import torch
from torch import Tensor


def mean_numbers(numbers: Tensor, total: Tensor) -> Tensor:
    """The average number alive over the year, N (1 - exp(-Z)) / Z."""
    return numbers * (1 - torch.exp(-total)) * total**-1


def catch_at_age(numbers: Tensor, fishing: Tensor, total: Tensor) -> Tensor:
    """Baranov's catch in numbers, C = N F (1 - exp(-Z)) / Z."""
    return fishing * mean_numbers(numbers, total)


def alive_after(numbers: Tensor, mortality: Tensor) -> Tensor:
    """N exp(-m), where m is the mortality suffered so far: Z t at the time t of a survey."""
    return numbers * torch.exp(-mortality)


def spawning_biomass(numbers: Tensor, mature_weight: Tensor, mortality_before: Tensor) -> Tensor:
    return (alive_after(numbers, mortality_before) * mature_weight).sum(-1)
