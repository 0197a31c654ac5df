"""The joint objective f(parameters, random effects) and its derivatives, as functions of the free values."""

import numpy as np
import torch

from estimation.engine.layout import Layout
from estimation.engine.structure import Structure, structure_of
from estimation.engine.tape.kernels import PathChangedError
from estimation.engine.tape.replay import Replay


class Joint:
    """Call `move`, then ask for what is needed there. Work is shared between the answers."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._transposed = layout.matrix.T.tocsr()
        self._inputs: dict[str, np.ndarray] = {}
        structure, probe = structure_of(layout)
        self._adopt(structure)
        self._move_elements(probe)
        self.widen_pattern_if_needed()

    def close(self) -> None:
        """Hand the memory on to a later fit."""
        self._replay.schedule.idle.append(self._replay)
        del self._replay

    def move(self, free: np.ndarray) -> None:
        self._move_elements(self.layout.elements(free))

    def value(self) -> float:
        try:
            return float(self._get("value"))
        except (ValueError, torch.linalg.LinAlgError):  # how PyTorch refuses an argument outside a domain
            return np.inf

    def gradient(self) -> np.ndarray:
        return self._transposed @ self._get("gradient")

    def solved_gradient(self) -> np.ndarray:
        return self._to_solved @ self._get("inner_gradient")

    def solved_hessian(self) -> np.ndarray:
        """The entries that the structure's assembly lists."""
        return self.structure.assembly.entries(self._get("coloured"))

    def laplace_gradient(self, inverse: np.ndarray) -> np.ndarray:
        """The gradient of f + tr(W H) / 2, where W is held at `inverse`."""
        self._set("weights", self.structure.assembly.half_trace_weights(inverse))
        return self._transposed @ self._get("laplace_gradient")

    def hessian_times(self, directions: np.ndarray) -> np.ndarray:
        """The whole Hessian's product with each row."""
        if len(directions) == 1 and self.structure.has_inner:
            self._set("direction", (self.layout.matrix @ directions[0])[None])
            return (self._transposed @ self._get("product")[0])[None]
        batch, results = self.structure.n_directions, np.empty_like(directions)
        for start in range(0, len(directions), batch):
            rows = directions[start : start + batch]
            padded = np.zeros((batch, self._elements.size))
            padded[: len(rows)] = (self.layout.matrix @ rows.T).T
            self._set("directions", padded)
            results[start : start + batch] = (self._transposed @ self._get("products")[: len(rows)].T).T
        return results

    def widen_pattern_if_needed(self) -> bool:
        """Test the sparse Hessian here against a random product, since a missed entry would give a wrong answer."""
        if not self.structure.n_solved:
            return False
        first, compression = self.layout.n_outer_elements, self.structure.compression
        direction = np.random.default_rng(1).uniform(1, 2, self._elements.size)
        direction[:first] = 0
        self._set("direction", direction[None])
        hessian = compression.matrix(self._get("coloured"))
        error = np.abs(hessian @ direction[first:] - self._get("product")[0, first:])
        scale = abs(hessian) @ direction[first:]
        if not (error > 1e-8 * scale + 1e-14 * scale.max()).any():
            return False
        self._adopt(Structure(self.layout, self._elements, self.structure.largest, compression.pattern))
        return True

    def _adopt(self, structure: Structure) -> None:
        self.structure = structure
        first_solved = self.layout.start.size - structure.n_solved
        self._to_solved = self._transposed[first_solved:, self.layout.n_outer_elements :]
        self._inputs.pop("weights", None)
        self._start(structure.schedule.replay(self.layout.data_tensors()))

    def _start(self, replay: Replay) -> None:
        self._replay = replay
        for name, values in self._inputs.items():
            replay.set(name, values)

    def _move_elements(self, elements: np.ndarray) -> None:
        self._elements = elements
        self._set("outer", elements[: self.layout.n_outer_elements])
        self._set("inner", elements[self.layout.n_outer_elements :])

    def _set(self, name: str, values: np.ndarray) -> None:
        self._inputs[name] = values
        self._replay.set(name, values)

    def _get(self, name: str) -> np.ndarray:
        try:
            return self._replay.get(name)
        except PathChangedError:
            self._start(Replay(self.structure.trace(self.layout, self._elements), self.layout.data_tensors()))
        try:
            return self._replay.get(name)
        except PathChangedError:  # only NaN differs from itself
            raise ValueError("the model is not finite here") from None
