"""What a fit needs that no parameter value changes: the recorded derivatives, and the sparse algebra around them.

It is worked out once and shared by every later fit whose objective records the same tape.
"""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import RLock
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from estimation.engine.derivatives import Derivatives
from estimation.engine.layout import Layout
from estimation.engine.sparse.assembly import Assembly
from estimation.engine.sparse.factorization import Elimination
from estimation.engine.tape import autodiff
from estimation.engine.tape.escapes import escape_error
from estimation.engine.tape.tracing import Tape, record
from estimation.engine.tape.traffic import traffic_of

Kept = TypeVar("Kept")

_KEPT = 4  # of each kind
_LARGEST_KEPT = 100_000  # elements; more would hold much memory to save little time
_known: dict[Hashable, tuple[Derivatives, dict[Hashable, "Structure"]]] = {}
_known_lock = RLock()
_is_one_off = ContextVar("is_one_off", default=False)


class Structure:
    def __init__(self, layout: Layout, derivatives: Derivatives) -> None:
        self.derivatives = derivatives
        self.gaussian = derivatives.gaussian
        # Coefficients may join the inner Newton search only if they leave the log-determinant unchanged.
        self.n_profiled = layout.n_linear if self.gaussian or not layout.n_random else 0
        #: The last `n_solved` free values are found by that search, and the others by the optimiser.
        self.n_solved = self.n_profiled + layout.n_random
        if self.n_solved:
            to_inner = layout.matrix[layout.n_outer_elements :, -self.n_solved :]
            self.assembly = Assembly(derivatives.compression, to_inner)
            self.elimination = Elimination(self.assembly.rows, self.assembly.columns, self.n_solved, self.n_profiled)


def structure_of(layout: Layout) -> Structure:
    tape, graph = _fingerprint(layout)

    def plain_value(elements: np.ndarray) -> float:
        return layout.objective(*layout.split(elements)).item()

    def recorded() -> Derivatives:
        return Derivatives(layout, probe(layout, plain_value), largest=max(tape.sizes))

    if layout.matrix.shape[0] > _LARGEST_KEPT or _is_one_off.get():
        return Structure(layout, recorded())
    with _known_lock:
        derivatives, structures = _recall(_known, (tape, graph, layout.n_random > 0), lambda: (recorded(), {}))
        return _recall(structures, _sharing(layout), lambda: Structure(layout, derivatives))


def widened(layout: Layout, narrow: Derivatives, elements: np.ndarray) -> Structure:
    """With the entries of the inner Hessian that show at these elements. Later fits get it in the other's place."""
    wider = Derivatives(layout, elements, narrow.largest, narrow.compression.pattern)
    structure = Structure(layout, wider)
    with _known_lock:
        for key, (derivatives, _) in list(_known.items()):
            if derivatives is narrow:
                _known[key] = wider, {_sharing(layout): structure}
    return structure


@contextmanager
def one_off_fits() -> Iterator[None]:
    """For models that will not be fitted again, whose tapes would only push out those that will be."""
    token = _is_one_off.set(True)
    try:
        yield
    finally:
        _is_one_off.reset(token)


def _recall(known: dict[Hashable, Kept], key: Hashable, make: Callable[[], Kept]) -> Kept:
    """Keep what was used last."""
    found = known.pop(key, None)
    if found is None:
        found = make()
    known[key] = found
    while len(known) > _KEPT:
        del known[next(iter(known))]
    return found


def _fingerprint(layout: Layout) -> tuple[Tape, Hashable]:
    """The objective's own tape identifies a model, so an edit to anything that its function reads is noticed."""
    layout.rehearse()
    outer, inner = layout.split(layout.elements(layout.start))
    outputs: dict[str, Tensor] = {}

    def objective() -> dict[str, Tensor]:
        outputs["value"] = layout.objective(outer, inner)
        return outputs

    tape = record(objective, {"outer": outer, "inner": inner}, layout.data_tensors())
    reads_numbers = any(isinstance(step.expected, float) for step in tape.steps)
    if reads_numbers and any(each.inputs and isinstance(each.step.expected, float) for each in traffic_of(tape)):
        problem = "The model turns a parameter into a Python number, which hides it from differentiation."
        raise escape_error(problem, objective)
    return tape, autodiff.graph_of(outputs["value"])  # detach() leaves no mark on a tape


def _sharing(layout: Layout) -> Hashable:
    """Identifies the map from free values to elements."""
    digest = hashlib.blake2b()
    for array in (layout.matrix.data, layout.matrix.indices, layout.matrix.indptr):
        digest.update(array)
    return digest.digest(), layout.start.size, layout.n_linear, layout.n_random


def probe(layout: Layout, objective: Callable[[np.ndarray], float]) -> np.ndarray:
    """Elements near the start, but off it: a correlation or an effect that starts at zero hides entries."""
    shift = np.random.default_rng(0).uniform(0.5, 1, layout.start.size) * np.where(layout.start < layout.upper, 1, -1)
    for size in (0.1, 1e-3, 1e-6):
        elements = layout.elements(np.clip(layout.start + size * shift, layout.lower, layout.upper))
        try:
            if np.isfinite(objective(elements)):
                return elements
        except (ValueError, torch.linalg.LinAlgError):
            continue
    return layout.elements(layout.start)
