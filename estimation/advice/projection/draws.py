"""Draws of what is not known: the present stock, and the recruitment and the processes of the years to come."""

from typing import Any

import numpy as np
import scipy  # its stats are slow to load, and so load on first use
import torch
from numpy.random import Generator
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.ages import AgeProjection
from estimation.distributions.multivariate import normal_draws
from estimation.engine import Estimate
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.parameters.evaluation import Evaluation
from estimation.stock.schema.values.process import Process

RECRUITMENT = "recruitment.deviations"
SURVIVAL = "survival.deviations"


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
    """The log deviations of recruitment from what the stock expects. `fitted` has the past ones."""

    def __init__(
        self, model: CatchAtAge, evaluation: AgeEvaluation, stock: AgeProjection, assumptions: Assumptions
    ) -> None:
        self._settings = settings = assumptions.settings
        assert assumptions.recruitment is not None
        own = model.stock.settings.recruitment
        process = own.deviations
        past = _past_deviations(model, evaluation, stock)
        self.fitted = past[assumptions.rows(assumptions.recruitment.years)]
        self._last = past[-1]

        self._rho = year_to_year(evaluation, RECRUITMENT, process)
        survival = model.stock.settings.survival
        if survival is not None and survival.with_recruitment:
            self._rho = year_to_year(evaluation, SURVIVAL, survival.deviations)
        walks = process.process == "random_walk"
        if settings.recruitment_sd is not None:
            self.sd = settings.recruitment_sd
        elif process.estimates_sd or process.fixed:
            self.sd = _fitted_sd(model, evaluation)
        elif walks:
            self.sd = float(np.sqrt(np.mean(np.diff(past) ** 2)))
        else:
            self.sd = float(self.fitted.std(ddof=len(self.fitted) > 1))
        self._mean_per_variance = process.mean_per_variance
        if walks:
            self._mean_per_variance = 0.0
        elif stock.curve is None or own.bias_ramp is not None:
            self._mean_per_variance = -0.5

    def draw(self, random: Generator, years: int, runs: int, *, noise: bool = True) -> Tensor:
        """[year, run]. Without noise, the last deviation only fades, or stays in a random walk."""
        if self._settings.recruitment == "resampled" and noise:
            return torch.from_numpy(random.choice(self.fitted, (years, runs)))
        limit = self._settings.truncate or np.inf
        scores = random.standard_normal((years, runs))
        beyond = np.abs(scores) > limit
        if beyond.any():
            scores[beyond] = scipy.stats.truncnorm.rvs(-limit, limit, size=beyond.sum(), random_state=random)
        sd = self.sd if noise else 0.0
        shift = -self._mean_per_variance * sd**2
        return carried(torch.from_numpy(sd * scores), self._rho, self._last + shift) - shift


def _past_deviations(model: CatchAtAge, evaluation: AgeEvaluation, stock: AgeProjection) -> np.ndarray:
    log_recruits = torch.log(evaluation.derived["recruitment"])
    if stock.curve is None:
        return (log_recruits - torch.log(stock.recruitment["recruits"])).numpy()
    recruitment = model.abundance.recruitment
    of_classes = recruitment.log_expected(evaluation, evaluation.life, evaluation.state.ssb, log_recruits[:1])
    return (log_recruits - of_classes[recruitment.n_early :]).numpy()


def _fitted_sd(model: CatchAtAge, evaluation: AgeEvaluation) -> float:
    """The marginal SD of recruitment, which may be the first age of survival's process."""
    survival = model.stock.settings.survival
    if survival is not None and survival.with_recruitment:
        return float(torch.as_tensor(evaluation.latents[SURVIVAL].distribution.sd)[0])
    sd = float(model.abundance.recruitment.density.sd(evaluation).mean())
    process = model.stock.settings.recruitment.deviations
    if process.process == "damped_walk":
        return sd / (1 - year_to_year(evaluation, RECRUITMENT, process) ** 2) ** 0.5
    return sd


def year_to_year(evaluation: Evaluation, name: str, process: Process) -> float:
    if process.process in ("ar1", "mean_reverting", "damped_walk"):
        return float(evaluation.parameters[f"{name}.rho"])
    return float(process.process == "random_walk")


def carried(shocks: Tensor, rho: float, last: Any = 0.0) -> Tensor:
    """An AR(1) process along the first axis. The shocks have its marginal SD, or that of a walk's steps."""
    scale = 1.0 if rho == 1 else (1 - rho**2) ** 0.5
    path = []
    for shock in shocks:
        last = rho * last + scale * shock
        path.append(last)
    return torch.stack(path)
