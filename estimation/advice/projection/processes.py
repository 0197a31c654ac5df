"""Carry the fitted processes of survival, biology and selectivity into the years to come."""

import torch
from numpy.random import Generator
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.averages import averaged
from estimation.advice.projection.draws import autoregressive
from estimation.advice.projection.recruitment.carried import RECRUITMENT, SURVIVAL, goes_on, rho_of
from estimation.distributions.processes import Separable
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.parameters.processes import Steps
from estimation.population.axes import YEAR, part
from estimation.stock.schema.values.process import Process

_NUDGE = 1e-4


def processes(
    model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, random: Generator, years: int
) -> tuple[Tensor | None, Tensors]:
    """Deviations of survival, and factors on the schedule. Each has first axes for the years and the runs.

    Any process that bears on the schedule goes on as it was fitted, about the averages that the schedule holds.
    Its effect is taken as linear in the logs, and measured by a nudge to its last step.
    """
    named = model.with_solved_f(evaluation.parameters)
    centre = _last_schedule(model, named, assumptions, {})
    survival = None
    effects: Tensors = {}
    for name, latent in evaluation.latents.items():
        process = latent.process
        if process is None or name == RECRUITMENT or not goes_on(process):
            continue
        sd = torch.as_tensor(latent.distribution.sd)
        if process.sd_by_year is not None:
            sd = sd[-1]
        over_ages = Separable(sd, (None, None, latent.distribution.correlations[1]))
        n_steps = -(-years // process.every)
        n_groups = latent.value.shape[1]
        shocks = over_ages.sample(random, (n_steps, assumptions.settings.runs, n_groups))
        rho = float(rho_of(evaluation, name, process))
        if name == SURVIVAL:
            survival = _survival(model, shocks, rho, over_ages, process)[:years]
            continue
        nudges = torch.zeros(n_groups, *latent.value.shape)
        nudges[:, -1] = _NUDGE * torch.eye(n_groups)
        nudged = [_last_schedule(model, named, assumptions, latent.nudge(nudge)) for nudge in nudges]
        steps = autoregressive(shocks, rho)
        if process.process == "damped_walk":  # its SD is that of the steps, and not the marginal one
            steps = steps / (1 - rho**2) ** 0.5
        if process.process == "mean_reverting":  # its parameters are correlated, and each is carried on as well
            steps = autoregressive(steps, rho) / (1 - rho**2)
        path = steps.repeat_interleave(process.every, 0)[:years]
        for array, usual in centre.items():
            slopes = torch.stack([each[array] - usual for each in nudged]) / _NUDGE
            if slopes.abs().max() > 1e-6:
                effects[array] = effects.get(array, 0.0) + torch.tensordot(path, slopes, dims=1)
    factors = {name: torch.exp(effect) for name, effect in effects.items()}
    return survival, factors


def _last_schedule(model: CatchAtAge, named: Tensors, assumptions: Assumptions, changes: Tensors) -> Tensors:
    """The logs of the last year's own schedule, after these changes to the parameters."""
    alone = assumptions.as_in(model.declared.years[-1])
    changed = {name: named[name] + change.reshape(named[name].shape) for name, change in changes.items()}
    evaluation = model.evaluate(named | changed)
    arrays = averaged(model, evaluation, alone).arrays
    arrays.pop("bycatch", None)  # it stays fixed
    settlement = evaluation.sources.settlement  # the schedule's own leaves out the deviations
    for name, shares in (("at_start", settlement.at_start), ("later", settlement.later)):
        if shares is not None:
            arrays[name] = part(shares, YEAR, shares.shape[YEAR] - 1)
    return {name: values.clamp(min=1e-200).log() for name, values in arrays.items()}


def _survival(model: CatchAtAge, shocks: Tensor, rho: float, over_ages: Separable, process: Process) -> Tensor:
    """The stock itself carries what is left of the last deviations."""
    ages = model.declared.ages[1:]
    steps = autoregressive(shocks, rho, process.mean_per_variance * torch.as_tensor(over_ages.sd) ** 2)
    path = steps.repeat_interleave(process.every, 0)
    if path.shape[-1] < len(ages):
        groups = Steps((), None, [0], True if process.by_age is None else process.by_age, ages).group_of_age
        path = path[..., groups]
    return path[:, :, None, None, None, None, -len(ages) :]
