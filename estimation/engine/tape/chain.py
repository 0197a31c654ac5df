"""A linear output of a tape, such as a Hessian's product with a direction, as a chain of weighted sums.

The tape gives the weights, once for each point. The chain then serves any number of directions, side by side, and
each batch of them visits only the sums that it reaches.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from estimation.engine.loops import linear
from estimation.engine.loops.linear import MANY, Scratch, Sums, Terms
from estimation.engine.tape.graph import Codes, Graph

_FEWEST_LANES = 8
_MOST_LANES = 64
_MOST_CELLS = 4_000_000  # rows times lanes, where the fewest lanes allow
_WORTH_SHORTENING = 100  # directions


@dataclass(frozen=True, eq=False)
class Chain:
    """The first `n_inputs` rows are the input. Output i is `scales[i]` times the row `ends[i]`."""

    sums: Sums
    n_inputs: int
    ends: np.ndarray
    scales: np.ndarray

    def times(self, directions: np.ndarray) -> np.ndarray:
        """The outputs, as columns, for each column of inputs."""
        count = directions.shape[1]
        chain = self._suited_to(count)
        rows, is_reached, batches = chain._workspace(count)
        results = np.zeros((len(self.ends), count))
        for batch in batches:
            given = directions[:, batch]
            rows[: self.n_inputs] = 0
            rows[: self.n_inputs, : given.shape[1]] = given
            is_reached[: self.n_inputs] = given.any(axis=1)
            outputs, values = chain._pushed(rows, is_reached)
            results[outputs, batch] = values[:, : given.shape[1]]
        return results

    def matrix(self) -> sparse.csr_array:
        """The whole map as [input, output], by a pass for each input or for each output, whichever are fewer."""
        outputs = np.flatnonzero(self.scales)
        if len(outputs) >= self.n_inputs:
            return self._by_inputs()
        used = Chain(self.sums, self.n_inputs, self.ends[outputs], self.scales[outputs])
        found = used._by_outputs()
        is_entry = found != 0
        edges = np.r_[0, np.cumsum(is_entry.sum(axis=1))]
        columns = np.broadcast_to(outputs, found.shape)[is_entry]
        return sparse.csr_array((found[is_entry], columns, edges), (self.n_inputs, len(self.ends)))

    def _by_inputs(self) -> sparse.csr_array:
        chain = self._suited_to(self.n_inputs)
        rows, is_reached, batches = chain._workspace(self.n_inputs)
        lengths = []
        columns = []
        entries = []
        for batch in batches:
            inputs = np.arange(self.n_inputs)[batch]
            is_reached[: self.n_inputs] = False
            is_reached[inputs] = True
            rows[inputs] = np.eye(len(inputs), rows.shape[1])
            outputs, values = chain._pushed(rows, is_reached)
            by_input = values.T[: len(inputs)]
            is_entry = by_input != 0
            lengths.append(is_entry.sum(axis=1))
            columns.append(outputs[is_entry.nonzero()[1]])
            entries.append(by_input[is_entry])
        edges = np.r_[0, np.cumsum(np.concatenate(lengths))]
        shape = self.n_inputs, len(self.ends)
        return sparse.csr_array((np.concatenate(entries), np.concatenate(columns), edges), shape)

    def _by_outputs(self) -> np.ndarray:
        chain = self._suited_to(len(self.ends))
        rows, is_reached, batches = chain._workspace(len(self.ends))
        results = np.zeros((self.n_inputs, len(self.ends)))
        for batch in batches:
            ends = chain.ends[batch]
            is_reached[:] = False
            is_reached[ends[chain.scales[batch] != 0]] = True
            rows[ends] = 0
            rows[ends, np.arange(len(ends))] = chain.scales[batch]
            linear.pull_back(chain.sums, rows, is_reached)
            inputs = np.flatnonzero(is_reached[: self.n_inputs])
            results[inputs, batch] = rows[inputs, : len(ends)]
        return results

    def _pushed(self, rows: np.ndarray, is_reached: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The outputs that the inputs in these rows reach, and their values."""
        linear.push_forward(self.sums, self.n_inputs, rows, is_reached)
        outputs = np.flatnonzero(is_reached[self.ends] & (self.scales != 0))
        return outputs, self.scales[outputs, None] * rows[self.ends[outputs]]

    @property
    def _n_rows(self) -> int:
        return len(self.sums.edges) - 1

    def _workspace(self, count: int) -> tuple[np.ndarray, np.ndarray, list[slice]]:
        """The rows, their flags, and the batches in which to take this many directions."""
        widest = int(np.clip(_MOST_CELLS // self._n_rows, _FEWEST_LANES, _MOST_LANES))
        n_batches = max(1, -(-count // widest))
        lanes = max(1, -(-count // n_batches))
        if lanes > 1:
            lanes += -lanes % _FEWEST_LANES
        batches = [slice(start, start + lanes) for start in range(0, count, lanes)]
        return np.empty((self._n_rows, lanes)), np.zeros(self._n_rows, dtype=bool), batches

    def _suited_to(self, count: int) -> "Chain":
        """Shortening costs as much as a batch or two of directions, and saves memory too."""
        chain = self
        while count >= _WORTH_SHORTENING or chain._n_rows * count > _MOST_CELLS / 20:
            longer, chain = chain, chain._shortened()
            if chain._n_rows > 0.7 * longer._n_rows or count < _WORTH_SHORTENING:
                break
        return chain

    def _shortened(self) -> "Chain":
        """The same map, without the rows that have only one reader or one term."""
        n_rows = self._n_rows
        n_terms = len(self.sums.source)
        readers = np.zeros(n_rows, dtype=np.uint8)
        readers[: self.n_inputs] = MANY
        readers[self.ends] = MANY
        linear.count_row_readers(self.sums, readers)
        scratch = Scratch(
            new_row=np.empty(n_rows, dtype=np.int32),
            scale=np.zeros(n_rows),
            last_term=np.zeros(n_rows, dtype=np.uint32),
            waiting_rows=np.empty(n_rows, dtype=np.uint32),
            waiting_weights=np.empty(n_rows),
        )
        new = Sums(np.zeros(n_rows + 1, dtype=np.uint32), np.empty(n_terms, dtype=np.uint32), np.empty(n_terms))
        count = linear.shorten(self.sums, self.n_inputs, readers, scratch, new)
        used = new.edges[count]
        sums = Sums(new.edges[: count + 1], new.source[:used], new.weight[:used])
        ends = np.maximum(scratch.new_row[self.ends], 0)
        scales = np.where(self.scales == 0, 0.0, self.scales * scratch.scale[self.ends])
        return Chain(sums, self.n_inputs, ends, scales)


@dataclass(frozen=True, eq=False)
class ChainPlan:
    """A chain whose weights are still nodes of a graph, or places among a program's values."""

    terms: Terms
    n_inputs: int
    ends: np.ndarray
    signs: np.ndarray

    @classmethod
    def of(cls, graph: Graph, is_linear: np.ndarray, inputs: slice, outputs: Codes) -> "ChainPlan | None":
        """`is_linear` marks the nodes that depend on the `inputs`. This is None if any of them is not linear."""
        ends = np.abs(outputs.ravel())
        present = ends[ends > 0]
        readers = np.zeros(len(graph), dtype=np.uint8)
        readers[inputs] = MANY
        readers[present] = MANY
        most_terms = linear.count_readers(graph.nodes, is_linear, readers)
        if most_terms < 0 or not is_linear[present].all():
            return None

        has_row = readers == MANY
        n_rows = int(np.count_nonzero(has_row))
        row_of = np.full(len(graph), -1, dtype=np.int32)
        row_of[has_row] = np.arange(n_rows, dtype=np.int32)
        terms = Terms(
            edges=np.zeros(n_rows + 1, dtype=np.uint32),
            source=np.empty(most_terms, dtype=np.uint32),
            factor=np.empty(most_terms, dtype=np.uint32),
            operation=np.empty(most_terms, dtype=np.uint8),
        )
        waiting = np.empty(most_terms + 2, dtype=np.int32)
        count = linear.list_terms(graph.nodes, is_linear, row_of, waiting, terms)
        terms = Terms(terms.edges, terms.source[:count], terms.factor[:count], terms.operation[:count])
        return cls(terms, inputs.stop - inputs.start, np.maximum(row_of[ends], 0), np.sign(outputs.ravel()))

    def at(self, values: np.ndarray) -> Chain:
        weights = np.empty(len(self.terms.source))
        linear.weigh(self.terms, values, weights)
        return Chain(Sums(self.terms.edges, self.terms.source, weights), self.n_inputs, self.ends, 1.0 * self.signs)
