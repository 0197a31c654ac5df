"""Settings for selectivity and retention, at age or at length. The forms and their parameters come from their table."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from estimation.choices import check_choice, either
from estimation.population.selectivity import FORMS, SelectivityForm
from estimation.settings import Positive, SettingError
from estimation.stock.chosen import Chosen
from estimation.stock.values import Varying

AxisName = Literal["age", "length"]

#: The keys that only some forms take, besides their parameters.
_OPTIONS = ("curvature_sd", "from_length")
_ESTIMATED = Varying()


def axis_of(kind: str) -> AxisName:
    """What a kind of curve, such as "length_retention", runs over."""
    return "length" if kind.startswith("length_") else "age"


class Shape(Chosen):
    """A form, and the settings of its parameters."""

    __pydantic_extra__: dict[str, Varying] = Field(init=False)  # type: ignore[assignment]

    form: str = "logistic"
    height: Varying | None = None
    from_length: Positive | None = None
    curvature_sd: Positive | None = None
    normalise: Literal["max", "mean", "none"] | None = None

    @classmethod
    def parameter_defaults(cls) -> dict[str, Varying | None]:
        defaults: dict[str, Varying | None] = {}
        for form in FORMS.values():
            for name, parameter in form.parameters.items():
                is_needed = not parameter.optional and parameter.instead_of is None
                defaults.setdefault(name, _ESTIMATED if is_needed else None)
        return defaults

    @property
    def entry(self) -> SelectivityForm:
        return FORMS[self.form]

    def parameters(self, axis: AxisName) -> dict[str, Varying]:
        """The setting of each of the form's parameters, under the name that was given, and of any height."""
        given = self.given_parameters
        chosen = {}
        for usual, names in self.entry.alternatives().items():
            suited = [name for name in names if self.entry.parameters[name].only_at in (None, axis)]
            named = [name for name in suited if name in given]
            if named:
                chosen[named[-1]] = given[named[-1]]
            elif not self.entry.parameters[usual].optional:
                chosen[suited[0]] = _ESTIMATED
        if self.height is not None:
            chosen["height"] = self.height
        return chosen

    def is_by_age(self, name: str | int) -> bool:
        """Whether this key has a value for each age."""
        return any(name == key and parameter.by_age for key, parameter in self.entry.parameters.items())

    def normalised_by(self, *, is_relative: bool) -> str:
        """Only selectivity at age is relative. Other curves stand as they are, unless their settings say otherwise."""
        if self.normalise is not None:
            return self.normalise
        if not is_relative:
            return "none"
        if self.entry.free_values is None:
            return self.entry.normalise
        values = getattr(self, self.entry.free_values)
        if values.fixed or values.prior:  # these set their own scale
            return "none"
        # Where values drift, the maximum's passing from age to age would put kinks in the objective.
        return "mean" if values.deviations else "max"

    def check_axis(self, axis: AxisName, *key: str | int) -> None:
        """Refuse what belongs to a curve over the other axis."""
        reason = f"this curve is at {axis}"
        for name, parameter in self.entry.parameters.items():
            self.refuse(name, parameter.only_at not in (None, axis), reason, *key)
        self.refuse("from_length", axis == "age", reason, *key)
        self.refuse("form", axis == "length" and self.entry.is_by_age, reason, *key)

    @field_validator("form")
    @classmethod
    def _known_form(cls, name: str) -> str:
        return check_choice(name, FORMS)

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        form = self.entry
        given = self.given_parameters
        for name in given:
            self.refuse(name, name not in form.parameters, f'the form "{self.form}" has no such parameter')
        for names in form.alternatives().values():
            named = [name for name in names if name in given]
            for name in named[:-1]:
                self.refuse(name, True, f"{named[-1]} takes its place")
        for key in _OPTIONS:
            takers = [name for name, each in FORMS.items() if each.takes(key)]
            self.refuse(key, not form.takes(key), f"it applies only to the form {either(takers)}")
        if form.free_values is not None:
            self._check_free_values(form.free_values)
        return self

    def _check_free_values(self, name: str) -> None:
        values = getattr(self, name)
        if values.by_age in (False, ()) and not values.has_list:
            raise SettingError((name, "by_age"), 'one value for all ages is the form "flat". Use that.')
        if self.curvature_sd is not None and values.has_zero:
            raise SettingError(("curvature_sd",), "it acts on logs, so no value may be 0. Narrow the ages instead.")


class Selectivity(Shape):
    """One curve, which holds from `from_year` until the next one starts."""

    from_year: int | None = None
    same_as: str | None = None
    discards_from: str | None = None

    @model_validator(mode="after")
    def _shared_whole(self) -> Self:
        for key in sorted(self.model_fields_set - {"from_year", "same_as", "discards_from"}):
            self.refuse(key, self.same_as is not None, "same_as gives the whole curve")
        return self


def _as_periods(value: Any) -> Any:
    if isinstance(value, str):
        key = "form" if value in FORMS else "same_as"
        return [{key: value}]
    if isinstance(value, list | tuple) and not value:
        raise ValueError("give at least one curve.")
    if isinstance(value, Mapping | Selectivity):
        return [value]
    return value


#: One curve or a list of them. Text is short for a form, or for the fleet or survey whose selectivity is shared.
Periods = Annotated[tuple[Selectivity, ...], BeforeValidator(_as_periods)]
