"""Set models that share no parameter side by side as one, so that they make one result."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from estimation.engine.model import Function, Model, Tensors, restricted_names
from estimation.engine.optimiser.optimize import End
from estimation.engine.resume import describe, resume
from estimation.engine.solution import Solution
from estimation.engine.solving import solve


def side_by_side(models: Mapping[str, Model]) -> Model:
    """One model, in which each name has its own model's in front, as in "female.sd". A lone model stays as it is.

    The models may have no early stages, inputs, `n_residuals`, or keys of text by which to share parameters.
    """
    if len(models) == 1:
        return next(iter(models.values()))
    predictors = {}
    restricted = []
    for part, model in models.items():
        for name, designs in model.predictors.items():
            predictors[f"{part}.{name}"] = _prefixed(part, designs)
        restricted += [f"{part}.{name}" for name in restricted_names(model)]
    return Model(
        _Together({part: model.function for part, model in models.items()}),
        _merged({part: model.parameters for part, model in models.items()}),
        _merged({part: model.data for part, model in models.items()}),
        predictors=predictors,
        labels=_merged({part: model.labels for part, model in models.items()}),
        reml=restricted,
    )


def solve_apart(models: Mapping[str, Model], *, starts: int = 1, seed: int = 0, max_steps: int = 500) -> Solution:
    """The solution of `side_by_side(models)`. Each model has a search of its own, which is quicker and surer."""
    solutions = {part: solve(model, starts=starts, seed=seed, max_steps=max_steps) for part, model in models.items()}
    if len(solutions) == 1:
        return next(iter(solutions.values()))
    whole = side_by_side(models)
    if any(_left_coefficients_to_the_optimiser(each) for each in solutions.values()):
        estimates = _merged({part: solution.starts_for(models[part]) for part, solution in solutions.items()})
        return solve(whole.starting_at(estimates), seed=seed, max_steps=max_steps)
    return resume(whole, _description(solutions) | {"seed": seed, "max_steps": max_steps})


def within(part: str, named: Mapping[str, Any]) -> dict[str, Any]:
    """One model's values, under the names that it knows them by."""
    prefix = f"{part}."
    return {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}


@dataclass(frozen=True)
class _Together:
    functions: Mapping[str, Function]

    def __call__(self, parameters: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
        terms = {}
        derived = {}
        for part, function in self.functions.items():
            returned = function(within(part, parameters), within(part, data))
            if not isinstance(returned, tuple):
                returned = returned, {}
            terms[part], derived[part] = returned
        return _merged(terms), _merged(derived)


def _prefixed(part: str, named: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{part}.{name}": value for name, value in named.items()}


def _merged(by_part: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {name: value for part, named in by_part.items() for name, value in _prefixed(part, named).items()}


def _left_coefficients_to_the_optimiser(solution: Solution) -> bool:
    """The whole model may not do the same, and its Hessian would then be of other parameters than the parts'."""
    return solution.end.point.size > solution.layout.n_outer_values


def _description(solutions: Mapping[str, Solution]) -> dict[str, Any]:
    """As `describe` would give it for the whole, with the optimiser's values first."""
    parameters = {}
    restricted = []
    optimised = {}
    solved = {}
    for part, solution in solutions.items():
        own = describe(solution)
        parameters[part] = own["parameters"]
        restricted += [f"{part}.{name}" for name in own["reml"]]
        free = list(zip(own["names"], own["free"], strict=True))
        optimised[part] = dict(free[: solution.end.point.size])
        solved[part] = dict(free[solution.end.point.size :])
    values = _merged(optimised) | _merged(solved)
    starts = [solution.starts.assign(part=part) for part, solution in solutions.items()]
    return {
        "parameters": _merged(parameters),
        "names": list(values),
        "free": np.array(list(values.values())),
        "profiled": True,
        "reml": restricted,
        "objective": sum(solution.objective for solution in solutions.values()),
        "end": asdict(_end_of_all([solution.end for solution in solutions.values()])),
        "starts": pd.concat(starts, ignore_index=True),
    }


def _end_of_all(ends: list[End]) -> End:
    return End(
        point=np.concatenate([end.point for end in ends]),
        gradient=np.concatenate([end.gradient for end in ends]),
        hessian=block_diag(*(end.hessian for end in ends)),
        hessian_error=max(end.hessian_error for end in ends),
        usable=all(end.usable for end in ends),
        steps=max(end.steps for end in ends),
        out_of_steps=any(end.out_of_steps for end in ends),
    )
