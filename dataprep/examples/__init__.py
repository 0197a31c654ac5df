"""The examples that ship, each a folder with a stock file and its tables."""

from importlib.resources import files
from os import PathLike
from pathlib import Path

from estimation.errors import InputError, suggest


def example_names() -> list[str]:
    return sorted(folder.name for folder in files(__name__).iterdir() if (folder / "stock.toml").is_file())


def write_example(name: str, folder: str | PathLike[str]) -> Path:
    """Copy an example into a folder, ready to run and edit. Returns the path of its stock file."""
    from estimation.report.files import write_folder
    from estimation.report.lock import reserved

    if name not in example_names():
        raise InputError(f'There is no example "{name}". {suggest(name, example_names())}')
    contents = {
        file.name: file.read_text(encoding="utf-8") for file in (files(__name__) / name).iterdir() if file.is_file()
    }
    with reserved(Path(folder)):
        write_folder(Path(folder), contents, overwrite=False)
    return Path(folder, "stock.toml")
