"""Every fleet's and survey's curves of selectivity and retention, on the population's axes."""

from dataclasses import dataclass, field

from estimation.engine import Tensors
from estimation.models.catch_at_age.curves.periods import Curves
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import by_sex, by_year_and_age


@dataclass(frozen=True)
class CurveValues:
    """Each by the name of its fleet or survey. The discard selectivities are what a size limit made a fleet discard."""

    selectivity: Tensors
    length_selectivity: Tensors
    retention: Tensors
    length_retention: Tensors
    discard_selectivity: Tensors
    discard_length_selectivity: Tensors
    #: The share of discards that die.
    age_mortality: Tensors = field(default_factory=dict)
    length_mortality: Tensors = field(default_factory=dict)


class AllCurves:
    def __init__(self, declare: Declarations) -> None:
        self._kinds = {kind: Curves(declare, kind, owners) for kind, owners in declare.settings.curves().items()}

    def __call__(self, evaluation: Evaluation) -> CurveValues:
        own = {}
        discarded = {}
        for kind, curves in self._kinds.items():
            own[kind], discarded[kind] = map(_on_axes, curves(evaluation))
        return CurveValues(
            **own,
            discard_selectivity=discarded["selectivity"],
            discard_length_selectivity=discarded["length_selectivity"],
        )


def _on_axes(curves: Tensors) -> Tensors:
    """From [sex or 1, year or 1, x]."""
    return {name: by_sex([by_year_and_age(of_one_sex) for of_one_sex in curve]) for name, curve in curves.items()}
