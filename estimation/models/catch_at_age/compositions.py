"""Likelihoods of samples in bins: proportions at age, at length or at age within a length; and mean length at age."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from estimation.distributions import DirichletMultinomial, LogisticNormal, Multinomial, Normal, RobustProportions
from estimation.distributions.compositions import log_arrangements
from estimation.models.catch_at_age.declarations import Declarations, Default
from estimation.models.catch_at_age.ledger import Ledger, Observation
from estimation.models.catch_at_age.likelihoods import POSITIVE_CORRELATION, Likelihood
from estimation.models.catch_at_age.selection import Taken
from estimation.models.catch_at_age.variation import Quantity
from estimation.models.stock.compositions import Samples
from estimation.models.stock.observations import AgeingError, Binned, Composition
from estimation.population.growth import in_years, misreading
from estimation.settings import Key


class Misreading:
    """A bias and an SD of readings, each in a straight line from `from_age` to the oldest age."""

    def __init__(self, declare: Declarations, key: Key, setting: AgeingError) -> None:
        ages, first = np.array(declare.ages, dtype=float), setting.from_age or declare.ages[0]
        self._ages, self._is_older = torch.from_numpy(ages), torch.from_numpy(ages >= first)
        self._way = torch.from_numpy((ages - first) / max(ages[-1] - first, 1))
        self._younger_share = torch.from_numpy((ages + 0.5) / (first + 0.5))
        self._values = {
            name: Quantity(declare, (*key, name), value, Default(0.0, spread=0.1) if "bias" in name else Default(0.5))
            for name in ("bias", "old_bias", "sd", "old_sd")
            if (value := getattr(setting, name)) is not None
        }

    def __call__(self, ledger: Ledger) -> Tensor:
        """[year or 1, true age, read age]. Younger fish have no bias, and an SD in proportion to their age."""
        values = {name: each(ledger) for name, each in self._values.items()}
        bias, sd = (
            values[name] + (values.get(f"old_{name}", values[name]) - values[name]) * self._way
            for name in ("bias", "sd")
        )
        sd = torch.where(self._is_older, sd, values["sd"] * self._younger_share)
        return misreading(torch.atleast_2d(self._ages + bias * self._is_older), sd, self._ages)


class BinnedLikelihood(Likelihood):
    def __init__(self, declare: Declarations, key: Key, setting: Binned, usable: np.ndarray | None) -> None:
        """`usable` marks the years whose samples can be predicted."""
        super().__init__(declare, key, setting)
        data: Samples = self.data
        rows = data.samples["year"].to_numpy() - declare.years[0]
        if usable is not None and not (kept := usable[rows]).all():
            declare.notes.append(
                f"{self.name}: {(~kept).sum()} samples are from years with no such fish, and are left out."
            )
            self.data = replace(data, samples=data.samples[kept], values=data.values[kept], sizes=data.sizes[kept])
            rows = rows[kept]
        self._rows, self._misreading = declare.tensor(rows), None
        if isinstance(setting.ageing_error, AgeingError):
            self._misreading = Misreading(declare, (*key, "ageing_error"), setting.ageing_error)
        grouping = data.grouping if data.ageing_error is None else data.ageing_error @ data.grouping
        self._grouping, self._pooling = (
            None if _is_identity(each) else declare.tensor(each) for each in (grouping, data.pooling)
        )
        shape = self.data.values.shape
        self._cells = {
            name: np.broadcast_to(each.to_numpy()[:, None], shape) for name, each in self.data.samples.items()
        }
        self._cells |= {name: np.broadcast_to(each.to_numpy(), shape) for name, each in data.cells.items()}

    def _binned(self, ledger: Ledger, values: Tensor) -> Tensor:
        """From [any sex, sample, the stock's age or length] to [sample, cell]."""
        if self._misreading:
            values = (values[..., None] * in_years(self._misreading(ledger), self._rows, -3)).sum(-2)
        values = values if self._grouping is None else values @ self._grouping
        values = values.movedim(0, 1).flatten(1) if values.ndim == 3 else values
        return values if self._pooling is None else values @ self._pooling

    def _at_age(self, taken: Taken, by_length: Tensor) -> Tensor:
        """In each sample, numbers at age times the mean of a further factor at length."""
        size, lengths = taken.selection.size, in_years(taken.selection.lengths, self._rows)
        assert size is not None
        return in_years(taken.offered, self._rows) * size.key.in_years(self._rows).average(lengths * by_length)


class CompositionLikelihood(BinnedLikelihood):
    def __init__(self, declare: Declarations, key: Key, setting: Composition, usable: np.ndarray | None = None) -> None:
        super().__init__(declare, key, setting, usable)
        self.setting, data = setting, self.data
        self._within = self._targets = None
        if "last_length" in data.samples:
            first, last = (data.samples[name].to_numpy()[:, None] for name in ("length", "last_length"))
            edges = declare.aligned.lengths
            self._within = declare.tensor(1.0 * ((first <= edges) & (edges <= last)))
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

    def __call__(self, ledger: Ledger, taken: Taken) -> None:
        setting = self.setting
        if self._within is not None:
            numbers = self._at_age(taken, self._within)
        else:
            numbers = in_years(
                (taken.at_length if "length" in self.data.cells else taken.at_age)(setting.unit), self._rows
            )
        numbers = self._binned(ledger, numbers)
        if self._targets is not None:
            numbers = torch.zeros_like(numbers).scatter_add(1, self._targets, numbers)
        expected = numbers * numbers.sum(1, keepdim=True) ** -1
        expected = (expected + self._added) / self._total if setting.added else expected
        if setting.likelihood == "robust" and ledger.rough:
            # The robust form is flat far from the data, so a start is found with one that is not.
            misfit = ((self._observed - expected) ** 2 / (expected + 1e-6)).sum()
            ledger.add(self.name, -0.5 * expected.numel() * torch.log(misfit), self.weight)
            return
        distribution = self._distribution(ledger, expected)
        observation = Observation(distribution, self._observed, expected, self._cells, logged=False)
        self._add(
            ledger,
            observation,
            replace(distribution, expected=self._observed) if setting.likelihood == "multinomial" else None,
        )
        if setting.likelihood == "multinomial" and ledger.constants == "dropped":
            counts = self._size[:, None] * self._observed
            constant = log_arrangements(counts) - self._size * torch.log(self._total[:, 0])
            ledger.add(self.name, distribution.log_prob(self._observed) - constant, self.weight)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        proportions = np.maximum(values * self._total.numpy() - self._added.numpy(), 0)
        return {
            "table": pd.DataFrame(
                {name: array.ravel() for name, array in {**self._cells, "proportion": proportions}.items()}
            )
        }

    def _distribution(self, ledger: Ledger, expected: Tensor) -> Any:
        match self.setting.likelihood:
            case "multinomial":
                return Multinomial(expected, self._size)
            case "robust":
                return RobustProportions(expected, self._size)
            case "dirichlet_multinomial":
                return DirichletMultinomial(expected, self._size, ledger.parameters[self._dispersion])
        rho = ledger.parameters[self._rho] if self._rho else None
        return LogisticNormal(
            expected, self._size, ledger.parameters[self._dispersion], rho, pool=self.setting.zeros == "pool"
        )


class MeanLengthLikelihood(BinnedLikelihood):
    """Normal, with the variance of the selected lengths at that read age, over the number of fish."""

    def __init__(self, declare: Declarations, key: Key, setting: Binned, usable: np.ndarray | None = None) -> None:
        super().__init__(declare, key, setting, usable)
        seen = self.data.sizes > 0
        self._seen, self._observed, self._count = map(
            declare.tensor, (np.flatnonzero(seen), self.data.values[seen], self.data.sizes[seen])
        )
        self._cells = {name: array[seen] for name, array in self._cells.items()}

    def __call__(self, ledger: Ledger, taken: Taken) -> None:
        assert taken.selection.size is not None
        length = taken.selection.size.midpoints
        fish, first, second = (
            self._binned(ledger, self._at_age(taken, length**power)).reshape(-1).index_select(0, self._seen)
            for power in range(3)
        )
        mean = first / fish
        distribution = Normal(mean, torch.sqrt((second / fish - mean**2 + 1e-9) / self._count))
        self._add(ledger, Observation(distribution, self._observed, mean, self._cells, logged=False), None)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        return {"table": pd.DataFrame(self._cells).assign(length=np.maximum(values, 1e-6), n=self._count.numpy())}


def _is_identity(matrix: np.ndarray) -> bool:
    return np.array_equal(matrix, np.eye(len(matrix)))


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
