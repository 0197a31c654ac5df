"""The lognormal likelihoods, of yearly totals and of numbers at age; and what all likelihoods share."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.distributions.compositions import TINY
from estimation.distributions.multivariate import CorrelatedNormal, NormalChain
from estimation.observations.sample import Sample
from estimation.parameters.declarations import Declarations, Default, name_of
from estimation.parameters.evaluation import Evaluation, Observation
from estimation.parameters.variation import standard_deviation
from estimation.population.growth import both_sexes
from estimation.settings import Key
from estimation.stock.observations import AtAge, Observed, Total

POSITIVE_CORRELATION = Default(0.5, lower=1e-4, upper=0.9999)


class Likelihood:
    """One set of observations. It is `exact` if the model is held to them, as a solved F is to its catch."""

    exact = False

    def __init__(self, declare: Declarations, key: Key, setting: Observed) -> None:
        self.key, self.name = key, name_of(key)
        self.weight, self.data = setting.likelihood_weight, declare.aligned.arrays[key]
        self._years, self._ages = np.array(declare.years), declare.aligned.spans[key]
        self._first, self._stop = self._ages[0] - declare.ages[0], self._ages[-1] + 1 - declare.ages[0]
        self._pooled = getattr(setting, "plus_group", False) and self._ages[-1] < declare.ages[-1]

    def __call__(self, evaluation: Evaluation, sample: Sample) -> None:
        raise NotImplementedError

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        """The settings that put other values in place of the observed ones."""
        raise NotImplementedError

    def single_ages(self, observation: Observation) -> set[tuple[int, int]]:
        """The years and ages in which fish of that age alone were seen."""
        if "age" not in observation.cells:
            return set()
        years, ages = (np.ravel(observation.cells[name]) for name in ("year", "age"))
        seen = np.ravel(observation.value > 0) | observation.logged
        if self._pooled:
            seen = seen & (ages != self._ages[-1])
        return set(zip(years[seen].tolist(), ages[seen].tolist(), strict=True))

    def changes_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        """The same by their whole paths, for `Stock.replace`."""
        return {".".join(map(str, (*self.key, key))): table for key, table in self.settings_for(values).items()}

    def _own_ages(self, numbers: Tensor) -> Tensor:
        if not self._pooled:
            return numbers[:, self._first : self._stop]
        return torch.cat(
            [numbers[:, self._first : self._stop - 1], numbers[:, self._stop - 1 :].sum(1, keepdim=True)], dim=1
        )

    def _add(self, evaluation: Evaluation, observation: Observation, perfect: Any) -> None:
        """`perfect` is the distribution that fits exactly, or None if its spread is estimated."""
        at_best = None if perfect is None else lambda: perfect.log_prob(observation.value)
        evaluation.add(self.name, observation.distribution.log_prob(observation.value), self.weight, at_best)
        evaluation.observations[self.name] = observation


class TotalLikelihood(Likelihood):
    def __init__(self, declare: Declarations, key: Key, setting: Total, *, exact: bool = False) -> None:
        super().__init__(declare, key, setting)
        self.exact, self._integrated = exact, declare.settings.has_random_effects
        declare.is_tight |= exact
        self.setting, rows = setting, np.flatnonzero(self.data.values > 0)
        if key[-1] != "catch" and (zeros := int((self.data.values == 0).sum())):
            declare.notes.append(f"{self.name}: {zeros} zeros have no logarithm, and are treated as missing.")
        self._rows, self._cells = declare.tensor(rows), {"year": self._years[rows]}
        self._observed = declare.tensor(np.log(self.data.values[rows] + setting.added))
        self._variance = declare.tensor(np.zeros(rows.size) if self.data.sd is None else self.data.sd[rows] ** 2)
        self._errors, self._rotation = declare.errors(key, counted=True), None
        if self.data.covariance is not None:
            variances, axes = np.linalg.eigh(self.data.covariance)
            self._rotation = declare.tensor(variances), declare.tensor(axes)
        given = {
            name: value for name in ("sd", "extra_sd", "added_sd") if (value := getattr(setting, name)) is not None
        }
        self._sds = {name: standard_deviation(declare, (*key, name), value, start=0.2) for name, value in given.items()}
        self._known = all(value.fixed for value in given.values())

    def __call__(self, evaluation: Evaluation, sample: Sample) -> None:
        at_age = self._own_ages(both_sexes(sample.at_age(self.setting.unit)))
        predicted = torch.log(at_age.sum(1).index_select(0, self._rows) + self.setting.added)
        if self.exact:
            evaluation.hold(self.name, predicted - self._observed, integrated=self._integrated)
            evaluation.observations[self.name] = Observation(
                Normal(predicted, evaluation.slack), self._observed, predicted, self._cells, logged=True
            )
            return
        sds = {name: evaluation.parameters[parameter] for name, parameter in self._sds.items()}
        added = sum(sds[name] ** 2 for name in ("sd", "extra_sd") if name in sds)
        sd = torch.sqrt(self._variance + added) + sds.get("added_sd", 0)
        mean = predicted - sd**2 / 2 if self.setting.bias_correction else predicted
        distribution: Normal | CorrelatedNormal = Normal(mean, sd)
        if self._rotation is not None:
            distribution = CorrelatedNormal(mean, torch.sqrt(self._rotation[0] + added), self._rotation[1])
        observed = self._observed + self._errors(evaluation) if self._errors else self._observed
        observation = Observation(distribution, observed, predicted, self._cells, logged=True)
        self._add(evaluation, observation, replace(distribution, mean=observed) if self._known else None)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        data, years = self.data, self._cells["year"]
        table = pd.DataFrame(
            {"year": self._years, "value": data.values} | ({} if data.sd is None else {"sd_log": data.sd})
        )
        table.loc[data.values > 0, "value"] = np.maximum(np.exp(values) - self.setting.added, 1e-3 * self.setting.added)
        if data.covariance is None:
            return {"table": table}
        return {"table": table, "covariance": pd.DataFrame(data.covariance, columns=years).assign(year=years)}


class AtAgeLikelihood(Likelihood):
    def __init__(self, declare: Declarations, key: Key, setting: AtAge) -> None:
        super().__init__(declare, key, setting)
        year, age = np.nonzero(self.data > 0)
        closed = (np.nansum(self.data, axis=1) == 0) if key[0] == "fleets" else np.zeros(len(self.data), dtype=bool)
        if zeros := int((self.data[~closed] == 0).sum()):
            declare.notes.append(f"{self.name}: {zeros} zeros have no logarithm, and are treated as missing.")
        self._cells = {"year": self._years[year], "age": np.array(self._ages)[age]}
        flat = year * len(self._ages) + age if self._pooled else year * len(declare.ages) + self._first + age
        self._flat, self._age = declare.tensor(flat), declare.tensor(age)
        self._observed = declare.tensor(np.log(self.data[year, age]))
        self._sd = standard_deviation(declare, (*key, "sd"), setting.sd, self._ages)
        self._rho = setting.rho and declare.value((*key, "rho"), setting.rho, POSITIVE_CORRELATION, self._ages[:-1])
        self._known = setting.sd.fixed is True and (setting.rho is None or setting.rho.fixed is True)
        if self._rho:
            # Across missing ages the correlation is the product of those between: [observation, pair of ages].
            follows, pair = np.r_[False, year[1:] == year[:-1]], np.arange(len(self._ages) - 1)
            self._follows = declare.tensor(follows.astype(float))
            self._between = declare.tensor(
                (follows[:, None] & (np.roll(age, 1)[:, None] <= pair) & (pair < age[:, None])).astype(float)
            )

    def __call__(self, evaluation: Evaluation, sample: Sample) -> None:
        if self._pooled or sample.log_present.ndim == 3:
            numbers = both_sexes(sample.at_age())
            predicted = torch.log(self._observed_cells(self._own_ages(numbers) if self._pooled else numbers))
        else:
            rate = self._observed_cells(sample.selection.rate.expand_as(sample.log_present))
            predicted = self._observed_cells(sample.log_present) + torch.log(rate)
        sd = evaluation.parameters[self._sd]
        sd = sd.index_select(0, self._age) if sd.ndim else sd
        distribution: Normal | NormalChain = Normal(predicted, sd)
        if self._rho:
            log_rho = torch.log(evaluation.parameters[self._rho] + TINY).expand(len(self._ages) - 1)
            distribution = NormalChain(predicted, sd, self._follows * torch.exp(self._between @ log_rho))
        observation = Observation(distribution, self._observed, predicted, self._cells, logged=True)
        self._add(evaluation, observation, replace(distribution, mean=self._observed) if self._known else None)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        grid = self.data.copy()
        grid[grid > 0] = np.exp(values)
        return {"table": pd.DataFrame(grid, columns=self._ages).assign(year=self._years)}

    def _observed_cells(self, grid: Tensor) -> Tensor:
        return grid.reshape(-1).index_select(0, self._flat)
