"""Express a Stock Synthesis folder as a stock file."""

from pathlib import Path

from dataprep.formats.draft import Draft
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.reading import read_model


def convert_ss3(starter_path: Path) -> Draft:
    return map_model(read_model(starter_path)).draft
