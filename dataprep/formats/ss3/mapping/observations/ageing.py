"""Stock Synthesis' definitions of ageing error."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.values.lines import where
from estimation.errors import InputError

FIRST_AGE = refusal("Data", "ageing error from parameters, whose first age is not one of the model's")

#: A reading lies within so many SDs of its mean, all but always.
_REACH = 7
#: Up to so many definitions each have a set of samples, since they are likely to be different laboratories'.
_FEW_DEFINITIONS = 3


def ageing_error(conversion: Conversion, number: int, line: int) -> Section:
    """Nothing if ages are read exactly. `line` is that of a sample which has this definition."""
    data = conversion.data
    table = _definition(conversion, number, line)
    if table["sd"].iloc[0] < 0:
        return {"ageing_error": _from_parameters(conversion)}
    assert data.ages is not None
    is_exact = (table["bias"].abs() + _REACH * table["sd"].abs() < 0.5).all()
    if is_exact and data.ages.bins[-1] <= conversion.ages[-1]:
        return {}
    if not table["bias"].any():
        table = table[["sd"]]
    return {"ageing_error": conversion.draft.table(f"ageing_error_{number}", table, "true_age")}


def ageing_sets(conversion: Conversion, rows: pd.DataFrame) -> pd.Series:
    """Which samples can share a table of ageing error. Many definitions that take turns over the years share one."""
    keys = rows["ageing_key"]
    first_lines = keys.drop_duplicates()
    tabled = [key for line, key in first_lines.items() if _definition(conversion, abs(key), line)["sd"].iloc[0] >= 0]
    can_share = keys.isin(tabled) & (rows["pool"] == "")
    if len(tabled) <= _FEW_DEFINITIONS:
        return keys
    turn_in_year = keys[can_share].groupby(rows["year"]).rank(method="dense")
    return (turn_in_year + keys.abs().max()).reindex(keys.index).fillna(keys)


def ageing_error_by_year(conversion: Conversion, rows: pd.DataFrame) -> Section:
    """For samples that have one definition in each year."""
    first_of_year = rows.drop_duplicates("year").sort_values("year")
    keys = zip(first_of_year["year"], first_of_year["ageing_key"], first_of_year.index, strict=True)
    by_year = {year: _definition(conversion, abs(key), line) for year, key, line in keys}
    table = pd.concat(by_year, names=["year", "true_age"]).reset_index("true_age")
    number = 1 + sum(name.startswith("ageing_error_by_year") for name in conversion.draft.tables)
    return {"ageing_error": conversion.draft.table(f"ageing_error_by_year_{number}", table)}


def _definition(conversion: Conversion, number: int, line: Hashable) -> pd.DataFrame:
    """The SD and the bias at each true age."""
    data = conversion.data
    if not 1 <= number <= len(data.ageing_keys):
        raise InputError(f"{data.path}, line {line}: there is no ageing error {number}. Define it, or name another.")
    mean, sd = data.ageing_keys[number - 1]
    # Stock Synthesis rounds a reading down, so that one without bias has the mean age + 0.5.
    ages = np.array(conversion.ages)
    bias = np.where(mean <= -1, 0.0, mean - ages - 0.5).round(12)
    return pd.DataFrame({"sd": sd, "bias": bias}, ages)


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
