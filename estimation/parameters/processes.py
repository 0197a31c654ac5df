"""A process of deviations: its steps, its density, and the deviations themselves as parameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.distributions.processes import (
    Autoregressive,
    Exchangeable,
    ExchangeableInTurn,
    HeavyTailedProcess,
    Separable,
)
from estimation.distributions.univariate import as_tensor
from estimation.engine import Tensors
from estimation.parameters.declarations import (
    CORRELATION,
    STANDARD_DEVIATION,
    Declarations,
    name_of,
)
from estimation.parameters.evaluation import Evaluation, Latent
from estimation.parameters.standardized import Standardized
from estimation.settings import Key, SettingError, each
from estimation.stock.schema.values.process import Process
from estimation.stock.schema.values.sharing import age_groups
from estimation.stock.schema.values.value import AgeGroups, Value


class Steps:
    """The cells [step, age group] in which something holds still, over some years and ages. `key` is its process's."""

    def __init__(
        self, key: Key, process: Process | None, years: Sequence[int], groups: AgeGroups, ages: Sequence[int]
    ) -> None:
        self.key = key
        if process is None:
            self.years = list(years)
        elif process.constant:
            self.years = [years[0]]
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
            self._sd = _declare_sd(declare, (*key, "sd"), process, ages)
        self._sd_is_by_age = self._sd is not None and declare.is_by_age(self._sd)
        if process.process == "ar1":
            self._rho = declare.value((*key, "rho"), process.rho, CORRELATION)
        self._across = across = process.across
        if across is not None:
            lowest = CORRELATION.lower
            if across.kind == "common":
                lowest /= len(steps.first_ages) - 1
            self._age_rho = declare.value((*key, across.key), across.rho, replace(CORRELATION, lower=lowest))
        correlations = [declare.parameters[name] for name in (self._rho, self._age_rho) if name]
        self._heavy_tails = None
        if np.any(process.heavy_tails):
            shares = np.array(process.heavy_tails)
            self._heavy_tails = as_tensor(shares[steps.first_ages] if shares.ndim else shares)
        self._is_known = not process.estimates_sd and all(each.fixed is True for each in correlations)

    def sd(self, evaluation: Evaluation) -> Tensor:
        """The marginal SD: a scalar, [age group] or [step, 1]."""
        return self.marginal(evaluation, self._given_sd(evaluation))

    def marginal(self, evaluation: Evaluation, sd: Tensor) -> Tensor:
        """From an SD as this process takes it. One that is conditional grows by 1 / sqrt(1 - rho^2) for each AR(1)."""
        if not self.process.conditional_sd:
            return sd
        if self._rho is not None:
            sd = sd / torch.sqrt(1 - evaluation.parameters[self._rho] ** 2)
        if self._age_rho is not None and self._is_autoregressive_across:
            sd = sd / torch.sqrt(1 - evaluation.parameters[self._age_rho] ** 2)
        return sd

    @property
    def _is_autoregressive_across(self) -> bool:
        return self._across is not None and self._across.kind == "ar1"

    def _given_sd(self, evaluation: Evaluation) -> Tensor:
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
            deviations = deviations - process.mean_per_variance * sd**2
        distribution = self._distribution(evaluation, sd)

        def at_best() -> Tensor:
            return distribution.log_prob(torch.zeros_like(deviations))

        def nudge_scored(change: Tensor) -> Tensors:
            return nudge(pad(change, (0, 0, n_unscored, 0)))

        log_prob = distribution.log_prob(deviations)
        evaluation.add(self.name, log_prob, process.likelihood_weight, at_best if self._is_known else None)
        evaluation.latents[self.name] = Latent(distribution, deviations, nudge_scored, process)

    def one_step(self, evaluation: Evaluation) -> Separable:
        """The distribution of a single step's deviations [1, age group]."""
        return self._distribution(evaluation, self.sd(evaluation))

    def _distribution(self, evaluation: Evaluation, sd: Tensor) -> Separable:
        over_years = None
        if self._rho is not None:
            over_years = Autoregressive(evaluation.parameters[self._rho])
        over_ages = None
        if self._age_rho is not None:
            common = Exchangeable if self._heavy_tails is None else ExchangeableInTurn
            kind = Autoregressive if self._is_autoregressive_across else common
            over_ages = kind(evaluation.parameters[self._age_rho])
        if self._heavy_tails is None:
            return Separable(sd, (over_years, over_ages))
        return HeavyTailedProcess(sd, (over_years, over_ages), self._heavy_tails)


def deviation_options(key: Key, process: Process, shape: tuple[int, ...]) -> dict[str, Any]:
    """What `Declarations.states` needs to know of deviations [step] or [step, age group] that are parameters."""
    start = np.asarray(process.start, dtype=float)
    if start.ndim and (len(start) != shape[0] or start.size != np.prod(shape)):
        wanted = f"{shape[0]} numbers" if np.prod(shape) == shape[0] else f"{shape[0]} rows of {shape[1]}"
        raise SettingError((*key, "start"), f"give one number, or {wanted}: one for each estimated deviation.")
    return {
        "start": start.reshape(shape) if start.ndim else float(start),
        "lower": -np.inf if process.lower is None else process.lower,
        "upper": np.inf if process.upper is None else process.upper,
        "fixed": process.fixed,
        "phase": process.phase,
        "random": process.is_integrated,
    }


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
        own_years: Sequence[int]
        if process.years:
            own_years = each(process.years)
        elif process.by == "year":
            own_years = [year for year in years if declare.years[0] <= year <= declare.last_fitted]
        else:
            own_years = [cohort for cohort in years if cohort + declare.ages[0] <= declare.last_fitted]
        self.years = own_years
        self._years_before = own_years[0] - years[0]
        self._years_after = years[-1] - own_years[-1]
        if process.by_age is not None:
            groups = process.by_age
        #: If only some ages deviate, [own age, age] places them among all.
        self._among_ages = None
        if process.ages is not None:
            own_ages = sorted(process.ages)
            self._among_ages = torch.from_numpy(np.equal.outer(own_ages, ages).astype(float))
            ages = own_ages
        self.steps = Steps(key, process, own_years, process.own_groups(groups), ages)
        self._n_anchored = int(process.process in ("random_walk", "free") and not process.standardized)

        self._owner: Deviations = declare.shared.setdefault(process.shared, self) if process.shared else self
        if self._owner is not self:
            if process != self._owner.process or self.steps.labels != self._owner.steps.labels:
                problem = "deviations that are shared need the same settings, years and ages."
                raise SettingError((*key, "shared"), problem)
            return
        labels = {**self.steps.labels, "year": self.steps.years[self._n_anchored :]}
        options = deviation_options(key, process, tuple(map(len, labels.values())))
        self.name = declare.states(name_of(key), labels=labels, **options)
        self._density = Density(declare, process, self.steps)
        self._standardized = None
        if process.standardized:
            self._standardized = Standardized(declare, key, process, len(self.steps.years))

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """[year, age] or [year, 1]."""
        name = self._owner.name
        density = self._owner._density
        n_anchored = self._n_anchored
        estimated = evaluation.parameters[name].view(len(self.steps.years) - n_anchored, -1)
        if self._owner._standardized is not None:
            cells = self._owner._standardized.deviations(evaluation, estimated, density.sd(evaluation))
        else:
            cells = pad(estimated, (0, 0, n_anchored, 0))
            density.add(evaluation, cells, lambda change: {name: change[n_anchored:]})
        yearly = self.steps.expand(cells)
        years_after = self._years_after
        if years_after and not self.process.years:
            yearly = torch.cat([yearly, self._expected(evaluation, yearly[-1], estimated[-1])])
            years_after = 0
        if self._among_ages is not None:
            yearly = yearly.expand(-1, len(self._among_ages)) @ self._among_ages
        if self._years_before or years_after:
            return pad(yearly, (0, 0, self._years_before, years_after))
        return yearly

    def _expected(self, evaluation: Evaluation, last: Tensor, last_parameters: Tensor) -> Tensor:
        """[projected year, age or 1]: a walk or a block stays where it is, and any other deviation fades."""
        process = self.process
        years_on = torch.arange(1, self._years_after + 1)[:, None]
        if process.process in ("random_walk", "free") or process.constant or process.blocks:
            return last.expand(self._years_after, -1)
        rho = evaluation.parameters.get(f"{self._owner.name}.rho", last.new_zeros(()))
        if process.process != "mean_reverting":
            return rho**years_on * last
        last_shock = self._owner._density.sd(evaluation) * last_parameters
        shocks = self.steps.expand(last_shock.expand(len(self.steps.years), -1).contiguous())[-1]
        return rho**years_on * (last + years_on * shocks)

    def at_own_ages(self, deviated: Tensor, usual: Tensor) -> Tensor:
        """The ages that do not deviate keep their usual value exactly, even on a bound."""
        if self._among_ages is None:
            return deviated
        return torch.where(self._among_ages.any(0), deviated, usual)


def _declare_sd(declare: Declarations, key: Key, process: Process, ages: Sequence[int] | None) -> str:
    """Wide deviations of a logit reach its flat ends, where the Laplace approximation breaks down.

    So the SD of those starts small, and stays there until the errors of the observations have been fitted.
    """
    sd = process.sd
    if not (process.within_bounds and process.is_integrated):
        return standard_deviation(declare, key, sd, ages)
    if "phase" not in sd.model_fields_set and process.estimates_sd:
        sd = sd.model_copy(update={"phase": 2})
    return standard_deviation(declare, key, sd, ages, start=0.1)


def standard_deviation(
    declare: Declarations, key: Key, setting: Value, ages: Sequence[int] | None = None, start: float = 0.5
) -> str:
    return declare.value(key, setting, replace(STANDARD_DEVIATION, start=start), ages)
