"""The shares of the two sexes, and of any platoons, among the recruits."""

import numpy as np
import torch
from torch import Tensor

from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.axes import by_sex, by_year_and_age
from estimation.stock.groups import Groups


class SexRatio:
    """Each group's share of its own settlement."""

    def __init__(self, declare: Declarations) -> None:
        biology = declare.settings.biology
        groups = Groups.of(declare.settings)
        self._n_groups = groups.in_each_sex
        self._known = _on_axis(groups.of_platoons(np.array(groups.platoon_shares)))
        self._female_share = None
        if biology.female_share is not None:
            default = Default(0.5, lower=1e-6, upper=1 - 1e-6, spread=0.1)
            self._female_share = Quantity(declare, ("biology", "female_share"), biology.female_share, default)
        elif biology.male is not None:
            sexes = np.repeat([1 - biology.male.share, biology.male.share], self._n_groups)
            self._known = self._known * _on_axis(sexes)

    def __call__(self, evaluation: Evaluation) -> Tensor:
        if self._female_share is None:
            return self._known
        female = by_year_and_age(self._female_share(evaluation))
        return self._known * by_sex([female, 1 - female], self._n_groups)


def _on_axis(values: np.ndarray) -> Tensor:
    return torch.from_numpy(values).view(1, -1, 1, 1, 1)
