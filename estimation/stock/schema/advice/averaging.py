"""The settings of what advice takes from the fitted years."""

from typing import Any, Self

from pydantic import model_validator

from estimation.errors import suggest
from estimation.settings import NonNegative, SettingError, Span
from estimation.stock.schema.advice.recruitment import RecruitmentLevel

_WINDOWS = ("weight_years", "selectivity_years", "f_years", "recruitment_years")


class Averaging(RecruitmentLevel):
    """Keys of `[advice]`, which `[advice.benchmarks]` may give again for the reference points alone."""

    weight_years: Span | None = None
    selectivity_years: Span | None = None
    f_years: Span | None = None
    fleet_shares: dict[str, NonNegative] | None = None

    @model_validator(mode="after")
    def _shares_consistent(self) -> Self:
        self.refuse("f_years", self.fleet_shares is not None, "fleet_shares are given")
        if self.fleet_shares is not None and not any(self.fleet_shares.values()):
            raise SettingError(("fleet_shares",), "at least one fleet needs a share above 0.")
        return self

    def check_against(self, stock: Any) -> None:
        """The settings of the stock that is advised on."""
        first, last = stock.years
        for key in _WINDOWS:
            if (span := getattr(self, key)) and not first <= span[0] <= span[1] <= last:
                raise SettingError((key,), f"these should lie within the stock's years, {first} to {last}.")
        if self.fleet_shares is None or not hasattr(stock, "fleets"):
            return
        for name in self.fleet_shares.keys() - stock.fleets.keys():
            raise SettingError(("fleet_shares", name), f"there is no such fleet. {suggest(name, stock.fleets)}")
        for name in stock.fleets.keys() - self.fleet_shares.keys():
            raise SettingError(("fleet_shares",), f'"{name}" has no share. Give it one, or 0.')
