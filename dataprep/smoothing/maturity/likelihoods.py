"""The table of likelihoods for the number of mature fish in a sample. Counts need not be whole."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dataprep.smoothing.models.penalties import Penalty
from estimation.engine import Tensors


class Likelihood(NamedTuple):
    """Its own parameters; its log density given the logit, mature and immature; and the correlation within a sample."""

    penalties: Mapping[str, Penalty]
    log_prob: Callable[[Tensor, Tensor, Tensor, Tensors], Tensor]
    correlation: Callable[[Mapping[str, np.ndarray]], float]

    def sd(self, proportion: np.ndarray, n: np.ndarray, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of an observed proportion."""
        inflation = 1 + np.maximum(n - 1, 0) * self.correlation(values)
        return np.sqrt(proportion * (1 - proportion) / n * inflation)


def _log_arrangements(mature: Tensor, immature: Tensor) -> Tensor:
    return torch.lgamma(mature + immature + 1) - torch.lgamma(mature + 1) - torch.lgamma(immature + 1)


def _binomial(logit: Tensor, mature: Tensor, immature: Tensor, parameters: Tensors) -> Tensor:
    log_mature = -torch.log1p(torch.exp(-logit))
    log_immature = -torch.log1p(torch.exp(logit))
    return _log_arrangements(mature, immature) + mature * log_mature + immature * log_immature


def _beta_binomial(logit: Tensor, mature: Tensor, immature: Tensor, parameters: Tensors) -> Tensor:
    """Each sample's own proportion is beta, with the shapes p / overdispersion and (1 - p) / overdispersion."""
    precision = 1 / parameters["overdispersion"]
    alpha = precision * torch.sigmoid(logit)
    beta = precision * torch.sigmoid(-logit)
    of_mature = torch.lgamma(mature + alpha) - torch.lgamma(alpha)
    of_immature = torch.lgamma(immature + beta) - torch.lgamma(beta)
    of_all = torch.lgamma(mature + immature + precision) - torch.lgamma(precision)
    return _log_arrangements(mature, immature) + of_mature + of_immature - of_all


def _independent(values: Mapping[str, np.ndarray]) -> float:
    return 0.0


def _correlation_of_beta(values: Mapping[str, np.ndarray]) -> float:
    return float(values["overdispersion"] / (1 + values["overdispersion"]))


LIKELIHOODS = {
    "binomial": Likelihood({}, _binomial, _independent),
    "beta_binomial": Likelihood({"overdispersion": Penalty("log", -4.0)}, _beta_binomial, _correlation_of_beta),
}
