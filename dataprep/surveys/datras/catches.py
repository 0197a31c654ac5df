"""Raise the measured fish of the HL table to their hauls."""

import numpy as np
import pandas as pd

from dataprep.surveys.datras.measurements import first_alike, has_unknown_unit, length_cm, sex
from dataprep.surveys.datras.records import Records, counted, groups, tally

#: Values of SpecVal.
_REPRESENTATIVE = ("1", "10")
_WITHOUT_LENGTHS = ("4", "5", "6", "7", "8")
_NOT_FOR_USE = ("0", "2", "3", "9")


def haul_of(records: Records, hh: Records) -> np.ndarray:
    """The place in HH of each row's haul, or -1."""
    return pd.Index(hh.hauls, dtype=object).get_indexer(pd.Index(records.hauls, dtype=object))


def check_hauls_are_listed(hl: Records, hh: Records) -> None:
    has_no_haul = haul_of(hl, hh) < 0
    if has_no_haul.all():
        problem = "matches no haul in HH, nor does any row of the species. Download HH and HL for the same cruises."
        hl.reject(has_no_haul, "HaulNo", problem)
    hl.note(has_no_haul, "HL row", "with no haul in HH left out, so a haul whose key is mistyped may be a false zero")


def measured_hauls(hh: Records, hl: Records) -> Records:
    """Those whose whole catch of the species is known by length. A catch that was not measured is not a zero."""
    hl = hl.rows(haul_of(hl, hh) >= 0)
    number = hl.amounts("HLNoAtLngt")
    lacks_lengths = np.isnan(number + length_cm(hl)) & ~_is_zero(hl)
    is_known = hl.has("SpecVal", *_REPRESENTATIVE, *_WITHOUT_LENGTHS, *_NOT_FOR_USE)
    reasons = [
        (~is_known, "SpecVal", "with an unknown code of validity for the species"),
        (hl.has("SpecVal", *_NOT_FOR_USE), "SpecVal", "whose record of the species is invalid or incomplete"),
        (has_unknown_unit(hl), "LngtCode", "with lengths in an unknown unit"),
        (hl.has("SpecVal", *_WITHOUT_LENGTHS) | lacks_lengths, "SpecVal", "whose catch lacks lengths or numbers"),
    ]
    haul = haul_of(hl, hh)
    is_measured = np.ones(len(hh), dtype=bool)
    for applies, column, reason in reasons:
        rows = np.flatnonzero(applies & is_measured[haul])
        hauls, firsts = np.unique(haul[rows], return_index=True)
        hl.note(np.isin(np.arange(len(hl)), rows[firsts]), "haul", f"{reason} left out", by=column)
        is_measured[hauls] = False
    return hh.rows(is_measured)


def counted_rows(hl: Records, hh: Records) -> Records:
    """The rows that hold fish of these hauls."""
    hl = hl.rows(haul_of(hl, hh) >= 0)
    is_zero = _is_zero(hl)
    hl.note(is_zero & (hl.amounts("TotalNo") > 0), "HL row", "with a TotalNo but a number at length of 0 passed over")
    return hl.rows(~is_zero)


def fish_table(hl: Records, hh: Records) -> pd.DataFrame:
    """The number caught is HLNoAtLngt x SubFactor. Under DataType C that is for an hour, whatever the haul took."""
    haul = haul_of(hl, hh)
    data_type = hh.codes("DataType")[haul]
    hours = hh.numbers("HaulDur")[haul] / 60

    raised = hl.amounts("HLNoAtLngt") * _subsampling_factor(hl, data_type)
    _check_totals(hl, raised)
    count = np.where(data_type == "C", raised * hours, raised)
    return hl.frame(sex=sex(hl, "HL row"), length_cm=length_cm(hl), count=count)


def note_empty_cruises(hh: Records, all_species: Records) -> None:
    """A ship that reports no fish of any species in a whole quarter has more likely lost its rows than caught none."""
    cruises = _cruises(hh)
    is_empty = ~cruises.isin(_cruises(all_species).unique())
    if is_empty.any():
        names = np.array([" ".join(map(str, cruise)) for cruise in cruises[is_empty]])
        hh.source.note(
            f"{counted(int(is_empty.sum()), 'haul')} taken as catching none, though HL has no row of any species "
            f"for that year, quarter and ship ({tally(names)}). Check that the file is whole."
        )


def _cruises(records: Records) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([records.years, records.quarters, records.codes("Ship")])


def _is_zero(hl: Records) -> np.ndarray:
    number = hl.amounts("HLNoAtLngt")
    total = hl.amounts("TotalNo")
    is_only_total = np.isnan(length_cm(hl)) & (total > 0)
    return ((number == 0) & ~is_only_total) | (np.isnan(number) & (total == 0))


def _subsampling_factor(hl: Records, data_type: np.ndarray) -> np.ndarray:
    factor = hl.amounts("SubFactor")
    hl.reject(factor == 0, "SubFactor", "would raise the measured fish to none. Write 1 if all were measured.")
    hl.note(factor < 1, "HL row", "with a SubFactor below 1 multiplied by it")
    hl.note((factor > 1) & (data_type == "C"), "HL row", "with a SubFactor above 1 under DataType C raised by it")
    hl.note(np.isnan(factor) & (data_type != "C"), "HL row", "with no SubFactor taken as the whole catch")
    return np.nan_to_num(factor, nan=1.0)


def _check_totals(hl: Records, raised: np.ndarray) -> None:
    """TotalNo is the raised number of a category, repeated on each of its rows."""
    total = hl.amounts("TotalNo")
    category, first_rows = groups(hl.hauls, hl.codes("Sex"), hl.codes("CatIdentifier"), hl.codes("DevStage"))
    excess = np.bincount(category, raised)[category] - total
    tolerance = np.maximum(0.01 * total, 1)

    first = first_alike(hl)
    is_repeat = first != np.arange(len(hl))
    repeated = np.bincount(category, raised * is_repeat)[category]
    gap_without_repeats = np.abs(excess - repeated)
    is_mistake = is_repeat & (gap_without_repeats <= tolerance) & (gap_without_repeats < np.abs(excess))
    if is_mistake.any():
        line = hl.lines[first[is_mistake][0]]
        hl.reject(is_mistake, "LngtClass", f"repeats line {line}, and TotalNo counts it only once. Remove one row.")
    hl.note(is_repeat, "HL row", "exactly like an earlier one added to it")

    is_first = np.isin(np.arange(len(hl)), first_rows)
    remark = "whose raised numbers differ from TotalNo by over 1% and one fish kept as raised"
    hl.note(is_first & (np.abs(excess) > tolerance), "length sample", remark)
