"""Put the needed nodes of a flattened tape in the order in which they run fastest, and run them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.engine.loops import nodes, running
from estimation.engine.loops.running import Stretches
from estimation.engine.tape.arrays import ArrayPlan
from estimation.engine.tape.chain import Chain, ChainPlan
from estimation.engine.tape.flattening import Flattened, Leaf
from estimation.engine.tape.graph import Graph, NotFlatError
from estimation.engine.tape.tracing import Tape, Window
from estimation.engine.tape.traffic import traffic_of

_WEIGHTS = "weights of the chain"  # an output of every program
_BIT_COUNTS = np.array([number.bit_count() for number in range(256)], dtype=np.int32)


class Linear(NamedTuple):
    """The names of some inputs, and of an output that is linear in them."""

    inputs: tuple[str, ...]
    output: str


class Intake(NamedTuple):
    """A buffer that is copied into the program's values, with a bit for each input behind it and output after it."""

    window: Window
    places: slice
    sources: int
    uses: int


class FlatPlan:
    """The values are the leaves, and then the stretches. With `only_as_chain`, the linear output has no stretches."""

    def __init__(self, tape: Tape, flattened: Flattened, linear: Linear, *, only_as_chain: bool) -> None:
        graph = flattened.graph
        self.linear = linear
        self.input_bits = _bits(name for name, _ in tape.inputs)
        self.output_bits = _bits([*flattened.outputs, _WEIGHTS])
        self.borrowed = graph.borrowed

        sources = np.zeros(len(graph), dtype=np.uint8)
        for leaf in flattened.leaves:
            sources[leaf.nodes] = self._sources_of(leaf)
        nodes.spread_forward(graph.nodes, sources)
        chain = self._chain(tape, flattened, sources)
        outputs = dict(flattened.outputs)
        if only_as_chain:
            if chain is None:
                raise NotFlatError
            del outputs[linear.output]

        uses = np.zeros(len(graph), dtype=np.uint8)
        for name, codes in outputs.items():
            uses[np.abs(codes)] |= self.output_bits[name]
        if chain is not None:
            uses[chain.terms.factor] |= self.output_bits[_WEIGHTS]
        nodes.spread_back(graph.nodes, uses)

        place_of = self._lay_out(flattened, sources, uses)
        constants = [(np.array(list(graph.constants.values())), np.array(list(graph.constants))), *graph.tables]
        self.constants = [(place_of[codes], values) for codes, values in constants]
        self.outputs = {name: np.sign(codes) * place_of[np.abs(codes)].astype(int) for name, codes in outputs.items()}
        self.chain = chain and replace(chain, terms=chain.terms._replace(factor=place_of[chain.terms.factor]))
        self.shapes = {name: window.shape for name, window in tape.outputs}
        self._plan_intakes(tape, flattened, uses, place_of)

    def replay(self, data: Sequence[Tensor]) -> "FlatReplay":
        return FlatReplay(self, data)

    def _sources_of(self, leaf: Leaf) -> int:
        return sum(self.input_bits[name] for name in leaf.inputs)

    def _chain(self, tape: Tape, flattened: Flattened, sources: np.ndarray) -> ChainPlan | None:
        """There is none if an array step lies between the linear input and its output."""
        directed = [leaf for leaf in flattened.leaves if not leaf.inputs.isdisjoint(self.linear.inputs)]
        buffers = {window.buffer for _, window in tape.inputs}
        if not directed or any(leaf.window.buffer not in buffers for leaf in directed):
            return None
        is_linear = sources & sum(self.input_bits[name] for name in self.linear.inputs) > 0
        inputs = slice(directed[0].nodes.start, directed[-1].nodes.stop)
        return ChainPlan.of(flattened.graph, is_linear, inputs, flattened.outputs[self.linear.output])

    def _lay_out(self, flattened: Flattened, sources: np.ndarray, uses: np.ndarray) -> np.ndarray:
        """Make the stretches. Returns the place of each node among the values."""
        graph = flattened.graph
        is_leaf = graph.nodes.operation[: len(graph)] == nodes.LEAF
        n_leaves = int(np.count_nonzero(is_leaf))
        place_of = np.zeros(len(graph), dtype=np.uint32)
        place_of[is_leaf] = np.arange(n_leaves, dtype=np.uint32)

        needed, firsts = _in_running_order(graph, (uses > 0) & ~is_leaf, sources, uses)
        place_of[needed] = np.arange(n_leaves, n_leaves + len(needed), dtype=np.uint32)
        self.n_values = n_leaves + len(needed)
        self.sources = sources[needed[firsts]]
        self.stretches = Stretches(
            edges=np.append(firsts, len(needed)),
            operation=graph.nodes.operation[needed[firsts]],
            uses=uses[needed[firsts]],
            left=place_of[graph.nodes.left[needed]],
            right=place_of[graph.nodes.right[needed]],
        )
        return place_of

    def _plan_intakes(self, tape: Tape, flattened: Flattened, uses: np.ndarray, place_of: np.ndarray) -> None:
        """An input goes straight into the values. Any other leaf is an output of the steps that stayed arrays."""
        input_of = {window.buffer: name for name, window in tape.inputs}
        self.input_places = {}
        self.intakes = []
        for leaf in flattened.leaves:
            first = int(place_of[leaf.nodes.start]) if leaf.window.shape[0] else 0
            places = slice(first, first + leaf.window.shape[0])
            if leaf.window.buffer in input_of:
                self.input_places[input_of[leaf.window.buffer]] = places
            else:
                used_by = int(np.bitwise_or.reduce(uses[leaf.nodes]))
                self.intakes.append(Intake(leaf.window, places, self._sources_of(leaf), used_by))

        outputs = []
        for name, bit in self.output_bits.items():
            outputs.append((name, tape.inputs[0][1]))  # so that every output still checks the recorded path
            outputs += [(name, intake.window) for intake in self.intakes if intake.uses & bit]
        of_arrays = tape._replace(steps=tuple(flattened.array_steps), outputs=tuple(outputs))
        self.arrays = ArrayPlan(of_arrays, traffic_of(of_arrays))
        self.array_inputs = {name for stage in self.arrays.stages for name in stage.inputs}


class FlatReplay:
    """A plan with values of its own. Like an array replay, it reruns only what is needed and has changed."""

    def __init__(self, plan: FlatPlan, data: Sequence[Tensor]) -> None:
        self.plan = plan
        self._arrays = plan.arrays.replay(data)
        self._values = np.zeros(plan.n_values)
        for places, values in plan.constants:
            self._values[places] = values
        self._inputs = {name: np.zeros(int(np.prod(window.shape))) for name, window in plan.arrays.tape.inputs}
        self._inputs |= {name: self._values[places] for name, places in plan.input_places.items()}
        self._is_stale = np.ones(len(plan.sources), dtype=bool)
        self._spoils = {name: plan.sources & bit > 0 for name, bit in plan.input_bits.items()}
        intakes = list(enumerate(plan.intakes))
        self._spoils_intakes = {
            name: {i for i, intake in intakes if intake.sources & bit} for name, bit in plan.input_bits.items()
        }
        self._needs_intakes = {
            name: {i for i, intake in intakes if intake.uses & bit} for name, bit in plan.output_bits.items()
        }
        self._stale_intakes = set(range(len(intakes)))

    def load(self, data: Sequence[Tensor]) -> None:
        self._arrays.load(data)
        self._is_stale[:] = True
        self._stale_intakes = set(range(len(self.plan.intakes)))

    def set(self, name: str, values: np.ndarray) -> None:
        if not running.overwrite(self._inputs[name], values.ravel()):
            return
        self._is_stale |= self._spoils[name]
        if name in self.plan.array_inputs:
            self._arrays.set(name, values)
            self._stale_intakes |= self._spoils_intakes[name]

    def get(self, name: str) -> np.ndarray:
        """The named output. Raises `PathChangedError` if the inputs lead down another path than was recorded."""
        plan = self.plan
        if name not in plan.outputs:
            chain = self.chain()
            assert chain is not None
            direction = np.concatenate([self._inputs[each] for each in plan.linear.inputs])
            return chain.times(direction[:, None]).reshape(plan.shapes[name])
        self._refresh(name)
        out = np.empty(plan.shapes[name])
        running.read_out(self._values, plan.outputs[name].ravel(), out.ravel())
        return out

    def chain(self) -> Chain | None:
        """The linear output at the other inputs' present values, if the tape shows it to be linear."""
        if self.plan.chain is None:
            return None
        self._refresh(_WEIGHTS)
        return self.plan.chain.at(self._values)

    def _refresh(self, name: str) -> None:
        plan = self.plan
        self._arrays.refresh(name)
        for index in self._stale_intakes & self._needs_intakes[name]:
            intake = plan.intakes[index]
            self._values[intake.places] = self._arrays.memory.array(intake.window)
            self._stale_intakes.remove(index)
        bit = plan.output_bits[name]
        stretch = running.run(plan.stretches, self._values, self._is_stale, bit, 0)
        while stretch >= 0:
            self._borrow(stretch)
            stretch = running.run(plan.stretches, self._values, self._is_stale, bit, stretch)

    def _borrow(self, stretch: int) -> None:
        """Have PyTorch compute a stretch."""
        stretches = self.plan.stretches
        start, stop = stretches.edges[stretch : stretch + 2].tolist()
        function = self.plan.borrowed[stretches.operation[stretch] - nodes.FIRST_BORROWED]
        left = torch.from_numpy(self._values.take(stretches.left[start:stop]))
        right = torch.from_numpy(self._values.take(stretches.right[start:stop]))
        n_leaves = len(self._values) - len(stretches.left)
        self._values[n_leaves + start : n_leaves + stop] = function(left, right).numpy()
        self._is_stale[stretch] = False


def _bits(names: Iterable[str]) -> dict[str, int]:
    bits = {name: 1 << place for place, name in enumerate(names)}
    assert len(bits) <= 8, "a node's inputs, like its outputs, are marked in one byte"
    return bits


def _in_running_order(
    graph: Graph, is_needed: np.ndarray, sources: np.ndarray, uses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The needed nodes by stage, depth and operation, and where each stretch starts among them.

    A fit's memory peaks here, so the keys are kept narrow. NumPy also sorts such integers in linear time.
    """
    stages = _narrow(_stages(sources[is_needed], uses[is_needed]))
    depths = _narrow(_depths(graph, is_needed, stages))
    operations = graph.nodes.operation[: len(graph)][is_needed]
    order = np.lexsort([operations, depths, stages])
    is_first = np.zeros(len(order), dtype=bool)
    is_first[:1] = True
    for key in (stages, depths, operations):
        in_order = key[order]
        is_first[1:] |= in_order[1:] != in_order[:-1]
    needed = np.arange(len(graph), dtype=np.uint32)[is_needed]
    return needed[order], np.flatnonzero(is_first)


def _stages(sources: np.ndarray, uses: np.ndarray) -> np.ndarray:
    """Number the pairs of inputs and outputs. A node has at least the inputs, and at most the uses, of its operands."""
    pairs = sources.astype(np.uint16) << 8 | uses
    is_present = np.zeros(2**16, dtype=bool)
    is_present[pairs] = True
    present = np.flatnonzero(is_present)
    in_order = present[np.lexsort([-_BIT_COUNTS[present & 255], _BIT_COUNTS[present >> 8]])]
    numbers = np.zeros(2**16, dtype=np.int32)
    numbers[in_order] = np.arange(len(in_order))
    return numbers[pairs]


def _depths(graph: Graph, is_needed: np.ndarray, stages: np.ndarray) -> np.ndarray:
    """Of each needed node within its stage."""
    number_of = np.zeros(len(graph), dtype=np.uint32)  # with 0 for every leaf
    number_of[is_needed] = np.arange(1, len(stages) + 1, dtype=np.uint32)
    left = number_of[graph.nodes.left[: len(graph)][is_needed]]
    right = number_of[graph.nodes.right[: len(graph)][is_needed]]
    depths = np.zeros(len(stages), dtype=np.int32)
    running.measure_depths(left, right, stages.astype(np.int32), depths)
    return depths


def _narrow(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(np.min_scalar_type(numbers.max(initial=0)))
