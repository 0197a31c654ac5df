"""Settings for a value that may be estimated, and for the process by which it may vary."""

from collections.abc import Mapping
from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from estimation.settings import NonNegative, Positive, SettingError, Settings, Span
from estimation.stock.schema.inputs import REFERENCE_KEYS, Known, known

Numbers = float | tuple[float, ...]
#: False for one value, true for one at each age, or lists of the ages that share a value.
AgeGroups = bool | tuple[tuple[int, ...], ...]


class Prior(Settings):
    """Normal about `mean`, lognormal about `median`, or `beta` between the bounds. Lists go with `ages`."""

    mean: Numbers | None = None
    median: Positive | tuple[Positive, ...] | None = None
    beta: tuple[Positive, Positive] | None = None
    sd: Positive | tuple[Positive, ...] | None = None
    ages: tuple[int, ...] | None = None

    @model_validator(mode="after")
    def _one_centre(self) -> Self:
        if [self.mean, self.median, self.beta].count(None) != 2 or (self.sd is None) == (self.beta is None):
            raise ValueError(
                "give mean and sd for a normal prior, median and sd for a lognormal, or the shapes of a beta."
            )
        return self


class Value(Settings):
    """A bare number or list is known. A table of these keys is estimated, unless it is `fixed`."""

    start: Numbers | None = None
    fixed: bool | tuple[int, ...] = False
    lower: float | None = None
    upper: float | None = None
    prior: Prior | None = None
    phase: int = Field(default=1, ge=1)
    by_age: AgeGroups | None = None
    shared: str | tuple[str, ...] | None = None

    @property
    def has_list(self) -> bool:
        return any(isinstance(item, tuple) for item in (self.start, self.fixed, self.shared))

    @property
    def has_zero(self) -> bool:
        return 0 in (self.start if isinstance(self.start, tuple) else [self.start])

    @model_validator(mode="before")
    @classmethod
    def _known(cls, value: Any) -> Any:
        if isinstance(value, bool | str):
            raise ValueError("give a number if the value is known, or a table such as { start = 0.5 } to estimate it.")
        return value if isinstance(value, Mapping | Value) else {"start": value, "fixed": True}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fixed and self.start is None:
            raise SettingError(("fixed",), "a fixed value needs a start to be fixed at. Add one.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise SettingError(("lower",), "this is not below the upper bound. Correct one of them.")
        if self.start is not None and not self.fixed:
            lower, upper = -inf if self.lower is None else self.lower, inf if self.upper is None else self.upper
            for start in self.start if isinstance(self.start, tuple) else [self.start]:
                if not lower <= start <= upper:
                    problem = f"the start, {start:g}, is outside the bounds {lower:g} to {upper:g}."
                    raise SettingError((), f"{problem} Change the start, lower or upper.")
        return self


class Process(Settings):
    """Deviations on the log scale. With a known SD they are penalised; with an estimated one, integrated."""

    process: Literal["iid", "random_walk", "ar1", "free"] = "iid"
    sd: Value = Value()
    sd_by_year: Known = None
    rho: Value = Value()
    age_correlation: Literal["none", "ar1", "common"] = "none"
    age_rho: Value = Value()
    by_age: AgeGroups | None = None
    years: Span | None = None
    by: Literal["year", "cohort"] = "year"
    multiply: bool | None = None
    every: int = Field(default=1, ge=1)
    blocks: tuple[int, ...] | None = None
    integrated: bool | None = None
    bias_correction: bool = False
    shared: str | None = None
    phase: int = Field(default=1, ge=1)
    likelihood_weight: NonNegative = 1.0

    @property
    def estimates_sd(self) -> bool:
        return self.process != "free" and self.sd_by_year is None and self.sd.fixed is not True

    @property
    def is_integrated(self) -> bool:
        return self.estimates_sd if self.integrated is None else self.integrated

    @property
    def has_steps(self) -> bool:
        return self.every > 1 or self.blocks is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        free, integrated = self.process == "free", self.is_integrated
        self.refuse("sd", self.sd_by_year is not None, "sd_by_year gives the SD already")
        self.refuse("rho", self.process != "ar1", 'only the process "ar1" has a correlation over years')
        self.refuse("age_rho", self.age_correlation == "none", "it needs an age_correlation")
        self.refuse("every", self.blocks is not None, "blocks gives the steps already")
        self.refuse("integrated", self.estimates_sd and not integrated, "an SD can be estimated only by integration")
        for key in ("sd", "sd_by_year", "age_correlation", "integrated", "bias_correction", "likelihood_weight"):
            self.refuse(key, free, 'the process "free" has no density')
        for key in ("phase", "likelihood_weight"):
            self.refuse(key, integrated, "it applies only to penalised deviations, which have a known sd")
        return self


class Period(Value):
    """Another value, for some years."""

    years: Span


class Varying(Value):
    """A value that may also change from year to year."""

    periods: tuple[Period, ...] = ()
    deviations: Process | None = None

    @property
    def varies(self) -> bool:
        return bool(self.periods or self.deviations)


class Share(Value):
    """One number from 0 to 1: a part of a whole."""


class VaryingShare(Varying):
    """A share that may also change from year to year."""


class Estimated(Varying):
    """With `pattern`, the estimate multiplies those known values."""

    pattern: Known = None


def settings_or_known(kind: type[Settings]) -> PlainValidator:
    """A table of that kind's keys, or else known values."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, kind) or (isinstance(value, Mapping) and not REFERENCE_KEYS & value.keys()):
            return kind.model_validate(value, context=info.context)
        return known(value, info)

    return PlainValidator(validate)


KnownOrEstimated = Annotated[Any, settings_or_known(Estimated)]
