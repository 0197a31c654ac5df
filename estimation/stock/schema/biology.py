"""Settings for how the fish grow, mature, spawn and die."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from estimation.settings import Fraction, SettingError, Settings
from estimation.stock.schema.growth import Growth, LengthWeight, Male, MaturityAtLength
from estimation.stock.schema.inputs import Known
from estimation.stock.schema.seasons import Month, time_of_month
from estimation.stock.schema.values import (
    KnownOrEstimated,
    settings_or_known,
)


class Biology(Settings):
    weight: Known = None
    spawning_weight: Known = None
    maturity: Annotated[Any, settings_or_known(MaturityAtLength)]
    natural_mortality: KnownOrEstimated
    spawning_time: Fraction = 0.0
    spawning_month: Month | None = None
    spawning_size_timing: Fraction | None = None
    f_before_spawning: Known = None
    m_before_spawning: Known = None
    growth: Growth | None = None
    length_weight: LengthWeight | None = None
    male: Male | None = None
    proportion_male: Known = None
    male_maturity: Known = None

    @property
    def spawning_at(self) -> float:
        """The share of the year before spawning, from `spawning_time` or `spawning_month`."""
        if self.spawning_month is None:
            return self.spawning_time
        return time_of_month(self.spawning_month)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.spawning_month is not None and "spawning_time" in self.model_fields_set:
            raise SettingError(("spawning_month",), "spawning_time gives the time too. Remove one.")
        at_length = isinstance(self.maturity, MaturityAtLength)
        if (self.weight is None) == (self.length_weight is None):
            raise SettingError(("weight",), "give either this, or length_weight and growth.")
        if self.growth is None and (self.length_weight or at_length):
            raise SettingError(("growth",), "weight or maturity at length needs this. Add [biology.growth].")
        if self.proportion_male is not None and (self.male or at_length):
            raise SettingError(("proportion_male",), "sex change needs maturity at age, and no [biology.male].")
        if self.male_maturity is not None and self.proportion_male is None:
            raise SettingError(("male_maturity",), "this has no use without proportion_male. Add that.")
        for key in ("weight", "growth", "length_weight"):
            if self.male and key in self.male.model_fields_set and getattr(self, key) is None:
                raise SettingError(("male", key), f"[biology] has no {key} for this to differ from. Add one.")
        return self
