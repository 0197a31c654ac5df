"""Turn another program's input into a stock file."""

import tempfile
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from dataprep.formats.asap import convert_asap
from dataprep.formats.sam import convert_sam
from dataprep.formats.ss3.convert import convert_ss3
from dataprep.tables.text import find_file
from dataprep.workup.stock_file import StockFile
from estimation.errors import InputError
from estimation.report.files import write_folder
from estimation.report.lock import reserved
from estimation.settings import SettingError


def convert(
    source: str | PathLike[str],
    folder: str | PathLike[str],
    *,
    config: str | PathLike[str] | None = None,
    model: Literal["asap", "wham"] | None = None,
) -> list[str]:
    """Write stock.toml and its tables into `folder`. Returns notes on anything that was not carried over as it stood.

    Args:
        source: A Lowestoft folder, a Stock Synthesis folder or an ASAP3 file.
        config: SAM's configuration. By default model.cfg or sam_config.json in the folder, or else SAM's defaults.
        model: For an ASAP3 file, "wham" gives WHAM's default state-space model in place of ASAP's.
    """
    source = Path(source)
    if model not in (None, "asap", "wham") or (model and source.is_dir()):
        raise SettingError(("model",), 'this is "asap" or "wham", and applies only to an ASAP3 file.')
    starter = find_file(source, "starter.ss") if source.is_dir() else None
    if config is not None and (starter or not source.is_dir()):
        raise SettingError(("config",), "this applies only to a Lowestoft folder.")
    with np.errstate(all="ignore"):  # a value that comes out infinite or undefined is refused, by name, below
        if starter:
            draft = convert_ss3(starter)
        elif source.is_dir():
            draft = convert_sam(source, None if config is None else Path(config))
        else:
            draft = convert_asap(source, wham=model == "wham")
    files = draft.files()
    _check_loads(files, source)
    with reserved(Path(folder)):
        write_folder(Path(folder), files, overwrite=False)
    return list(dict.fromkeys(draft.notes))


def _check_loads(files: dict[str, str], source: Path) -> None:
    with tempfile.TemporaryDirectory() as trial:
        write_folder(Path(trial), files)
        try:
            StockFile(Path(trial))
        except InputError as error:
            problem = str(error).replace(str(Path(trial, "_"))[:-1], "")
            raise InputError(
                f"{source}: its values do not make a valid stock. In what would have been written, {problem}"
            ) from None
