"""The regressions behind an index, as one model on the engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.linalg import spsolve
from torch import Tensor

from dataprep.cpue.fields.density import (
    ANISOTROPY,
    anisotropy_parameter,
    bending_predictors,
    field_parameters,
    log_density,
)
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.inputs.reference import ReferenceGrid
from dataprep.cpue.parts import Distribution, Part, RoughFit
from dataprep.cpue.regression.design import Design
from dataprep.cpue.regression.effects import Effect
from estimation.distributions import AR1, Normal
from estimation.engine import Estimate, Model, Parameter, Solution, Tensors
from estimation.engine.sparse.tensors import sparse_times


def regression(
    records: Records, designs: Mapping[str, Design], reference: ReferenceGrid, weights: np.ndarray | None = None
) -> Model:
    """`weights` multiply each record's log-likelihood."""
    parameters: dict[str, Parameter] = {}
    data: dict[str, Any] = {"designs": designs, "reference": reference}
    predictors = {}
    for name, design in designs.items():
        own_data = _data(design, records, weights)
        own_parameters = _parameters(design, records, own_data["response"])
        data |= {f"{name}.{key}": value for key, value in own_data.items()}
        parameters |= {f"{name}.{key}": value for key, value in own_parameters.items()}
        predictors[f"{name}.predictor"] = matrices(design)
        for field in design.fields:
            for key, matrix in bending_predictors(field).items():
                predictors[f"{name}.{key}"] = {f"{name}.{field.name}": matrix}
            if field.space.is_anisotropic:
                parameters[ANISOTROPY] = anisotropy_parameter()
    labels = {"log_index": {"year": reference.years.tolist()}}
    return Model(objective, parameters, data, predictors=predictors, labels=labels)


def objective(parameters: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
    terms = {}
    derived = {"log_index": _log_mean_over_places(parameters, data["designs"], data["reference"])}
    for name, design in data["designs"].items():
        part = design.part
        own = of_part(part, parameters)
        own_data = of_part(part, data)
        terms[name] = -part.log_likelihood(_with_offset(part, own, own_data), own, own_data)
        for effect in design.effects:
            terms[f"{name}.{effect.name}"] = -_log_density(effect, own)
        for field in design.fields:
            terms[f"{name}.{field.name}"] = -log_density(field, own, parameters.get(ANISOTROPY))
        if part.response.is_log:  # the index rests on this too, so a fit that leaves it open has not converged
            derived[f"{name}.bias_correction"] = part.bias_correction(own)
    return terms, derived


def of_part(part: Part, named: Mapping[str, Any]) -> dict[str, Any]:
    """A part's parameters or data, by their short names: "shape" for "gamma.shape"."""
    prefix = f"{part.name}."
    return {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}


def matrices(design: Design) -> dict[str, sparse.csr_array]:
    """The design matrix of each parameter, over the records."""
    part = design.part.name
    effects = {f"{part}.effect_{effect.name}": effect.matrix for effect in design.effects}
    fields = {f"{part}.{field.name}": field.matrix for field in design.fields}
    return {f"{part}.coefficient": design.fixed} | effects | fields


def reference_matrices(design: Design, reference: ReferenceGrid) -> dict[str, sparse.csr_array]:
    """The design matrix of each parameter, over the cells of the reference."""
    part = design.part.name
    effects = {f"{part}.effect_{effect.name}": effect.reference for effect in design.effects}
    fields = {f"{part}.{field.name}": field.reference(reference.years.size) for field in design.fields}
    return {f"{part}.coefficient": design.reference} | effects | fields


def log_index(solution: Solution) -> np.ndarray:
    """That of the mean catch rate, even where a part is fitted to logs."""
    designs = solution.layout.model.data["designs"].values()
    return solution.derived["log_index"] + sum(bias_correction(solution, design) for design in designs)


def log_index_by_part(solution: Solution) -> dict[str, Estimate]:
    """The log index with the error that each part gives it, while any other part is held at its estimates."""
    designs = solution.layout.model.data["designs"]
    reference = solution.layout.model.data["reference"]
    estimates = _estimates(solution)

    def by_part(named: Tensors) -> Tensors:
        indices = {}
        for part, design in designs.items():
            own = {name: named[name] for name in matrices(design)}
            indices[part] = _log_mean_over_places(estimates | own, designs, reference)
        return indices

    return solution.estimate_each(by_part)


def bias_correction(solution: Solution, design: Design) -> float:
    """What the log index gains if the part is fitted to logs: sigma^2 / 2 for a lognormal."""
    part = design.part
    if not part.response.is_log:
        return 0.0
    return variance_inflation(design) * float(part.bias_correction(of_part(part, solution.values)))


def variance_inflation(design: Design) -> float:
    """An ordinary regression's variance has n - p degrees of freedom, and not the n of maximum likelihood."""
    if design.effects or design.fields or not design.part.is_least_squares:
        return 1.0
    records, coefficients = design.fixed.shape
    return records / (records - coefficients)


def observed_response(solution: Solution, part: Part) -> np.ndarray:
    return solution.layout.model.data[f"{part.name}.response"]


def fitted_predictor(solution: Solution, part: Part) -> np.ndarray:
    """Each record's, with any offset."""
    return _with_offset(part, of_part(part, solution.values), of_part(part, solution.layout.model.data))


def fitted_distribution(solution: Solution, part: Part, predictor: np.ndarray | None = None) -> Distribution:
    """Of each record's response, at the estimates or at another predictor, which includes any offset."""
    if predictor is None:
        predictor = fitted_predictor(solution, part)
    return part.distribution(torch.tensor(predictor), of_part(part, _estimates(solution)))


def _estimates(solution: Solution) -> Tensors:
    return {name: torch.tensor(value) for name, value in solution.values.items()}


def _with_offset(part: Part, own: Mapping[str, Any], own_data: Mapping[str, Any]) -> Any:
    if part.response.effort_is_offset:
        return own["predictor"] + own_data["log_effort"]
    return own["predictor"]


def _log_density(effect: Effect, own: Tensors) -> Tensor:
    values = own[f"effect_{effect.name}"]
    sd = own[f"sd_{effect.name}"]
    if effect.term.kind == "ar1":
        return AR1(sd, own[f"rho_{effect.name}"]).log_prob(values).sum()
    return Normal(0.0, sd).log_prob(values).sum()


def _log_mean_over_places(parameters: Tensors, designs: Mapping[str, Design], reference: ReferenceGrid) -> Tensor:
    """For each year, the log of the sum of each place's weight times the product of the parts."""
    log_amount = torch.from_numpy(np.log(reference.weights))
    for design in designs.values():
        predictor = _predictor_at_places(of_part(design.part, parameters), design, reference.weights.size)
        log_amount = log_amount + design.part.response.link.log_factor(predictor)
    return torch.logsumexp(log_amount, 1)


def _predictor_at_places(own: Tensors, design: Design, n_places: int) -> Tensor:
    """As [year, place]. A term that is the same in every year is worked out for one."""
    predictor = sparse_times(design.reference, own["coefficient"]).view(-1, n_places)
    for effect in design.effects:
        is_yearly = design.formula.year.columns[0] in effect.term.columns
        matrix = effect.reference if is_yearly else effect.reference[:n_places]
        predictor = predictor + sparse_times(matrix, own[f"effect_{effect.name}"]).view(-1, n_places)
    for field in design.fields:
        predictor = predictor + sparse_times(field.space.to_places, own[field.name])
    return predictor


def _data(design: Design, records: Records, weights: np.ndarray | None) -> dict[str, Any]:
    part = design.part
    effort = records.effort[design.rows]
    response = part.response.values(records.catch[design.rows], effort)
    data: dict[str, Any] = {"response": response}
    if part.response.effort_is_offset:
        data["log_effort"] = np.log(effort)
    if weights is None:
        data["weight"] = 1  # a plain number spares the fit a pass over the records
    else:
        data["weight"] = weights[design.rows]
    return data | part.constants(response, data["weight"] * np.ones(response.size))


def _parameters(design: Design, records: Records, response: np.ndarray) -> dict[str, Parameter]:
    """Least squares on the scale of the link gives the start."""
    rate = (records.catch / records.effort)[design.rows]
    year = records.columns[design.formula.year.columns[0]].to_numpy()[design.rows]
    linked = design.part.response.link.rough_predictor(rate, year)
    coefficients = np.atleast_1d(spsolve((design.fixed.T @ design.fixed).tocsc(), design.fixed.T @ linked))

    # A step is large if it moves the predictor by about one, whatever the units of the covariate.
    squares = design.fixed.power(2).sum(axis=0)
    entries = (design.fixed != 0).sum(axis=0)
    scale = np.sqrt(entries / squares)

    parameters = {"coefficient": Parameter(coefficients, labels={"term": design.names}, scale=scale, spread=0.0)}
    parameters |= design.part.parameters(RoughFit(response, residuals=linked - design.fixed @ coefficients))
    for effect in design.effects:
        parameters[f"sd_{effect.name}"] = Parameter(0.3, transform="log", lower=1e-5)
        if effect.term.kind == "ar1":
            parameters[f"rho_{effect.name}"] = Parameter(0.4, transform="atanh", lower=-0.999, upper=0.999)
        parameters[f"effect_{effect.name}"] = Parameter(0.0, labels={effect.name: effect.levels}, random=True)
    return parameters | field_parameters(design.fields)
