"""The parameters of a regression's fields, and their density. One part's fields share a range."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from dataprep.cpue.fields.terms import Field
from dataprep.spatial.yearly import Step
from estimation.distributions.matern import MaternField, bending_matrices, log_prob_given
from estimation.distributions.univariate import as_tensor
from estimation.engine import Parameter, Tensors

#: The parts of a delta model share it.
ANISOTROPY = "anisotropy"

_SHORTEST_RANGE = 1e-3  # of the mesh's spacing, where the field is independent noise at each vertex
_LONGEST_RANGE = 20  # times the region's length


def field_parameters(fields: Sequence[Field]) -> dict[str, Parameter]:
    if not fields:
        return {}
    space = fields[0].space
    shortest = _SHORTEST_RANGE * space.spacing
    longest = _LONGEST_RANGE * max(space.length, space.spacing)
    start = np.sqrt(space.spacing * space.length)
    parameters = {"range": Parameter(start, transform="log", lower=shortest, upper=longest)}
    for field in fields:
        parameters[f"sd_{field.name}"] = Parameter(0.7, transform="log", lower=1e-5)
        if field.years is not None and space.yearly and space.yearly.has_correlation:
            parameters[f"rho_{field.name}"] = _correlation(np.diff(field.years))
        parameters[field.name] = Parameter(0.0, labels=field.labels, random=True)
    return parameters


def anisotropy_parameter() -> Parameter:
    return Parameter(0.0, labels={"element": ["h1", "h2"]}, lower=[-5, -20], upper=[5, 20], spread=0.3)


def stretches_of(anisotropy: np.ndarray) -> Any:
    """The eigenvalues and eigenvectors of H, the smaller first."""
    h1, h2 = anisotropy
    return np.linalg.eigh([[np.exp(h1), h2], [h2, (1 + h2**2) * np.exp(-h1)]])


def ranges_of(part: str, values: Mapping[str, np.ndarray]) -> tuple[float, float]:
    """The shortest and the longest over all directions, from a fit's estimates."""
    stretches = stretches_of(values.get(ANISOTROPY, np.zeros(2))).eigenvalues
    shortest, longest = values[f"{part}.range"] * np.sqrt(stretches)
    return float(shortest), float(longest)


def bending_predictors(field: Field) -> dict[str, sparse.csr_array]:
    """As predictors, the sums over a vertex's neighbours stay off the tape, and the Hessian takes a few passes."""
    matrices = bending_matrices(field.space.mesh, is_anisotropic=field.space.is_anisotropic)
    return {f"{field.name}_bend_{number}": field.for_each_year(matrix) for number, matrix in enumerate(matrices)}


def log_density(field: Field, own: Tensors, anisotropy: Tensor | None) -> Tensor:
    """`own` has one part's parameters and predictors."""
    space = field.space
    matern = MaternField(space.mesh, own["range"], own[f"sd_{field.name}"], anisotropy)
    values = own[field.name]
    bends = [own[name].view(values.shape) for name in own if name.startswith(f"{field.name}_bend_")]
    if field.years is None or space.yearly is None or space.yearly.step is None:
        return log_prob_given(matern, values, bends)

    carried, spread = _steps(space.yearly.step, field.years, own.get(f"rho_{field.name}"))

    def fresh(by_year: Tensor) -> Tensor:
        return (by_year - carried * by_year.roll(1, 0)) * (1 / spread)

    log_scale = values.shape[1] * torch.log(spread).sum()
    return log_prob_given(matern, fresh(values), [fresh(bend) for bend in bends]) - log_scale


def _steps(step_after: Callable[[int, Any], Step], years: np.ndarray, rho: Tensor | None) -> Step:
    """Into each year, as columns. The first year's field is all fresh."""
    steps = [Step(0.0, 1.0), *(step_after(gap, rho) for gap in np.diff(years).tolist())]
    carried = torch.stack([as_tensor(step.carried) for step in steps])
    spread = torch.stack([as_tensor(step.spread) for step in steps])
    return Step(carried[:, None], spread[:, None])


def _correlation(gaps: np.ndarray) -> Parameter:
    """Between one year and the next. Only odd gaps can tell its sign, and only gaps of one can move it off zero."""
    lower = -0.999 if (gaps % 2).any() else 0.0
    start = 0.0 if gaps.min() == 1 else min(0.5 ** (1 / gaps.min()), 0.99)
    return Parameter(start, transform="atanh", lower=lower, upper=0.999)
