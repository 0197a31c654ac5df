"""One period's curve of selectivity or retention: its parameters, and its values for each sex."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.choices import Scale
from estimation.distributions import Normal
from estimation.engine import Tensors
from estimation.parameters.declarations import Declarations, Default, age_groups, name_of
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.selectivity import Axis, curvature, normalised, with_offset
from estimation.settings import Key
from estimation.stock.schema.scales import scale_of
from estimation.stock.schema.selectivity import MaleSelectivity, Selectivity, Shape, axis_of
from estimation.stock.schema.values import Varying

_HEIGHT = Default(0.9)
_RELATIVE_HEIGHT = Default(1.0, upper=100.0, spread=0.2)
_RELATIVE_HEIGHT_OF_RETENTION = Default(0.9, upper=1.0, spread=0.2)
#: The bound to either side of an offset on a log or logit scale.
_WIDEST_OFFSET = 10.0


class PeriodCurve:
    """A curve over all of the stock's ages or lengths, in the `years` of its period."""

    def __init__(
        self, declare: Declarations, key: Key, kind: str, setting: Selectivity, years: range, ages: range
    ) -> None:
        """`ages` are the fleet's or the survey's own."""
        self.years = years
        self._female = _SexCurve(declare, key, kind, setting, years, ages)
        for name, value in setting.parameters(axis_of(kind)).items():
            self._female.declare_parameter(declare, name, value)
        self._male = None
        if setting.male is not None:
            self._male = _MaleCurve(declare, self._female, setting.male)

    @property
    def differs_by_sex(self) -> bool:
        return self._male is not None

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """[sex or 1, year or 1, x]."""
        values = self._female.own_values(evaluation)
        female = self._female.curve(evaluation, values)
        if self._male is None:
            return female[None]
        male = self._male.from_females(evaluation, values)
        return torch.stack(torch.broadcast_tensors(female, male))


class _SexCurve:
    """The females' curve, or that of both sexes."""

    def __init__(self, declare: Declarations, key: Key, kind: str, shape: Shape, years: range, ages: range) -> None:
        self.key = key
        self.kind = kind
        self.shape = shape
        self.years = years
        self.ages = ages
        self.quantities: dict[str, Quantity] = {}
        self._form = shape.entry
        self._is_relative = kind == "selectivity"
        self._normalised_by = shape.normalised_by(is_relative=self._is_relative)
        self._options = {option: getattr(shape, option) for option in self._form.options}
        self._curvature_sd = shape.curvature_sd
        #: The years in which values at age may change.
        self.step_years: set[int] = set()

        if axis_of(kind) == "length":
            self._axis = Axis(declare.aligned.midpoints)
            x = declare.aligned.midpoints
        else:
            self._axis = Axis(np.array(ages))
            x = np.array(ages if self._form.is_by_age else declare.ages, dtype=float)
        self._x = torch.from_numpy(x)
        self._ages_outside = (ages[0] - declare.ages[0], declare.ages[-1] - ages[-1])

    def declare_parameter(self, declare: Declarations, name: str, value: Varying) -> None:
        quantity = self._quantity(declare, (name,), value, self._default(name))
        self.quantities[name] = quantity
        if name == self._form.free_values:
            self._anchor(declare, quantity)
            self.step_years.update(quantity.step_years)

    def own_values(self, evaluation: Evaluation) -> Tensors:
        return {name: quantity(evaluation) for name, quantity in self.quantities.items()}

    def curve(self, evaluation: Evaluation, values: Tensors) -> Tensor:
        """[year or 1, x], at these values of its parameters."""
        curve = self._form.equation(self._x, **self._form.arguments(values), **self._options)
        curve = curve.reshape(-1, len(self._x))
        if self._curvature_sd is not None:
            self._penalise_curvature(evaluation, curve, self._curvature_sd)
        if self._form.gives_log or self._normalised_by != "none":
            curve = normalised(self._log(curve), self._normalised_by)
        if self._form.is_by_age:
            curve = pad(curve, self._ages_outside)
        return curve * values.get("height", 1.0)

    def _log(self, curve: Tensor) -> Tensor:
        """The log of selectivity, from what the equation gave."""
        return curve if self._form.gives_log else torch.log(curve)

    def _quantity(self, declare: Declarations, path: Key, value: Varying, default: Default) -> Quantity:
        ages = self.ages if default.by_age else None
        return Quantity(declare, (*self.key, *path), value, default, ages, self.years)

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
        if self.step_years:
            bends = bends[[self.years.index(year) for year in sorted(self.step_years)]]
        penalty = Normal(0.0, sd)
        evaluation.add(
            f"{name_of(self.key)}.curvature",
            penalty.log_prob(bends),
            at_best=lambda: penalty.log_prob(torch.zeros_like(bends)),
        )

    def _anchor(self, declare: Declarations, values: Quantity) -> None:
        """Selectivities at age have no scale of their own. Without fixed values or a prior, the highest start stays."""
        parameter = declare.parameters[values.name]
        if not self._is_relative:
            declare.parameters[values.name] = replace(parameter, upper=np.minimum(parameter.upper, 1))
        elif not (values.setting.fixed or values.setting.prior):
            self._hold_one_age(declare, values, heights=np.asarray(parameter.start))

    def _hold_one_age(self, declare: Declarations, values: Quantity, heights: np.ndarray) -> None:
        """Fix the group of ages that is highest at its start."""
        parameter = declare.parameters[values.name]
        groups = age_groups(values.setting.by_age or True, list(self.ages))
        is_highest = groups == groups[np.argmax(heights[groups])]
        start = np.asarray(parameter.start)[groups]
        declare.parameters[values.name] = replace(parameter, start=start, fixed=is_highest)


class _MaleCurve(_SexCurve):
    """The males' curve. Each parameter is their own, or the females' with any offset."""

    def __init__(self, declare: Declarations, female: _SexCurve, male: MaleSelectivity) -> None:
        key = (*female.key, "male")
        super().__init__(declare, key, female.kind, male.shape(female.shape), female.years, female.ages)
        axis = axis_of(self.kind)
        self._shared = male.shared(female.shape, axis)
        for name, value in self.shape.parameters(axis).items():
            if name not in self._shared:
                self.declare_parameter(declare, name, value)

        self._offsets: dict[str, Quantity] = {}
        self._scales: dict[str, Scale] = {}
        for name in self._shared:
            if name in male.given_offsets:
                self._declare_offset(declare, female, name, male.given_offsets[name])

        self._relative_height = None
        if male.height is not None:
            default = _RELATIVE_HEIGHT_OF_RETENTION if self.kind.endswith("retention") else _RELATIVE_HEIGHT
            self._relative_height = self._quantity(declare, ("height",), male.height, default)
        if not male.has_own(self._form.free_values):
            self._curvature_sd = None  # the females' penalty covers the values that they share

    def from_females(self, evaluation: Evaluation, female_values: Tensors) -> Tensor:
        """[year or 1, x], given the values of the females' parameters."""
        values = {name: female_values[name] for name in self._shared}
        for name, offset in self._offsets.items():
            values[name] = with_offset(values[name], offset(evaluation), self._scales[name])
        curve = self.curve(evaluation, values | self.own_values(evaluation))
        if self._relative_height is None:
            return curve
        return curve * self._relative_height(evaluation)

    def _declare_offset(self, declare: Declarations, female: _SexCurve, name: str, value: Varying) -> None:
        scale = scale_of((*female.key, name))
        usual = self._default(name)
        widest = usual.upper - usual.lower if scale == "identity" else _WIDEST_OFFSET
        default = Default(0.0, lower=-widest, upper=widest, by_age=usual.by_age, scale=usual.scale, spread=0.2)
        offset = self._quantity(declare, ("offsets", name), value, default)
        self._offsets[name] = offset
        self._scales[name] = scale
        if name != self._form.free_values:
            return
        self.step_years.update(female.step_years, offset.step_years)
        if self._normalised_by != "none" and not (value.fixed or value.prior):
            # Normalising takes away whatever the offsets have in common.
            female_values = declare.parameters[female.quantities[name].name]
            self._hold_one_age(declare, offset, heights=np.asarray(female_values.start))
