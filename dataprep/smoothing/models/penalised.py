"""A model of log size that is fitted by REML with weak penalties, and estimates the error at each age.

    log size = age_effect[a] + offset[source, a] + a process's random effects + error
    Var(error) = given SD^2 + (sd_error exp(error_slope z + error_curvature z^2))^2

Each source has its own error.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dataprep.smoothing.divisions import Division
from dataprep.smoothing.models import mean
from dataprep.smoothing.models.penalties import Penalty, total_penalty
from dataprep.smoothing.models.processes import Process, scaled_ages
from dataprep.smoothing.models.reported import reported, reported_axes
from dataprep.smoothing.options import SmoothOptions
from estimation.distributions import Normal
from estimation.engine import Model, Parameter, Tensors

_ERROR_SHAPE = {"error_slope": Penalty("identity", 0.0, sd=1.0), "error_curvature": Penalty("identity", 0.0, sd=1.0)}
_ERROR_SD = Parameter(np.exp(-3.0), transform="log", lower=1e-4, upper=10.0)


def objective(process: Process, parameters: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
    log_size = parameters["log_size"].view(data["observed"].shape)
    error = torch.sqrt(data["sd"] ** 2 + _error_at_age(parameters, data["z"]) ** 2)
    terms = {
        "observations": -(data["seen"] * Normal(log_size, error).log_prob(data["observed"])).sum(),
        **process.terms(parameters, data["z"]),
        "penalties": total_penalty({**process.penalties, **_ERROR_SHAPE}, parameters),
    }
    return terms, {"log_smoothed": reported(log_size, data["ages"], data["options"])}


def estimated_error(values: dict[str, np.ndarray], division: Division) -> np.ndarray:
    """The SD that adds to the given ones, as [source, year, age]."""
    parameters = {name: torch.tensor(values[name]) for name in ("sd_error", *_ERROR_SHAPE)}
    at_age = _error_at_age(parameters, torch.tensor(scaled_ages(division.ages)))
    return np.broadcast_to(at_age.numpy(), division.shape)


def model(process: Process, division: Division, options: SmoothOptions) -> Model:
    observed = division.on_grid(np.log(division.cells["observed"]), empty=0.0)
    seen = division.on_grid(1.0, empty=0.0)
    age_means = observed.sum(axis=(0, 1)) / seen.sum(axis=(0, 1))
    effects = mean.coefficients(division, age_means) | process.effects(division)

    of_error = {"sd_error": _ERROR_SD} | {name: penalty.parameter() for name, penalty in _ERROR_SHAPE.items()}
    if len(division.sources) > 1:
        of_error = {name: replace(each, labels={"source": division.sources}) for name, each in of_error.items()}
    parameters = {name: effect.parameter for name, effect in effects.items()}
    parameters |= {name: penalty.parameter() for name, penalty in process.penalties.items()}

    data = {
        "observed": observed,
        "sd": division.on_grid(division.cells["sd_log"], empty=1.0),
        "seen": seen,
        "z": scaled_ages(division.ages),
        "ages": division.ages,
        "options": options,
    }
    return Model(
        partial(objective, process),
        parameters | of_error,
        data,
        predictors={"log_size": {name: effect.design() for name, effect in effects.items()}},
        labels={"log_smoothed": reported_axes(division, options)},
        reml=True,
    )


def _error_at_age(parameters: Tensors, z: Tensor) -> Tensor:
    """[source, 1, age]."""
    sd, slope, curvature = (parameters[name].view(-1, 1, 1) for name in ("sd_error", *_ERROR_SHAPE))
    return sd * torch.exp(slope * z + curvature * z**2)
