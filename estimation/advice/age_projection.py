"""An age-structured stock beyond its last year: its equilibria, and its passage from one year to the next."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from estimation.advice.schedule import Schedule, averaged, rows
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.parameters.evaluation import Evaluation
from estimation.population.dynamics import log_survivors, survivors
from estimation.population.recruitment import StockRecruitCurve
from estimation.stock.advice import Advising


@dataclass(frozen=True)
class Conditions:
    """What chance brings in one year: the log deviations of recruitment and survival, and factors on the schedule."""

    recruitment: Tensor
    survival: Tensor | None = None
    factors: Tensors | None = None


@dataclass(frozen=True)
class AgeProjection:
    """The stock at the start of a year. Each of its `values` is positive, and may have a first axis of runs.

    The values are the schedule's; `recruits`, unfished or on average; a curve's `steepness` and `unfished` SSB;
    the `older` fish [sex, age], which leave out this year's recruits; and the `parents` of the recruits still to come.
    """

    values: Tensors
    curve: StockRecruitCurve | None
    plus_group: bool
    with_discards: bool
    conditions: Conditions

    @classmethod
    def after(cls, model: CatchAtAge, evaluation: Evaluation, settings: Advising) -> Self:
        """In the year after a fit's last."""
        state, recruitment, named = evaluation.memory["state"], model.abundance.recruitment, evaluation.parameters
        plus_group, population = model.stock.settings.plus_group, state.population
        last, total = (each[..., -1, :] for each in (population.log_numbers, population.total))
        schedule, ssb = averaged(model, evaluation, settings).schedule, evaluation.derived["ssb"]
        values = {field.name: getattr(schedule, field.name) for field in fields(schedule)}
        values["older"] = torch.atleast_2d(torch.exp(log_survivors(last, total, plus_group=plus_group)))
        if recruitment.curve is None:
            values["recruits"] = evaluation.derived["recruitment"][recruitment_rows(model, settings)].mean()
        else:
            values["recruits"] = named[str(recruitment.mean)]
            values |= recruitment.curve_values(evaluation)
            values["unfished"] = values["recruits"] * recruitment.unfished_per_recruit(evaluation, state.natural)[-1]
            values["parents"] = ssb[torch.arange(len(ssb) - recruitment.lag, len(ssb)).clamp(min=0)]
        return cls(
            values, recruitment.curve, plus_group, settings.discards_as_yield is True, Conditions(torch.zeros(()))
        )

    @cached_property
    def schedule(self) -> Schedule:
        values, factors = self.values, self.conditions.factors or {}
        own = {field.name: values[field.name] for field in fields(Schedule)}
        return Schedule(**own | {name: own[name] * factor for name, factor in factors.items()})

    def spawners_per_recruit(self, f: Tensor) -> Tensor:
        return self.schedule.spawners(self.schedule.per_recruit(f, self.plus_group), f)

    def yield_per_recruit(self, f: Tensor, with_discards: bool) -> Tensor:
        return self.schedule.catch(self.schedule.per_recruit(f, self.plus_group), f, with_discards)

    def steady_recruits(self, f: Tensor) -> Tensor:
        values = self.values
        if self.curve is None:
            return values["recruits"].expand(f.shape)
        spr = self.spawners_per_recruit(f) * values["recruits"] / values["unfished"]
        return values["recruits"] * self.curve.equilibrium(spr, **self._curve_values(values)).clamp(min=0)

    def steady_biomass(self, f: Tensor) -> Tensor:
        return self.steady_recruits(f) * self.spawners_per_recruit(f)

    def steady_catch(self, f: Tensor) -> Tensor:
        return self.steady_recruits(f) * self.yield_per_recruit(f, self.with_discards)

    def steady(self, f: Tensor) -> Self:
        older = self.steady_recruits(f) * self.schedule.per_recruit(f, self.plus_group)[..., 1:]
        parents = {} if self.curve is None else {"parents": self.steady_biomass(f).expand_as(self.values["parents"])}
        return replace(self, values=self.values | {"older": older} | parents)

    def expected_recruits(self, ssb: Tensor) -> Tensor:
        values = self.values
        if self.curve is None:
            return values["recruits"].expand(ssb.shape)
        return values["recruits"] * self.curve.recruits(ssb / values["unfished"], **self._curve_values(values))

    def under(self, conditions: Conditions) -> Self:
        return replace(self, conditions=conditions)

    def drawn(self, values: Tensors) -> Self:
        if self.curve is not None:
            for name, value in self._curve_values(values).items():
                usual = self.curve.parameters[name]
                values = values | {name: value.clamp(usual.lower, usual.upper)}
        return replace(self, values=values)

    def _curve_values(self, values: Tensors) -> Tensors:
        return {name: value for name, value in values.items() if self.curve and name in self.curve.parameters}

    def biomass(self, f: Tensor) -> Tensor:
        return self.schedule.spawners(self._numbers(f), f)

    def catch(self, f: Tensor) -> Tensor:
        return self.schedule.catch(self._numbers(f), f, self.with_discards)

    def fished(self, f: Tensor) -> tuple[Tensors, Self]:
        """This year's outcome, and the stock at the start of the next."""
        numbers, schedule = self._numbers(f), self.schedule
        ssb, catch = schedule.spawners(numbers, f), schedule.catch(numbers, f, self.with_discards)
        outcome = {"ssb": ssb, "catch": catch, "recruitment": numbers[..., 0].sum(-1)}
        values = {"older": survivors(numbers, schedule.total(f), plus_group=self.plus_group)}
        if self._is_lagged:
            values["parents"] = _joined(self.values["parents"][..., 1:], ssb[..., None])
        return outcome, replace(self, values=self.values | values)

    @property
    def _is_lagged(self) -> bool:
        return self.curve is not None and self.values["parents"].shape[-1] > 0

    def _numbers(self, f: Tensor) -> Tensor:
        """F matters only where this year's spawners give this year's recruits."""
        if self.curve is None or self._is_lagged:
            return self._known_numbers
        numbers, before = _joined(torch.zeros(1), self._older), torch.zeros(())
        for _ in range(50):  # any mature recruits count among their own parents, as in the fit
            ssb = self.schedule.spawners(numbers, f)
            numbers = self._with_recruits(ssb)
            if not self.schedule.mature_weight[..., 0].any() or torch.allclose(ssb, before, rtol=1e-11):
                break
            before = ssb
        return numbers

    @cached_property
    def _known_numbers(self) -> Tensor:
        return self._with_recruits(self.values["parents"][..., 0] if self.curve else self.values["recruits"])

    @cached_property
    def _older(self) -> Tensor:
        older, extra = self.values["older"], self.conditions.survival
        return older if extra is None else older * torch.exp(extra)

    def _with_recruits(self, parents: Tensor) -> Tensor:
        recruits = self.expected_recruits(parents) * torch.exp(self.conditions.recruitment)
        return _joined(recruits[..., None, None] * self.schedule.shares, self._older)


def recruitment_rows(model: CatchAtAge, settings: Advising) -> slice:
    """By default, the years that have a deviation."""
    years, own = model.declared.years, model.stock.settings.recruitment.deviations.years
    return rows(settings.recruitment_years or own, years, len(years))


def _joined(first: Tensor, second: Tensor) -> Tensor:
    """Along the last axis, broadcasting the others. It is faster with the runs side by side in memory."""
    leading = max(first.shape[:-1], second.shape[:-1], key=len)
    return torch.cat([each.expand(*leading, -1).movedim(-1, 0) for each in (first, second)]).movedim(0, -1)
