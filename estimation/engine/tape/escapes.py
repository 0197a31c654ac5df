"""Explain how a value escaped PyTorch's differentiation, and what to write instead."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from estimation.errors import InputError

INSTEAD_OF_SPARSE = (
    "Those cannot be recorded. Declare a sparse design matrix as a predictor, "
    'Model(..., predictors={"eta": {"beta": scipy_matrix}}), or pass matrix.to_dense().'
)
_STACK = "To join values, write torch.stack([a, b]) or torch.cat([x, y])."
_TORCH = "Use torch functions on the tensor itself, such as torch.exp(x)."
_REMEDIES = {
    torch.tensor: ("torch.tensor()", _STACK),
    torch.as_tensor: ("torch.as_tensor()", _STACK),
    Tensor.new_tensor: (".new_tensor()", _STACK),
    Tensor.tolist: (".tolist()", "To take values apart, write a, b = x.unbind()."),
    Tensor.item: (".item()", _TORCH),
    Tensor.__float__: ("float() or the math module", _TORCH),
    Tensor.detach: (".detach()", f"Leave it out, with any .numpy(). {_TORCH}"),
}
_IN_GENERAL = (
    "Keep to torch functions on the parameters: write torch.stack([a, b]) for torch.tensor([a, b]), and do without "
    ".item(), .tolist(), .numpy(), .detach(), .data, torch.no_grad() and torch.inference_mode(). "
    "Check the backward of any autograd.Function."
)
_OWN_CODE = (Path(__file__).parents[1], Path(torch.__file__).parent)
_MOST_LINES = 3

#: Words in PyTorch's own errors, and what they mean for a model.
_RAW_ERRORS = {
    "call numpy() on Tensor that requires grad": f"A parameter is passed to NumPy, which has no derivatives. {_TORCH}",
    "nference tensor": (
        "The function uses a tensor from torch.inference_mode(), which has no derivatives. Remove that mode from "
        "the function, and pass any tensor that was made in it as one of the model's data."
    ),
    "is being modified inplace": "The function changes a parameter in place. Write x = x * y for x *= y.",
    "modified by an inplace operation": (
        "The function changes in place a value that its derivatives still need. Write x = x * y for x *= y, and "
        "x[i].clone() for x[i] where x is filled in a loop."
    ),
}


class RecordingError(InputError):
    """A function's recording or derivatives are not those of the function itself."""


def escape_error(problem: str, run: Callable[[], object]) -> RecordingError:
    """The problem, with the lines at which `run` takes a parameter out of differentiation."""
    with _Watch() as watch:
        run()
    remedies = list(watch.found.values())[:_MOST_LINES]
    return RecordingError(" ".join([problem, *(remedies or [_IN_GENERAL])]))


@contextmanager
def in_plain_words() -> Iterator[None]:
    """Reword those of PyTorch's errors whose own advice would mislead."""
    try:
        yield
    except RuntimeError as error:
        for words, message in _RAW_ERRORS.items():
            if words in str(error):
                raise RecordingError(message) from error
        raise


class _Watch(TorchFunctionMode):
    """Notes the first suspect call on each line of the user's code."""

    def __init__(self) -> None:
        super().__init__()
        self.found: dict[str, str] = {}

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        if func in _REMEDIES and _differentiable(args) and not _differentiable(result):
            caller = inspect.stack(context=0)[1]
            file = Path(caller.filename)
            if not any(file.is_relative_to(folder) for folder in _OWN_CODE):
                call, remedy = _REMEDIES[func]
                place = f"{file.name}, line {caller.lineno}"
                self.found.setdefault(place, f"{place}: {call} hides a parameter from differentiation. {remedy}")
        return result


def _differentiable(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_differentiable, value))
    return isinstance(value, Tensor) and value.requires_grad
