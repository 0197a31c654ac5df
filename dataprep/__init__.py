"""Prepare a stock's data: read tables, smooth sizes at age, standardize catch rates, and load stock files."""

from typing import TYPE_CHECKING

from dataprep import biology
from estimation.lazy import lazy_exports, public_listing

if TYPE_CHECKING:
    from dataprep.cpue.result import CpueFit
    from dataprep.cpue.standardize import standardize_cpue
    from dataprep.examples import write_example
    from dataprep.formats.convert import convert
    from dataprep.smoothing.lowestoft import write_lowestoft
    from dataprep.smoothing.result import SmoothFit
    from dataprep.smoothing.smooth import smooth_at_age
    from dataprep.tables import read_table
    from dataprep.workup.running import load_stock

__all__ = [
    "CpueFit",
    "SmoothFit",
    "biology",
    "convert",
    "load_stock",
    "read_table",
    "smooth_at_age",
    "standardize_cpue",
    "write_example",
    "write_lowestoft",
]
__dir__ = public_listing(__name__)
__getattr__ = lazy_exports(
    __name__,
    {
        "CpueFit": "cpue.result",
        "SmoothFit": "smoothing.result",
        "convert": "formats.convert",
        "write_lowestoft": "smoothing.lowestoft",
        "load_stock": "workup.running",
        "read_table": "tables",
        "smooth_at_age": "smoothing.smooth",
        "standardize_cpue": "cpue.standardize",
        "write_example": "examples",
    },
)
