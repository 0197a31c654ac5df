"""All that a formula can do to its columns, and the settings that each function takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.transforms import basis_spline, center, cyclic_cubic_spline, natural_cubic_spline, poly, scale

MAX_BASIS = 100

#: These work on each record's own values.
ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "negative": np.negative,
    "positive": np.positive,
}
COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    "minimum": np.minimum,
    "maximum": np.maximum,
}

#: These learn from the records: a mean, an SD, or knots. A basis gives several columns.
SCALINGS: dict[str, Callable[..., Any]] = {"center": center, "scale": scale}
BASES: dict[str, Callable[..., Any]] = {
    "bs": basis_spline,
    "cr": natural_cubic_spline,
    "cc": cyclic_cubic_spline,
    "poly": poly,
}


@dataclass(frozen=True)
class Setting:
    """`wanted` describes the values that `accepts` passes."""

    wanted: str
    accepts: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and bool(np.isfinite(value))


def _are_numbers(value: Any) -> bool:
    return isinstance(value, list) and len(value) <= MAX_BASIS and all(map(_is_number, value))


def _is_matrix(value: Any) -> bool:
    return _are_numbers(value) or (isinstance(value, list) and all(map(_are_numbers, value)))


def _are_levels(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(level, list) for level in value)


_EXTRAPOLATIONS = ("raise", "clip", "na", "zero", "extend")
_SIZE = Setting(f"a whole number, up to {MAX_BASIS}", lambda value: value in range(MAX_BASIS + 1))
_SWITCH = Setting("True or False", lambda value: value in (True, False))
_NUMBER = Setting("a number", _is_number)
_KNOTS = Setting(f"a list of up to {MAX_BASIS} numbers, such as [100, 200]", _are_numbers)
_EXTRAPOLATION = Setting(f"one of {_EXTRAPOLATIONS}", lambda value: value in _EXTRAPOLATIONS)
_CUBIC = {
    "df": _SIZE,
    "knots": _KNOTS,
    "lower_bound": _NUMBER,
    "upper_bound": _NUMBER,
    "constraints": Setting("'center'", lambda value: value == "center" or _is_matrix(value)),
    "cyclic": _SWITCH,
    "extrapolation": _EXTRAPOLATION,
}

#: In the order that they take when they are not named.
SETTINGS: dict[str, dict[str, Setting]] = {
    "C": {
        "contrasts": Setting("a matrix, with a list of numbers for each level", _is_matrix),
        "levels": Setting("a list, such as ['north', 'south']", _are_levels),
        "spans_intercept": _SWITCH,
    },
    "scale": {"center": _NUMBER, "scale": _NUMBER, "ddof": _NUMBER},
    "poly": {"degree": _SIZE, "raw": _SWITCH},
    "bs": {
        "df": _SIZE,
        "knots": _KNOTS,
        "degree": _SIZE,
        "include_intercept": _SWITCH,
        "lower_bound": _NUMBER,
        "upper_bound": _NUMBER,
        "extrapolation": _EXTRAPOLATION,
    },
    "cr": _CUBIC,
    "cc": _CUBIC,
}

CALLABLE = sorted([*FUNCTIONS, *SCALINGS, *BASES, "C", "I"])


def basis_width(function: str, settings: dict[str, Any]) -> int:
    """The most columns that a basis can have."""
    if function == "poly":
        return settings.get("degree", 1)
    if settings.get("df"):
        return settings["df"]
    knots = len(settings.get("knots", []))
    if function == "bs":
        return knots + settings.get("degree", 3) + settings.get("include_intercept", False)
    return knots + 2
