"""Every fleet's and survey's curves of selectivity and retention, on the population's axes."""

from dataclasses import dataclass, field

from estimation.engine import Tensors
from estimation.models.catch_at_age.curves.periods import Curves
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import by_sex, by_year_and_age
from estimation.stock.groups import Groups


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
        self._n_groups = Groups.of(declare.settings).in_each_sex

    def __call__(self, evaluation: Evaluation) -> CurveValues:
        own = {}
        discarded = {}
        for kind, curves in self._kinds.items():
            own[kind], discarded[kind] = (_on_axes(each, self._n_groups) for each in curves(evaluation))
        return CurveValues(
            **own,
            discard_selectivity=discarded["selectivity"],
            discard_length_selectivity=discarded["length_selectivity"],
        )


def _on_axes(curves: Tensors, n_groups: int) -> Tensors:
    """From [sex or 1, year or 1, x]."""
    return {
        name: by_sex([by_year_and_age(of_one_sex) for of_one_sex in curve], n_groups) for name, curve in curves.items()
    }
