"""Settings for the numbers of fish: recruitment, survival and the first year."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from estimation.choices import check_choice
from estimation.population.recruitment import CURVES
from estimation.settings import Fraction, Positive, SettingError, Settings, Span
from estimation.stock.schema.areas import AreaName
from estimation.stock.schema.chosen import Chosen, defaults_of
from estimation.stock.schema.seasons import SeasonLabel
from estimation.stock.schema.values import (
    Prior,
    Process,
    Share,
    Value,
    VaryingShare,
)


class BiasRamp(Settings):
    """The share of the lognormal correction rises from 0 to `most` and falls again, at these four years."""

    years: tuple[float, float, float, float]
    most: Fraction = 1.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if list(self.years) != sorted(self.years):
            raise SettingError(("years",), "these should not fall. Put them in order.")
        return self


class Settlement(Settings):
    """A share of each year class enters the stock in this season, at this age. By default, at the stock's first."""

    season: SeasonLabel = 1
    age: int | None = None
    share: Share | None = None


class Recruitment(Chosen):
    curve: str = "mean"
    mean: Value = Value()
    deviations: Process = Field(default_factory=lambda: Process.parse({"sd": 1.0}))
    sum_to_zero: bool | Span = False
    penalise_expected: bool = False
    bias_ramp: BiasRamp | None = None
    lag: int | None = Field(default=None, ge=0)
    biology_year: Literal["first", "last", "each"] = "last"
    settlement: tuple[Settlement, ...] = ()
    area_shares: dict[AreaName, VaryingShare] = {}  # noqa: RUF012 - pydantic copies a default

    @classmethod
    def parameter_defaults(cls) -> dict[str, Value | None]:
        return defaults_of(CURVES, Value())

    def curve_values(self) -> dict[str, Value]:
        """The setting of each parameter of the stock-recruit curve."""
        if self.curve == "mean":
            return {}
        return self.values_of(CURVES[self.curve].parameters)

    @field_validator("curve")
    @classmethod
    def _known_curve(cls, name: str) -> str:
        return check_choice(name, ["mean", *CURVES])

    @property
    def has_mean(self) -> bool:
        """A random walk about no curve, and free recruitment, have no level to estimate."""
        return self.deviations.process != "free" and (self.curve != "mean" or self.deviations.process != "random_walk")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        process = self.deviations
        for key in (*self.given_parameters, "lag", "biology_year"):
            self.refuse(key, self.curve == "mean", "it needs a stock-recruit curve")
        if self.curve != "mean":
            parameters = CURVES[self.curve].parameters
            for key in self.given_parameters:
                self.refuse(key, key not in parameters, f'the curve "{self.curve}" has no such parameter')
            self.check_possible(parameters)
        self.refuse(
            "bias_ramp",
            process.is_integrated or process.bias_correction or not self.has_mean,
            "it needs penalised deviations about a mean, with no other correction",
        )
        process.refuse(
            "years", process.has_steps or not self.has_mean, "it needs yearly deviations about a mean", "deviations"
        )
        self.refuse("curve", process.process == "free", "free recruitment follows no curve")
        for key in ("mean", "sum_to_zero", "penalise_expected"):
            self.refuse(key, not self.has_mean, f'the process "{process.process}" has no mean')
        self.refuse("sum_to_zero", process.is_integrated or process.has_steps, "it needs penalised yearly deviations")
        for key in ("by_age", "age_correlation", "shared", "by", "multiply"):
            process.refuse(key, True, "recruitment has one age and one series", "deviations")
        for key in ("every", "blocks"):
            process.refuse(key, self.curve != "mean", "deviations from a curve are yearly", "deviations")
        return self


class Survival(Settings):
    """Process error in the numbers above the first age."""

    deviations: Process
    with_recruitment: bool = False

    @property
    def has_states(self) -> bool:
        """With a deviation in every cell, the numbers themselves are the parameters, and the Hessian is banded."""
        return not self.deviations.has_steps and self.deviations.by_age in (None, True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse("with_recruitment", not self.has_states, "it needs a deviation for every year and age")
        for key in ("shared", "years", "by", "multiply"):
            self.deviations.refuse(key, True, "survival has one set of deviations, over all years", "deviations")
        return self


class InitialPenalty(Settings):
    """Draws free first-year numbers towards `numbers`, or towards equilibrium at the first year's mortality."""

    sd: Positive
    numbers: tuple[Positive, ...] | None = None
    penalise_expected: bool = False
    likelihood_weight: Positive = 1.0


class Initial(Settings):
    """Numbers at age in the first year."""

    state: Literal["fished", "unfished", "free"] = "fished"
    deviations: bool | Annotated[int, Field(ge=0)] = True
    multiplier: Value | None = None
    penalise_multiplier: bool = False
    on_curve: bool = True
    with_recruits: bool = False
    depletion: Prior | None = None
    free_recruits: bool = False
    numbers: tuple[Positive, ...] | None = None
    fixed: bool | tuple[int, ...] = False
    integrated: bool = False
    phase: int = Field(default=1, ge=1)
    penalty: InitialPenalty | None = None
    steady_ages: tuple[int, ...] | None = None

    def n_early(self, n_ages: int, plus_group: bool) -> int:
        """The year classes before the first year that have a deviation. Unless told, a plus group has none."""
        if self.state == "free":
            return 0
        return n_ages - 1 - plus_group if self.deviations is True else min(int(self.deviations), n_ages - 1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("deviations", "multiplier", "on_curve", "with_recruits"):
            self.refuse(key, self.state == "free", "it applies only to an equilibrium")
        self.refuse("penalise_multiplier", self.multiplier is None, "there is no multiplier")
        for key in ("free_recruits", "numbers", "fixed", "integrated", "phase", "penalty", "steady_ages"):
            self.refuse(key, self.state != "free", 'it applies only to the state "free"')
        for key in ("phase", "fixed"):
            self.refuse(key, self.integrated, "the numbers are integrated")
        if self.fixed and self.numbers is None:
            raise SettingError(("fixed",), "fixed numbers need values. Give them as numbers.")
        return self
