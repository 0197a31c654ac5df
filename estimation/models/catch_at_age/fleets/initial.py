"""The fishing in the equilibrium before the first year, and the catch that it gives."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from estimation.distributions import Lognormal
from estimation.engine import Tensors
from estimation.models.catch_at_age.fleets.estimated_f import starting_f
from estimation.models.catch_at_age.fleets.fleet import Fate, FleetPart
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AREA, YEAR, by_fleet, by_season, part
from estimation.population.catch import Fished
from estimation.population.equilibrium import per_recruit
from estimation.population.life_history import LifeHistory
from estimation.population.mortality import Mortality


class InitialFishing:
    """That of the fleets with an initial F, if any has one; otherwise the first year's.

    A solved F in the first year needs the first year's numbers, and they would need that F. The circle may close at
    two values, or at none, so it is left to the optimiser: the equilibrium has a parameter that is held to that F.
    """

    def __init__(self, declare: Declarations, fleets: Sequence[FleetPart], *, is_needed: bool) -> None:
        self._fleets = fleets
        self._own = {}
        for fleet in fleets:
            if fleet.setting.initial_f is not None:
                key = ("fleets", fleet.name, "initial_f")
                self._own[fleet.name] = declare.value(key, fleet.setting.initial_f, Default(0.1, upper=10.0))
        self._repeats_first_year = is_needed and not self._own
        self._is_integrated = declare.settings.has_random_effects
        #: For each fleet whose F is solved, the parameter that stands for it in the equilibrium.
        self.tied: dict[str, str] = {}
        for fleet in fleets:
            if self._repeats_first_year and fleet.estimated_f is None and not fleet.seasons.closed[0].all():
                self.tied[fleet.name] = self._declare_tied(declare, fleet)

    def fished(
        self, evaluation: Evaluation, life: LifeHistory, fates: Mapping[str, Fate], estimated: Tensors
    ) -> Fished:
        """`life` is the first year's. `estimated` has the F of every year, for the fleets whose F is not solved."""
        at_age = []
        for fleet in self._fleets:
            f = self._f(evaluation, fleet, estimated)
            if f is not None:
                at_age.append(fleet.placed(f * part(fates[fleet.name].dead, YEAR, 0)))
        if not at_age:
            return Fished(Mortality.unfished(life.m))
        return life.catch_equation.fished(life.m, by_fleet(at_age))

    def hold_to_first_year(self, evaluation: Evaluation) -> None:
        for fleet in self._fleets:
            if fleet.name in self.tied:
                solved = evaluation.derived[f"{fleet.name}.log_f"][0]
                gap = (evaluation.parameters[self.tied[fleet.name]] - solved).reshape(-1)
                is_open = torch.from_numpy(np.flatnonzero(~fleet.seasons.closed[0]))
                evaluation.hold(f"{fleet.name}.initial_f", gap[is_open], integrated=self._is_integrated)

    def observe(
        self, evaluation: Evaluation, life: LifeHistory, fates: Mapping[str, Fate], fished: Fished, log_level: Tensor
    ) -> None:
        """Fit the equilibrium's catches. `life` is the first year's, and `log_level` the recruitment of the time."""
        observed_fleets = [fleet for fleet in self._fleets if fleet.setting.initial_catch is not None]
        if not observed_fleets:
            return
        exposed = torch.exp(log_level + per_recruit(life, fished.mortality).log_exposed) * fished.f_per_rate
        for fleet in observed_fleets:
            setting = fleet.setting.initial_catch
            assert setting is not None
            per_fish = part(fates[fleet.name].landed.per_fish(setting.unit), YEAR, 0)
            catch = (part(exposed, AREA, fleet.area) * self._own_f(evaluation, fleet) * per_fish).sum()
            observed = torch.tensor(setting.value, dtype=torch.float64)
            at_best = partial(Lognormal(observed, setting.sd).log_prob, observed)
            log_prob = Lognormal(catch, setting.sd).log_prob(observed)
            evaluation.add(f"{fleet.name}.initial_catch", log_prob, setting.likelihood_weight, at_best)

    def _f(self, evaluation: Evaluation, fleet: FleetPart, estimated: Tensors) -> Tensor | None:
        if fleet.name in self._own:
            return self._own_f(evaluation, fleet)
        if fleet.name in self.tied:
            f = torch.exp(evaluation.parameters[self.tied[fleet.name]]).reshape(-1)
            spread = fleet.seasons.spread * ~fleet.seasons.closed[0, :, None]
            return (f @ torch.from_numpy(spread)).view(1, 1, 1, -1, 1)
        if self._repeats_first_year and fleet.name in estimated:
            return part(estimated[fleet.name], YEAR, 0)
        return None

    def _own_f(self, evaluation: Evaluation, fleet: FleetPart) -> Tensor:
        return evaluation.parameters[self._own[fleet.name]] * by_season(fleet.seasons.evenly.tolist())

    def _declare_tied(self, declare: Declarations, fleet: FleetPart) -> str:
        seasons = fleet.seasons
        labels = {"season": declare.aligned.calendar.labels} if seasons.is_by_season else {}
        shape = [len(each) for each in labels.values()]
        name = declare.states(
            f"{fleet.name}.initial_log_f",
            np.log(starting_f(fleet.setting.f.start, seasons)).reshape(shape),
            labels,
            fixed=seasons.closed[0].reshape(shape),
            random=self._is_integrated,
            constrained=True,
        )
        declare.guessed.add(name)
        declare.is_tight = True
        return name
