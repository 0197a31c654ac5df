"""Settings for a fleet: its F, its catch and its discards."""

from typing import Literal, Self

from pydantic import Field, model_validator

from estimation.settings import Fraction, NonNegative, Positive, SettingError, Settings, Span
from estimation.stock.schema.inputs import Known, Source
from estimation.stock.schema.observations import AtAge, Compositions, Total
from estimation.stock.schema.seasons import SeasonLabels
from estimation.stock.schema.selectivity import Periods, Selectivity
from estimation.stock.schema.sources import Gear
from estimation.stock.schema.values import AgeGroups, Prior, Process, Value


class Fishing(Settings):
    """A fleet's yearly F. It is free in each year unless it has deviations or the fleet has effort."""

    start: Positive = 0.3
    upper: Positive = 10.0
    phase: int = Field(default=1, ge=1)
    by_age: AgeGroups = False
    deviations: Process | None = None
    first_year_prior: Prior | None = None
    solved: bool = False
    backfill_years: Span | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("upper", "phase"):
            self.refuse(key, bool(self.deviations and self.deviations.is_integrated), "F is integrated")
        for key in ("solved", "backfill_years"):
            self.refuse(key, bool(self.deviations or self.by_age), "it needs one free F a year")
        if self.deviations:
            for key in ("years", "by", "multiply"):
                self.deviations.refuse(key, True, "F deviates in every year", "deviations")
            self.deviations.refuse("by_age", True, "it belongs beside deviations, in f", "deviations")
            self.deviations.refuse("shared", True, "fleets can share an SD, but not their F", "deviations")
            self.deviations.refuse("phase", True, "it belongs beside deviations, in f", "deviations")
        if self.start >= self.upper:
            raise SettingError(("start",), f"{self.start} is not below the upper bound, {self.upper}. Lower it.")
        return self


class Discards(Settings):
    """Which of the fish caught are released, the share of those that die, and data on them."""

    released: Known = None
    retention: Periods | None = None
    length_retention: Periods | None = None
    mortality: Fraction = 1.0
    weight: Known = None
    dead: Total | None = None
    total: Total | None = None
    age_composition: Compositions = None
    length_composition: Compositions = None


class InitialCatch(Settings):
    """The yearly catch in the equilibrium before the first year, which is lognormal."""

    value: Positive
    sd: Positive
    unit: Literal["biomass", "numbers"] = "biomass"
    likelihood_weight: NonNegative = 1.0


class CatchMultiplier(Settings):
    """True catch over reported catch: one value for each of the years, or one for all."""

    years: Span
    ages: Span | None = None
    yearly: bool = True
    value: Value = Value()


class Fleet(Gear):
    seasons: SeasonLabels | None = None
    catch: Total | None = None
    catch_at_age: AtAge | None = None
    catch_multipliers: tuple[CatchMultiplier, ...] = ()
    f: Fishing = Fishing()
    effort: Source = None
    discards: Discards | None = None
    initial_f: Value | None = None
    initial_catch: InitialCatch | None = None

    @property
    def curves(self) -> tuple[Selectivity, ...]:
        return self.selectivity or (
            Selectivity(form="flat" if self.f.by_age or self.length_selectivity else "logistic"),
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.catch is None and self.catch_at_age is None:
            raise ValueError("a fleet needs catch or catch_at_age. Add one.")
        if self.catch and self.catch.unit == "ssb":
            raise SettingError(("catch", "unit"), 'a catch is in "biomass" or "numbers".')
        self.refuse("catchability", self.effort is None, "a fleet has a catchability only if it has effort")
        self.refuse("initial_catch", self.initial_f is None, "it needs initial_f")
        for key in ("solved", "backfill_years"):
            self.f.refuse(key, self.effort is not None or self.catch is None, "it needs a catch, and no effort", "f")
        limits = [
            any(each.discards_from for each in curves or ()) for curves in (self.selectivity, self.length_selectivity)
        ]
        ways = [getattr(self.discards, key, None) is not None for key in ("released", "retention", "length_retention")]
        if sum(limits + ways) != (self.discards is not None):
            raise SettingError(
                ("discards",),
                "discards need this table, and exactly one of released, retention, "
                "length_retention and a selectivity's discards_from.",
            )
        return self
