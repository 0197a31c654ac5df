"""Replay a tape in the cheapest way, and keep what that takes for later fits."""

from collections.abc import Sequence
from typing import NamedTuple

from torch import Tensor

from estimation.engine.tape.arrays import ArrayPlan, ArrayReplay
from estimation.engine.tape.chain import Chain
from estimation.engine.tape.costs import MOST_NODES, Cost, Demand, Way, Work, cheapest, costs_of
from estimation.engine.tape.flattening import flatten, is_fixed
from estimation.engine.tape.graph import Graph, NotFlatError
from estimation.engine.tape.kernels import PathChangedError
from estimation.engine.tape.program import FlatPlan, FlatReplay, Linear
from estimation.engine.tape.tracing import Tape
from estimation.engine.tape.traffic import Traffic, traffic_of

Replay = ArrayReplay | FlatReplay


class _Planned(NamedTuple):
    fixed_data: list[bytes]  # a flat plan holds only for the indices and masks that it was made with
    plan: ArrayPlan | FlatPlan
    idle: list[Replay]


class ReplayPlan:
    """Fits can share it. Without a demand, the tape is replayed as arrays."""

    def __init__(self, tape: Tape, demand: Demand | None = None) -> None:
        self.tape = tape
        self._demand = demand
        self._traffic = traffic_of(tape)
        self._dependences = {(each.inputs, each.outputs) for each in self._traffic}
        self._planned: _Planned | None = None
        self.way = Way.ARRAYS
        if demand is not None:
            self._costs = costs_of(self._traffic, demand)
            self.way = cheapest(self._costs, demand)

    def replay(self, data: Sequence[Tensor]) -> Replay:
        fixed_data = []
        if self.way is not Way.ARRAYS:
            fixed_data = [each.numpy().tobytes() for each in data if is_fixed(each)]
        planned = self._planned
        if planned is None or planned.fixed_data != fixed_data:
            planned = self._planned = _Planned(fixed_data, self._plan(data), [])
        try:
            replay = planned.idle.pop()
        except IndexError:
            return planned.plan.replay(data)
        replay.load(data)
        return replay

    def take_back(self, replay: Replay) -> None:
        """Keep a replay that its fit has done with. Binding a new one costs as much as many evaluations."""
        planned = self._planned
        if planned is not None and replay.plan is planned.plan:
            planned.idle.append(replay)

    def depends(self, output: str, on: str) -> bool:
        return any(output in outputs and on in inputs for inputs, outputs in self._dependences)

    def cost_of(self, replay: Replay) -> Cost:
        """A tape that gave no chain costs what arrays do."""
        has_chain = isinstance(replay, FlatReplay) and replay.plan.chain is not None
        return self._costs[self.way if has_chain else Way.ARRAYS]

    def _plan(self, data: Sequence[Tensor]) -> ArrayPlan | FlatPlan:
        traffic = self._traffic or traffic_of(self.tape)
        self._traffic = []  # which takes more memory than the tape itself
        flat = None
        if self._demand is not None and self.way is not Way.ARRAYS:
            flat = _flat_plan(self.tape, traffic, data, self._demand.linear, only_as_chain=self.way is Way.CHAIN)
        return flat or ArrayPlan(self.tape, traffic)


def chain_of(tape: Tape, linear: Linear) -> Chain | None:
    """For a tape with no other input and no data. There is none if it is too large, or does not show as linear."""
    traffic = traffic_of(tape)
    if Work.of([each for each in traffic if each.inputs], {}).nodes > MOST_NODES:
        return None
    flat = _flat_plan(tape, traffic, [], linear, only_as_chain=True)
    return None if flat is None else flat.replay([]).chain()


def _flat_plan(
    tape: Tape, traffic: list[Traffic], data: Sequence[Tensor], linear: Linear, *, only_as_chain: bool
) -> FlatPlan | None:
    graph = Graph(MOST_NODES, merges_repeats=not only_as_chain)
    try:
        flattened = flatten(tape, traffic, data, graph, linear.inputs, only_after=only_as_chain)
        return FlatPlan(tape, flattened, linear, only_as_chain=only_as_chain)
    except (NotFlatError, PathChangedError):
        return None
