"""The likelihood of mean length at age."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.observations.binned import BinnedLikelihood
from estimation.observations.sample import Sample
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation, Observation
from estimation.settings import Key
from estimation.stock.schema.observations import Binned


class MeanLengthLikelihood(BinnedLikelihood):
    """Normal, with the variance of the selected lengths at that read age, over the number of fish."""

    def __init__(self, declare: Declarations, key: Key, setting: Binned, usable: np.ndarray | None = None) -> None:
        super().__init__(declare, key, setting, usable)
        seen = self.data.sizes > 0
        self._seen = declare.tensor(np.flatnonzero(seen))
        self._observed = declare.tensor(self.data.values[seen])
        self._count = declare.tensor(self.data.sizes[seen])
        self._cells = {name: array[seen] for name, array in self._cells.items()}
        self._mask = declare.mask(self.name, self._cells["year"])

    def __call__(self, evaluation: Evaluation, sample: Sample) -> None:
        fish = self._summed_lengths(evaluation, sample, power=0)
        mean = self._summed_lengths(evaluation, sample, power=1) / fish
        variance = self._summed_lengths(evaluation, sample, power=2) / fish - mean**2
        distribution = Normal(mean, torch.sqrt((variance + 1e-9) / self._count))
        self._add(evaluation, Observation(distribution, self._observed, mean, self._cells, logged=False), None)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        return {"table": pd.DataFrame(self._cells).assign(length=np.maximum(values, 1e-6), n=self._count.numpy())}

    def _summed_lengths(self, evaluation: Evaluation, sample: Sample, power: int) -> Tensor:
        """Over the fish of each observed cell."""
        assert sample.selection.size is not None
        at_age = self._at_age(sample, sample.selection.size.midpoints**power)
        return self._binned(evaluation, at_age).reshape(-1).index_select(0, self._seen)
