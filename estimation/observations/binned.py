"""What all samples in bins share: their times, their bins, and the misreading of ages."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from estimation.observations.likelihoods import Likelihood
from estimation.observations.sample import Sample
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.growth import in_years, misreading
from estimation.settings import Key
from estimation.stock.compositions import Samples
from estimation.stock.observations import AgeingError, Binned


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

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """[year or 1, true age, read age]. Younger fish have no bias, and an SD in proportion to their age."""
        values = {name: each(evaluation) for name, each in self._values.items()}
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
        self._within = None
        if "last_length" in self.data.samples:
            first, last = (self.data.samples[name].to_numpy()[:, None] for name in ("length", "last_length"))
            edges = declare.aligned.lengths
            self._within = declare.tensor(1.0 * ((first <= edges) & (edges <= last)))

    def _binned(self, evaluation: Evaluation, values: Tensor) -> Tensor:
        """From [any sex, sample, the stock's age or length] to [sample, cell]."""
        if self._misreading:
            values = (values[..., None] * in_years(self._misreading(evaluation), self._rows, -3)).sum(-2)
        values = values if self._grouping is None else values @ self._grouping
        values = values.movedim(0, 1).flatten(1) if values.ndim == 3 else values
        return values if self._pooling is None else values @ self._pooling

    def _at_age(self, sample: Sample, by_length: Tensor) -> Tensor:
        """In each sample, numbers at age times the mean of a further factor at length."""
        size, lengths = sample.selection.size, in_years(sample.selection.lengths, self._rows)
        assert size is not None
        return in_years(sample.offered, self._rows) * size.key.in_years(self._rows).average(lengths * by_length)

    def _numbers(self, evaluation: Evaluation, sample: Sample, unit: str) -> Tensor:
        """The fish to be expected [sample, cell], in numbers or in biomass."""
        if self._within is not None:
            numbers = self._at_age(sample, self._within)
        else:
            numbers = in_years((sample.at_length if "length" in self.data.cells else sample.at_age)(unit), self._rows)
        return self._binned(evaluation, numbers)


def _is_identity(matrix: np.ndarray) -> bool:
    return np.array_equal(matrix, np.eye(len(matrix)))
