"""Carry all the runs of a projection forward together, and search for what rebuilds the stock."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.advice.points.measures import RealisedF
from estimation.advice.projection.ages import AgeProjection, Conditions
from estimation.advice.projection.biomass import BiomassProjection
from estimation.advice.projection.fleets import Fishing
from estimation.advice.projection.fleets.allocation import InForce
from estimation.advice.projection.fleets.detail import in_detail
from estimation.advice.projection.fleets.solver import Applied, FleetSolver, Wanted
from estimation.advice.projection.solving import f_for_catch
from estimation.advice.rules import ControlRule
from estimation.engine import Tensors
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.steps import Plan, Step

Stock = AgeProjection | BiomassProjection


class ProjectedYear(NamedTuple):
    """`stock` is as the year starts, under its conditions."""

    year: int
    stock: Stock
    fishing: Fishing
    outcome: Tensors
    step: Step


@dataclass(frozen=True)
class Projector:
    """Every scenario meets the same draws.

    Attributes:
        points: The reference points' estimates, by which the stock is managed.
        b_target: The target biomass that is true in each run, by which it is judged.
        measure: That of a step's own F and of the outcomes', if it is not the one of the points.
    """

    stock: Stock
    years: range
    conditions: Sequence[Conditions]
    points: Mapping[str, float | Tensor]
    b_target: Tensor
    rule: ControlRule
    settings: Advising
    interim: Sequence[Step] = ()
    measure: RealisedF | None = None

    @property
    def advice_year(self) -> int:
        """The first after the interim."""
        if not self.interim:
            return self.years[0]
        return (self.interim[-1].until or 0) + 1

    def point(self, name: str) -> Tensor:
        return torch.as_tensor(self.points[name], dtype=torch.float64)

    def measured(self, stock: Stock, f: Fishing) -> Tensor:
        """One year's fishing, as the F that is shown."""
        if self.measure is None:
            return _whole_f(stock, f)
        assert isinstance(stock, AgeProjection)
        return self.measure.in_year(stock, f)

    def missing_points(self, steps: Sequence[Step]) -> list[str]:
        """Those that the interim and these steps need, and that do not exist."""
        every = [*self.interim, *steps]
        needed = {multiple.of for step in every for multiple in step.multiples()}
        if any(step.rule for step in every):
            needed.update(self.rule.settings.points.values())
        return sorted(needed - self.points.keys())

    @torch.inference_mode()
    def run(self, steps: Sequence[Step], until: int | None = None, *, detail: bool = False) -> Tensors:
        """Outcomes [year, run] of the interim and then these steps. "capped" marks a catch or an F that was cut.

        With `detail`, a stock with ages has those of `in_detail` too. Those named "fleet_" have a last axis of fleets.
        """
        n_years = len(self.years) if until is None else self.years.index(until) + 1
        outcomes: Tensors = {}
        for row, year in enumerate(self.follow(steps, until, detail=detail)):
            for name, values in year.outcome.items():
                if name not in outcomes:
                    of_fleets = values.shape[-1:] if name.startswith("fleet_") else ()
                    outcomes[name] = values.new_empty(n_years, self.settings.runs, *of_fleets)
                outcomes[name][row] = values
        return outcomes

    def follow(
        self, steps: Sequence[Step], until: int | None = None, *, detail: bool = False
    ) -> Iterator[ProjectedYear]:
        """The same, year by year. It is differentiable in the stock's values and in the points."""
        stock = self.stock
        last: Fishing = self.point("f_last")
        years = self.years if until is None else self.years[: self.years.index(until) + 1]
        for year, conditions, step in zip(years, self.conditions, self._yearly(steps), strict=False):
            stock = stock.under(conditions)
            applied = self._fishing(stock, step, year, last)
            last = applied.f
            outcome, later = stock.fished(applied.f)
            outcome |= {"f": self.measured(stock, applied.f), "capped": applied.capped}
            if detail and isinstance(stock, AgeProjection):
                outcome |= in_detail(stock, applied)
            yield ProjectedYear(year, stock, applied.f, outcome, step)
            stock = later

    def rebuilt(self, outcomes: Tensors, plan: Plan) -> np.ndarray:
        """The chance in each year."""
        return (biomass(outcomes) >= (plan.biomass or self.b_target)).double().mean(1).numpy()

    def largest(self, plan: Plan) -> Step | None:
        """The step that takes the most and still keeps to the plan. None if even no fishing fails."""
        if isinstance(plan.max_f, str):
            cap = float(self.points[plan.max_f])
        else:
            cap = plan.max_f or self.settings.max_f
        first_year = self.advice_year
        if plan.before:
            first_year = (plan.before[-1].until or 0) + 1
        own_years = slice(self.years.index(first_year), -1)

        def step(level: float) -> Step:
            return Step.parse({plan.constant: level, "max_f": cap})

        def succeeds(level: float) -> bool:
            outcomes = self.run([*plan.before, step(level)], plan.year)
            if not plan.may_cut:
                chance_taken = (~outcomes["capped"][own_years]).double().mean(1)
                if chance_taken.min() < plan.probability:
                    return False
            return bool(self.rebuilt(outcomes, plan)[-1] >= plan.probability)

        if not succeeds(0.0):
            return None
        low = 0.0
        high = cap
        if plan.constant == "catch":
            high = float(self.run([*plan.before, Step(f=cap, max_f=cap)], plan.year)["catch"].max())
        if succeeds(high):
            return step(high)
        for _ in range(40):
            middle = (low + high) / 2
            if succeeds(middle):
                low = middle
            else:
                high = middle
            if high - low < 1e-3 * high:
                break
        return step(low)

    def _yearly(self, steps: Sequence[Step]) -> Iterator[Step]:
        year = self.years[0]
        for step in chain(self.interim, steps):
            last = self.years[-1] if step.until is None else step.until
            yield from repeat(step, last + 1 - year)
            year = last + 1

    def _fishing(self, stock: Stock, step: Step, year: int, last: Fishing) -> Applied:
        cap = step.max_f or self.settings.max_f
        wanted = self._wanted(stock, step, year, last)
        if isinstance(stock, AgeProjection):
            allocation = self._allocation(step, year)
            if allocation is not None or _needs_each_fleet(stock, step, wanted):
                return FleetSolver(stock, step, self.points, cap).applied(wanted, allocation)
        if wanted.catch is not None:
            return Applied(*f_for_catch(stock.catch, wanted.catch, cap))
        if wanted.buffer != 1:
            return Applied(*f_for_catch(stock.catch, wanted.buffer * stock.catch(wanted.f), cap))
        return Applied(wanted.f.clamp(max=cap), wanted.f > cap)

    def _wanted(self, stock: Stock, step: Step, year: int, last: Fishing) -> Wanted:
        if step.rule:
            return self._by_rule(stock, step, year, last)
        no_f = torch.zeros((), dtype=torch.float64)
        if step.whole_catch is not None:
            return Wanted(no_f, catch=self._multiple(step.whole_catch, step.catch_of))
        if step.whole_f and step.f_of is None and self.measure is not None:
            beyond_cap = 2 * (step.max_f or self.settings.max_f)
            f, _ = f_for_catch(partial(self.measured, stock), self._multiple(step.whole_f, None), beyond_cap)
            return Wanted(f)
        if step.whole_f is not None:
            return Wanted(self._multiple(step.whole_f, step.f_of))
        return Wanted(no_f)

    def _by_rule(self, stock: Stock, step: Step, year: int, last: Fishing) -> Wanted:
        if step.rule == "ofl":
            return Wanted(self.rule.ofl_f(stock, last))
        return Wanted(self.rule.f(stock, year, last), buffer=self.rule.catch_buffer(year))

    def _multiple(self, number: float, of: str | None) -> Tensor:
        return torch.tensor(number, dtype=torch.float64) if of is None else number * self.point(of)

    def _allocation(self, step: Step, year: int) -> InForce | None:
        """After the interim, a step that sets the fleets apart takes the place of the shares, but not of the caps."""
        allocation = self.settings.allocation
        if allocation is None:
            return None
        first_year = allocation.first_year or self.advice_year
        if year < first_year:
            return None
        if step.sets_fleets and year >= self.advice_year:
            return InForce(allocation, {}) if allocation.has_caps else None
        return InForce(allocation, allocation.shares_after(year - first_year))


def _whole_f(stock: Stock, f: Fishing) -> Tensor:
    if isinstance(f, Tensor):
        return f
    assert isinstance(stock, AgeProjection)
    return stock.schedule.each_fleet.f(f.full)


def _needs_each_fleet(stock: AgeProjection, step: Step, wanted: Wanted) -> bool:
    """Otherwise one F serves, which is several times faster to solve."""
    is_in_other_terms = step.kind is not None or step.unit != "biomass"
    is_solved = wanted.catch is not None or wanted.buffer != 1
    return step.sets_fleets or is_in_other_terms or (is_solved and stock.schedule.bycatch is not None)


def biomass(outcomes: Tensors) -> Tensor:
    return outcomes["ssb" if "ssb" in outcomes else "biomass"]
