"""The joint objective f(parameters, random effects) and its derivatives, as functions of the free values."""

from collections.abc import Callable

import numpy as np
import torch

from estimation.engine.layout import Layout
from estimation.engine.sparse.products import QuickMatrix
from estimation.engine.structure import Structure, probe, structure_of, widened
from estimation.engine.tape.costs import Cost
from estimation.engine.tape.following import Follower, Recorder
from estimation.engine.tape.tracing import Tape

#: Smaller batches of directions than this are not worth a tape of their own.
_SMALLEST_BATCH = 4


class Joint:
    """Call `move`, then ask for what is needed there. Work is shared between the answers."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._to_free = layout.to_elements.transposed_times
        self._elements = layout.elements(layout.start)
        self._adopt(structure_of(layout))
        if self.structure.n_solved:  # a tape that is used again may have been recorded where entries were zero
            self._move_elements(probe(layout, self._value_at))
            self.widen_pattern_if_needed()

    def close(self) -> None:
        """Hand the memory on to a later fit."""
        self._tape.close()
        if self._batched is not None:
            self._batched.close()

    def cost(self) -> Cost:
        return self._tape.cost()

    def move(self, free: np.ndarray) -> None:
        self._move_elements(self.layout.elements(free))

    def value(self) -> float:
        try:
            return float(self._tape.get("value"))
        except (ValueError, torch.linalg.LinAlgError):  # how PyTorch refuses an argument outside a domain
            return np.inf

    def gradient(self) -> np.ndarray:
        return self._to_free(self._tape.get("gradient"))

    def solved_gradient(self) -> np.ndarray:
        return self._from_solved.transposed_times(self._tape.get("inner_gradient"))

    def solved_hessian(self) -> np.ndarray:
        """The entries that the structure's assembly lists."""
        return self.structure.assembly.entries(self._tape.get("coloured"))

    def laplace_gradient(self, inverse: np.ndarray) -> np.ndarray:
        """The gradient of f + tr(W H) / 2, where W is held at `inverse`."""
        self._tape.set("weights", self.structure.assembly.half_trace_weights(inverse))
        return self._to_free(self._tape.get("laplace_gradient"))

    def hessian_times(self, directions: np.ndarray) -> np.ndarray:
        """The whole Hessian's product with each row."""
        to_elements = self.layout.to_elements
        chain = self._tape.chain() if len(directions) > 1 else None
        if chain is not None:
            return self._to_free(chain.times(to_elements @ directions.T)).T
        if min(len(directions), self.structure.derivatives.batch_size) >= _SMALLEST_BATCH:
            return self._in_batches(directions)
        products = np.empty_like(directions)
        for row, direction in enumerate(directions):
            products[row] = self._to_free(self._product(to_elements @ direction))
        return products

    def hessian_rows(self, count: int) -> np.ndarray:
        """The whole Hessian's first rows."""
        layout = self.layout
        units = np.eye(count, layout.start.size)
        n_outer = layout.n_outer_values
        if count <= n_outer or not self.structure.n_solved or self._tape.chain() is not None:
            return self.hessian_times(units)
        # A regression coefficient reaches only inner elements, whose sparse Hessian is at hand.
        rows = np.empty_like(units)
        rows[:n_outer] = self.hessian_times(units[:n_outer])
        rows[n_outer:, :n_outer] = rows[:n_outer, n_outer:count].T
        to_inner = layout.matrix[layout.n_outer_elements :, n_outer:]
        inner_hessian = self.structure.derivatives.compression.matrix(self._tape.get("coloured"))
        of_coefficients = to_inner[:, : count - n_outer].T.tocsr()
        rows[n_outer:, n_outer:] = (of_coefficients @ inner_hessian @ to_inner).toarray()
        return rows

    def widen_pattern_if_needed(self) -> bool:
        """Test the sparse Hessian here against a random product, since a missed entry would give a wrong answer."""
        if not self.structure.n_solved:
            return False
        derivatives = self.structure.derivatives
        first = self.layout.n_outer_elements
        direction = np.random.default_rng(1).uniform(1, 2, self._elements.size)
        direction[:first] = 0
        hessian = derivatives.compression.matrix(self._tape.get("coloured"))
        error = np.abs(hessian @ direction[first:] - self._product(direction)[first:])
        scale = abs(hessian) @ direction[first:]
        if not (error > 1e-8 * scale + 1e-14 * scale.max()).any():
            return False
        self._adopt(widened(self.layout, derivatives, self._elements))
        return True

    def _adopt(self, structure: Structure) -> None:
        layout = self.layout
        derivatives = structure.derivatives
        self.structure = structure
        first_solved = layout.start.size - structure.n_solved
        self._from_solved = QuickMatrix(layout.matrix[layout.n_outer_elements :, first_solved:])
        self._tape = Follower(derivatives.plan, layout.data_tensors(), _by_inputs(derivatives.record, layout))
        self._batched: Follower | None = None
        self._place(self._tape)

    def _move_elements(self, elements: np.ndarray) -> None:
        self._elements = elements
        self._place(self._tape)

    def _value_at(self, elements: np.ndarray) -> float:
        self._move_elements(elements)
        return self.value()

    def _place(self, tape: Follower) -> None:
        tape.set("outer", self._elements[: self.layout.n_outer_elements])
        tape.set("inner", self._elements[self.layout.n_outer_elements :])

    def _product(self, direction: np.ndarray) -> np.ndarray:
        """With a direction among the elements."""
        self._tape.set("outer_direction", direction[: self.layout.n_outer_elements])
        self._tape.set("inner_direction", direction[self.layout.n_outer_elements :])
        return self._tape.get("product")

    def _in_batches(self, directions: np.ndarray) -> np.ndarray:
        layout = self.layout
        derivatives = self.structure.derivatives
        if self._batched is None:
            plan = derivatives.batched(layout, self._elements)
            data = layout.data_tensors()
            self._batched = Follower(plan, data, _by_inputs(derivatives.record_batched, layout))
        self._place(self._batched)
        size = derivatives.batch_size
        products = np.empty_like(directions)
        for start in range(0, len(directions), size):
            rows = directions[start : start + size]
            padded = np.zeros((size, self._elements.size))
            padded[: len(rows)] = (layout.matrix @ rows.T).T
            self._batched.set("directions", padded)
            products[start : start + size] = self._to_free(self._batched.get("products")[: len(rows)].T).T
        return products


def _by_inputs(record: Callable[[Layout, np.ndarray], Tape], layout: Layout) -> Recorder:
    return lambda inputs: record(layout, np.concatenate([inputs["outer"], inputs["inner"]]))
