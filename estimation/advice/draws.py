"""Draws of what is not known: the present stock, and the recruitment, processes and weights of the years to come."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from scipy.stats import truncnorm
from torch import Tensor

from estimation.advice.age_projection import AgeProjection, recruitment_rows
from estimation.advice.schedule import averaged, rows
from estimation.distributions.multivariate import normal_draws
from estimation.distributions.processes import Separable
from estimation.engine import Estimate, Tensors
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.parameters.declarations import name_of
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Steps
from estimation.settings import walk
from estimation.stock.advice import Advising
from estimation.stock.inputs import Part
from estimation.stock.values import Process

_VARYING = ("natural", "m_before", "mature_weight", "dying", "landed", "discarded")
_NUDGE = 1e-4


def around(estimate: Estimate, random: Generator, runs: int) -> Tensor:
    """Jointly lognormal draws [run, element], with the delta method's covariance of the logs.

    A CV far above 1 belongs to a value that has all but vanished, whose draws would be absurd, so it is damped.
    """
    scale = np.divide(1, estimate.se, out=np.zeros_like(estimate.se), where=(estimate.se > 0) & (estimate.value > 0))
    cv = np.divide(estimate.se, estimate.value, out=np.zeros_like(scale), where=scale > 0)
    scores = normal_draws(np.nan_to_num(estimate.covariance()) * np.outer(scale, scale), random, runs)
    return torch.from_numpy(estimate.value * np.exp(scores * (np.minimum(cv, 1) + np.log(np.clip(cv, 1, 10)))))


class Recruits:
    """The log deviations of recruitment from what the stock expects. `fitted` has the past ones."""

    def __init__(self, model: CatchAtAge, evaluation: Evaluation, stock: AgeProjection, settings: Advising) -> None:
        own, part, state = model.stock.settings.recruitment, model.abundance.recruitment, evaluation.memory["state"]
        process = own.deviations
        recruits = torch.log(evaluation.derived["recruitment"])
        self._settings = settings
        expected = torch.log(stock.values["recruits"])
        if stock.curve is not None:
            of_classes = part.log_expected(evaluation, state.population.spawners, state.natural, recruits[:1])
            expected = of_classes[-len(recruits) :]
        past = (recruits - expected).numpy()
        self.fitted, self._last = past[recruitment_rows(model, settings)], past[-1]
        self._walks = process.process == "random_walk"
        self._rho = _rho(evaluation, ("recruitment", "deviations"), process)
        if (joined := model.stock.settings.survival) and joined.with_recruitment:
            self._rho = _rho(evaluation, ("survival", "deviations"), joined.deviations)
        if settings.recruitment_sd is not None:
            self.sd = settings.recruitment_sd
        elif process.estimates_sd:
            self.sd = float(part.density.sd(evaluation).mean())
        elif self._walks:
            self.sd = float(np.sqrt(np.mean(np.diff(past) ** 2)))
        else:
            self.sd = float(self.fitted.std(ddof=len(self.fitted) > 1))
        self._keeps_mean = not self._walks and bool(stock.curve is None or process.bias_correction or own.bias_ramp)

    def draw(self, random: Generator, years: int, runs: int, *, noise: bool = True) -> Tensor:
        """[year, run]. Without noise, the last deviation only fades, or stays in a random walk."""
        if self._settings.recruitment == "resampled" and noise:
            return torch.from_numpy(random.choice(self.fitted, (years, runs)))
        sd, limit = self.sd * noise, self._settings.truncate or np.inf
        scores = random.standard_normal((years, runs))
        beyond = np.abs(scores) > limit
        scores[beyond] = truncnorm.rvs(-limit, limit, size=beyond.sum(), random_state=random)
        shift = self._keeps_mean * sd**2 / 2
        return _carried(torch.from_numpy(sd * scores), self._rho, self._last + shift) - shift


def _rho(evaluation: Evaluation, key: Any, process: Process) -> float:
    is_ar1 = process.process == "ar1"
    return float(evaluation.parameters[name_of((*key, "rho"))]) if is_ar1 else float(process.process == "random_walk")


def _carried(shocks: Tensor, rho: float, last: Any = 0.0) -> Tensor:
    """An AR(1) process along the first axis. The shocks have its marginal SD, or that of a walk's steps."""
    path, scale = [], 1.0 if rho == 1 else (1 - rho**2) ** 0.5
    for shock in shocks:
        path.append(last := rho * last + scale * shock)
    return torch.stack(path)


def processes(
    model: CatchAtAge, evaluation: Evaluation, settings: Advising, random: Generator, years: int
) -> tuple[Tensor | None, Tensors]:
    """Deviations of survival [year, run, 1, age], and factors on the schedule [year, run, sex, age].

    Any process that bears on the schedule goes on as it was fitted, about the averages that the schedule holds.
    Its effect is taken as linear in the logs, and measured by a nudge to its last step.
    """
    last = (model.declared.years[-1],) * 2
    alone = settings.model_copy(update=dict.fromkeys(("weight_years", "selectivity_years", "f_years"), last))

    def logs(changes: Tensors) -> Tensor:
        named = evaluation.parameters
        moved = model.evaluate(
            named | {name: named[name] + by.reshape(named[name].shape) for name, by in changes.items()}
        )
        schedule = averaged(model, moved, alone).schedule
        return torch.stack([getattr(schedule, name) for name in _VARYING]).clamp(min=1e-200).log()

    survival, effects, centre = None, [], logs({})
    for key, process in walk(model.stock.settings):
        latent = evaluation.latents.get(name_of(key)) if isinstance(process, Process) else None
        if latent is None or not isinstance(process, Process) or key[0] == "recruitment" or process.blocks:
            continue
        sd, width = torch.as_tensor(latent.distribution.sd), latent.value.shape[1]
        over_ages = Separable(sd[-1] if sd.ndim == 2 else sd, (None, None, latent.distribution.correlations[1]))
        shocks = over_ages.sample(random, (-(-years // process.every), settings.runs, width))
        rho = _rho(evaluation, key, process)
        if key[0] == "survival":
            survival = _survival(model, latent.value[-1], shocks, rho, over_ages, process)[:years]
            continue
        nudges = torch.zeros(width, *latent.value.shape)
        nudges[:, -1] = _NUDGE * torch.eye(width)
        slopes = torch.stack([logs(latent.nudge(nudge)) - centre for nudge in nudges]) / _NUDGE
        if slopes.abs().max() > 1e-6:
            path = _carried(shocks, rho).repeat_interleave(process.every, 0)[:years]
            effects.append(torch.einsum("yrg,gvsa->vyrsa", path, slopes))
    if not effects:
        return survival, {}
    factors = dict(zip(_VARYING, torch.exp(torch.stack(effects).sum(0)), strict=True))
    return survival, factors


def _survival(
    model: CatchAtAge, last: Tensor, shocks: Tensor, rho: float, over_ages: Separable, process: Process
) -> Tensor:
    walks, ages = process.process == "random_walk", model.declared.ages[1:]
    shift = process.bias_correction * torch.as_tensor(over_ages.sd) ** 2 / 2
    path = (_carried(shocks, rho, 0.0 if walks else last) - shift).repeat_interleave(process.every, 0)
    if path.shape[-1] < len(ages):
        groups = Steps((), None, [0], True if process.by_age is None else process.by_age, ages).group_of_age
        path = path[..., groups]
    return path[:, :, None, -len(ages) :]


def weights(model: CatchAtAge, evaluation: Evaluation, settings: Advising, random: Generator, years: int) -> Tensors:
    """Factors on the schedule [year, run, sex, age], from the forecasts of whatever weights were smoothed."""
    stock, found = model.stock.settings, dict[int, Tensor | None]()

    def factor(*sources: Any) -> Tensor:
        """Of the first source that is given."""
        part = next((each for each in sources if each is not None), None)
        if not isinstance(part, Part):
            return torch.ones(())
        if (identity := hash((id(part.fit), part.source))) not in found:
            found[identity] = _forecast(part, model, settings, random, years)
        return torch.ones(()) if (forecast := found[identity]) is None else forecast

    def sexes(own: Any) -> Tensor:
        female, male = factor(own, stock.biology.weight), stock.biology.male
        if male is None:
            return female
        both = torch.broadcast_tensors(female, factor(own, male.weight, stock.biology.weight), torch.ones(1, 1))
        return torch.cat(both[:2], -2)

    schedule, fleets = averaged(model, evaluation, settings)
    factors = {"mature_weight": sexes(stock.biology.spawning_weight)}
    for place, name in enumerate(("landed", "discarded")):
        parts = (
            fleets[each][place] * sexes(next(_weights_of(fleet, name), None)) for each, fleet in stock.fleets.items()
        )
        factors[name] = sum(parts) / getattr(schedule, name).clamp(min=1e-200)
    return {name: factor for name, factor in factors.items() if factor.ndim == 4}


def _weights_of(fleet: Any, kind: str) -> Iterator[Any]:
    sources = [fleet.discards.weight if kind == "discarded" and fleet.discards else None, fleet.weight]
    return (each for each in sources if each is not None)


def _forecast(part: Part, model: CatchAtAge, settings: Advising, random: Generator, years: int) -> Tensor | None:
    """The ratio [year, run, 1, age] of the forecast to the averaged years. Its last year holds from then on."""
    table, fitted = part.table(), model.declared.years
    places = table.reset_index(names="row").pivot(index="year", columns="age", values="row")[list(model.declared.ages)]
    past = places.loc[list(fitted[rows(settings.weight_years, fitted)])].to_numpy()
    future = places.loc[places.index > fitted[-1]].to_numpy()
    if not future.size:
        return None
    used = np.concatenate([past, future])
    logs = np.log(table.loc[used.ravel(), "weight"].to_numpy())[None]
    if part.covariance and "weights" in settings.uncertainty:
        logs = logs + normal_draws(
            part.fit.covariance().to_numpy()[np.ix_(used.ravel(), used.ravel())], random, settings.runs
        )
    drawn = torch.from_numpy(np.exp(logs)).view(-1, *used.shape)
    ratios = drawn[:, len(past) :] / drawn[:, : len(past)].mean(1, keepdim=True)
    return ratios[:, torch.arange(years).clamp(max=len(future) - 1), None].transpose(0, 1)
