"""Turn another program's input into a stock file."""

import tempfile
from os import PathLike
from pathlib import Path
from typing import Literal

from dataprep.formats.asap import convert_asap
from dataprep.formats.sam import convert_sam
from dataprep.stock_file import StockFile
from estimation.errors import InputError
from estimation.report.files import write_folder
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
        source: A Lowestoft folder or an ASAP3 file.
        config: SAM's configuration. By default model.cfg or sam_config.json in the folder, or else SAM's defaults.
        model: For an ASAP3 file, "wham" gives WHAM's default state-space model in place of ASAP's.
    """
    source = Path(source)
    if model not in (None, "asap", "wham") or (model and source.is_dir()):
        raise SettingError(("model",), 'this is "asap" or "wham", and applies only to an ASAP3 file.')
    if config is not None and not source.is_dir():
        raise SettingError(("config",), "this applies only to a Lowestoft folder.")
    draft = (
        convert_sam(source, None if config is None else Path(config))
        if source.is_dir()
        else convert_asap(source, wham=model == "wham")
    )
    files = draft.files()
    with tempfile.TemporaryDirectory() as trial:
        write_folder(Path(trial), files)
        try:
            StockFile(Path(trial))
        except InputError as error:
            problem = str(error).replace(str(Path(trial, "_"))[:-1], "")
            raise InputError(
                f"{source}: its values do not make a valid stock. In what would have been written, {problem}"
            ) from None
    write_folder(Path(folder), files, overwrite=False)
    return draft.notes
