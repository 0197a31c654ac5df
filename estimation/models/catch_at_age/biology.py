"""Weight, maturity, natural mortality and the time of spawning."""

import torch
from torch import Tensor

from estimation.models.catch_at_age.declarations import Declarations, Default
from estimation.models.catch_at_age.ledger import Ledger
from estimation.models.catch_at_age.variation import Quantity
from estimation.models.stock.population import NaturalMortality
from estimation.population.mortality import spawners_at_age


class Biology:
    """All arrays are [year, age]."""

    def __init__(self, declare: Declarations) -> None:
        settings, key = declare.settings.biology, ("biology", "natural_mortality")
        self.weight = declare.uncertain("biology", "weight")
        self._spawning_weight = declare.uncertain("biology", "spawning_weight", default=self.weight)
        self._maturity = declare.known("biology", "maturity")
        self._f_share = declare.known("biology", "f_before_spawning", default=settings.spawning_time)
        self._m_share = declare.known("biology", "m_before_spawning", default=settings.spawning_time)
        self._estimated = None
        if isinstance(setting := settings.natural_mortality, NaturalMortality):
            self._pattern = declare.known(*key, "pattern", default=1.0)
            default = Default(0.2 if setting.pattern is None else 1.0, lower=1e-3, upper=20.0, spread=0.2)
            self._estimated = Quantity(declare, key, setting, default, declare.ages)
            declare.labels["natural_mortality_by_year"] = {"year": declare.years}
        else:
            self._pattern = declare.known(*key)

    def mature_weight(self, ledger: Ledger) -> Tensor:
        return self._maturity * self._spawning_weight(ledger)

    def spawners(self, ledger: Ledger, log_numbers: Tensor, before: Tensor) -> Tensor:
        return spawners_at_age(log_numbers, self.mature_weight(ledger), before)

    def natural_mortality(self, ledger: Ledger) -> Tensor:
        if self._estimated is None:
            return self._pattern
        natural = self._pattern * self._estimated(ledger)
        if self._estimated.varies:
            ledger.derived["natural_mortality_by_year"] = natural.mean(1)
        return natural

    def before_spawning(self, natural: Tensor, fishing: Tensor | float = 0.0) -> Tensor:
        """The mortality that fish suffer in a year before they spawn."""
        return self._m_share * natural + self._f_share * torch.as_tensor(fishing)
