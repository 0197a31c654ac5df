"""An age-structured stock beyond its last year: its equilibria, and its passage from one year to the next."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from estimation.advice.schedule import Form, Schedule, averaged, rows, with_whole_shares
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.population.axes import AGE, NO_FISH, YEAR, by_run, joined, part, whole_stock
from estimation.population.dynamics import grow_older, through_year
from estimation.population.equilibrium import equilibrium_recruits, log_survivorship, per_recruit
from estimation.population.recruitment import StockRecruitCurve
from estimation.population.state import State
from estimation.stock.schema.advice import Advising

_SHARES = {"at_start", "later", "movement"}


@dataclass(frozen=True)
class Conditions:
    """What chance brings in one year: the log deviations of recruitment and survival, and factors on the schedule."""

    recruitment: Tensor
    survival: Tensor | None = None
    factors: Tensors | None = None


@dataclass(frozen=True)
class YearStart:
    """The fish as a year starts. If some settle later, so many do, from year classes of these sizes."""

    recruits: Tensor
    log_numbers: Tensor
    year_classes: Tensor | None = None
    settling: Tensor | None = None


@dataclass(frozen=True)
class AgeProjection:
    """The stock at the start of a year. None of its `values` is negative, and each may have a first axis of runs.

    The values are the schedule's arrays, any stock-recruit curve's parameters, and these:

    - `recruits`, unfished or on average, and with a curve the `unfished` SSB;
    - the `older` fish, which leave out this year's recruits;
    - the `parents` of the recruits still to come, as the SSB of each year until the last;
    - the size of the `year_classes` of the older ages, if some of their fish have yet to settle.
    """

    values: Tensors
    form: Form
    curve: StockRecruitCurve | None
    with_discards: bool
    conditions: Conditions

    @classmethod
    def after(cls, model: CatchAtAge, evaluation: AgeEvaluation, settings: Advising, year: int | None = None) -> Self:
        """At the end of one of a fit's years, by default its last."""
        years = model.declared.years
        last = years.index(years[-1] if year is None else year)
        recruitment = model.abundance.recruitment
        schedule = averaged(model, evaluation, settings).schedule
        values = schedule.arrays
        log_survivors = part(evaluation.state.log_survivors, YEAR, last)
        values["older"] = torch.exp(grow_older(log_survivors, plus_group=schedule.form.plus_group))
        if evaluation.sources.year_classes is not None:
            values["year_classes"] = part(evaluation.sources.year_classes, YEAR, last)[..., :-1]
        if recruitment.curve is None:
            values["recruits"] = evaluation.derived["recruitment"][recruitment_rows(model, settings)].mean()
        else:
            values["recruits"] = evaluation.parameters[str(recruitment.mean)]
            values |= recruitment.curve_values(evaluation)
            values["unfished"] = values["recruits"] * recruitment.unfished_per_recruit(evaluation.life)[-1]
            parent_years = torch.arange(last + 1 - recruitment.lag, last + 1).clamp(min=0)
            values["parents"] = evaluation.derived["ssb"][parent_years]
        with_discards = settings.discards_as_yield is True
        return cls(values, schedule.form, recruitment.curve, with_discards, Conditions(torch.zeros(())))

    @cached_property
    def schedule(self) -> Schedule:
        """Under this year's conditions."""
        factors = self.conditions.factors or {}
        values = self.values | {name: self.values[name] * factor for name, factor in factors.items()}
        if _SHARES & factors.keys():
            values = with_whole_shares(values)
        return Schedule.among(values, self.form)

    def under(self, conditions: Conditions) -> Self:
        return replace(self, conditions=conditions)

    def drawn(self, values: Tensors) -> Self:
        """With values drawn for each run, brought back to what is possible."""
        values = with_whole_shares(values)
        for name, usual in self.curve.parameters.items() if self.curve else ():
            if name in values:
                values[name] = values[name].clamp(usual.lower, usual.upper)
        return replace(self, values=values)

    # In equilibrium

    def per_recruit(self, f: Tensor) -> State:
        return per_recruit(self.schedule.life, self.schedule.mortality(f))

    def spawners_per_recruit(self, f: Tensor) -> Tensor:
        return whole_stock(self.per_recruit(f).ssb)

    def yield_per_recruit(self, f: Tensor, with_discards: bool) -> Tensor:
        return self.schedule.catch(self.per_recruit(f), f, with_discards)

    def steady_recruits(self, f: Tensor) -> Tensor:
        recruits = self.values["recruits"]
        if self.curve is None:
            return recruits.expand(f.shape)
        spr = self.spawners_per_recruit(f) * recruits / self.values["unfished"]
        return recruits * equilibrium_recruits(self.curve, spr, self._curve_values)

    def steady_biomass(self, f: Tensor) -> Tensor:
        return self.steady_recruits(f) * self.spawners_per_recruit(f)

    def steady_catch(self, f: Tensor) -> Tensor:
        return self.steady_recruits(f) * self.yield_per_recruit(f, self.with_discards)

    def steady(self, f: Tensor) -> Self:
        """The stock that this F would leave in the long run."""
        recruits = by_run(self.steady_recruits(f))
        log_per_recruit = log_survivorship(self.schedule.life, self.schedule.mortality(f).z)
        values = self.values | {"older": recruits * torch.exp(log_per_recruit[..., 1:])}
        if "year_classes" in values:
            values["year_classes"] = recruits.expand_as(values["year_classes"])
        if "parents" in values:
            values["parents"] = self.steady_biomass(f).expand_as(values["parents"])
        return replace(self, values=values)

    # In the coming year

    def expected_recruits(self, ssb: Tensor) -> Tensor:
        recruits = self.values["recruits"]
        if self.curve is None:
            return recruits.expand(ssb.shape)
        return recruits * self.curve.recruits(ssb / self.values["unfished"], **self._curve_values)

    def state(self, f: Tensor) -> State:
        return self._state(f, self._start(f))

    def biomass(self, f: Tensor) -> Tensor:
        return whole_stock(self.state(f).ssb)

    def catch(self, f: Tensor) -> Tensor:
        return self.schedule.catch(self.state(f), f, self.with_discards)

    def fished(self, f: Tensor) -> tuple[Tensors, Self]:
        """This year's outcome, and the stock at the start of the next."""
        start = self._start(f)
        state = self._state(f, start)
        ssb = whole_stock(state.ssb)
        catch = self.schedule.catch(state, f, self.with_discards)
        outcome = {"ssb": ssb, "catch": catch, "recruitment": start.recruits}

        values = self.values | {"older": torch.exp(grow_older(state.log_survivors, plus_group=self.form.plus_group))}
        if start.year_classes is not None:
            values["year_classes"] = start.year_classes[..., :-1]
        if self._is_lagged:
            earlier = self.values["parents"][..., 1:]
            values["parents"] = torch.cat([earlier.expand(*ssb.shape, -1), ssb[..., None]], -1)
        return outcome, replace(self, values=values)

    @property
    def _curve_values(self) -> Tensors:
        assert self.curve is not None
        return {name: self.values[name] for name in self.curve.parameters if name in self.values}

    @property
    def _is_lagged(self) -> bool:
        return self.curve is not None and self.values["parents"].shape[-1] > 0

    def _state(self, f: Tensor, start: YearStart) -> State:
        return through_year(self.schedule.life, start.log_numbers, self.schedule.mortality(f), start.settling)

    def _start(self, f: Tensor) -> YearStart:
        """F matters only where this year's spawners give this year's recruits."""
        if self.curve is None or self._is_lagged:
            return self._known_start
        start = self._with_recruits(torch.zeros(()))
        recruits_spawn = self.schedule.mature_weight[..., 0].any()
        before = torch.zeros(())
        for _ in range(50):  # any mature recruits count among their own parents, as in the fit
            ssb = whole_stock(self._state(f, start).ssb)
            start = self._from_parents(ssb)
            if not recruits_spawn or torch.allclose(ssb, before, rtol=1e-13, atol=0):
                break
            before = ssb
        return start

    @cached_property
    def _known_start(self) -> YearStart:
        if self.curve is None:
            return self._from_parents(self.values["recruits"])
        return self._from_parents(self.values["parents"][..., 0])

    @cached_property
    def _log_older(self) -> Tensor:
        log_older = torch.log(self.values["older"] + NO_FISH)
        if self.conditions.survival is None:
            return log_older
        return log_older + self.conditions.survival

    def _from_parents(self, ssb: Tensor) -> YearStart:
        return self._with_recruits(self.expected_recruits(ssb) * torch.exp(self.conditions.recruitment))

    def _with_recruits(self, recruits: Tensor) -> YearStart:
        settlement = self.schedule.life.settlement
        log_first_age = settlement.log_first_age(torch.log(by_run(recruits) + NO_FISH))
        log_numbers = joined([log_first_age, self._log_older], AGE)
        if settlement.later is None:
            return YearStart(recruits, log_numbers)
        year_classes = joined([by_run(recruits), self.values["year_classes"]], AGE)
        return YearStart(recruits, log_numbers, year_classes, settlement.settling(year_classes))


def recruitment_rows(model: CatchAtAge, settings: Advising) -> slice:
    """By default, the years that have a deviation."""
    years = model.declared.years
    with_deviations = model.stock.settings.recruitment.deviations.years
    return rows(settings.recruitment_years or with_deviations, years, len(years))
