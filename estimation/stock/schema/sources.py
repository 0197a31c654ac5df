"""Settings that fleets and surveys share, and those of a survey."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from estimation.settings import Fraction, SettingError, Settings, Span
from estimation.stock.schema.areas import AreaName
from estimation.stock.schema.inputs import Known
from estimation.stock.schema.observations import AtAge, Compositions, MeanLengths, Total, observations
from estimation.stock.schema.seasons import Month, SeasonLabel
from estimation.stock.schema.selectivity import Periods, Selectivity
from estimation.stock.schema.values import Value, Varying


class Gear(Settings):
    """What fleets and surveys have in common."""

    area: AreaName | None = None
    ages: Span | None = None
    weight: Known = None
    selectivity: Periods | None = None
    length_selectivity: Periods | None = None
    size_timing: Fraction | None = None
    catchability: Varying = Varying()
    age_composition: Compositions = None
    length_composition: Compositions = None
    age_at_length: Compositions = None
    mean_length: MeanLengths = None


class Survey(Gear):
    timing: Annotated[float, Field(gt=-1, le=1)] | Literal["average"] = 0.0
    month: Month | None = None
    season: SeasonLabel | None = None
    index: Total | None = None
    index_at_age: AtAge | None = None
    power: Value | None = None

    @property
    def curves(self) -> tuple[Selectivity, ...]:
        """By default logistic, unless catchability is at age or there is nothing for selectivity to shape."""
        single = self.ages is not None and self.ages[0] == self.ages[1]
        of_ssb = self.index and self.index.unit == "ssb"
        flat = self.index_at_age or self.catchability.by_age or self.length_selectivity or single or of_ssb
        return self.selectivity or (Selectivity(form="flat" if flat else "logistic"),)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        times = [key for key in ("timing", "month", "season") if key in self.model_fields_set]
        times = [key for key in times if getattr(self, key) is not None]
        if len(times) > 1:
            raise SettingError((times[1],), f"{times[0]} gives the survey's time too. Remove one.")
        if not list(observations(self)):
            raise ValueError("a survey needs an index or a composition. Add one.")
        if any(each.discards_from for each in (*(self.selectivity or ()), *(self.length_selectivity or ()))):
            raise SettingError(("selectivity",), "a survey discards nothing. Remove discards_from.")
        self.refuse("catchability", not (self.index or self.index_at_age), "the survey has no index for it to scale")
        return self
