"""A named block of parameters: its shape, labels, scale, limits and status."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from estimation.engine.workspace import gradients_on
from estimation.errors import InputError, suggest

Labels = Mapping[str, Collection[Any]]


class PriorDensity(Protocol):
    def log_prob(self, value: Tensor) -> Tensor: ...


class Transform(NamedTuple):
    """The map between a parameter's natural scale and the working scale on which it is optimised."""

    natural: Callable[[Tensor], Tensor]
    working: Callable[[Tensor], Tensor]
    domain: tuple[float, float]
    reach: float  # beyond this working value, rounding would put the natural value on the edge of its domain

    def to_natural(self, working: ArrayLike) -> np.ndarray:
        return self.natural(torch.tensor(working, dtype=torch.float64)).numpy()

    def slope(self, working: np.ndarray) -> np.ndarray:
        with gradients_on():
            value = torch.tensor(working, requires_grad=True)
            return torch.autograd.grad(self.natural(value).sum(), value)[0].numpy()

    def to_working(self, natural: ArrayLike) -> np.ndarray:
        return self.working(torch.tensor(np.clip(natural, *self.domain), dtype=torch.float64)).numpy()


def _unchanged(value: Tensor) -> Tensor:
    return value  # a lambda could not be pickled


TRANSFORMS = {
    "identity": Transform(_unchanged, _unchanged, (-np.inf, np.inf), np.inf),
    "log": Transform(torch.exp, torch.log, (0.0, np.inf), np.inf),
    "logit": Transform(torch.sigmoid, torch.logit, (0.0, 1.0), 25.0),
    "atanh": Transform(torch.tanh, torch.atanh, (-1.0, 1.0), 10.0),
}


@dataclass(frozen=True, eq=False)
class Parameter:
    """A scalar or an array to estimate.

    Attributes
    ----------
    start
        Starting values on the natural scale. A scalar fills the shape that `labels` give.
    labels
        The name and labels of each axis, such as `{"year": range(1990, 2000)}`.
    transform
        The scale of optimisation and intervals: "log" for a positive value, "logit" for one between 0 and 1, "atanh"
        for one between -1 and 1. The model always sees the natural value.
    lower, upper
        Bounds on the natural scale.
    prior
        Any object with `log_prob(value)`. It is added to the objective, with no Jacobian.
    phase
        The stage of fitting at which the parameter, or each of its elements, is released from its start.
    fixed
        True, or a mask of the elements that stay at their start.
    shared
        A key for each element. Elements with equal keys are one parameter. Keys that are text join elements of
        different parameters too; the first of them gives the start, bounds and prior.
    random
        Integrate the parameter out by the Laplace approximation. The model supplies its density.
    scale
        The size of a large step on the working scale. By default 1, or the size of a larger value that has no
        transform.
    spread
        The SD, as a multiple of `scale`, with which further starts are drawn around `start`.
    constrained
        The objective ties it to other parameters on purpose, so `check` passes over their correlation.
    """

    start: ArrayLike
    _: KW_ONLY
    labels: Labels | None = None
    transform: Literal["identity", "log", "logit", "atanh"] = "identity"
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    prior: PriorDensity | None = None
    phase: ArrayLike = 1
    fixed: ArrayLike = False
    shared: ArrayLike | None = None
    random: bool = False
    scale: ArrayLike | None = None
    spread: float = 1.0
    constrained: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in (self.labels or {}).values()) or np.shape(self.start)


class Block:
    """A checked `Parameter`, flattened and on the working scale.

    `free` lists the elements that are not fixed. A block is `integrated` if it is random, or `restricted` by REML.
    """

    def __init__(self, name: str, parameter: Parameter, *, restricted: bool = False) -> None:
        self.name, self.parameter = name, parameter
        self.restricted = restricted
        self.integrated = restricted or parameter.random
        if parameter.transform not in TRANSFORMS:
            raise self._error(f'has the transform "{parameter.transform}". {suggest(parameter.transform, TRANSFORMS)}')
        self.transform = TRANSFORMS[parameter.transform]
        self.labels = {axis: list(labels) for axis, labels in (parameter.labels or {}).items()}
        self.shape = parameter.shape
        self.natural_start = self._flat("start", float)
        self.size = self.natural_start.size
        self.start = self.transform.to_working(self.natural_start)
        self.lower = np.maximum(self.transform.to_working(self._flat("lower", float)), -self.transform.reach)
        self.upper = np.minimum(self.transform.to_working(self._flat("upper", float)), self.transform.reach)

        self.phases = self._flat("phase", None)
        self.free = free = np.flatnonzero(~self._flat("fixed", bool))
        self._keys = None if parameter.shared is None else self._flat("shared", object)[free].tolist()
        #: The free value that each element takes, or -1 if it is fixed; and the elements that are first to take one.
        self.slots, self.leaders = np.full(self.size, -1), np.zeros(0, dtype=int)
        self._validate(free)

    def claim(self, first: int, claimed: dict[Hashable, tuple[int, "Block"]]) -> None:
        """Number this block's free values from `first` on. `claimed` has those that elements share, by their keys."""
        if self._keys is None:
            self.leaders = self.free
            self.slots[self.free] = first + np.arange(self.free.size)
            return
        leaders: list[int] = []
        for element, own_key in zip(self.free.tolist(), self._keys, strict=True):
            key = own_key if isinstance(own_key, str) else (self.name, own_key)
            if key not in claimed:
                claimed[key] = first + len(leaders), self
                leaders.append(element)
            self.slots[element], owner = claimed[key]
            same_status = owner.parameter.random == self.parameter.random and owner.restricted == self.restricted
            if owner.transform != self.transform or not same_status:
                raise self._error(
                    f'shares "{key}" with "{owner.name}", which is on another scale or of another status.'
                )
        self.leaders = np.array(leaders, dtype=int)

    def units(self, working: np.ndarray) -> np.ndarray:
        default = np.maximum(1.0, np.abs(working)) if self.parameter.transform == "identity" else np.ones_like(working)
        return default if self.parameter.scale is None else self._flat("scale", float)

    @property
    def unconstrained(self) -> bool:
        """Whether plain Newton steps may move the parameter anywhere, from the first phase on."""
        bounded = np.isfinite(self.lower).any() or np.isfinite(self.upper).any()
        return self.parameter.transform == "identity" and bool((self.phases == 1).all()) and not bounded

    def element_names(self) -> list[str]:
        return element_names(self.name, self.shape, self.labels)

    def _flat(self, field: str, dtype: type | None) -> np.ndarray:
        values: np.ndarray = np.asarray(getattr(self.parameter, field), dtype=dtype)
        try:
            return np.broadcast_to(values, self.shape).flatten()
        except ValueError:
            raise self._error(f"has the shape {self.shape}, but its {field} has the shape {values.shape}.") from None

    def _validate(self, free: np.ndarray) -> None:
        low, high = self.transform.domain
        usable = np.isfinite(self.natural_start) & (low <= self.natural_start) & (self.natural_start <= high)
        usable[free] &= np.isfinite(self.start[free])
        if not usable.all():
            start = self.natural_start[~usable][0]
            raise self._error(f"starts at {start:g}. Give it a finite start strictly between {low:g} and {high:g}.")
        outside = ((self.start < self.lower - 1e-9) | (self.start > self.upper + 1e-9))[free]
        self.start[free] = np.clip(self.start, self.lower, self.upper)[free]  # a start on a bound survives rounding
        if outside.any():
            raise self._error(f"starts at {self.natural_start[free][outside][0]:g}, outside its bounds.")
        if (self.phases < 1).any():
            raise self._error("has a phase below 1. To hold it at its start, use fixed=True.")
        if self.parameter.random and not self.unconstrained:
            raise self._error("is random, so it can have no transform, bound or phase. Transform it in the model.")
        if self.restricted and not self.unconstrained:
            raise self._error("is integrated out by reml, so it can have no transform, bound or phase. Remove those.")

    def _error(self, problem: str) -> InputError:
        return InputError(f'Parameter "{self.name}" {problem}')


def element_names(name: str, shape: tuple[int, ...], labels: Labels | None) -> list[str]:
    """Names such as `numbers[1990,3]` for the elements of an array, in row-major order."""
    if not shape:
        return [name]
    axes = labels.values() if labels else map(range, shape)
    return [f"{name}[{','.join(map(str, cell))}]" for cell in product(*axes)]
