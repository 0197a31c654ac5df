"""Give a Stock Synthesis run's estimates as a table that can be compared with our own runs."""

from os import PathLike
from pathlib import Path

import pandas as pd

from dataprep.formats.ss3.reading.answers import find_answers, read_answers
from dataprep.formats.ss3.reading.starter_file import read_starter
from dataprep.formats.ss3.reading.stream import Stream
from dataprep.tables.text import find_file
from estimation.errors import InputError
from estimation.results.saved.archive import FILE_NAME


def holds_ss3_run(folder: Path) -> bool:
    """Whether it has Stock Synthesis' files, and no fit of our own."""
    if not folder.is_dir() or (folder / FILE_NAME).exists():
        return False
    return bool(find_answers(folder) or find_file(folder, "starter.ss"))


def read_ss3_series(folder: str | PathLike[str]) -> pd.DataFrame:
    """Read the SSB and recruitment that a run of Stock Synthesis left in its folder.

    Parameters
    ----------
    folder : str or Path
        It holds ss_summary.sso or Report.sso, gzipped or not. If the input files are there too, the years of the
        forecast are left out.

    Returns
    -------
    DataFrame
        With the columns year, quantity, estimate and se, in Stock Synthesis' own units. `estimation.compare` takes it
        as one of its runs.

    Examples
    --------
    >>> estimation.compare({"SS3": dataprep.read_ss3_series("hake"), "yearclass": fit}).changes
    """
    folder = Path(folder)
    path = find_answers(folder)
    if path is None:
        raise InputError(f"{folder}: there is no ss_summary.sso or Report.sso here. Run Stock Synthesis in it first.")
    series = read_answers(path).series
    series = series[series["quantity"] != "f"]  # its basis differs from model to model
    if starter := find_file(folder, "starter.ss"):
        stream = Stream(read_starter(starter, []).data_path, [])
        first, last = stream.integers(2, "the first and last years")
        series = series[series["year"].between(first, last)]
    series = series.reset_index(drop=True)
    series.attrs = {"source": str(folder), "title": f"Stock Synthesis: {folder.resolve().name}"}
    return series
