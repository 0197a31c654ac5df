"""Settings for selectivity at age."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from estimation.models.stock.values import Varying
from estimation.settings import Positive, Settings

#: The parameters of each form.
FORMS = {
    "logistic": ("a50", "slope"),
    "double_logistic": ("a50", "slope", "falling_a50", "falling_slope"),
    "exponential_logistic": ("a50", "slope", "gamma"),
    "by_age": ("values",),
    "flat": (),
}


class Selectivity(Settings):
    """One curve, which holds from `from_year` until the next one starts."""

    form: Literal["logistic", "double_logistic", "exponential_logistic", "by_age", "flat"] = "logistic"
    from_year: int | None = None
    same_as: str | None = None
    a50: Varying = Varying()
    slope: Varying = Varying()
    falling_a50: Varying = Varying()
    falling_slope: Varying = Varying()
    gamma: Varying = Varying()
    values: Varying = Varying()
    curvature_sd: Positive | None = None
    normalise: Literal["max", "mean", "none"] | None = None

    @property
    def normalised_by(self) -> str:
        """Values at age that are fixed or have a prior set their own scale. Where they drift, the maximum's
        passing from age to age would put kinks in the objective."""
        if self.normalise is not None or self.form != "by_age":
            return self.normalise or "max"
        return "none" if self.values.fixed or self.values.prior else "mean" if self.values.deviations else "max"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in {key for keys in FORMS.values() for key in keys} - set(FORMS[self.form]):
            self.refuse(key, True, f'the form "{self.form}" has no such parameter')
        self.refuse("curvature_sd", self.form != "by_age", 'it applies only to the form "by_age"')
        for key in self.model_fields_set - {"from_year", "same_as"}:
            self.refuse(key, self.same_as is not None, "same_as gives the whole curve")
        return self


def _as_periods(value: Any) -> Any:
    if isinstance(value, str):
        return [{"form": value} if value in FORMS else {"same_as": value}]
    if isinstance(value, list | tuple) and not value:
        raise ValueError("give at least one curve.")
    return [value] if isinstance(value, Mapping | Selectivity) else value


#: One curve or a list of them. Text is short for a form, or for the fleet or survey whose selectivity is shared.
Periods = Annotated[tuple[Selectivity, ...], BeforeValidator(_as_periods)]
