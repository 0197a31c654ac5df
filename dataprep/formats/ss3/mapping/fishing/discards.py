"""What the fleets of a Stock Synthesis model discard, and the data on how much."""

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.catches import PREDATOR, has_catch, yearly_catches
from dataprep.formats.ss3.mapping.observations.times import observed, season_column
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.selectivity.gears import discard_curves, discard_option

IGNORED_DISCARDING = refusal("Fishing", "discard option 3 where Stock Synthesis applies it to samples but not to catch")
PREDATOR_THAT_SORTS = refusal("Fishing", "a predator with a curve of retention")
DISCARDS_OF_NOTHING = refusal("Fishing", "discard data from a fleet that has no retention")
DISCARDS_WITHOUT_CATCH = refusal("Fishing", "lognormal, truncated or pooled discard data from a time without catch")

_ALL_DISCARDED = 3
_AS_THE_CATCH, _AS_A_FRACTION, _IN_NUMBERS = 1, 2, 3
_CATCH_IN_NUMBERS = 2
_NORMAL_WITH_SD, _LOGNORMAL, _TRUNCATED = -1, -2, -3
_DISCARD_DATA = 2
_LEAST_SD = 0.001
_WITHOUT_CATCH = -1.0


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


def leave_out_idle_discards(conversion: Conversion, fleet: int) -> None:
    """Account for the rows from times without catch, which Stock Synthesis predicts by a constant."""
    found = observed(conversion, "discards", fleet)
    name = conversion.names[fleet]
    if not found or conversion.data.fleets[fleet].kind == PREDATOR:
        return
    if not has_discards(conversion, fleet):
        conversion.refuse(DISCARDS_OF_NOTHING, f"The discard data of {name}")
        return
    rows = found.rows[_lack_catch(conversion, fleet, found.rows)]
    if rows.empty:
        return
    error = conversion.data.discard_setup["error"][fleet]
    if error in (_LOGNORMAL, _TRUNCATED) or (rows["pool"] != "").any():
        conversion.refuse(DISCARDS_WITHOUT_CATCH, f"The discard data of {name}")
        return
    sd = _sds(conversion, fleet, rows)
    squares = ((rows["value"] - _WITHOUT_CATCH) / sd) ** 2
    misfits = (error + 1) * np.log1p(squares / error) / 2 if error > 0 else squares / 2
    terms = misfits + conversion.control.sd_offset * np.log(sd)
    conversion.constant("Discard", conversion.lambda_of(_DISCARD_DATA, fleet) * terms.sum())
    conversion.note(
        f"Discards of {name} from times without catch only add a constant to Stock Synthesis' likelihood, "
        f"and are left out: {len(rows)}."
    )


def _lack_catch(conversion: Conversion, fleet: int, rows: pd.DataFrame) -> pd.Series:
    """For each row. A super-period lacks catch only if the fleet never has any."""
    if not has_catch(conversion, fleet):
        return pd.Series(data=True, index=rows.index)
    catches = yearly_catches(conversion, fleet)["catch"].reindex(pd.MultiIndex.from_frame(rows[["year", "season"]]))
    return (rows["pool"] == "") & (catches.to_numpy() == 0)


def _sds(conversion: Conversion, fleet: int, rows: pd.DataFrame) -> pd.Series:
    error = conversion.data.discard_setup["error"][fleet]
    sd = rows["se"] if error in (_NORMAL_WITH_SD, _LOGNORMAL) else rows["se"] * rows["value"]
    return (sd + conversion.variance_adjustment(_DISCARD_DATA, fleet)).clip(lower=_LEAST_SD)


def _totals(conversion: Conversion, fleet: int, name: str, *, is_predator: bool = False) -> Section:
    found = observed(conversion, "discards", fleet)
    if found and not is_predator:
        found = found.where(~_lack_catch(conversion, fleet, found.rows))
    if not found:
        return {}
    rows = found.rows
    units = conversion.data.discard_setup["units"][fleet]
    error = conversion.data.discard_setup["error"][fleet]
    weight = conversion.lambda_of(_DISCARD_DATA, fleet)
    sd = _sds(conversion, fleet, rows)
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
