"""Average a fit's biology and its pattern of fishing over the years that advice assumes."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.schedule import LifeCycle, Schedule
from estimation.engine import Tensors
from estimation.models.catch_at_age.derived import apical
from estimation.models.catch_at_age.fleets.before_spawning import share_before_spawning
from estimation.models.catch_at_age.fleets.fleet import Removal
from estimation.models.catch_at_age.fleets.seasons import FishingSeasons
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.observations.sample import Selection
from estimation.population.axes import AREA, SEASON, YEAR, by_year, part, parts, total

_TINY = 1e-200


class FleetYield(NamedTuple):
    """A fleet's part of the schedule's `landed` and `discarded`."""

    landed: Tensor
    discarded: Tensor


class Averaged(NamedTuple):
    schedule: Schedule
    fleets: dict[str, FleetYield]


def averaged(model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions) -> Averaged:
    life = evaluation.life
    n_areas, n_sexes, _, n_seasons, n_ages = model.biology.shape
    shape = (n_areas, n_sexes, 1, n_seasons, n_ages)

    def mean(values: Tensor, years: range = assumptions.biology_years) -> Tensor:
        if values.shape[YEAR] == 1:
            return values
        return values[..., assumptions.rows(years), :, :].mean(YEAR, keepdim=True)

    def rate_and_mass(selection: Selection, pattern: Tensor, years: range) -> tuple[Tensor, Tensor]:
        weight = selection.weight
        if weight is None:
            weight = selection.mass / selection.rate.clamp(min=_TINY)
        rate = mean(selection.rate * pattern, years)
        return rate, rate * mean(weight)

    shares = _fleet_shares(evaluation, assumptions)
    f_of_fleets = []
    fleets = {}
    for fleet in model.fleets:
        removal = evaluation.removals[fleet.name]
        fate = removal.fate
        years = assumptions.selectivity_years[fleet.name]
        pattern = shares[fleet.name] * _pattern(removal, fleet.seasons, assumptions.rows(years))
        f_landed, landed = rate_and_mass(fate.landed, pattern, years)
        f_discarded, discarded = rate_and_mass(fate.dying or fate.landed.times(0.0), pattern, years)
        f_of_fleets.append(fleet.placed(f_landed + f_discarded))
        fleets[fleet.name] = FleetYield(fleet.placed(landed), fleet.placed(discarded))

    f_dead = sum(f_of_fleets, start=life.m.new_zeros(shape))
    own_shares = [None if fleet.f_before is None else mean(fleet.f_before) for fleet in model.fleets]
    f_before = share_before_spawning(mean(model.biology.f_before), f_of_fleets, own_shares)
    size = unit(model, evaluation, assumptions, f_dead)
    fleets = {name: FleetYield(each.landed / size, each.discarded / size) for name, each in fleets.items()}
    spawning = life.spawning
    m_at_spawning = part(life.m, SEASON, spawning.season)
    schedule = Schedule(
        cycle=LifeCycle(life.plus_group, spawning.season, life.catch_equation),
        at_start=mean(life.settlement.at_start),
        m=mean(life.m),
        m_before=mean(spawning.m_before * m_at_spawning) / mean(m_at_spawning).clamp(min=_TINY),
        f_before=f_before,
        mature_weight=mean(spawning.mature_weight).expand(n_areas, n_sexes, 1, 1, n_ages),
        f_dead=f_dead / size,
        landed=sum((each.landed for each in fleets.values()), start=torch.zeros_like(f_dead)),
        discarded=sum((each.discarded for each in fleets.values()), start=torch.zeros_like(f_dead)),
        later=None if life.settlement.later is None else mean(life.settlement.later),
        movement=None if life.movement is None else mean(life.movement),
        steady_movement=None if life.steady_movement is None else mean(life.steady_movement),
    )
    return Averaged(schedule, fleets)


def _yearly(f: Tensor) -> Tensor:
    """A fleet's F at full selection, over all seasons."""
    return total(apical(f), SEASON)


def _pattern(removal: Removal, seasons: FishingSeasons, averaged_years: slice) -> Tensor:
    """Each year's F over the seasons and ages, per unit of the year's.

    A closed year says nothing of the seasons. It takes their shares in the open years among those averaged, or in all.
    """
    pattern = removal.sampled / _yearly(removal.sampled).clamp(min=_TINY)
    is_closed = seasons.closed.all(axis=1)
    if not seasons.is_by_season or not is_closed.any():
        return pattern
    every_year = np.arange(len(is_closed))
    open_years = every_year[averaged_years][~is_closed[averaged_years]]
    if not open_years.size:
        open_years = every_year[~is_closed]
    of_seasons = apical(pattern)
    usual = parts(of_seasons, YEAR, open_years.tolist()).mean(YEAR, keepdim=True)
    return torch.where(by_year(torch.from_numpy(is_closed)), pattern / of_seasons.clamp(min=1e-100) * usual, pattern)


def _fleet_shares(evaluation: AgeEvaluation, assumptions: Assumptions) -> Tensors:
    """Each fleet's geometric mean F in the years that it fished, times the share of years that it did."""
    by_year = {name: _yearly(removal.f).flatten() for name, removal in evaluation.removals.items()}
    if assumptions.fleet_shares:
        shares = {name: torch.tensor(share) for name, share in assumptions.fleet_shares.items()}
    else:
        shares = {name: _usual_f(f[assumptions.rows(assumptions.f_years)]) for name, f in by_year.items()}
    if not any(shares.values()):  # a closed fishery would reopen as it has fished on the whole
        shares = {name: f.mean() for name, f in by_year.items()}
    whole = torch.stack(list(shares.values())).sum()
    return {name: share / whole for name, share in shares.items()}


def _usual_f(f: Tensor) -> Tensor:
    is_open = f > 0
    if not is_open.any():
        return torch.zeros(())
    return torch.log(f[is_open]).mean().exp() * is_open.double().mean()


def unit(model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, f_dead: Tensor) -> Tensor:
    """The F of a pattern by the chosen measure. Wherever that weights by numbers, they are the last year's."""
    numbers = evaluation.state.numbers[..., -1:, :, :]
    if assumptions.measure_of_f == "fbar":
        weight = model.biology.sizes.weight(evaluation)[..., -1:, :, :]
        return model.derived.fbar(f_dead, numbers, weight)
    if assumptions.measure_of_f == "f_apical":
        return apical(model.derived.yearly_f(f_dead, numbers, AREA))
    return torch.ones(())
