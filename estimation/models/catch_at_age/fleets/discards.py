"""How a fleet sorts its catch into landings and discards, how many of the discards die, and the data on them."""

from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from estimation.models.catch_at_age.curves.all_curves import CurveValues
from estimation.observations.sample import Selection


@dataclass(frozen=True)
class Fate:
    """What becomes of the fish in a fleet's area, per unit of its F.

    Attributes:
        caught: All of them, before they are sorted.
        dying: The discards that die.
    """

    caught: Selection
    landed: Selection
    discarded: Selection | None = None
    dying: Selection | None = None

    @property
    def dead(self) -> Tensor:
        if self.dying is None:
            return self.landed.rate
        return self.landed.rate + self.dying.rate

    def part(self, name: str) -> Selection:
        """The "landings", the "discards" or the whole "catch"."""
        selection = {"landings": self.landed, "discards": self.discarded, "catch": self.caught}[name]
        assert selection is not None
        return selection


@dataclass(frozen=True)
class Sorting:
    """`released` is the known share that is discarded, if no curve gives it. `mortality` is likewise."""

    fleet: str
    released: Tensor | None
    mortality: float

    def sorted(self, caught: Selection, curves: CurveValues) -> tuple[Selection, Selection]:
        """The fish that are landed, and those that are discarded."""
        name = self.fleet
        if self.released is not None:
            return caught.times(1 - self.released), caught.times(self.released)
        if name in curves.retention:
            kept = curves.retention[name]
            return caught.times(kept), caught.times(1 - kept)
        if name in curves.length_retention:
            kept = curves.length_retention[name]
            return caught.times_at_length(kept), caught.times_at_length(1 - kept)
        if name in curves.discard_selectivity:
            return caught, replace(caught, by_age=curves.discard_selectivity[name])
        return caught, replace(caught, by_length=curves.discard_length_selectivity[name])

    def whole_catch(self, selected: Selection, discarded: Selection, curves: CurveValues) -> Selection:
        """After a size limit, the curves of selectivity are those of the landings alone."""
        if self.fleet in curves.discard_selectivity:
            return replace(selected, by_age=selected.by_age + discarded.by_age)
        if self.fleet in curves.discard_length_selectivity:
            return replace(selected, by_length=selected.lengths + discarded.lengths)
        return selected

    def dying(self, discarded: Selection, curves: CurveValues) -> Selection:
        if self.fleet in curves.age_mortality:
            return discarded.times(curves.age_mortality[self.fleet])
        if self.fleet in curves.length_mortality:
            return discarded.times_at_length(curves.length_mortality[self.fleet])
        if self.mortality == 1:
            return discarded
        return discarded.times(self.mortality)

    def years_with_discards(self, n_years: int) -> np.ndarray | None:
        """None if a curve gives the share that is released."""
        if self.released is None:
            return None
        return self.released.numpy().reshape(n_years, -1).max(axis=1) > 0
