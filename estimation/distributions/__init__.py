"""Densities for observations and processes. Each gives `log_prob`, `sample` and `residual`."""

from estimation.distributions.compositions import DirichletMultinomial, LogisticNormal, Multinomial, RobustProportions
from estimation.distributions.processes import AR1
from estimation.distributions.tweedie import Tweedie
from estimation.distributions.univariate import Bernoulli, Gamma, Lognormal, NegativeBinomial, Normal, Poisson

__all__ = [
    "AR1",
    "Bernoulli",
    "DirichletMultinomial",
    "Gamma",
    "LogisticNormal",
    "Lognormal",
    "Multinomial",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "RobustProportions",
    "Tweedie",
]
