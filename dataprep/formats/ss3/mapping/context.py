"""What every part of the mapper shares: the model, and the draft that it becomes."""

from collections import defaultdict

from dataprep.formats.draft import Draft
from dataprep.formats.mapper import Mapper
from dataprep.formats.ss3.mapping.continuation import Continuation
from dataprep.formats.ss3.reading import Model


class Context(Mapper):
    """A field counts as carried over once it has been read.

    Attributes:
        names: By its number, each fleet's name in the stock file.
        constants: By Stock Synthesis' name for a part of its objective, what that part holds beyond our terms.
        curve_owners: For each kind of curve, and the number of the fleet that has its lines, the gear that took them.
        continuation: What goes on changing in the forecast.
    """

    def __init__(self, model: Model, draft: Draft) -> None:
        super().__init__(draft)
        self.model = model
        self.starter = model.starter
        self.data = model.data
        self.control = model.control
        self.years = self.data.years
        self.ages = range(self.data.oldest_age + 1)
        self.names = {number: draft.name(fleet.name, f"fleet_{number}") for number, fleet in self.data.fleets.items()}
        self.constants: dict[str, float] = defaultdict(float)
        self.curve_owners: dict[tuple[str, int], str] = {}
        self.continuation = Continuation(model)

    def constant(self, component: str, value: float) -> None:
        self.constants[component] += float(value)

    def lambda_of(self, component: int, fleet: int | None = None) -> float:
        """The weight of a part of the objective in the last phase. `fleet` is for a part that each fleet has."""
        rows = self.control.lambdas
        counts = (rows["component"] == component) & (rows["phase"] <= self.control.last_lambda_phase)
        if fleet is not None:
            counts &= rows["fleet"] == fleet
        if not counts.any():
            return 1.0
        rows = rows[counts]
        last = float(rows["value"].iloc[-1])
        if rows["value"].nunique() > 1 or (rows["phase"].min() > 1 and last != 1):
            self.note("Some lambdas change from phase to phase. Those of the last phase hold throughout here.")
        return last

    def variance_adjustment(self, kind: int, fleet: int) -> float:
        """Kinds 1 to 3 are added to an error, and the others multiply a sample size."""
        rows = self.control.variance_adjustments
        own = rows["value"][(rows["kind"] == kind) & (rows["fleet"] == fleet)]
        if len(own):
            return float(own.iloc[-1])
        return 0.0 if kind <= 3 else 1.0
