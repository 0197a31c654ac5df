"""Let a function be one step of a tape, so that it may loop until it converges. It has no derivatives."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

Function = Callable[[str, list[Tensor | None], dict[str, Any]], list[Tensor]]

#: The function behind each operator.
FUNCTIONS: dict[Any, Function] = {}
_LIBRARY = torch.library.Library("yearclass", "FRAGMENT")


def unrecorded(function: Function) -> Callable[[str, Sequence[Tensor | None]], list[Tensor]]:
    """Make an operator of a function of one word, some tensors and its notes. A replay calls it afresh.

    The function must return new tensors, whose shapes never change, and which follow from the word and the tensors
    alone. Within a fit it finds its notes as it last left them, and may use them to get there sooner.
    """
    name = f"{function.__module__}.{function.__name__}".replace(".", "_")
    _LIBRARY.define(f"{name}(str word, Tensor?[] tensors) -> Tensor[]")
    _LIBRARY.impl(name, lambda word, tensors: function(word, tensors, {}), "CompositeExplicitAutograd")
    operator = getattr(torch.ops.yearclass, name).default
    FUNCTIONS[operator] = function

    def call(word: str, tensors: Sequence[Tensor | None]) -> list[Tensor]:
        return operator(word, [None if each is None else each.detach() for each in tensors])

    return call
