"""Stock Synthesis' definitions of ageing error."""

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.values_lines import where
from estimation.errors import InputError

FIRST_AGE = refusal("Data", "ageing error from parameters, whose first age is not one of the model's")

#: A reading lies within so many SDs of its mean, all but always.
_REACH = 7


def ageing_error(conversion: Conversion, number: int, line: int) -> Section:
    """Nothing if ages are read exactly. `line` is that of a sample which has this definition."""
    data = conversion.data
    if not 1 <= number <= len(data.ageing_keys):
        raise InputError(f"{data.path}, line {line}: there is no ageing error {number}. Define it, or name another.")
    mean, sd = data.ageing_keys[number - 1]
    if sd[0] < 0:
        return {"ageing_error": _from_parameters(conversion)}

    # Stock Synthesis rounds a reading down, so that one without bias has the mean age + 0.5.
    ages = np.array(conversion.ages)
    bias = np.where(mean <= -1, 0.0, mean - ages - 0.5).round(12)
    assert data.ages is not None
    if (np.abs(bias) + _REACH * np.abs(sd) < 0.5).all() and data.ages.bins[-1] <= ages[-1]:
        return {}
    table = pd.DataFrame({"sd": sd, "bias": bias} if bias.any() else {"sd": sd}, ages)
    return {"ageing_error": conversion.draft.table(f"ageing_error_{number}", table, "true_age")}


def finish_ageing(conversion: Conversion) -> None:
    """Account for the definitions that no sample has."""
    conversion.data.mark_read("ageing_keys")
    for line in conversion.control.ageing_lines:
        conversion.values.unused(line)


def _from_parameters(conversion: Conversion) -> Section:
    first_age, bias, old_bias, bias_curvature, sd, old_sd, sd_curvature = conversion.control.ageing_lines
    from_age = conversion.values.known(first_age)
    if from_age not in conversion.ages[:-1]:
        conversion.refuse(FIRST_AGE, where(first_age))
    lines = {"sd": sd, "old_sd": old_sd}
    if sd_curvature.value:  # one that starts at 0 stays without effect
        lines["sd_curvature"] = sd_curvature
    if not (conversion.values.is_zero(bias) and conversion.values.is_zero(old_bias)):
        lines |= {"bias": bias, "old_bias": old_bias}
        if bias_curvature.value:
            lines["bias_curvature"] = bias_curvature
    values = {name: conversion.value(line, shared=f"ageing {name}") for name, line in lines.items()}
    return {"from_age": int(from_age)} | values
