"""The F of the fleets for which it is solved from the catch."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.engine import Tensors
from estimation.models.catch_at_age.fish.abundance import Sources
from estimation.models.catch_at_age.fleets.estimated_f import starting_f
from estimation.models.catch_at_age.fleets.fleet import Fate, FleetPart
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import by_fleet
from estimation.population.catch_gap import Catches
from estimation.population.life_history import LifeHistory
from estimation.population.solved_f import solve_f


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
        if any(name not in evaluation.parameters for name in self.names):
            catches = self._catches(evaluation, life, fates, other_z, sources)
            log_f = solve_f(catches, life.catch_equation, self._order)
            solved = log_f.split([len(each) for each in self._own_spreads], dim=1)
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
        cohorts = sources.cohorts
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
            movement=life.movement,
            plus_group=torch.tensor(life.plus_group),
            log_start=cohorts.log_first_year if sources.log_states is None else sources.log_states,
            log_first_age=cohorts.log_first_age if sources.log_states is None else None,
            settling=cohorts.settling,
            extra_survival=cohorts.extra_survival,
        )
