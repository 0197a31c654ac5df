"""The Stock: everything that an assessment needs to know."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, Self, TypeVar

from pydantic import ValidationError

from estimation.settings import SettingError, Settings, plain_error, under
from estimation.stock.aligned import Aligned
from estimation.stock.alignment import align
from estimation.stock.continued import check_continued, note_idle_periods
from estimation.stock.covariates import check_futures
from estimation.stock.offers import relinked, taken
from estimation.stock.schema.description import RESERVED, Common, Description, Fitting, Units, check_name
from estimation.stock.timeline import Timeline

__all__ = ["RESERVED", "Common", "Described", "Description", "Fitting", "Stock", "Units", "check_name", "given"]

Kind = TypeVar("Kind", bound=Common)


class Described(Generic[Kind]):
    """Checked `settings`, and their tables lined up as `data`."""

    _schema: type[Kind]

    def __init__(self, **settings: Any) -> None:
        self._build(settings, None)

    @classmethod
    def _read(cls, settings: Mapping[str, Any], load: Callable[[Any], Any]) -> Self:
        """With tables named by reference, which `load` fetches."""
        stock = cls.__new__(cls)
        stock._build(settings, {"load": load})
        return stock

    def _build(self, settings: Mapping[str, Any], context: dict[str, Any] | None) -> None:
        settings, links = taken(settings)
        try:
            self.settings = self._schema.model_validate(settings, context=context)
        except ValidationError as error:
            raise plain_error(error) from None
        self.data = self._align()
        self.data.link(links)
        if self.settings.advice is not None:
            with under("advice"):
                self.settings.advice.check(self.settings)
                Timeline.of(self.data, self.settings.advice)
                check_futures(self.settings, self.data, self.settings.advice)
            check_continued(self.settings, self.data, self.settings.advice)
        note_idle_periods(self.settings, self.data)

    def _align(self) -> Aligned:
        raise NotImplementedError

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other settings, named by their paths: `stock.replace({"biology.natural_mortality": 0.25})`.

        None removes a setting, so that it takes its default.
        """
        settings = given(self.settings)
        for path, value in changes.items():
            keys = [key.strip('"') for key in path.split(".")]  # TOML quotes a name with a space
            _change(settings, keys, _copied(value))
        stock = type(self)(**relinked(settings, self.data.links))
        stock.data.inputs |= self.data.inputs
        stock.data.stages = {
            name: fit for name, fit in self.data.stages.items() if fit in stock.data.stages.values()
        } | {name: fit for name, fit in stock.data.stages.items() if fit not in self.data.stages.values()}
        return stock

    def __repr__(self) -> str:
        settings = self.settings
        return f"<{type(self).__name__} {settings.name!r}: {settings.years[0]} to {settings.years[1]}>"


class Stock(Described[Description]):
    """A stock's data and settings, checked and lined up by year and age.

    The keywords are the keys of the stock file. Nested settings are dictionaries, and a table is a DataFrame or
    the fit that prepares it: `biology={"weight": smooth_fit, ...}`, `surveys={"cpue": {"index": cpue_fit}}`.
    """

    _schema = Description

    def _align(self) -> Aligned:
        return align(self.settings)


def _copied(value: Any) -> Any:
    """With dictionaries and lists of its own, so that a later change within it does not reach the caller's."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_copied(item) for item in value]
    return value


def _change(settings: dict[str, Any], path: list[str], value: Any) -> None:
    """Put the value at the path, or for None remove what is there."""
    table: Any = settings
    for depth, key in enumerate(path):
        if isinstance(table, list) and len(table) == 1 and not key.isdigit():  # a selectivity's only curve
            table = table[0]
        if not isinstance(table, dict | list):
            raise SettingError(tuple(path[:depth]), f'this holds no keys. Replace it whole, not its "{path[-1]}".')
        if isinstance(table, list) and not (key.isdigit() and int(key) < len(table)):
            advice = "Name one by its place, counted from 0, or replace the list whole."
            raise SettingError(tuple(path[:depth]), f'this is a list of {len(table)}, with no "{key}". {advice}')
        place: Any = int(key) if isinstance(table, list) else key
        if isinstance(table, dict):
            table.setdefault(key, {})
        if depth < len(path) - 1:
            table = table[place]
        elif value is None:
            del table[place]
        else:
            table[place] = value


def as_given(stock: Described[Any]) -> dict[str, Any]:
    """A stock's settings as plain containers, with a stage's offer wherever they took one."""
    return relinked(given(stock.settings), stock.data.links)


def given(value: Any) -> Any:
    """The settings as plain containers, without the defaults that were filled in."""
    if isinstance(value, Settings):
        return {key: given(getattr(value, key)) for key in sorted(value.model_fields_set)}
    if isinstance(value, dict):
        return {key: given(item) for key, item in value.items()}
    return [given(item) for item in value] if isinstance(value, tuple) else value
