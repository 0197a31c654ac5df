"""Recruitment: its states, what is expected of it, and the density of the difference."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.engine import Tensors
from estimation.models.catch_at_age.biology import Biology
from estimation.models.catch_at_age.declarations import Declarations, Default
from estimation.models.catch_at_age.ledger import Ledger
from estimation.models.catch_at_age.variation import Density, Steps
from estimation.population.equilibrium import spawners_per_recruit
from estimation.population.recruitment import CURVES
from estimation.settings import SettingError


class Recruitment:
    """Series here run over year classes: any that are older than recruits in the first year, then the stock's years.

    Estimating log recruitment, not its deviation, keeps the stock-recruit curve out of the recursion.
    """

    name = "recruitment.log_numbers"

    def __init__(self, declare: Declarations, biology: Biology) -> None:
        stock, years, key = declare.settings, declare.years, ("recruitment", "deviations")
        self._setting, self._initial, self._plus_group, self._biology = (
            stock.recruitment,
            stock.initial,
            stock.plus_group,
            biology,
        )
        process, self._lag = self._setting.deviations, declare.ages[0]
        has_early = self._initial.state != "free" and self._initial.deviations
        self._early = len(declare.ages) - 1 - stock.plus_group if has_early else 0
        self._given_first = self._initial.free_recruits
        own_years = range(years[0] - self._early + self._given_first, years.stop)
        self._steps = Steps(key, process, own_years, False, [0])
        self._estimated = len(self._steps.years) - self._setting.sum_to_zero
        declare.states(
            self.name,
            0.0,
            {"year": self._steps.years[: self._estimated]},
            random=process.is_integrated,
            phase=process.phase,
        )
        declare.guessed.add(self.name)
        # A walk sets out from the first year's recruits, even where those belong to the initial numbers.
        self._walks_from_first = self._given_first and process.process == "random_walk"
        self._skip = int(self._given_first and not self._walks_from_first)
        if self._walks_from_first and process.has_steps:
            raise SettingError(key, "a walk in steps cannot start from initial.free_recruits. Remove one.")
        self.density = Density(
            declare, key, process, Steps(key, process, years, False, [0]) if self._walks_from_first else self._steps
        )
        self.mean = (
            declare.value(("recruitment", "mean"), self._setting.mean, Default(1.0, spread=0.1))
            if self._setting.has_mean
            else None
        )
        self._curve = CURVES.get(self._setting.curve)
        self.follows_curve = self._curve is not None
        if self.follows_curve:
            highest = 1.0 if self._setting.curve == "beverton_holt" else 20.0
            self._steepness = declare.value(
                ("recruitment", "steepness"),
                self._setting.steepness,
                Default(0.7, lower=0.2001, upper=highest, spread=0.2),
            )
            if not 0.2 < float(declare.parameters[self._steepness].start) <= highest:  # type: ignore[arg-type]
                raise SettingError(("recruitment", "steepness"), f"give a value above 0.2 and at most {highest:g}.")

    def log_recruits(self, ledger: Ledger) -> Tensor:
        """Where the deviations sum to zero, the last value is a placeholder until `balancing` gives it."""
        own = self._steps.expand(pad(ledger.parameters[self.name], (0, int(self._setting.sum_to_zero))))[:, 0]
        return torch.cat([ledger.parameters["initial.log_numbers"][:1], own]) if self._given_first else own

    def log_initial_level(self, ledger: Ledger, natural: Tensor, fishing: Tensor) -> Tensor:
        """The usual recruitment before the first year, as [1]."""
        if self.mean is None:
            return ledger.parameters[self.name][:1]
        level = ledger.parameters[self.mean]
        if self._curve is not None and self._initial.state == "fished":
            spr = self._per_recruit(ledger, natural, fishing, 0) / self._per_recruit(
                ledger, natural, torch.zeros_like(fishing), -1
            )
            level = level * self._curve.equilibrium(spr, ledger.parameters[self._steepness]).clamp(min=1e-3)
        return torch.log(level).reshape(1)

    def log_expected(self, ledger: Ledger, spawners: Tensor, natural: Tensor, fishing: Tensor) -> Tensor:
        count = self._early + len(spawners)
        if self.mean is None:
            return spawners.new_zeros(count)
        if self._curve is None:
            return torch.log(ledger.parameters[self.mean]).expand(count)
        mean, ssb = ledger.parameters[self.mean], spawners.sum(1)
        # The first year's SSB stands in for earlier years'. The first recruits are not counted among their own parents.
        parents = ssb[(torch.arange(1, len(ssb)) - self._lag).clamp(min=0)]
        depletion = torch.cat([spawners[0, 1:].sum(0, keepdim=True), parents]) / (
            mean * self._per_recruit(ledger, natural, torch.zeros_like(fishing), -1)
        )
        expected = torch.log(mean * self._curve.recruits(depletion, ledger.parameters[self._steepness]))
        return (
            torch.cat([self.log_initial_level(ledger, natural, fishing).expand(self._early), expected])
            if self._early
            else expected
        )

    def balancing(self, log_recruits: Tensor, log_expected: Tensor) -> Tensor | None:
        """The last log recruitment that makes the deviations sum to zero. No other year depends on it."""
        if not self._setting.sum_to_zero:
            return None
        return log_expected[self._skip :].sum() - log_recruits[self._skip : -1].sum()

    def add(self, ledger: Ledger, log_recruits: Tensor, log_expected: Tensor) -> None:
        deviations = (log_recruits - log_expected)[self._skip :]
        if self._setting.deviations.has_steps:
            deviations = deviations[[year - self._steps.years[0] for year in self._steps.years]]

        def nudge(change: Tensor) -> Tensors:
            change = change - change.mean() if self._setting.sum_to_zero else change
            return {self.name: change[int(self._walks_from_first) :][: self._estimated, 0]}

        self.density.add(ledger, deviations[:, None], nudge)
        if self._setting.penalise_expected:
            ledger.add("recruitment.expected", -log_expected[self._skip :], self._setting.deviations.likelihood_weight)

    def _per_recruit(self, ledger: Ledger, natural: Tensor, fishing: Tensor, row: int) -> Tensor:
        """Spawners per recruit with one year's biology. The curve is scaled by the last year's, unfished."""
        before = self._biology.before_spawning(natural, fishing)[row]
        return spawners_per_recruit(
            (natural + fishing)[row], self._biology.mature_weight(ledger)[row], before, plus_group=self._plus_group
        )
