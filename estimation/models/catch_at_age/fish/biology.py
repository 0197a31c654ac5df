"""A stock's life history, from its settings and parameters: natural mortality, spawning, settlement and movement."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.models.catch_at_age.fish.shares import MovementShares, RecruitShares
from estimation.models.catch_at_age.fish.sizes import Sizes, for_each_sex, known_or_estimated
from estimation.parameters.declarations import Declarations, Default, Grid
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AGE, AREA, SEASON, SEX, by_season, total
from estimation.population.catch import CATCH_EQUATIONS
from estimation.population.life_history import LifeHistory, Spawning
from estimation.settings import Key
from estimation.stock.schema.growth import MaturityAtLength
from estimation.stock.schema.values import Estimated


class BiologyPart:
    def __init__(self, declare: Declarations) -> None:
        stock = declare.settings
        aligned = declare.aligned
        self._setting = setting = stock.biology
        self._plus_group = stock.plus_group
        self._catch_equation = CATCH_EQUATIONS[stock.catch_equation]
        self._calendar = aligned.calendar
        #: The size of each of the population's axes.
        self.shape = (aligned.n_areas, aligned.n_sexes, len(declare.years), len(self._calendar), len(declare.ages))

        self._yearly_m = for_each_sex(declare, "natural_mortality", partial(_natural_mortality, declare))
        of_each_sex = (setting.natural_mortality, getattr(setting.male, "natural_mortality", None))
        self._m_varies = any(isinstance(each, Estimated) and each.varies for each in of_each_sex)
        declare.labels["natural_mortality_by_year"] = {"year": declare.years}

        self.sizes = Sizes(declare)
        self._spawning_season, elapsed = self._calendar.moment(setting.spawning_at)
        self._f_before = declare.known("biology", "f_before_spawning", default=elapsed)
        self._m_before = declare.known("biology", "m_before_spawning", default=elapsed)
        self._spawning_weight = None
        if setting.spawning_weight is not None:
            self._spawning_weight = declare.uncertain("biology", "spawning_weight")
        self._declare_maturity(declare)

        self.recruit_shares = RecruitShares(declare)
        self._movement = MovementShares(declare) if stock.movement else None

    def life_history(self, evaluation: Evaluation) -> LifeHistory:
        """With the recruits in their usual shares, which leave out any yearly deviations."""
        return LifeHistory(
            m=self._m(evaluation),
            settlement=self.recruit_shares.usual(evaluation),
            spawning=Spawning(self._spawning_season, self._m_before, self._f_before, self._mature_weight(evaluation)),
            movement=None if self._movement is None else self._movement(evaluation),
            plus_group=self._plus_group,
            catch_equation=self._catch_equation,
        )

    def _m(self, evaluation: Evaluation) -> Tensor:
        """Settings and tables give a rate per year, whatever the season."""
        m = self._yearly_m(evaluation)
        if len(self._calendar) > 1:
            m = m * by_season(self._calendar.durations)
        m = m.expand(self.shape)
        if self._m_varies:
            evaluation.derived["natural_mortality_by_year"] = total(m, SEASON).mean((AREA, SEX, SEASON, AGE))
        return m

    def _mature_weight(self, evaluation: Evaluation) -> Tensor:
        time = self._setting.spawning_size_timing
        if time is None:
            time = self._setting.spawning_at
        mature = self._mature_at_age(evaluation)
        if self._spawning_weight is None:
            return mature * self.sizes.weight(evaluation, time, self._mature_at_length)
        mature_weight = mature * self._spawning_weight(evaluation)
        if self._mature_at_length is None:
            return mature_weight
        size = self.sizes.at(evaluation, (time,))
        assert size is not None
        return mature_weight * size.key.average(self._mature_at_length)

    def _declare_maturity(self, declare: Declarations) -> None:
        """Its factors at age and at length."""
        setting = self._setting
        aligned = declare.aligned
        self._mature_at_length = None
        tables = {}
        for name in ("maturity", "proportion_male", "male_maturity"):
            if ("biology", name) in aligned.arrays:
                tables[name] = aligned.on_axes(("biology", name))
        if isinstance(ogive := setting.maturity, MaturityAtLength):
            tables["maturity"] = ogive.height * (np.array(declare.ages) >= ogive.first_age).reshape(1, 1, 1, 1, -1)
            at_length = 1 / (1 + np.exp(-ogive.slope * (aligned.midpoints - ogive.l50)))
            self._mature_at_length = declare.tensor(at_length.reshape(1, 1, 1, 1, -1))
        self._mature_at_age = _mature_at_age(declare, tables)


def _mature_at_age(declare: Declarations, tables: dict[str, np.ndarray]) -> Grid:
    """It is worked out once, unless a table carries the errors of the stage that prepared it."""
    has_two_sexes = declare.settings.biology.male is not None
    prepared = [name for name in tables if ("biology", name) in declare.aligned.errors]
    if not prepared:
        given = {name: torch.from_numpy(values.astype(float)) for name, values in tables.items()}
        at_age = declare.tensor(_spawning_share(has_two_sexes, **given).numpy())
        return lambda evaluation: at_age

    uncertain = {name: declare.uncertain("biology", name) for name in prepared}
    exact = {name: declare.tensor(values.astype(float)) for name, values in tables.items() if name not in prepared}

    def with_errors(evaluation: Evaluation) -> Tensor:
        drawn = {name: grid(evaluation) for name, grid in uncertain.items()}
        return _spawning_share(has_two_sexes, **exact, **drawn)

    return with_errors


def _spawning_share(
    has_two_sexes: bool, maturity: Tensor, proportion_male: Tensor | None = None, male_maturity: Tensor | float = 1.0
) -> Tensor:
    """The share of the fish that count as spawners. With two sexes, only the females do."""
    if proportion_male is not None:
        maturity = (1 - proportion_male) * maturity + proportion_male * male_maturity
    if has_two_sexes:
        return torch.cat([maturity, 0 * maturity], SEX)
    return maturity


def _natural_mortality(declare: Declarations, key: Key, setting: Any) -> Grid:
    start = 0.2 if getattr(setting, "pattern", None) is None else 1.0
    return known_or_estimated(declare, key, setting, Default(start, lower=1e-3, upper=20.0, spread=0.2), declare.ages)
