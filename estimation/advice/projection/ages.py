"""An age-structured stock beyond its last year: its equilibria, and its passage from one year to the next."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.averages import averaged
from estimation.advice.projection.continued import YearFactors
from estimation.advice.projection.fitted_years import FittedYear, fitted_year
from estimation.advice.projection.fleets import Fishing
from estimation.advice.projection.recruitment.carried import Carried, carried_from
from estimation.advice.projection.recruitment.expected import expected_recruitment
from estimation.advice.projection.recruitment.replaced import with_replaced_classes
from estimation.advice.projection.schedule import Schedule
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.population.axes import AGE, NO_FISH, YEAR, by_run, older_after_younger, part, whole_stock
from estimation.population.dynamics import grow_older, through_year
from estimation.population.equilibrium import equilibrium_recruits, log_survivorship, per_recruit
from estimation.population.recruitment import Curve
from estimation.population.state import State

_AS_USUAL = (YearFactors({}, {}),)


@dataclass(frozen=True)
class Conditions:
    """What chance brings in one year: the log deviations of recruitment and survival, and factors on the schedule.

    `recruitment_factors` are those by which covariates change the values of the stock's `recruitment`.
    """

    recruitment: Tensor
    survival: Tensor | None = None
    factors: Tensors | None = None
    recruitment_factors: Tensors | None = None


@dataclass(frozen=True)
class YearStart:
    """The fish as a year starts. If some settle later, so many do, from year classes of these sizes."""

    recruits: Tensor
    log_numbers: Tensor
    year_classes: Tensor | None = None
    settling: Tensor | None = None


@dataclass(frozen=True)
class AgeProjection:
    """The stock at the start of a year. Each array may have a first axis of runs.

    Attributes:
        usual: The schedule, before a year's conditions change it.
        recruitment: The `recruits`, unfished or on average; and with a curve, its parameters and the `unfished` SSB.
        log_older: The fish that are older than this year's recruits.
        parents: With a curve, the SSB of each past year whose recruits are still to come.
        year_classes: If some recruits settle late, the size of the year class of each older age.
        fitted_years: Those that are still ahead. In them, the fit takes the place of chance.
        carried: The last deviations, and whatever else makes a year's recruits differ from their level.
        added_ssb: What is added to each year's SSB before the curve is taken. Equilibria leave it out.
        continued: How this year and each later one differ from the usual. The last holds from then on.
    """

    usual: Schedule
    curve: Curve | None
    recruitment: Tensors
    log_older: Tensor
    parents: Tensor | None
    year_classes: Tensor | None
    with_discards: bool
    conditions: Conditions
    fitted_years: tuple[FittedYear, ...] = ()
    carried: Carried = field(default_factory=Carried)
    added_ssb: float = 0.0
    continued: tuple[YearFactors, ...] = _AS_USUAL

    @classmethod
    def after(
        cls, model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, year: int | None = None
    ) -> Self:
        """At the end of one of a fit's years, by default the one before the projected ones."""
        timeline = assumptions.timeline
        last = timeline.fitted.index(timeline.projected[0] - 1 if year is None else year)
        fished_again = timeline.fished_again if year is None else ()
        assert assumptions.recruitment is not None
        expected = expected_recruitment(model, evaluation, assumptions)
        fish = with_replaced_classes(model, evaluation, assumptions, expected)
        parents = None
        if expected.curve is not None:
            parent_years = torch.arange(last + 1 - model.abundance.recruitment.lag, last + 1).clamp(min=0)
            parents = fish.derived["ssb"][parent_years]
        year_classes = None
        if fish.sources.year_classes is not None:
            year_classes = part(fish.sources.year_classes, YEAR, last)[..., :-1]
        log_survivors = part(fish.state.log_survivors, YEAR, last)
        last_known = timeline.fitted[last + len(fished_again)]
        carried = carried_from(model, evaluation, assumptions.recruitment, expected, last_known)
        return cls(
            usual=averaged(model, evaluation, assumptions),
            curve=expected.curve,
            recruitment=expected.values,
            log_older=grow_older(log_survivors, plus_group=evaluation.life.plus_group),
            parents=parents,
            year_classes=year_classes,
            with_discards=assumptions.counts_discards,
            added_ssb=model.stock.settings.recruitment.added_ssb,
            conditions=Conditions(torch.zeros(())),
            fitted_years=tuple(fitted_year(model, fish, assumptions, each) for each in fished_again),
            carried=replace(carried, year=timeline.fitted[last] + 1),
        )

    @property
    def values(self) -> Tensors:
        """Every array that is uncertain, by name. None is negative, so that its errors can be lognormal."""
        fish = {"older": torch.exp(self.log_older), "parents": self.parents, "year_classes": self.year_classes}
        fish |= self.carried.values
        for number, year in enumerate(self.fitted_years):
            fish |= {f"fitted.{number}.{name}": each for name, each in year._asdict().items()}
        return self.usual.arrays | self.recruitment | {name: each for name, each in fish.items() if each is not None}

    def drawn(self, values: Tensors) -> Self:
        """With other `values`, such as those drawn for each run, brought back to what is possible."""
        recruitment = {name: values[name] for name in self.recruitment}
        for name, possible in self.curve.parameters.items() if self.curve else ():
            if name in recruitment:
                recruitment[name] = recruitment[name].clamp(possible.lower, possible.upper)
        return replace(
            self,
            usual=self.usual.with_arrays(values),
            recruitment=recruitment,
            log_older=torch.log(values["older"] + NO_FISH),
            parents=values.get("parents"),
            year_classes=values.get("year_classes"),
            carried=self.carried.drawn(values),
            fitted_years=tuple(
                FittedYear(*(values[f"fitted.{number}.{name}"] for name in FittedYear._fields))
                for number in range(len(self.fitted_years))
            ),
        )

    @property
    def beyond_fit(self) -> Self:
        """With no fitted year ahead and nothing carried on from one, as its equilibria need."""
        return replace(self, fitted_years=(), carried=Carried(), continued=_AS_USUAL)

    def with_class_scaled(self, year: int, factor: Tensor) -> Self:
        """By a factor for each run, on the fish that recruited in one of the last fitted years."""
        years_ahead = year - self.carried.year
        if years_ahead >= 0:
            fitted_years = list(self.fitted_years)
            own = fitted_years[years_ahead]
            fitted_years[years_ahead] = own._replace(recruits=own.recruits * factor)
            return replace(self, fitted_years=tuple(fitted_years))
        years_since_recruiting = 1 + torch.arange(self.log_older.shape[AGE])
        by_age = torch.where(years_since_recruiting == -years_ahead, by_run(factor), 1.0)
        year_classes = None if self.year_classes is None else self.year_classes * by_age
        return replace(self, log_older=self.log_older + torch.log(by_age), year_classes=year_classes)

    @property
    def without_bycatch(self) -> Self:
        """That which an F of 0 leaves unfished."""
        if self.usual.bycatch is None:
            return self
        return replace(self, usual=replace(self.usual, bycatch=None))

    def under(self, conditions: Conditions) -> Self:
        return replace(self, conditions=conditions)

    @cached_property
    def schedule(self) -> Schedule:
        """Under this year's conditions."""
        if self.fitted_years:
            return self.usual.with_arrays(self.fitted_years[0].biology)
        factors = _multiplied(self.continued[0].schedule, self.conditions.factors)
        if not factors:
            return self.usual
        return self.usual.times(factors)

    @cached_property
    def _recruiting(self) -> Tensors:
        """The values of `recruitment`, under this year's conditions."""
        factors = _multiplied(self.continued[0].recruitment, self.conditions.recruitment_factors)
        return {name: value * factors[name] if name in factors else value for name, value in self.recruitment.items()}

    # In equilibrium

    def per_recruit(self, f: Tensor) -> State:
        return per_recruit(self.schedule.life_under(f), self.schedule.mortality(f))

    def spawners_per_recruit(self, f: Tensor) -> Tensor:
        return whole_stock(self.per_recruit(f).ssb)

    def yield_per_recruit(self, f: Tensor, with_discards: bool) -> Tensor:
        return whole_stock(self.schedule.catch(self.per_recruit(f), f, with_discards))

    def replacement(self, f: Tensor) -> Tensor:
        """The SSB that the curve's unfished recruits would give at this F, as a share of the curve's unfished SSB."""
        return self.spawners_per_recruit(f) * self.recruitment["recruits"] / self.recruitment["unfished"]

    def steady_recruits(self, f: Tensor) -> Tensor:
        recruits = self.recruitment["recruits"]
        if self.curve is None:
            return recruits.expand(f.shape)
        return recruits * equilibrium_recruits(self.curve, self.replacement(f), self._curve_values)

    def steady_biomass(self, f: Tensor) -> Tensor:
        return self.steady_recruits(f) * self.spawners_per_recruit(f)

    def steady_catch(self, f: Tensor) -> Tensor:
        return self.steady_recruits(f) * self.yield_per_recruit(f, self.with_discards)

    def steady(self, f: Tensor) -> Self:
        """The stock that this F would leave in the long run."""
        recruits = by_run(self.steady_recruits(f))
        log_per_recruit = log_survivorship(self.schedule.life, self.schedule.mortality(f).z)
        steady = replace(self.beyond_fit, log_older=torch.log(recruits + NO_FISH) + log_per_recruit[..., 1:])
        if self.year_classes is not None:
            steady = replace(steady, year_classes=recruits.expand_as(self.year_classes))
        if self.parents is not None:
            steady = replace(steady, parents=self.steady_biomass(f).expand_as(self.parents))
        return steady

    # In the coming year

    def expected_recruits(self, ssb: Tensor) -> Tensor:
        recruits = self._recruiting["recruits"]
        if self.curve is None:
            return recruits.expand(ssb.shape)
        return recruits * self.curve.recruits(ssb / self._recruiting["unfished"], **self._curve_values)

    def state(self, f: Fishing) -> State:
        return self._state(f, self._start(f))

    def biomass(self, f: Fishing) -> Tensor:
        return whole_stock(self.state(f).ssb)

    def catch(self, f: Fishing) -> Tensor:
        return whole_stock(self.schedule.catch(self.state(f), f, self.with_discards))

    def fished(self, f: Fishing) -> tuple[Tensors, Self]:
        """This year's outcome, and the stock at the start of the next."""
        start = self._start(f)
        ssb, catch, log_survivors = self._year(f, start)
        outcome = {"ssb": ssb, "catch": catch, "recruitment": start.recruits}

        log_older = grow_older(log_survivors, plus_group=self.usual.cycle.plus_group)
        year_classes = None if start.year_classes is None else start.year_classes[..., :-1]
        parents = self.parents
        if parents is not None and parents.shape[-1]:
            parents = torch.cat([parents[..., 1:].expand(*ssb.shape, -1), ssb[..., None]], -1)
        later = replace(self, log_older=log_older, parents=parents, year_classes=year_classes)
        later = replace(later, continued=self.continued[1:] or self.continued)
        return outcome, replace(later, fitted_years=self.fitted_years[1:], carried=self.carried.a_year_on())

    @property
    def _curve_values(self) -> Tensors:
        return {name: value for name, value in self._recruiting.items() if name not in ("recruits", "unfished")}

    def _year(self, f: Fishing, start: YearStart) -> tuple[Tensor, Tensor, Tensor]:
        """SSB, the catch and the log survivors. Under one F for all runs, one fish of each kind stands for all."""
        if not isinstance(f, Tensor) or f.shape or f.requires_grad or not self.schedule.life.has_plain_cohorts:
            state = self._state(f, start)
            catch = self.schedule.catch(state, f, self.with_discards)
            return whole_stock(state.ssb), whole_stock(catch), state.log_survivors
        one_fish = self.schedule.one_fish(float(f), self.with_discards)
        numbers = torch.exp(start.log_numbers)
        ssb = whole_stock(numbers * one_fish.ssb)
        catch = whole_stock(numbers * one_fish.catch)
        return ssb, catch, start.log_numbers + one_fish.log_survival

    def _state(self, f: Fishing, start: YearStart) -> State:
        return through_year(self.schedule.life_under(f), start.log_numbers, self.schedule.mortality(f), start.settling)

    def _start(self, f: Fishing) -> YearStart:
        """F matters only where this year's spawners give this year's recruits."""
        if self.fitted_years or self.parents is None or self.parents.shape[-1]:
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
        if self.fitted_years:
            return self._with_recruits(self.fitted_years[0].recruits)
        if self.parents is None:
            return self._with_recruits(self.carried.recruits(self._recruiting["recruits"], self.conditions.recruitment))
        return self._from_parents(self.parents[..., 0])

    @cached_property
    def _log_older(self) -> Tensor:
        if self.fitted_years:
            return self.log_older + torch.log(self.fitted_years[0].survival)
        log_older = self.carried.older(self.log_older)
        if self.conditions.survival is None:
            return log_older
        return log_older + self.conditions.survival

    def _from_parents(self, ssb: Tensor) -> YearStart:
        return self._with_recruits(
            self.carried.recruits(self.expected_recruits(ssb + self.added_ssb), self.conditions.recruitment)
        )

    def _with_recruits(self, recruits: Tensor) -> YearStart:
        settlement = self.schedule.life.settlement
        log_first_age = settlement.log_first_age(torch.log(by_run(recruits) + NO_FISH))
        log_numbers = older_after_younger([log_first_age, self._log_older])
        if self.year_classes is None:
            return YearStart(recruits, log_numbers)
        year_classes = older_after_younger([by_run(recruits), self.year_classes])
        return YearStart(recruits, log_numbers, year_classes, settlement.settling(year_classes))


def _multiplied(factors: Tensors, others: Tensors | None) -> Tensors:
    return factors | {name: factors[name] * each if name in factors else each for name, each in (others or {}).items()}
