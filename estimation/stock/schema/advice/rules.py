"""The settings of a harvest control rule."""

import json
import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from estimation.errors import suggest
from estimation.settings import NonNegative, Positive, SettingError, Settings
from estimation.stock.schema.advice.named_rules import NAMED_RULES, Keys, NamedRule

Ramp = Literal["f", "catch", "f_times_biomass", "none"]
SsbAt = Literal["last_f", "ofl_f", "rule_f"]


class Rule(Settings):
    """F is `f` times a reference F. Below the trigger it falls, and at the cutoff it is 0.

    Attributes:
        ofl_f: The F whose catch is the OFL, by its name or as a number. It is also the default of `of`.
        max_f: The most that this F can be.
        at_cutoff: The share that the ramp leaves at the cutoff. Below that, it falls in a line to 0 at no biomass.
        relative_to: The biomass of which `trigger`, `cutoff` and `stop_below` are multiples.
        ramp: What falls in a straight line.
        ssb_at: The F at which the rule sees a year's SSB, where fishing comes before spawning.
        buffer: One for all years, or by the year from which each holds.
    """

    name: str = "hockey_stick"
    ofl_f: str | Positive = "f_target"
    max_f: Positive | None = None
    f: NonNegative = 1.0
    of: str | None = None

    relative_to: str = "b_target"
    trigger: Positive = 1.0
    cutoff: NonNegative = 0.0
    at_cutoff: Annotated[float, Field(ge=0, lt=1)] = 0.0
    stop_below: Positive | None = None
    ramp: Ramp = "f"
    ramp_ofl: bool = False
    ssb_at: SsbAt = "last_f"

    buffer: NonNegative | dict[int, NonNegative] = 1.0
    buffer_on: Literal["catch", "f"] = "catch"
    p_star: Annotated[float, Field(gt=0, le=0.5)] | None = None
    sigma: Positive | None = None
    sigma_growth: NonNegative = 0.0
    assessment_year: int | None = None

    @property
    def title(self) -> str:
        return NAMED_RULES[self.name].title

    @property
    def sees_biomass(self) -> bool:
        return self.ramp != "none" or self.stop_below is not None

    @property
    def points(self) -> dict[str, str]:
        """The name of each reference point that the rule needs, by the key that names it."""
        named = {"ofl_f": self.ofl_f, "of": self.of, "relative_to": self.relative_to if self.sees_biomass else None}
        return {key: name for key, name in named.items() if isinstance(name, str)}

    @property
    def percentages(self) -> list[float]:
        """Each SPR whose F it names."""
        found = [re.fullmatch(r"f_spr_(\d\d?(\.\d+)?)", name) for name in self.points.values()]
        return [float(each[1]) for each in found if each and float(each[1]) > 0]

    def check_model(self, *, has_ages: bool) -> None:
        if not has_ages and NAMED_RULES[self.name].targets:
            raise SettingError((), f"{self.title} rests on SPR, and a production model has no ages. Write a rule out.")

    def check_recruitment(self, of_reference_points: str | None) -> None:
        needed = NAMED_RULES[self.name].recruitment
        if needed not in (None, of_reference_points):
            raise SettingError(
                (),
                f'the targets of {self.title} rest on recruitment = "{needed}", and not on "{of_reference_points}". '
                f'To project with another, write benchmarks.recruitment = "{needed}".',
            )

    def check(self, rates: Collection[str], biomasses: Collection[str]) -> None:
        """Against the names of the stock's reference points."""
        for key, name in self.points.items():
            known = biomasses if key == "relative_to" else rates
            if name not in known:
                raise SettingError((key,), f'there is no "{name}" here. {suggest(name, known)}')

    @model_validator(mode="before")
    @classmethod
    def _filled_from_its_name(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = {"name": given}
        if not isinstance(given, Mapping) or "name" not in given:
            return given
        name = given["name"]
        if not isinstance(name, str) or name not in NAMED_RULES:
            raise SettingError((), f'there is no rule "{name}". {suggest(str(name), NAMED_RULES)}')
        named = NAMED_RULES[name]
        usual = {**named.usual, **({} if "buffer" in given else named.usual_buffer)}
        return _filled(given, named, named.shape, usual)

    @field_validator("ofl_f", mode="before")
    @classmethod
    def _name_or_number(cls, f: Any) -> Any:
        if not isinstance(f, str) and not (_is_number(f) and f > 0):
            raise ValueError("give the name of a reference F, or a number above 0.")
        return f

    @field_validator("buffer", mode="before")
    @classmethod
    def _by_year(cls, buffer: Any) -> Any:
        """Pydantic's own error would speak only of a single number."""
        if not isinstance(buffer, Mapping):
            return buffer
        example = "such as { 2027 = 0.935, 2028 = 0.93 }."
        if not buffer or not all(str(year).isdecimal() for year in buffer):
            raise ValueError(f"give a number, or a number for each year from which it holds, {example}")
        for year, value in buffer.items():
            if not _is_number(value) or value < 0:
                raise SettingError((year,), f"give a number that is not negative, {example}")
        return buffer

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("trigger", "cutoff", "ramp_ofl"):
            self.refuse(key, self.ramp == "none", "there is no ramp")
        for key in ("relative_to", "ssb_at"):
            self.refuse(key, not self.sees_biomass, "there is no ramp, and no stop_below")
        self.refuse("at_cutoff", self.cutoff == 0, "there is no cutoff")
        if self.cutoff >= self.trigger:
            raise SettingError(("cutoff",), "fishing stops here, so it should lie below the trigger. Lower it.")
        if self.ramp != "none" and self.stop_below is not None and self.stop_below <= self.cutoff:
            raise SettingError(("stop_below",), f"fishing already stops at the cutoff, {self.cutoff:g}. Raise it.")

        self.refuse("buffer", self.p_star is not None, "p_star sets the buffer")
        for key in ("sigma", "sigma_growth"):
            self.refuse(key, self.p_star is None, "it needs p_star")
        self.refuse("assessment_year", self.sigma_growth == 0, "it needs sigma_growth")
        self.refuse("buffer_on", not {"buffer", "p_star"} & self.model_fields_set, "there is no buffer")
        self.refuse("buffer_on", self.p_star is not None, "p_star gives a quantile of the OFL, which is a catch")
        return self


def with_targets_of_rule(advice: Any) -> Any:
    """The keys of `[advice]`, with those that a named rule brings."""
    rule = advice.get("rule") if isinstance(advice, Mapping) else None
    name = rule.get("name") if isinstance(rule, Mapping) else getattr(rule, "name", rule)
    if not isinstance(name, str) or name not in NAMED_RULES:
        return advice
    named = NAMED_RULES[name]
    return _filled(advice, named, named.targets, named.usual_advice)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _filled(given: Keys, named: NamedRule, defining: Keys, usual: Keys) -> dict[str, Any]:
    for key, value in defining.items():
        if given.get(key, value) != value:
            has = f"has no {key}" if value is None else f"has {key} = {json.dumps(value)}"
            raise SettingError((key,), f"{named.title} {has}. Remove this key, or write the rule out without its name.")
    return {key: value for key, value in {**usual, **defining}.items() if value is not None} | dict(given)
