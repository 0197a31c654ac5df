"""The biology and the pattern of fishing that advice assumes, as averages over a fit's recent years."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor

from estimation.engine import Tensors
from estimation.observations.observe import WhileFishing, observe
from estimation.observations.sample import Selection
from estimation.population.axes import AGE, AREA, FLEET, SEASON, SEX, by_run, total
from estimation.population.catch import BARANOV, CatchEquation
from estimation.population.dynamics import through_year
from estimation.population.life_history import LifeHistory, SettlementShares, Spawning
from estimation.population.mortality import Mortality
from estimation.population.sex_change import over_destinations
from estimation.population.state import State


class LifeCycle(NamedTuple):
    """What a schedule holds that is not a number, and so is the same in every run."""

    plus_group: bool = True
    spawning_season: int = 0
    catch_equation: CatchEquation = BARANOV


class OneFish(NamedTuple):
    """What a year makes of one fish of each area, sex and age."""

    ssb: Tensor
    catch: Tensor
    log_survival: Tensor


@dataclass(frozen=True)
class Schedule:
    """One year on the population's axes, with a first axis for runs if they differ. So has an F, or it is a number.

    Attributes:
        at_start, later: The shares in which recruits settle, as in `SettlementShares`.
        m_before, f_before, mature_weight: As in `Spawning`.
        f_dead: Fishing mortality per unit of F.
        landed, discarded: The same for what is landed and what dies after release, times the weight of those fish.
    """

    cycle: LifeCycle
    at_start: Tensor
    m: Tensor
    m_before: Tensor
    f_before: Tensor
    mature_weight: Tensor
    f_dead: Tensor
    landed: Tensor
    discarded: Tensor
    later: Tensor | None = None
    movement: Tensor | None = None
    steady_movement: Tensor | None = None

    @property
    def arrays(self) -> Tensors:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, Tensor)}

    def with_arrays(self, arrays: Tensors) -> Self:
        """With those of these that it has. Shares that were drawn or changed apart are scaled back to their sum."""
        changes: dict[str, Any] = {name: arrays[name] for name in self.arrays if name in arrays}
        for name in changes.keys() & {"movement", "steady_movement"}:
            changes[name] = changes[name] / over_destinations(changes[name])
        if "at_start" in changes or "later" in changes:
            at_start = changes.get("at_start", self.at_start)
            later = changes.get("later", self.later)
            whole = _settling(at_start, later) / _settling(self.at_start, self.later)
            if later is not None:
                changes["later"] = later / whole
            changes["at_start"] = at_start / whole
        return replace(self, **changes)

    @cached_property
    def life(self) -> LifeHistory:
        return LifeHistory(
            m=self.m,
            settlement=SettlementShares(self.at_start, self.later),
            spawning=Spawning(self.cycle.spawning_season, self.m_before, self.f_before, self.mature_weight),
            movement=self.movement,
            steady_movement=self.steady_movement,
            plus_group=self.cycle.plus_group,
            catch_equation=self.cycle.catch_equation,
        )

    def mortality(self, f: Tensor) -> Mortality:
        """The fleets fish as one."""
        return Mortality.of(self.m, (by_run(f) * self.f_dead).unsqueeze(FLEET))

    def catch(self, state: State, f: Tensor, with_discards: bool) -> Tensor:
        """In weight, for each area, sex, season and age."""
        weight = self.landed + self.discarded if with_discards else self.landed
        selection = Selection(by_age=by_run(f), by_length=None, size=None, weight=weight)
        return observe(state, selection, WhileFishing()).at_age("biomass")

    def one_fish(self, f: float, with_discards: bool) -> OneFish:
        """For fish that neither move nor settle late. It is kept, since a projection often holds F for many years."""
        if (f, with_discards) not in self._followed:
            rate = torch.tensor(f, dtype=torch.float64)
            state = through_year(self.life, torch.zeros(1, 1, 1, 1, 1), self.mortality(rate), None)
            catch = total(self.catch(state, rate, with_discards), SEASON)
            self._followed.clear()
            self._followed[f, with_discards] = OneFish(state.ssb, catch, state.log_survivors)
        return self._followed[f, with_discards]

    @cached_property
    def _followed(self) -> dict[tuple[float, bool], OneFish]:
        return {}


def _settling(at_start: Tensor, later: Tensor | None) -> Tensor:
    """The sum of the recruits' shares. It is above 1 if some enter at the start of a season, before they settle."""
    whole = total(at_start, AREA, SEX)
    if later is None:
        return whole
    return whole + total(later, AREA, SEX, SEASON, AGE)
