"""The seasons of the year, and the times in it at which data were collected. Nothing here needs PyTorch."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np

# A time this close below a season's start is that start, spoilt by rounding.
_ROUNDING = 1e-9


class Moment(NamedTuple):
    """A time of year, as the place of its season and the share of that season which has passed."""

    season: int
    elapsed: float


@dataclass(frozen=True)
class Calendar:
    """The seasons' lengths, as shares of the year, and the labels by which tables know them."""

    durations: tuple[float, ...] = (1.0,)
    labels: tuple[int | str, ...] = (1,)

    def __len__(self) -> int:
        return len(self.durations)

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum([0.0, *self.durations[:-1]])

    @property
    def middles(self) -> np.ndarray:
        return self.starts + np.array(self.durations) / 2

    def moment(self, time: float) -> Moment:
        """The end of the year lies in the last season, and a time before the year's start in the first."""
        starts = list(accumulate(self.durations[:-1], initial=0.0))
        begun = bisect_right(starts, time + _ROUNDING)
        season = max(begun - 1, 0)
        elapsed = (time - starts[season]) / self.durations[season]
        return Moment(season, float(elapsed))


@dataclass(frozen=True)
class Occasions:
    """When in each year a table's data were collected. By default once, throughout the year.

    Attributes:
        column: The column that tells the occasions apart, if a year has several or the table names its one.
        labels: Each occasion's value in that column.
        seasons: For data collected throughout a season, the place of each occasion's season.
        times: For data collected at an instant, each occasion's time as a share of the year.
    """

    column: Literal["season", "month"] | None = None
    labels: tuple[int | float | str, ...] = ()
    seasons: tuple[int, ...] = ()
    times: tuple[float, ...] = ()

    def __len__(self) -> int:
        return max(len(self.labels), 1)

    @property
    def is_whole_year(self) -> bool:
        return not self.seasons and not self.times
