"""The table of CPUE families, and the regressions that they are made of.

Reading the table must not import PyTorch. `estimation` loads a distribution only when a method first asks for it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import estimation
from dataprep.cpue.parts import (
    CATCH,
    COUNT,
    LOG_POSITIVE_RATE,
    POSITIVE_RATE,
    PRESENCE,
    Distribution,
    Extreme,
    Family,
    Part,
    RoughFit,
    Values,
)

if TYPE_CHECKING:
    from torch import Tensor

    from estimation.distributions import Tweedie
    from estimation.engine import Parameter


class BinomialPart(Part):
    """A record has a catch with the chance p, where logit(p) = predictor."""

    name = "binomial"
    response = PRESENCE

    def distribution(self, predictor: Tensor, own: Values) -> Distribution:
        return estimation.distributions.Bernoulli(predictor)

    def variance(self, mean: np.ndarray, own: Values) -> np.ndarray:
        return mean * (1 - mean)


class LognormalPart(Part):
    """The log catch rate is normal, so the mean catch rate is exp(predictor + sigma^2 / 2)."""

    name = "lognormal"
    response = LOG_POSITIVE_RATE
    is_least_squares = True

    def parameters(self, rough: RoughFit) -> dict[str, Parameter]:
        sigma = max(float(np.std(rough.residuals)), 0.01)
        return {"sigma": estimation.Parameter(sigma, transform="log")}

    def distribution(self, predictor: Tensor, own: Values) -> Distribution:
        return estimation.distributions.Normal(predictor, own["sigma"])

    def variance(self, mean: np.ndarray, own: Values) -> np.ndarray:
        return np.full(mean.size, own["sigma"] ** 2)

    def bias_correction(self, own: Values) -> Any:
        return own["sigma"] ** 2 / 2


class GammaPart(Part):
    """The catch rate has the mean exp(predictor), and a constant CV of 1 / sqrt(shape)."""

    name = "gamma"
    response = POSITIVE_RATE

    def parameters(self, rough: RoughFit) -> dict[str, Parameter]:
        return {"shape": estimation.Parameter(1.0, transform="log")}

    def distribution(self, predictor: Tensor, own: Values) -> Distribution:
        return estimation.distributions.Gamma(predictor, own["shape"])

    def variance(self, mean: np.ndarray, own: Values) -> np.ndarray:
        return mean**2 / own["shape"]


class TweediePart(Part):
    """The catch is a Poisson number of gamma amounts, with the mean effort * exp(predictor)."""

    name = "tweedie"
    response = CATCH

    def parameters(self, rough: RoughFit) -> dict[str, Parameter]:
        # At a power of 1.5, the chance of a zero is exp(-2 sqrt(mean) / phi).
        zeros = np.clip(np.mean(rough.response == 0), 0.05, 0.9)
        phi = 2 * np.sqrt(rough.response.mean()) / -np.log(zeros)
        return {
            "phi": estimation.Parameter(phi, transform="log"),
            "power": estimation.Parameter(1.5, lower=1.01, upper=1.99, scale=0.2),
        }

    def distribution(self, predictor: Tensor, own: Values) -> Tweedie:
        return estimation.distributions.Tweedie(predictor, own["phi"], own["power"])

    def variance(self, mean: np.ndarray, own: Values) -> np.ndarray:
        return own["phi"] * mean ** own["power"]

    def constants(self, response: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
        nodes, node_weights = estimation.distributions.tweedie.series_nodes(response, weights)
        return {"series_nodes": nodes, "series_weights": node_weights}

    def log_likelihood(self, predictor: Tensor, own: Values, data: Values) -> Tensor:
        # The density's series is costly, so it is summed at a few hundred nodes and not at every record.
        tweedie = self.distribution(predictor, own)
        kernel = (tweedie.log_kernel(data["response"]) * data["weight"]).sum()
        series = data["series_weights"] @ tweedie.log_series(data["series_nodes"])
        return kernel + series

    def remedy(self, extreme: Extreme) -> str:
        catch = extreme.response
        are_counts = not (catch % 1).any()
        if extreme.on_upper or not are_counts:
            return _use_gamma(catch)
        pearson_ratio = np.mean((catch - extreme.mean) ** 2 / extreme.mean)
        if pearson_ratio > 1:
            return _use("negative_binomial")
        return _use("poisson")


class PoissonPart(Part):
    """The catch is a count whose mean and variance are both effort * exp(predictor)."""

    name = "poisson"
    response = COUNT
    tolerated_variance_ratio = 1.25

    def distribution(self, predictor: Tensor, own: Values) -> Distribution:
        return estimation.distributions.Poisson(predictor)

    def variance(self, mean: np.ndarray, own: Values) -> np.ndarray:
        return mean


class NegativeBinomialPart(Part):
    """The catch is a count with the mean effort * exp(predictor). It becomes a Poisson's as theta grows."""

    name = "negative_binomial"
    response = COUNT

    def parameters(self, rough: RoughFit) -> dict[str, Parameter]:
        return {"theta": estimation.Parameter(1.0, transform="log", upper=1e5)}

    def distribution(self, predictor: Tensor, own: Values) -> Distribution:
        return estimation.distributions.NegativeBinomial(predictor, own["theta"])

    def variance(self, mean: np.ndarray, own: Values) -> np.ndarray:
        return mean + mean**2 / own["theta"]

    def remedy(self, extreme: Extreme) -> str:
        if extreme.estimate > 1:
            return f"The counts vary no more than a Poisson's. {_use('poisson')}"
        return _use_gamma(extreme.response)


def _use(family: str) -> str:
    return f'Set family = "{family}" (the flag is --family {family}).'


def _use_gamma(catch: np.ndarray) -> str:
    if catch.all():
        return _use("gamma")
    return _use("delta_gamma")


FAMILIES: dict[str, Family] = {}


def register(family: Family) -> None:
    if family.name in FAMILIES:
        raise ValueError(f'There is already a family "{family.name}". Give this one another name.')
    FAMILIES[family.name] = family


register(
    Family(
        "lognormal",
        "the positive catch rates, whose logs are normal",
        size=LognormalPart(),
        if_spread_varies="gamma",
    )
)
register(
    Family(
        "gamma",
        "the positive catch rates, with a constant CV",
        size=GammaPart(),
    )
)
register(
    Family(
        "delta_lognormal",
        "the chance of a catch, times lognormal positive catch rates",
        size=LognormalPart(),
        presence=BinomialPart(),
        if_spread_varies="delta_gamma",
    )
)
register(
    Family(
        "delta_gamma",
        "the chance of a catch, times gamma positive catch rates",
        size=GammaPart(),
        presence=BinomialPart(),
    )
)
register(
    Family(
        "tweedie",
        "every catch, zeros included, whose variance is a power of its mean",
        size=TweediePart(),
    )
)
register(
    Family(
        "poisson",
        "counts whose variance is their mean",
        size=PoissonPart(),
        if_overdispersed="negative_binomial",
    )
)
register(
    Family(
        "negative_binomial",
        "counts whose variance is above their mean",
        size=NegativeBinomialPart(),
    )
)
