"""Rebuild a standardized index from what it saved."""

from typing import Any

import numpy as np
import pandas as pd

from dataprep.cpue.options import CpueOptions
from dataprep.cpue.refits import Refits
from dataprep.cpue.result import CpueFit
from dataprep.cpue.standardize import Saved, Standardization
from dataprep.spatial.mesh_setting import names_a_folder
from estimation.distributions.mesh import Mesh
from estimation.engine import Check, Finding, Model
from estimation.engine.parameters import Block
from estimation.engine.resume import resume
from estimation.results.saved.archive import State


def restore(state: State) -> CpueFit:
    records = _with_saved_slopes(state["records"], state["solution"]["names"])
    if names_a_folder(state["options"].get("mesh")):  # a fit holds its mesh, and opens no other file
        raise ValueError("the mesh is missing")
    mesh = Mesh(**state["mesh"]) if state.get("mesh") else None
    task = Standardization(records, CpueOptions.parse(state["options"]), Saved(state["clusters"], mesh))
    formulas = {
        part: formula.keeping([term for term in formula.terms if term.name in state["terms"][part]])
        for part, formula in task.formulas.items()
    }
    model = Refits(task.records, task.reference, task.options).model(formulas)
    saved_solution = _with_names_of(model, _with_levels_of(model, state["solution"]))
    solution = resume(model, saved_solution)
    fit = CpueFit(solution, task, state["choices"])

    if state["series"] is None:  # the formula gives no index
        return fit
    saved, index = state["series"]["estimate"], fit.index["index"]
    if len(saved) != len(index) or not np.allclose(index, saved, rtol=1e-6, atol=0, equal_nan=True):
        message = (
            "This index differs from the one that was saved. The estimates are the same, but the version that saved "
            "them took no account of part of the grid, or gave one group's random effects to the whole index. "
            "Fit again, and redo whatever used it."
        )
        solution.check = Check([*solution.check, Finding("changed", message)])
    elif state["steps"] is not None:
        fit.steps = state["steps"]
    return fit


def _with_saved_slopes(records: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Version 0.1.0 took text such as "007" for a number. A column that was fitted as a slope stays one."""
    slopes = {name.partition(".coefficient[")[2].removesuffix("]") for name in names}
    records = records.copy()
    for column in slopes.intersection(records.select_dtypes(exclude="number")):
        records[column] = pd.to_numeric(records[column], errors="coerce")
    return records


def _with_levels_of(model: Model, saved: dict[str, Any]) -> dict[str, Any]:
    """The saved solution with the model's levels for each random intercept.

    Version 0.1.0 had other levels for the places of the index. A level with no records is at zero, and has no part
    in the objective, so it can come or go. One with records cannot, and the objective then shows the change.
    """
    free = dict(zip(saved["names"], saved["free"], strict=False))
    parameters = dict(saved["parameters"])
    for name, parameter in model.parameters.items():
        if not parameter.random or name not in parameters:
            continue
        levels = Block(name, parameter).element_names()
        dropped = {element for element in free if element.startswith(f"{name}[")} - set(levels)
        if dropped or not free.keys() >= set(levels):
            values = {level: free.get(level, 0.0) for level in levels}
            free = {element: value for element, value in free.items() if element not in dropped} | values
            parameters[name] = {"start": np.zeros(len(levels)), "fixed": np.zeros(len(levels), dtype=bool)}
    if all(parameters[name] is saved["parameters"][name] for name in parameters):
        return saved
    return saved | {"parameters": parameters, "names": list(free), "free": np.array(list(free.values()))}


def _with_names_of(model: Model, saved: dict[str, Any]) -> dict[str, Any]:
    """The saved solution with the model's names for its coefficients.

    Version 0.1.0 misspelled a few, such as that of a level "T. albacares". They pair up in their order, and the
    objective shows whether that was right.
    """
    renamed: dict[str, str] = {}
    for name, parameter in model.parameters.items():
        if not name.endswith(".coefficient"):
            continue
        old = [element for element in saved["names"] if element.startswith(f"{name}[")]
        new = Block(name, parameter).element_names()
        if len(old) == len(new) and set(old) != set(new):
            renamed.update(zip(old, new, strict=True))
    return saved | {"names": [renamed.get(name, name) for name in saved["names"]]}
