"""Read the aged fish of the CA table."""

import numpy as np
import pandas as pd

from dataprep.surveys.datras.measurements import length_cm, sex
from dataprep.surveys.datras.records import Records


def measured_fish(ca: Records) -> Records:
    """The rows that can enter an age-length key."""
    has_length = ~np.isnan(length_cm(ca))
    ca.note(~has_length, "CA row", "with no length, or one in an unknown unit, left out", by="LngtCode")
    ca = ca.rows(has_length)
    is_empty = ca.amounts("CANoAtLngt") == 0
    ca.note(is_empty, "CA row", "of no fish left out")
    return ca.rows(~is_empty)


def aged_table(ca: Records) -> pd.DataFrame:
    count = ca.amounts("CANoAtLngt")
    ca.note(np.isnan(count), "CA row", "with no count taken as one fish")
    # IndWgt is the weight of one fish in grams, also where the row stands for several.
    grams = ca.amounts("IndWgt")
    ca.note(grams == 0, "CA row", "with a weight of 0 taken as not weighed")
    return ca.frame(
        sex=sex(ca, "CA row"),
        length_cm=length_cm(ca),
        age=_ages(ca),
        weight_kg=np.where(grams > 0, grams / 1000, np.nan),
        maturity=ca.labels("Maturity"),
        count=np.nan_to_num(count, nan=1.0),
    )


def _ages(ca: Records) -> np.ndarray:
    ages = ca.numbers("Age")
    ca.reject(ages % 1 > 0, "Age", "is not an age. Give a whole number, or -9 if the fish was not aged.")
    ca.note(np.isnan(ages), "CA row", "with no age kept without one")
    ca.note(ages < 0, "CA row", "with a negative age kept without one", by="Age")
    ages[ages < 0] = np.nan

    oldest = np.nanmax(ages, initial=0)
    is_early_plus = ca.has("PlusGr", "+") & (ages < oldest)
    if is_early_plus.any():
        remark = (
            f"marked as a plus group kept at the age written, though the ages go on to {oldest:g}; "
            f"a plus group at {ages[is_early_plus].min():g} or below is not affected"
        )
        ca.note(is_early_plus, "CA row", remark, by="Age")
    ca.note(~ca.has("PlusGr", "+", "-9"), "CA row", "with an unknown mark of a plus group kept", by="PlusGr")
    return ages
