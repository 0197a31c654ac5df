"""The selectivity and retention of every fleet and survey, by period."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.distributions import Normal
from estimation.engine import Tensors
from estimation.parameters.declarations import Declarations, Default, age_groups, name_of
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population import selectivity as curves
from estimation.settings import Key
from estimation.stock.selectivity import Selectivity

_LOG_CURVES: dict[str, Callable[..., Tensor]] = {
    "logistic": curves.log_logistic,
    "double_logistic": curves.log_double_logistic,
    "exponential_logistic": curves.log_exponential_logistic,
}


class Curve:
    """One period's curve over all of the stock's ages or lengths, as [year, x] or [1, x]."""

    def __init__(
        self, declare: Declarations, key: Key, kind: str, setting: Selectivity, years: range, ages: range
    ) -> None:
        self.name, self.setting, self.years = name_of(key), setting, years
        at_length = kind.startswith("length_")
        x = declare.aligned.midpoints if at_length else np.array(declare.ages, dtype=float)
        self._x = torch.from_numpy(x)
        self._by = setting.normalised_by(as_it_stands=kind != "selectivity")
        self._step = float(np.median(np.diff(x)))
        self._first = int(np.searchsorted(x, setting.from_length or 0))
        self._outside = (ages[0] - declare.ages[0], declare.ages[-1] - ages[-1])
        self._values = {
            name: Quantity(
                declare,
                (*key, name),
                value,
                _default(name, x if at_length else np.array(ages)),
                ages if name == "values" else None,
                years,
            )
            for name, value in setting.parameters(at_length=at_length).items()
        }
        if setting.form == "by_age":
            self._anchor(declare, ages, is_relative=kind == "selectivity")

    def __call__(self, evaluation: Evaluation) -> Tensor:
        values = {name.replace("l50", "a50"): value(evaluation) for name, value in self._values.items()}
        height, form = values.pop("height", 1.0), self.setting.form
        if form == "flat":
            return torch.ones_like(self._x)[None] * height
        if form == "by_age":
            return self._at_ages(evaluation, torch.atleast_2d(values["values"])) * height
        if form == "double_normal":
            return self._normalised(self._double_normal(values)) * height
        if "width" in values:  # from 50% to 95%
            values["slope"] = np.log(19) / values.pop("width")
        if "falling_offset" in values:
            values["falling_a50"] = values["a50"] + values.pop("falling_offset")
        return torch.atleast_2d(curves.normalised(_LOG_CURVES[form](self._x, **values), self._by)) * height

    def _normalised(self, selectivity: Tensor) -> Tensor:
        return selectivity if self._by == "none" else curves.normalised(torch.log(selectivity), self._by)

    def _double_normal(self, values: Tensors) -> Tensor:
        """Below `from_length`, it falls away as the square of length."""
        below, x = self._x.tensor_split([self._first])
        curve = torch.atleast_2d(curves.double_normal(x, self._step, **values))
        return torch.cat([curve[:, :1] * (below / x[0]) ** 2, curve], 1) if self._first else curve

    def _at_ages(self, evaluation: Evaluation, selectivity: Tensor) -> Tensor:
        if self.setting.curvature_sd is not None:
            penalty = Normal(0.0, self.setting.curvature_sd)
            bends = curves.curvature(torch.log(selectivity))
            bends = bends[self._step_starts] if self._step_starts else bends
            evaluation.add(
                f"{self.name}.curvature",
                penalty.log_prob(bends),
                at_best=lambda: penalty.log_prob(torch.zeros_like(bends)),
            )
        return pad(self._normalised(selectivity), self._outside)

    def _anchor(self, declare: Declarations, ages: range, *, is_relative: bool) -> None:
        """Selectivities at age have no scale of their own. Without fixed values or a prior, the highest start stays."""
        quantity, setting = self._values["values"], self.setting.values
        parameter = declare.parameters[quantity.name]
        if not is_relative:
            declare.parameters[quantity.name] = replace(parameter, upper=np.minimum(parameter.upper, 1))
        elif not (setting.fixed or setting.prior):
            groups = age_groups(setting.by_age or True, list(ages))
            start = np.asarray(parameter.start)[groups]
            declare.parameters[quantity.name] = replace(
                parameter, start=start, fixed=groups == groups[np.argmax(start)]
            )
        self._step_starts = [self.years.index(year) for year in quantity.step_years]


class Curves:
    """Every gear's curves of one kind, joined over periods and shared where the settings say so."""

    def __init__(self, declare: Declarations, kind: str, gears: Mapping[Key, tuple[Selectivity, ...]]) -> None:
        self._kind, self._years, self._curves = kind, declare.years, dict[str, Curve]()
        self._periods: dict[str, list[tuple[range, str]]] = {}
        self._before_limits: dict[str, list[tuple[range, str]]] = {}
        self._masks: dict[str, Tensor] = {}
        axis = (
            {"length": declare.aligned.midpoints.tolist()}
            if kind.startswith("length_")
            else {"age": list(declare.ages)}
        )
        for key, settings in gears.items():
            name, ages = str(key[1]), declare.aligned.spans[key[:2]]
            starts = [curve.from_year or self._years[0] for curve in settings]
            spans = list(map(range, starts, [*starts[1:], self._years.stop]))
            self._periods[name] = [
                (span, each.same_as or f"{name}.{span[0]}") for each, span in zip(settings, spans, strict=True)
            ]
            for each, span in zip(settings, spans, strict=True):
                if each.same_as is None:
                    path = (*key, *span[: len(spans) > 1])
                    self._curves[f"{name}.{span[0]}"] = Curve(declare, path, kind, each, span, ages)
            if any(each.discards_from for each in settings):
                declare.is_tight = True
                self._before_limits[name] = [
                    (span, each.discards_from or own)
                    for each, (span, own) in zip(settings, self._periods[name], strict=True)
                ]
            if kind == "selectivity" and ages != declare.ages:
                self._masks[name] = declare.tensor(np.isin(declare.ages, ages).astype(float))
            declare.labels[f"{name}.{kind}"] = {"year": self._years, **axis}

    def __call__(self, evaluation: Evaluation) -> tuple[Tensors, Tensors]:
        """For each gear [year or 1, x]: its curve; and for a fleet with a size limit, what that made it discard."""
        values = {name: curve(evaluation) for name, curve in self._curves.items()}
        own, discarded = {}, {}
        for name, periods in self._periods.items():
            own[name] = self._joined(periods, values) * self._masks.get(name, 1)
            evaluation.derived[f"{name}.{self._kind}"] = own[name].expand(len(self._years), -1)
        for name, periods in self._before_limits.items():
            # max(0, fall), with its corner rounded so that an optimum can lie on it
            fall = self._joined(periods, values) * self._masks.get(name, 1) - own[name]
            limited = torch.tensor(
                [
                    float(old != new)
                    for (span, old), (_, new) in zip(periods, self._periods[name], strict=True)
                    for _ in span
                ]
            )
            discarded[name] = (fall + torch.sqrt(fall**2 + (evaluation.slack / 10) ** 2)) * (limited[:, None] / 2)
        return own, discarded

    def _joined(self, periods: list[tuple[range, str]], values: Tensors) -> Tensor:
        parts = []
        for years, source in periods:
            value, own = (
                (values[source], self._curves[source].years)
                if source in values
                else (self._joined(self._periods[source], values), self._years)
            )
            if len(periods) == 1 and (len(value) == 1 or own == years):
                return value
            # A varying curve that is borrowed outside its own period stays at its nearest year.
            rows = np.clip(np.array(years) - own[0], 0, len(value) - 1)
            parts.append(value.expand(len(years), -1) if len(value) == 1 else value[torch.from_numpy(rows)])
        return torch.cat(parts)


def _default(name: str, x: np.ndarray) -> Default:
    span, step = max(float(np.ptp(x)), 1.0), float(np.ptp(x)) / max(x.size - 1, 1) or 1.0
    rising, steepness = x[0] + span / 4, min(2.0 / step, 8 / span)
    position = Default(rising, lower=x[0] - span, upper=x[-1] + span, scale=max(step, span / 4), spread=1.0)
    slope = Default(steepness, lower=0.01 / step, upper=20.0 / step)
    logit = Default(0.0, lower=-10.0, upper=10.0, scale=2.0)
    log_width = Default(2 * np.log(span / 4), lower=2 * np.log(step) - 6, upper=2 * np.log(span) + 4)
    return {
        "a50": position,
        "slope": slope,
        "width": Default(np.log(19) / steepness, lower=0.15 * step, upper=10 * span),
        "falling_a50": replace(position, start=float(x[-1])),
        "falling_offset": Default(0.75 * span, upper=3 * span),
        "falling_slope": replace(slope, start=steepness / 2),
        "gamma": Default(0.1, lower=1e-6, upper=1.0, spread=1.0),
        "peak": replace(position, start=x[0] + 0.4 * span, lower=x[0] + step / 2, upper=x[-1], spread=0.3),
        "top_logit": replace(logit, start=-1.0),
        "rise_log_width": log_width,
        "fall_log_width": replace(log_width, start=2 * np.log(span / 2)),
        "first_logit": replace(logit, start=-4.0),
        "last_logit": logit,
        "height": Default(0.9),
        "values": Default(_ramp(x, rising, steepness), lower=1e-8, upper=1e4, by_age=True),
    }[name.replace("l50", "a50")]


def _ramp(age: np.ndarray, middle: float, slope: float) -> np.ndarray:
    """A start that peaks at a middle age, where selectivity is surely not near zero."""
    peak = age[min(len(age) - 1, (len(age) * 3) // 5)]
    ramp = np.where(age > peak, 0.95, 1.0) / (1 + np.exp(-slope * (np.minimum(age, peak) - middle)))
    return ramp / ramp.max()
