"""The settings that say which reference points there are, and what they rest on."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from estimation.errors import suggest
from estimation.population.recruitment import CurveOfSsb
from estimation.settings import Key, Positive, SettingError, Settings, Span
from estimation.stock.schema.advice.averaging import Averaging

#: The measures of F that depend on the stock's age structure, and so are not in proportion to fishing effort.
REALISED_MEASURES = ("exploitation", "exploitation_numbers", "z_minus_m")
MeasureOfF = Literal["fbar", "f_apical", "f_full", "harvest_rate", "exploitation", "exploitation_numbers", "z_minus_m"]
Target = Literal["msy", "simulated_msy", "proxy", "biomass", "f_0.1"]


class MultipleOfF(Settings):
    """Of the F that `of` names."""

    f: Positive
    of: str


class PointSettings(Settings):
    """Keys of `[advice]`. All need ages."""

    biomass_target: Annotated[float, Field(gt=0, lt=1)] | None = None
    biomass_target_of: Literal["b_unfished", "b_virgin"] = "b_unfished"
    msst_of: Literal["b_target", "b_msy", "b_unfished", "b_virgin"] | None = None
    msy_at: str | None = None
    msy_maximises: Literal["catch", "landings"] = "catch"
    msy_max_f: MultipleOfF | None = None
    summary_age: int | None = None

    @model_validator(mode="after")
    def _points_consistent(self) -> Self:
        self.refuse("biomass_target_of", self.biomass_target is None, "there is no biomass_target")
        for key in ("msy_maximises", "msy_max_f"):
            self.refuse(key, self.msy_at is not None, "msy_at sets the F of MSY")
        return self


class Benchmarks(Averaging):
    """What the reference points assume, where that is not what the projections do."""

    unfished: Literal["averaged", "first_year"] | None = None
    curve_years: Span | None = None

    @property
    def as_advice(self) -> dict[str, Any]:
        """The keys of `[advice]` that it gives again."""
        given = {key: value for key, value in self if key in Averaging.model_fields and value is not None}
        return given if self.unfished is None else given | {"recruitment": "fitted_curve"}

    @model_validator(mode="after")
    def _curve_consistent(self) -> Self:
        self.refuse("curve_years", self.unfished is None, "it needs unfished")
        for key in ("recruitment", "recruitment_years", "recruitment_multiplier"):
            is_given = getattr(self, key) is not None
            self.refuse("unfished", is_given, f"it keeps to the fitted curve, and {key} sets another level")
        return self

    def check_against(self, stock: Any) -> None:
        super().check_against(stock)
        first, last = stock.years
        if self.curve_years and not first <= self.curve_years[0] <= self.curve_years[1] <= last:
            raise SettingError(("curve_years",), f"these should lie within the stock's years, {first} to {last}.")
        if self.unfished is not None and hasattr(stock, "fleets"):
            _need_unfished_recruits("unfished", stock)


def proportional_measure(settings: Any, stock: Any) -> str:
    """The measure of F in which advice works."""
    if settings.f not in REALISED_MEASURES:
        return str(settings.f)
    if settings.is_ices:
        return "fbar"
    return "harvest_rate" if stock.catch_equation == "pope" else "f_full"


def has_virgin_stock(stock: Any) -> bool:
    """Whether recruitment has a level, R0, that belongs to the first year's unfished stock."""
    if not hasattr(stock, "fleets"):
        return False
    return bool(stock.recruitment.has_mean) and not isinstance(stock.recruitment.chosen_curve, CurveOfSsb)


def check_points(settings: Any, stock: Any) -> None:
    """The settings of advice, against those of an age-structured stock."""
    first_age, last_age = stock.ages
    if settings.summary_age is not None and not first_age <= settings.summary_age <= last_age:
        raise SettingError(("summary_age",), f"give one of the stock's ages, {first_age} to {last_age}.")
    if settings.target == "biomass" and settings.biomass_target is None:
        raise SettingError(("target",), "this needs a share of unfished SSB. Add one, such as biomass_target = 0.4.")
    for key in ("biomass_target_of", "msst_of"):
        if getattr(settings, key) == "b_virgin":
            _need_unfished_recruits(key, stock)
    settings.refuse("msy_maximises", settings.discards_as_yield is not True, "the catch is the landings already")
    for key in ("msy_at", "msy_max_f", "msy_maximises"):
        settings.refuse(key, settings.target == "simulated_msy", "the simulation seeks the greatest yield")
    if settings.has_realised_f:
        _refuse_measures_of_fleets(settings)
    if settings.msy_at is not None:
        _check_f_for_msy(("msy_at",), settings.msy_at, settings)
    if settings.msy_max_f is not None:
        _check_f_for_msy(("msy_max_f", "of"), settings.msy_max_f.of, settings)


def _refuse_measures_of_fleets(settings: Any) -> None:
    for path, steps in settings.steps.items():
        for number, step in enumerate(steps):
            for fixed in step.fixed():
                if fixed.step.f and fixed.step.of is None:
                    problem = f'f = "{settings.f}" measures the whole stock, and no single fleet.'
                    remedy = f"Give fleets.{fixed.fleet} = {{ f_full = ... }}, or a multiple with of."
                    raise SettingError((*path, number, *fixed.key), f"{problem} {remedy}")


def _check_f_for_msy(key: Key, name: str, settings: Any) -> None:
    known = [*settings.percentages, "f_max", "f_0.1", *["f_b_target"] * (settings.biomass_target is not None)]
    if name not in known:
        raise SettingError(key, f'there is no "{name}" here. {suggest(name, known)}')


def _need_unfished_recruits(key: str, stock: Any) -> None:
    if not has_virgin_stock(stock):
        raise SettingError((key,), "this needs recruitment with a fitted mean, or a curve that has an R0. Remove it.")
