"""Describe a solution in plain values, and rebuild it from them without optimising.

Values are found by their names, so a description outlives a change in the order of a model's parameters.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from estimation.engine.checks import Check, Finding
from estimation.engine.joint import Joint
from estimation.engine.laplace import Marginal
from estimation.engine.layout import Layout
from estimation.engine.model import Model, restricted_names
from estimation.engine.optimiser.optimize import End
from estimation.engine.parameters import Parameter
from estimation.engine.solution import Solution
from estimation.engine.solving import box_of
from estimation.engine.tape.escapes import RecordingError
from estimation.engine.workspace import workspace
from estimation.errors import InputError


def describe(solution: Solution) -> dict[str, Any]:
    layout = solution.layout
    parameters = {
        name: {"start": block.natural_start.reshape(block.shape), "fixed": (block.slots < 0).reshape(block.shape)}
        for name, block in layout.blocks.items()
    }
    return {
        "parameters": parameters,
        "names": _free_names(layout),
        "free": solution.free,
        "profiled": layout.n_linear > 0,
        "reml": restricted_names(layout.model),
        "objective": solution.objective,
        "end": asdict(solution.end),
        "starts": solution.starts,
        "seed": solution.seed,
        "max_steps": solution.max_steps,
    }


def resume(model: Model, saved: dict[str, Any]) -> Solution:
    """The model at the saved values. If it does not give the saved objective there, it has not converged."""
    shapes = {name: each["start"].shape for name, each in saved["parameters"].items()}
    _require_same(set(shapes.items()), {(name, each.shape) for name, each in model.parameters.items()})
    if set(saved.get("reml", [])) != set(restricted_names(model)):
        raise InputError("The saved fit and its model differ in reml. Load the fit with the model that it had.")
    parameters = {name: _as_saved(each, **saved["parameters"][name]) for name, each in model.parameters.items()}
    with workspace():
        layout = Layout(replace(model, parameters=parameters), profile=saved["profiled"])
        _require_same(set(saved["names"]), set(names := _free_names(layout)))
        places = {name: place for place, name in enumerate(saved["names"])}
        order = np.arange(len(names)) if names == saved["names"] else np.array([places[name] for name in names])
        free, joint = saved["free"][order], Joint(layout)
        joint.move(free)
        joint.widen_pattern_if_needed()
        marginal = Marginal(joint)
        marginal.restart(free)
        end = End(**saved["end"]).reordered(order[: marginal.size])
        solution = Solution(marginal, end, box_of(marginal), saved["starts"], saved["seed"])
        solution.max_steps = saved.get("max_steps", solution.max_steps)
        try:
            solution.audit(joint)
        except RecordingError as error:
            message = f"the model is not the one that was fitted. {error} Then fit again."
            solution.check = Check([*solution.check, Finding("changed", message, fatal=True)])
        joint.close()
    if not np.isclose(solution.objective, saved["objective"], rtol=1e-8, atol=1e-5):
        message = (
            f"the saved fit had the objective {saved['objective']:.5f}, but this model gives {solution.objective:.5f} "
            "at its estimates, so the model or its data have changed. Fit again, with this fit as the start."
        )
        solution.check = Check([*solution.check, Finding("changed", message, fatal=True)])
    return solution


def _as_saved(parameter: Parameter, start: np.ndarray, fixed: np.ndarray) -> Parameter:
    return replace(parameter, start=start, fixed=bool(fixed.all()) if fixed.all() == fixed.any() else fixed)


def _free_names(layout: Layout) -> list[str]:
    return [str(name) for block in layout.free_blocks for name in np.array(block.element_names())[block.leaders]]


def _require_same(saved: set[Any], given: set[Any]) -> None:
    if differing := sorted(each[0] if isinstance(each, tuple) else each for each in saved ^ given):
        raise InputError(
            f'The saved fit and its model differ in the parameter "{differing[0]}". If the model is your own, load the '
            "fit with the one that it had. If not, the file is damaged: fit again."
        )
