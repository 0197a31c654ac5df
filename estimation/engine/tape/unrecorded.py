"""Let a function be one step of a tape, so that it may loop until it converges. It has no derivatives."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

Function = Callable[[str, list[Tensor | None]], list[Tensor]]

_LIBRARY = torch.library.Library("yearclass", "FRAGMENT")


def unrecorded(function: Function) -> Callable[[str, Sequence[Tensor | None]], list[Tensor]]:
    """Make an operator of a function of one word and some tensors. A replay calls it afresh.

    The function may use nothing but its arguments, and must return new tensors, whose shapes never change.
    """
    name = f"{function.__module__}.{function.__name__}".replace(".", "_")
    _LIBRARY.define(f"{name}(str word, Tensor?[] tensors) -> Tensor[]")
    _LIBRARY.impl(name, function, "CompositeExplicitAutograd")
    operator = getattr(torch.ops.yearclass, name).default

    def call(word: str, tensors: Sequence[Tensor | None]) -> list[Tensor]:
        return operator(word, [None if each is None else each.detach() for each in tensors])

    return call
