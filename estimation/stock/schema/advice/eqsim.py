"""The settings by which ICES reference points are estimated where they are not given."""

from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, ValidationError, field_validator

from estimation.errors import suggest
from estimation.settings import NonNegative, SettingError, Settings

StockType = Literal["spasmodic", "impaired", "no_plateau", "inverse", "unimpaired", "narrow_range"]
CurveName = Literal["ricker", "beverton_holt", "segmented", "segmented_at_b_lim"]
Resampled = Literal["biology", "selectivity"]
Correlation = Annotated[float, Field(gt=-1, lt=1)]


class AdviceError(Settings):
    """An AR(1) error in a logarithm. As in EqSim, `cv` is the SD of each year's new part."""

    cv: Annotated[float, Field(ge=0, le=2)] = 0.0
    rho: Correlation = 0.0


class FError(AdviceError):
    """ICES's values for a stock whose own history of advice has not been studied."""

    cv: Annotated[float, Field(ge=0, le=2)] = 0.212
    rho: Correlation = 0.423


class Eqsim(Settings):
    stock_type: StockType | None = None
    sigma: Annotated[float, Field(gt=0, le=2)] | None = None
    min_sigma: Annotated[float, Field(ge=0, le=2)] = 0.2
    curves: tuple[CurveName, ...] | dict[CurveName, NonNegative] = ("ricker", "beverton_holt", "segmented")
    excluded_years: tuple[int, ...] = ()
    autocorrelation: bool | Correlation = True
    resample: tuple[Resampled, ...] = ("biology", "selectivity")
    f_error: FError = FError()
    ssb_error: AdviceError = AdviceError()
    maximise: Literal["landings", "catch"] = "landings"
    runs: int = Field(default=1000, ge=100, le=20_000)
    years: int = Field(default=200, ge=40, le=1000)

    @field_validator("curves", mode="wrap")
    @classmethod
    def _names_or_weights(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        names = [given] if isinstance(given, str) else given
        if not isinstance(names, list | tuple | dict) or not names:
            raise ValueError("give a list of curves, or their weights, as { ricker = 0.4, segmented = 0.6 }.")
        for name in names:
            if name not in get_args(CurveName):
                raise ValueError(f'there is no curve "{name}". {suggest(str(name), get_args(CurveName))}')
        if len(set(names)) < len(names):
            raise ValueError("a curve is named twice. Name each once, or give their weights.")
        try:
            curves = validate(names)
        except ValidationError:
            raise ValueError("each weight should be a number from 0 to 1.") from None
        if isinstance(curves, dict) and abs(sum(curves.values()) - 1) > 0.005:
            raise ValueError(f"the weights of {', '.join(curves)} sum to {sum(curves.values()):g}. Make them sum to 1.")
        return curves

    @field_validator("autocorrelation", mode="wrap")
    @classmethod
    def _switch_or_number(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        """Pydantic would take a 1 for true."""
        if not isinstance(given, bool) and not (isinstance(given, int | float) and -1 < given < 1):
            raise ValueError("give true to estimate it, false for none, or a number between -1 and 1.")
        return validate(given)

    def check(self, given: Collection[str]) -> None:
        """Against the names of the reference points that are given."""
        self.refuse("min_sigma", self.sigma is not None, "sigma is given")
        self.refuse("stock_type", "b_lim" in given, "b_lim is given")
        for key in ("sigma", "min_sigma"):
            self.refuse(key, {"b_lim", "b_pa", "msy_b_trigger"} <= {*given}, "b_lim, b_pa and msy_b_trigger are given")
        for key in ("f_error", "ssb_error"):
            error = getattr(self, key)
            error.refuse("rho", error.cv == 0, "cv is 0", key)

    def check_years(self, years: tuple[int, int]) -> None:
        """Against the stock's first and last."""
        for year in self.excluded_years:
            if not years[0] <= year <= years[1]:
                raise SettingError(
                    ("excluded_years",), f"{year} should lie within the stock's years, {years[0]} to {years[1]}."
                )
