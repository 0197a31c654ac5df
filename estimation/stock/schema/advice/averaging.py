"""The settings of what advice takes from the fitted years."""

from typing import Any, Literal, Self

from pydantic import model_validator

from estimation.settings import SettingError, Span
from estimation.stock.schema.advice.fleets import NumberOrList, as_tuple
from estimation.stock.schema.advice.recruitment import RecruitmentLevel

_WINDOWS = ("weight_years", "movement_years", "selectivity_years", "f_years", "recruitment_years")


class Averaging(RecruitmentLevel):
    """Keys of `[advice]`, which `[advice.benchmarks]` may give again for the reference points alone."""

    weight_years: Span | None = None
    movement_years: Span | None = None
    selectivity_years: Span | None = None
    f_years: Span | None = None
    f_mean: Literal["geometric", "arithmetic"] | None = None
    fleet_shares: dict[str, NumberOrList] | None = None

    @model_validator(mode="after")
    def _shares_consistent(self) -> Self:
        for key in ("f_years", "f_mean"):
            self.refuse(key, self.fleet_shares is not None, "fleet_shares are given")
        if self.fleet_shares is not None and not any(any(as_tuple(each)) for each in self.fleet_shares.values()):
            raise SettingError(("fleet_shares",), "at least one fleet needs a share above 0.")
        return self

    def check_against(self, stock: Any) -> None:
        """The settings of the stock that is advised on."""
        first, last = stock.years
        for key in _WINDOWS:
            if (span := getattr(self, key)) and not first <= span[0] <= span[1] <= last:
                raise SettingError((key,), f"these should lie within the stock's years, {first} to {last}.")
