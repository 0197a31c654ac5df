"""The stationary model of log size (Cadigan 2023), fitted by maximum likelihood.

    log size = age_effect[a] + offset[source, a] + year_effect[y] + cohort_effect[y - a] + interaction[y, a] + error

The year, cohort and interaction effects are stationary AR(1) processes. The error's SD is known, but for any extra SD.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from dataprep.smoothing.divisions import Division
from dataprep.smoothing.models import mean
from dataprep.smoothing.models.reported import reported, reported_axes
from dataprep.smoothing.options import SmoothOptions
from estimation.distributions import AR1, Normal
from estimation.engine import Model, Parameter, Tensors

# Each random effect's SD, and its correlation along each axis.
PROCESSES = {
    "year_effect": ("sd_year", ["rho_year"]),
    "cohort_effect": ("sd_cohort", ["rho_cohort"]),
    "interaction": ("sd_interaction", ["rho_interaction_year", "rho_interaction_age"]),
}


def objective(parameters: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
    log_size = parameters["log_size"].view(data["observed"].shape)
    error = data["sd"]
    if "extra_sd" in parameters:
        error = torch.hypot(error, parameters["extra_sd"].view(-1, 1, 1))
    terms = {"observations": -(data["seen"] * Normal(log_size, error).log_prob(data["observed"])).sum()}
    for effect, (sd, correlations) in PROCESSES.items():
        if effect in parameters:
            process = AR1(parameters[sd], *(parameters[rho] for rho in correlations))
            terms[effect] = -process.log_prob(parameters[effect])
    return terms, {"log_smoothed": reported(log_size, data["ages"], data["options"])}


def estimated_error(values: dict[str, np.ndarray], division: Division) -> np.ndarray:
    """The SD that adds to the given ones, as [source, year, age]."""
    return np.broadcast_to(np.reshape(values.get("extra_sd", 0.0), (-1, 1, 1)), division.shape)


def model(division: Division, options: SmoothOptions) -> Model:
    observed = division.on_grid(np.log(division.cells["observed"]), empty=0.0)
    sd = division.on_grid(division.cells["sd_log"], empty=1.0)
    seen = division.on_grid(1.0, empty=0.0)
    precision = seen / np.maximum(sd, 1e-6) ** 2
    age_means = (precision * observed).sum(axis=(0, 1)) / precision.sum(axis=(0, 1))

    effects = mean.coefficients(division, age_means)
    parameters = {name: effect.parameter for name, effect in effects.items()}
    # The processes start with equal shares of the typical departure from the mean at age.
    start_sd = float(np.clip(np.median(np.abs(observed - age_means)[division.places]), 0.01, 1.0))
    standard_deviation = Parameter(start_sd, transform="log", lower=1e-5, upper=10.0)
    if options.extra_sd:
        by_source = {"source": division.sources} if len(division.sources) > 1 else None
        parameters["extra_sd"] = replace(standard_deviation, labels=by_source)
    random = {
        "year_effect": mean.by_year(division),
        "cohort_effect": mean.by_cohort(division),
        "interaction": mean.by_year_and_age(division),
    }
    for name, effect in random.items():
        if getattr(options, name):
            sd_name, correlations = PROCESSES[name]
            parameters[sd_name] = standard_deviation
            for rho, length in zip(correlations, effect.parameter.shape, strict=True):
                bounds: dict[str, Any] = {"lower": 1e-4, "upper": 1 - 1e-4, "fixed": length == 1}
                parameters[rho] = Parameter(0.5, transform="logit", spread=1.5, **bounds)
            parameters[name] = effect.parameter
            effects[name] = effect

    return Model(
        objective,
        parameters,
        {"observed": observed, "sd": sd, "seen": seen, "ages": division.ages, "options": options},
        predictors={"log_size": {name: effect.design() for name, effect in effects.items()}},
        labels={"log_smoothed": reported_axes(division, options)},
    )
