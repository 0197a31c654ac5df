"""What the fleets of a Stock Synthesis model discard, and the data on how much."""

import numpy as np

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.sample_times import observed, season_column
from dataprep.formats.ss3.mapping.selectivity import discard_curves, discard_option

IGNORED_DISCARDING = refusal("Fishing", "discard option 3 where Stock Synthesis applies it to samples but not to catch")
PREDATOR_THAT_SORTS = refusal("Fishing", "a predator with a curve of retention")

_ALL_DISCARDED = 3
_AS_THE_CATCH, _AS_A_FRACTION, _IN_NUMBERS = 1, 2, 3
_CATCH_IN_NUMBERS = 2
_NORMAL_WITH_SD, _LOGNORMAL, _TRUNCATED = -1, -2, -3
_DISCARD_DATA = 2
_LEAST_SD = 0.001


def has_discards(conversion: Conversion, fleet: int) -> bool:
    return discard_option(conversion, fleet) != 0


def discards(conversion: Conversion, fleet: int, name: str) -> Section:
    """The fleet's table `discards`, if it has any."""
    if not has_discards(conversion, fleet):
        return {}
    settings = discard_curves(conversion, fleet, name)
    if discard_option(conversion, fleet) == _ALL_DISCARDED:
        settings = {"released": 1.0}
        if _lands_them_after_all(conversion, fleet):
            conversion.refuse(IGNORED_DISCARDING, f"The discard option of {name}")
    return {"discards": settings | _totals(conversion, fleet, name)}


def consumption(conversion: Conversion, fleet: int, name: str) -> Section:
    """The same for a predator, whose discards are all that it kills."""
    if discard_option(conversion, fleet) not in (0, _ALL_DISCARDED):
        conversion.refuse(PREDATOR_THAT_SORTS, f"The discard option of {name}")
    totals = _totals(conversion, fleet, name, is_predator=True)
    if not totals and not has_discards(conversion, fleet):
        return {}
    return {"discards": {"released": 1.0} | totals}


def _lands_them_after_all(conversion: Conversion, fleet: int) -> bool:
    """A catch is worked out by length or by age, and heeds only the discard option of that kind."""
    by_length = conversion.control.selectivity[fleet].by_length
    if by_length.discard_option:
        return conversion.control.reads_weights
    return by_length.pattern != 0 and not conversion.control.reads_weights


def _totals(conversion: Conversion, fleet: int, name: str, *, is_predator: bool = False) -> Section:
    found = observed(conversion, "discards", fleet)
    if not found:
        return {}
    rows = found.rows
    setup = conversion.data.discard_setup.to_dict("index")[fleet]
    units = setup["units"]
    error = setup["error"]
    weight = conversion.lambda_of(_DISCARD_DATA, fleet)
    sd = rows["se"] if error in (_NORMAL_WITH_SD, _LOGNORMAL) else rows["se"] * rows["value"]
    sd = (sd + conversion.variance_adjustment(_DISCARD_DATA, fleet)).clip(lower=_LEAST_SD)
    if error != _TRUNCATED:
        conversion.constant("Discard", weight * conversion.control.sd_offset * np.log(sd).sum())

    occasion = season_column(conversion)
    table = found.labels(occasion).assign(value=rows["value"]).set_index("year")
    table["sd_log" if error == _LOGNORMAL else "sd"] = sd.to_numpy()
    file_name = f"{name}_discards"
    total: Section = {"table": conversion.draft.table(file_name, table)} | found.pools(conversion, file_name, occasion)
    if units == _IN_NUMBERS or (conversion.data.fleets[fleet].units == _CATCH_IN_NUMBERS and not is_predator):
        total["unit"] = "numbers"
    total |= _likelihood(error) | weighted(weight)
    return {"share" if units == _AS_A_FRACTION and not is_predator else "total": total}


def _likelihood(error: int) -> Section:
    if error > 0:
        return {"likelihood": "t", "degrees_of_freedom": int(error)}
    if error == _TRUNCATED:
        return {"likelihood": "confined_normal"}
    if error == _LOGNORMAL:
        return {}
    return {"likelihood": "normal"}
