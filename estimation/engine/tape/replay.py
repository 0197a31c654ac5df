"""Choose the cheapest way to replay a tape, and keep what it takes for later fits."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from math import prod
from typing import NamedTuple

from torch import Tensor

from estimation.engine.tape import rules
from estimation.engine.tape.arrays import ArrayPlan, ArrayReplay
from estimation.engine.tape.flattening import flatten, is_fixed
from estimation.engine.tape.graph import Graph, NotFlatError
from estimation.engine.tape.kernels import PathChangedError
from estimation.engine.tape.program import FlatPlan, FlatReplay, Linear
from estimation.engine.tape.tracing import Tape
from estimation.engine.tape.traffic import Traffic, traffic_of

Replay = ArrayReplay | FlatReplay

# Measured costs in nanoseconds: of a step, of an array's element, and of a scalar operation.
_REPLAY_STEP = 1500
_REPLAY_ELEMENT = 0.4
_REPLAY_NODE = 1.2
_FLATTEN_STEP = 25_000
_FLATTEN_ELEMENT = 3
_FLATTEN_NODE = 40
_MOST_NODES = 40_000_000  # about 25 bytes each, while a chain is made

_FREE = {"neg", "clone", "constant_pad_nd", *rules.MOVES}
_PRODUCTS = {"mm", "bmm", "mv", "dot"}


class Way(Enum):
    ARRAYS = auto()
    FLAT = auto()
    #: Arrays, but for the linear output.
    CHAIN = auto()


class Demand(NamedTuple):
    """What a tape is expected to be asked for.

    Attributes:
        passes: How often each output is needed.
        directions: For how many values of its input, in all, the linear output is needed.
        nonzero: For any output that is mostly zeros, the share of its work that is not.
    """

    linear: Linear
    passes: int
    directions: int
    nonzero: Mapping[str, float]


class ReplayPlan:
    """Fits can share it. Without a demand, the tape is replayed as arrays."""

    def __init__(self, tape: Tape, demand: Demand | None = None) -> None:
        self.tape = tape
        self._demand = demand
        self._traffic = traffic_of(tape)
        self._dependences = {(each.inputs, each.outputs) for each in self._traffic}
        self._way = Way.ARRAYS if demand is None else cheapest_way(self._traffic, demand)
        self._planned: tuple[list[bytes], ArrayPlan | FlatPlan, list[Replay]] | None = None

    def replay(self, data: Sequence[Tensor]) -> Replay:
        """A flat plan holds only for the indices and masks that it was made with."""
        fixed = [] if self._way is Way.ARRAYS else [each.numpy().tobytes() for each in data if is_fixed(each)]
        planned = self._planned
        if planned is None or planned[0] != fixed:
            planned = self._planned = fixed, self._plan(data), []
        _, plan, idle = planned
        try:
            replay = idle.pop()
        except IndexError:
            return plan.replay(data)
        replay.load(data)
        return replay

    def take_back(self, replay: Replay) -> None:
        """Keep a replay that its fit has done with. Binding a new one costs as much as many evaluations."""
        if self._planned is not None:
            _, plan, idle = self._planned
            if replay.plan is plan:
                idle.append(replay)

    def depends(self, output: str, on: str) -> bool:
        return any(output in outputs and on in inputs for inputs, outputs in self._dependences)

    def _plan(self, data: Sequence[Tensor]) -> ArrayPlan | FlatPlan:
        traffic, self._traffic = self._traffic or traffic_of(self.tape), []
        if self._demand is None or self._way is Way.ARRAYS:
            return ArrayPlan(self.tape)
        linear = self._demand.linear
        only_as_chain = self._way is Way.CHAIN
        graph = Graph(_MOST_NODES, merges_repeats=not only_as_chain)
        try:
            flattened = flatten(self.tape, traffic, data, graph, linear.input if only_as_chain else None)
            return FlatPlan(self.tape, flattened, linear, only_as_chain=only_as_chain)
        except (NotFlatError, PathChangedError):
            return ArrayPlan(self.tape)


def cheapest_way(traffic: list[Traffic], demand: Demand) -> Way:
    """By the estimated time of flattening once and of all the replays."""
    linear = _Work.of([each for each in traffic if demand.linear.input in each.inputs], demand.nonzero)
    other = _Work.of(
        [each for each in traffic if each.inputs and demand.linear.input not in each.inputs], demand.nonzero
    )
    # Side by side, a direction costs about a tenth of its own pass.
    as_chain = linear.to_flatten() + demand.directions * linear.as_scalars() / 10
    costs = {
        Way.ARRAYS: demand.passes * other.as_arrays() + demand.directions * linear.as_arrays(),
        Way.CHAIN: demand.passes * other.as_arrays() + as_chain,
        Way.FLAT: demand.passes * other.as_scalars() + other.to_flatten() + as_chain,
    }
    if linear.nodes + other.nodes > _MOST_NODES / 10:
        del costs[Way.FLAT]
    if linear.nodes > _MOST_NODES:
        del costs[Way.CHAIN]
    return min(costs, key=lambda way: costs[way])


class _Work(NamedTuple):
    steps: int
    elements: int
    nodes: float

    @classmethod
    def of(cls, traffic: list[Traffic], nonzero: Mapping[str, float]) -> "_Work":
        elements = 0
        nodes = 0.0
        for step, *_, outputs in traffic:
            name = step.op.overloadpacket.__name__
            size = sum(prod(window.shape) for window in step.outputs)
            if name in _PRODUCTS:
                size *= 2 * step.args[0].shape[-1]
            elif name == "sum":
                size = prod(step.args[0].shape)
            elements += size
            if name not in _FREE:
                nodes += size * max(nonzero.get(output, 1.0) for output in outputs)
        return cls(len(traffic), elements, nodes)

    def as_arrays(self) -> float:
        return self.steps * _REPLAY_STEP + self.elements * _REPLAY_ELEMENT

    def as_scalars(self) -> float:
        return self.nodes * _REPLAY_NODE

    def to_flatten(self) -> float:
        return self.steps * _FLATTEN_STEP + self.elements * _FLATTEN_ELEMENT + self.nodes * _FLATTEN_NODE
