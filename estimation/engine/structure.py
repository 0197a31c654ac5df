"""What a fit needs that no parameter value changes: the traced derivatives, and the sparse algebra around them.

It is worked out once and shared by every later fit whose objective records the same tape.
"""

import hashlib
from collections.abc import Hashable
from math import ceil
from threading import Lock

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from estimation.engine.layout import Layout
from estimation.engine.sparse.assembly import Assembly
from estimation.engine.sparse.factorization import Elimination
from estimation.engine.sparse.sparsity import Compression, find_pattern
from estimation.engine.tape import autodiff
from estimation.engine.tape.escapes import escape_error
from estimation.engine.tape.replay import ReplayPlan
from estimation.engine.tape.tracing import Tape, record

_DIRECTIONS = 32  # products per pass of a dense Hessian
_BATCH_CELLS = 20_000  # and the most numbers in a pass, beyond which single products are faster
_BATCH_BYTES = 4_000_000  # and the largest array in a pass, which should stay in the cache
_KEPT, _LARGEST_KEPT = 4, 100_000  # structures and elements; more would hold much memory to save little time
_known: dict[Hashable, "Structure"] = {}
_known_lock = Lock()


class Structure:
    """Built at the given elements.

    `largest` is the bytes of the objective's largest array, and `pattern` has entries of the inner Hessian that matter.
    """

    def __init__(
        self, layout: Layout, elements: np.ndarray, largest: int, pattern: sparse.csr_array | None = None
    ) -> None:
        outer, inner = layout.split(elements)
        self.has_inner = len(inner) > 0
        passes = len(outer) // _DIRECTIONS + 1
        most = min(_BATCH_CELLS // max(elements.size, 1), _BATCH_BYTES // largest)
        self.n_directions, self.largest = max(1, min(ceil(len(outer) / passes), most)), largest
        if self.has_inner:
            [slope] = autodiff.gradient(layout.objective(outer, inner), [inner])
            found = find_pattern(autodiff.multiplier(slope, inner), len(inner))
            self.compression = Compression(found if pattern is None else found + pattern)
        self.schedule = self.trace(layout, elements)

        #: The objective is quadratic in the inner elements, so one Newton step finds their mode.
        self.gaussian = not self.schedule.depends("coloured", on="inner")
        # Coefficients may join the inner Newton search only if they leave the log-determinant unchanged.
        self.n_profiled = layout.n_linear if self.gaussian or not layout.n_random else 0
        #: The last `n_solved` free values are found by that search, and the others by the optimiser.
        self.n_solved = self.n_profiled + layout.n_random
        if self.n_solved:
            self.assembly = Assembly(self.compression, layout.matrix[len(outer) :, -self.n_solved :])
            self.elimination = Elimination(self.assembly.rows, self.assembly.columns, self.n_solved, self.n_profiled)

    def trace(self, layout: Layout, elements: np.ndarray) -> ReplayPlan:
        outer, inner = layout.split(elements)
        inputs = {
            "outer": outer,
            "inner": inner,
            "direction": torch.zeros(1, elements.size, dtype=torch.float64),
            "directions": torch.zeros(self.n_directions, elements.size, dtype=torch.float64),
        }
        if self.has_inner:
            seeds = torch.from_numpy(self.compression.seeds)
            inputs["weights"] = torch.zeros_like(seeds)

        def derivatives() -> dict[str, Tensor]:
            value = layout.objective(outer, inner)
            by_outer, by_inner = autodiff.gradient(value, [outer, inner])
            gradient = torch.cat([by_outer, by_inner])
            outputs = {"value": value, "gradient": gradient, "inner_gradient": by_inner}
            outputs["products"] = autodiff.products(gradient, [outer, inner], inputs["directions"])
            if self.has_inner:
                outputs["product"] = autodiff.products(gradient, [outer, inner], inputs["direction"])
                outputs["coloured"] = autodiff.products(by_inner, [inner], seeds, differentiable=True)
            if layout.n_random:
                total = value + (inputs["weights"] * outputs["coloured"]).sum()
                outputs["laplace_gradient"] = torch.cat(autodiff.gradient(total, [outer, inner], differentiable=False))
            return outputs

        return ReplayPlan(record(derivatives, inputs, layout.data_tensors()))


def structure_of(layout: Layout) -> tuple[Structure, np.ndarray]:
    """The structure, and the elements at which to test that its Hessian pattern suits this model's data."""
    key, probe = _fingerprint(layout), _probe(layout)
    largest = max(key[0].sizes)
    if probe.size > _LARGEST_KEPT:
        return Structure(layout, probe, largest), probe
    with _known_lock:
        structure = _known[key] = _known.pop(key) if key in _known else Structure(layout, probe, largest)
        while len(_known) > _KEPT:
            del _known[next(iter(_known))]
    return structure, probe


def _fingerprint(layout: Layout) -> tuple[Tape, *tuple[Hashable, ...]]:
    """The objective's own tape identifies a model, so an edit to anything that its function reads is noticed."""
    layout.rehearse()
    outer, inner = layout.split(layout.elements(layout.start))
    outputs: dict[str, Tensor] = {}

    def objective() -> dict[str, Tensor]:
        outputs["value"] = layout.objective(outer, inner)
        return outputs

    tape = record(objective, {"outer": outer, "inner": inner}, layout.data_tensors())
    for stage in ReplayPlan(tape).stages:
        if stage.inputs and any(isinstance(traffic.step.expected, float) for traffic in stage.traffic):
            problem = "The model turns a parameter into a Python number, which hides it from differentiation."
            raise escape_error(problem, objective)
    digest = hashlib.blake2b()
    for array in (layout.matrix.data, layout.matrix.indices, layout.matrix.indptr):
        digest.update(array)
    graph = autodiff.graph_of(outputs["value"])  # detach() leaves no mark on a tape
    return tape, graph, digest.digest(), layout.n_linear, layout.n_random


def _probe(layout: Layout) -> np.ndarray:
    """Elements near the start, but off it: a correlation or an effect that starts at zero hides entries."""
    shift = np.random.default_rng(0).uniform(0.5, 1, layout.start.size) * np.where(layout.start < layout.upper, 1, -1)
    for size in (0.1, 1e-3, 1e-6):
        elements = layout.elements(np.clip(layout.start + size * shift, layout.lower, layout.upper))
        try:
            if layout.objective(*layout.split(elements)).isfinite():
                return elements
        except (ValueError, torch.linalg.LinAlgError):
            continue
    return layout.elements(layout.start)
