"""The groups within each sex that grow apart: one for each settlement and platoon. They share the axis of sex."""

from dataclasses import dataclass

import numpy as np

from estimation.population.calendar import Calendar
from estimation.stock.schema.description import Description


@dataclass(frozen=True)
class Groups:
    """The axis runs over sexes, within each over settlements, and within each over platoons.

    Attributes:
        lags: For each settlement that grows apart, the years by which it follows the first.
        platoon_shares: From the smallest fish to the largest. They sum to 1.
    """

    n_sexes: int
    lags: tuple[float, ...] = (0.0,)
    platoon_shares: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, stock: Description) -> "Groups":
        n_sexes = 2 if stock.biology.male else 1
        growth = stock.biology.growth
        if growth is None:
            return cls(n_sexes)
        shares = np.array(growth.platoons.shares if growth.platoons else [1.0])
        ages = _settlement_ages(stock) if growth.by_settlement else [0.0]
        return cls(n_sexes, tuple(age - ages[0] for age in ages), tuple(shares / shares.sum()))

    @property
    def in_each_sex(self) -> int:
        return len(self.lags) * len(self.platoon_shares)

    @property
    def count(self) -> int:
        return self.n_sexes * self.in_each_sex

    def of_settlements(self, values: np.ndarray) -> np.ndarray:
        """From a first axis of settlements to one of all the groups. Its size stays 1 where none grow apart."""
        if len(self.lags) == 1:
            return values
        in_one_sex = np.repeat(values, len(self.platoon_shares), axis=0)
        return np.concatenate([in_one_sex] * self.n_sexes)

    def of_platoons(self, values: np.ndarray) -> np.ndarray:
        """From a value for each platoon to one for each group."""
        return np.tile(values, self.n_sexes * len(self.lags))

    def takes(self, settlement: int) -> np.ndarray:
        """1 for the groups that this settlement's recruits join, and 0 for the others."""
        if len(self.lags) == 1:
            return np.ones(1)
        return self.of_settlements(np.eye(len(self.lags))[settlement])


def _settlement_ages(stock: Description) -> list[float]:
    calendar = stock.seasons.calendar if stock.seasons else Calendar()
    ages = []
    for settlement in stock.recruitment.settlement:
        season, elapsed = settlement.moment(calendar)
        age = stock.ages[0] if settlement.age is None else settlement.age
        ages.append(float(age + calendar.starts[season] + elapsed * calendar.durations[season]))
    return ages or [0.0]
