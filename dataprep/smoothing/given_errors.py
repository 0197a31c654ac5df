"""The errors that a table gives for its mean sizes, as SDs of their logs."""

import numpy as np
import pandas as pd

from dataprep.smoothing.options import SmoothOptions
from estimation.settings import SettingError
from estimation.tables import Table, unit_of

COUNTS = ("n", "n_otoliths", "n_fish", "sample_size")


def error_column(table: Table) -> str | None:
    return table.find("cv", "sd", *COUNTS)


def read_errors(
    table: Table, size_column: str, size: np.ndarray, options: SmoothOptions
) -> tuple[np.ndarray, list[str]]:
    """The CV of each mean, which serves as the SD of its log, and any notes. It is 0 where none is given at all."""
    column = error_column(table)
    if column is None:
        return np.full(size.size, options.cv or 0.0), []
    if options.cv is not None:
        raise SettingError(("cv",), f'the table gives errors too, in "{column}". Remove one.')
    unused = [other for other in (table.find("sd"), table.find(*COUNTS)) if other not in (None, column)]
    notes = [f'Errors come from "{column}", taken to describe the mean; "{other}" is not used.' for other in unused]
    values = table.amounts(column)
    if column == table.find("cv"):
        if np.isfinite(values).any() and np.nanmedian(values) > 1.5:
            table.reject(values > 1.5, column, "looks like a percentage. Give CVs as fractions, such as 0.08 for 8%.")
        return values, notes
    if column == table.find("sd"):
        if len({unit_of(column), unit_of(size_column)} - {None}) > 1:
            raise table.error(f'"{column}" and "{size_column}" are in different units. Convert one.')
        return values / size, notes
    table.reject((values == 0) & (size > 0), column, "fish cannot have a mean size. Correct it, or remove the row.")
    return options.individual_cv / np.sqrt(np.where(values > 0, values, np.nan)), notes


def usable_errors(cells: pd.DataFrame, options: SmoothOptions) -> tuple[pd.Series, list[str]]:
    """One division's errors once they are shrunk and their gaps filled, and any notes. All are 0 if none is known."""
    errors = _shrunk(cells, options)
    notes = []
    if zeros := int(((cells["sd_log"] == 0) & (errors > 0)).sum()):
        notes.append(
            f"{zeros} errors of zero were shrunk like the others, so those means count as the most precise at their "
            "age. If they are single samples, leave their errors empty."
        )
    unusable = ~(errors > 0)
    if unusable.all():
        return pd.Series(0.0, cells.index), notes
    if unusable.any():
        errors = errors.mask(unusable, _cautious(cells.assign(sd_log=errors.mask(unusable))))
        notes.append(
            f"{unusable.sum()} zero or missing errors were replaced by the 95th percentile of those at the same age."
        )
    return errors, notes


def _shrunk(cells: pd.DataFrame, options: SmoothOptions) -> pd.Series:
    """Each CV moved towards the mean CV at its age, since CVs from small samples are themselves noisy."""
    own = cells["sd_log"]
    counted = own.mask(cells["year"].isin(options.shrinkage_ignores))
    mean = counted.groupby([cells["source"], cells["age"]]).transform("mean")
    return own + options.cv_shrinkage * (mean.fillna(own) - own)


def _cautious(cells: pd.DataFrame) -> pd.Series:
    """A zero CV usually means a single sample, so it gets a large one and not the weight of an exact value."""
    at_age = cells.groupby(["source", "age"])["sd_log"].transform("quantile", 0.95)
    return at_age.fillna(cells["sd_log"].quantile(0.95))
