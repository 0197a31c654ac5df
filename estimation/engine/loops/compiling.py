"""Compile the loops once for an installation, and load them from disk ever after.

A loop's annotations are its only signature. It allocates nothing, so its caller hands it every array that it fills.
"""

import hashlib
import importlib
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

Floats = Annotated[np.ndarray, types.float64[::1]]
Matrix = Annotated[np.ndarray, types.float64[:, ::1]]
Integers = Annotated[np.ndarray, types.int64[::1]]
SmallIntegers = Annotated[np.ndarray, types.int32[::1]]
#: An index that cannot be negative spares the test for one that counts from the end.
Places = Annotated[np.ndarray, types.uint32[::1]]
Bytes = Annotated[np.ndarray, types.uint8[::1]]
Flags = Annotated[np.ndarray, types.boolean[::1]]

#: Marks an index that cannot be negative, to the same end.
at: Any = np.uint64

_FOLDER = Path(__file__).parent
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}
# Division by zero gives infinity, as in PyTorch. Without Numba's runtime, no time goes on counting references.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}

_HELPER_OPTIONS: dict[str, Any] = {"no_cpython_wrapper": True, "forceinline": True}

_ONCE = "Compiling the numerical loops of yearclass. This takes under a minute, and is done only once."
_EVERY_TIME = (
    "Compiling the numerical loops of yearclass, which takes under a minute. No folder could be written to keep them "
    "for next time: set the environment variable NUMBA_CACHE_DIR to one that can."
)


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """A decorator for a function that only loops call."""
    dispatcher = numba.njit(**_OPTIONS, **_HELPER_OPTIONS, **options)(function)
    _helpers.append(dispatcher)
    return dispatcher


def summing_helper(function: Callable[..., Any]) -> Any:
    """A helper that may add up in any order, so that the processor can take several terms at once."""
    return helper(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is written into its callers, and so may return part of an array."""
    return numba.njit(inline="always", **_OPTIONS)(function)


class Loop:
    """A decorator for a function that Python calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._dispatcher: Any = numba.njit(**_OPTIONS)(function)
        _loops.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        with global_compiler_lock:
            if not self._load():
                _compile_all()
        return self._dispatcher

    @cached_property
    def _signature(self) -> tuple[Any, ...]:
        return _signature_of(self._function)

    @cached_property
    def _disk(self) -> "_DiskCache | None":
        """Numba looks in NUMBA_CACHE_DIR, then beside the source, then in the user's own cache."""
        try:
            return _DiskCache(self._function)
        except RuntimeError:
            return None

    def _load(self) -> bool:
        """Whether the loop is ready to run."""
        dispatcher = self._dispatcher
        if not dispatcher.overloads and self._disk is not None:
            saved = self._disk.load_overload(self._signature, dispatcher.targetctx)
            if saved is not None:
                dispatcher.add_overload(saved)
                dispatcher.disable_compile()
        return bool(dispatcher.overloads)

    def _compile(self) -> None:
        self._dispatcher.compile(self._signature)
        self._dispatcher.disable_compile()
        if self._disk is not None:
            self._disk.save_overload(self._signature, self._dispatcher.overloads[self._signature])


class _DiskCache(FunctionCache):
    """Numba's own cache, whose files are replaced whole, so that processes may share it."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first set up its whole compiler, which takes longer than a fit, and 50 MB."""
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged file
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _say(f"The compiled loops could not be kept for next time: {error.strerror}.")

    def _forget(self) -> None:
        try:
            self.flush()
        except OSError:
            self.disable()

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba would not notice a change to a helper in another file."""
        return super()._index_key(sig, codegen), _digest_of_sources()


def load_all() -> None:
    """Make every loop ready. Processes that start later then find them on disk."""
    with global_compiler_lock:
        if not all(loop._load() for loop in _every_loop()):
            _compile_all()


def _compile_all() -> None:
    loops = _every_loop()
    _say(_EVERY_TIME if loops[0]._disk is None else _ONCE)
    for each in _helpers:  # or Numba would compile a copy for every constant that one is called with
        if not each.overloads:
            each.compile(_signature_of(each.py_func))
            each.disable_compile()
    for loop in loops:
        if not loop._load():  # another process may have got there first
            loop._compile()


def _every_loop() -> list[Loop]:
    for path in _FOLDER.glob("[a-z]*.py"):
        importlib.import_module(f"{__package__}.{path.stem}")
    return _loops


@cache
def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@cache
def _digest_of_sources() -> str:
    sources = [path.read_bytes() for path in sorted(_FOLDER.glob("*.py"))]
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _signature_of(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    """Of a number, one of the arrays above, or a named tuple of those."""
    if hint in _NUMBERS:
        return _NUMBERS[hint]
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(each) for each in fields], hint)
    return hint.__metadata__[0]


_loops: list[Loop] = []
_helpers: list[Any] = []
