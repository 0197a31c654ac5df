"""The orderly ways in which a value changes over the years: by periods, along a trend, and with a covariate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
import torch
from torch import Tensor

from estimation.engine.parameters import TRANSFORMS
from estimation.parameters.declarations import Declarations, Default, large_step
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.responses import ResponsePart
from estimation.settings import Key, SettingError, each
from estimation.stock.schema.values.effects import Effect
from estimation.stock.schema.values.value import Value
from estimation.stock.schema.values.varying import Trend, Varying

#: It keeps the logit finite for a value that lies on a bound.
_CUSHION = 1e-7


def size_of(setting: Varying, default: Default) -> float:
    """Roughly how large the numbers are in which a value is given."""
    if setting.scale is not None:
        return 1.0
    start = default.start if setting.start is None or setting.is_offset else setting.start
    return float(np.abs(start).max()) or default.scale


def default_of_change(setting: Value, of_value: Default, size: float) -> Default:
    """For a parameter that changes a value, and does nothing at 0."""
    return Default(0.0, by_age=of_value.by_age, scale=large_step(setting, size), spread=0.2)


@dataclass(frozen=True, eq=False)
class Changed:
    """The value that is changed, and the scale on which that happens."""

    declare: Declarations
    key: Key
    setting: Varying
    default: Default
    ages: Sequence[int] | None
    years: Sequence[int]

    @property
    def size(self) -> float:
        return self.default.scale if self.setting.is_offset else size_of(self.setting, self.default)

    @property
    def usual_link(self) -> str:
        is_plain = self.setting.scale is None and not self.setting.is_offset
        return "multiply" if is_plain and self.declare.scale_of(self.key) == "log" else "add"

    def on_scale(self, value: Tensor) -> Tensor:
        return TRANSFORMS[self._scale].working(value)

    def off_scale(self, value: Tensor) -> Tensor:
        return TRANSFORMS[self._scale].natural(value)

    def moved(self, value: Tensor, by: Tensor, link: str | None) -> Tensor:
        link = link or self.usual_link
        if link == "multiply":
            return value * torch.exp(by)
        if link == "logistic":
            return value * 2 * torch.sigmoid(by)
        if link == "within_bounds":
            lower, upper = self.setting.lower or 0.0, self.setting.upper or 0.0
            # A catchability is never 0, and may be as small as the cushion.
            below = 0.0 if self.key[-1] == "catchability" and self.setting.scale is None and not lower else _CUSHION
            logit = torch.log((value - lower + below) / (upper - value + _CUSHION))
            return lower + (upper - lower) * torch.sigmoid(logit + by)
        return value + by

    @property
    def _scale(self) -> str:
        """An offset's parameter is on its scale already."""
        if self.setting.is_offset or self.setting.scale is None:
            return "identity"
        return self.setting.scale


class Periods:
    """Where periods overlap, the later in the list holds."""

    def __init__(self, changed: Changed) -> None:
        self._changed = changed
        self._changes = [period.change for period in changed.setting.periods]
        self._names = []
        #: The place of each year's period, from 1; and 0 for a year that is in none.
        self.of_year = np.zeros(len(changed.years), dtype=int)
        for number, period in enumerate(changed.setting.periods):
            default = changed.default
            if period.change != "replace":
                default = default_of_change(period, default, 1.0 if period.change == "log_ratio" else changed.size)
            self._names.append(changed.declare.value((*changed.key, "periods", number), period, default, changed.ages))
            self.of_year[np.isin(changed.years, each(period.years))] = number + 1

    @property
    def only_replace(self) -> bool:
        return set(self._changes) == {"replace"}

    def replaced(self, evaluation: Evaluation, usual: Tensor) -> Tensor:
        """If periods `only_replace` the value, its scale makes no difference."""
        return self._by_year([usual, *(evaluation.parameters[name] for name in self._names)])

    def __call__(self, evaluation: Evaluation, usual: Tensor) -> Tensor:
        values = [usual]
        for name, change in zip(self._names, self._changes, strict=True):
            own = evaluation.parameters[name]
            if change == "replace":
                values.append(self._changed.on_scale(own))
            elif change == "log_ratio":
                values.append(usual * torch.exp(own))
            elif change == "difference":
                values.append(usual + own)
            else:
                values.append(values[-1] + own)
        return self._by_year(values)

    def _by_year(self, values: list[Tensor]) -> Tensor:
        by_period = torch.stack(torch.broadcast_tensors(*values)).view(len(values), -1)
        return by_period.index_select(0, torch.from_numpy(self.of_year))


class TrendPart:
    """x[y] = x + (final - x) (P[y] - P[first]) / (P[last] - P[first]), with P[y] = Phi((y - midpoint) / width)."""

    def __init__(self, changed: Changed, trend: Trend) -> None:
        declare, key = changed.declare, (*changed.key, "trend")
        self._changed = changed
        self._within_bounds = trend.within_bounds
        first, last = trend.years or (
            max(changed.years[0], declare.years[0]),
            min(changed.years[-1], declare.last_fitted),
        )
        self._first, self._span = first, last - first
        self.years_passed = np.clip(np.array(changed.years, dtype=float) - first, 0, self._span)

        final = changed.default
        if trend.within_bounds:
            final = default_of_change(trend.final, final, 1.0)
            midpoint = default_of_change(trend.midpoint, Default(0.0), 1.0)
        else:
            if isinstance(changed.setting.natural_start, float):
                final = replace(final, start=changed.setting.natural_start)
            midpoint = Default((first + last) / 2, lower=first, upper=last, scale=self._span / 4)
        self._final = declare.value((*key, "final"), trend.final, final, changed.ages)
        self._midpoint = declare.value((*key, "midpoint"), trend.midpoint, midpoint)
        width = Default(max(self._span / 6, 0.5), lower=0.25, upper=10.0 * self._span)
        self._width = declare.value((*key, "width"), trend.width, width)

    def __call__(self, evaluation: Evaluation, usual: Tensor) -> Tensor:
        final, midpoint, width = (evaluation.parameters[name] for name in (self._final, self._midpoint, self._width))
        if self._within_bounds:
            final = self._changed.moved(usual, final, "within_bounds")
            midpoint = self._span * torch.sigmoid(midpoint)
        else:
            final = self._changed.on_scale(final)
            midpoint = midpoint - self._first
        years = torch.from_numpy(np.r_[0, self._span, self.years_passed])
        ogive = torch.erf((years - midpoint) / (sqrt(2) * width))
        share = (ogive[2:] - ogive[0]) / (ogive[1] - ogive[0])
        return usual + (final - usual) * share[:, None]


class EffectPart:
    """One covariate's effect on one value."""

    def __init__(self, changed: Changed, path: Key, effect: Effect) -> None:
        key = (*changed.key, *path)
        self._changed = changed
        link = effect.link or changed.usual_link
        large_response = changed.size if link == "add" else 1.0
        self.response = ResponsePart(changed.declare, key, effect, changed.years, link, large_response)
        self._at_ages = None
        if effect.ages is not None:
            if changed.ages is None:
                raise SettingError((*key, "ages"), "this value is one number, and cannot differ by age. Remove this.")
            self._at_ages = torch.from_numpy(1.0 * np.isin(changed.ages, effect.ages))

    def __call__(self, evaluation: Evaluation, value: Tensor) -> Tensor:
        response = self.response(evaluation.parameters)[:, None]
        if self._at_ages is not None:
            response = response * self._at_ages
        return self._changed.moved(value, response, self.response.link)
