"""Harvest control rules: the F of the overfishing limit, and the F or the catch that is advised."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import exp, nan
from statistics import NormalDist
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from estimation.advice.projection.fleets import Fishing
from estimation.advice.projection.solving import rising_root
from estimation.engine import Tensors
from estimation.stock.schema.advice.rules import Ramp, Rule

#: The Pacific council's sigma for a stock with no assessment. That of an old assessment grows no further.
_HIGHEST_SIGMA = 2.0


class Fishery(Protocol):
    """A stock in one year, as the F that the rule sets would leave it."""

    def biomass(self, f: Fishing) -> Tensor: ...

    def catch(self, f: Fishing) -> Tensor: ...


def straight_share(level: Tensor, trigger: float, cutoff: float) -> Tensor:
    """(B - cutoff) / (trigger - cutoff), between 0 and 1."""
    return ((level - cutoff) / (trigger - cutoff)).clamp(0, 1)


def share_per_biomass(level: Tensor, trigger: float, cutoff: float) -> Tensor:
    """The same times trigger / B, so that a catch which is in proportion to B falls in a straight line."""
    return straight_share(level, trigger, cutoff) * trigger / level.clamp(1e-100, trigger)


def full_share(level: Tensor, trigger: float, cutoff: float) -> Tensor:
    return torch.ones_like(level)


class RampForm(NamedTuple):
    """The `share` of the full F that is left at a level of biomass, or of the catch at that F."""

    share: Callable[[Tensor, float, float], Tensor]
    is_of_catch: bool = False


RAMPS: dict[Ramp, RampForm] = {
    "f": RampForm(straight_share),
    "catch": RampForm(share_per_biomass, is_of_catch=True),
    "f_times_biomass": RampForm(share_per_biomass),
    "none": RampForm(full_share),
}


@dataclass(frozen=True)
class ControlRule:
    """A rule with the reference points that it names. All is differentiable, and may have an axis of runs.

    Attributes:
        last_catch: The last year that has a catch.
        ofl_cv: That of next year's OFL, which stands in for a `sigma` that is not given.
    """

    settings: Rule
    points: Mapping[str, float | Tensor]
    last_catch: int
    ofl_cv: float = nan

    @property
    def has_its_points(self) -> bool:
        return self.points.keys() >= set(self.settings.points.values())

    @property
    def assessment_year(self) -> int:
        return self.settings.assessment_year or self.last_catch + 1

    def ofl_f(self, stock: Fishery, last_f: Fishing) -> Tensor:
        """The F whose catch is the overfishing limit."""
        if not self.settings.ramp_ofl:
            return self._full_ofl_f
        return self._ramped(stock, self._full_ofl_f, last_f)

    def f(self, stock: Fishery, year: int, last_f: Fishing) -> Tensor:
        """With a buffer on F, but before one on the catch."""
        rule = self.settings
        full_f = rule.f * (self._full_ofl_f if rule.of is None else self._point(rule.of))
        f = self._ramped(stock, full_f, last_f)
        if rule.stop_below is not None:
            f = torch.where(self._level(stock, f, last_f) < rule.stop_below, 0.0, f)
        return f * self.buffer(year) if rule.buffer_on == "f" else f

    def catch_buffer(self, year: int) -> float:
        """The factor on the catch that `f` takes."""
        return self.buffer(year) if self.settings.buffer_on == "catch" else 1.0

    def buffer(self, year: int) -> float:
        """With P*, that quantile of a lognormal OFL over its median."""
        rule = self.settings
        if rule.p_star is not None:
            return exp(NormalDist().inv_cdf(rule.p_star) * self.sigma(year))
        if not isinstance(rule.buffer, dict):
            return rule.buffer
        begun = [since for since in rule.buffer if since <= year]
        return rule.buffer[max(begun)] if begun else 1.0

    def sigma(self, year: int) -> float:
        """It has its first value until the year after the assessment's, and then grows in a straight line."""
        rule = self.settings
        first = rule.sigma or self.ofl_cv
        age = max(year - self.assessment_year - 1, 0)
        return min(first * (1 + rule.sigma_growth * age), max(first, _HIGHEST_SIGMA))

    def share(self, biomass: Tensor) -> Tensor:
        """What the ramp leaves at this biomass."""
        rule = self.settings
        level = biomass / self._point(rule.relative_to)
        share = RAMPS[rule.ramp].share(level, rule.trigger, rule.cutoff)
        if not rule.at_cutoff:
            return share
        return share + rule.at_cutoff * (straight_share(level, rule.cutoff, 0.0) - share)

    def landmarks(self, last_biomass: Tensor) -> Tensors:
        """The trigger, unless it is the target; and if the OFL is on the ramp, its F in the year of the last catch."""
        if not self.has_its_points:
            return {}
        rule = self.settings
        found = {}
        if rule.ramp != "none" and (rule.trigger, rule.relative_to) != (1, "b_target"):
            found["b_trigger"] = rule.trigger * self._point(rule.relative_to)
        if rule.ramp_ofl:
            found["f_ofl_last"] = self._full_ofl_f * self.share(last_biomass)
        return found

    @property
    def _full_ofl_f(self) -> Tensor:
        f = self._point(self.settings.ofl_f)
        return f if self.settings.max_f is None else f.clamp(max=self.settings.max_f)

    def _point(self, name: str | float) -> Tensor:
        return torch.as_tensor(self.points[name] if isinstance(name, str) else name, dtype=torch.float64)

    def _level(self, stock: Fishery, f: Tensor, last_f: Fishing) -> Tensor:
        return self._seen(stock, f, last_f) / self._point(self.settings.relative_to)

    def _seen(self, stock: Fishery, f: Tensor, last_f: Fishing) -> Tensor:
        """The biomass that the rule sees if it sets this F."""
        rates = {"last_f": last_f, "ofl_f": self._full_ofl_f, "rule_f": f}
        return stock.biomass(rates[self.settings.ssb_at])

    def _ramped(self, stock: Fishery, full_f: Tensor, last_f: Fishing) -> Tensor:
        if self.settings.ramp == "none":
            return full_f
        at_full_f = self.share(self._seen(stock, full_f, last_f))
        if (at_full_f == 1).all():
            return full_f
        is_of_catch = RAMPS[self.settings.ramp].is_of_catch
        depends_on_f = self.settings.ssb_at == "rule_f" and not at_full_f.equal(self.share(stock.biomass(0 * full_f)))
        if not is_of_catch and not depends_on_f:
            return full_f * at_full_f

        taken = stock.catch if is_of_catch else torch.clone
        in_full = taken(full_f).clamp(min=1e-100)

        def excess(f: Tensor) -> Tensor:
            share = self.share(stock.biomass(f)) if depends_on_f else at_full_f
            return taken(f) / in_full - share

        return rising_root(excess, full_f)
