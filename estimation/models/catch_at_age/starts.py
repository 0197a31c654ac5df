"""Move the guessed starting values to the scale of the data."""

import numpy as np
import torch
from torch import Tensor

from estimation.models.catch_at_age.abundance import FIRST_YEAR, STATES
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.observations.likelihoods import Likelihood
from estimation.parameters.evaluation import Evaluation, Observation


def suit_starts_to_data(model: CatchAtAge) -> None:
    """Start from a steady population that yields the catches at the starting F, and that the surveys see."""
    declared, recruitment = model.declared, model.abundance.recruitment

    def steady(log_recruits: Tensor) -> Evaluation:
        declared.restart(recruitment.name, log_recruits)
        declared.restart(recruitment.mean or "", torch.exp(log_recruits))
        if FIRST_YEAR in declared.guessed:  # the age structure that these recruits have built by the last year
            own = slice(-len(declared.starts()[FIRST_YEAR]), None)
            declared.restart(FIRST_YEAR, log_recruits - 0.4 * torch.arange(len(declared.ages))[own])
            numbers = model.evaluate(declared.starts(), deterministic=True).derived["numbers"]
            declared.restart(FIRST_YEAR, torch.log(numbers[-1, own]))
        return model.evaluate(declared.starts(), deterministic=True)

    if recruitment.mean is not None and recruitment.mean not in declared.guessed:
        evaluation = steady(torch.log(declared.starts()[recruitment.mean]))
    else:
        evaluation = steady(torch.zeros((), dtype=torch.float64))
        # A second pass matters where the first year's numbers are given, and do not scale with recruitment.
        for _ in range(1 if FIRST_YEAR in declared.guessed or FIRST_YEAR not in declared.parameters else 3):
            shortfalls = [
                _log_ratios(seen).mean()
                for fleet in model.fleets
                for seen in _logged(evaluation, fleet.likelihoods)[:1]
            ]
            evaluation = steady(declared.starts()[recruitment.name][0] + torch.stack(shortfalls).mean())
    if recruitment.curve is not None:  # so that the deviations start near zero
        for _ in range(3):
            shift = evaluation.latents.get("recruitment.deviations")
            if shift is not None and recruitment.mean is not None:
                declared.restart(
                    recruitment.mean, declared.starts()[recruitment.mean] * torch.exp(shift.value[:-1].mean())
                )
                evaluation = model.evaluate(declared.starts(), deterministic=True)
    evaluation = _with_solved_f(model, evaluation)
    declared.restart(STATES, torch.log(evaluation.derived["numbers"][1:, 1:]))

    for survey in model.surveys:
        for seen in _logged(evaluation, survey.likelihoods)[-1:]:
            assert survey.catchability is not None
            start, ratios = declared.starts()[survey.catchability.name], _log_ratios(seen)
            change = ratios.mean().expand_as(start).clone()
            for index, age in enumerate(survey.ages) if start.ndim and "age" in seen.cells else []:
                if (at_age := np.flatnonzero(seen.cells["age"] == age)).size:
                    change[index] = ratios[at_age].mean()
            declared.restart(survey.catchability.name, start * torch.exp(change))


def _with_solved_f(model: CatchAtAge, evaluation: Evaluation) -> Evaluation:
    """Move each F that is to match its catch towards doing so, but not so far that a small stock is wiped out."""
    declared = model.declared
    fleets = [fleet for fleet in model.fleets if model.stock.settings.fleets[fleet.name].f.solved]
    for _ in range(10 if fleets else 0):
        for fleet in fleets:
            declared.guessed.add(name := f"{fleet.name}.log_f")
            seen, log_f = evaluation.observations[f"{fleet.name}.catch"], declared.starts()[name]
            rows = seen.cells["year"] - declared.years[0]
            log_f[rows] = (log_f[rows] + _log_ratios(seen)).clamp(max=np.log(0.7))
            declared.restart(name, log_f)
        evaluation = model.evaluate(declared.starts(), deterministic=True)
    return evaluation


def _logged(evaluation: Evaluation, likelihoods: list[Likelihood]) -> list[Observation]:
    return [seen for likelihood in likelihoods if (seen := evaluation.observations[likelihood.name]).logged]


def _log_ratios(seen: Observation) -> Tensor:
    return torch.nan_to_num(seen.value - seen.predicted, 0.0, 0.0, 0.0)
