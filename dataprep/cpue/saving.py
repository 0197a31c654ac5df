"""Rebuild a standardized index from what it saved."""

from dataprep.cpue.options import CpueOptions
from dataprep.cpue.refits import Refits
from dataprep.cpue.result import CpueFit
from dataprep.cpue.standardize import Standardization
from estimation.engine.resume import resume
from estimation.saved.archive import State


def restore(state: State) -> CpueFit:
    task = Standardization(state["records"], CpueOptions.parse(state["options"]), state["clusters"])
    formulas = {
        part: formula.keeping([term for term in formula.terms if term.name in state["terms"][part]])
        for part, formula in task.formulas.items()
    }
    refits = Refits(task.records, task.reference, task.options)
    fit = CpueFit(resume(refits.model(formulas), state["solution"]), task, state["choices"])
    if state["steps"] is not None:
        fit.steps = state["steps"]
    return fit
