"""Movement that is given by its odds against staying, which may change with age."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.axes import AREA, by_year_and_age, joined

_ODDS = Default(0.1)


class OddsRoute:
    """The log of its odds runs in a straight line between two ages, and is level beyond them."""

    def __init__(self, declare: Declarations, number: int) -> None:
        aligned = declare.aligned
        setting = declare.settings.movement[number]
        self.origin = aligned.area_index(setting.from_area)
        self.destination = aligned.area_index(setting.to_area)
        self._odds = Quantity(declare, ("movement", number, "odds"), setting.odds, _ODDS)
        self._old_odds = None
        if setting.old_odds is not None:
            self._old_odds = Quantity(declare, ("movement", number, "old_odds"), setting.old_odds, _ODDS)

        #: [season, age]: the age by which each fish moves, in the stock's years and in an equilibrium.
        steady_ages = np.tile(np.array(declare.ages), (len(aligned.calendar), 1))
        ages = steady_ages.copy()
        if setting.after_birthday:
            ages[-1] = np.minimum(ages[-1] + 1, declare.ages[-1])
        own_ages = aligned.spans["movement", number]
        in_season = np.isin(range(len(aligned.calendar)), aligned.season_indices(setting.seasons))[:, None]
        ramp_ages = setting.ramp_ages or (own_ages[0], own_ages[-1])
        self._applies = {}
        self._along_ramp = {}
        for is_steady, moving_ages in ((False, ages), (True, steady_ages)):
            self._applies[is_steady] = _on_axes(in_season & np.isin(moving_ages, own_ages))
            self._along_ramp[is_steady] = _on_axes(np.interp(moving_ages, ramp_ages, (0, 1)))
        self._duration = _on_axes(np.array(aligned.calendar.durations)[:, None])

    def applies(self, *, is_steady: bool) -> Tensor:
        return self._applies[is_steady]

    def __call__(self, evaluation: Evaluation, *, is_steady: bool) -> Tensor:
        """It is 0 in the other seasons and at the other ages. A short season has lower odds of leaving."""
        odds = by_year_and_age(self._odds(evaluation))
        if self._old_odds is not None:
            old_odds = by_year_and_age(self._old_odds(evaluation))
            odds = odds * torch.exp(self._along_ramp[is_steady] * torch.log(old_odds / odds))
        if self.destination != self.origin:
            odds = odds * self._duration
        return odds * self._applies[is_steady]


def shares_from_odds(
    evaluation: Evaluation, routes: Sequence[OddsRoute], origin: int, n_areas: int, *, is_steady: bool
) -> Tensor:
    """Of the fish in one area, the share that ends in each. Staying has odds of 1, unless a route gives them."""
    to_each = [torch.zeros(1, 1, 1, 1, 1, dtype=torch.float64) for _ in range(n_areas)]
    to_each[origin] = to_each[origin] + 1
    for route in routes:
        if route.destination == origin:
            to_each[origin] = to_each[origin] - route.applies(is_steady=is_steady)
    for route in routes:
        to_each[route.destination] = to_each[route.destination] + route(evaluation, is_steady=is_steady)
    odds = joined(to_each, AREA)
    return odds / odds.sum(AREA, keepdim=True)


def _on_axes(by_season_and_age: np.ndarray) -> Tensor:
    return torch.from_numpy(by_season_and_age.astype(float))[None, None, None]
