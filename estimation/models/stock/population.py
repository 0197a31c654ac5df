"""Settings for the fish themselves: biology, recruitment, survival and the first year."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from estimation.models.stock.inputs import Known, known
from estimation.models.stock.observations import REFERENCE_KEYS
from estimation.models.stock.values import Process, Value, Varying
from estimation.settings import Fraction, Positive, SettingError, Settings


class NaturalMortality(Varying):
    """Estimated M. With `pattern`, the estimate multiplies those known values."""

    pattern: Known = None


def _known_or_estimated(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, NaturalMortality) or (isinstance(value, Mapping) and not REFERENCE_KEYS & value.keys()):
        return NaturalMortality.model_validate(value, context=info.context)
    return known(value, info)


class Biology(Settings):
    weight: Known
    spawning_weight: Known = None
    maturity: Known
    natural_mortality: Annotated[Any, PlainValidator(_known_or_estimated)]
    spawning_time: Fraction = 0.0
    f_before_spawning: Known = None
    m_before_spawning: Known = None


class Recruitment(Settings):
    curve: Literal["mean", "beverton_holt", "ricker"] = "mean"
    mean: Value = Value()
    steepness: Value = Value()
    deviations: Process = Field(default_factory=lambda: Process.parse({"sd": 1.0}))
    sum_to_zero: bool = False
    penalise_expected: bool = False

    @property
    def has_mean(self) -> bool:
        """A random walk about no curve, and free recruitment, have no level to estimate."""
        return self.deviations.process != "free" and (self.curve != "mean" or self.deviations.process != "random_walk")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        process = self.deviations
        self.refuse("steepness", self.curve == "mean", "it needs a stock-recruit curve")
        self.refuse("curve", process.process == "free", "free recruitment follows no curve")
        for key in ("mean", "sum_to_zero", "penalise_expected"):
            self.refuse(key, not self.has_mean, f'the process "{process.process}" has no mean')
        self.refuse("sum_to_zero", process.is_integrated or process.has_steps, "it needs penalised yearly deviations")
        for key in ("by_age", "age_correlation", "shared"):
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
        self.deviations.refuse("shared", True, "survival has one set of deviations", "deviations")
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
    deviations: bool = True
    free_recruits: bool = False
    numbers: tuple[Positive, ...] | None = None
    fixed: bool | tuple[int, ...] = False
    integrated: bool = False
    phase: int = Field(default=1, ge=1)
    penalty: InitialPenalty | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse("deviations", self.state == "free", "free numbers have no deviations")
        for key in ("free_recruits", "numbers", "fixed", "integrated", "phase", "penalty"):
            self.refuse(key, self.state != "free", 'it applies only to the state "free"')
        for key in ("phase", "fixed"):
            self.refuse(key, self.integrated, "the numbers are integrated")
        if self.fixed and self.numbers is None:
            raise SettingError(("fixed",), "fixed numbers need values. Give them as numbers.")
        return self
