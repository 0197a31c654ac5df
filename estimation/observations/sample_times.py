"""When a set's samples were taken, so that the fish are worked out at those times and no others."""

import numpy as np
from torch import Tensor

from estimation.observations.pooling import taken
from estimation.population.axes import SEASON, YEAR


class SampleTimes:
    """The distinct years and occasions among some samples. `place` is each sample's place among them."""

    def __init__(self, year: np.ndarray, occasion: np.ndarray, n_occasions: int) -> None:
        self._has_occasions = n_occasions > 1
        self._year_and_occasion, self.place = np.unique(year * n_occasions + occasion, return_inverse=True)
        self._year, self._occasion = np.divmod(self._year_and_occasion, n_occasions)

    def differs_by_occasion_alone(self, values: Tensor, further_axes: int = 0) -> bool:
        differs_by_occasion = self._has_occasions and values.shape[SEASON - further_axes] > 1
        return differs_by_occasion and values.shape[YEAR - further_axes] == 1

    def pick(self, values: Tensor, further_axes: int = 0) -> Tensor:
        """With these times on the year axis, unless it is the same at all. A whole year keeps all of its seasons."""
        year_axis = YEAR - further_axes
        season_axis = SEASON - further_axes
        differs_by_year = values.shape[year_axis] > 1
        differs_by_occasion = self._has_occasions and values.shape[season_axis] > 1
        if not differs_by_occasion:
            return taken(values, year_axis, self._year) if differs_by_year else values
        places = self._year_and_occasion if differs_by_year else self._occasion
        in_one_row = values.flatten(year_axis, season_axis).unsqueeze(season_axis)
        return taken(in_one_row, year_axis, places)
