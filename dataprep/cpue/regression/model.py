"""The regressions behind an index, as one model on the engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import sparse
from scipy.sparse.linalg import spsolve
from torch import Tensor
from torch.nn.functional import logsigmoid

from dataprep.cpue.inputs.records import Records
from dataprep.cpue.inputs.reference import Reference
from dataprep.cpue.regression.design import Design
from estimation.distributions import AR1, Bernoulli, Gamma, NegativeBinomial, Normal, Poisson, Tweedie
from estimation.distributions.tweedie import series_nodes
from estimation.engine import Estimate, Model, Parameter, Solution, Tensors

#: Each part's distribution, and the parameters that it takes after its predictor.
PARTS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "binomial": (Bernoulli, ()),
    "lognormal": (Normal, ("sigma",)),
    "gamma": (Gamma, ("shape",)),
    "tweedie": (Tweedie, ("phi", "power")),
    "poisson": (Poisson, ()),
    "negative_binomial": (NegativeBinomial, ("theta",)),
}
#: These fit the catch, with effort as an offset. The others fit the catch rate.
_OF_CATCH = ("tweedie", "poisson", "negative_binomial")


def distribution(part: str, named: Tensors, data: Mapping[str, Any]) -> Any:
    """Of `data["PART.response"]`: presence, the log catch rate, the catch rate, or the catch."""
    (family, names), predictor = PARTS[part], named[f"{part}.predictor"]
    predictor = predictor + data["log_effort"] if part in _OF_CATCH else predictor
    return family(predictor, *(named[f"{part}.{name}"] for name in names))


def objective(parameters: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
    terms = {}
    for part, design in data["designs"].items():
        seen, response = distribution(part, parameters, data), data[f"{part}.response"]
        log_prob = seen.log_kernel(response) if part == "tweedie" else seen.log_prob(response)
        terms[part] = -(log_prob * data.get(f"{part}.weight", 1)).sum()
        if part == "tweedie":
            terms[part] = terms[part] - data["series_weights"] @ seen.log_series(data["series_nodes"])
        for effect in design.effects:
            sd, rho = (parameters.get(f"{part}.{name}_{effect.name}") for name in ("sd", "rho"))
            process = Normal(0.0, sd) if rho is None else AR1(sd, rho)  # type: ignore[arg-type]
            terms[f"{part}.{effect.name}"] = -process.log_prob(parameters[f"{part}.effect_{effect.name}"]).sum()
    derived = {"log_index": _log_mean_over_places(parameters, data["designs"], data["reference"])}
    if "lognormal" in data["designs"]:  # the index rests on this too, so a fit that leaves it open has not converged
        derived["lognormal.bias_correction"] = parameters["lognormal.sigma"] ** 2 / 2
    return terms, derived


def _log_mean_over_places(parameters: Tensors, designs: Mapping[str, Design], reference: Reference) -> Tensor:
    """For each year, the log of the weighted mean over places of the product of the parts."""
    log_rate = torch.from_numpy(np.log(reference.weights))
    for part, design in designs.items():
        effects = [times(matrix, parameters[name]) for name, matrix in matrices(part, design, "reference").items()]
        predictor = torch.stack(effects).sum(0).view(len(reference.years), -1)
        if part == "binomial":
            predictor = logsigmoid(predictor)
        log_rate = log_rate + predictor
    return torch.logsumexp(log_rate, 1)


def log_index_by_part(solution: Solution) -> dict[str, Estimate]:
    """The log index with the error that each part gives it, while any other part is held at its estimates."""
    data = solution.layout.model.data
    designs, reference = data["designs"], data["reference"]
    estimates = {
        name: torch.tensor(solution.values[name]) for part in designs for name in matrices(part, designs[part])
    }

    def by_part(named: Tensors) -> Tensors:
        indices = {}
        for part, design in designs.items():
            own = {name: named[name] for name in matrices(part, design)}
            indices[part] = _log_mean_over_places(estimates | own, designs, reference)
        return indices

    return solution.estimate_each(by_part)


def matrices(part: str, design: Design, rows: str = "records") -> dict[str, sparse.csr_array]:
    """The design matrix of each parameter, over the "records" or the cells of the "reference"."""
    at_records = rows == "records"
    effects = {f"{part}.effect_{each.name}": each.matrix if at_records else each.reference for each in design.effects}
    return {f"{part}.coefficient": design.fixed if at_records else design.reference} | effects


def times(matrix: sparse.csr_array, vector: Tensor) -> Tensor:
    entries = matrix.tocoo()
    rows, columns = (torch.from_numpy(index.astype(np.int64)) for index in entries.coords)
    return vector.new_zeros(matrix.shape[0]).index_add(0, rows, torch.from_numpy(entries.data) * vector[columns])


def regression(
    records: Records, designs: Mapping[str, Design], reference: Reference, weights: np.ndarray | None = None
) -> Model:
    """`weights` multiply each record's log-likelihood."""
    parameters: dict[str, Parameter] = {}
    data: dict[str, Any] = {"designs": designs, "reference": reference}
    for part, design in designs.items():
        rate = (records.catch / records.effort)[design.rows]
        if part in _OF_CATCH:
            data |= {f"{part}.response": records.catch, "log_effort": np.log(records.effort)}
        else:
            data[f"{part}.response"] = (
                1.0 * (rate > 0) if part == "binomial" else np.log(rate) if part == "lognormal" else rate
            )
        if weights is not None:
            data[f"{part}.weight"] = weights[design.rows]
        if part == "tweedie":
            data["series_nodes"], data["series_weights"] = series_nodes(
                records.catch, np.ones(rate.size) if weights is None else weights
            )
        parameters |= {f"{part}.{name}": each for name, each in _parameters(part, design, rate, records).items()}
    predictors = {f"{part}.predictor": matrices(part, design) for part, design in designs.items()}
    labels = {"log_index": {"year": reference.years.tolist()}}
    return Model(objective, parameters, data, predictors=predictors, labels=labels)


def log_index(solution: Solution) -> np.ndarray:
    """For a lognormal part, that of the mean and not of the median."""
    value = solution.derived["log_index"]
    if "lognormal.sigma" not in solution.values:
        return value
    return value + variance_inflation(solution, "lognormal") * solution.values["lognormal.sigma"] ** 2 / 2


def expected_response(solution: Solution, part: str) -> np.ndarray:
    """Each record's mean catch, or for a gamma part its mean catch rate."""
    log_mean = solution.values[f"{part}.predictor"] + solution.layout.model.data.get("log_effort", 0)
    return np.exp(np.clip(log_mean, -100, 100))


def variance_inflation(solution: Solution, part: str) -> float:
    """An ordinary regression's variance has n - p degrees of freedom, and not the n of maximum likelihood."""
    design = solution.layout.model.data["designs"][part]
    records, coefficients = design.fixed.shape
    return records / (records - coefficients) if part == "lognormal" and not design.effects else 1.0


def _parameters(part: str, design: Design, rate: np.ndarray, records: Records) -> dict[str, Parameter]:
    """Least squares on the scale of the link gives the start."""
    if part in ("binomial", "lognormal"):
        linked = 4.0 * (rate > 0) - 2 if part == "binomial" else np.log(rate)
    else:
        year = records.columns[design.formula.year.columns[0]].to_numpy()[design.rows]
        linked = np.log((rate + pd.Series(rate).groupby(year).transform("mean").to_numpy()) / 2 + 1e-3 * rate.mean())
    coefficients = np.atleast_1d(spsolve((design.fixed.T @ design.fixed).tocsc(), design.fixed.T @ linked))
    # A step is large if it moves the predictor by about one, whatever the units of the covariate.
    squares, entries = design.fixed.power(2).sum(axis=0), (design.fixed != 0).sum(axis=0)
    scale = np.sqrt(entries / squares)
    parameters = {"coefficient": Parameter(coefficients, labels={"term": design.names}, scale=scale, spread=0.0)}
    zeros = np.clip(np.mean(rate == 0), 0.05, 0.9)
    others = {
        "sigma": Parameter(max(float(np.std(linked - design.fixed @ coefficients)), 0.01), transform="log"),
        "shape": Parameter(1.0, transform="log"),
        "theta": Parameter(1.0, transform="log", upper=1e5),
        "phi": Parameter(2 * np.sqrt(records.catch.mean()) / -np.log(zeros), transform="log"),
        "power": Parameter(1.5, lower=1.01, upper=1.99, scale=0.2),
    }
    parameters |= {name: others[name] for name in PARTS[part][1]}
    for effect in design.effects:
        parameters[f"sd_{effect.name}"] = Parameter(0.3, transform="log", lower=1e-5)
        if effect.term.kind == "ar1":
            parameters[f"rho_{effect.name}"] = Parameter(0.4, transform="atanh", lower=-0.999, upper=0.999)
        parameters[f"effect_{effect.name}"] = Parameter(0.0, labels={effect.name: effect.levels}, random=True)
    return parameters
