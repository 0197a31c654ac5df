"""A value in each year: its periods or its trend, its covariates, its deviations, and any offset."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from estimation.distributions.univariate import as_tensor
from estimation.parameters.changes import Changed, EffectPart, Periods, TrendPart, default_of_change, size_of
from estimation.parameters.declarations import (
    Declarations,
    Default,
)
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.processes import (
    Deviations,
)
from estimation.settings import Key, SettingError
from estimation.stock.schema.paths import key_of, resolved, setting_at, varies
from estimation.stock.schema.values.effects import by_path
from estimation.stock.schema.values.process import Process
from estimation.stock.schema.values.value import Value
from estimation.stock.schema.values.varying import Varying


class Quantity:
    """A value that may be known or estimated, differ by age, change over the years, and be an offset from another.

    Its periods or its trend act first, then its covariates, then its deviations, all on the scale on which it is given.
    By default, covariates and deviations multiply a positive value, and add to any other.
    """

    def __init__(
        self,
        declare: Declarations,
        key: Key,
        setting: Varying,
        default: Default,
        ages: Sequence[int] | None = None,
        years: Sequence[int] | None = None,
    ) -> None:
        self.setting = setting
        self.years = years or declare.years
        self._declare = declare
        self._key = key
        declare.quantities[key] = self
        if setting.is_offset:
            default = default_of_change(setting, default, size_of(setting, default))
        self.name = declare.value(key, setting, default, ages)

        changed = Changed(declare, key, setting, default, ages, self.years)
        self._periods = Periods(changed) if setting.periods else None
        self._trend = None if setting.trend is None else TrendPart(changed, setting.trend)
        self._effects = [EffectPart(changed, path, effect) for path, effect in by_path(setting.covariates).items()]
        self._changed = changed
        self.deviations = None
        if (process := setting.deviations) is not None:
            # Unless told otherwise, the ages of a pattern deviate apart, and the ages of a level together.
            groups = default.by_age and (setting.by_age or True)
            self.deviations = Deviations(declare, (*key, "deviations"), process, self.years, groups, ages or [0])

    @property
    def varies(self) -> bool:
        return varies(self._declare.settings, self.setting)

    @property
    def step_years(self) -> list[int]:
        return self.deviations.steps.years if self.deviations else []

    @property
    def year_groups(self) -> np.ndarray:
        """A number for each year, which is the same in years whose values must be."""
        causes = [np.zeros(len(self.years))]
        if self._periods is not None:
            causes.append(self._periods.of_year)
        if self._trend is not None:
            causes.append(self._trend.years_passed)
        causes += [effect.response.year_groups for effect in self._effects]
        if self.deviations is not None:
            steps = dict(zip(self.deviations.years, self.deviations.steps.step_of_year, strict=True))
            causes.append(np.array([steps.get(year, -1) for year in self.years]))
            causes.append(np.maximum(self.years, self._declare.last_fitted))  # they may fade in projected years
        by_year = np.stack(causes, axis=1)[self._held_years()]
        source = self._source
        if isinstance(source, Quantity) and source.varies:
            by_year = np.column_stack([by_year, source.year_groups])
        return np.unique(by_year, axis=0, return_inverse=True)[1].ravel()

    def base(self, evaluation: Evaluation) -> Tensor:
        """Without anything that changes over the years."""
        return self._with_offset(evaluation, evaluation.parameters[self.name], Quantity.base)

    def usual(self, evaluation: Evaluation) -> Tensor:
        """Without its deviations."""
        return self._with_offset(evaluation, self._own(evaluation, None), Quantity.usual)

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """Broadcasts against [year, age]."""
        if self.name not in evaluation.quantities:
            own = self._own(evaluation, self.deviations)
            evaluation.quantities[self.name] = self._with_offset(evaluation, own, Quantity.__call__)
        return evaluation.quantities[self.name]

    def deviated(self, value: Tensor, by: Tensor, process: Process) -> Tensor:
        """Its `value`, moved by deviations that belong to something else, such as its curve."""
        changed = self._changed
        return changed.off_scale(changed.moved(changed.on_scale(value), by, _link(process)))

    def _own(self, evaluation: Evaluation, deviations: Deviations | None) -> Tensor:
        """The value in each year, or else its offset."""
        value = evaluation.parameters[self.name]
        periods = self._periods
        if not (self._trend or self._effects or deviations) and (periods is None or periods.only_replace):
            return value if periods is None else periods.replaced(evaluation, value)
        value = self._changed.on_scale(value)
        for change in filter(None, [periods, self._trend, *self._effects]):
            value = change(evaluation, value)
        if deviations is not None:
            deviated = self._changed.moved(value, deviations(evaluation), _link(deviations.process))
            value = deviations.at_own_ages(deviated, value)
            if deviations.process.hold_last:
                value = value.index_select(0, torch.from_numpy(self._held_years()))
        return self._changed.off_scale(value)

    def _held_years(self) -> np.ndarray:
        """For each year, the place of the year whose value it takes."""
        places = np.arange(len(self.years))
        if self.deviations is None or not self.deviations.process.hold_last:
            return places
        return np.minimum(places, self.deviations.years[-1] - self.years[0])

    def _with_offset(
        self, evaluation: Evaluation, own: Tensor, value_of: Callable[["Quantity", Evaluation], Tensor]
    ) -> Tensor:
        source = self._source
        if source is None:
            return own
        if isinstance(source, Quantity):
            other = value_of(source, evaluation)
        elif isinstance(source, str):
            other = evaluation.parameters[source]
        else:
            other = as_tensor(source)
        if self.setting.scale == "log":
            return other * torch.exp(own)
        if self.setting.scale == "logit":
            return torch.sigmoid(torch.logit(other) + own)
        return other + own

    @cached_property
    def _source(self) -> "Quantity | str | float | None":
        """What it is an offset from: a value that may vary, a parameter's name, or a number.

        That may be declared after this one, so it is not sought until it is needed.
        """
        if self.setting.offset_from is None:
            return None
        stock = self._declare.settings
        path = resolved(stock, key_of(self.setting.offset_from))
        setting = setting_at(stock, path)
        if not isinstance(setting, Value):
            return float(setting)
        for key, quantity in self._declare.quantities.items():
            if resolved(stock, key) == path:
                return quantity
        for name, (key, _) in self._declare.values.items():
            if resolved(stock, key) == path:
                return name
        raise SettingError((*self._key, "offset_from"), "this stock makes no use of that value. Name another.")


def _link(process: Process) -> str | None:
    if process.within_bounds:
        return "within_bounds"
    if process.multiply is None:
        return None
    return "multiply" if process.multiply else "add"
