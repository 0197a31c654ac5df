"""Standard errors for a curve whose aged fish are weighted to stand for those that were measured.

The Hessian A of a weighted likelihood does not give them. With B the two-phase covariance of its gradient, the
covariance of the estimates is inv(A) B inv(A).
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dataprep.biology import strata
from estimation.engine import Model, Tensors
from estimation.engine.workspace import workspace


def with_sampling_errors(model: Model, rows: pd.DataFrame, estimates: Mapping[str, np.ndarray]) -> Model:
    """A quadratic with the model's optimum, objective and derived quantities, whose Hessian is A inv(B) A.

    The model's parameters are scalars, and its terms have an element for each row, times that row's `share`.
    """
    names = list(model.parameters)
    centre = np.array([estimates[name] for name in names])
    columns = {name: torch.tensor(np.asarray(column, dtype=float)) for name, column in model.data.items()}

    def evaluate(values: Tensor) -> tuple[Tensor, Tensors]:
        returned = model.function(dict(zip(names, values, strict=True)), columns)
        terms, derived = returned if isinstance(returned, tuple) else (returned, {})
        return torch.stack([term.sum() for term in terms.values()]).sum(), derived

    with workspace():
        hessian = torch.autograd.functional.hessian(lambda values: evaluate(values)[0], torch.tensor(centre)).numpy()
        # With a copy of the parameters for each row, one gradient holds every row's own.
        copies = torch.tensor(np.tile(centre[:, None], len(rows)), requires_grad=True)
        lowest, _ = evaluate(copies)
        gradients = torch.autograd.grad(lowest, copies)[0].numpy().T

    n_aged = rows["count"].sum()
    scores = gradients / strata.stands_for(rows).to_numpy()[:, None]
    spread = strata.covariance_of_totals(rows, scores) * n_aged / max(n_aged - len(names), 1)

    def objective(named: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
        values = torch.stack([named[name] for name in names])
        step = values - data["centre"]
        return {"weighted_fish": data["lowest"] + step @ data["precision"] @ step / 2}, evaluate(values)[1]

    data = {
        "centre": centre,
        "lowest": lowest.item(),
        "precision": hessian @ _inverse(spread) @ hessian,
        "effective_parameters": float(np.trace(_inverse(hessian) @ spread)),
    }
    return replace(model.starting_at({name: estimates[name] for name in names}), function=objective, data=data)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Scaled first, since the parameters' units differ. A direction with no information stays at zero."""
    scale = np.sqrt(np.abs(matrix.diagonal())) + 1e-150
    scales = np.outer(scale, scale)
    return np.linalg.pinv(matrix / scales, hermitian=True) / scales
