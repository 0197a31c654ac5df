"""The selectivity and retention of every fleet and survey, by period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.distributions import Normal
from estimation.engine import Tensors
from estimation.parameters.declarations import Declarations, Default, age_groups, name_of
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.selectivity import Axis, curvature, normalised
from estimation.settings import Key
from estimation.stock.selectivity import Selectivity, Shape, axis_of

_HEIGHT = Default(0.9)


class Curve:
    """One period's curve over all of the stock's ages or lengths."""

    def __init__(self, declare: Declarations, key: Key, kind: str, setting: Shape, years: range, ages: range) -> None:
        """`ages` are the fleet's or the survey's own."""
        self.name = name_of(key)
        self.years = years
        self._setting = setting
        self._form = setting.entry
        self._ages = ages
        self._is_relative = kind == "selectivity"
        self._normalised_by = setting.normalised_by(is_relative=self._is_relative)
        self._options = {option: getattr(setting, option) for option in self._form.options}

        if axis_of(kind) == "length":
            self._axis = Axis(declare.aligned.midpoints)
            x = declare.aligned.midpoints
        else:
            self._axis = Axis(np.array(ages))
            x = np.array(ages if self._form.is_by_age else declare.ages, dtype=float)
        self._x = torch.from_numpy(x)
        self._ages_outside = (ages[0] - declare.ages[0], declare.ages[-1] - ages[-1])

        self._quantities = {}
        for name, value in setting.parameters(axis_of(kind)).items():
            default = self._default(name)
            own_ages = ages if default.by_age else None
            self._quantities[name] = Quantity(declare, (*key, name), value, default, own_ages, years)
        if self._form.free_values is not None:
            self._anchor(declare, self._quantities[self._form.free_values])

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """[year or 1, x]."""
        values = {name: quantity(evaluation) for name, quantity in self._quantities.items()}
        curve = self._form.equation(self._x, **self._form.arguments(values), **self._options)
        curve = curve.reshape(-1, len(self._x))
        if self._setting.curvature_sd is not None:
            self._penalise_curvature(evaluation, curve, self._setting.curvature_sd)
        if self._form.gives_log or self._normalised_by != "none":
            curve = normalised(self._log(curve), self._normalised_by)
        if self._form.is_by_age:
            curve = pad(curve, self._ages_outside)
        return curve * values.get("height", 1.0)

    def _log(self, curve: Tensor) -> Tensor:
        """The log of selectivity, from what the equation gave."""
        return curve if self._form.gives_log else torch.log(curve)

    def _default(self, name: str) -> Default:
        if name == "height":
            return _HEIGHT
        parameter = self._form.parameters[name]
        guess = parameter.guess(self._axis)
        return Default(
            guess.start,
            lower=guess.lower,
            upper=guess.upper,
            by_age=parameter.by_age,
            scale=guess.size,
            spread=guess.spread,
        )

    def _penalise_curvature(self, evaluation: Evaluation, curve: Tensor, sd: float) -> None:
        """Once for each step in which the values hold still."""
        bends = curvature(self._log(curve))
        step_years = self._quantities[str(self._form.free_values)].step_years
        if step_years:
            bends = bends[[self.years.index(year) for year in step_years]]
        penalty = Normal(0.0, sd)
        evaluation.add(
            f"{self.name}.curvature",
            penalty.log_prob(bends),
            at_best=lambda: penalty.log_prob(torch.zeros_like(bends)),
        )

    def _anchor(self, declare: Declarations, values: Quantity) -> None:
        """Selectivities at age have no scale of their own. Without fixed values or a prior, the highest start stays."""
        parameter = declare.parameters[values.name]
        if not self._is_relative:
            declare.parameters[values.name] = replace(parameter, upper=np.minimum(parameter.upper, 1))
        elif not (values.setting.fixed or values.setting.prior):
            groups = age_groups(values.setting.by_age or True, list(self._ages))
            start = np.asarray(parameter.start)[groups]
            is_highest = groups == groups[np.argmax(start)]
            declare.parameters[values.name] = replace(parameter, start=start, fixed=is_highest)


@dataclass(frozen=True)
class Period:
    """Some years, and whose curve holds in them: one period's, as "NAME.YEAR", or all of a fleet's or survey's."""

    years: range
    source: str


class Curves:
    """Every fleet's and survey's curves of one kind, joined over periods and shared where the settings say so."""

    def __init__(self, declare: Declarations, kind: str, gears: Mapping[Key, tuple[Selectivity, ...]]) -> None:
        self._kind = kind
        self._years = declare.years
        self._curves: dict[str, Curve] = {}
        self._periods: dict[str, list[Period]] = {}
        #: For a fleet with a size limit, the curves by which it would fish without one.
        self._before_limits: dict[str, list[Period]] = {}
        #: For a fleet or survey that takes only some ages, 1 at those.
        self._masks: dict[str, Tensor] = {}
        for key, settings in gears.items():
            self._declare(declare, key, settings)

    def __call__(self, evaluation: Evaluation) -> tuple[Tensors, Tensors]:
        """For each name [year or 1, x]: its curve; and for a fleet with a size limit, what that made it discard."""
        values = {source: curve(evaluation) for source, curve in self._curves.items()}
        own = {}
        for name, periods in self._periods.items():
            own[name] = self._joined(periods, values) * self._masks.get(name, 1)
            evaluation.derived[f"{name}.{self._kind}"] = own[name].expand(len(self._years), -1)

        discarded = {}
        for name, periods in self._before_limits.items():
            fall = self._joined(periods, values) * self._masks.get(name, 1) - own[name]
            # max(0, fall), with its corner rounded so that an optimum can lie on it
            rounded = (fall + torch.sqrt(fall**2 + (evaluation.slack / 10) ** 2)) / 2
            discarded[name] = rounded * self._has_limit(name)
        return own, discarded

    def _declare(self, declare: Declarations, key: Key, settings: tuple[Selectivity, ...]) -> None:
        name = str(key[1])
        ages = declare.aligned.spans[key[:2]]
        starts = [setting.from_year or self._years[0] for setting in settings]
        stops = [*starts[1:], self._years.stop]

        periods = []
        before_limits = []
        for setting, start, stop in zip(settings, starts, stops, strict=True):
            years = range(start, stop)
            source = setting.same_as or f"{name}.{start}"
            if setting.same_as is None:
                path = key if len(settings) == 1 else (*key, start)
                self._curves[source] = Curve(declare, path, self._kind, setting, years, ages)
            periods.append(Period(years, source))
            before_limits.append(Period(years, setting.discards_from or source))
        self._periods[name] = periods
        if any(setting.discards_from for setting in settings):
            declare.is_tight = True
            self._before_limits[name] = before_limits

        if self._kind == "selectivity" and ages != declare.ages:
            self._masks[name] = declare.tensor(np.isin(declare.ages, ages).astype(float))
        if axis_of(self._kind) == "length":
            labels = {"length": declare.aligned.midpoints.tolist()}
        else:
            labels = {"age": list(declare.ages)}
        declare.labels[f"{name}.{self._kind}"] = {"year": self._years, **labels}

    def _has_limit(self, name: str) -> Tensor:
        """[year, 1]: 1 in the years of a size limit, and 0 in the others."""
        has_limit = []
        for before, after in zip(self._before_limits[name], self._periods[name], strict=True):
            has_limit += [float(before.source != after.source)] * len(after.years)
        return torch.tensor(has_limit)[:, None]

    def _joined(self, periods: list[Period], values: Tensors) -> Tensor:
        """The periods' curves, one after another."""
        parts = []
        for period in periods:
            if period.source in values:
                curve = values[period.source]
                own_years = self._curves[period.source].years
            else:
                curve = self._joined(self._periods[period.source], values)
                own_years = self._years
            is_constant = len(curve) == 1
            if len(periods) == 1 and (is_constant or own_years == period.years):
                return curve
            if is_constant:
                parts.append(curve.expand(len(period.years), -1))
            else:
                # A varying curve that is borrowed outside its own period stays at its nearest year.
                rows = np.clip(np.array(period.years) - own_years[0], 0, len(own_years) - 1)
                parts.append(curve[torch.from_numpy(rows)])
        return torch.cat(parts)
