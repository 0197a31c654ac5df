"""Settings for selectivity and retention, at age or at length. The forms and their parameters come from their table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from estimation.choices import check_choice, either
from estimation.population.selectivity import FORMS, SelectivityForm
from estimation.settings import Positive, SettingError, under
from estimation.stock.schema.chosen import Chosen
from estimation.stock.schema.values import Varying

AxisName = Literal["age", "length"]
FormName = Annotated[str, AfterValidator(lambda name: check_choice(name, FORMS))]

_ESTIMATED = Varying()


def axis_of(kind: str) -> AxisName:
    """What a kind of curve, such as "length_retention", runs over."""
    return "length" if kind.startswith("length_") else "age"


class CurveParameters(Chosen):
    """Values under the names of curves' parameters. By itself, the males' offsets from the females'."""

    if not TYPE_CHECKING:
        __pydantic_extra__: dict[str, Varying]

    height: Varying | None = None

    @classmethod
    def parameter_defaults(cls) -> dict[str, Varying | None]:
        return {name: None for form in FORMS.values() for name in form.parameters}

    @property
    def given_values(self) -> dict[str, Varying]:
        """The parameters that were given, and any height."""
        if self.height is None:
            return self.given_parameters
        return self.given_parameters | {"height": self.height}


class CurveKeys(CurveParameters):
    """The keys that either sex's curve may have."""

    from_length: Positive | None = None
    curvature_sd: Positive | None = None
    normalise: Literal["max", "mean", "none"] | None = None

    def check_form(self, form: SelectivityForm) -> None:
        """Refuse the keys that this form does not take."""
        given = self.given_parameters
        for name in given:
            self.refuse(name, name not in form.parameters, f'the form "{form.name}" has no such parameter')
        for names in form.alternatives().values():
            named = [name for name in names if name in given]
            for name in named[:-1]:
                self.refuse(name, True, f"{named[-1]} takes its place")
        for key in ("curvature_sd", "from_length"):
            takers = [name for name, each in FORMS.items() if each.takes(key)]
            self.refuse(key, not form.takes(key), f"it applies only to the form {either(takers)}")

    def check_axis(self, form: SelectivityForm, axis: AxisName) -> None:
        """Refuse what belongs to a curve over the other axis."""
        reason = f"this curve is at {axis}"
        for name, parameter in form.parameters.items():
            self.refuse(name, parameter.only_at not in (None, axis), reason)
        self.refuse("from_length", axis == "age", reason)
        self.refuse("form", axis == "length" and form.is_by_age, reason)


class Shape(CurveKeys):
    """A form, and the settings of its parameters."""

    form: FormName = "logistic"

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

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        self.check_form(self.entry)
        name = self.entry.free_values
        if name is None:
            return self
        values = getattr(self, name)
        if values.by_age in (False, ()) and not values.has_list:
            raise SettingError((name, "by_age"), 'one value for all ages is the form "flat". Use that.')
        if self.curvature_sd is not None and values.has_zero:
            raise SettingError(("curvature_sd",), "it acts on logs, so no value may be 0. Narrow the ages instead.")
        return self


class MaleSelectivity(CurveKeys):
    """How the males' curve differs from the females'. Its `height` is relative to theirs.

    With a `form`, males share none of the form's parameters. Without one, they share all that are not given here.
    """

    form: FormName | None = None
    offsets: CurveParameters | None = None

    @property
    def given_offsets(self) -> dict[str, Varying]:
        return {} if self.offsets is None else self.offsets.given_values

    def shape(self, female: Shape) -> Shape:
        """The males' whole curve, but for its offsets and its own height."""
        keys = {"form": self.form or female.form, "height": female.height}
        for key in ("from_length", "curvature_sd", "normalise"):
            keys[key] = getattr(self, key)
            if keys[key] is None and self.form is None:
                keys[key] = getattr(female, key)
        for name, value in female.given_parameters.items():
            if self._shares(name, female):
                keys[name] = value
        return Shape.parse(keys | self.given_parameters)

    def shared(self, female: Shape, axis: AxisName) -> list[str]:
        """The females' parameters that males have too, with any offset."""
        return [name for name in female.parameters(axis) if name == "height" or self._shares(name, female)]

    def has_own(self, name: str | None) -> bool:
        """Whether the males' values of this parameter may differ from the females'."""
        return self.form is not None or name in self.given_parameters or name in self.given_offsets

    def check(self, female: Shape, kind: str) -> None:
        """Refuse what does not suit the females' curve, or this kind of curve."""
        if all(value is None for _, value in self) or (self.offsets is not None and not self.given_offsets):
            raise SettingError((), "this says nothing of how males differ. Give a height, offsets or their own values.")
        form = FORMS[self.form or female.form]
        self.check_form(form)
        self.check_axis(form, axis_of(kind))
        self.refuse("curvature_sd", not self.has_own(form.free_values), "males have the females' values")
        shape = self.shape(female)

        shared = self.shared(female, axis_of(kind))
        for name, offset in self.given_offsets.items():
            if name not in shared:
                remedy = f"Give an offset for {either(shared)}." if shared else "Remove it."
                raise SettingError(("offsets", name), f"males share no such parameter with females. {remedy}")
            if name == form.free_values:
                _check_offset_at_age(name, offset, shape, kind)
        if kind.endswith("retention") and self.height is not None and _may_exceed_one(self.height):
            raise SettingError(
                ("height",),
                "no more than all of the males can be kept, so this must stay at or below 1, without deviations. "
                "To keep more males than females, give the curve a height, and males an offsets.height.",
            )

    def _shares(self, name: str, female: Shape) -> bool:
        """Males that give a parameter under one of its names share it under none."""
        if self.form is not None:
            return False
        for names in female.entry.alternatives().values():
            if name in names:
                return not any(each in self.given_parameters for each in names)
        return False


def _check_offset_at_age(name: str, offset: Varying, shape: Shape, kind: str) -> None:
    if kind == "retention":
        raise SettingError(("offsets", name), f"an offset could take retention above 1. Give males their own {name}.")
    is_known_number = offset.fixed is True and not offset.varies
    is_one_number = not offset.has_list and (is_known_number or offset.by_age in (False, ()))
    if is_one_number and shape.normalised_by(is_relative=True) != "none":
        raise SettingError(
            ("offsets", name), "one offset for all ages is lost when the curve is normalised. Give males a height."
        )


def _may_exceed_one(height: Varying) -> bool:
    numbers = [number for value in (height, *height.periods) for number in (value.start, value.upper)]
    return height.deviations is not None or any(isinstance(number, float) and number > 1 for number in numbers)


class Selectivity(Shape):
    """One curve, which holds from `from_year` until the next one starts. With `male`, the rest is the females'."""

    from_year: int | None = None
    same_as: str | None = None
    discards_from: str | None = None
    male: MaleSelectivity | None = None

    def check(self, kind: str, *, has_males: bool) -> None:
        """Refuse what does not suit this kind of curve, or the stock's sexes."""
        self.check_axis(self.entry, axis_of(kind))
        if self.male is None:
            return
        if not has_males:
            raise SettingError(("male",), "this needs a stock of two sexes. Add [biology.male], or remove this.")
        with under("male"):
            self.male.check(self, kind)

    def is_by_age(self, path: tuple[str | int, ...]) -> bool:
        """Whether the value at this path within the curve's settings has a number for each age."""
        form = self.entry
        if path[0] == "male" and self.male is not None:
            form = FORMS[self.male.form or self.form]
        return any(name == path[-1] and parameter.by_age for name, parameter in form.parameters.items())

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
