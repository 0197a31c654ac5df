"""What a year makes of one fish, by the population's own equations, as a table over F and the kinds of year.

A year is linear in the numbers that begin it. So the table serves any stock: with seasons, areas, sexes or sex change.
Recruits that are yet to settle are one more group of fish, beside the areas and sexes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.advice.ices.eqsim.loop import N_NODES, Start, YearTable
from estimation.advice.projection.schedule import Schedule
from estimation.population.axes import AGE, AREA, NO_FISH, SEASON, SEX, total
from estimation.population.dynamics import through_year
from estimation.population.equilibrium import log_survivorship, spawners_per_recruit

#: A share below this is only the trace that stands for no fish.
_TRACE = 1e6 * NO_FISH


class Fates(NamedTuple):
    """Of one fish, as [F, age, its group]. `survivors` has a last axis for the group in which it ends the year."""

    ssb: np.ndarray
    survivors: np.ndarray
    landings: np.ndarray
    discards: np.ndarray


def tabulate(schedules: Sequence[Schedule], usual: Schedule, max_f: float) -> YearTable:
    """Each schedule is one kind of year. `usual` is their mean, so its fish go wherever theirs do."""
    unfished = _follow(usual, torch.zeros(1, dtype=torch.float64)).survivors[0]
    n_ages, n_groups, _ = unfished.shape
    if not usual.cycle.plus_group:
        unfished[-1] = 0
    age, origin, destination = np.nonzero(unfished > _TRACE)
    next_age = np.minimum(age + 1, n_ages - 1)

    f = max_f * torch.linspace(0, 1, N_NODES, dtype=torch.float64) ** 2
    rows = []
    for schedule in schedules:
        fates = _follow(schedule, f)
        columns = [fates.ssb, fates.survivors[:, age, origin, destination], fates.landings, fates.discards]
        rows.append(np.hstack([each.reshape(N_NODES, -1) for each in columns]))
    return YearTable(
        rows=np.ascontiguousarray(np.vstack(rows)),
        origins=(age * n_groups + origin).astype(np.uint32),
        destinations=(next_age * n_groups + destination).astype(np.uint32),
        entering=np.stack([_by_cell(schedule, schedule.at_start)[0] for schedule in schedules]),
        max_f=max_f,
    )


def steady_start(schedule: Schedule, f: float, recruits: float, lag: int) -> Start:
    """The stock that this F would leave, with so many recruits each year."""
    rate = torch.tensor(f, dtype=torch.float64)
    life = schedule.life_under(rate)
    mortality = schedule.mortality(rate)
    numbers = recruits * _by_cell(schedule, torch.exp(log_survivorship(life, mortality.z)))
    numbers[0] = 0
    ssb = recruits * float(spawners_per_recruit(life, mortality))
    return Start(numbers.ravel(), ssb, lag)


def _by_cell(schedule: Schedule, per_recruit: Tensor) -> np.ndarray:
    """[age, group]. The group that is yet to settle holds the whole year class, of which `later` has the shares."""
    n_areas, n_sexes = schedule.m.shape[AREA], schedule.m.shape[SEX]
    numbers = per_recruit.expand(n_areas, n_sexes, 1, 1, -1).flatten(AREA, SEASON).T.numpy()
    if schedule.later is None:
        return numbers.copy()
    return np.column_stack([numbers, np.ones(len(numbers))])


def _follow(schedule: Schedule, f: Tensor) -> Fates:
    n_areas, n_sexes, n_ages = (schedule.m.shape[axis] for axis in (AREA, SEX, AGE))
    one_fish = torch.eye(n_areas * n_sexes, dtype=torch.float64).view(-1, n_areas, n_sexes, 1, 1, 1)
    groups: list[tuple[Tensor, Tensor | None]] = [(numbers, None) for numbers in one_fish]
    if schedule.later is not None:
        groups.append((torch.zeros_like(one_fish[0]), schedule.later))

    def by_age(values: Tensor) -> np.ndarray:
        return total(values, AREA, SEX, SEASON).reshape(len(f), n_ages).numpy()

    shape = (len(f), n_ages, len(groups))
    fates = Fates(np.empty(shape), np.zeros((*shape, len(groups))), np.empty(shape), np.empty(shape))
    mortality = schedule.mortality(f)
    for group, (numbers, settling) in enumerate(groups):
        log_numbers = torch.log(numbers + NO_FISH).expand(len(f), -1, -1, -1, -1, n_ages)
        state = through_year(schedule.life_under(f), log_numbers, mortality, settling)
        fates.ssb[..., group] = by_age(state.ssb)
        fates.landings[..., group] = by_age(schedule.landings(state, f))
        fates.discards[..., group] = by_age(schedule.catch(state, f, with_discards=True)) - fates.landings[..., group]
        survivors = torch.exp(state.log_survivors).flatten(AREA, SEASON)
        fates.survivors[:, :, group, : len(one_fish)] = survivors.mT.numpy()
    if schedule.later is not None:
        fates.survivors[:, :-1, -1, -1] = 1
    return fates
