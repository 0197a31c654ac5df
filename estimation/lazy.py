"""Export names that load on first use, so that help and input errors need not wait for PyTorch."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def lazy_exports(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__` that finds each name in the submodule that `homes` gives, and the submodules too."""

    def find(name: str) -> Any:
        if name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def public_listing(package: str) -> Callable[[], list[str]]:
    """A module `__dir__`, so that tab completion offers the public names whether or not they are loaded."""

    def listing() -> list[str]:
        module = sys.modules[package]
        special = [name for name in vars(module) if name.startswith("__")]
        return [*module.__all__, *special]

    return listing
