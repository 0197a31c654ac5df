"""Draws of what is not known: the present stock, and the recruitment of the years to come."""

import numpy as np
import scipy  # its stats are slow to load, and so load on first use
import torch
from numpy.random import Generator
from scipy.special import ndtr
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.recruitment.carried import RECRUITMENT, SURVIVAL, recruitment_rho, rho_of
from estimation.advice.projection.recruitment.expected import expected_recruitment
from estimation.distributions.multivariate import normal_draws
from estimation.engine import Estimate
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge

#: Shocks from longer ago than this many years have no bearing on the mean.
_MEMORY = 500


def around(estimate: Estimate, random: Generator, runs: int, n_signed: int = 0) -> Tensor:
    """Jointly lognormal draws [run, element], with the delta method's covariance of the logs.

    The last `n_signed` elements may have either sign, and are normal instead.

    A CV far above 1 belongs to a value that has all but vanished, whose draws would be absurd, so it is damped.
    """
    is_signed = np.arange(estimate.value.size) >= estimate.value.size - n_signed
    is_uncertain = (estimate.se > 0) & ((estimate.value > 0) | is_signed)
    per_se = np.divide(1, estimate.se, out=np.zeros_like(estimate.se), where=is_uncertain)
    correlation = np.nan_to_num(estimate.covariance()) * np.outer(per_se, per_se)
    cv = np.divide(estimate.se, estimate.value, out=np.zeros_like(per_se), where=is_uncertain & ~is_signed)
    sd_log = np.minimum(cv, 1) + np.log(np.clip(cv, 1, 10))
    scores = normal_draws(correlation, random, runs)
    normal = estimate.value + np.where(is_uncertain, estimate.se, 0) * scores
    return torch.from_numpy(np.where(is_signed, normal, estimate.value * np.exp(sd_log * scores)))


class Recruits:
    """The log deviations of recruitment from its expected course, at the model's estimates.

    Attributes:
        sd: The marginal SD, or that of a walk's steps.
    """

    def __init__(self, model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions) -> None:
        assert assumptions.recruitment is not None
        self._assumed = assumed = assumptions.recruitment
        past = expected_recruitment(model, evaluation, assumptions).deviations.detach().numpy()
        self._pool = past[assumptions.rows(assumed.years)]
        self._rho = float(recruitment_rho(model, evaluation, assumed))

        if assumed.sd is not None:
            self.sd = assumed.sd
        elif assumed.has_fitted_sd:
            self.sd = _fitted_sd(model, evaluation)
        elif assumed.walks:
            self.sd = float(np.sqrt(np.mean(np.diff(past) ** 2)))
        else:
            self.sd = float(self._pool.std(ddof=len(self._pool) > 1))

    def draw(self, random: Generator, years: int, runs: int) -> Tensor:
        """[year, run]."""
        if self._assumed.is_resampled:
            return torch.from_numpy(random.choice(self._pool, (years, runs)))
        limit = self._assumed.truncate or np.inf
        scores = random.standard_normal((years, runs))
        beyond = np.abs(scores) > limit
        if beyond.any():
            scores[beyond] = scipy.stats.truncnorm.rvs(-limit, limit, size=beyond.sum(), random_state=random)
        return autoregressive(torch.from_numpy(self.sd * scores), self._rho, self._mean_deviation())

    def of_replaced(self, random: Generator, runs: int) -> dict[int, Tensor]:
        """By year, for the fitted year classes that are replaced by no given number."""
        years = [year for year in self._assumed.replaced if year not in self._assumed.given]
        return {year: self.draw(random, 1, runs)[0] for year in years}

    def _mean_deviation(self) -> float:
        """In the long run. It makes the level the mean, the median or the mode of the recruits."""
        if self._assumed.level_is == "median":
            return 0.0
        if self._assumed.level_is == "mode":
            return self.sd**2
        limit = self._assumed.truncate
        if limit is None:
            return -(self.sd**2) / 2
        shock_sds = self.sd * np.sqrt(1 - self._rho**2) * self._rho ** np.arange(_MEMORY)
        within = (ndtr(limit - shock_sds) - ndtr(-limit - shock_sds)) / (ndtr(limit) - ndtr(-limit))
        return -float(np.sum(shock_sds**2 / 2 + np.log(within)))


def _fitted_sd(model: CatchAtAge, evaluation: AgeEvaluation) -> float:
    """The marginal SD of recruitment, which may be the first age of survival's process."""
    survival = model.stock.settings.survival
    if survival is not None and survival.with_recruitment:
        return float(torch.as_tensor(evaluation.latents[SURVIVAL].distribution.sd)[0])
    sd = float(model.abundance.recruitment.density.sd(evaluation).mean())
    process = model.stock.settings.recruitment.deviations
    if process.process == "damped_walk":
        return sd / (1 - float(rho_of(evaluation, RECRUITMENT, process)) ** 2) ** 0.5
    return sd


def autoregressive(shocks: Tensor, rho: float, mean: Tensor | float = 0.0) -> Tensor:
    """An AR(1) process along the first axis, from 0 towards its `mean`.

    The shocks have its marginal SD, or that of a walk's steps.
    """
    scale = 1.0 if rho == 1 else (1 - rho**2) ** 0.5
    last = -mean
    path = []
    for shock in shocks:
        last = rho * last + scale * shock
        path.append(last)
    return torch.stack(path) + mean
