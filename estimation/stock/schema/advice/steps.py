"""The settings of what is taken in each year of a projection, and of rebuilding plans."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from estimation.settings import NonNegative, Positive, SettingError, Settings

Probability = Annotated[float, Field(gt=0, lt=1)]


class Step(Settings):
    """What is taken each year, up to and including the year `until`."""

    f: NonNegative | None = None
    catch: NonNegative | None = None
    of: str | None = None
    rule: bool = False
    max_f: Positive | None = None
    until: int | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.f is not None) + (self.catch is not None) + self.rule != 1:
            raise SettingError((), "give exactly one of f, catch and rule = true.")
        self.refuse("of", self.rule, "the rule sets its own F")
        return self


Steps = Annotated[tuple[Step, ...], BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)]


class Plan(Settings):
    """The largest constant F or catch that reaches the target by the start of `year`.

    A catch must also be within reach of `max_f` each year, with the same probability, unless the cap `may_cut` it.
    """

    constant: Literal["f", "catch"] = "f"
    year: int
    probability: Probability = 0.5
    biomass: Positive | None = None
    max_f: Positive | Literal["f_target"] | None = None
    may_cut: bool = False
    before: Steps = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse("may_cut", self.constant == "f", "only a catch can be cut")
        return self
