"""Rebuild a smoother's fit from what it saved."""

from dataprep.smoothing.model import smoother
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.result import SmoothFit
from dataprep.smoothing.smooth import Smoothing
from estimation.engine.resume import resume
from estimation.results.saved.archive import State


def restore(state: State) -> SmoothFit:
    task = Smoothing(state["table"], SmoothOptions.parse(state["options"]))
    return SmoothFit(resume(smoother(task.observations, task.options), state["solution"]), task, state["comparison"])
