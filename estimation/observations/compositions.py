"""The likelihood of proportions at age, at length, or at age within a length."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from estimation.distributions import DirichletMultinomial, LogisticNormal, Multinomial, RobustProportions
from estimation.distributions.compositions import log_arrangements
from estimation.observations.binned import BinnedLikelihood
from estimation.observations.likelihoods import POSITIVE_CORRELATION
from estimation.observations.sample import Sample
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation, Observation
from estimation.settings import Key
from estimation.stock.compositions import Samples
from estimation.stock.observations import Composition


class CompositionLikelihood(BinnedLikelihood):
    def __init__(self, declare: Declarations, key: Key, setting: Composition, usable: np.ndarray | None = None) -> None:
        super().__init__(declare, key, setting, usable)
        self.setting, data = setting, self.data
        self._targets = None
        observed, live = data.values, np.ones(data.values.shape)
        if setting.compress_tails is not None:
            targets = _compressed(data, setting.compress_tails)
            self._targets = declare.tensor(targets)
            live = 1.0 * (targets == np.arange(targets.shape[1]))
            observed = (
                torch.zeros(live.shape, dtype=torch.float64)
                .scatter_add(1, self._targets, torch.tensor(observed))
                .numpy()
            )
        total = 1 + setting.added * live.sum(axis=1, keepdims=True)
        self._added, self._total = declare.tensor(setting.added * live), declare.tensor(total)
        self._observed = declare.tensor((observed + setting.added * live) / total)
        self._size = declare.tensor(data.sizes)
        self._cells["sample_size"] = np.broadcast_to(data.sizes[:, None], live.shape)
        if setting.likelihood in ("dirichlet_multinomial", "logistic_normal"):
            start = 1.0 if setting.likelihood == "dirichlet_multinomial" else 0.7 * float(np.sqrt(data.sizes.mean()))
            self._dispersion = declare.value(
                (*key, "dispersion"), setting.dispersion, Default(start, lower=1e-4, upper=1e4)
            )
        self._rho = setting.rho and declare.value((*key, "rho"), setting.rho, POSITIVE_CORRELATION)
        declare.has_rough_start |= setting.likelihood == "robust"

    def __call__(self, evaluation: Evaluation, sample: Sample) -> None:
        setting = self.setting
        numbers = self._numbers(evaluation, sample, setting.unit)
        if self._targets is not None:
            numbers = torch.zeros_like(numbers).scatter_add(1, self._targets, numbers)
        expected = numbers * numbers.sum(1, keepdim=True) ** -1
        expected = (expected + self._added) / self._total if setting.added else expected
        if setting.likelihood == "robust" and evaluation.rough:
            # The robust form is flat far from the data, so a start is found with one that is not.
            misfit = ((self._observed - expected) ** 2 / (expected + 1e-6)).sum()
            evaluation.add(self.name, -0.5 * expected.numel() * torch.log(misfit), self.weight)
            return
        distribution = self._distribution(evaluation, expected)
        observation = Observation(distribution, self._observed, expected, self._cells, logged=False)
        self._add(
            evaluation,
            observation,
            replace(distribution, expected=self._observed) if setting.likelihood == "multinomial" else None,
        )
        if setting.likelihood == "multinomial" and evaluation.constants == "dropped":
            counts = self._size[:, None] * self._observed
            constant = log_arrangements(counts) - self._size * torch.log(self._total[:, 0])
            evaluation.add(self.name, distribution.log_prob(self._observed) - constant, self.weight)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        proportions = np.maximum(values * self._total.numpy() - self._added.numpy(), 0)
        return {
            "table": pd.DataFrame(
                {name: array.ravel() for name, array in {**self._cells, "proportion": proportions}.items()}
            )
        }

    def _distribution(self, evaluation: Evaluation, expected: Tensor) -> Any:
        match self.setting.likelihood:
            case "multinomial":
                return Multinomial(expected, self._size)
            case "robust":
                return RobustProportions(expected, self._size)
            case "dirichlet_multinomial":
                return DirichletMultinomial(expected, self._size, evaluation.parameters[self._dispersion])
        rho = evaluation.parameters[self._rho] if self._rho else None
        return LogisticNormal(
            expected, self._size, evaluation.parameters[self._dispersion], rho, pool=self.setting.zeros == "pool"
        )


def _compressed(data: Samples, least: float) -> np.ndarray:
    """The cell that each cell joins, so that each sex's first and last cells hold more than the least share."""
    is_male = (data.cells["sex"] == "male").to_numpy() if "sex" in data.cells else np.zeros(len(data.cells), dtype=bool)
    targets = np.empty(data.values.shape, dtype=int)
    for cells in filter(len, (np.flatnonzero(~is_male), np.flatnonzero(is_male))):
        values = data.values[:, cells]
        first = np.argmax(values.cumsum(axis=1) > least, axis=1)
        last = np.argmax(values[:, ::-1].cumsum(axis=1) > least, axis=1)
        targets[:, cells] = np.clip(cells, cells[first, None], cells[::-1][last, None])
    return targets
