"""A model's quantities at many points, by replaying one recording."""

from functools import partial

import numpy as np
import torch

from estimation.engine.layout import Layout
from estimation.engine.model import Tensors
from estimation.engine.tape.kernels import PathChangedError
from estimation.engine.tape.replay import ReplayPlan
from estimation.engine.tape.tracing import record


def quantities_at(layout: Layout, free: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    """The named parameters and derived quantities at each row of free values."""

    def evaluate(outer: torch.Tensor, inner: torch.Tensor) -> list[torch.Tensor]:
        named = layout.named(outer, inner)
        named |= layout.evaluate(named)[1]
        return [named[name].double() for name in names]

    def flat(outer: torch.Tensor, inner: torch.Tensor) -> Tensors:
        return {"all": torch.cat([each.reshape(-1) for each in evaluate(outer, inner)])}

    def plainly(elements: np.ndarray) -> np.ndarray:
        return flat(*layout.split(elements))["all"].detach().numpy()

    outer, inner = layout.split(layout.elements(free[0]))
    tape = record(partial(flat, outer, inner), {"outer": outer, "inner": inner}, layout.data_tensors())
    replay = ReplayPlan(tape).replay(layout.data_tensors())
    rows = []
    for elements in map(layout.elements, free):
        replay.set("outer", elements[: layout.n_outer_elements])
        replay.set("inner", elements[layout.n_outer_elements :])
        try:
            rows.append(replay.get("all"))
        except PathChangedError:
            rows.append(plainly(elements))
    # A derived quantity that passes through NumPy, say, is frozen in the recording.
    if not np.allclose(rows[-1], plainly(layout.elements(free[-1])), rtol=1e-8, atol=1e-12, equal_nan=True):
        rows = [plainly(layout.elements(row)) for row in free]
    like = evaluate(outer, inner)
    parts = np.hsplit(np.array(rows), np.cumsum([each.numel() for each in like])[:-1])
    return {name: part.reshape(len(free), *each.shape) for name, part, each in zip(names, parts, like, strict=True)}
