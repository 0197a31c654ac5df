"""Replay a function's tape, and record it afresh wherever the function takes another path."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from torch import Tensor

from estimation.engine.tape.chain import Chain
from estimation.engine.tape.costs import Cost
from estimation.engine.tape.kernels import PathChangedError
from estimation.engine.tape.replay import Replay, ReplayPlan
from estimation.engine.tape.tracing import Tape

Answer = TypeVar("Answer")
#: Records the function at the named inputs.
Recorder = Callable[[dict[str, np.ndarray]], Tape]


class Follower:
    def __init__(self, plan: ReplayPlan, data: Sequence[Tensor], record: Recorder) -> None:
        self._plan = plan
        self._data = data
        self._record = record
        self._replay = plan.replay(data)
        self._inputs: dict[str, np.ndarray] = {}

    def close(self) -> None:
        """Hand the memory on to a later fit."""
        self._plan.take_back(self._replay)
        del self._replay

    def cost(self) -> Cost:
        return self._plan.cost_of(self._replay)

    def set(self, name: str, values: np.ndarray) -> None:
        self._inputs[name] = values
        self._replay.set(name, values)

    def get(self, name: str) -> np.ndarray:
        return self._ask(lambda replay: replay.get(name))

    def chain(self) -> Chain | None:
        return self._ask(lambda replay: replay.chain())

    def _ask(self, question: Callable[[Replay], Answer]) -> Answer:
        try:
            return question(self._replay)
        except PathChangedError:
            # The next path may be as short-lived, so it is not flattened.
            self._replay = ReplayPlan(self._record(self._inputs)).replay(self._data)
        for name, values in self._inputs.items():
            self._replay.set(name, values)
        try:
            return question(self._replay)
        except PathChangedError:  # only NaN differs from itself
            raise ValueError("the model is not finite here") from None
