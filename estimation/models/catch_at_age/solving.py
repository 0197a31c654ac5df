"""The F of the fleets for which it is solved from the catch, year by year."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.engine import Tensors
from estimation.models.catch_at_age.abundance import Sources
from estimation.models.catch_at_age.fishing import starting_f
from estimation.models.catch_at_age.fleets import Fate, FleetPart
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AGE, YEAR, by_fleet, each_part, joined
from estimation.population.dynamics import grow_older, through_seasons
from estimation.population.life_history import LifeHistory
from estimation.population.solved_f import Catches, solve_f


class SolvedFleets:
    """Each fleet's log F is the derived quantity `NAME.log_f`. Given among the parameters, it is taken as it stands.

    That is how a simulation keeps F as it was, and lets the catch follow.
    """

    def __init__(self, declare: Declarations, fleets: Sequence[FleetPart]) -> None:
        self.fleets = fleets
        self.names = [f"{fleet.name}.log_f" for fleet in fleets]
        # The Laplace approximation has a second derivative in it, so its gradient needs a third.
        self._order = 3 if declare.settings.has_random_effects else 2
        self._n_years = len(declare.years)
        self.starts: Tensors = {}
        log_catch = []
        is_open = []
        log_upper = []
        spread = []
        for place, (name, fleet) in enumerate(zip(self.names, fleets, strict=True)):
            seasons = fleet.seasons
            labels: dict[str, Any] = {"year": declare.years}
            if seasons.is_by_season:
                labels["season"] = declare.aligned.calendar.labels
            declare.labels[name] = labels
            start = starting_f(fleet.setting.f.start, seasons) * np.ones(seasons.catch.shape)
            self.starts[name] = torch.from_numpy(np.log(start)).reshape([len(each) for each in labels.values()])

            catch = declare.aligned.arrays["fleets", fleet.name, "catch"].values.reshape(start.shape)
            log_catch.append(np.log(np.where(catch > 0, catch, start)))
            is_open.append(1.0 * (catch > 0))
            log_upper.append(np.full(len(seasons.spread), np.log(fleet.setting.f.upper)))
            spread.append(np.einsum("cs,f->cfs", seasons.spread, np.eye(len(fleets))[place]))
        self._log_catch = declare.tensor(np.hstack(log_catch))
        self._is_open = declare.tensor(np.hstack(is_open))
        self._log_upper = declare.tensor(np.concatenate(log_upper))
        self._spread = declare.tensor(np.concatenate(spread))
        self._own_spreads = [declare.tensor(fleet.seasons.spread) for fleet in fleets]

    def __call__(
        self, evaluation: Evaluation, life: LifeHistory, fates: Mapping[str, Fate], other_z: Tensor, sources: Sources
    ) -> Tensors:
        """Each fleet's F in every year and season, even those that are closed."""
        log_f = [evaluation.parameters.get(name) for name in self.names]
        if any(each is None for each in log_f):
            catches = self._catches(evaluation, life, fates, other_z, sources)
            solved = self._solve(catches, life, sources).split([len(each) for each in self._own_spreads], dim=1)
        else:
            solved = tuple(evaluation.parameters[name] for name in self.names)
        rates = {}
        for name, fleet, own, spread in zip(self.names, self.fleets, solved, self._own_spreads, strict=True):
            evaluation.derived[name] = own.reshape(self.starts[name].shape)
            by_season = torch.exp(own).reshape(self._n_years, -1) @ spread
            rates[fleet.name] = by_season[None, None, :, :, None]
        return rates

    def _catches(
        self, evaluation: Evaluation, life: LifeHistory, fates: Mapping[str, Fate], other_z: Tensor, sources: Sources
    ) -> Catches:
        """Of all the years. Unless the numbers are parameters, only the first year's are known."""
        dead = [fleet.placed(fates[fleet.name].dead) for fleet in self.fleets]
        counted = [fleet.placed(fleet.counted(evaluation, fates[fleet.name])) for fleet in self.fleets]
        return Catches(
            log_catch=self._log_catch,
            is_open=self._is_open,
            log_upper=self._log_upper,
            spread=self._spread,
            dead=by_fleet(dead),
            counted=by_fleet(counted),
            other_z=other_z,
            log_start=sources.log_first_year if sources.log_states is None else sources.log_states,
            movement=life.movement,
            settling=sources.settling,
        )

    def _solve(self, catches: Catches, life: LifeHistory, sources: Sources) -> Tensor:
        """The log F [year, catch] that is applied."""
        equation = life.catch_equation
        if sources.log_states is not None:
            return catches.limited(solve_f(catches, equation, self._order))

        log_first_age = each_part(sources.log_first_age, YEAR, self._n_years - 1)
        extra_survival = _each_year(sources.extra_survival, self._n_years - 1)
        log_start = sources.log_first_year
        log_needed = []
        for year, of_year in enumerate(self._year_by_year(catches)):
            of_year = of_year._replace(log_start=log_start)
            log_needed.append(solve_f(of_year, equation, self._order))
            if year == self._n_years - 1:
                break
            z = of_year.fished(log_needed[-1], equation).mortality.z
            log_survivors = through_seasons(log_start, z, of_year.movement, of_year.settling).log_survivors
            if (extra := extra_survival[year]) is not None:
                log_survivors = log_survivors + extra
            older = grow_older(log_survivors, plus_group=life.plus_group)
            log_start = joined([log_first_age[year], older], AGE)
        return catches.limited(torch.cat(log_needed))

    def _year_by_year(self, catches: Catches) -> list[Catches]:
        """Each array is split once, since the derivative of every separate slice would be a whole array."""
        split: dict[str, Any] = {"log_catch": catches.log_catch.split(1), "is_open": catches.is_open.split(1)}
        for name in ("dead", "counted", "other_z", "movement", "settling"):
            split[name] = _each_year(getattr(catches, name), self._n_years)
        years = range(self._n_years)
        return [catches._replace(**{name: parts[year] for name, parts in split.items()}) for year in years]


def _each_year(values: Tensor | None, n_years: int) -> Sequence[Tensor | None]:
    if values is None:
        return [None] * n_years
    return each_part(values, YEAR, n_years)
