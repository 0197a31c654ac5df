"""What a fit hands on to the years that follow it: its last deviations, and the recruits that are given for them."""

from dataclasses import dataclass, field, replace
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.advice.assumptions.recruitment import RecruitmentAssumption
from estimation.advice.projection.recruitment.expected import ExpectedRecruitment
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import NO_FISH, SEASON, YEAR, by_year_and_age, part, without_first, without_last
from estimation.population.dynamics import grow_older
from estimation.stock.schema.values.process import Process

RECRUITMENT = "recruitment.deviations"
SURVIVAL = "survival.deviations"
_CYCLE = "recruitment.cycle"


@dataclass(frozen=True)
class Fading:
    """A log deviation, of which the share `rho` is left after each step. A step lasts `every` years."""

    last: Tensor
    rho: Tensor
    every: int = 1

    def after(self, n_years: int) -> Tensor:
        n_steps = 1 + (n_years - 1) // self.every
        return self.last * self.rho**n_steps


@dataclass(frozen=True)
class Carried:
    """The course that recruitment and survival are expected to take. Chance comes on top of it.

    Attributes:
        deviations: The last of each process that has a memory, by its name.
        cycle: Any factors on recruitment in turn, from the `last_year` on.
        last_year: The fitted year that the deviations are of.
        year: The coming one.
    """

    assumed: RecruitmentAssumption | None = None
    deviations: dict[str, Fading] = field(default_factory=dict)
    cycle: Tensor | None = None
    last_year: int = 0
    year: int = 1

    @property
    def values(self) -> Tensors:
        """What is uncertain, as factors, so that its errors can be lognormal."""
        values = {name: torch.exp(each.last) for name, each in self.deviations.items()}
        return values if self.cycle is None else values | {_CYCLE: self.cycle}

    def drawn(self, values: Tensors) -> Self:
        deviations = {name: replace(each, last=torch.log(values[name])) for name, each in self.deviations.items()}
        return replace(self, deviations=deviations, cycle=values.get(_CYCLE))

    def a_year_on(self) -> Self:
        return self if self.assumed is None else replace(self, year=self.year + 1)

    def recruits(self, at_level: Tensor, chance: Tensor) -> Tensor:
        """Those of the coming year. `chance` is a log deviation."""
        recruits = at_level * torch.exp(chance)
        if self.assumed is None:
            return recruits
        if self.year in self.assumed.given:
            return torch.full_like(recruits, self.assumed.given[self.year])
        n_years = self.year - self.last_year
        if RECRUITMENT in self.deviations:
            recruits = recruits * torch.exp(self.deviations[RECRUITMENT].after(n_years))
        if self.cycle is not None:
            recruits = recruits * self.cycle[..., n_years % self.cycle.shape[-1]]
        if self.assumed.yearly_multipliers:
            recruits = recruits * self.assumed.yearly_multiplier(self.year)
        return recruits

    def older(self, log_older: Tensor) -> Tensor:
        """The log of the coming year's older fish, with what is left of their last process error."""
        if SURVIVAL not in self.deviations:
            return log_older
        return log_older + self.deviations[SURVIVAL].after(self.year - self.last_year)


def carried_from(
    model: CatchAtAge,
    evaluation: AgeEvaluation,
    assumed: RecruitmentAssumption,
    expected: ExpectedRecruitment,
    last_year: int,
) -> Carried:
    """Into the year after a fitted one."""
    row = model.declared.years.index(last_year)
    deviations = {}
    if assumed.process is not None and has_memory(assumed.process):
        last = _recruitment_deviation(model, evaluation, assumed, expected, row)
        deviations[RECRUITMENT] = Fading(last, recruitment_rho(model, evaluation, assumed))
    survival = model.stock.settings.survival
    if survival is not None and has_memory(survival.deviations) and goes_on(survival.deviations):
        process = survival.deviations
        last = by_year_and_age(survival_deviations(evaluation)[row])[..., 1:]
        deviations[SURVIVAL] = Fading(last, rho_of(evaluation, SURVIVAL, process), process.every)
    cycle = None if expected.cycle is None else expected.cycle.roll(-row)
    return Carried(assumed, deviations, cycle, last_year, last_year + 1)


def _recruitment_deviation(
    model: CatchAtAge,
    evaluation: AgeEvaluation,
    assumed: RecruitmentAssumption,
    expected: ExpectedRecruitment,
    row: int,
) -> Tensor:
    """Where it is a parameter, it leaves out the bias ramp and any era's own level, neither of which goes on."""
    deviation = expected.deviations[row]
    if assumed.level in ("fitted_curve", "unfished") and model.stock.settings.recruitment.estimates_deviations:
        deviation = evaluation.derived["recruitment_deviations"][row]
    given = assumed.given.get(model.declared.years[row])
    if given is None:
        return deviation
    return deviation + torch.log((given + NO_FISH) / evaluation.derived["recruitment"][row])


def survival_deviations(evaluation: AgeEvaluation) -> Tensor:
    """[year, age]: the process error of a stock that has it, on the way into each cell. The first of each has none."""
    extra_survival = evaluation.sources.cohorts.extra_survival
    if extra_survival is not None:
        deviations = extra_survival[..., :-1]
    else:
        state = evaluation.state
        left = grow_older(without_last(state.log_survivors, YEAR), plus_group=evaluation.life.plus_group)
        deviations = without_first(part(state.log_numbers, SEASON, 0), YEAR)[..., 1:] - left
    return pad(deviations.flatten(end_dim=SEASON), (1, 0, 1, 0))


def goes_on(process: Process) -> bool:
    """Whether the process takes further steps in a projection."""
    return not (process.blocks or process.constant or process.hold_last or process.fixed)


def has_memory(process: Process) -> bool:
    return process.process not in ("iid", "free")


def rho_of(evaluation: Evaluation, name: str, process: Process) -> Tensor:
    """The share of a deviation that is left a step later."""
    if process.process in ("ar1", "mean_reverting", "damped_walk"):
        return evaluation.parameters[f"{name}.rho"].reshape(())
    return torch.tensor(float(process.process == "random_walk"), dtype=torch.float64)


def recruitment_rho(model: CatchAtAge, evaluation: AgeEvaluation, assumed: RecruitmentAssumption) -> Tensor:
    if assumed.process is None:
        return torch.zeros((), dtype=torch.float64)
    survival = model.stock.settings.survival
    is_joint = survival is not None and survival.with_recruitment
    return rho_of(evaluation, SURVIVAL if is_joint else RECRUITMENT, assumed.process)
