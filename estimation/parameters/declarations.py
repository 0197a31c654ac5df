"""Turn a stock's settings into the engine's parameters and data."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from estimation.choices import Scale
from estimation.engine import Input, Parameter, Tensors
from estimation.engine.parameters import TRANSFORMS, Labels
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.masks import Mask, take_first_years
from estimation.parameters.priors import SomePrior, prior
from estimation.settings import Key, SettingError
from estimation.stock.aligned import Aligned
from estimation.stock.schema.joint import SMOOTHED
from estimation.stock.schema.values.scales import LIMITS, estimation_scale, field_scale
from estimation.stock.schema.values.sharing import sharing
from estimation.stock.schema.values.value import Value, from_scale
from estimation.stock.stock import Described


@dataclass(frozen=True)
class Default:
    """What a value is like unless its settings say otherwise."""

    start: ArrayLike
    lower: float = -np.inf
    upper: float = np.inf
    by_age: bool = False
    scale: float = 1.0
    spread: float = 0.5


#: Values that may depend on the parameters.
Grid = Callable[[Evaluation], Tensor]

STANDARD_DEVIATION = Default(0.5, lower=1e-4, upper=100.0)
CORRELATION = Default(0.4, lower=-0.9999, upper=0.9999)


class Declarations:
    """The parameters, data and notes that the model's parts have asked for.

    With the `longer` tables of a projection, the parts span its years too, and have the same parameters.
    """

    def __init__(self, stock: Described[Any], longer: Aligned | None = None) -> None:
        self.settings = stock.settings
        self.aligned = longer or stock.data
        self.years = self.aligned.years
        self.last_fitted = stock.data.years[-1]
        self.ages = stock.data.ages
        self.parameters: dict[str, Parameter] = {}
        #: The path and the setting of each parameter that is a value in the stock file.
        self.values: dict[str, tuple[Key, Value]] = {}
        self.data: Tensors = {}
        self.masks: dict[str, Mask] = {}
        self._known: list[tuple[Key, Tensor]] = []
        self.inputs: dict[str, Input] = {}
        #: The parameters that REML integrates out.
        self.restricted: list[str] = []
        self.labels: dict[str, Labels] = {}
        self.notes: list[str] = []
        #: Whether the fit has constraints to tighten in stages, and whether it starts with a rougher likelihood.
        self.is_tight = self.has_rough_start = False
        #: Parameters whose starts are only guesses, and may be moved to suit the data.
        self.guessed: set[str] = set()
        #: The first user of each label under which deviations are shared.
        self.shared: dict[str, Any] = {}
        #: Each value that may vary, under its path, so that another can be an offset from it.
        self.quantities: dict[Key, Any] = {}
        #: The process of each covariate that has one, and every response to a covariate.
        self.covariates: dict[str, Any] = {}
        self.responses: list[Any] = []

    @property
    def may_have_empty_ages(self) -> bool:
        """Whether some area or season may hold no fish of some age."""
        return self.aligned.n_areas > 1 or bool(self.settings.recruitment.settlement)

    def tensor(self, array: ArrayLike) -> Tensor:
        """Data that enter the trace as an input, so that a fit to other data of this shape reuses it."""
        self.data[str(len(self.data))] = tensor = torch.from_numpy(np.array(array, order="C"))
        return tensor

    def mask(self, name: str, years: np.ndarray, by_row: tuple[Tensor, ...] = (), axes: Tensor | None = None) -> Tensor:
        """Since it is data, a refit that leaves observations out still reuses the trace."""
        self.masks[name] = Mask(years, self.tensor(np.ones(len(years))), by_row, axes)
        return self.masks[name].counts

    def keep_only(self, other: "Declarations") -> None:
        """Mask the observations that a smaller model does not have, and take on any values that it has of its own."""
        for name, mask in self.masks.items():
            mask.keep_only(other.masks.get(name))
        others = dict(other._known)
        for key, values in self._known:
            if key in others:
                take_first_years(values, others[key])

    def known(self, *key: str | int, default: float | None = None) -> Tensor:
        """Known values, on the population's axes."""
        if key in self.aligned.joint:
            raise SettingError(key, "these values must be known, and cannot be fitted jointly. Remove joint.")
        if key not in self.aligned.arrays:
            return self.tensor(np.full((1, 1, 1, 1, 1), default, dtype=float))
        values = self.tensor(self.aligned.on_axes(key))
        self._known.append((key, values))
        return values

    def uncertain(self, *key: str | int) -> Grid:
        """Known values, with the errors of any stage that prepared them; or values that are fitted jointly."""
        if key in self.aligned.joint:
            name, _, rows = self.aligned.joint[key]
            places = self.tensor(rows.ravel())
            smoothed = f"{name}.{SMOOTHED}"
            return lambda evaluation: evaluation.quantities[smoothed].index_select(0, places).view(rows.shape)
        values = self.known(*key)
        errors = self.errors(key)
        if errors is None:
            return lambda evaluation: values
        return lambda evaluation: values * torch.exp(errors(evaluation))

    def is_by_age(self, name: str) -> bool:
        """Whether a declared value has an element for each age."""
        return self.parameters[name].labels is not None

    def errors(self, key: Key, *, counted: bool = False) -> Grid | None:
        """The errors in the logs of a prepared input. They are zero in the fit, and serve only its standard errors."""
        if key not in self.aligned.errors:
            return None
        fit, rows = self.aligned.errors[key]
        stage = next(name for name, each in self.aligned.stages.items() if each is fit)
        of_this_fit = [places.ravel() for each, places in self.aligned.errors.values() if each is fit]
        used = np.unique(np.concatenate(of_this_fit))
        name = f"{stage}.error"
        if name not in self.inputs:
            covariance = fit.covariance().to_numpy()[np.ix_(used, used)]
            if not np.isfinite(covariance).all():
                problem = f'"{stage}" has values without a standard error.'
                raise SettingError(key, f"{problem} See its check(), or set covariance to false.")
            self.inputs[name] = Input(covariance, counted)
        places = self.tensor(np.searchsorted(used, rows).ravel())
        return lambda evaluation: evaluation.parameters[name].index_select(0, places).view(rows.shape)

    def states(self, name: str, start: ArrayLike, labels: Labels, **options: Any) -> str:
        """Declare logs of numbers or rates, or their deviations."""
        self.parameters[name] = Parameter(start, labels=labels, **{"scale": 1.0, "spread": 0.1, **options})
        return name

    def value(self, key: Key, setting: Value, default: Default, ages: Iterable[int] | None = None) -> str:
        """Declare a scalar, or an array over `ages` if the settings tell ages apart."""
        name = name_of((*key, "offset") if setting.is_offset else key)
        self.values[name] = key, setting
        groups = setting.by_age
        if groups is None:
            groups = setting.has_list or default.by_age
        axis = None
        if ages is not None and (groups or setting.has_list):
            axis = list(ages)

        scale = self.scale_of(key, setting)
        lower, upper = self._bounds(key, setting, default)
        fixed: Any = setting.fixed
        if isinstance(fixed, tuple):
            fixed = np.isin(axis or [], fixed)
        if setting.start is None:
            self.guessed.add(name)
            start = _inside(_per_age(default.start, axis), lower, upper)
        else:
            start = _natural_start(setting, _per_age(setting.start, axis), fixed)
        _check_start(key, start, np.asarray(fixed), lower, upper)

        step = default.scale
        if scale == "identity" and not setting.is_offset and field_scale(key, self.settings) == "log":
            step = large_step(setting, float(np.abs(start).max()) or float(np.abs(default.start).max()))
        self.parameters[name] = Parameter(
            start,
            labels=None if axis is None else {"age": axis},
            transform=scale,
            lower=lower,
            upper=upper,
            prior=_prior(key, setting, axis, (lower, upper)),
            phase=setting.phase,
            fixed=fixed,
            shared=sharing(setting, groups, axis),
            scale=1.0 if _given_scale(setting) else step,
            spread=default.spread,
        )
        return name

    def scale_of(self, key: Key, setting: Value | None = None) -> Scale:
        """That on which the value at this path is estimated. Without its setting, that of its field."""
        if setting is None:
            return field_scale(key, self.settings)
        return estimation_scale(self.settings, key, setting)

    def _bounds(self, key: Key, setting: Value, default: Default) -> tuple[float, float]:
        """On the natural scale."""
        scale = _given_scale(setting)
        lower = default.lower if setting.lower is None else float(from_scale(setting.lower, scale))
        upper = default.upper if setting.upper is None else float(from_scale(setting.upper, scale))
        if scale is None:
            return lower, upper
        least, most = LIMITS[field_scale(key, self.settings)]
        return max(lower, least), min(upper, most)

    def starts(self) -> Tensors:
        starts = {name: np.full(each.shape, each.start, dtype=float) for name, each in self.parameters.items()}
        starts |= {name: np.zeros(len(each.covariance)) for name, each in self.inputs.items()}
        return {name: torch.from_numpy(start) for name, start in starts.items()}

    def restart(self, name: str, start: Tensor) -> None:
        """Move a guessed start."""
        if name in self.guessed:
            parameter = self.parameters[name]
            self.parameters[name] = replace(parameter, start=_inside(start.numpy(), parameter.lower, parameter.upper))


def name_of(key: Key) -> str:
    """A parameter is named by the path of its setting, without the heading that the next part implies."""
    return ".".join(map(str, key[1:] if key[0] in ("fleets", "fleet_groups", "surveys", "biology") else key))


def large_step(setting: Value, size: float) -> float:
    """In a value without a transform: its usual size, unless its bounds or its prior allow less."""
    steps = [size or 1.0]
    if setting.lower is not None and setting.upper is not None:
        steps.append((setting.upper - setting.lower) / 2)
    if setting.prior is not None and setting.prior.mean is not None:
        steps.append(2 * float(np.max(np.asarray(setting.prior.sd))))
    return min(steps)


def _given_scale(setting: Value) -> str | None:
    """That of the parameter's numbers in the stock file. An offset is a parameter in its own right."""
    return None if setting.is_offset else setting.scale


def _natural_start(setting: Value, start: np.ndarray, fixed: Any) -> np.ndarray:
    scale = _given_scale(setting)
    if scale is None:
        return start
    reach = TRANSFORMS[scale].reach
    return np.asarray(from_scale(np.where(fixed, start, np.clip(start, -reach, reach)), scale))


def _prior(key: Key, setting: Value, ages: list[int] | None, bounds: tuple[float, float]) -> SomePrior | None:
    if setting.prior is None:
        return None
    scale = _given_scale(setting)
    if scale is not None:
        bounds = (
            -np.inf if setting.lower is None else setting.lower,
            np.inf if setting.upper is None else setting.upper,
        )
    return replace(prior((*key, "prior"), setting.prior, ages, bounds), scale=scale)


def _per_age(values: ArrayLike, ages: list[int] | None) -> np.ndarray:
    return np.full(() if ages is None else len(ages), values, dtype=float)


def _inside(start: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    """A guess moved, if need be, to a little within its bounds."""
    margin = np.minimum(0.1 * (upper - lower), 0.5 * np.abs(np.clip(start, lower, upper)) + 1e-12)
    return np.where(start <= lower, lower + margin, np.where(start >= upper, upper - margin, start))


def _check_start(key: Key, start: np.ndarray, fixed: np.ndarray, lower: float, upper: float) -> None:
    """Against the bounds that a value has by default, which depend on the stock's ages and lengths."""
    if lower >= upper and not fixed.all():
        raise SettingError(key, f"the bounds would be {lower:g} to {upper:g}. Give both lower and upper.")
    if not (allowed := fixed | ((lower <= start) & (start <= upper))).all():
        raise SettingError(
            key,
            f"the start, {start[~allowed][0]:g}, is outside the bounds {lower:g} to {upper:g}. "
            "Change the start, lower or upper.",
        )
