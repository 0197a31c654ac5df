"""The biology and the pattern of fishing that advice assumes, as averages over a fit's recent years."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from estimation.models.catch_at_age.model import CatchAtAge, State
from estimation.observations.sample import Selection
from estimation.parameters.evaluation import Evaluation
from estimation.population.equilibrium import log_survivorship
from estimation.population.mortality import log_mean_numbers, spawners_at_age
from estimation.stock.advice import Advising

RECENT_YEARS = 3


@dataclass(frozen=True)
class Schedule:
    """Arrays are [any runs, sex, age]. An F is a number, or has one for each run.

    Attributes:
        shares: Of the recruits, for each sex.
        m_before, f_before: The natural mortality, and the share of F, that come before spawning.
        dying: Fishing mortality per unit of F.
        landed, discarded: The same for what is landed and what dies after release, times the weight of those fish.
    """

    shares: Tensor
    natural: Tensor
    m_before: Tensor
    f_before: Tensor
    mature_weight: Tensor
    dying: Tensor
    landed: Tensor
    discarded: Tensor

    def total(self, f: Tensor) -> Tensor:
        return self.natural + f[..., None, None] * self.dying

    def per_recruit(self, f: Tensor, plus_group: bool) -> Tensor:
        """Numbers in equilibrium."""
        return self.shares * torch.exp(log_survivorship(self.total(f), plus_group=plus_group))

    def spawning(self, f: Tensor) -> Tensor:
        """What one fish of each age adds to SSB."""
        before = self.m_before + self.f_before * self.dying * f[..., None, None]
        return spawners_at_age(torch.zeros(()), self.mature_weight, before)

    def spawners(self, numbers: Tensor, f: Tensor) -> Tensor:
        return _summed(numbers, self.spawning(f))

    def catch(self, numbers: Tensor, f: Tensor, with_discards: bool) -> Tensor:
        """In weight, over all ages."""
        taken = self.landed + self.discarded if with_discards else self.landed
        return f * _summed(numbers, torch.exp(log_mean_numbers(torch.zeros(()), self.total(f))) * taken)


def _summed(numbers: Tensor, per_fish: Tensor) -> Tensor:
    """Over sexes and ages. Where the runs share `per_fish`, a matrix product is several times faster."""
    if per_fish.ndim == 2 and numbers.shape[-2:] == per_fish.shape:
        return numbers.flatten(-2) @ per_fish.flatten()
    return (numbers * per_fish).sum((-2, -1))


class Averaged(NamedTuple):
    """`fleets` has each one's part of the schedule's `landed` and `discarded`."""

    schedule: Schedule
    fleets: dict[str, tuple[Tensor, Tensor]]


def rows(span: tuple[int, int] | None, years: range, recent: int = RECENT_YEARS) -> slice:
    return slice(-recent, None) if span is None else slice(span[0] - years[0], span[1] + 1 - years[0])


def averaged(model: CatchAtAge, evaluation: Evaluation, settings: Advising) -> Averaged:
    state: State = evaluation.memory["state"]
    years, biology = model.declared.years, model.biology
    shape = (model.stock.data.n_sexes, len(years), len(model.declared.ages))

    def mean(values: Tensor, span: tuple[int, int] | None = settings.weight_years) -> Tensor:
        return values.expand(shape)[:, rows(span, years)].mean(1)

    def taken(selection: Selection, pattern: Tensor) -> tuple[Tensor, Tensor]:
        weight = selection.mass / selection.rate.clamp(min=1e-200) if selection.weight is None else selection.weight
        rate = mean(selection.rate * pattern, settings.selectivity_years)
        return rate, rate * mean(weight)

    shares, dying, fleets = _fleet_shares(state, settings, years), torch.zeros(()), {}
    for name, removal in state.removals.items():
        pattern = shares[name] * removal.sampled / removal.sampled.amax(1, keepdim=True).clamp(min=1e-200)
        kept, landed = taken(removal.landed, pattern)
        dead, discarded = taken(removal.discarded or removal.landed, pattern * removal.mortality)
        dying, fleets[name] = dying + kept + dead, (landed, discarded)

    size = unit(model, evaluation, settings, dying)
    fleets = {name: (landed / size, discarded / size) for name, (landed, discarded) in fleets.items()}
    none, one = torch.zeros(shape), torch.ones(shape)
    schedule = Schedule(
        one[:, 0, :1] if biology.shares is None else biology.shares[:, 0],
        mean(state.natural),
        mean(biology.before_spawning(state.natural)),
        mean(biology.before_spawning(none, one)),
        mean(biology.mature_weight(evaluation)),
        dying / size,
        *(torch.stack(each).sum(0) for each in zip(*fleets.values(), strict=True)),
    )
    return Averaged(schedule, fleets)


def _fleet_shares(state: State, settings: Advising, years: range) -> dict[str, Tensor]:
    """Each fleet's geometric mean F in the years that it fished, times the share of years that it did."""
    shares = {name: torch.tensor(share) for name, share in (settings.fleet_shares or {}).items()}
    for name, removal in {} if shares else state.removals.items():
        f = removal.f.amax(1)[rows(settings.f_years, years)]
        shares[name] = torch.log(f[f > 0]).mean().exp() * (f > 0).double().mean() if f.any() else torch.zeros(())
    if not any(shares.values()):  # a closed fishery would reopen as it has fished on the whole
        shares = {name: removal.f.amax(1).mean() for name, removal in state.removals.items()}
    total = torch.stack(list(shares.values())).sum()
    return {name: share / total for name, share in shares.items()}


def unit(model: CatchAtAge, evaluation: Evaluation, settings: Advising, dying: Tensor) -> Tensor:
    """The F of a pattern [..., sex, age] by the chosen measure. A weighted mean F is weighted as in the last year."""
    if settings.f != "fbar":
        return dying.amax((-2, -1)) if settings.f == "f_apical" else torch.ones(())
    numbers = torch.exp(evaluation.memory["state"].population.log_numbers)[..., -1:, :]
    patterns = dying.reshape(-1, *dying.shape[-2:]).transpose(0, 1)
    fishing = patterns[0] if numbers.ndim == 2 else patterns
    return model.mean_f(fishing, numbers, model.biology.weight(evaluation)[..., -1:, :]).view(dying.shape[:-2])
