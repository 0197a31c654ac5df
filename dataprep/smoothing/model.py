"""The smoother's model of log size (Cadigan 2023).

    log size = age_effect[a] + offset[source, a] + year_effect[y] + cohort_effect[y - a] + interaction[y, a] + error

The year, cohort and interaction effects are stationary AR(1) processes. The error's SD is known, but for any extra SD.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from dataprep.smoothing.observations import Observations
from dataprep.smoothing.options import LogLengthWeight, SmoothOptions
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
    error = torch.hypot(data["sd"], parameters["extra_sd"].view(-1, 1, 1)) if "extra_sd" in parameters else data["sd"]
    terms = {"observations": -(data["seen"] * Normal(log_size, error).log_prob(data["observed"])).sum()}
    for effect, (sd, correlations) in PROCESSES.items():
        if effect in parameters:
            process = AR1(parameters[sd], *(parameters[rho] for rho in correlations))
            terms[effect] = -process.log_prob(parameters[effect])
    return terms, {"log_smoothed": reported(log_size, data["ages"], data["options"])}


def reported(log_size: Tensor, ages: range, options: SmoothOptions) -> Tensor:
    """Log size [source, year, age] as asked for: converted to weight, then with the oldest ages pooled."""
    if options.length_weight:
        log_size = log_weight(log_size, options.length_weight)
    if options.plus_group is None:
        return log_size
    younger, older = log_size.tensor_split([ages.index(options.plus_group)], dim=-1)
    log_survivors = torch.log_softmax(-options.plus_group_z * torch.arange(older.shape[-1], dtype=torch.float64), dim=0)
    return torch.cat([younger, torch.logsumexp(older + log_survivors, dim=-1, keepdim=True)], dim=-1)


def log_weight(log_length: Tensor, line: LogLengthWeight) -> Tensor:
    straight = line.intercept + line.slope * log_length
    if line.slope_above is None or line.break_length is None:
        return straight
    return straight + (line.slope_above - line.slope) * torch.relu(log_length - np.log(line.break_length))


def smoother(observations: Observations, options: SmoothOptions) -> Model:
    sources, years, ages, cells = observations.sources, observations.years, observations.ages, observations.cells
    observed, sd, seen = np.zeros((3, len(sources), len(years), len(ages)))
    place = observations.places
    sd[:] = 1
    observed[place], sd[place], seen[place] = np.log(cells["observed"]), cells["sd_log"], 1
    precision = seen / np.maximum(sd, 1e-6) ** 2
    age_means = (precision * observed).sum(axis=(0, 1)) / precision.sum(axis=(0, 1))

    source, year, age = np.indices(observed.shape).reshape(3, -1)
    cohorts = range(years[0] - ages[-1], years[-1] - ages[0] + 1)
    effects = {
        "year_effect": ({"year": years}, year),
        "cohort_effect": ({"cohort": cohorts}, year - age + len(ages) - 1),
        "interaction": ({"year": years, "age": ages}, year * len(ages) + age),
    }
    parameters = {"age_effect": Parameter(age_means, labels={"age": ages})}
    design = {"age_effect": _indicators(age)}
    if len(sources) > 1:
        labels = {"source": sources[1:], "age": ages}
        parameters["offset"] = Parameter(0.0, labels=labels, shared=_offset_keys(seen.max(axis=1) > 0))
        design["offset"] = _indicators(source * len(ages) + age)[:, len(ages) :]
    # The processes start with equal shares of the typical departure from the mean at age.
    start_sd = float(np.clip(np.median(np.abs(observed - age_means)[place]), 0.01, 1.0))
    standard_deviation = Parameter(start_sd, transform="log", lower=1e-5, upper=10.0)
    if options.extra_sd:
        parameters["extra_sd"] = replace(standard_deviation, labels={"source": sources} if len(sources) > 1 else None)
    for effect, (axes, level) in effects.items():
        if getattr(options, effect):
            sd_name, correlations = PROCESSES[effect]
            parameters[sd_name] = standard_deviation
            for name, axis in zip(correlations, axes.values(), strict=True):
                bounds: dict[str, Any] = {"lower": 1e-4, "upper": 1 - 1e-4, "fixed": len(axis) == 1}
                parameters[name] = Parameter(0.5, transform="logit", spread=1.5, **bounds)
            parameters[effect] = Parameter(0.0, labels=axes, random=True)
            design[effect] = _indicators(level)

    data = {"observed": observed, "sd": sd, "seen": seen, "ages": ages, "options": options}
    reported_axes = {"source": sources, "year": years, "age": options.reported_ages(ages)}
    return Model(objective, parameters, data, predictors={"log_size": design}, labels={"log_smoothed": reported_axes})


def _offset_keys(seen: np.ndarray) -> np.ndarray:
    """An age that a source, or the first source, never saw takes the offset of the nearest age that both did."""
    ages, keys = np.arange(seen.shape[1]), []
    for number, both in enumerate(seen[1:] & seen[0]):
        keys.append(number * ages.size + np.argmin(np.where(both, np.abs(ages[:, None] - ages), np.inf), axis=1))
    return np.array(keys)


def _indicators(level: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(level.size), (np.arange(level.size), level)))
