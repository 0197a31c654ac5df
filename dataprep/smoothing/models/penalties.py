"""Weak normal penalties on a model's SDs, correlations and shapes, which steady the search."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from estimation.engine import Parameter, Tensors
from estimation.engine.parameters import TRANSFORMS

#: Data without any variation would otherwise send a parameter to where the arithmetic fails.
_BOUNDS = {"log": (1e-4, 10.0), "logit": (1e-4, 1 - 1e-4), "identity": (-5.0, 5.0)}


class Penalty(NamedTuple):
    """The mean and SD of a parameter on the scale on which it is estimated. The search starts at the mean."""

    scale: Literal["identity", "log", "logit"]
    mean: float
    sd: float = 1.5

    def parameter(self) -> Parameter:
        lower, upper = _BOUNDS[self.scale]
        start = TRANSFORMS[self.scale].to_natural(self.mean)
        return Parameter(start, transform=self.scale, lower=lower, upper=upper, scale=1.0, spread=self.sd)


def total_penalty(penalties: Mapping[str, Penalty], parameters: Tensors) -> Tensor:
    """Half the sum of the squared distances from the means, in SDs."""
    scores = []
    for name, penalty in penalties.items():
        working = TRANSFORMS[penalty.scale].working(parameters[name])
        scores.append((working.reshape(-1) - penalty.mean) / penalty.sd)
    return (torch.cat(scores) ** 2).sum() / 2
