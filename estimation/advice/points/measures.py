"""Measures of F that depend on the fish present: an exploitation rate, or Z - M.

None is in proportion to fishing effort. So advice works with F at full selection, and shows each F by its measure.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.fleets import Counted, Fishing
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.observations.observe import WhileFishing, observe
from estimation.population.axes import AGE, AREA, SEASON, SEX, by_run, part, total
from estimation.population.dynamics import z_minus_m
from estimation.population.state import State
from estimation.stock.schema.advice.advising import Advising

#: What sets the name of an F as it is shown apart from that of the F at full selection.
SHOWN = "shown_"


def summary_amount(amount: Tensor, youngest: int) -> Tensor:
    """The numbers or the biomass as each year starts, from this place among the ages on."""
    return total(part(amount, SEASON, 0)[..., youngest:], AREA, SEX, AGE)


@dataclass(frozen=True)
class RealisedF:
    """`youngest` is the place of the summary age, and `fbar_ages` are those of Z - M."""

    name: str
    youngest: int
    fbar_ages: slice
    pools_ages: bool

    @classmethod
    def of(cls, model: CatchAtAge, settings: Advising) -> Self:
        ages = model.declared.ages
        youngest = 0 if settings.summary_age is None else ages.index(settings.summary_age)
        first, last = model.derived.fbar_ages
        fbar_ages = slice(ages.index(first), ages.index(last) + 1)
        return cls(settings.f, youngest, fbar_ages, model.stock.settings.fbar_weighting != "none")

    def of_points(self, stock: AgeProjection, points: Tensors) -> Tensors:
        """Each F among these reference points, in its own equilibrium."""
        names = [name for name in points if name.startswith(("f_", "simulated_f_"))]
        if not names:
            return {}
        return dict(zip(names, self.steady(stock, torch.stack([points[name] for name in names])), strict=True))

    def steady(self, stock: AgeProjection, f: Tensor) -> Tensor:
        """In the equilibrium of this F at full selection."""
        return self._projected(stock, stock.per_recruit(f), f)

    def in_year(self, stock: AgeProjection, f: Fishing) -> Tensor:
        """In the year that the stock is about to begin."""
        return self._projected(stock, stock.state(f), f)

    def fitted(self, model: CatchAtAge, evaluation: AgeEvaluation) -> Tensor:
        """In each year of the fit."""
        state = evaluation.state
        dead_catch = torch.zeros(())
        for fleet in model.fleets:
            if fleet.setting.predation is not None:
                continue
            removal = evaluation.removals[fleet.name]
            for killed in filter(None, [removal.fate.landed, removal.fate.dying]):
                taken = observe(state, killed.times(removal.f), WhileFishing(), fleet.area)
                dead_catch = dead_catch + total(taken.at_age("biomass"), SEX, SEASON, AGE)
        return self._measured(state, dead_catch, model.biology.sizes.weight(evaluation)).flatten()

    def _projected(self, stock: AgeProjection, state: State, f: Fishing) -> Tensor:
        by_fleet_and_season = stock.schedule.by_fleet(state, f, Counted("dead", "biomass"))
        dead_catch = by_fleet_and_season.sum((-2, -1))
        return self._measured(state, by_run(dead_catch), stock.schedule.weight).reshape(dead_catch.shape)

    def _measured(self, state: State, dead_catch: Tensor, weight: Tensor | None) -> Tensor:
        if self.name == "z_minus_m":
            log_start = part(state.log_numbers, SEASON, 0)
            return z_minus_m(log_start, state.m, state.z, state.life.movement, self.fbar_ages, pooled=self.pools_ages)
        if self.name == "exploitation_numbers":
            killed = torch.exp(state.log_exposed) * state.mortality.f_dead
            return total(killed, AREA, SEX, SEASON, AGE) / summary_amount(state.numbers, self.youngest)
        assert weight is not None
        return dead_catch / summary_amount(state.numbers * weight, self.youngest)
