"""The scale on which each value is estimated, and so the numbers that it can take."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimation.choices import Scale
from estimation.distributions.composition_families import FAMILIES
from estimation.population.recruitment import CURVES
from estimation.population.selectivity import FORMS
from estimation.settings import Key, SettingError
from estimation.stock.schema.values import Value

_SIGNED = {"t0", "bias", "old_bias"}
_LIMITS = {"identity": (-np.inf, np.inf), "log": (0, np.inf), "logit": (0, 1), "atanh": (-1, 1)}


def scale_of(key: Key) -> Scale:
    """For the value at this path. Most are positive, and are estimated as logs."""
    scale = _scale_in(_table_of(key), key[-1])
    if scale is not None:
        return scale
    match key:
        case (*value, "periods", int()):
            return scale_of(tuple(value))
        case ("recruitment", "area_shares", _) | ("recruitment", "settlement", _, "share") | ("movement", _, "share"):
            return "logit"
        case (*_, "deviations", "rho" | "age_rho"):
            return "atanh"
        case ("fleets" | "surveys", _, *_, "male", "offsets", _):
            return "identity"
        case ("fleets" | "surveys", _, *_, "male", "height"):
            return "log"
        case (*_, "rho" | "height"):
            return "logit"
        case ("biology", *_, "shape"):
            return "identity"
    return "identity" if key[-1] in _SIGNED else "log"


def _table_of(key: Key) -> Mapping[str, Any]:
    """The table of curves or likelihoods from which the settings that hold this value choose. It may be empty."""
    if key[:-1] == ("recruitment",):
        return CURVES
    if key[0] not in ("fleets", "surveys"):
        return {}
    headings = [part for part in key[2:-1] if isinstance(part, str) and part != "male"]
    match headings:
        case [*_, "selectivity" | "length_selectivity" | "retention" | "length_retention"]:
            return FORMS
        case [*_, "age_composition" | "length_composition" | "age_at_length"]:
            return FAMILIES
    return {}


def _scale_in(table: Mapping[str, Any], name: str | int) -> Scale | None:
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
