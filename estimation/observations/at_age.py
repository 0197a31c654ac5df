"""The likelihood of numbers at age, in a catch or an index."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.distributions.compositions import TINY
from estimation.distributions.multivariate import NormalChain
from estimation.observations.likelihoods import POSITIVE_CORRELATION, Likelihood
from estimation.observations.sample import Sample
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation, Observation
from estimation.parameters.variation import standard_deviation
from estimation.population.axes import SEASON, SEX
from estimation.settings import Key
from estimation.stock.schema.observations import AtAge


class AtAgeLikelihood(Likelihood):
    """Lognormal, with any correlation between neighbouring ages."""

    def __init__(self, declare: Declarations, key: Key, setting: AtAge) -> None:
        super().__init__(declare, key, setting)
        self._note_zeros(declare)
        row, age = np.nonzero(self.data > 0)
        self._cells = self._labels_of(row) | {"age": np.array(self._ages)[age]}
        self._mask = declare.mask(self.name, self._cells["year"])
        if self._pooled:
            places = row * len(self._ages) + age
        else:
            places = row * len(declare.ages) + self._first + age
        self._places = declare.tensor(places)
        self._age = declare.tensor(age)
        self._observed = declare.tensor(np.log(self.data[row, age]))

        self._sd = standard_deviation(declare, (*key, "sd"), setting.sd, self._ages)
        self._sd_is_by_age = declare.is_by_age(self._sd)
        self._is_known = setting.sd.fixed is True
        self._rho = None
        if setting.rho is not None:
            self._rho = declare.value((*key, "rho"), setting.rho, POSITIVE_CORRELATION, self._ages[:-1])
            self._is_known &= setting.rho.fixed is True
            self._declare_neighbours(declare, row, age)

    def __call__(self, evaluation: Evaluation, sample: Sample) -> None:
        predicted = self._predicted(sample)
        sd = evaluation.parameters[self._sd]
        if self._sd_is_by_age:
            sd = sd.index_select(0, self._age)
        distribution: Normal | NormalChain = Normal(predicted, sd)
        if self._rho is not None:
            log_rho = torch.log(evaluation.parameters[self._rho] + TINY).expand(len(self._ages) - 1)
            distribution = NormalChain(predicted, sd, self._follows * torch.exp(self._between @ log_rho))
        perfect = replace(distribution, mean=self._observed) if self._is_known else None
        self._add(evaluation, Observation(distribution, self._observed, predicted, self._cells, logged=True), perfect)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        grid = self.data.copy()
        grid[grid > 0] = np.exp(values)
        return {"table": pd.DataFrame(grid, columns=self._ages).assign(**self._row_labels)}

    def _predicted(self, sample: Sample) -> Tensor:
        """The log of each observed cell."""
        if self._pooled:
            return torch.log(self._observed_cells(self._own_ages(self._by_row(sample.at_age()))))
        shape = sample.log_present.shape
        if shape[SEX] > 1 or shape[SEASON] != len(self.occasions):
            return torch.log(self._observed_cells(self._by_row(sample.at_age())))
        # With nothing to add up, the log is a sum of logs, whose derivatives cost far less.
        rate = self._observed_cells(sample.selection.rate.expand(shape))
        return self._observed_cells(sample.log_present) + torch.log(rate)

    def _observed_cells(self, grid: Tensor) -> Tensor:
        return grid.reshape(-1).index_select(0, self._places)

    def _note_zeros(self, declare: Declarations) -> None:
        """A fleet's row without any catch is a closed fishery, and not missing data."""
        is_closed = (np.nansum(self.data, axis=1) == 0) & (self.key[0] == "fleets")
        zeros = int((self.data[~is_closed] == 0).sum())
        if zeros:
            declare.notes.append(f"{self.name}: {zeros} zeros have no logarithm, and are treated as missing.")

    def _declare_neighbours(self, declare: Declarations, row: np.ndarray, age: np.ndarray) -> None:
        """Across missing ages, the correlation is the product of those between: [observation, pair of ages]."""
        follows = np.r_[False, row[1:] == row[:-1]]
        pair = np.arange(len(self._ages) - 1)
        previous_age = np.roll(age, 1)
        lies_between = (previous_age[:, None] <= pair) & (pair < age[:, None])
        self._follows = declare.tensor(follows.astype(float))
        self._between = declare.tensor((follows[:, None] & lies_between).astype(float))
