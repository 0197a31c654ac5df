"""The quantities that are reported: the whole stock by year and by age, and each of its parts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.engine import Tensors
from estimation.models.catch_at_age.fish.settlement import raised, waits
from estimation.models.catch_at_age.fish.sizes import Sizes
from estimation.models.catch_at_age.fleets.fleet import FleetPart, Removal
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import (
    AGE,
    AREA,
    SEASON,
    SEX,
    YEAR,
    by_year,
    part,
    total,
    total_by_sex,
    weighted_mean,
    without_traces,
)
from estimation.population.life_history import SettlementShares
from estimation.population.sex_change import between_areas
from estimation.population.state import State

#: The yearly quantities of series.csv.
SERIES = (
    "ssb",
    "recruitment",
    "fbar",
    "biomass",
    "exploitable_biomass",
    "catch",
    "exploitation",
    "f_apical",
    "f_full",
    "surplus_production",
)
#: Those that a stock with several areas also has for each, as NAME_by_area.
AREA_SERIES = ("ssb", "recruitment", "fbar", "biomass")


def apical(f: Tensor) -> Tensor:
    """The highest F of any sex and age."""
    return f.amax((SEX, AGE), keepdim=True)


class Derived:
    def __init__(self, declare: Declarations, fleets: Sequence[FleetPart], sizes: Sizes) -> None:
        self._fleets = fleets
        self._sizes = sizes
        self._weighting = declare.settings.fbar_weighting
        ages = declare.ages
        self.fbar_ages = declare.settings.fbar_ages or (ages[len(ages) // 2], ages[-1])
        self._fbar_places = slice(ages.index(self.fbar_ages[0]), ages.index(self.fbar_ages[1]) + 1)
        self._reported = [by_year(declare.tensor(np.nan_to_num(fleet.reported))) for fleet in fleets]
        self._is_unreported = [by_year(declare.tensor(1.0 * np.isnan(fleet.reported))) for fleet in fleets]
        self._n_sexes = declare.aligned.n_sexes
        self._has_movement = bool(declare.settings.movement)
        self._has_areas = declare.aligned.n_areas > 1
        self._has_parts = self._has_areas or len(declare.aligned.calendar) > 1 or declare.aligned.n_sexes > 1
        is_solved = any(fleet.setting.f.solved for fleet in fleets)
        self._lists_fleets = self._has_parts or is_solved
        self._has_empty_ages = declare.may_have_empty_ages
        self._movement_varies = any(route.varies for route in declare.settings.movement)
        self._wait = waits(declare)
        self._declare_labels(declare)

    def yearly_f(self, f: Tensor, numbers: Tensor, *axes: int) -> Tensor:
        """The year's F at age. In each season, the areas or sexes on these axes count by their numbers."""
        return total(weighted_mean(self._on_fish(f, numbers), numbers, *axes), SEASON)

    def fbar(self, f: Tensor, numbers: Tensor, weight: Tensor, axes: Sequence[int] = (AREA, SEX)) -> Tensor:
        """The mean F over the chosen ages, given the numbers in each season and the weight as the year starts."""
        at_age = self.yearly_f(f, numbers, *axes)[..., self._fbar_places]
        if self._weighting == "none":
            return at_age.mean(AGE, keepdim=True)
        amount = part(numbers, SEASON, 0)
        if self._weighting == "biomass":
            amount = amount * weight
        amount = total(amount, *axes)[..., self._fbar_places]
        return total(at_age * amount, AGE) / total(amount, AGE)

    def __call__(
        self,
        evaluation: Evaluation,
        state: State,
        removals: Mapping[str, Removal],
        recruits: Tensor,
        settlement: SettlementShares,
    ) -> Tensors:
        f_dead = state.mortality.f_dead
        weight = self._sizes.weight(evaluation)
        at_start = part(self._present(state), SEASON, 0)
        biomass = total(at_start * weight, AREA, SEX, AGE)
        landings = [fleet.landings(state, removals[fleet.name]) for fleet in self._fleets]
        yearly_landings = [total(each, SEASON) for each in landings]
        catch = _summed(yearly_landings)
        exploitable = self._exploitable_biomass(state, removals, weight).flatten()
        removed = self._removed(yearly_landings).flatten()
        fully_selected = [apical(removal.f) for removal in removals.values()]
        series = {
            "ssb": total(state.ssb, AREA, SEX, AGE),
            "recruitment": recruits,
            "fbar": self.fbar(f_dead, state.numbers, weight),
            "biomass": biomass,
            "exploitable_biomass": exploitable,
            "catch": catch,
            "exploitation": catch / biomass,
            "f_apical": apical(self.yearly_f(f_dead, state.numbers, AREA)),
            "f_full": _summed([total(each, SEASON) for each in fully_selected]),
            "surplus_production": exploitable[1:] - exploitable[:-1] + removed[:-1],
        }
        derived = {name: values.flatten() for name, values in series.items()}
        derived["numbers"] = total(at_start, AREA, SEX).flatten(end_dim=SEASON)
        derived["fishing_mortality"] = self.yearly_f(f_dead, state.numbers, AREA, SEX).flatten(end_dim=SEASON)
        if (size := self._sizes.at(evaluation, (0.0,))) is not None:
            numbers = total(part(state.numbers, SEASON, 0), AREA)
            derived["length"] = self._of_each_sex(size.mean, numbers).reshape(self._length_shape)
        if self._has_areas:
            derived |= self._by_area(state, weight, recruits, settlement)
        if self._has_parts:
            derived["numbers_by_part"] = total_by_sex(self._present(state), self._n_sexes)
            derived["fishing_mortality_by_part"] = self._of_each_sex(
                self._on_fish(f_dead, state.numbers), state.numbers
            )
        if self._lists_fleets:
            derived["catch_by_fleet"] = _by_fleet_and_season(landings)
            derived["f_full_by_fleet"] = _by_fleet_and_season(fully_selected)
        if self._has_movement and state.life.movement is not None:
            derived["movement"] = self._movement(between_areas(state.life.movement), state)
        return derived

    def _of_each_sex(self, values: Tensor, numbers: Tensor) -> Tensor:
        """In the shape of the numbers, as a mean over any groups within a sex."""
        if numbers.shape[SEX] == self._n_sexes:
            return values.expand_as(numbers)
        return total_by_sex(values * numbers, self._n_sexes) / total_by_sex(numbers, self._n_sexes)

    def _movement(self, shares: Tensor, state: State) -> Tensor:
        """Both sexes move alike. There is an axis for years only if the shares vary over them."""
        shares = shares.expand(-1, -1, -1, -1, state.numbers.shape[SEASON], state.numbers.shape[AGE])
        if self._movement_varies:
            return shares.squeeze(SEX).expand(-1, -1, state.numbers.shape[YEAR], -1, -1)
        return shares.squeeze((SEX, YEAR))

    def _on_fish(self, f: Tensor, numbers: Tensor) -> Tensor:
        """F is 0 where there are no fish for it to kill, as before they settle."""
        if not self._has_empty_ages:
            return f
        return f * (without_traces(numbers, numbers.amax()) > 0)

    def _present(self, state: State) -> Tensor:
        """The numbers as each season starts, with an exact 0 where there are no fish, or they have yet to settle."""
        if not self._has_empty_ages:
            return state.numbers
        numbers = without_traces(state.numbers, state.numbers.amax())
        if self._wait is None:
            return numbers
        return numbers * (self._wait == 0)

    def _exploitable_biomass(self, state: State, removals: Mapping[str, Removal], weight: Tensor) -> Tensor:
        """Each fish counts by its F over the highest. Without fishing, selectivity says what could be caught."""
        selected = _summed([fleet.placed(removals[fleet.name].fate.dead) for fleet in self._fleets])
        pattern = total(state.mortality.f_dead + 1e-12 * selected, SEASON)
        biomass = part(state.numbers, SEASON, 0) * weight
        return total(biomass * pattern, AREA, SEX, AGE) / pattern.amax((AREA, SEX, AGE), keepdim=True)

    def _removed(self, landings: Sequence[Tensor]) -> Tensor:
        """The reported catch, or the predicted where none is reported."""
        of_fleets = zip(self._reported, self._is_unreported, landings, strict=True)
        return _summed([reported + is_unreported * predicted for reported, is_unreported, predicted in of_fleets])

    def _by_area(self, state: State, weight: Tensor, recruits: Tensor, settlement: SettlementShares) -> Tensors:
        if self._wait is not None:
            settlement = raised(settlement, -state.m * self._wait)
        shares = total(settlement.at_start, SEX)
        if settlement.later is not None:
            shares = shares + total(settlement.later, SEX, SEASON, AGE)
        series = {
            "ssb": total(state.ssb, SEX, AGE),
            "recruitment": by_year(recruits) * shares,
            "fbar": self.fbar(state.mortality.f_dead, state.numbers, weight, axes=(SEX,)),
            "biomass": total(part(self._present(state), SEASON, 0) * weight, SEX, AGE),
        }
        return {f"{name}_by_area": series[name].flatten(SEX) for name in AREA_SERIES}

    def _declare_labels(self, declare: Declarations) -> None:
        aligned = declare.aligned
        years = declare.years
        labels: dict[str, Any] = {name: {"year": years} for name in SERIES}
        labels["surplus_production"] = {"year": years[:-1]}
        labels |= {name: {"year": years, "age": declare.ages} for name in ("numbers", "fishing_mortality")}
        areas = aligned.areas or ("all",)
        sexes = ("female", "male") if aligned.n_sexes > 1 else ("both",)
        seasons = aligned.calendar.labels
        if self._has_areas:
            labels |= {f"{name}_by_area": {"area": areas, "year": years} for name in AREA_SERIES}
        if self._has_parts:
            of_parts = {"area": areas, "sex": sexes, "year": years, "season": seasons, "age": declare.ages}
            labels |= {"numbers_by_part": of_parts, "fishing_mortality_by_part": of_parts}
        if self._lists_fleets:
            of_fleets = {"fleet": [fleet.name for fleet in self._fleets], "year": years, "season": seasons}
            labels |= {"catch_by_fleet": of_fleets, "f_full_by_fleet": of_fleets}
        if declare.settings.movement:
            of_years = {"year": years} if self._movement_varies else {}
            routes = {"origin": areas, "destination": areas}
            labels["movement"] = routes | of_years | {"season": seasons, "age": declare.ages}
        self._length_shape = [len(each) for each in declare.labels.get("length", {}).values()]
        declare.labels |= labels


def _summed(values: Sequence[Tensor]) -> Tensor:
    return sum(values[1:], start=values[0])


def _by_fleet_and_season(of_fleets: Sequence[Tensor]) -> Tensor:
    """[fleet, year, season]."""
    return torch.stack([each.flatten(end_dim=YEAR).squeeze(AGE) for each in of_fleets])
