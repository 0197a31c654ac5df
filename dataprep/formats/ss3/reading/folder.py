"""Read all of a model's input files."""

from pathlib import Path

import pandas as pd

from dataprep.formats.ss3.reading.control_file import read_control
from dataprep.formats.ss3.reading.data_file import read_data
from dataprep.formats.ss3.reading.estimates import find_estimates, with_estimates
from dataprep.formats.ss3.reading.forecast_file import read_forecast
from dataprep.formats.ss3.reading.records.model import Model
from dataprep.formats.ss3.reading.starter_file import read_starter
from dataprep.formats.ss3.reading.stream import Stream
from dataprep.tables.text import find_file
from estimation.errors import InputError


def read_model(starter_path: Path) -> Model:
    """The model that a starter file names, with no field yet counted as read."""
    folder = starter_path.parent
    notes: list[str] = []
    starter = read_starter(starter_path, notes)
    data = read_data(starter.data_path, notes)
    forecast = read_forecast(_needed(folder, "forecast.ss", "it sets the years of late recruitment deviations"), notes)
    control = read_control(starter, data, forecast.years, notes)
    weights = None
    if control.reads_weights:
        weights = _read_weights(_needed(folder, "wtatage.ss", f"{control.path.name} asks for it"), notes)
    model = Model(starter, data, forecast, control, weights, notes=notes)

    if starter.reads_par:
        estimates = find_estimates(folder)
        if estimates is None:
            raise InputError(
                f"{starter_path}: this takes the parameters' values from ss3.par or ss.par, and neither is in the "
                "folder. Add that file, or set the starter's third entry to 0 to use the control file's values."
            )
        model = with_estimates(model, estimates)
        model.notes.append(f"The starter asks for stored values, so they come from {estimates.name}.")
    model.forget_reads()
    return model


def _needed(folder: Path, name: str, reason: str) -> Path:
    path = find_file(folder, name)
    if path is None:
        raise InputError(f"{folder / name}: there is no such file, and {reason}. Add it to the folder.")
    return path


def _read_weights(path: Path, notes: list[str]) -> pd.DataFrame:
    stream = Stream(path, notes)
    oldest_age = stream.count("the oldest age")
    return stream.table("year season sex pattern birth_season fleet", "a row of weights at age", more=oldest_age + 1)
