"""The scale on which each value is estimated, and so the numbers that it can take."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimation.choices import Scale
from estimation.population import recruitment
from estimation.settings import Key, SettingError
from estimation.stock.values import Value

_SIGNED = {"t0", "bias", "old_bias", "a50", "l50", "falling_a50", "falling_l50", "peak"}
_SIGNED |= {"top_logit", "rise_log_width", "fall_log_width", "first_logit", "last_logit"}
_LIMITS = {"identity": (-np.inf, np.inf), "log": (0, np.inf), "logit": (0, 1), "atanh": (-1, 1)}


def scale_of(key: Key) -> Scale:
    """For the value at this path. Most are positive, and are estimated as logs."""
    match key:
        case (*value, "periods", int()):
            return scale_of(tuple(value))
        case ("recruitment", "area_shares", _) | ("recruitment", "settlement", _, "share") | ("movement", _, "share"):
            return "logit"
        case (*_, "deviations", "rho" | "age_rho"):
            return "atanh"
        case ("recruitment", str(name)) if scale := _scale_in(recruitment.CURVES, name):
            return scale
        case (*_, "rho" | "height"):
            return "logit"
        case ("biology", *_, "shape"):
            return "identity"
    return "identity" if key[-1] in _SIGNED else "log"


def _scale_in(table: Mapping[str, Any], name: str) -> Scale | None:
    """The scale of a parameter of a table's entries, or None if none has it."""
    scales = {entry.parameters[name].scale for entry in table.values() if name in entry.parameters}
    if len(scales) > 1:
        raise TypeError(f'The entries of one table give "{name}" the scales {sorted(scales)}. Rename one of them.')
    return next(iter(scales), None)


def check_possible(key: Key, value: Value, ages: list[int]) -> None:
    """Only a fixed value may lie on a limit of its scale. `ages` are those that a list would run over."""
    scale = scale_of(key)
    low, high = _LIMITS[scale]
    if value.start is not None:
        fixed = np.isin(ages, value.fixed) if isinstance(value.fixed, tuple) else [value.fixed]
        start, fixed = np.broadcast_arrays(value.start, fixed)
        for bad in start[(start < low) | (start > high) | (~fixed & np.isin(start, (low, high)))][:1]:
            limits = "above 0" if scale == "log" else f"between {low:g} and {high:g}"
            raise SettingError(key, f"{bad:g} is impossible. Give a value {limits}.")
    if value.lower is not None and value.lower >= high:
        raise SettingError((*key, "lower"), f"the value cannot be above {high:g}. Lower this bound.")
    if value.upper is not None and value.upper <= low:
        raise SettingError((*key, "upper"), f"the value cannot be below {low:g}. Raise this bound.")
