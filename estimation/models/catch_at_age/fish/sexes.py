"""The shares of the two sexes among the recruits."""

import torch
from torch import Tensor

from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.axes import by_sex, by_year_and_age


class SexRatio:
    def __init__(self, declare: Declarations) -> None:
        biology = declare.settings.biology
        shares = [1.0] if biology.male is None else [1 - biology.male.share, biology.male.share]
        self._known = torch.tensor(shares, dtype=torch.float64).view(1, -1, 1, 1, 1)
        self._female_share = None
        if biology.female_share is not None:
            default = Default(0.5, lower=1e-6, upper=1 - 1e-6, spread=0.1)
            self._female_share = Quantity(declare, ("biology", "female_share"), biology.female_share, default)

    def __call__(self, evaluation: Evaluation) -> Tensor:
        if self._female_share is None:
            return self._known
        female = by_year_and_age(self._female_share(evaluation))
        return by_sex([female, 1 - female])
