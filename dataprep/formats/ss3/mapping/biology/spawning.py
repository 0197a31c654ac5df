"""Stock Synthesis' options for maturity and fecundity."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.biology.offsets import FEMALE
from dataprep.formats.ss3.mapping.biology.weights import fecundity_at_age, has_eggs_at_age_0
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.reading import ParameterLine

IN_LENGTH, IN_AGE, AT_AGE, EGGS_AT_AGE, FROM_WEIGHTS, AT_LENGTH = range(1, 7)


class _Form(NamedTuple):
    """An option for fecundity: our keys for it and for its two lines, and the values that make it the weight."""

    settings: Section
    names: tuple[str, str]
    as_weight: tuple[float, float] | None = None


_POWER = ("scale", "exponent")
_LINE = ("intercept", "slope")
_FORMS = {
    1: _Form({"of": "weight", "per_weight": True}, _LINE, as_weight=(1, 0)),
    2: _Form({"of": "length"}, _POWER),
    3: _Form({"of": "weight"}, _POWER, as_weight=(1, 1)),
    4: _Form({"of": "length"}, _LINE),
    5: _Form({"of": "weight"}, _LINE, as_weight=(0, 1)),
}


def spawning_output(conversion: Conversion) -> Section:
    """The keys maturity, and fecundity or spawning_weight."""
    record = conversion.control.biology
    record.mark_read("maturity_table", "first_mature_age", "fecundity_option")
    is_from_weights = conversion.model.weights is not None
    if is_from_weights or record.maturity_option not in (IN_LENGTH, IN_AGE):
        for line in () if _shapes_mortality(conversion) else ogive_lines(conversion):
            conversion.values.unused(line)
    record.mark_read("maturity_option")
    female_share = _female_share(conversion)
    if is_from_weights or record.maturity_option == EGGS_AT_AGE:
        for line in _fecundity_lines(conversion):
            conversion.values.unused(line)
        eggs = fecundity_at_age(conversion) if is_from_weights else _table(conversion).tolist()
        return {"maturity": female_share, "spawning_weight": eggs}
    if record.maturity_option in (IN_LENGTH, IN_AGE):
        return {"maturity": _logistic(conversion, female_share)} | _fecundity(conversion, 1.0)

    # A table that passes 1, as one of batches of eggs may, leaves its size to the fecundity.
    size = max(float(_table(conversion).max()), 1.0)
    known = _known(conversion, _table(conversion) / size, female_share, by_length=record.maturity_option == AT_LENGTH)
    return {"maturity": known} | _fecundity(conversion, size)


def may_spawn_at_age_0(conversion: Conversion) -> bool:
    record = conversion.control.biology
    if conversion.model.weights is not None:
        return has_eggs_at_age_0(conversion)
    if record.maturity_option in (AT_AGE, EGGS_AT_AGE) and _table(conversion)[0] == 0:
        return False
    return record.maturity_option == EGGS_AT_AGE or record.first_mature_age <= 0


def has_logistic_in_length(conversion: Conversion) -> bool:
    """Whether maturity gets the keys l50 and slope."""
    is_logistic = conversion.control.biology.maturity_option == IN_LENGTH and conversion.model.weights is None
    return is_logistic and not _is_odd(conversion)


def _logistic(conversion: Conversion, height: float) -> Any:
    record = conversion.control.biology
    midpoint, slope = ogive_lines(conversion)
    by_length = record.maturity_option == IN_LENGTH
    if _is_odd(conversion):
        x = _midpoints(conversion) if by_length else np.array(conversion.ages)
        known = conversion.values.known
        return _known(conversion, expit(known(slope) * (known(midpoint) - x)), height, by_length=by_length)
    is_shared = _shapes_mortality(conversion) and not by_length
    labels = ("maturity midpoint", "maturity slope") if is_shared else (None, None)
    ogive = {
        "l50" if by_length else "a50": conversion.value(midpoint, shared=labels[0]),
        "slope": conversion.value(slope, times=-1.0, shared=labels[1]),
    }
    return ogive | _limits(conversion, height)


def _is_odd(conversion: Conversion) -> bool:
    """Whether the logistic is known, and does not rise to a midpoint above 0."""
    midpoint, slope = ogive_lines(conversion)
    is_known = conversion.values.is_constant(midpoint) and conversion.values.is_constant(slope)
    return is_known and (midpoint.peek("value") <= 0 or slope.peek("value") >= 0)


def _known(conversion: Conversion, mature: np.ndarray, height: float, *, by_length: bool) -> Any:
    if by_length:
        return {"by_length": mature.tolist()} | _limits(conversion, height)
    may_be_mature = np.array(conversion.ages) >= conversion.control.biology.first_mature_age
    return (height * may_be_mature * mature).tolist()


def _limits(conversion: Conversion, height: float) -> Section:
    limits: Section = {}
    if (first_age := conversion.control.biology.first_mature_age) > 0:
        limits["first_age"] = first_age
    if height != 1:
        limits["height"] = height
    return limits


def _fecundity(conversion: Conversion, size: float) -> Section:
    """Times `size`. Nothing where it is the weight."""
    form = _FORMS[conversion.control.biology.fecundity_option]
    first, second = _fecundity_lines(conversion)
    values = (conversion.value(first, times=size), conversion.value(second, times=size if form.names == _LINE else 1.0))
    if values == form.as_weight:
        return {}
    return {"fecundity": form.settings | dict(zip(form.names, values, strict=True))}


def _female_share(conversion: Conversion) -> float:
    """Of the spawners of a stock with one sex, where the data file asks that only those count."""
    if conversion.data.sex_code != -1:
        return 1.0
    return conversion.values.known(conversion.control.biology.fraction_female[0])


def _shapes_mortality(conversion: Conversion) -> bool:
    record = conversion.control.biology
    return record.mortality_option == 5 and record.mortality_suboption != 3


def ogive_lines(conversion: Conversion) -> tuple[ParameterLine, ParameterLine]:
    lines = conversion.control.biology.lines[FEMALE, 1]
    assert lines.maturity_50 is not None
    assert lines.maturity_slope is not None
    return lines.maturity_50, lines.maturity_slope


def _fecundity_lines(conversion: Conversion) -> tuple[ParameterLine, ParameterLine]:
    lines = conversion.control.biology.lines[FEMALE, 1]
    assert lines.fecundity_a is not None
    assert lines.fecundity_b is not None
    return lines.fecundity_a, lines.fecundity_b


def _table(conversion: Conversion) -> np.ndarray:
    table = conversion.control.biology.maturity_table
    assert table is not None
    return table[0]


def _midpoints(conversion: Conversion) -> np.ndarray:
    edges = conversion.data.length_bins
    widths = np.diff(edges)
    return edges + np.append(widths, widths[-1]) / 2
