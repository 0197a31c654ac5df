"""Replay a tape an array at a time, like a spreadsheet: a step reruns only if it is needed and its inputs changed."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.engine.tape.kernels import Call, Memory, bind
from estimation.engine.tape.tracing import Tape, TapeStep
from estimation.engine.tape.traffic import Traffic


class ArrayStage(NamedTuple):
    """Steps that depend on the same inputs and serve the same outputs."""

    inputs: frozenset[str]
    outputs: frozenset[str]
    steps: list[TapeStep]


class ArrayPlan:
    """A tape's live steps in stages, with memory assigned. Fits can share it."""

    def __init__(self, tape: Tape, all_traffic: list[Traffic]) -> None:
        grouped = defaultdict(list)
        for traffic in all_traffic:
            grouped[traffic.inputs, traffic.outputs].append(traffic)
        # A step has at least the inputs, and at most the outputs, of any step that feeds it.
        kinds = sorted(grouped, key=lambda kind: (len(kind[0]), -len(kind[1])))
        self.tape = tape
        self.stages = [ArrayStage(*kind, [traffic.step for traffic in grouped[kind]]) for kind in kinds]
        self.homes = _share_memory(tape, [grouped[kind] for kind in kinds])

    def replay(self, data: Sequence[Tensor]) -> "ArrayReplay":
        return ArrayReplay(self, data)


class ArrayReplay:
    """A plan bound to memory of its own, which holds one data set at a time."""

    def __init__(self, plan: ArrayPlan, data: Sequence[Tensor]) -> None:
        tape = plan.tape
        self.plan = plan
        self.memory = memory = memory_for(tape, plan.homes)
        self._data = [memory.tensor(window) for window in tape.data]
        self._inputs = {name: memory.array(window) for name, window in tape.inputs}
        self._outputs = {name: memory.array(window) for name, window in tape.outputs}
        stages = list(enumerate(plan.stages))
        self._needs = {name: [i for i, stage in stages if name in stage.outputs] for name in self._outputs}
        self._spoils = {name: {i for i, stage in stages if name in stage.inputs} for name in self._inputs}
        self._calls: dict[int, list[Call]] = {}
        self.load(data)

    def load(self, data: Sequence[Tensor]) -> None:
        for place, tensor in zip(self._data, data, strict=True):
            place.copy_(tensor)
        for notes in self.memory.notes:
            notes.clear()
        self._fresh: set[int] = set()

    def set(self, name: str, values: np.ndarray) -> None:
        if not (self._inputs[name] == values).all():
            self._inputs[name][...] = values
            self._fresh -= self._spoils[name]

    def get(self, name: str) -> np.ndarray:
        """The named output. Raises `PathChangedError` if the inputs lead down another path than was recorded."""
        self.refresh(name)
        return self._outputs[name].copy()

    def refresh(self, name: str) -> None:
        """Bring an output up to date where it lies."""
        stale = [index for index in self._needs[name] if index not in self._fresh]
        if not stale:
            return
        with np.errstate(all="ignore"), torch.inference_mode():
            for index in stale:
                if index not in self._calls:
                    steps = self.plan.stages[index].steps
                    self._calls[index] = [call for step in steps for call in bind(step, self.memory)]
                for call in self._calls[index]:
                    call()
                self._fresh.add(index)

    def chain(self) -> None:
        """Only a flattened tape can give a linear output as a chain of sums."""


def memory_for(tape: Tape, homes: dict[int, int]) -> Memory:
    """With the constants in place. Any other buffer takes up room only once it is used."""
    constants = dict(tape.constants)

    @cache
    def block(home: int) -> np.ndarray:
        if home in constants:
            return np.frombuffer(constants[home], dtype=np.uint8).copy()
        return np.zeros(tape.sizes[home], dtype=np.uint8)

    return Memory(lambda buffer: block(homes.get(buffer, buffer)))


def _share_memory(tape: Tape, stages: list[list[Traffic]]) -> dict[int, int]:
    """For each buffer that dies within its stage, the buffer whose memory it uses. Reuse keeps work in the cache."""
    in_order = [traffic for stage in stages for traffic in stage]
    last_read = {buffer: traffic for traffic in in_order for buffer in traffic.reads}
    kept = {window.buffer for _, window in tape.outputs}
    for stage in stages:
        read = {buffer for traffic in stage for buffer in traffic.reads}
        written = {buffer for traffic in stage for buffer in traffic.writes}
        kept |= read - written
    homes: dict[int, int] = {}
    spare = defaultdict[int, list[int]](list)
    for traffic in in_order:
        for buffer in traffic.writes - kept:
            alike = spare[tape.sizes[buffer]]
            homes[buffer] = alike.pop() if alike else buffer
        for buffer in traffic.reads - kept:
            if last_read[buffer] is traffic:
                spare[tape.sizes[buffer]].append(homes[buffer])
    return homes
