"""What becomes of fish within a year, under constant rates of fishing and total mortality.

Numbers are on the log scale, where lognormal observations need them and their derivatives are cheapest.
"""

import torch
from torch import Tensor


def log_mean_numbers(log_numbers: Tensor, total: Tensor) -> Tensor:
    """The average number alive over the year, N (1 - exp(-Z)) / Z. Times F, it is Baranov's catch."""
    return log_numbers + torch.log1p(-torch.exp(-total)) - torch.log(total)


def log_alive_after(log_numbers: Tensor, mortality: Tensor) -> Tensor:
    """N exp(-m), where m is the mortality suffered so far: Z t at the time t of a survey."""
    return log_numbers - mortality


def spawners_at_age(log_numbers: Tensor, mature_weight: Tensor, mortality_before: Tensor) -> Tensor:
    """The biomass of mature fish alive at spawning. Its sum over ages is SSB."""
    return torch.exp(log_alive_after(log_numbers, mortality_before)) * mature_weight
