"""The regressions behind an index, as one model on the engine."""

from typing import Any

import numpy as np
import torch
from scipy.sparse.linalg import spsolve
from torch import Tensor

from dataprep.cpue.design import Design
from dataprep.cpue.records import Records
from estimation.distributions import Bernoulli, Gamma, Normal
from estimation.engine import Model, Parameter, Tensors

#: The name of each part's dispersion parameter.
DISPERSION = {"lognormal": "sigma", "gamma": "shape"}


def distribution(part: str, named: Tensors) -> Bernoulli | Normal | Gamma:
    """Of presence, of the log catch rate, or of the catch rate."""
    predictor = named[f"{part}.predictor"]
    if part == "binomial":
        return Bernoulli(predictor)
    return (Normal if part == "lognormal" else Gamma)(predictor, named[f"{part}.{DISPERSION[part]}"])


def response(part: str, records: Records, design: Design) -> np.ndarray:
    rate = (records.catch / records.effort)[design.rows]
    return (rate > 0).astype(float) if part == "binomial" else np.log(rate) if part == "lognormal" else rate


def objective(parameters: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
    terms, log_factors = {}, dict[str, Tensor]()
    for part, groups in data["groups"].items():
        terms[part] = -distribution(part, parameters).log_prob(data[f"{part}.response"]).sum()
        for group in groups:
            terms[f"{part}.{group}"] = (
                -Normal(0.0, parameters[f"{part}.sd_{group}"]).log_prob(parameters[f"{part}.effect_{group}"]).sum()
            )
        at_reference = data[f"{part}.reference"] @ parameters[f"{part}.coefficient"]
        log_factors[f"{part}.log_index"] = (
            -torch.log1p(torch.exp(-at_reference)) if part == "binomial" else at_reference
        )
    return terms, log_factors


def regression(records: Records, designs: dict[str, Design]) -> Model:
    parameters, predictors = {}, {}
    data: dict[str, Any] = {"groups": {part: list(design.groups) for part, design in designs.items()}}
    for part, design in designs.items():
        observed = response(part, records, design)
        # Least squares on the scale of the link gives the start.
        linked = 4 * observed - 2 if part == "binomial" else np.log(observed) if part == "gamma" else observed
        coefficients = np.atleast_1d(spsolve((design.fixed.T @ design.fixed).tocsc(), design.fixed.T @ linked))
        spread = max(float(np.std(linked - design.fixed @ coefficients)), 0.01)
        parameters[f"{part}.coefficient"] = Parameter(coefficients, labels={"term": design.names}, spread=0.0)
        if part in DISPERSION:
            parameters[f"{part}.{DISPERSION[part]}"] = Parameter(
                spread if part == "lognormal" else 1 / spread**2, transform="log"
            )
        matrices = {f"{part}.coefficient": design.fixed}
        for group, (levels, matrix) in design.groups.items():
            parameters[f"{part}.sd_{group}"] = Parameter(0.3, transform="log", lower=1e-5)
            parameters[f"{part}.effect_{group}"] = Parameter(0.0, labels={group: levels}, random=True)
            matrices[f"{part}.effect_{group}"] = matrix
        predictors[f"{part}.predictor"] = matrices
        data |= {f"{part}.response": observed, f"{part}.reference": design.reference}
    years = {"year": np.unique(records.nominal["year"][records.nominal["nominal"] > 0]).tolist()}
    return Model(
        objective, parameters, data, predictors=predictors, labels={f"{part}.log_index": years for part in designs}
    )
