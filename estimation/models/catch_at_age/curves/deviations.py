"""Deviations of a whole curve, by year and by age or length."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Deviations
from estimation.population.selectivity.shaping import places_within
from estimation.settings import Key, each
from estimation.stock.schema.selectivity import CurveDeviations, axis_of, bins_of


class YearlyDeviations:
    """What is added to the log of the curve at `key`, in the `years` of its period."""

    def __init__(self, declare: Declarations, key: Key, kind: str, setting: CurveDeviations, years: range) -> None:
        bins = setting.bins(declare.aligned, key)
        own_years = each(setting.years) if setting.years else years
        already_declared = set(declare.parameters)
        self._deviations = Deviations(declare, (*key, "deviations"), setting, own_years, True, bins)
        if axis_of(kind) == "length":
            for name in set(declare.parameters) - already_declared:
                _label_by_length(declare, name)

        x = bins_of(kind, declare.aligned)
        places = places_within(x, setting.within)
        self._n_bins = len(bins)
        self._bins_outside = (places.start, len(x) - places.stop)
        self._earlier = (setting.earlier, own_years[0] - years[0])
        self._later = (setting.later, years[-1] - own_years[-1])

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """[year, x]."""
        own = self._deviations(evaluation).expand(-1, self._n_bins)
        earlier = _beyond(own, own[:1], *self._earlier)
        later = _beyond(own, own[-1:], *self._later)
        return pad(torch.cat([earlier, own, later]), self._bins_outside)


def _beyond(deviations: Tensor, nearest: Tensor, rule: str, n_years: int) -> Tensor:
    """Those of some years outside the ones that deviate."""
    rows = {"none": torch.zeros_like(nearest), "nearest": nearest, "mean": deviations.mean(0, keepdim=True)}
    return rows[rule].expand(n_years, -1)


def _label_by_length(declare: Declarations, name: str) -> None:
    parameter = declare.parameters[name]
    if parameter.labels is not None:
        labels = {"length" if axis == "age" else axis: places for axis, places in parameter.labels.items()}
        declare.parameters[name] = replace(parameter, labels=labels)
