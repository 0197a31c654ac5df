"""The ICES advice rule for stocks with a full assessment."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from estimation.advice.ices.forecast import IcesForecast
from estimation.advice.ices.short_term import ShortTerm
from estimation.advice.rules import ControlRule, Fishery


class Advised(NamedTuple):
    """The F of the advice year.

    Attributes:
        clause: That of the rule which sets it.
        ssb_year, ssb: The SSB that is held against MSY Btrigger.
        share: That SSB over MSY Btrigger, or 1 if it is higher.
    """

    f: float
    clause: Literal["f_msy", "lowered", "reaches_b_lim", "zero_catch"]
    ssb_year: int
    ssb: float
    share: float

    @property
    def basis(self) -> str:
        after = "in the year after the advice year"
        return {
            "f_msy": f"F = Fmsy, since SSB in {self.ssb_year} is at or above MSY Btrigger.",
            "lowered": f"F = Fmsy x SSB({self.ssb_year}) / MSY Btrigger, since that SSB is below MSY Btrigger.",
            "reaches_b_lim": f"F is cut to that which leaves SSB at Blim {after}.",
            "zero_catch": f"Even with no catch, SSB does not rise above Blim {after}.",
        }[self.clause]


def advised(forecast: IcesForecast, short_term: ShortTerm) -> Advised:
    """F = Fmsy min(1, SSB / MSY Btrigger), and less if that would leave the stock below Blim."""
    points = forecast.points
    ssb_year, ssb = _deciding_ssb(forecast, short_term)
    share = min(ssb / points["msy_b_trigger"], 1.0)
    f = points["f_msy"] * share
    if short_term.ssb_after(f) >= points["b_lim"]:
        return Advised(f, "f_msy" if share == 1 else "lowered", ssb_year, ssb, share)
    if reaching := short_term.f_for_ssb(points["b_lim"]):
        return Advised(reaching, "reaches_b_lim", ssb_year, ssb, share)
    return Advised(0.0, "zero_catch", ssb_year, ssb, share)


def _deciding_ssb(forecast: IcesForecast, short_term: ShortTerm) -> tuple[int, float]:
    """The last that the advice cannot change: the advice year's, unless the stock is fished before it spawns."""
    year = short_term.year - 1 if forecast.fishes_before_spawning else short_term.year
    if year in forecast.timeline.projected:
        return year, short_term.ssb(year, 0.0)
    return year, float(forecast.evaluation.derived["ssb"][forecast.years.index(year)])


@dataclass(frozen=True, kw_only=True)
class AdviceRule(ControlRule):
    """The advice year has the advised F in every run. Later years have the hockey stick, on each run's own SSB."""

    advice_year: int
    advised_f: float

    def f(self, stock: Fishery, year: int, last_f: Tensor) -> Tensor:
        if year == self.advice_year:
            return torch.tensor(self.advised_f, dtype=torch.float64)
        return super().f(stock, year, last_f)
