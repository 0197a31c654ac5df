"""The age structure under constant recruitment and mortality."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.population.mortality import spawners_at_age


def log_survivorship(total: Tensor, *, plus_group: bool) -> Tensor:
    """Log numbers at age per recruit. A plus group is summed in full, by dividing by 1 - exp(-Z)."""
    reaching = pad(-total[..., :-1].cumsum(-1), (1, 0))
    if not plus_group:
        return reaching
    return reaching - pad(torch.log(-torch.expm1(-total[..., -1:])), (total.shape[-1] - 1, 0))


def spawners_per_recruit(total: Tensor, mature_weight: Tensor, mortality_before: Tensor, *, plus_group: bool) -> Tensor:
    log_numbers = log_survivorship(total, plus_group=plus_group)
    return spawners_at_age(log_numbers, mature_weight, mortality_before).sum(-1)
