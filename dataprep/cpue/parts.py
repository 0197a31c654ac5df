"""What a family is made of: regressions, each with a response, a link and a distribution.

Importing this does not import PyTorch.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from torch import Tensor

    from estimation.engine import Parameter

#: A part's own parameters by name, such as "shape". They are tensors during a fit, and NumPy's numbers after it.
Values = Mapping[str, Any]


class Distribution(Protocol):
    """As those of `estimation.distributions` are."""

    def log_prob(self, value: Tensor) -> Tensor: ...
    def sample(self, random: np.random.Generator) -> Tensor: ...
    def residual(self, value: Tensor, random: np.random.Generator) -> Tensor: ...


class Link(ABC):
    """How the mean of a response follows from the linear predictor."""

    @abstractmethod
    def mean(self, predictor: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slope(self, predictor: np.ndarray) -> np.ndarray:
        """Of the mean, in the predictor."""

    @abstractmethod
    def log_factor(self, predictor: Tensor) -> Tensor:
        """The log of the part's factor in the index."""

    @abstractmethod
    def rough_predictor(self, rate: np.ndarray, year: np.ndarray) -> np.ndarray:
        """Each catch rate on the predictor's scale. Least squares on these gives the coefficients their starts."""


class LogLink(Link):
    """mean = exp(predictor)."""

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(predictor, -100, 100))

    def slope(self, predictor: np.ndarray) -> np.ndarray:
        return self.mean(predictor)

    def log_factor(self, predictor: Tensor) -> Tensor:
        return predictor

    def rough_predictor(self, rate: np.ndarray, year: np.ndarray) -> np.ndarray:
        # A zero has no log, so each rate is moved half way to its year's mean.
        _, place = np.unique(year, return_inverse=True)
        yearly_mean = np.bincount(place, rate) / np.bincount(place)
        return np.log((rate + yearly_mean[place]) / 2 + 1e-3 * rate.mean())


class LogitLink(Link):
    """The chance of a catch = 1 / (1 + exp(-predictor))."""

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return np.exp(-np.logaddexp(0, -predictor))

    def slope(self, predictor: np.ndarray) -> np.ndarray:
        return self.mean(predictor) * self.mean(-predictor)

    def log_factor(self, predictor: Tensor) -> Tensor:
        from torch.nn.functional import logsigmoid

        return logsigmoid(predictor)

    def rough_predictor(self, rate: np.ndarray, year: np.ndarray) -> np.ndarray:
        return np.where(rate > 0, 2.0, -2.0)


class IdentityLink(Link):
    """The mean of the log catch rate = predictor."""

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return predictor

    def slope(self, predictor: np.ndarray) -> np.ndarray:
        return np.ones(predictor.size)

    def log_factor(self, predictor: Tensor) -> Tensor:
        return predictor

    def rough_predictor(self, rate: np.ndarray, year: np.ndarray) -> np.ndarray:
        return np.log(rate)


@dataclass(frozen=True)
class Response:
    """What a regression is fitted to.

    Attributes:
        values: A function of the records' catch and effort.
        subject, effect_on: For the titles and captions of figures.
        positive_only: The records without a catch are left out.
        counts_only: A catch that is not a whole number is refused.
        effort_is_offset: The log of effort is added to the predictor.
        is_log: The values are logs, so the index needs the part's `bias_correction`.
        is_presence: The values say only whether there was a catch.
    """

    values: Callable[[np.ndarray, np.ndarray], np.ndarray]
    link: Link
    subject: str
    effect_on: str = "the catch rate"
    positive_only: bool = False
    counts_only: bool = False
    effort_is_offset: bool = False
    is_log: bool = False
    is_presence: bool = False


PRESENCE = Response(
    values=lambda catch, effort: 1.0 * (catch > 0),
    link=LogitLink(),
    subject="Chance of a catch",
    effect_on="the odds of a catch",
    is_presence=True,
)
POSITIVE_RATE = Response(
    values=lambda catch, effort: catch / effort,
    link=LogLink(),
    subject="Positive catch rates",
    positive_only=True,
)
LOG_POSITIVE_RATE = Response(
    values=lambda catch, effort: np.log(catch / effort),
    link=IdentityLink(),
    subject="Positive catch rates",
    positive_only=True,
    is_log=True,
)
CATCH = Response(
    values=lambda catch, effort: catch,
    link=LogLink(),
    subject="Catches",
    effort_is_offset=True,
)
COUNT = Response(
    values=lambda catch, effort: catch,
    link=LogLink(),
    subject="Catches",
    effort_is_offset=True,
    counts_only=True,
)


@dataclass(frozen=True, eq=False)
class RoughFit:
    """A part's response, and the residuals of least squares on the predictor's scale, to work out starts from."""

    response: np.ndarray
    residuals: np.ndarray


@dataclass(frozen=True, eq=False)
class Extreme:
    """One of a part's own parameters that is on a bound or poorly known, with the response and its fitted mean."""

    name: str
    estimate: float
    on_upper: bool
    response: np.ndarray
    mean: np.ndarray


class Part(ABC):
    """One regression. A subclass gives its `name`, `response`, `distribution`, `variance` and any `parameters`."""

    #: It stands before the names of the part's parameters, in saved fits too: "gamma.shape".
    name: str
    response: Response
    #: Its variance is the mean square of its residuals: right overall, and with n - p degrees of freedom.
    is_least_squares = False
    #: The factor by which its variance may be out before a warning. Few follow the tail of real catches closely.
    tolerated_variance_ratio = 4.0

    @abstractmethod
    def distribution(self, predictor: Tensor, own: Values) -> Distribution:
        """Of each record's response. The predictor includes any offset."""

    @abstractmethod
    def variance(self, mean: np.ndarray, own: Values) -> np.ndarray:
        """Of a response that has this mean."""

    def parameters(self, rough: RoughFit) -> dict[str, Parameter]:
        """Its own, beyond the formula's, each with its start, scale and bounds."""
        return {}

    def constants(self, response: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Whatever `log_likelihood` needs that can be worked out once, before the fit."""
        return {}

    def log_likelihood(self, predictor: Tensor, own: Values, data: Values) -> Tensor:
        """Of all the records. `data` has their "response" and "weight", and the `constants`."""
        log_prob = self.distribution(predictor, own).log_prob(data["response"])
        return (log_prob * data["weight"]).sum()

    def bias_correction(self, own: Values) -> Any:
        """For a response that is a log: the log of the mean catch rate, less the predictor."""
        raise NotImplementedError(f"The part {self.name} is fitted to logs, so it needs a bias_correction.")

    def remedy(self, extreme: Extreme) -> str:
        """What the user can do about it, if anything."""
        return ""


@dataclass(frozen=True)
class Family:
    """A model of catches. Its index is the product of its parts' means.

    Attributes:
        description: What it fits, as the manual lists it.
        size: The regression for the size of a catch.
        presence: In a delta family, that for the chance of a catch.
        if_overdispersed: The family to suggest when the catches vary more than this one allows.
        if_spread_varies: The family to suggest when a spread that differs between years distorts the trend.
    """

    name: str
    description: str
    size: Part
    presence: Part | None = None
    if_overdispersed: str | None = None
    if_spread_varies: str | None = None

    @property
    def parts(self) -> dict[str, Part]:
        return {part.name: part for part in (self.presence, self.size) if part is not None}

    @property
    def fits_zeros(self) -> bool:
        return self.presence is not None or not self.size.response.positive_only
