"""The ICES advice rule for stocks with a full assessment."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from estimation.advice.ices.forecast import IcesForecast
from estimation.advice.ices.short_term import ShortTerm
from estimation.advice.ices.words import amount
from estimation.advice.projection.fleets import Fishing
from estimation.advice.rules import ControlRule, Fishery


class DecidingSsb(NamedTuple):
    """That which the rule holds against MSY Btrigger."""

    year: int
    value: float
    source: Literal["forecast", "fitted"]


class Advised(NamedTuple):
    """The F of the advice year, and the clause of the rule that sets it.

    Attributes:
        share: The deciding SSB over MSY Btrigger, or 1 if it is higher.
    """

    f: float
    clause: Literal["f_msy", "lowered", "reaches_b_lim", "zero_catch"]
    ssb: DecidingSsb
    share: float

    @property
    def basis(self) -> str:
        seen = f"the {self.ssb.source} SSB of {amount(self.ssb.value)} in {self.ssb.year}"
        return {
            "f_msy": f"F = Fmsy, since {seen} is not below MSY Btrigger.",
            "lowered": f"F = Fmsy x SSB / MSY Btrigger, since {seen} is below MSY Btrigger.",
            "reaches_b_lim": "F is cut to that which leaves SSB at Blim in the year after.",
            "zero_catch": "Even with no catch, SSB is not above Blim in the year after.",
        }[self.clause]


def advised(forecast: IcesForecast, short_term: ShortTerm) -> Advised:
    """F = Fmsy min(1, SSB / MSY Btrigger), and less if that would leave the stock below Blim."""
    points = forecast.points
    ssb = _deciding_ssb(forecast, short_term)
    share = min(ssb.value / points["msy_b_trigger"], 1.0)
    f = points["f_msy"] * share
    if short_term.ssb_after(f) >= points["b_lim"]:
        return Advised(f, "f_msy" if share == 1 else "lowered", ssb, share)
    if reaching := short_term.f_for_ssb(points["b_lim"]):
        return Advised(reaching, "reaches_b_lim", ssb, share)
    return Advised(0.0, "zero_catch", ssb, share)


def _deciding_ssb(forecast: IcesForecast, short_term: ShortTerm) -> DecidingSsb:
    """The last that the advice cannot change: the advice year's, unless the stock is fished before it spawns."""
    year = short_term.year - 1 if forecast.fishes_before_spawning else short_term.year
    if year in forecast.timeline.projected:
        return DecidingSsb(year, short_term.ssb(year, 0.0), "forecast")
    return DecidingSsb(year, forecast.fitted_ssb(year), "fitted")


@dataclass(frozen=True, kw_only=True)
class AdviceRule(ControlRule):
    """The advice year has the advised F in every run. Later years have the hockey stick, on each run's own SSB."""

    advice_year: int
    advised_f: float

    def f(self, stock: Fishery, year: int, last_f: Fishing) -> Tensor:
        if year == self.advice_year:
            return torch.tensor(self.advised_f, dtype=torch.float64)
        return super().f(stock, year, last_f)
