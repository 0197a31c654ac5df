"""The ways to make a stock other than from keywords: from a file's settings, and over a grid of changes."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, TypeVar

from estimation.errors import InputError
from estimation.settings import SettingError
from estimation.stock.stock import Described

AnyStock = TypeVar("AnyStock", bound=Described[Any])


def keys_of(kind: type[Described[Any]]) -> list[str]:
    """The keys that stand at the top of such a stock's settings."""
    return list(kind._schema.model_fields)


def read_stock(kind: type[AnyStock], settings: Mapping[str, Any], load: Callable[[Any], Any]) -> AnyStock:
    """A stock whose settings name their tables by reference, which `load` fetches."""
    return kind._read(settings, load)


def variants(stock: AnyStock, grid: Mapping[str, Sequence[Any]]) -> list[tuple[dict[str, Any], AnyStock]]:
    """Every combination of the values under each path, and the stock that it makes."""
    if not grid:
        return []
    cells = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    try:
        return [(changes, stock.replace(changes | {"advice": None})) for changes in cells]
    except InputError as error:
        raise SettingError(("advice", "sensitivity"), f"one of its cells is not valid. {error}") from None
