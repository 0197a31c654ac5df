"""What all samples in bins share: when each was taken, and how the stock's ages or lengths fall into its bins."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from estimation.observations.ageing import Misreading
from estimation.observations.likelihoods import Likelihood
from estimation.observations.sample import Sample
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AREA, SEASON, YEAR, by_year_and_age, total, without_traces
from estimation.population.growth import LengthKey
from estimation.settings import Key
from estimation.stock.schema.observations import AgeingError, Binned
from estimation.stock.tables.compositions import Samples


class SampleTimes:
    """The year and the occasion of each sample."""

    def __init__(self, declare: Declarations, year: np.ndarray, occasion: np.ndarray, n_occasions: int) -> None:
        self._has_occasions = n_occasions > 1
        self._year = declare.tensor(year)
        if self._has_occasions:
            self._occasion = declare.tensor(occasion)
            self._year_and_occasion = declare.tensor(year * n_occasions + occasion)

    def pick(self, values: Tensor, further_axes: int = 0) -> Tensor:
        """With the samples on the year axis. A sample of a whole year keeps all of its seasons."""
        year_axis = YEAR - further_axes
        season_axis = SEASON - further_axes
        differs_by_year = values.shape[year_axis] > 1
        differs_by_occasion = self._has_occasions and values.shape[season_axis] > 1
        if not differs_by_occasion:
            return values.index_select(year_axis, self._year) if differs_by_year else values
        places = self._year_and_occasion if differs_by_year else self._occasion
        in_one_row = values.flatten(year_axis, season_axis).unsqueeze(season_axis)
        return in_one_row.index_select(year_axis, places)


class BinnedLikelihood(Likelihood):
    def __init__(self, declare: Declarations, key: Key, setting: Binned, usable: np.ndarray | None) -> None:
        """`usable` marks the years whose samples can be predicted."""
        super().__init__(declare, key, setting)
        if usable is not None:
            self._keep_years(declare, usable)
        data: Samples = self.data
        year = data.samples["year"].to_numpy() - declare.years[0]
        self._times = SampleTimes(declare, year, data.occasion, len(self.occasions))

        self._may_be_empty = declare.may_have_empty_ages
        self._misreading = None
        if isinstance(setting.ageing_error, AgeingError):
            self._misreading = Misreading(declare, (*key, "ageing_error"), setting.ageing_error)
        grouping = data.grouping
        if data.ageing_error is not None:
            grouping = data.ageing_error @ grouping
        self._grouping = _unless_identity(declare, grouping)
        self._pooling = _unless_identity(declare, data.pooling)

        shape = data.values.shape
        self._cells: dict[str, np.ndarray] = {}
        for name, of_samples in data.samples.items():
            self._cells[str(name)] = np.broadcast_to(of_samples.to_numpy()[:, None], shape)
        for name, of_cells in data.cells.items():
            self._cells[str(name)] = np.broadcast_to(of_cells.to_numpy(), shape)
        self._within = None
        if "last_length" in data.samples:
            first = data.samples["length"].to_numpy()[:, None]
            last = data.samples["last_length"].to_numpy()[:, None]
            edges = declare.aligned.lengths
            self._within = declare.tensor(1.0 * ((first <= edges) & (edges <= last)))

    def _numbers(self, evaluation: Evaluation, sample: Sample, unit: str) -> Tensor:
        """What is in proportion to the fish expected [sample, cell], in numbers or in biomass."""
        if self._within is not None:
            numbers = self._at_age(sample, by_year_and_age(self._within))
        elif "length" in self.data.cells:
            numbers = self._times.pick(sample.at_length(unit))
        else:
            numbers = self._times.pick(sample.at_age(unit))
        binned = self._binned(evaluation, numbers)
        if self._may_be_empty:
            # The fullest cell stays, so that a sample from no fish at all is a gross misfit and not a NaN.
            fullest = binned.amax(1, keepdim=True)
            return without_traces(binned / fullest, fullest.new_zeros(()))
        return binned

    def _at_age(self, sample: Sample, by_length: Tensor) -> Tensor:
        """In each sample, numbers at age times the mean of a further factor at length."""
        size = sample.selection.size
        assert size is not None
        key = LengthKey(self._times.pick(size.key.balance, further_axes=1))
        selected = self._times.pick(sample.selection.lengths)
        return self._times.pick(sample.offered) * key.average(selected * by_length)

    def _binned(self, evaluation: Evaluation, values: Tensor) -> Tensor:
        """From the population's axes, with the samples as years, to [sample, cell]."""
        values = total(values, AREA, SEASON)
        if self._misreading is not None:
            readings = self._times.pick(self._misreading(evaluation), further_axes=1)
            values = (values.unsqueeze(-1) * readings).sum(-2)
        by_sex = values.squeeze(AREA, SEASON)
        if self._grouping is not None:
            by_sex = by_sex @ self._grouping
        side_by_side = by_sex.movedim(0, 1).flatten(1)
        if self._pooling is None:
            return side_by_side
        return side_by_side @ self._pooling

    def _keep_years(self, declare: Declarations, usable: np.ndarray) -> None:
        data: Samples = self.data
        kept = usable[data.samples["year"].to_numpy() - declare.years[0]]
        if kept.all():
            return
        declare.notes.append(
            f"{self.name}: {(~kept).sum()} samples are from years with no such fish, and are left out."
        )
        self.data = replace(
            data,
            samples=data.samples[kept],
            occasion=data.occasion[kept],
            values=data.values[kept],
            sizes=data.sizes[kept],
        )


def _unless_identity(declare: Declarations, matrix: np.ndarray) -> Tensor | None:
    if np.array_equal(matrix, np.eye(len(matrix))):
        return None
    return declare.tensor(matrix)
