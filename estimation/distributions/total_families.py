"""The table of likelihoods for totals, such as indices and discards.

The stock file's schema reads this table, so PyTorch is imported only inside functions.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from torch import Tensor


def normal(mean: Tensor, sd: Tensor) -> Any:
    from estimation.distributions.univariate import Normal

    return Normal(mean, sd)


def student_t(mean: Tensor, sd: Tensor, degrees_of_freedom: float) -> Any:
    from estimation.distributions.near_normal import StudentT

    return StudentT(mean, sd, degrees_of_freedom)


def truncated_normal(mean: Tensor, sd: Tensor) -> Any:
    from estimation.distributions.near_normal import TruncatedNormal

    return TruncatedNormal(mean, sd)


def confined_normal(mean: Tensor, sd: Tensor) -> Any:
    from estimation.distributions.near_normal import ConfinedNormal

    return ConfinedNormal(mean, sd)


@dataclass(frozen=True)
class TotalFamily:
    name: str
    #: `distribution(mean, sd, **options)`.
    distribution: Callable[..., Any]
    #: Whether the errors are those of the logs.
    logged: bool = False
    #: The further keys of a total that are passed to `distribution`.
    options: tuple[str, ...] = ()
    #: The values that can be observed.
    limits: tuple[float, float] = (-inf, inf)
    #: Takes the place of `distribution` for the perfect fit, from which `fit.constants` may measure a term.
    at_best: Callable[..., Any] | None = None


_FAMILIES = [
    TotalFamily("lognormal", normal, logged=True),
    TotalFamily("log_t", student_t, logged=True, options=("degrees_of_freedom",)),
    TotalFamily("normal", normal),
    TotalFamily("t", student_t, options=("degrees_of_freedom",)),
    TotalFamily("truncated_normal", truncated_normal, limits=(0.0, 1.0), at_best=normal),
    TotalFamily("confined_normal", confined_normal, limits=(0.0, 1.0), at_best=normal),
]
TOTAL_FAMILIES = {family.name: family for family in _FAMILIES}
