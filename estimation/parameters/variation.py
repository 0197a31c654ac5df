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
from estimation.stock.scales import scale_of
from estimation.stock.values import AgeGroups, Process, Value, Varying


class Steps:
    """The cells [step, age group] in which something holds still, over some years and ages. `key` is its process's."""

    def __init__(
        self, key: Key, process: Process | None, years: Sequence[int], groups: AgeGroups, ages: Sequence[int]
    ) -> None:
        self.key = key
        if process is not None and process.blocks is not None:
            self.years = sorted({years[0], *process.blocks})
        else:
            self.years = list(years[:: process.every if process else 1])
        first, self.group_of_age = np.unique(age_groups(groups, list(ages)), return_inverse=True)
        self.step_of_year = np.searchsorted(self.years, years, side="right") - 1
        self.all_ages, self.first_ages = list(ages), first
        self.labels = {"year": self.years} | ({"age": [ages[index] for index in first]} if groups else {})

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
        self.name = name_of(key := steps.key)
        self.process = process
        self._first_ages = torch.from_numpy(steps.first_ages)
        self._sd = self._rho = self._age_rho = self._sd_by_year = None
        if process.sd_by_year is not None:
            by_year = declare.aligned.arrays[*key, "sd_by_year"]
            self._sd_by_year = declare.tensor(by_year[np.maximum(np.array(steps.years) - declare.years[0], 0), None])
        elif process.process != "free":
            self._sd = standard_deviation(
                declare, (*key, "sd"), process.sd, steps.all_ages if "age" in steps.labels else None
            )
        if process.process == "ar1":
            self._rho = declare.value((*key, "rho"), process.rho, CORRELATION)
        if process.age_correlation != "none":
            lowest = CORRELATION.lower / (len(steps.first_ages) - 1 if process.age_correlation == "common" else 1)
            self._age_rho = declare.value((*key, "age_rho"), process.age_rho, replace(CORRELATION, lower=lowest))
        self._is_known = not process.estimates_sd and all(
            declare.parameters[name].fixed is True for name in (self._rho, self._age_rho) if name
        )

    def sd(self, evaluation: Evaluation) -> Tensor:
        """A scalar, [age group] or [step, 1]."""
        if self._sd_by_year is not None:
            return self._sd_by_year
        sd = evaluation.parameters[str(self._sd)]
        return sd.index_select(0, self._first_ages) if sd.ndim else sd

    def add(
        self, evaluation: Evaluation, deviations: Tensor, nudge: Callable[[Tensor], Tensors], sd: Tensor | None = None
    ) -> None:
        """`nudge` is as in `Latent`. The first step of a random walk has no density."""
        process, named = self.process, evaluation.parameters
        if process.process == "free":
            return
        sd, walk = self.sd(evaluation) if sd is None else sd, process.process == "random_walk"
        if walk:
            deviations, sd = deviations[1:] - deviations[:-1], sd[1:] if sd.ndim == 2 else sd
        if process.bias_correction:
            deviations = deviations + sd**2 / 2
        over_ages = Autoregressive if process.age_correlation == "ar1" else Exchangeable
        correlations = (
            Autoregressive(named[self._rho]) if self._rho else None,
            over_ages(named[self._age_rho]) if self._age_rho else None,
        )
        distribution = Separable(sd, correlations)
        at_best = (lambda: distribution.log_prob(torch.zeros_like(deviations))) if self._is_known else None
        evaluation.add(self.name, distribution.log_prob(deviations), process.likelihood_weight, at_best)
        evaluation.latents[self.name] = Latent(
            distribution, deviations, lambda change: nudge(pad(change, (0, 0, int(walk), 0)))
        )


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
        own = each(process.years) if process.years else years
        self._outside = (0, 0, own[0] - years[0], years[-1] - own[-1])
        self.steps = Steps(key, process, own, groups if process.by_age is None else process.by_age, ages)
        self._anchored = process.process in ("random_walk", "free")
        self._owner: Deviations = declare.shared.setdefault(process.shared, self) if process.shared else self
        self.process = process
        if self._owner is not self:
            if process != self._owner.process or self.steps.labels != self._owner.steps.labels:
                raise SettingError(
                    (*key, "shared"), "deviations that are shared need the same settings, years and ages."
                )
            return
        labels = {**self.steps.labels, "year": self.steps.years[self._anchored :]}
        self.name = declare.states(name_of(key), 0.0, labels, random=process.is_integrated, phase=process.phase)
        self._density = Density(declare, process, self.steps)

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """[year, age] or [year, 1]."""
        owner, skip = self._owner, int(self._anchored)
        cells = pad(evaluation.parameters[owner.name].view(len(self.steps.years) - skip, -1), (0, 0, skip, 0))
        owner._density.add(evaluation, cells, lambda change: {owner.name: change[skip:]})
        return pad(self.steps.expand(cells), self._outside) if any(self._outside) else self.steps.expand(cells)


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
        self._deviations, self._periods = None, {}
        for number, period in enumerate(setting.periods):
            within = np.isin(self.years, each(period.years))
            self._periods[declare.value((*key, "periods", number), period, default, ages)] = torch.from_numpy(
                within[:, None]
            )
        if (process := setting.deviations) is not None:
            self._multiplies = scale_of(key) == "log" if process.multiply is None else process.multiply
            # Unless told otherwise, the ages of a pattern deviate apart, and the ages of a level together.
            groups = default.by_age and (setting.by_age or True)
            self._deviations = Deviations(declare, (*key, "deviations"), process, self.years, groups, ages or [0])

    @property
    def varies(self) -> bool:
        return self.setting.varies

    @property
    def step_years(self) -> list[int]:
        return self._deviations.steps.years if self._deviations else []

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """Broadcasts against [year, age]."""
        value = evaluation.parameters[self.name]
        for name, within in self._periods.items():
            value = torch.where(within, evaluation.parameters[name], value)
        if self._deviations is None:
            return value
        deviations = self._deviations(evaluation)
        return value * torch.exp(deviations) if self._multiplies else value + deviations


def standard_deviation(
    declare: Declarations, key: Key, setting: Value, ages: Sequence[int] | None = None, start: float = 0.5
) -> str:
    return declare.value(key, setting, replace(STANDARD_DEVIATION, start=start), ages)
