"""Compare predicted numbers at age with each kind of observation."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from estimation.distributions import DirichletMultinomial, LogisticNormal, Multinomial, Normal, RobustProportions
from estimation.distributions.compositions import TINY
from estimation.distributions.multivariate import CorrelatedNormal, NormalChain
from estimation.models.catch_at_age.declarations import Declarations, Default, name_of
from estimation.models.catch_at_age.ledger import Ledger, Observation
from estimation.models.catch_at_age.variation import standard_deviation
from estimation.models.stock.observations import AtAge, Composition, Observed, Total
from estimation.settings import Key

_POSITIVE_CORRELATION = Default(0.5, "logit", 1e-4, 0.9999)


class Taken(NamedTuple):
    """What a fleet or a survey takes: the fish present times a rate. All broadcast to the stock's [year, age]."""

    log_present: Tensor
    rate: Tensor
    weight: Tensor

    @property
    def numbers(self) -> Tensor:
        return torch.exp(self.log_present) * self.rate

    @property
    def biomass(self) -> Tensor:
        return self.numbers * self.weight


class Likelihood:
    needs_early_form = False

    def __init__(self, declare: Declarations, key: Key, setting: Observed) -> None:
        self.key, self.name = key, name_of(key)
        self._weight, self._data = setting.likelihood_weight, declare.aligned.arrays[key]
        self._years, self._ages = np.array(declare.years), declare.aligned.spans[key]
        self._first, self._stop = self._ages[0] - declare.ages[0], self._ages[-1] + 1 - declare.ages[0]
        self._pooled = getattr(setting, "plus_group", False) and self._ages[-1] < declare.ages[-1]

    def __call__(self, ledger: Ledger, taken: Taken) -> None:
        raise NotImplementedError

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        """The settings that put other values in place of the observed ones."""
        raise NotImplementedError

    def _own_ages(self, numbers: Tensor) -> Tensor:
        if not self._pooled:
            return numbers[:, self._first : self._stop]
        return torch.cat(
            [numbers[:, self._first : self._stop - 1], numbers[:, self._stop - 1 :].sum(1, keepdim=True)], dim=1
        )

    def _add(self, ledger: Ledger, observation: Observation, perfect: Any) -> None:
        """`perfect` is the distribution that fits exactly, or None if its spread is estimated."""
        at_best = None if perfect is None else lambda: perfect.log_prob(observation.value)
        ledger.add(self.name, observation.distribution.log_prob(observation.value), self._weight, at_best)
        ledger.observations[self.name] = observation


class TotalLikelihood(Likelihood):
    def __init__(self, declare: Declarations, key: Key, setting: Total) -> None:
        super().__init__(declare, key, setting)
        self._setting, rows = setting, np.flatnonzero(self._data.values > 0)
        if key[-1] != "catch" and (zeros := int((self._data.values == 0).sum())):
            declare.notes.append(f"{self.name}: {zeros} zeros have no logarithm, and are treated as missing.")
        self._rows, self._cells = declare.tensor(rows), {"year": self._years[rows]}
        self._observed = declare.tensor(np.log(self._data.values[rows]))
        self._variance = declare.tensor(np.zeros(rows.size) if self._data.sd is None else self._data.sd[rows] ** 2)
        self._errors, self._rotation = declare.errors(key, counted=True), None
        if self._data.covariance is not None:
            variances, axes = np.linalg.eigh(self._data.covariance)
            self._rotation = declare.tensor(variances), declare.tensor(axes)
        given = {name: value for name in ("sd", "extra_sd") if (value := getattr(setting, name)) is not None}
        self._added = [standard_deviation(declare, (*key, name), value, start=0.2) for name, value in given.items()]
        self._known = all(value.fixed for value in given.values())

    def __call__(self, ledger: Ledger, taken: Taken) -> None:
        at_age = taken.numbers if self._setting.unit == "numbers" else taken.biomass
        predicted = torch.log(self._own_ages(at_age).sum(1).index_select(0, self._rows))
        added = sum(ledger.parameters[name] ** 2 for name in self._added)
        mean = predicted - (self._variance + added) / 2 if self._setting.bias_correction else predicted
        distribution: Normal | CorrelatedNormal = Normal(mean, torch.sqrt(self._variance + added))
        if self._rotation is not None:
            distribution = CorrelatedNormal(mean, torch.sqrt(self._rotation[0] + added), self._rotation[1])
        observed = self._observed + self._errors(ledger) if self._errors else self._observed
        observation = Observation(distribution, observed, predicted, self._cells, logged=True)
        self._add(ledger, observation, replace(distribution, mean=observed) if self._known else None)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        data, years = self._data, self._cells["year"]
        table = pd.DataFrame(
            {"year": self._years, "value": data.values} | ({} if data.sd is None else {"sd_log": data.sd})
        )
        table.loc[data.values > 0, "value"] = np.exp(values)
        if data.covariance is None:
            return {"table": table}
        return {"table": table, "covariance": pd.DataFrame(data.covariance, columns=years).assign(year=years)}


class AtAgeLikelihood(Likelihood):
    def __init__(self, declare: Declarations, key: Key, setting: AtAge) -> None:
        super().__init__(declare, key, setting)
        year, age = np.nonzero(self._data > 0)
        closed = (np.nansum(self._data, axis=1) == 0) if key[0] == "fleets" else np.zeros(len(self._data), dtype=bool)
        if zeros := int((self._data[~closed] == 0).sum()):
            declare.notes.append(f"{self.name}: {zeros} zeros have no logarithm, and are treated as missing.")
        self._cells = {"year": self._years[year], "age": np.array(self._ages)[age]}
        flat = year * len(self._ages) + age if self._pooled else year * len(declare.ages) + self._first + age
        self._flat, self._age = declare.tensor(flat), declare.tensor(age)
        self._observed = declare.tensor(np.log(self._data[year, age]))
        self._sd = standard_deviation(declare, (*key, "sd"), setting.sd, self._ages)
        self._rho = setting.rho and declare.value((*key, "rho"), setting.rho, _POSITIVE_CORRELATION, self._ages[:-1])
        self._known = setting.sd.fixed is True and (setting.rho is None or setting.rho.fixed is True)
        if self._rho:
            # Across missing ages the correlation is the product of those between: [observation, pair of ages].
            follows, pair = np.r_[False, year[1:] == year[:-1]], np.arange(len(self._ages) - 1)
            self._follows = declare.tensor(follows.astype(float))
            self._between = declare.tensor(
                (follows[:, None] & (np.roll(age, 1)[:, None] <= pair) & (pair < age[:, None])).astype(float)
            )

    def __call__(self, ledger: Ledger, taken: Taken) -> None:
        if self._pooled:
            predicted = torch.log(self._observed_cells(self._own_ages(taken.numbers)))
        else:
            rate = self._observed_cells(taken.rate.expand_as(taken.log_present))
            predicted = self._observed_cells(taken.log_present) + torch.log(rate)
        sd = ledger.parameters[self._sd]
        sd = sd.index_select(0, self._age) if sd.ndim else sd
        distribution: Normal | NormalChain = Normal(predicted, sd)
        if self._rho:
            log_rho = torch.log(ledger.parameters[self._rho] + TINY).expand(len(self._ages) - 1)
            distribution = NormalChain(predicted, sd, self._follows * torch.exp(self._between @ log_rho))
        observation = Observation(distribution, self._observed, predicted, self._cells, logged=True)
        self._add(ledger, observation, replace(distribution, mean=self._observed) if self._known else None)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        grid = self._data.copy()
        grid[grid > 0] = np.exp(values)
        return {"table": pd.DataFrame(grid, columns=self._ages).assign(year=self._years)}

    def _observed_cells(self, grid: Tensor) -> Tensor:
        return grid.reshape(-1).index_select(0, self._flat)


class CompositionLikelihood(Likelihood):
    def __init__(self, declare: Declarations, key: Key, setting: Composition, closed: np.ndarray | None = None) -> None:
        """`closed` marks the years in which nothing was caught, whose samples cannot be predicted."""
        super().__init__(declare, key, setting)
        self._setting, data, self.needs_early_form = setting, self._data, setting.likelihood == "robust"
        kept = np.ones(data.rows.size, dtype=bool) if closed is None else ~closed[data.rows]
        if not kept.all():
            declare.notes.append(
                f"{self.name}: {(~kept).sum()} samples are from years with no catch, and are left out."
            )
        self._rows, self._observed, self._size = (
            declare.tensor(array[kept]) for array in (data.rows, data.values, data.sizes)
        )
        year, age = np.meshgrid(self._years[data.rows[kept]], self._ages, indexing="ij")
        self._cells = {"year": year, "age": age, "sample_size": np.broadcast_to(data.sizes[kept, None], year.shape)}
        self._ageing_error = None if data.ageing_error is None else declare.tensor(data.ageing_error)
        if setting.likelihood in ("dirichlet_multinomial", "logistic_normal"):
            start = 1.0 if setting.likelihood == "dirichlet_multinomial" else 0.7 * float(np.sqrt(data.sizes.mean()))
            self._dispersion = declare.value(
                (*key, "dispersion"), setting.dispersion, Default(start, lower=1e-4, upper=1e4)
            )
        self._rho = setting.rho and declare.value((*key, "rho"), setting.rho, _POSITIVE_CORRELATION)

    def __call__(self, ledger: Ledger, taken: Taken) -> None:
        at_age = (taken.numbers if self._setting.unit == "numbers" else taken.biomass).index_select(0, self._rows)
        at_age = self._own_ages(at_age if self._ageing_error is None else at_age @ self._ageing_error)
        expected, likelihood = at_age * at_age.sum(1, keepdim=True) ** -1, self._setting.likelihood
        if self.needs_early_form and ledger.early:
            # The robust form is flat far from the data, so a start is found with one that is not.
            misfit = ((self._observed - expected) ** 2 / (expected + 1e-6)).sum()
            ledger.add(self.name, -0.5 * expected.numel() * torch.log(misfit), self._weight)
            return
        distribution = self._distribution(ledger, expected)
        perfect = replace(distribution, expected=self._observed) if likelihood == "multinomial" else None
        self._add(ledger, Observation(distribution, self._observed, expected, self._cells, logged=False), perfect)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        return {
            "table": pd.DataFrame(
                {name: array.ravel() for name, array in {**self._cells, "proportion": values}.items()}
            )
        }

    def _distribution(self, ledger: Ledger, expected: Tensor) -> Multinomial | DirichletMultinomial | LogisticNormal:
        match self._setting.likelihood:
            case "multinomial":
                return Multinomial(expected, self._size)
            case "robust":
                return RobustProportions(expected, self._size)
            case "dirichlet_multinomial":
                return DirichletMultinomial(expected, self._size, ledger.parameters[self._dispersion])
        rho = ledger.parameters[self._rho] if self._rho else None
        return LogisticNormal(
            expected, self._size, ledger.parameters[self._dispersion], rho, self._setting.zeros == "pool"
        )


def likelihoods(declare: Declarations, key: Key, settings: Any, closed: np.ndarray | None = None) -> list[Likelihood]:
    """One for each observation among the settings."""
    found: list[Likelihood] = []
    for name, setting in settings:
        if isinstance(setting, Total):
            found.append(TotalLikelihood(declare, (*key, name), setting))
        elif isinstance(setting, AtAge):
            found.append(AtAgeLikelihood(declare, (*key, name), setting))
        elif isinstance(setting, Composition):
            found.append(CompositionLikelihood(declare, (*key, name), setting, closed))
    return found
