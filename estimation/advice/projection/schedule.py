"""The biology and the pattern of fishing that advice assumes, as averages over a fit's recent years."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor

from estimation.advice.projection.fleets import (
    OF_FLEETS,
    Counted,
    Fishing,
    FleetF,
    Fleets,
    over_fish,
    over_fleets,
    ratio,
)
from estimation.engine import Tensors
from estimation.models.catch_at_age.fleets.before_spawning import with_share_before_spawning
from estimation.observations.observe import WhileFishing, observe
from estimation.observations.sample import Selection
from estimation.population.axes import AGE, AREA, FLEET, SEASON, SEX, by_run, part, total
from estimation.population.catch import BARANOV, CatchEquation, Fished
from estimation.population.dynamics import through_year
from estimation.population.life_history import LifeHistory, SettlementShares, Spawning
from estimation.population.mortality import Mortality
from estimation.population.sex_change import over_destinations
from estimation.population.state import State


class LifeCycle(NamedTuple):
    """What a schedule holds that is not a number, and so is the same in every run.

    If it `scales_harvest`, the schedule's rates are Pope's harvest rates, and not Fs.
    """

    plus_group: bool = True
    spawning_season: int = 0
    catch_equation: CatchEquation = BARANOV
    scales_harvest: bool = False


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
            They leave out any fleet whose catch is not yield.
        weight: As the year starts, where a biomass other than SSB is wanted.
        fleets: Their own parts in those three. They take on any error or change in the three, age by age.
        bycatch: [fleet, season], the Fs at full selection that stay fixed. They are no part of the three.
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
    weight: Tensor | None = None
    fleets: Fleets | None = None
    bycatch: Tensor | None = None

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

    @property
    def changeable(self) -> Tensors:
        """The arrays on which a year's conditions may act. The fleets' own are among them."""
        arrays = {name: values for name, values in self.arrays.items() if name != "bycatch"}
        return arrays if self.fleets is None else arrays | self.fleets.arrays

    def times(self, factors: Tensors) -> Self:
        """With factors on some of the arrays that are `changeable`."""
        arrays = self.changeable
        changed = {name: arrays[name] * factor for name, factor in factors.items() if name in arrays}
        schedule = self.with_arrays(changed)
        if not any(name.startswith(OF_FLEETS) for name in changed):
            return schedule
        return replace(schedule, fleets=self.each_fleet.with_arrays(changed))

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

    @property
    def each_fleet(self) -> Fleets:
        assert self.fleets is not None
        return self.fleets

    def full(self, f: Fishing) -> Tensor:
        """[..., fleet, season], each fleet's F at full selection."""
        if isinstance(f, FleetF):
            return f.full
        scaled = f[..., None, None] * self.each_fleet.usual
        return scaled if self.bycatch is None else scaled + self.bycatch

    def life_under(self, f: Fishing) -> LifeHistory:
        """Fleets may differ in how much of their F comes before spawning."""
        if self._as_one(f) is not None or self.each_fleet.f_before is None:
            return self.life
        full = self.full(f)
        f_dead = self.each_fleet.rates["f_dead"]
        before = ratio(over_fleets(full, f_dead * self.each_fleet.f_before), over_fleets(full, f_dead))
        return with_share_before_spawning(self.life, part(before, SEASON, self.cycle.spawning_season))

    def mortality(self, f: Fishing) -> Mortality:
        """Of all the fleets together."""
        return self._fished(f).mortality

    def catch(self, state: State, f: Fishing, with_discards: bool) -> Tensor:
        """In weight, for each area, sex, season and age."""
        if (one := self._as_one(f)) is not None:
            weight = self.landed + self.discarded if with_discards else self.landed
            return self._exposed(state, f, by_run(one)) * weight
        full = self.full(f) * self.each_fleet.in_yield
        mass = self._summed(full, "landed")
        if with_discards:
            mass = mass + self._summed(full, "discarded")
        return self._exposed(state, f) * mass

    def landings(self, state: State, f: Fishing) -> Tensor:
        """Likewise, without any discards that a known share splits off the catch."""
        fleets = self.each_fleet
        if not fleets.is_split:
            return self.catch(state, f, with_discards=False)
        full = self.full(f) * fleets.in_yield
        return self._exposed(state, f) * self._summed(full, "landed", fleets.landed_share("biomass"))

    def by_fleet(self, state: State, f: Fishing, counted: Counted) -> Tensor:
        """[..., fleet, season], each fleet's catch, whether or not it is yield."""
        return self.full(f) * self.catch_per_f(state, f, counted)

    def catch_per_f(self, state: State, f: Fishing, counted: Counted) -> Tensor:
        """The same per unit of the fleet's F at full selection, even if it has none."""
        exposed = self._exposed(state, f)
        kind, unit = counted
        reported = "landed" if unit == "biomass" else "f_landed"
        if kind == "reported":
            return self._taken(exposed, reported)
        if kind == "landings":
            return self._taken(exposed, reported, self.each_fleet.landed_share(unit))
        if unit == "numbers":
            dead = self._taken(exposed, "f_dead")
        else:
            dead = self._taken(exposed, "landed") + self._taken(exposed, "discarded")
        if kind == "dead":
            return dead
        return (dead - self._taken(exposed, reported, self.each_fleet.landed_share(unit))).clamp(min=0)

    def one_fish(self, f: float, with_discards: bool) -> OneFish:
        """For fish that neither move nor settle late. It is kept, since a projection often holds F for many years."""
        if (f, with_discards) not in self._followed:
            rate = torch.tensor(f, dtype=torch.float64)
            state = through_year(self.life_under(rate), torch.zeros(1, 1, 1, 1, 1), self.mortality(rate), None)
            catch = total(self.catch(state, rate, with_discards), SEASON)
            self._followed.clear()
            self._followed[f, with_discards] = OneFish(state.ssb, catch, state.log_survivors)
        return self._followed[f, with_discards]

    @cached_property
    def _followed(self) -> dict[tuple[float, bool], OneFish]:
        return {}

    def _as_one(self, f: Fishing) -> Tensor | None:
        """The one F, if no fleet departs from the usual pattern."""
        return f if isinstance(f, Tensor) and self.bycatch is None else None

    def _fished(self, f: Fishing) -> Fished:
        one = self._as_one(f)
        rate = self._summed(self.full(f), "f_dead") if one is None else by_run(one) * self.f_dead
        equation = self.cycle.catch_equation if self.cycle.scales_harvest else BARANOV
        return equation.fished(self.m, rate.unsqueeze(FLEET))

    def _exposed(self, state: State, f: Fishing, level: Tensor | None = None) -> Tensor:
        """The numbers that are caught at this level of a rate, which is by default 1."""
        by_age = state.m.new_ones(()) if level is None else level
        if self.cycle.scales_harvest:
            by_age = by_age * self._fished(f).f_per_rate
        selection = Selection(by_age=by_age, by_length=None, size=None, weight=None)
        return observe(state, selection, WhileFishing()).offered

    def _summed(self, full: Tensor, name: str, share: Tensor | None = None) -> Tensor:
        """One of the fleets' rates at these Fs, or a share of it, on the population's axes."""
        fleets = self.each_fleet
        rates = fleets.rates[name] if share is None else fleets.rates[name] * share
        scaled = self._changes[name] * over_fleets(full * fleets.is_scaled, rates)
        if self.bycatch is None:
            return scaled
        return scaled + over_fleets(full * (1 - fleets.is_scaled), rates)

    def _taken(self, exposed: Tensor, name: str, share: Tensor | None = None) -> Tensor:
        """[..., fleet, season], by one of the fleets' rates, or by a share of it."""
        fleets = self.each_fleet
        rates = fleets.rates[name] if share is None else fleets.rates[name] * share
        scaled = over_fish(exposed * self._changes[name], rates)
        if self.bycatch is None:
            return scaled
        return torch.where(fleets.is_scaled > 0, scaled, over_fish(exposed, rates))

    @cached_property
    def _changes(self) -> Tensors:
        """The factors that bring the fleets' rates, in the usual pattern, to the sums that the schedule holds."""
        fleets = self.each_fleet
        in_numbers = ratio(self.f_dead, over_fleets(fleets.usual, fleets.rates["f_dead"]), otherwise=1.0)
        changes = {"f_dead": in_numbers, "f_landed": in_numbers}
        for name in ("landed", "discarded"):
            of_fleets = over_fleets(fleets.usual * fleets.in_yield, fleets.rates[name])
            changes[name] = ratio(getattr(self, name), of_fleets, otherwise=in_numbers)
        return changes


def _settling(at_start: Tensor, later: Tensor | None) -> Tensor:
    """The sum of the recruits' shares. It is above 1 if some enter at the start of a season, before they settle."""
    whole = total(at_start, AREA, SEX)
    if later is None:
        return whole
    return whole + total(later, AREA, SEX, SEASON, AGE)
