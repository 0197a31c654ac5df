"""Read the lengths and sexes that HL and CA code alike, and notice rows that come twice."""

import numpy as np
import pandas as pd

from dataprep.surveys.datras.columns import HAUL_KEY
from dataprep.surveys.datras.records import MOST_LISTED, Records, groups, tally
from estimation.tables.listing import some_of

_UNITS_PER_CM = {".": 10, "0": 10, "1": 1, "2": 1, "5": 1}
_CLASS_WIDTH_CM = {".": 0.1, "0": 0.5, "1": 1, "2": 2, "5": 5}
_SEXES = {"F": "F", "B": "F", "M": "M", "U": "U", "-9": "U"}  # B is a berried female


def length_cm(records: Records) -> np.ndarray:
    """The lower edge of each class. NaN if the class or its unit is unknown."""
    units = pd.Series(records.codes("LngtCode"), dtype=object).map(_UNITS_PER_CM)
    return records.amounts("LngtClass") / units.to_numpy(float)


def has_unknown_unit(records: Records) -> np.ndarray:
    return ~records.has("LngtCode", *_UNITS_PER_CM, "-9")


def sex(records: Records, noun: str) -> np.ndarray:
    records.note(~records.has("Sex", *_SEXES), noun, "with another code of sex taken as unsexed", by="Sex")
    codes = records.codes("Sex")
    sexes = np.full(len(records), "U", dtype=object)
    for code, meaning in _SEXES.items():
        sexes[codes == code] = meaning
    return sexes


def note_lengths(hl: Records, ca: Records) -> None:
    codes = pd.Series(np.concatenate([hl.codes("LngtCode"), ca.codes("LngtCode")]), dtype=object)
    rows = codes.map(_CLASS_WIDTH_CM).value_counts().sort_index()
    if len(rows) > 1:
        widths = some_of([f"{width:g} cm in {count:,}" for width, count in rows.items()], MOST_LISTED)
        hl.source.note(f"the rows of HL and CA have length classes of several widths ({widths}).")
    if len(set(kinds := hl.codes("LenMeasType")) - {"-9"}) > 1:
        hl.source.note(f"lengths were measured in several ways, and are not converted (LenMeasType {tally(kinds)}).")

    lengths = np.concatenate([length_cm(hl), length_cm(ca)])
    for records, noun in ((hl, "HL row"), (ca, "CA row")):
        is_coarse = records.has("LngtCode", "2", "5")
        records.note(is_coarse, noun, "in classes of 2 or 5 cm put at the lower edge", by="LngtCode")
        if len(records):
            longest = 3 * np.quantile(lengths, 0.95, method="lower")
            remark = f"with a length over {longest:g} cm kept, though LngtCode may give the wrong unit"
            records.note(length_cm(records) > longest, noun, remark)


def first_alike(records: Records) -> np.ndarray:
    """For each row of one species, the place of the first row that says the same."""
    apart = {*HAUL_KEY, "header", "RecordType", "Survey", "SpecCodeType", "SpecCode", "ValidAphiaID"}
    columns = [records.text(column) for column in records.cells.columns if column not in apart]
    group, first_rows = groups(records.hauls, *columns)
    return first_rows[group]


def check_tables_do_not_overlap(records: Records) -> None:
    """Rows may be alike within a table, but one that comes again under another header was downloaded twice."""
    headers = records.cells["header"].to_numpy()
    if len(set(headers)) < 2:
        return
    first = first_alike(records)
    if (is_repeat := headers != headers[first]).any():
        line = records.lines[first[is_repeat][0]]
        problem = f"has this row already, in another table, on line {line}. Join only downloads that do not overlap."
        records.reject(is_repeat, "HaulNo", problem)
