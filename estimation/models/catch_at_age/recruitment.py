"""Recruitment: its states, what is expected of it, and the density of the difference."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.engine import Tensors
from estimation.models.catch_at_age.biology import Biology
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Density, Steps
from estimation.population.equilibrium import spawners_per_recruit
from estimation.population.growth import both_sexes
from estimation.population.recruitment import CURVES
from estimation.settings import SettingError, each


class Recruitment:
    """Series here run over year classes: any that are older than recruits in the first year, then the stock's years.

    Estimating log recruitment, not its deviation, keeps the stock-recruit curve out of the recursion. A year without
    a deviation is then one whose deviation is held at zero.
    """

    name = "recruitment.log_numbers"

    def __init__(self, declare: Declarations, biology: Biology) -> None:
        stock, years, key = declare.settings, declare.years, ("recruitment", "deviations")
        setting, initial, process = stock.recruitment, stock.initial, stock.recruitment.deviations
        self._setting, self._initial, self._plus_group, self._biology = setting, initial, stock.plus_group, biology
        self.lag = declare.ages[0] if setting.lag is None else setting.lag
        self._early = initial.n_early(len(declare.ages), stock.plus_group)
        self._given_first = initial.free_recruits
        # Year classes are labelled by the year in which they reach the first age.
        self._classes = range(years[0] - self._early, years.stop)
        own_years = self._classes[self._given_first :]
        self._steps = Steps(key, process, own_years, False, [0])
        declare.states(self.name, 0.0, {"year": self._steps.years}, random=process.is_integrated, phase=process.phase)
        declare.guessed.add(self.name)
        # A walk sets out from the first year's recruits, even where those belong to the initial numbers.
        self._walks_from_first = self._given_first and process.process == "random_walk"
        steps = Steps(key, process, years, False, [0]) if self._walks_from_first else self._steps
        wanted = each(process.years) if process.years else steps.years
        varying = [year for year in steps.years if year in wanted or year < years[0]]
        #: The year classes that have a deviation.
        self.varying_years = varying
        if len(varying) < 2:
            raise SettingError(key, "only one year class would have a deviation. Give two years or more.")
        self._varying, self._still = (self._places(each) for each in (varying, set(steps.years) - set(varying)))
        summed = each(setting.sum_to_zero) if isinstance(setting.sum_to_zero, tuple) else wanted
        self._summed = self._places([year for year in varying if year in summed])
        declare.is_tight |= bool(setting.sum_to_zero) or len(varying) < len(steps.years)
        declare.parameters[self.name] = replace(declare.parameters[self.name], constrained=len(self._still) > 0)
        self.density = Density(declare, process, Steps(key, None, varying, False, [0]))

        self.mean = (
            declare.value(("recruitment", "mean"), setting.mean, Default(1.0, spread=0.1)) if setting.has_mean else None
        )
        self._multiplier = initial.multiplier and declare.value(
            ("initial", "multiplier"), initial.multiplier, Default(1.0, spread=0.2)
        )
        self.curve = CURVES.get(setting.curve)
        if self.curve is not None:
            for name, value in setting.curve_values().items():
                usual = self.curve.parameters[name]
                default = Default(usual.start, lower=usual.lower, upper=usual.upper, spread=usual.spread)
                declare.value(("recruitment", name), value, default)
        self._ramp = None
        if (ramp := setting.bias_ramp) is not None:
            shares = np.interp(self._classes, np.add(ramp.years, [0, 1e-9, 1e-8, 1e-7]), [0, ramp.most, ramp.most, 0])
            self._ramp = declare.tensor(shares[self._varying])

    def curve_values(self, evaluation: Evaluation) -> Tensors:
        return {name: evaluation.parameters[f"recruitment.{name}"] for name in self._setting.curve_values()}

    def log_recruits(self, evaluation: Evaluation) -> Tensor:
        own = self._steps.expand(evaluation.parameters[self.name])[:, 0]
        return torch.cat([evaluation.parameters["initial.log_numbers"][:1], own]) if self._given_first else own

    def log_initial_level(self, evaluation: Evaluation, natural: Tensor, fishing: Tensor) -> Tensor:
        """The usual recruitment before the first year, as [1]. `fishing` is that of the time."""
        if self.mean is None:
            return evaluation.parameters[self.name][:1]
        level = evaluation.parameters[self.mean] * (evaluation.parameters[self._multiplier] if self._multiplier else 1)
        if self.curve is not None and self._initial.state == "fished" and self._initial.on_curve:
            spr = self.per_recruit(evaluation, natural, fishing)[0] / self.unfished_per_recruit(evaluation, natural)[0]
            level = level * self.curve.equilibrium(spr, **self.curve_values(evaluation)).clamp(min=1e-3)
        return torch.log(level).reshape(1)

    def log_expected(self, evaluation: Evaluation, spawners: Tensor, natural: Tensor, initial_level: Tensor) -> Tensor:
        spawners = both_sexes(spawners)
        if self.mean is None:
            return spawners.new_zeros(len(self._classes))
        expected = evaluation.parameters[self.mean].expand(len(spawners))
        if self.curve is not None:
            # The first year's SSB stands in for earlier years'. Its recruits are not counted among their own parents.
            parent_year = (torch.arange(len(spawners)) - self.lag).clamp(min=0)
            parents = torch.cat([spawners[0, 1:].sum(0, keepdim=True), spawners.sum(1)[parent_year[1:]]])
            depletion = parents / (expected * self.unfished_per_recruit(evaluation, natural)[parent_year])
            expected = expected * self.curve.recruits(depletion, **self.curve_values(evaluation))
        own = int(self._initial.with_recruits)
        return torch.cat([initial_level.expand(self._early + own), torch.log(expected[own:])])

    def add(self, evaluation: Evaluation, log_recruits: Tensor, log_expected: Tensor) -> None:
        setting, every = self._setting, log_recruits - log_expected
        deviations = every[self._varying]
        if self._ramp is not None:
            correction = self._ramp * self.density.sd(evaluation).reshape(-1) ** 2 / 2
            deviations = deviations + correction
            every = every.index_add(0, self._varying, correction)

        def nudge(change: Tensor) -> Tensors:
            moves = (-every).index_copy(0, self._varying, change[:, 0])
            return {self.name: moves[self._places(self._steps.years)]}

        self.density.add(evaluation, deviations[:, None], nudge)
        if len(self._still):
            evaluation.hold(
                "recruitment.without_deviation", every[self._still], integrated=setting.deviations.is_integrated
            )
        if setting.sum_to_zero:
            evaluation.hold("recruitment.sum_to_zero", every[self._summed].mean())
        if setting.penalise_expected:
            evaluation.add("recruitment.expected", -log_expected[self._varying], setting.deviations.likelihood_weight)

    def penalise_multiplier(self, evaluation: Evaluation, natural: Tensor) -> None:
        """The initial level is a mean over about as many year classes as the mean age, which makes its SD smaller."""
        if self._multiplier and self._initial.penalise_multiplier:
            mean_age = 1 / natural.reshape(-1)[0] - 0.5
            score = torch.log(evaluation.parameters[self._multiplier]) * mean_age / self.density.sd(evaluation).mean()
            evaluation.add(
                "initial.multiplier.penalty",
                Normal(0.0, 1.0).log_prob(score),
                at_best=lambda: Normal(0.0, 1.0).log_prob(0 * score),
            )

    def per_recruit(self, evaluation: Evaluation, natural: Tensor, fishing: Tensor | float = 0.0) -> Tensor:
        """Spawners per recruit with each year's biology."""
        biology = self._biology
        before = biology.before_spawning(natural, fishing)
        mature_weight = biology.mature_weight(evaluation)
        each_sex = spawners_per_recruit(natural + fishing, mature_weight, before, plus_group=self._plus_group)
        return each_sex if biology.shares is None else (each_sex * biology.shares[:, 0]).sum(0)

    def unfished_per_recruit(self, evaluation: Evaluation, natural: Tensor) -> Tensor:
        """For each year, the value that scales the curve."""
        yearly = self.per_recruit(evaluation, natural)
        if self._setting.biology_year == "each":
            return yearly
        return yearly[0 if self._setting.biology_year == "first" else -1].expand_as(yearly)

    def _places(self, years: list[int] | set[int]) -> Tensor:
        return torch.tensor(sorted(years), dtype=torch.int64) - self._classes[0]
