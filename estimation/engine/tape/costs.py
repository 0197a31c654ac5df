"""Estimate what each way of replaying a tape would cost. Nothing is timed, so a fit always takes the same path."""

from collections.abc import Mapping
from enum import Enum, auto
from math import prod
from typing import NamedTuple

from estimation.engine.tape import rules
from estimation.engine.tape.program import Linear
from estimation.engine.tape.traffic import Traffic
from estimation.engine.tape.unrecorded import FUNCTIONS

# Nanoseconds, as once measured: for a step, for an array's element, and for a scalar operation.
_REPLAY_STEP = 1500
_REPLAY_ELEMENT = 0.4
_REPLAY_NODE = 1.2
_CHAIN_NODE = 5  # to weigh and shorten a chain
_LANE_NODE = 0.1  # for each of many directions, side by side
_FLATTEN_STEP = 25_000
_FLATTEN_ELEMENT = 3
_FLATTEN_NODE = 40
_UNRECORDED_STEP = 5_000_000  # a search of its own, in plain PyTorch

#: A chain takes about 20 bytes for each while it is made, and a flat program about 60.
MOST_NODES = 40_000_000
_MOST_FLAT_NODES = 3_000_000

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
        passes: How often each of the other outputs is needed.
        singles: How often the linear output is needed for one direction.
        batches, batch_size: And how often for many at once.
        nonzero: For any output that is mostly zeros, the share of its work that is not.
    """

    linear: Linear
    passes: int
    singles: int
    batches: int
    batch_size: int
    nonzero: Mapping[str, float]


class Cost(NamedTuple):
    """In nanoseconds. A batch of directions costs `per_batch`, and `per_direction` more for each."""

    to_prepare: float
    per_pass: float
    per_single: float
    per_batch: float
    per_direction: float

    def of_batch(self, size: int) -> float:
        return self.per_batch + size * self.per_direction

    def in_all(self, demand: Demand) -> float:
        of_batches = demand.batches * self.of_batch(demand.batch_size)
        return self.to_prepare + demand.passes * self.per_pass + demand.singles * self.per_single + of_batches


def costs_of(traffic: list[Traffic], demand: Demand) -> dict[Way, Cost]:
    """Of the ways that would fit in memory."""
    varying = [each for each in traffic if each.inputs]
    directions = set(demand.linear.inputs)
    linear = Work.of([each for each in varying if each.inputs & directions], demand.nonzero)
    other = Work.of([each for each in varying if not each.inputs & directions], demand.nonzero)
    per_chain = linear.nodes * _CHAIN_NODE
    per_lane = linear.nodes * _LANE_NODE
    searches = _UNRECORDED_STEP * sum(each.step.op in FUNCTIONS for each in varying)
    per_pass = other.as_arrays() + searches
    costs = {Way.ARRAYS: Cost(0, per_pass, linear.as_arrays(), 0, linear.as_arrays())}
    if linear.nodes <= MOST_NODES:
        costs[Way.CHAIN] = Cost(linear.to_flatten(), per_pass, per_chain, per_chain, per_lane)
    if linear.nodes + other.nodes <= _MOST_FLAT_NODES:
        to_flatten = linear.to_flatten() + other.to_flatten()
        costs[Way.FLAT] = Cost(to_flatten, other.as_scalars() + searches, linear.as_scalars(), per_chain, per_lane)
    return costs


def cheapest(costs: dict[Way, Cost], demand: Demand) -> Way:
    return min(costs, key=lambda way: costs[way].in_all(demand))


class Work(NamedTuple):
    steps: int
    elements: int
    nodes: float

    @classmethod
    def of(cls, traffic: list[Traffic], nonzero: Mapping[str, float]) -> "Work":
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
