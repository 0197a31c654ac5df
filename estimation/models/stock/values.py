"""Settings for a value that may be estimated, and for the process by which it may vary."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from estimation.models.stock.inputs import Known
from estimation.settings import NonNegative, Positive, SettingError, Settings

Numbers = float | tuple[float, ...]
#: False for one value, true for one at each age, or lists of the ages that share a value.
AgeGroups = bool | tuple[tuple[int, ...], ...]


class Prior(Settings):
    """Normal about `mean`, or lognormal about `median`. Lists go with `ages`, or with every age."""

    mean: Numbers | None = None
    median: Positive | tuple[Positive, ...] | None = None
    sd: Positive | tuple[Positive, ...]
    ages: tuple[int, ...] | None = None

    @model_validator(mode="after")
    def _one_centre(self) -> Self:
        if (self.mean is None) == (self.median is None):
            raise ValueError("give either mean, for a normal prior, or median, for a lognormal one.")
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


class Varying(Value):
    """A value that may also change from year to year."""

    deviations: Process | None = None
