"""Densities for observations and processes. Their arguments are float64 tensors.

Each has `log_prob(value)`, `sample(random)` and `residual(value, random)`, where `random` is a NumPy generator.
A process has no shape of its own, so it is drawn by `sample(random, shape)`.
"""

from typing import TYPE_CHECKING

from estimation.lazy import lazy_exports, public_listing

if TYPE_CHECKING:
    from estimation.distributions.compositions import (
        DirichletMultinomial,
        LogisticNormal,
        Multinomial,
        RobustProportions,
    )
    from estimation.distributions.matern import MaternField
    from estimation.distributions.mesh import Mesh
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
    "MaternField",
    "Mesh",
    "Multinomial",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "RobustProportions",
    "Tweedie",
]
__dir__ = public_listing(__name__)
__getattr__ = lazy_exports(
    __name__,
    {
        "AR1": "processes",
        "Bernoulli": "univariate",
        "DirichletMultinomial": "compositions",
        "Gamma": "univariate",
        "LogisticNormal": "compositions",
        "Lognormal": "univariate",
        "MaternField": "matern",
        "Mesh": "mesh",
        "Multinomial": "compositions",
        "NegativeBinomial": "univariate",
        "Normal": "univariate",
        "Poisson": "univariate",
        "RobustProportions": "compositions",
        "Tweedie": "tweedie",
    },
)
