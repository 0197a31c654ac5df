"""The settings of ICES advice: the reference points in force, and the catch options beyond the standard ones."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from estimation.settings import NonNegative, Positive, SettingError, Settings, under
from estimation.stock.schema.advice.eqsim import Eqsim
from estimation.stock.schema.advice.points import PointSettings

#: Each point as ICES writes it.
POINT_NAMES = {
    "f_msy": "Fmsy",
    "f_msy_lower": "Fmsy lower",
    "f_msy_upper": "Fmsy upper",
    "f_pa": "Fpa",
    "f_lim": "Flim",
    "msy_b_trigger": "MSY Btrigger",
    "b_pa": "Bpa",
    "b_lim": "Blim",
}
#: Those that every stock has. Many have no range of Fmsy, and ICES has withdrawn the Flim of many.
NEEDED_POINTS = ("f_msy", "f_pa", "msy_b_trigger", "b_pa", "b_lim")
#: The option that the advice rule gives.
HEADLINE_OPTION = "MSY approach"
#: The keys of `[advice]` that the ICES points and rule replace. A converted stock file has them, so they are no error.
US_KEYS = ("target", "proxy", "msst", "rule", *PointSettings.model_fields)

#: Pairs whose first cannot lie above their second. They may be equal, as where Fpa caps Fmsy.
_RISING = (
    ("b_lim", "b_pa"),
    ("b_lim", "msy_b_trigger"),
    ("f_msy_lower", "f_msy"),
    ("f_msy", "f_msy_upper"),
    ("f_msy_lower", "f_msy_upper"),
    ("f_pa", "f_lim"),
    ("f_msy", "f_lim"),
)
#: Pairs that ICES's guidelines put in this order, but that some stocks have had the other way round.
_USUALLY_RISING = (("b_pa", "msy_b_trigger"), ("f_msy", "f_pa"), ("f_msy_upper", "f_pa"))
_MOST_OPTIONS = 500


class IcesPoints(Settings):
    """The Fs are in the measure of the advice's `f`, and the biomasses in the unit of SSB."""

    f_msy: Positive | None = None
    f_msy_lower: Positive | None = None
    f_msy_upper: Positive | None = None
    f_pa: Positive | None = None
    f_lim: Positive | None = None
    msy_b_trigger: Positive | None = None
    b_pa: Positive | None = None
    b_lim: Positive | None = None

    @property
    def given(self) -> dict[str, float]:
        return {name: value for name, value in self if value is not None}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problems := list(_out_of_order(self.given, _RISING)):
            raise SettingError((), f"these contradict each other: {'; '.join(problems)}. Correct them.")
        return self


def unusual_orders(points: Mapping[str, float]) -> list[str]:
    """In words, each pair of points that is out of the order of ICES's guidelines."""
    return list(_out_of_order(points, _RISING + _USUALLY_RISING))


def _out_of_order(points: Mapping[str, float], pairs: tuple[tuple[str, str], ...]) -> Iterator[str]:
    def named(key: str) -> str:
        return f"{POINT_NAMES[key]} ({key} = {points[key]:.10g})"

    for lower, higher in pairs:
        if lower in points and higher in points and points[lower] > points[higher]:
            yield f"{named(lower)} is above {named(higher)}"


def _listed(given: object) -> object:
    return [given] if isinstance(given, int | float) else given


Levels = Annotated[tuple[NonNegative, ...], BeforeValidator(_listed), Field(max_length=_MOST_OPTIONS)]
Biomasses = Annotated[tuple[Positive, ...], BeforeValidator(_listed), Field(max_length=_MOST_OPTIONS)]


class CatchOptions(Settings):
    """Each number adds a row to the table of options. The multiples are of the year before the advice year."""

    f: Levels = ()
    catch: Levels = ()
    ssb: Biomasses = ()
    times_catch: Levels = ()
    times_advice: Levels = ()
    times_tac: Levels = ()


class Framework(Settings):
    """The keys of `[advice]` that choose ICES advice, and those that only it has."""

    framework: Literal["us", "ices"] = "us"
    reference_points: IcesPoints = IcesPoints()
    eqsim: Eqsim = Eqsim()
    catch_last: NonNegative | None = None
    advice_last: NonNegative | None = None
    tac_last: NonNegative | None = None
    catch_options: CatchOptions = CatchOptions()

    @property
    def is_ices(self) -> bool:
        return self.framework == "ices"

    @property
    def last_amounts(self) -> dict[str, float]:
        """Those that are given: the last reported catch, and the last advice and TAC."""
        amounts = {"catch_last": self.catch_last, "advice_last": self.advice_last, "tac_last": self.tac_last}
        return {name: value for name, value in amounts.items() if value is not None}

    @model_validator(mode="after")
    def _fits_the_framework(self) -> Self:
        for key in ("reference_points", "eqsim", "catch_last", "advice_last", "tac_last", "catch_options"):
            if not self.is_ices and getattr(self, key) != self.defaults()[key]:
                raise SettingError((key,), 'this belongs to ICES advice. Add framework = "ices", or remove it.')
        for key, needed in (("times_advice", "advice_last"), ("times_tac", "tac_last")):
            if getattr(self.catch_options, key) and needed not in self.last_amounts:
                raise SettingError(("catch_options", key), f"these are multiples of {needed}. Give that in [advice].")
        with under("eqsim"):
            self.eqsim.check(self.reference_points.given)
        return self
