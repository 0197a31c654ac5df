"""Settings for growth, weight at length and the two sexes."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from estimation.settings import Fraction, NonNegative, Positive, SettingError, Settings
from estimation.stock.schema.inputs import Known
from estimation.stock.schema.values import KnownOrEstimated, Value, Varying

MAX_LENGTHS = 500


class _Run(Settings):
    first: NonNegative
    last: Positive
    width: Positive


def _edges(value: Any) -> Any:
    if isinstance(value, Mapping):
        run = _Run.parse(value)
        value = run.first + run.width * np.arange(
            round(np.clip((run.last - run.first) / run.width, 0, MAX_LENGTHS)) + 1
        )
    try:
        edges = np.array(value, dtype=float)
    except (TypeError, ValueError):
        edges = np.zeros(0)
    if edges.ndim != 1 or not 2 <= edges.size <= MAX_LENGTHS or not (edges[1:] > edges[:-1]).all():
        raise ValueError(f"give 2 to {MAX_LENGTHS} rising lower edges, as a list or as {{ first, last, width }}.")
    return edges.tolist()


#: The lower edges of bins. The first and last bins also take everything beyond them.
Bins = Annotated[tuple[NonNegative, ...], BeforeValidator(_edges)]


class GrowthValues(Settings):
    """The parameters that males may have of their own."""

    k: Varying | None = None
    linf: Varying | None = None
    t0: Varying | None = None
    first_length: Varying | None = None
    second_length: Varying | None = None
    shape: Varying | None = None
    cv: Value | None = None
    sd: Value | None = None
    old_spread: Value | None = None


class Growth(GrowthValues):
    """The curve passes through `t0` or `first_length`, and heads for `linf` or passes through `second_length`."""

    lengths: Bins
    first_age: NonNegative | None = None
    second_age: Positive | None = None
    spread_by: Literal["length", "age"] = "length"
    key: Literal["integrated", "density"] = "integrated"
    timing: Fraction | None = None
    first_length_lag: int = Field(default=0, ge=0)
    plus_group_growth: Literal["none", "curve", "linear"] = "none"
    plus_group_z: NonNegative = 0.2

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for pair in (("t0", "first_length"), ("linf", "second_length"), ("cv", "sd"), ("k",)):
            if sum(getattr(self, key) is not None for key in pair) != 1:
                raise SettingError(pair[:1], f"growth needs {' or '.join(pair)}{', and not both' * (len(pair) > 1)}.")
        for length, age in (("first_length", "first_age"), ("second_length", "second_age")):
            if (getattr(self, length) is None) != (getattr(self, age) is None):
                raise SettingError((length,), f"{length} and {age} go together. Give both or neither.")
        for key in ("shape", "second_length", "old_spread", "first_length_lag"):
            self.refuse(key, self.first_age is None, "it needs first_length and first_age in place of t0")
        self.refuse("spread_by", self.old_spread is None, "it needs old_spread")
        self.refuse("plus_group_z", self.plus_group_growth == "none", "it needs plus_group_growth")
        if self.second_age is not None and self.second_age <= (self.first_age or 0):
            raise SettingError(("second_age",), "this should be above first_age. Correct it.")
        return self


class LengthWeight(Settings):
    """W = a L^b."""

    a: KnownOrEstimated
    b: KnownOrEstimated
    at_mean_length: bool = False


class MaturityAtLength(Settings):
    l50: Positive
    slope: Positive
    height: Fraction = 1.0
    first_age: int = 0


class Male(Settings):
    """Makes a second sex, like the first in whatever is not given here."""

    share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    natural_mortality: KnownOrEstimated = None
    weight: Known = None
    growth: GrowthValues = GrowthValues()
    length_weight: LengthWeight | None = None
