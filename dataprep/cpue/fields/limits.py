"""The largest models with fields that are taken on. Memory goes on the records and on the Hessian's factor."""

from dataprep.cpue.options import CpueOptions
from estimation.settings import SettingError

MOST_RECORDS = 500_000
MOST_VERTICES = 2500
#: Vertices times years. Fields that follow from one another fill in far more of the Hessian's factor.
MOST_INDEPENDENT_VALUES, MOST_LINKED_VALUES = 80_000, 40_000


def check_size(n_vertices: int, n_years: int, n_records: int, options: CpueOptions) -> None:
    if n_records > MOST_RECORDS:
        problem = f"there are {n_records:,} records, and the limit with fields is {MOST_RECORDS:,}."
        raise SettingError(("coordinates",), f"{problem} Aggregate them, by trip for example.")
    if n_vertices > MOST_VERTICES:
        problem = f"it would have {n_vertices:,} vertices or more, and the limit is {MOST_VERTICES:,}."
        raise SettingError(("mesh",), f"{problem} Use fewer knots.")
    if options.yearly_fields is None:
        return
    most = MOST_INDEPENDENT_VALUES if options.yearly_fields == "iid" else MOST_LINKED_VALUES
    if n_vertices * n_years > most:
        raise SettingError(
            ("mesh",),
            f"{n_vertices:,} vertices in each of {n_years} years are {n_vertices * n_years:,} values, and the limit "
            f"for {options.yearly_fields} fields is {most:,}. Use fewer years, or fewer knots: the margin adds up "
            f"to as many vertices again, so {most // n_years // 2:,} should do.",
        )
