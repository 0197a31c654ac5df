"""Take tables and numbers from a stage that offers several, and remember where each came from.

A survey offers an index and compositions, and a growth curve offers k, linf and t0. The key that asks says which is
meant. The settings then hold plain tables and numbers, and the links let a peel ask for them again.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from estimation.errors import suggest
from estimation.settings import Key, SettingError, under
from estimation.stock.schema.inputs import Where, rows_where

#: Keys that only hold the table or the number of the key above them.
_HOLDERS = ("table", "start")
#: Keys that take what is offered under another name.
_SAME_AS = {"spawning_weight": "weight"}


@runtime_checkable
class Offering(Protocol):
    """A result with several things for a stock to take."""

    def inputs(self) -> Mapping[str, Any]:
        """Tables and numbers, each under the key of the stock file that takes it."""


@dataclass(frozen=True)
class Offer:
    """The table or number that a result offers under the name `gives`, or else under the key that asks for it."""

    fit: Offering
    gives: str | None = None
    where: Where = ()

    def value(self) -> Any:
        offered = self.fit.inputs()
        if self.gives is None or self.gives not in offered:
            raise SettingError((), f'this stage gives no "{self.gives}". {suggest(str(self.gives), offered)}')
        value = offered[self.gives]
        if isinstance(value, pd.DataFrame):
            return rows_where(value, self.where)
        if self.where:
            raise SettingError(("where",), f'"{self.gives}" is one number, and has no rows to choose from. Remove it.')
        return value


def taken(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[Key, Offer]]:
    """The settings with each offer replaced by its table or number, and the offer that stood at each path."""
    links = {}

    def take(value: Any, path: Key) -> Any:
        if not isinstance(value, Offer):
            value = Offer(value)
        links[path] = replace(value, gives=value.gives or asking_key(path))
        with under(*path):
            return links[path].value()

    return replaced(settings, _is_offer, take), links


def relinked(settings: dict[str, Any], links: Mapping[Key, Offer]) -> dict[str, Any]:
    """Put each offer back into these settings, wherever they still hold what it gave."""
    for path, offer in links.items():
        holder, key = _place_of(settings, path)
        if holder is not None and _is_same(holder[key], offer.value()):
            holder[key] = offer
    return settings


def asking_key(path: Key) -> str:
    """The name of the setting at the end of a path. A sensitivity grid writes a whole path as one key."""
    names = ".".join(key for key in path if isinstance(key, str)).split(".")
    name = next((each for each in reversed(names) if each not in _HOLDERS), "")
    return _SAME_AS.get(name, name)


def replaced(value: Any, applies: Callable[[Any], object], change: Callable[[Any, Key], Any], path: Key = ()) -> Any:
    """Nested settings, with a change made to each value that it applies to."""
    if path and applies(value):
        return change(value, path)
    if isinstance(value, Mapping):
        return {key: replaced(item, applies, change, (*path, key)) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(replaced(item, applies, change, (*path, place)) for place, item in enumerate(value))
    return value


def _is_offer(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple | str | int | float | pd.DataFrame):
        return False  # which is far quicker to tell than a protocol
    return isinstance(value, Offer | Offering)


def _place_of(settings: dict[str, Any], path: Key) -> tuple[Any, Any]:
    """The container and key of the value at a path. Checking has spelled a bare table or number out in full."""
    holder: Any = None
    key: Any = None
    value: Any = settings
    for key in path:
        holder = value
        try:
            value = holder[key]
        except (LookupError, TypeError):
            return None, None
        if isinstance(value, pd.DataFrame):
            break
    for inner in _HOLDERS:
        if isinstance(value, dict) and inner in value:
            return value, inner
    return holder, key


def _is_same(held: Any, offered: Any) -> bool:
    if isinstance(offered, pd.DataFrame):
        return offered.equals(held)
    return isinstance(held, float) and held == offered
