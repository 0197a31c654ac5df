"""One idea for everything that changes over time: deviations that follow a process, penalised or integrated."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.distributions.processes import Autoregressive, Exchangeable, Separable
from estimation.engine import Tensors
from estimation.parameters.declarations import (
    CORRELATION,
    STANDARD_DEVIATION,
    Declarations,
    Default,
    age_groups,
    name_of,
)
from estimation.parameters.evaluation import Evaluation, Latent
from estimation.settings import Key, SettingError, each
from estimation.stock.schema.scales import scale_of
from estimation.stock.schema.values import AgeGroups, Process, Value, Varying


class Steps:
    """The cells [step, age group] in which something holds still, over some years and ages. `key` is its process's."""

    def __init__(
        self, key: Key, process: Process | None, years: Sequence[int], groups: AgeGroups, ages: Sequence[int]
    ) -> None:
        self.key = key
        if process is None:
            self.years = list(years)
        elif process.blocks is None:
            self.years = list(years[:: process.every])
        else:
            self.years = sorted({years[0], *process.blocks})
        self.step_of_year = np.searchsorted(self.years, years, side="right") - 1
        self.all_ages = list(ages)
        self.first_ages, self.group_of_age = np.unique(age_groups(groups, self.all_ages), return_inverse=True)
        self.labels = {"year": self.years}
        if groups:
            self.labels["age"] = [ages[place] for place in self.first_ages]

    def expand(self, cells: Tensor) -> Tensor:
        """To [year, age], or to [year, 1] if all ages are one group."""
        cells = cells.view(len(self.years), -1)
        if len(self.years) < len(self.step_of_year):
            cells = cells.index_select(0, torch.from_numpy(self.step_of_year))
        if 1 < cells.shape[1] < len(self.group_of_age):
            cells = cells @ torch.eye(cells.shape[1], dtype=torch.float64)[:, self.group_of_age]
        return cells


class Density:
    """A process's own parameters, and its term for given deviations [step, age group]."""

    def __init__(self, declare: Declarations, process: Process, steps: Steps) -> None:
        key = steps.key
        self.name = name_of(key)
        self.process = process
        self._first_ages = torch.from_numpy(steps.first_ages)
        self._sd = self._rho = self._age_rho = self._sd_by_year = None
        if process.sd_by_year is not None:
            by_year = declare.aligned.arrays[*key, "sd_by_year"]
            rows = np.maximum(np.array(steps.years) - declare.years[0], 0)
            self._sd_by_year = declare.tensor(by_year[rows, None])
        elif process.process != "free":
            ages = steps.all_ages if "age" in steps.labels else None
            self._sd = standard_deviation(declare, (*key, "sd"), process.sd, ages)
        self._sd_is_by_age = self._sd is not None and declare.is_by_age(self._sd)
        if process.process == "ar1":
            self._rho = declare.value((*key, "rho"), process.rho, CORRELATION)
        if process.age_correlation != "none":
            lowest = CORRELATION.lower
            if process.age_correlation == "common":
                lowest /= len(steps.first_ages) - 1
            self._age_rho = declare.value((*key, "age_rho"), process.age_rho, replace(CORRELATION, lower=lowest))
        correlations = [declare.parameters[name] for name in (self._rho, self._age_rho) if name]
        self._is_known = not process.estimates_sd and all(each.fixed is True for each in correlations)

    def sd(self, evaluation: Evaluation) -> Tensor:
        """A scalar, [age group] or [step, 1]."""
        if self._sd_by_year is not None:
            return self._sd_by_year
        sd = evaluation.parameters[str(self._sd)]
        if self._sd_is_by_age:
            return sd.index_select(0, self._first_ages)
        return sd

    def add(
        self, evaluation: Evaluation, deviations: Tensor, nudge: Callable[[Tensor], Tensors], sd: Tensor | None = None
    ) -> None:
        """`nudge` is as in `Latent`. The first step of a random walk has no density."""
        process = self.process
        if process.process == "free":
            return
        is_by_step = sd is None and self._sd_by_year is not None
        if sd is None:
            sd = self.sd(evaluation)
        n_unscored = int(process.process == "random_walk")
        if n_unscored:
            deviations = deviations[1:] - deviations[:-1]
        if is_by_step:
            sd = sd[n_unscored:]
        if process.bias_correction:
            deviations = deviations + sd**2 / 2
        distribution = self._distribution(evaluation, sd)

        def at_best() -> Tensor:
            return distribution.log_prob(torch.zeros_like(deviations))

        def nudge_scored(change: Tensor) -> Tensors:
            return nudge(pad(change, (0, 0, n_unscored, 0)))

        log_prob = distribution.log_prob(deviations)
        evaluation.add(self.name, log_prob, process.likelihood_weight, at_best if self._is_known else None)
        evaluation.latents[self.name] = Latent(distribution, deviations, nudge_scored, process)

    def _distribution(self, evaluation: Evaluation, sd: Tensor) -> Separable:
        over_years = None
        if self._rho is not None:
            over_years = Autoregressive(evaluation.parameters[self._rho])
        over_ages = None
        if self._age_rho is not None:
            kind = Autoregressive if self.process.age_correlation == "ar1" else Exchangeable
            over_ages = kind(evaluation.parameters[self._age_rho])
        return Separable(sd, (over_years, over_ages))


class Deviations:
    """Deviations that are parameters themselves. A random walk, and free blocks, start from zero."""

    def __init__(
        self,
        declare: Declarations,
        key: Key,
        process: Process,
        years: Sequence[int],
        groups: AgeGroups,
        ages: Sequence[int],
    ) -> None:
        self.process = process
        own_years = each(process.years) if process.years else years
        self._years_before = own_years[0] - years[0]
        self._years_after = years[-1] - own_years[-1]
        if process.by_age is not None:
            groups = process.by_age
        self.steps = Steps(key, process, own_years, groups, ages)
        self._n_anchored = int(process.process in ("random_walk", "free"))

        self._owner: Deviations = declare.shared.setdefault(process.shared, self) if process.shared else self
        if self._owner is not self:
            if process != self._owner.process or self.steps.labels != self._owner.steps.labels:
                problem = "deviations that are shared need the same settings, years and ages."
                raise SettingError((*key, "shared"), problem)
            return
        labels = {**self.steps.labels, "year": self.steps.years[self._n_anchored :]}
        self.name = declare.states(name_of(key), 0.0, labels, random=process.is_integrated, phase=process.phase)
        self._density = Density(declare, process, self.steps)

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """[year, age] or [year, 1]."""
        name = self._owner.name
        n_anchored = self._n_anchored
        estimated = evaluation.parameters[name].view(len(self.steps.years) - n_anchored, -1)
        cells = pad(estimated, (0, 0, n_anchored, 0))
        self._owner._density.add(evaluation, cells, lambda change: {name: change[n_anchored:]})
        yearly = self.steps.expand(cells)
        if self._years_before or self._years_after:
            return pad(yearly, (0, 0, self._years_before, self._years_after))
        return yearly


class Quantity:
    """A value that may be known or estimated, differ by age, and change over the years.

    By default, deviations multiply a positive value, and add to one that has no transform.
    """

    def __init__(
        self,
        declare: Declarations,
        key: Key,
        setting: Varying,
        default: Default,
        ages: Sequence[int] | None = None,
        years: Sequence[int] | None = None,
    ) -> None:
        self.name = declare.value(key, setting, default, ages)
        self.setting = setting
        self.years = years or declare.years
        self._periods = {}
        for number, period in enumerate(setting.periods):
            name = declare.value((*key, "periods", number), period, default, ages)
            within = np.isin(self.years, each(period.years))
            self._periods[name] = torch.from_numpy(within[:, None])
        self.deviations = None
        if (process := setting.deviations) is not None:
            self._multiplies = scale_of(key) == "log" if process.multiply is None else process.multiply
            # Unless told otherwise, the ages of a pattern deviate apart, and the ages of a level together.
            groups = default.by_age and (setting.by_age or True)
            self.deviations = Deviations(declare, (*key, "deviations"), process, self.years, groups, ages or [0])

    @property
    def varies(self) -> bool:
        return self.setting.varies

    @property
    def step_years(self) -> list[int]:
        return self.deviations.steps.years if self.deviations else []

    def usual(self, evaluation: Evaluation) -> Tensor:
        """Without its deviations."""
        value = evaluation.parameters[self.name]
        for name, within in self._periods.items():
            value = torch.where(within, evaluation.parameters[name], value)
        return value

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """Broadcasts against [year, age]."""
        value = self.usual(evaluation)
        if self.deviations is None:
            return value
        if self._multiplies:
            return value * torch.exp(self.deviations(evaluation))
        return value + self.deviations(evaluation)


def standard_deviation(
    declare: Declarations, key: Key, setting: Value, ages: Sequence[int] | None = None, start: float = 0.5
) -> str:
    return declare.value(key, setting, replace(STANDARD_DEVIATION, start=start), ages)
