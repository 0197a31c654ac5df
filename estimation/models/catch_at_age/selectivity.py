"""The selectivity of every fleet and survey, by period."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.distributions import Normal
from estimation.models.catch_at_age.declarations import Declarations, Default, age_groups, name_of
from estimation.models.catch_at_age.ledger import Ledger
from estimation.models.catch_at_age.variation import Quantity
from estimation.models.stock.selectivity import FORMS, Selectivity
from estimation.population import selectivity as curves
from estimation.settings import Key, SettingError

_LOG_CURVES: dict[str, Callable[..., Tensor]] = {
    "logistic": curves.log_logistic,
    "double_logistic": curves.log_double_logistic,
    "exponential_logistic": curves.log_exponential_logistic,
}


class Curve:
    """One period's selectivity over all of the stock's ages, as [year, age] or [1, age]."""

    def __init__(self, declare: Declarations, key: Key, setting: Selectivity, years: range, ages: range) -> None:
        self.name, self.setting, self.years = name_of(key), setting, years
        self._age = torch.tensor(declare.ages, dtype=torch.float64)
        self._outside = (ages[0] - declare.ages[0], declare.ages[-1] - ages[-1])
        self._values: dict[str, Quantity] = {}
        for name in FORMS[setting.form]:
            by_age = ages if name == "values" else None
            self._values[name] = Quantity(
                declare, (*key, name), getattr(setting, name), _default(name, ages), by_age, years
            )
        self.varies = any(value.varies for value in self._values.values())
        if setting.form == "by_age":
            self._anchor(declare, key, ages)

    def __call__(self, ledger: Ledger) -> Tensor:
        values = {name: value(ledger) for name, value in self._values.items()}
        by = self.setting.normalised_by
        if self.setting.form == "flat":
            return torch.ones_like(self._age)[None]
        if self.setting.form != "by_age":
            return torch.atleast_2d(curves.normalised(_LOG_CURVES[self.setting.form](self._age, **values), by))
        selectivity = torch.atleast_2d(values["values"])
        if self.setting.curvature_sd is not None:
            penalty, bends = Normal(0.0, self.setting.curvature_sd), curves.curvature(torch.log(selectivity))
            bends = bends[self._step_starts] if self.varies else bends
            ledger.add(
                f"{self.name}.curvature",
                penalty.log_prob(bends),
                at_best=lambda: penalty.log_prob(torch.zeros_like(bends)),
            )
        return pad(selectivity if by == "none" else curves.normalised(torch.log(selectivity), by), self._outside)

    def _anchor(self, declare: Declarations, key: Key, ages: range) -> None:
        """Values at age have no scale of their own. Without fixed values or a prior, hold the highest start still."""
        quantity, setting = self._values["values"], self.setting.values
        parameter = declare.parameters[quantity.name]
        if np.ndim(parameter.start) == 0:
            raise SettingError((*key, "values", "by_age"), 'one value for all ages is the form "flat". Use that.')
        if self.setting.curvature_sd is not None and not np.all(parameter.start):
            raise SettingError(
                (*key, "curvature_sd"), "it acts on logs, so no value may be 0. Narrow the ages instead."
            )
        if not (setting.fixed or setting.prior):
            groups = age_groups(key, setting.by_age or True, list(ages))
            start = np.asarray(parameter.start)[groups]
            declare.parameters[quantity.name] = replace(
                parameter, start=start, fixed=groups == groups[np.argmax(start)]
            )
        self._step_starts = [self.years.index(year) for year in quantity.step_years]


class Selectivities:
    """Curves joined over periods, shared where the settings say so, and zero outside each gear's ages."""

    def __init__(self, declare: Declarations) -> None:
        self._years, self._curves = declare.years, dict[str, Curve]()
        self._periods: dict[str, list[tuple[range, str]]] = {}
        self._masks: dict[str, Tensor] = {}
        for kind in ("fleets", "surveys"):
            for name, gear in getattr(declare.settings, kind).items():
                ages = declare.aligned.spans[kind, name]
                starts = [curve.from_year or self._years[0] for curve in gear.curves]
                self._periods[name] = []
                for curve, start, stop in zip(gear.curves, starts, [*starts[1:], self._years.stop], strict=True):
                    self._periods[name].append((range(start, stop), curve.same_as or f"{name}.{start}"))
                    if curve.same_as is None:
                        key = (kind, name, "selectivity", *([start] if len(starts) > 1 else []))
                        self._curves[f"{name}.{start}"] = Curve(declare, key, curve, range(start, stop), ages)
                if ages != declare.ages:
                    self._masks[name] = declare.tensor(np.isin(declare.ages, ages).astype(float))
                declare.labels[f"{name}.selectivity"] = {"year": self._years, "age": declare.ages}

    def __call__(self, ledger: Ledger) -> dict[str, Tensor]:
        """For each gear, [year, age], or [1, age] if it never changes."""
        values = {name: curve(ledger) for name, curve in self._curves.items()}
        selectivities = {}
        for name in self._periods:
            joined = self._joined(name, values)
            selectivities[name] = joined * self._masks[name] if name in self._masks else joined
            ledger.derived[f"{name}.selectivity"] = selectivities[name].expand(len(self._years), -1)
        return selectivities

    def _joined(self, gear: str, values: dict[str, Tensor]) -> Tensor:
        parts = []
        for years, source in self._periods[gear]:
            value, own = (
                (values[source], self._curves[source].years)
                if source in values
                else (self._joined(source, values), self._years)
            )
            if len(self._periods[gear]) == 1 and (len(value) == 1 or own == years):
                return value
            # A varying curve that is borrowed outside its own period stays at its nearest year.
            rows = np.clip(np.array(years) - own[0], 0, len(value) - 1)
            parts.append(value.expand(len(years), -1) if len(value) == 1 else value[torch.from_numpy(rows)])
        return torch.cat(parts)


def _default(name: str, ages: range) -> Default:
    span = max(len(ages) - 1, 1)
    rising, steepness = ages[0] + span / 4, min(2.0, 8 / span)
    position = Default(rising, "identity", ages[0] - span, ages[-1] + span, scale=max(1.0, span / 4), spread=1.0)
    slope = Default(steepness, lower=0.01, upper=20.0)
    return {
        "a50": position,
        "slope": slope,
        "falling_a50": replace(position, start=float(ages[-1])),
        "falling_slope": replace(slope, start=steepness / 2),
        "gamma": Default(0.1, lower=1e-6, upper=1.0, spread=1.0),
        "values": Default(_ramp(ages, rising, steepness), lower=1e-8, upper=1e4, by_age=True),
    }[name]


def _ramp(ages: range, middle: float, slope: float) -> np.ndarray:
    """A start that peaks at a middle age, where selectivity is surely not near zero."""
    age = np.array(ages)
    peak = ages[min(len(ages) - 1, (len(ages) * 3) // 5)]
    ramp = np.where(age > peak, 0.95, 1.0) / (1 + np.exp(-slope * (np.minimum(age, peak) - middle)))
    return ramp / ramp.max()
