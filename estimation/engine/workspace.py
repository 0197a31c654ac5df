"""The numerical settings under which the engine works, and their return to the user's own."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

import torch
from threadpoolctl import ThreadpoolController

# A recording's many small objects would otherwise set off a full collection, which takes as long as a fit.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@contextmanager
def workspace() -> Iterator[None]:
    """Gradients on, float64 constants, and one thread: matrices this small are slower on several."""
    with _process_settings, _thread_pool("openmp").limit(limits=1), gradients_on():
        yield


@contextmanager
def gradients_on() -> Iterator[None]:
    """Whether or not the caller is within `torch.no_grad` or `torch.inference_mode`."""
    with torch.inference_mode(False), torch.enable_grad():
        yield


class _ProcessSettings:
    """Those that all threads share. The first fit to begin sets them, and the last to end puts them back."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(_thread_pool("blas").limit(limits=1))
                self._undo.callback(torch.set_default_dtype, torch.get_default_dtype())
                torch.set_default_dtype(torch.float64)
                self._collect_less_often()
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()

    def _collect_less_often(self) -> None:
        young, *older = gc.get_threshold()
        if 0 < young < _OBJECTS_BETWEEN_COLLECTIONS:
            self._undo.callback(gc.set_threshold, young, *older)
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *older)


@cache
def _thread_pool(kind: str) -> ThreadpoolController:
    return ThreadpoolController().select(user_api=kind)


_process_settings = _ProcessSettings()
