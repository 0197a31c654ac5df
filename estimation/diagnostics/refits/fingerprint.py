"""A digest of everything that a refit depends on: its data, its settings, and the code that it calls.

The digest is the same in every run of the same program. Where it errs, it calls equal things different, which costs a
refit, and not different things equal, which would give a wrong number.
"""

import copyreg
import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import scipy
import torch

_OWN_PACKAGES = ("dataprep", "estimation")
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range)
_UNFINISHED = b"an object that holds itself"
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl")


def fingerprints(values: Iterable[Any]) -> Iterator[str | None]:
    """None for a value that holds something whose content cannot be read, such as an open file or a connection."""
    digester = _Digester()
    for value in values:
        try:
            digest = digester.digest((_own_code(), sys.version, _versions(), value)).hex()
        except Exception:  # an object's own way of describing itself may raise anything
            digest = None
        # Within a cycle, an object's digest leaves out those through which it was reached, so it cannot serve again.
        if digest is None or digester.has_met_cycle:
            digester = _Digester()
        yield digest


class _Digester:
    """Reads each object once, however many others refer to it."""

    def __init__(self) -> None:
        # Holding an object keeps its id from being reused.
        self._seen: dict[int, tuple[Any, bytes]] = {}
        self.has_met_cycle = False

    def digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            content = value if isinstance(value, bytes) else ascii(value).encode()
            return hashlib.sha256(type(value).__name__.encode() + content).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, _UNFINISHED
            whole = hashlib.sha256(type(value).__qualname__.encode())
            for part in self._parts(value):
                whole.update(self.digest(part))
            self._seen[id(value)] = value, whole.digest()
        digest = self._seen[id(value)][1]
        self.has_met_cycle |= digest is _UNFINISHED
        return digest

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(self.digest(item) for item in value)
        if isinstance(value, FunctionType):
            return _function_parts(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
        if isinstance(value, ModuleType):
            return _module_parts(value)
        if isinstance(value, type):
            return _class_parts(value)
        return _data_parts(value)


def _data_parts(value: Any) -> list[Any]:
    if isinstance(value, torch.Tensor):
        return [value.detach().to_dense().numpy()]
    if type(value) is np.ndarray:
        content = value.tolist() if value.dtype.hasobject else value.tobytes()
        return [str(value.dtype), value.shape, content]
    if isinstance(value, pd.DataFrame):
        return [value.columns, value.index, value.attrs, *(column.array for _, column in value.items())]
    if isinstance(value, pd.Series):
        return [value.name, value.index, value.attrs, value.array]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if hasattr(value, "__wrapped__") and not hasattr(value, "__self__"):  # a cached function, or a static method
        return [type(value), value.__wrapped__, _public(vars(value))]

    # Any other object says what it is made of, as it would to be copied.
    reduce = copyreg.dispatch_table.get(type(value))
    described = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(described, str):
        return [getattr(value, "__module__", None), described]
    return [list(part) if isinstance(part, Iterator) else part for part in described]


def _function_parts(function: FunctionType) -> list[Any]:
    """Its code and all that it closes over. For a user's function, also the helpers and global data that it names."""
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = [function.__code__, enclosed, function.__defaults__, function.__kwdefaults__]
    module = function.__globals__.get("__name__", "")
    if _is_installed(module):
        return [*parts, _release(module), function.__qualname__]

    names = sorted(_names_in(function.__code__))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    imported = [sys.modules[name] for name in names if name in sys.modules and not _is_installed(name)]
    return [*parts, vars(function), used, imported]


def _names_in(code: CodeType) -> set[str]:
    inner = [_names_in(each) for each in code.co_consts if isinstance(each, CodeType)]
    return set(code.co_names).union(*inner)


def _module_parts(module: ModuleType) -> list[Any]:
    if _is_installed(module.__name__):
        return [_release(module.__name__)]
    return [module.__name__, _public(vars(module))]


def _class_parts(kind: type) -> list[Any]:
    # A class that was made outside any module claims to be built in.
    is_homeless = kind.__module__ == "builtins" and "__module__" in vars(kind)
    if _is_installed(kind.__module__) and not is_homeless:
        return [_release(kind.__module__), kind.__qualname__]
    members = {name: member for name, member in vars(kind).items() if name not in _CLASS_BOOKKEEPING}
    return [kind.__qualname__, kind.__bases__, members]


def _public(members: dict[str, Any]) -> dict[str, Any]:
    return {name: member for name, member in members.items() if not name.startswith("__")}


def _is_installed(module: str) -> bool:
    """Whether the module is part of Python, of a library or of yearclass, and so is known by its name and release."""
    package = module.partition(".")[0]
    if package == "__main__":
        return False
    if package in _OWN_PACKAGES or package in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(package), "__file__", None)
    if file is None:
        return False
    path = Path(file)
    return path.is_relative_to(sysconfig.get_path("stdlib")) or bool({"site-packages", "dist-packages"} & {*path.parts})


def _release(module: str) -> str:
    """With the time of its installation, since a user's own package may be installed again under the same version."""
    name = module.partition(".")[0]
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None or name in _OWN_PACKAGES:
        return module
    return f"{module} {getattr(sys.modules[name], '__version__', '')} {Path(file).stat().st_mtime_ns}"


def _versions() -> list[str]:
    return [_release(name) for name in (np.__name__, pd.__name__, scipy.__name__, torch.__name__)]


@cache
def _own_code() -> bytes:
    """The source itself, since a checkout changes while its version number stays."""
    root = Path(__file__).parents[2]
    files = sorted(file for package in _OWN_PACKAGES for file in (root / package).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
