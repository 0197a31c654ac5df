"""The settings of the recruitment that advice assumes."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from estimation.settings import NonNegative, Positive, SettingError, Settings, Span, each

Choice = Literal["curve", "fitted_curve", "unfished", "mean", "geometric_mean", "resampled", "resampled_deviations"]
#: What recruits are expected at. A "scaled_curve" is the fitted one, times the mean ratio of past recruits to it.
Level = Literal["scaled_curve", "fitted_curve", "unfished", "mean", "geometric_mean"]

_OF_THE_FIT = ("fitted_curve", "unfished")
_RESAMPLED = ("resampled", "resampled_deviations")
#: A bias ramp that rises no higher than this leaves the curve nearer to the median than to the mean.
_PARTIAL_CORRECTION = 0.5


class RecruitmentLevel(Settings):
    """The keys that the reference points may have apart from the projections."""

    recruitment: Choice | None = None
    recruitment_years: Span | None = None
    recruitment_multiplier: Positive | dict[int, Positive] | None = None

    @field_validator("recruitment_multiplier", mode="wrap")
    @classmethod
    def _with_both_forms(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        """Pydantic's own error would name only the first form that it tried."""
        try:
            return validate(given)
        except ValidationError:
            raise ValueError("give a number above 0, or such numbers by year, as in { 2021 = 0.8 }.") from None

    def check_for_benchmarks(self, stock: Any, inherited: Choice | None) -> None:
        self._check_level(stock)
        choice = self.recruitment or inherited
        self.refuse("recruitment_years", choice in _OF_THE_FIT, "the level is the fit's own")
        if isinstance(self.recruitment_multiplier, dict):
            raise SettingError(("recruitment_multiplier",), "reference points have no years. Give one number.")

    def _check_level(self, stock: Any) -> None:
        own = stock.recruitment
        if self.recruitment in _OF_THE_FIT and not own.has_mean:
            problem = f'the fit\'s process, "{own.deviations.process}", has neither a curve nor a mean.'
            raise SettingError(("recruitment",), f'{problem} Use "mean" or "geometric_mean".')


class Recruiting(RecruitmentLevel):
    """All the keys of `[advice]` for recruitment. The methods take the settings of the stock that is advised on."""

    recruits: dict[int, NonNegative] = {}  # noqa: RUF012 - pydantic copies a default
    replace_recruits: int = Field(default=0, ge=0)
    independent_recruits: bool = False
    recruitment_sd: NonNegative | None = None
    truncate: Positive | None = None

    @property
    def resamples(self) -> bool:
        return self.recruitment in _RESAMPLED

    @property
    def usual_recruitment(self) -> Choice | None:
        """The choice that a framework of advice makes, where the user makes none."""
        return None

    def recruitment_level(self, stock: Any) -> Level:
        choice = self.recruitment or self.usual_recruitment
        if choice in ("fitted_curve", "unfished", "mean", "geometric_mean"):
            return choice
        if stock.recruitment.curve == "mean":
            return "mean"
        if choice == "resampled_deviations":
            return "scaled_curve"
        if self.recruitment_years:
            return "scaled_curve" if choice == "curve" else "mean"
        if choice != "resampled" and is_bias_corrected(stock):
            return "fitted_curve"
        return "scaled_curve"

    def follows_curve(self, stock: Any) -> bool:
        """Whether the recruits that are expected depend on SSB."""
        return stock.recruitment.curve != "mean" and self.recruitment_level(stock).endswith("curve")

    def continues_process(self, stock: Any) -> bool:
        """Whether recruitment goes on from its last deviation. A walk would never come back to a level that is set."""
        choice = self.recruitment or self.usual_recruitment
        if self.replace_recruits or self.independent_recruits:
            return False
        if choice in ("curve", "fitted_curve"):
            return True
        if recruitment_process(stock).process == "random_walk":
            return choice is None and self.recruitment_years is None
        return choice in (None, "unfished")

    def takes_fitted_sd(self, stock: Any) -> bool:
        """Whether the SD of recruitment is by default the fit's own parameter, and not that of its deviations."""
        own = stock.recruitment.deviations
        return own.fixed or (own.estimates_sd and self.continues_process(stock))

    def check_long_run(self, stock: Any) -> None:
        """That MSY can be simulated."""
        if stock.recruitment.curve == "mean" or recruitment_process(stock).process == "random_walk":
            raise SettingError(("target",), 'this needs a stock-recruit curve with no random walk. Use "proxy".')
        if not self.follows_curve(stock):
            problem = "this needs the stock-recruit curve, whose place another level of recruitment has taken."
            raise SettingError(("target",), f'{problem} Set recruitment = "curve", or use "proxy".')

    def check_recruitment(self, stock: Any) -> None:
        is_independent = recruitment_process(stock).process in ("iid", "free")
        self.refuse("independent_recruits", is_independent, "the fit's deviations are independent already")
        self._check_level(stock)
        if self.recruitment in _OF_THE_FIT:
            has_sd = self.recruitment_sd is not None or self.takes_fitted_sd(stock)
            self.refuse("recruitment_years", has_sd, "the level is the fit's own, and the SD is known")
        most = max(min(stock.ages[1] - stock.ages[0] - 1, len(each(stock.years)) - 2), 0)
        if self.replace_recruits > most:
            problem = "a replaced year class must be younger than the oldest age, and follow two that are fitted."
            raise SettingError(("replace_recruits",), f"{problem} Give {most} or fewer.")
        earliest = stock.years[1] + 1 - most
        for year in self.recruits:
            if year < earliest:
                raise SettingError(
                    ("recruits", year), f"this year class is too old to replace. Give {earliest} or later."
                )

    def check_years_of_recruits(self, first_unfitted: int, last_projected: int) -> None:
        multipliers = self.recruitment_multiplier if isinstance(self.recruitment_multiplier, dict) else {}
        for key, years in (("recruits", self.recruits), ("recruitment_multiplier", multipliers)):
            for year in years:
                if year > last_projected:
                    problem = f"the projection ends in {last_projected}. Remove this year, or give a later until."
                    raise SettingError((key, year), problem)
        earliest = first_unfitted - self.replace_recruits
        for year in multipliers:
            if year < earliest:
                problem = f"this year's recruits are the fitted ones. Give {earliest} or later."
                raise SettingError(("recruitment_multiplier", year), problem)

    @model_validator(mode="after")
    def _recruitment_consistent(self) -> Self:
        for key in ("recruitment_sd", "truncate"):
            self.refuse(key, self.resamples, "recruitment is resampled")
        return self


def recruitment_process(stock: Any) -> Any:
    """That of recruitment's deviations, which may be the first age of survival's."""
    if stock.survival is not None and stock.survival.with_recruitment:
        return stock.survival.deviations
    return stock.recruitment.deviations


def is_bias_corrected(stock: Any) -> bool:
    """Whether the fit's curve gives mean recruitment, and not the median or the mode."""
    ramp = stock.recruitment.bias_ramp
    if ramp is None:
        return recruitment_process(stock).bias_correction is True
    return bool(ramp.at(each(stock.years)).max() > _PARTIAL_CORRECTION)
