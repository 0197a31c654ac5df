"""What a fleet's gear does to the fish that it meets, whatever its F and its data."""

from dataclasses import replace

from torch import Tensor

from estimation.models.catch_at_age.curves.all_curves import CurveValues
from estimation.models.catch_at_age.fish.sizes import Sizes
from estimation.models.catch_at_age.fleets.discards import Fate, Sorting
from estimation.models.catch_at_age.fleets.landed import Split
from estimation.models.catch_at_age.fleets.predation import Predation
from estimation.models.catch_at_age.gear import GearPart
from estimation.observations.sample import Selection
from estimation.parameters.declarations import Declarations, Grid
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AREA, padded
from estimation.settings import Key
from estimation.stock.schema.gears.fleets import Fleet


class FleetGear(GearPart):
    def __init__(self, declare: Declarations, name: str, fleet: Fleet, sizes: Sizes) -> None:
        key: Key = ("fleets", name)
        super().__init__(declare, key, fleet, sizes)
        self.setting = fleet
        self._n_areas = declare.aligned.n_areas
        self._times = self._calendar.middles.tolist()
        self.predation = None if fleet.predation is None else Predation(declare, key, fleet)

        self._sorting: Sorting | None = None
        self._discard_weight: Grid | None = None
        if (discards := fleet.discards) is not None:
            released = None
            if discards.released is not None:
                released = self._own_part(declare.known(*key, "discards", "released"), self._times)
            self._sorting = Sorting(name, released, discards.mortality)
            if discards.weight is not None:
                self._discard_weight = declare.uncertain(*key, "discards", "weight")
        self._split = None
        if fleet.landed is not None:
            self._split = Split(declare, (*key, "landed"), lambda values: self._own_part(values, self._times))

    def placed(self, values: Tensor) -> Tensor:
        """With zeros in the areas where this fleet does not fish."""
        return padded(values, AREA, self.area, self._n_areas - 1 - self.area)

    def fate(self, evaluation: Evaluation, curves: CurveValues) -> Fate:
        selected = self.selection(evaluation, curves, self._times)
        if self._sorting is None:
            return Fate(caught=selected, landed=selected)
        landed, discarded = self._sorting.sorted(selected, curves)
        if self._discard_weight is not None:
            discarded = replace(discarded, weight=self._own_part(self._discard_weight(evaluation), self._times))
        caught = self._sorting.whole_catch(selected, discarded, curves)
        return Fate(caught, landed, discarded, self._sorting.dying(discarded, curves))

    def split(self, evaluation: Evaluation, fate: Fate) -> tuple[Selection, Selection] | None:
        """The landed and the discarded parts of the catch, if known fractions split it."""
        return None if self._split is None else self._split(evaluation, fate.caught)
