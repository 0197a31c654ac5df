"""Read tables as people save them."""

from dataprep.tables.reader import read_table

__all__ = ["read_table"]
