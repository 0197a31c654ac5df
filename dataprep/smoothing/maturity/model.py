"""The model of maturity: the level model of sizes, on the logit scale, with a likelihood for counts of fish.

    logit maturity = age_effect[a] + level[y, a] + cohort_effect[y - a] + interaction[y, a]

The age effects are integrated out. A weak prior on their steps keeps finite one whose fish were all alike.
"""

from typing import Any

import torch
from scipy.special import logit

from dataprep.smoothing.maturity.likelihoods import LIKELIHOODS
from dataprep.smoothing.maturity.observations import MaturityObservations, Ogive
from dataprep.smoothing.maturity.options import MaturityOptions
from dataprep.smoothing.models import mean
from dataprep.smoothing.models.penalties import Penalty, total_penalty
from dataprep.smoothing.models.processes import LEVEL, scaled_ages
from estimation.distributions import Normal
from estimation.engine import Model, Tensors

#: A logit of maturity varies about five times as much as a log of size.
_LOG_OF_FIVE = 1.6
_FIRST_AGE = Normal(0.0, 10.0)
_STEP_WITH_AGE = Normal(1.0, 2.0)


def _penalties(likelihood: str) -> dict[str, Penalty]:
    penalties = dict(LEVEL.penalties)
    for name, penalty in LEVEL.penalties.items():
        if penalty.scale == "log":
            penalties[name] = penalty._replace(mean=penalty.mean + _LOG_OF_FIVE)
    return penalties | dict(LIKELIHOODS[likelihood].penalties)


def objective(parameters: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
    logits = parameters["logit"].view(data["mature"].shape)
    log_prob = LIKELIHOODS[data["likelihood"]].log_prob(logits, data["mature"], data["immature"], parameters)
    at_age = parameters["age_effect"]
    of_steps = _STEP_WITH_AGE.log_prob(at_age[1:] - at_age[:-1]).sum()
    terms = {
        "observations": -log_prob.sum(),
        "age_effect": -_FIRST_AGE.log_prob(at_age[0]) - of_steps,
        **LEVEL.terms(parameters, data["z"]),
        "penalties": total_penalty(_penalties(data["likelihood"]), parameters),
    }
    return terms, {"logit_maturity": logits[0]}


def _nothing_to_fit(parameters: Tensors, data: dict[str, Any]) -> Tensors:
    return {"observations": torch.zeros(())}


def model(ogive: Ogive, options: MaturityOptions) -> Model:
    """A cell without data is a sample of no fish."""
    if not ogive.maturing:
        return Model(_nothing_to_fit, {})
    division = ogive.modelled()
    n = division.on_grid(division.cells["n"], empty=0.0)
    mature = n * division.on_grid(division.cells["observed"], empty=0.0)
    pooled = (mature.sum(axis=(0, 1)) + 0.5) / (n.sum(axis=(0, 1)) + 1)
    effects = {"age_effect": mean.age_effect(division, logit(pooled))} | LEVEL.effects(division)
    parameters = {name: effect.parameter for name, effect in effects.items()}
    parameters |= {name: penalty.parameter() for name, penalty in _penalties(options.likelihood).items()}
    data = {"mature": mature, "immature": n - mature, "z": scaled_ages(division.ages), "likelihood": options.likelihood}
    return Model(
        objective,
        parameters,
        data,
        predictors={"logit": {name: effect.design() for name, effect in effects.items()}},
        labels={"logit_maturity": {"year": division.years, "age": division.ages}},
        reml=True,
    )


def models_by_division(observations: MaturityObservations, options: MaturityOptions) -> dict[str, Model]:
    return {ogive.name: model(ogive, options) for ogive in observations.ogives}
