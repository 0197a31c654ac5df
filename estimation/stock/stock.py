"""The Stock: everything that an assessment needs to know."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, Generic, Literal, Self, TypeVar

from pydantic import ValidationError, field_validator

from estimation.errors import InputError
from estimation.settings import Key, Positive, Search, SettingError, Settings, Span, plain_error, under, walk
from estimation.stock.advice import Advising
from estimation.stock.aligned import Aligned
from estimation.stock.alignment import align
from estimation.stock.population import Biology, Initial, Recruitment, Survival
from estimation.stock.selectivity import Selectivity
from estimation.stock.sources import Fleet, Survey
from estimation.stock.values import Process

RESERVED = (
    "recruitment",
    "survival",
    "initial",
    "natural_mortality",
    "growth",
    "male",
    "length_weight",
    "production",
    "advice",
)


class Units(Settings):
    """Labels for the report. Numbers times weight must give biomass; nothing is converted."""

    biomass: str = ""
    numbers: str = ""
    length: str = ""

    def label(self, title: str, kind: Literal["biomass", "numbers", "length"]) -> str:
        return f"{title} ({getattr(self, kind) or 'units of the data'})"


class Fitting(Search):
    constants: bool | Literal["dropped"] = True


class Smoothness(Settings):
    """A normal penalty on the yearly steps of the fleets' summed F."""

    years: Span
    sd: Positive


class Common(Settings):
    """The keys of every kind of stock."""

    name: str = "Stock"
    years: Span
    units: Units = Units()
    advice: Advising | None = None

    @field_validator("fleets", "surveys", check_fields=False)
    @classmethod
    def _plain_names(cls, named: dict[str, Any]) -> dict[str, Any]:
        for name in named:
            check_name(name, name)
        return named


class Description(Common):
    """An age-structured stock's keys, each valid in itself."""

    ages: Span
    plus_group: bool = True
    fbar_ages: Span | None = None
    fbar_weighting: Literal["none", "numbers", "biomass"] = "none"
    biology: Biology
    recruitment: Recruitment = Recruitment()
    survival: Survival | None = None
    initial: Initial = Initial()
    fleets: dict[str, Fleet]
    surveys: dict[str, Survey] = {}  # noqa: RUF012 - pydantic copies a default
    f_smoothness: Smoothness | None = None
    fit: Fitting = Fitting()

    @property
    def has_random_effects(self) -> bool:
        return self.initial.integrated or any(
            isinstance(each, Process) and each.is_integrated for _, each in walk(self)
        )

    def curves(self) -> dict[str, dict[Key, tuple[Selectivity, ...]]]:
        """For each kind of curve, the periods under each path that has some."""
        gears: dict[Key, Any] = {
            (kind, name): gear for kind in ("fleets", "surveys") for name, gear in getattr(self, kind).items()
        }
        discards = {(*key, "discards"): getattr(gear, "discards", None) for key, gear in gears.items()}
        owners = {"length_selectivity": gears, "retention": discards, "length_retention": discards}
        return {"selectivity": {(*key, "selectivity"): gear.curves for key, gear in gears.items()}} | {
            kind: {(*key, kind): curves for key, owner in each.items() if (curves := getattr(owner, kind, None))}
            for kind, each in owners.items()
        }


def check_name(name: str, *key: str) -> None:
    """Names become parts of parameter names, and of paths in the output folder."""
    if not re.fullmatch(r"\w[\w -]{0,60}", name) or name in RESERVED:
        raise SettingError(
            key, f"a name has only letters, digits, spaces, _ and -, and is none of {', '.join(RESERVED)}. Rename it."
        )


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
        try:
            self.settings = self._schema.model_validate(settings, context=context)
        except ValidationError as error:
            raise plain_error(error) from None
        self.data = self._align()
        if self.settings.advice is not None:
            with under("advice"):
                self.settings.advice.check(self.settings)

    def _align(self) -> Aligned:
        raise NotImplementedError

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other settings, named by their paths: `stock.replace({"biology.natural_mortality": 0.25})`.

        None removes a setting, so that it takes its default.
        """
        settings = given(self.settings)
        for path, value in changes.items():
            *parents, last = (key.strip('"') for key in path.split("."))  # TOML quotes a name with a space
            table = settings
            for depth, key in enumerate(parents):
                if isinstance(table, list) and len(table) == 1 and not key.isdigit():  # a selectivity's only curve
                    table = table[0]
                table = table[int(key)] if isinstance(table, list) and key.isdigit() else table.setdefault(key, {})
                if not isinstance(table, dict | list):
                    raise SettingError(
                        tuple(parents[: depth + 1]), f'this holds no keys. Replace it whole, not its "{last}".'
                    )
            table = table[0] if isinstance(table, list) and len(table) == 1 else table
            table.pop(last, None) if value is None else table.update({last: value})
        stock = type(self)(**settings)
        stock.data.inputs |= self.data.inputs
        stock.data.stages = {
            name: fit for name, fit in self.data.stages.items() if fit in stock.data.stages.values()
        } | {name: fit for name, fit in stock.data.stages.items() if fit not in self.data.stages.values()}
        return stock

    def _variants(self, grid: Mapping[str, Sequence[Any]]) -> list[tuple[dict[str, Any], Self]]:
        """Every combination of the values under each path, and the stock that it makes."""
        cells = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())] if grid else []
        try:
            return [(changes, self.replace(changes | {"advice": None})) for changes in cells]
        except InputError as error:
            raise SettingError(("advice", "sensitivity"), f"one of its cells is not valid. {error}") from None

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


def given(value: Any) -> Any:
    """The settings as plain containers, without the defaults that were filled in."""
    if isinstance(value, Settings):
        return {key: given(getattr(value, key)) for key in sorted(value.model_fields_set)}
    if isinstance(value, dict):
        return {key: given(item) for key, item in value.items()}
    return [given(item) for item in value] if isinstance(value, tuple) else value
