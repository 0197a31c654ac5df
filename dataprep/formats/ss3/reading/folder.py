"""Read all of a model's input files."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from dataprep.formats.ss3.reading.control_file import read_control
from dataprep.formats.ss3.reading.data_file import read_data
from dataprep.formats.ss3.reading.estimates import find_estimates, is_par, with_estimates
from dataprep.formats.ss3.reading.forecast_file import read_forecast
from dataprep.formats.ss3.reading.records.model import Model
from dataprep.formats.ss3.reading.starter_file import read_starter
from dataprep.formats.ss3.reading.stream import Stream
from dataprep.formats.ss3.reading.versions import find_version
from dataprep.tables.text import find_file
from estimation.errors import InputError

Read = TypeVar("Read")


def read_model(starter_path: Path) -> Model:
    """The model that a starter file names, with no field yet counted as read."""
    folder = starter_path.parent
    notes: list[str] = []
    starter = read_starter(starter_path, notes)
    data = read_data(starter.data_path, notes)
    forecast_path = _needed(folder, "forecast.ss", "it sets the years of late recruitment deviations")
    forecast = _in_either_layout(partial(read_forecast, forecast_path), notes, data.is_older)
    version = find_version(folder, [starter_path, data.path, starter.control_path, forecast_path], notes)
    control = _in_either_layout(partial(read_control, starter, data, forecast.years, version), notes, data.is_older)
    weights = None
    if control.reads_weights:
        weights = _read_weights(_needed(folder, "wtatage.ss", f"{control.path.name} asks for it"), notes)
    model = Model(starter, data, forecast, control, weights, version, notes=notes)

    if starter.reads_par:
        estimates = find_estimates(folder)
        if estimates is None:
            raise InputError(
                f"{starter_path}: this takes the parameters' values from ss3.par or ss.par, and neither is in the "
                "folder. Add that file, or set the starter's third entry to 0 to use the control file's values."
            )
        model = with_estimates(model, estimates)
        if not is_par(estimates):
            model.notes.append(f"There is no .par file, so {estimates.name} stands in for it, with fewer digits.")
    model.forget_reads()
    return model


def _in_either_layout(read: Callable[..., Read], notes: list[str], may_be_earliest: bool) -> Read:
    """Versions up to 3.30.03 lack a line, which only the file's end can show."""
    if may_be_earliest:
        its_notes: list[str] = []
        with suppress(InputError):
            found = read(its_notes, earliest=True)
            notes += its_notes
            return found
    return read(notes)


def _needed(folder: Path, name: str, reason: str) -> Path:
    path = find_file(folder, name)
    if path is None:
        raise InputError(f"{folder / name}: there is no such file, and {reason}. Add it to the folder.")
    return path


def _read_weights(path: Path, notes: list[str]) -> pd.DataFrame:
    stream = Stream(path, notes)
    oldest_age = stream.count("the oldest age")
    return stream.table("year season sex pattern birth_season fleet", "a row of weights at age", more=oldest_age + 1)
