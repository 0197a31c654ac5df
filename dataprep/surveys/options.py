"""The settings for raising a survey's hauls, and a fishery's samples."""

from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from estimation.settings import Codes, Columns, NonNegative, Positive, SettingError, Settings, Span, as_list

_IN_RESULTS = {"stratum", "haul", "trip", "age", "length", "weight", "count", "catch", "landings", "effort", "number"}
_IN_RESULTS |= {"index", "total", "n", "lat", "lon", "bin", "hauls", "trips", "density", "swept"}


def _as_pair(given: Any) -> Any:
    return given.split(":") if isinstance(given, str) else given


def _false_as_typed(given: Any) -> Any:
    return False if given == "false" else given


LengthSpan = Annotated[tuple[NonNegative, Positive], BeforeValidator(_as_pair)]


class SampleOptions(Settings):
    """What surveys and fisheries have in common: how their fish are read, binned and resampled."""

    by: Columns = ()
    years: Span | None = None
    ages: Span | None = None
    lengths: LengthSpan | None = None
    width: Positive = 1.0
    length_unit: Literal["cm", "mm"] | None = None
    length_weight: Annotated[tuple[float, Positive], BeforeValidator(as_list)] | None = None
    by_sex: bool = False
    female: Codes = ("f", "female")
    male: Codes = ("m", "male")
    count: Annotated[str | Literal[False] | None, BeforeValidator(_false_as_typed)] = None
    fill_key: bool = True
    bootstrap: int = Field(default=500, ge=0, le=20_000)
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if 0 < self.bootstrap < 20:
            raise SettingError(("bootstrap",), f"{self.bootstrap} resamples cannot give a covariance. Use 500 or so.")
        if self.ages and not 0 <= self.ages[0] <= self.ages[1] <= 300:
            raise SettingError(("ages",), "give the youngest and the oldest age, from 0 to 300.")
        if self.lengths:
            steps = (self.lengths[1] - self.lengths[0]) / self.width
            if steps < 1 or abs(steps - round(steps)) > 1e-6:
                problem = (
                    f"the last edge should lie a whole number of bins above the first, and a bin is {self.width:g}"
                )
                raise SettingError(("lengths",), f"{problem} wide. Change one, or width.")
        names = [name.lower() for name in self.by]
        if "sex" in names:
            raise SettingError(("by",), "numbers are always given by sex. For compositions by sex too, set by_sex.")
        if "year" in names or len(set(names)) < len(names):
            raise SettingError(("by",), "each year is apart already. Name each other column once.")
        for name in sorted(_IN_RESULTS.intersection(names)):
            raise SettingError(("by",), f'the results have a column "{name}" of their own. Rename that of your table.')
        return self


class SurveyOptions(SampleOptions):
    """See `survey_index`. Its tables are given apart."""

    catch: str | None = None
    effort: str | None = None
    stratum: str = "stratum"
    unit: Literal["biomass", "numbers"] | None = None
    empty_strata: Literal["fill", "omit"] = "fill"
    ages_by: Literal["key", "pooled_key", "haul"] | None = None


class FisheryOptions(SampleOptions):
    """See `raise_to_landings`. Its tables are given apart."""

    strata: Columns | None = None
    min_trips: int = Field(default=1, ge=1)


class ExchangeOptions(Settings):
    """See `read_datras`."""

    species: str | int | None = None
    quarter: Codes | None = None
    validity: Columns = ("V",)
    survey: str | None = None
    assume_recorded: bool = False


class SurveyStageOptions(SurveyOptions, ExchangeOptions):
    """The keys of [survey_data.NAME], but for its hauls."""

    strata: pd.DataFrame | None = None
    fish: pd.DataFrame | None = None
    aged: pd.DataFrame | None = None
    catches: pd.DataFrame | None = None


class FisheryStageOptions(FisheryOptions):
    """The keys of [fishery_data.NAME], but for its landings."""

    fish: pd.DataFrame
    trips: pd.DataFrame | None = None
