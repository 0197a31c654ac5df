"""Read the exchange files of DATRAS, ICES's database of trawl surveys."""

from dataprep.surveys.datras.files import is_datras
from dataprep.surveys.datras.reader import DatrasTables, read_datras

__all__ = ["DatrasTables", "is_datras", "read_datras"]
