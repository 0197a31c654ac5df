"""The top-level keys of a stock file."""

import re
from typing import Any, Literal

from pydantic import field_validator

from estimation.settings import Key, Positive, Search, SettingError, Settings, Span, walk
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.areas import AreaNames, Movement
from estimation.stock.schema.covariates import Covariate
from estimation.stock.schema.data.errors import AgeErrors
from estimation.stock.schema.fish.biology import Biology
from estimation.stock.schema.fish.initial import Initial
from estimation.stock.schema.fish.population import Recruitment, Survival
from estimation.stock.schema.gears.fleet_groups import FleetGroup
from estimation.stock.schema.gears.fleets import Fleet, FPrior
from estimation.stock.schema.gears.selectivity import Selectivity
from estimation.stock.schema.gears.sources import Survey
from estimation.stock.schema.inputs import is_joint
from estimation.stock.schema.seasons import Seasons
from estimation.stock.schema.values.process import Process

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
    soft_bounds: bool = False


class Smoothness(Settings):
    """A normal penalty on the yearly steps of the fleets' summed F."""

    years: Span
    sd: Positive


class Common(Settings):
    """The keys of every kind of stock."""

    name: str = "Stock"
    years: Span
    units: Units = Units()
    covariates: dict[str, Covariate] = {}  # noqa: RUF012 - pydantic copies a default
    advice: Advising | None = None

    @property
    def has_covariate_process(self) -> bool:
        return not all(each.is_exact for each in self.covariates.values())

    @field_validator("fleets", "fleet_groups", "surveys", "covariates", check_fields=False)
    @classmethod
    def _plain_names(cls, named: dict[str, Any]) -> dict[str, Any]:
        for name in named:
            check_name(name, name)
        return named


class Description(Common):
    """An age-structured stock's keys, each valid in itself."""

    ages: Span
    plus_group: bool = True
    seasons: Seasons | None = None
    areas: AreaNames = ()
    movement: tuple[Movement, ...] = ()
    catch_equation: Literal["baranov", "pope"] = "baranov"
    fbar_ages: Span | None = None
    fbar_weighting: Literal["none", "numbers", "biomass"] = "none"
    biology: Biology
    recruitment: Recruitment = Recruitment()
    survival: Survival | None = None
    initial: Initial = Initial()
    fleets: dict[str, Fleet]
    fleet_groups: dict[str, FleetGroup] = {}  # noqa: RUF012 - pydantic copies a default
    surveys: dict[str, Survey] = {}  # noqa: RUF012 - pydantic copies a default
    f_smoothness: Smoothness | None = None
    f_prior: FPrior | None = None
    fit: Fitting = Fitting()

    @property
    def has_random_effects(self) -> bool:
        if self.has_covariate_process:
            return True
        if any(is_joint(value) for _, each in walk(self) for _, value in each):
            return True
        if any(isinstance(each, AgeErrors) and each.integrate_missing for _, each in walk(self)):
            return True
        return self.initial.integrated or any(
            isinstance(each, Process) and each.is_integrated for _, each in walk(self)
        )

    def curves(self) -> dict[str, dict[Key, tuple[Selectivity, ...]]]:
        """For each kind of curve, the periods under each path that has some."""
        gears: dict[Key, Any] = {
            (kind, name): gear for kind in ("fleets", "surveys") for name, gear in getattr(self, kind).items()
        }
        discards = {(*key, "discards"): getattr(gear, "discards", None) for key, gear in gears.items()}
        of_discards = ("retention", "length_retention", "age_mortality", "length_mortality")
        owners = {"length_selectivity": gears} | dict.fromkeys(of_discards, discards)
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
