"""The fishing in the equilibrium before the first year, and the catch that it gives."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from estimation.distributions import Lognormal
from estimation.engine import Tensors
from estimation.models.catch_at_age.fleets.fleet import Fate, FleetPart
from estimation.models.catch_at_age.fleets.tied_f import TiedF
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AREA, YEAR, by_fleet, by_season, part
from estimation.population.catch import Fished
from estimation.population.equilibrium import per_recruit
from estimation.population.life_history import LifeHistory
from estimation.population.mortality import Mortality


class InitialFishing:
    """That of the fleets with an initial F, if any has one; otherwise the first year's."""

    def __init__(self, declare: Declarations, fleets: Sequence[FleetPart], *, is_needed: bool) -> None:
        self._fleets = fleets
        self._own = {}
        for fleet in fleets:
            if fleet.setting.initial_f is not None:
                key = ("fleets", fleet.name, "initial_f")
                self._own[fleet.name] = declare.value(key, fleet.setting.initial_f, Default(0.1, upper=10.0))
        self._repeats_first_year = is_needed and not self._own
        #: For each fleet whose F is solved, the parameter that stands for it in the equilibrium.
        self.tied: dict[str, TiedF] = {}
        for fleet in fleets:
            if self._repeats_first_year and fleet.estimated_f is None and not fleet.seasons.closed[0].all():
                of_first_year = np.zeros(fleet.seasons.closed.shape)
                of_first_year[0] = ~fleet.seasons.closed[0]
                self.tied[fleet.name] = TiedF(declare, fleet, "initial", of_first_year)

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
            f = torch.exp(self.tied[fleet.name].log_f(evaluation))
            spread = fleet.seasons.spread * ~fleet.seasons.closed[0, :, None]
            return (f @ torch.from_numpy(spread)).view(1, 1, 1, -1, 1)
        if self._repeats_first_year and fleet.name in estimated:
            return part(estimated[fleet.name], YEAR, 0)
        return None

    def _own_f(self, evaluation: Evaluation, fleet: FleetPart) -> Tensor:
        return evaluation.parameters[self._own[fleet.name]] * by_season(fleet.seasons.evenly.tolist())
