"""Take checked columns from a data frame, with errors that point to the cell."""

from estimation.tables.headings import WITH_UNIT, unit_of
from estimation.tables.table import VALUE_HEADINGS, Table, runs

__all__ = ["VALUE_HEADINGS", "WITH_UNIT", "Table", "runs", "unit_of"]
