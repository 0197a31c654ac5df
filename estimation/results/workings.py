"""What the project's other packages may take from a result.

These are functions, because every plain member of a result's class is a promise to its users.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from estimation.engine import Solution, Tensors
from estimation.report.sections import Section
from estimation.results.analysis import Analysis
from estimation.results.remedies import Remedies
from estimation.results.result import Result
from estimation.results.saved.archive import State
from estimation.stock.schema.joint import JointInput


def solution_of(fit: Result) -> Solution:
    """The engine's estimates, with their curvature and the model that they belong to."""
    return fit._solution


def parameters_of(fit: Result) -> Tensors:
    """The estimates by name, on their natural scale, as a model's function takes them."""
    return {name: torch.from_numpy(value) for name, value in fit._solution.values.items()}


def remedies_of(fit: Result) -> Remedies:
    """What to advise the user of this kind of fit."""
    return fit._remedies()


def input_files_of(*fits: Result) -> dict[Path, str]:
    """The SHA-256 of each file that the fits read."""
    return {path: digest for fit in fits for path, digest in fit._inputs.items()}


def settings_of(fit: Result) -> dict[str, Any]:
    """Those that differ from their defaults, by path. Data are among them, as tables."""
    return fit._settings()


def analyses_of(fit: Result) -> dict[str, Section]:
    """The diagnostics and the advice that are saved with a fit, by name."""
    return fit._analyses


def fit_of(analysis: Analysis) -> Result:
    """The fit that a diagnostic or advice follows from."""
    return analysis._fit


def is_about(analysis: Analysis, fit: Result) -> bool:
    """Whether it follows from that fit or from a copy of it, as one that came back from another process does."""
    own = analysis._fit
    if fit is own:
        return True
    if fit.components != own.components:
        return False
    return np.array_equal(fit._solution.free, own._solution.free)


def refit_until(stage: Result, last: int, ends: Mapping[str, int] | None = None) -> Any:
    """A fit that prepares an input, as it would have been with the data up to an earlier year.

    `ends` has a last year of its own for any of the parts that `years_sampled` names.
    """
    return stage._until(last, ends) if ends else stage._until(last)


def years_sampled(stage: Any) -> dict[str, list[int]]:
    """By source, for a smoother or a curve. What these give does not show where their samples stop."""
    if isinstance(stage, JointInput):
        return stage.years_sampled()
    return stage._years_sampled() if isinstance(stage, Result) else {}


def kind_of(fit: Result | type[Result]) -> str:
    """The name by which a saved fit says what it is."""
    return fit._kind


def state_of(fit: Result, analyses: Mapping[str, Section] | None = None) -> State:
    """The plain values of a saved fit, with those of any analyses that go with it."""
    return fit._state(analyses or {})


def reinstate(fit: Result, state: State) -> None:
    """Give a rebuilt fit the title, input files and verdict that it was saved with."""
    fit._reinstate(state)


def mark_as_loaded(result: Result | Analysis, path: Path) -> None:
    """Note the file that the values came from, so that a later error can name it."""
    result._loaded_from = path


def warn_unless_converged(fit: Result, stacklevel: int) -> None:
    """`stacklevel` is as the caller would give it to `warnings.warn`."""
    fit._warn_unless_converged(stacklevel + 2)
