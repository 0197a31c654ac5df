"""The settings of a harvest control rule."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from estimation.settings import Fraction, NonNegative, Positive, SettingError, Settings


class Rule(Settings):
    """A hockey stick. F is a multiple of its target, and the biomasses are multiples of theirs."""

    f: NonNegative = 1.0
    trigger: Positive = 1.0
    cutoff: NonNegative = 0.0
    buffer: Fraction = 1.0
    p_star: Annotated[float, Field(gt=0, le=0.5)] | None = None
    sigma: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cutoff >= self.trigger:
            raise SettingError(("cutoff",), "fishing stops here, so it should lie below the trigger. Lower it.")
        self.refuse("buffer", self.p_star is not None, "p_star sets the buffer")
        self.refuse("sigma", self.p_star is None, "it needs p_star")
        return self
