"""Replay a tape like a spreadsheet: an output reruns only the steps that it needs and whose inputs changed."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.engine.tape.kernels import Call, Memory, bind
from estimation.engine.tape.tracing import Tape, TapeStep


class Traffic(NamedTuple):
    """A step, with the buffers that it reads and writes."""

    step: TapeStep
    reads: set[int]
    writes: set[int]


class ReplayStage(NamedTuple):
    """Steps that depend on the same inputs and serve the same outputs."""

    inputs: frozenset[str]
    outputs: frozenset[str]
    traffic: list[Traffic]


class ReplayPlan:
    """A tape's live steps in stages, with memory assigned. Fits can share it."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.stages = _stages(tape)
        self.homes = _share_memory(tape, self.stages)
        #: Replays that no fit is using. Binding a new one costs as much as many evaluations.
        self.idle: list[Replay] = []

    def replay(self, data: Sequence[Tensor]) -> "Replay":
        try:
            replay = self.idle.pop()
        except IndexError:
            return Replay(self, data)
        replay.load(data)
        return replay

    def depends(self, output: str, on: str) -> bool:
        return any(output in stage.outputs and on in stage.inputs for stage in self.stages)


class Replay:
    """A schedule bound to memory of its own, which holds one data set at a time."""

    def __init__(self, schedule: ReplayPlan, data: Sequence[Tensor]) -> None:
        self.schedule, tape, homes = schedule, schedule.tape, schedule.homes
        block = cache(lambda home: np.zeros(tape.sizes[home], dtype=np.uint8))
        self._memory = memory = Memory(lambda buffer: block(homes.get(buffer, buffer)))
        for buffer, content in tape.constants:
            block(buffer)[:] = np.frombuffer(content, dtype=np.uint8)
        self._data = [memory.tensor(window) for window in tape.data]
        self._inputs = {name: memory.array(window) for name, window in tape.inputs}
        self._outputs = {name: memory.array(window) for name, window in tape.outputs}
        self._stages = stages = schedule.stages
        self._needs = {name: [i for i, stage in enumerate(stages) if name in stage.outputs] for name in self._outputs}
        self._spoils = {name: {i for i, stage in enumerate(stages) if name in stage.inputs} for name in self._inputs}
        self._calls: dict[int, list[Call]] = {}
        self.load(data)

    def load(self, data: Sequence[Tensor]) -> None:
        for place, tensor in zip(self._data, data, strict=True):
            place.copy_(tensor)
        self._fresh: set[int] = set()

    def set(self, name: str, values: np.ndarray) -> None:
        if not (self._inputs[name] == values).all():
            self._inputs[name][...] = values
            self._fresh -= self._spoils[name]

    def get(self, name: str) -> np.ndarray:
        """The named output. Raises `PathChangedError` if the inputs lead down another path than was recorded."""
        with np.errstate(all="ignore"), torch.inference_mode():
            for index in self._needs[name]:
                if index not in self._fresh:
                    if index not in self._calls:
                        self._calls[index] = self._bound(self._stages[index])
                    for call in self._calls[index]:
                        call()
                    self._fresh.add(index)
        return self._outputs[name].copy()

    def _bound(self, stage: ReplayStage) -> list[Call]:
        return [call for traffic in stage.traffic for call in bind(traffic.step, self._memory)]


def _stages(tape: Tape) -> list[ReplayStage]:
    nothing: frozenset[str] = frozenset()
    sources = defaultdict(lambda: nothing, {window.buffer: frozenset([name]) for name, window in tape.inputs})
    traffic = [Traffic(step, step.reads(), step.writes()) for step in tape.steps]
    inputs = []
    for _, reads, writes in traffic:
        inputs.append(nothing.union(*(sources[buffer] for buffer in reads)))
        sources.update(dict.fromkeys(writes, inputs[-1]))

    uses = defaultdict[int, frozenset[str]](frozenset)
    for name, window in tape.outputs:
        uses[window.buffer] |= {name}
    grouped = defaultdict(list)
    for (step, reads, writes), needs in zip(reversed(traffic), reversed(inputs), strict=True):
        serves = nothing.union(*(uses[buffer] for buffer in writes))
        if not writes:  # a check that the recorded path still holds
            serves = frozenset(name for name, _ in tape.outputs)
        for buffer in reads:
            uses[buffer] |= serves
        if serves:
            grouped[needs, serves].append(Traffic(step, reads, writes))
    stages = [ReplayStage(needs, serves, steps[::-1]) for (needs, serves), steps in grouped.items()]
    # A step has at least the inputs, and at most the outputs, of any step that feeds it.
    return sorted(stages, key=lambda stage: (len(stage.inputs), -len(stage.outputs)))


def _share_memory(tape: Tape, stages: list[ReplayStage]) -> dict[int, int]:
    """For each buffer that dies within its stage, the buffer whose memory it uses. Reuse keeps work in the cache."""
    in_order = [traffic for stage in stages for traffic in stage.traffic]
    last_read = {buffer: traffic.step for traffic in in_order for buffer in traffic.reads}
    kept = {window.buffer for _, window in tape.outputs}
    for stage in stages:
        read = {buffer for traffic in stage.traffic for buffer in traffic.reads}
        written = {buffer for traffic in stage.traffic for buffer in traffic.writes}
        kept |= read - written
    homes: dict[int, int] = {}
    spare = defaultdict[int, list[int]](list)
    for step, reads, writes in in_order:
        for buffer in writes - kept:
            homes[buffer] = spare[tape.sizes[buffer]].pop() if spare[tape.sizes[buffer]] else buffer
        for buffer in reads - kept:
            if last_read[buffer] is step:
                spare[tape.sizes[buffer]].append(homes[buffer])
    return homes
