"""Settings for selectivity and retention, at age or at length."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from estimation.settings import Positive, SettingError, Settings
from estimation.stock.values import Varying

#: The parameters of each form.
FORMS = {
    "logistic": ("a50", "slope"),
    "double_logistic": ("a50", "slope", "falling_a50", "falling_slope"),
    "exponential_logistic": ("a50", "slope", "gamma"),
    "double_normal": ("peak", "top_logit", "rise_log_width", "fall_log_width", "first_logit", "last_logit"),
    "by_age": ("values",),
    "flat": (),
}
#: Parameters that may be given in place of another.
STAND_INS = {"a50": ("l50",), "slope": ("width",), "falling_a50": ("falling_l50", "falling_offset")}


class Selectivity(Settings):
    """One curve, which holds from `from_year` until the next one starts."""

    form: Literal["logistic", "double_logistic", "exponential_logistic", "double_normal", "by_age", "flat"] = "logistic"
    from_year: int | None = None
    same_as: str | None = None
    discards_from: str | None = None
    a50: Varying = Varying()
    l50: Varying | None = None
    slope: Varying = Varying()
    width: Varying | None = None
    falling_a50: Varying = Varying()
    falling_l50: Varying | None = None
    falling_offset: Varying | None = None
    falling_slope: Varying = Varying()
    gamma: Varying = Varying()
    peak: Varying = Varying()
    top_logit: Varying = Varying()
    rise_log_width: Varying = Varying()
    fall_log_width: Varying = Varying()
    first_logit: Varying | None = None
    last_logit: Varying | None = None
    from_length: Positive | None = None
    values: Varying = Varying()
    height: Varying | None = None
    curvature_sd: Positive | None = None
    normalise: Literal["max", "mean", "none"] | None = None

    def parameters(self, *, at_length: bool) -> dict[str, Varying]:
        """The form's parameters, under the names that were given."""
        chosen = {}
        for usual in (*FORMS[self.form], "height"):
            name = next((name for name in STAND_INS.get(usual, ()) if getattr(self, name) is not None), usual)
            if (setting := getattr(self, name)) is not None:
                chosen[name.replace("a50", "l50") if at_length else name] = setting
        return chosen

    def normalised_by(self, *, as_it_stands: bool) -> str:
        """Values at age that are fixed or have a prior set their own scale. Where they drift, the maximum's
        passing from age to age would put kinks in the objective."""
        if self.normalise is not None or self.form != "by_age":
            return self.normalise or ("none" if as_it_stands or self.form == "double_normal" else "max")
        if self.values.fixed or self.values.prior or as_it_stands:
            return "none"
        return "mean" if self.values.deviations else "max"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for usual in dict.fromkeys(key for keys in FORMS.values() for key in keys):
            names = (usual, *STAND_INS.get(usual, ()))
            given = [name for name in names if name in self.model_fields_set]
            for name in given:
                self.refuse(name, usual not in FORMS[self.form], f'the form "{self.form}" has no such parameter')
                self.refuse(name, name != given[-1], f"{given[-1]} takes its place")
        self.refuse("curvature_sd", self.form != "by_age", 'it applies only to the form "by_age"')
        if self.form == "by_age" and self.values.by_age in (False, ()) and not self.values.has_list:
            raise SettingError(("values", "by_age"), 'one value for all ages is the form "flat". Use that.')
        if self.curvature_sd is not None and self.values.has_zero:
            raise SettingError(("curvature_sd",), "it acts on logs, so no value may be 0. Narrow the ages instead.")
        self.refuse("from_length", self.form != "double_normal", 'it applies only to the form "double_normal"')
        for key in self.model_fields_set - {"from_year", "same_as", "discards_from"}:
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
