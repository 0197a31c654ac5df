"""Recruitment: its states, what is expected of it, and the density of the difference."""

from collections.abc import Collection

import numpy as np
import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.engine import Tensors
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Density, Steps
from estimation.population.axes import AREA, SEASON, SEX, total
from estimation.population.equilibrium import equilibrium_recruits, spawners_per_recruit
from estimation.population.life_history import LifeHistory
from estimation.population.mortality import Mortality
from estimation.population.recruitment import CURVES
from estimation.settings import SettingError, each

FIRST_YEAR = "initial.log_numbers"
#: The share of R0 from which a stock starts if it could not have borne its initial F. No fish would have no logarithm.
LEAST_INITIAL_RECRUITS = 1e-3
_DEVIATIONS = ("recruitment", "deviations")


class RecruitmentPart:
    """Series here run over year classes: any that are older than recruits in the first year, then the stock's years.

    Estimating log recruitment, not its deviation, keeps the stock-recruit curve out of the recursion. A year without
    a deviation is then one whose deviation is held at zero.
    """

    name = "recruitment.log_numbers"

    def __init__(self, declare: Declarations) -> None:
        stock = declare.settings
        self._setting = setting = stock.recruitment
        self._initial = initial = stock.initial
        self.lag = declare.ages[0] if setting.lag is None else setting.lag
        self.n_early = initial.n_early(len(declare.ages), stock.plus_group)
        # Year classes are labelled by the year in which they reach the first age.
        self._classes = range(declare.years[0] - self.n_early, declare.years.stop)
        self._declare_deviations(declare)

        self.mean = None
        if setting.has_mean:
            self.mean = declare.value(("recruitment", "mean"), setting.mean, Default(1.0, spread=0.1))
        self._multiplier = None
        if initial.multiplier is not None:
            self._multiplier = declare.value(("initial", "multiplier"), initial.multiplier, Default(1.0, spread=0.2))
        self.curve = CURVES.get(setting.curve)
        if self.curve is not None:
            for name, value in setting.curve_values().items():
                usual = self.curve.parameters[name]
                default = Default(usual.start, lower=usual.lower, upper=usual.upper, spread=usual.spread)
                declare.value(("recruitment", name), value, default)
        self._ramp = None
        if (ramp := setting.bias_ramp) is not None:
            rising_years = np.add(ramp.years, [0, 1e-9, 1e-8, 1e-7])
            shares = np.interp(self._classes, rising_years, [0, ramp.most, ramp.most, 0])
            self._ramp = declare.tensor(shares[self._varying])

    def curve_values(self, evaluation: Evaluation) -> Tensors:
        return {name: evaluation.parameters[f"recruitment.{name}"] for name in self._setting.curve_values()}

    def log_recruits(self, evaluation: Evaluation) -> Tensor:
        own = self._steps.expand(evaluation.parameters[self.name])[:, 0]
        if self._initial.free_recruits:
            return torch.cat([evaluation.parameters[FIRST_YEAR][:1], own])
        return own

    def initial_share(self, evaluation: Evaluation, life: LifeHistory, at_start: Mortality) -> Tensor | None:
        """R / R0 in the equilibrium before the first year, if that lies on the stock-recruit curve."""
        if self.curve is None or self._initial.state != "fished" or not self._initial.on_curve:
            return None
        fished = spawners_per_recruit(life.in_year(0), at_start).flatten()
        spr = fished / self.unfished_per_recruit(life)[:1]
        return equilibrium_recruits(self.curve, spr, self.curve_values(evaluation))

    def log_initial_level(self, evaluation: Evaluation, life: LifeHistory, at_start: Mortality) -> Tensor:
        """The usual recruitment before the first year, as [1]."""
        if self.mean is None:
            return evaluation.parameters[self.name][:1]
        level = evaluation.parameters[self.mean]
        if self._multiplier is not None:
            level = level * evaluation.parameters[self._multiplier]
        share = self.initial_share(evaluation, life, at_start)
        if share is not None:
            level = level * share.clamp(min=LEAST_INITIAL_RECRUITS)
        return torch.log(level).reshape(1)

    def log_expected(self, evaluation: Evaluation, life: LifeHistory, ssb: Tensor, initial_level: Tensor) -> Tensor:
        """For each year class, given the state's `ssb`."""
        if self.mean is None:
            return ssb.new_zeros(len(self._classes))
        ssb_at_age = total(ssb, AREA, SEX).flatten(end_dim=SEASON)
        expected = evaluation.parameters[self.mean].expand(len(ssb_at_age))
        if self.curve is not None:
            # The first year's SSB stands in for earlier years'. Its recruits are not counted among their own parents.
            parent_year = (torch.arange(len(ssb_at_age)) - self.lag).clamp(min=0)
            first_parents = ssb_at_age[0, 1:].sum(0, keepdim=True)
            parents = torch.cat([first_parents, ssb_at_age.sum(1)[parent_year[1:]]])
            unfished_ssb = expected * self.unfished_per_recruit(life)[parent_year]
            expected = expected * self.curve.recruits(parents / unfished_ssb, **self.curve_values(evaluation))
        n_initial = int(self._initial.with_recruits)
        return torch.cat([initial_level.expand(self.n_early + n_initial), torch.log(expected[n_initial:])])

    def unfished_per_recruit(self, life: LifeHistory) -> Tensor:
        """For each year, the spawners per recruit that scale the curve."""
        yearly = spawners_per_recruit(life, Mortality.unfished(life.m)).flatten()
        if self._setting.biology_year == "each":
            return yearly
        place = 0 if self._setting.biology_year == "first" else -1
        return yearly[place].expand_as(yearly)

    def add(self, evaluation: Evaluation, log_recruits: Tensor, log_expected: Tensor) -> None:
        """Add the terms of the deviations."""
        setting = self._setting
        every = log_recruits - log_expected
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
            is_integrated = setting.deviations.is_integrated
            evaluation.hold("recruitment.without_deviation", every[self._still], integrated=is_integrated)
        if setting.sum_to_zero:
            evaluation.hold("recruitment.sum_to_zero", every[self._summed].mean())
        if setting.penalise_expected:
            evaluation.add("recruitment.expected", -log_expected[self._varying], setting.deviations.likelihood_weight)

    def penalise_multiplier(self, evaluation: Evaluation, life: LifeHistory) -> None:
        """The initial level is a mean over about as many year classes as the mean age, which makes its SD smaller."""
        if self._multiplier is None or not self._initial.penalise_multiplier:
            return
        first_m = total(life.m, SEASON).flatten()[0]
        mean_age = 1 / first_m - 0.5
        score = torch.log(evaluation.parameters[self._multiplier]) * mean_age / self.density.sd(evaluation).mean()
        about = Normal(0.0, 1.0)
        evaluation.add("initial.multiplier.penalty", about.log_prob(score), at_best=lambda: about.log_prob(0 * score))

    def _declare_deviations(self, declare: Declarations) -> None:
        setting = self._setting
        process = setting.deviations
        given_first = self._initial.free_recruits
        self._steps = Steps(_DEVIATIONS, process, self._classes[given_first:], False, [0])
        step_years = self._steps.years
        if given_first and process.process == "random_walk":
            # A walk sets out from the first year's recruits, even where those belong to the initial numbers.
            step_years = Steps(_DEVIATIONS, process, declare.years, False, [0]).years
        wanted = each(process.years) if process.years else step_years

        #: The year classes that have a deviation.
        self.varying_years = [year for year in step_years if year in wanted or year < declare.years[0]]
        if len(self.varying_years) < 2:
            raise SettingError(_DEVIATIONS, "only one year class would have a deviation. Give two years or more.")
        self._varying = self._places(self.varying_years)
        self._still = self._places(set(step_years) - set(self.varying_years))
        summed = each(setting.sum_to_zero) if isinstance(setting.sum_to_zero, tuple) else wanted
        self._summed = self._places([year for year in self.varying_years if year in summed])

        has_still = len(self._still) > 0
        declare.is_tight |= bool(setting.sum_to_zero) or has_still
        labels = {"year": self._steps.years}
        declare.states(self.name, 0.0, labels, random=process.is_integrated, phase=process.phase, constrained=has_still)
        declare.guessed.add(self.name)
        self.density = Density(declare, process, Steps(_DEVIATIONS, None, self.varying_years, False, [0]))

    def _places(self, years: Collection[int]) -> Tensor:
        return torch.tensor(sorted(years), dtype=torch.int64) - self._classes[0]
