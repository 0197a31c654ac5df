"""Disturb the starting values of a Stock Synthesis model that has been read."""

from dataclasses import fields

import numpy as np

from dataprep.formats.ss3.reading import ParameterLine, Record, SelectivityField


def disturb(model, seed):
    """Move every estimated value up or down by 10%, within its bounds, and put every deviation at zero."""
    random = np.random.default_rng(seed)
    last_phase = model.starter.last_phase
    for record in dict.fromkeys(records_in(model)):
        if isinstance(record, ParameterLine) and 0 < record.phase <= last_phase:
            margin = 0.01 * (record.upper - record.lower)
            moved = record.value * random.choice([0.9, 1.1])
            record.value = float(np.clip(moved, record.lower + margin, record.upper - margin))
        if isinstance(record, ParameterLine) and record.deviation_phase > 0:
            record.deviations = 0 * record.deviations
        if isinstance(record, SelectivityField) and record.phase > 0:
            record.deviations = 0 * record.deviations
    recruitment = model.control.recruitment
    eras = [
        (recruitment.early_years, recruitment.early_phase > 0),
        (recruitment.main_years, recruitment.main_phase > 0),
        (recruitment.late_years, recruitment.late_phase >= 0),
    ]
    for years, is_estimated in eras:
        if is_estimated:
            recruitment.deviations[recruitment.deviations.index.isin(years)] = 0.0


def records_in(value):
    if isinstance(value, Record):
        yield value
        value = [value.peek(each.name) for each in fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from records_in(item)
