"""Carry all the runs of a projection forward together, and search for what rebuilds the stock."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np
import torch
from torch import Tensor

from estimation.advice.projection.ages import AgeProjection, Conditions
from estimation.advice.projection.biomass import BiomassProjection
from estimation.advice.rules import ControlRule
from estimation.engine import Tensors
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.steps import Plan, Step


@dataclass(frozen=True)
class Projector:
    """Every scenario meets the same draws.

    Attributes:
        points: The reference points' estimates, by which the stock is managed.
        b_target: The target biomass that is true in each run, by which it is judged.
    """

    stock: AgeProjection | BiomassProjection
    years: range
    conditions: Sequence[Conditions]
    points: Mapping[str, float]
    b_target: Tensor
    rule: ControlRule
    settings: Advising
    interim: Sequence[Step] = ()

    @property
    def advice_year(self) -> int:
        """The first after the interim."""
        if not self.interim:
            return self.years[0]
        return (self.interim[-1].until or 0) + 1

    @torch.inference_mode()
    def run(self, steps: Sequence[Step], until: int | None = None) -> Tensors:
        """Outcomes [year, run] of the interim and then these steps. "capped" marks a catch or an F that was cut."""
        stock = self.stock
        f = torch.tensor(self.points["f_last"])
        n_years = len(self.years) if until is None else self.years.index(until) + 1
        yearly_steps = self._yearly(steps)
        outcomes: Tensors = {}
        for row in range(n_years):
            stock = stock.under(self.conditions[row])
            f, capped = self._fishing(stock, next(yearly_steps), self.years[row], f)
            outcome, stock = stock.fished(f)
            for name, values in (outcome | {"f": f, "capped": capped}).items():
                if name not in outcomes:
                    outcomes[name] = values.new_empty(n_years, self.settings.runs)
                outcomes[name][row] = values
        return outcomes

    def rebuilt(self, outcomes: Tensors, plan: Plan) -> np.ndarray:
        """The chance in each year."""
        return (biomass(outcomes) >= (plan.biomass or self.b_target)).double().mean(1).numpy()

    def largest(self, plan: Plan) -> Step | None:
        """The step that takes the most and still keeps to the plan. None if even no fishing fails."""
        if isinstance(plan.max_f, str):
            cap = self.points[plan.max_f]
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

    def _fishing(
        self, stock: AgeProjection | BiomassProjection, step: Step, year: int, last: Tensor
    ) -> tuple[Tensor, Tensor]:
        cap = step.max_f or self.settings.max_f
        unit = self.points[step.of] if step.of else 1.0
        if step.catch is not None:
            return f_for_catch(stock.catch, torch.tensor(step.catch * unit), cap)
        if step.f is None:
            wanted = self.rule.f(stock, year, last)
        else:
            wanted = torch.tensor(step.f * unit)
        if step.rule and self.rule.catch_buffer(year) != 1:
            return f_for_catch(stock.catch, self.rule.catch_buffer(year) * stock.catch(wanted), cap)
        return wanted.clamp(max=cap), wanted > cap


def biomass(outcomes: Tensors) -> Tensor:
    return outcomes["ssb" if "ssb" in outcomes else "biomass"]


def f_for_catch(catch: Callable[[Tensor], Tensor], wanted: Tensor, cap: float) -> tuple[Tensor, Tensor]:
    """The F that takes it, and whether the cap stood in the way. Catch is concave in F, so secants rise to the root."""
    old_f = wanted.new_zeros(())
    old_gap = -wanted
    f = wanted.new_tensor(min(1e-6, cap))
    gap = catch(f) - wanted
    for _ in range(100):
        moving = (gap.abs() > 1e-10 * wanted) & ~((f >= cap) & (gap < 0)) & (wanted > 0)
        if not moving.any():
            break
        slope = (gap - old_gap) / (f - old_f)
        secant = torch.where(slope > 0, f - gap / slope, f.new_tensor(cap)).clamp(0, cap)
        old_f = f
        old_gap = gap
        f = torch.where(moving, secant, f)
        gap = catch(f) - wanted
    return torch.where(wanted > 0, f, 0.0), gap < -1e-6 * wanted
