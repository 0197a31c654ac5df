"""Decide from the HH table which hauls can count, and describe them."""

import numpy as np
import pandas as pd

from dataprep.surveys.datras.records import Records, groups, tally
from dataprep.surveys.datras.species import Species

VALIDITY_CODES = ("V", "A", "C", "I", "M", "N", "P", "S")
_DATA_TYPES = ("R", "S", "C", "P")
#: The values of BycSpecRecCode under which every fish beside the standard species was recorded.
_ALL_BYCATCH = ("1", "2", "6")
_SHORTEST_MINUTES = 5
_LONGEST_MINUTES = 120
#: ICES rectangles are a degree wide. Those of these two columns meet at 9 degrees west.
_BESIDE_NINE_WEST = ("E0", "E1")


def check_unique(hh: Records) -> None:
    haul, first_rows = groups(hh.hauls)
    first_lines = hh.lines[first_rows[haul]]
    if (is_repeat := first_lines != hh.lines).any():
        row = int(np.argmax(is_repeat))
        problem = (
            f"repeats the haul {hh.hauls[row]} of line {first_lines[row]}. "
            "Join only downloads that do not overlap, or give each haul its own number in HH, HL and CA."
        )
        hh.reject(is_repeat, "HaulNo", problem)


def valid_hauls(hh: Records, validity: tuple[str, ...]) -> Records:
    """Those whose catch can be turned into a number per hour."""
    is_known = hh.has("HaulVal", *VALIDITY_CODES)
    is_chosen = hh.has("HaulVal", *validity)
    hh.note(~is_known, "haul", "with an unknown code of validity left out", by="HaulVal")
    hh.note(is_known & ~is_chosen, "haul", f"not coded {' or '.join(validity)} left out", by="HaulVal")
    hh = hh.rows(is_chosen)

    has_type = hh.has("DataType", *_DATA_TYPES)
    hh.note(~has_type, "haul", "with an invalid or unknown type of data left out", by="DataType")
    hh = hh.rows(has_type)

    has_duration = hh.numbers("HaulDur") > 0
    hh.note(~has_duration, "haul", "with a missing or impossible duration left out", by="HaulDur")
    return hh.rows(has_duration)


def recording_hauls(hh: Records, species: Species, hl: Records) -> Records:
    """Those in which the species was looked for, so that no row means no catch.

    Keeping the others only where they caught it would leave out their zeros, and raise the mean.
    """
    if species.standard_codes:
        rules = {"StdSpecRecCode": species.standard_codes}
    else:
        # Whether it is a standard species or bycatch depends on the survey, so both must have been recorded.
        rules = {"StdSpecRecCode": ("1",), "BycSpecRecCode": _ALL_BYCATCH}
    for column, codes in rules.items():
        is_recorded = hh.has(column, *codes)
        remark = f"left out, where {species.name} may not have been recorded"
        if with_catch := pd.Index(hh.hauls[~is_recorded]).isin(hl.hauls).sum():
            remark += f", though HL has it in {with_catch:,} of them"
        hh.note(~is_recorded, "haul", remark, by=column)
        hh = hh.rows(is_recorded)
    return hh


def haul_table(hh: Records, fish: pd.DataFrame) -> pd.DataFrame:
    minutes = hh.numbers("HaulDur")
    is_odd = (minutes < _SHORTEST_MINUTES) | (minutes > _LONGEST_MINUTES)
    remark = f"of under {_SHORTEST_MINUTES} or over {_LONGEST_MINUTES} minutes kept"
    hh.note(is_odd, "haul", remark, by="HaulDur")
    hh.note(
        hh.has("DataType", "P"), "haul", "of DataType P, sampled by pseudo-category, raised by SubFactor as under R"
    )
    if len(set(gears := hh.codes("Gear"))) > 1:
        hh.source.note(f"the hauls are of several gears, whose catches are not converted ({tally(gears)}).")

    lat, lon = _position(hh)
    return hh.frame(
        catch_number=fish.groupby("haul")["count"].sum().reindex(hh.hauls, fill_value=0.0).to_numpy(),
        effort=minutes / 60,
        lat=lat,
        lon=lon,
        depth=_depth(hh),
        rectangle=_rectangle(hh),
        country=hh.labels("Country"),
        ship=hh.labels("Ship"),
        gear=hh.labels("Gear"),
    )


def _position(hh: Records) -> tuple[np.ndarray, np.ndarray]:
    """Where the net was shot. A longitude of -9 is off Ireland and Iberia, as well as the code for missing."""
    lat = hh.numbers("ShootLat")
    lon = hh.numbers("ShootLong")
    is_beside = np.array([rectangle.endswith(_BESIDE_NINE_WEST) for rectangle in hh.codes("StatRec")], dtype=bool)
    lon[hh.is_minus_nine("ShootLong") & is_beside & ~np.isnan(lat)] = -9
    lat[np.abs(lat) > 90] = np.nan
    lon[np.abs(lon) > 180] = np.nan
    hh.note(np.isnan(lat + lon), "haul", "with a missing or impossible position kept without it")
    return lat, lon


def _depth(hh: Records) -> np.ndarray:
    depth = hh.numbers("Depth")
    depth[depth <= 0] = np.nan
    hh.note(np.isnan(depth), "haul", "with a missing or impossible depth kept without it")
    return depth


def _rectangle(hh: Records) -> np.ndarray:
    """A spreadsheet turns the rectangle 44E3 into the number 44000."""
    is_sound = pd.Series(hh.codes("StatRec"), dtype=object).str.fullmatch(r"[0-9]{2}[A-M][0-9]|-9").to_numpy(bool)
    hh.note(~is_sound, "haul", "with a rectangle that is not written like 44E3 kept as typed", by="StatRec")
    return hh.labels("StatRec")
