"""Put the estimates of a run in place of a model's starting values."""

import copy
import math
import re
from pathlib import Path

import numpy as np

from dataprep.formats.ss3.reading.output_files import REPORT, SUMMARY, find_output, number_in, read_output, section
from dataprep.formats.ss3.reading.records.model import Model
from dataprep.formats.ss3.reading.records.parameter import ParameterLine
from estimation.errors import InputError

#: The .par file's groups of values, in its order.
_GROUPS = {
    "MGparm": "biology",
    "SRparm": "the stock-recruit curve",
    "recdev_cycle_parm": "the cycle in recruitment",
    "recdev_early": "early recruitment deviations",
    "recdev": "main recruitment deviations",
    "Fcast_recruitments": "late and forecast recruitment deviations",
    "Fcast_impl_error": "implementation error",
    "init_F": "initial F",
    "F_rate": "F",
    "Q_parm": "catchability",
    "selparm": "selectivity",
    "TG_parm": "tags",
    "parm_dev": "parameters' deviations",
}
_OTHER_NAMES = {"SR_parm": "SRparm", "recdev1": "recdev", "recdev2": "recdev"}
_PAR_LABEL = re.compile(r"#\s*(\w+)(\[\d+\])?:")
#: How a report's labels start or end in each group. What none of them matches is biology at first, then selectivity.
_REPORT_LABELS = {
    "parm_dev": r".*(_DEV[a-zA-Z_]*_-?\d+|_ARDEV_y.*)",
    "SRparm": r"SR_.*",
    "recdev_cycle_parm": r"RecrDev_Cycle_.*",
    "recdev_early": r"Early_(InitAge|RecrDev)_.*",
    "recdev": r"Main_(InitAge|RecrDev)_.*",
    "Fcast_recruitments": r"(Late_RecrDev|ForeRecr)_.*",
    "Fcast_impl_error": r"Impl_err_.*",
    "init_F": r"InitF_.*",
    "F_rate": r"F_fleet_.*",
    "Q_parm": r"(LnQ|Q)_.*",
    "TG_parm": r"TG_.*",
}
_HYBRID = 99


def find_estimates(folder: Path) -> Path | None:
    """The .par file, which has the most digits; or failing that, a file that lists the parameters."""
    return find_output(folder, "ss3.par", "ss.par") or _only_par(folder) or find_output(folder, REPORT, SUMMARY)


def _only_par(folder: Path) -> Path | None:
    """Older versions named the file after the program, which people rename."""
    found = [path for path in folder.iterdir() if path.suffix.lower() == ".par"]
    return found[0] if len(found) == 1 else None


def is_par(path: Path) -> bool:
    return ".par" in map(str.lower, path.suffixes)


def with_estimates(model: Model, path: Path) -> Model:
    """A copy of the model with the values in a .par file, Report.sso or ss_summary.sso, and no field yet read."""
    model = copy.deepcopy(model)
    lines = read_output(path)
    if is_par(path):
        stored = _Stored(path, _par_groups(lines, path, model))
    else:
        stored = _Stored(path, _report_groups(lines))

    control = model.control
    for group, parameters in control.in_order.items():
        if group != "TG_parm" or stored.groups[group]:  # the summary leaves tags out
            for line, value in zip(parameters, stored.take(group, len(parameters)), strict=True):
                line.value = value
    _set_recruitment(model, stored)
    _set_rates(model, stored)
    _set_deviations(model, stored)
    model.estimates_path = path
    model.forget_reads()
    return model


class _Stored:
    def __init__(self, path: Path, groups: dict[str, list[float]]) -> None:
        self.path = path
        self.groups = groups

    def take(self, group: str, count: int) -> list[float]:
        values = self.groups[group]
        if len(values) != count:
            raise InputError(
                f"{self.path}: expected {count} values for {_GROUPS[group]} ({group}), but found {len(values)}. "
                "The file is cut short, or is from a run of other input files."
            )
        if not all(map(math.isfinite, values)):
            raise InputError(
                f"{self.path}: expected numbers for {_GROUPS[group]} ({group}), but found an undefined value. "
                "The run that wrote it failed."
            )
        return values


def _par_groups(lines: list[list[str]], path: Path, model: Model) -> dict[str, list[float]]:
    """By the comments that label them. Stock Synthesis goes by their order alone, so that serves where they fail."""
    labelled: dict[str, list[float]] = {group: [] for group in _GROUPS}
    values = []
    group = ""
    for line, words in enumerate(lines, start=1):
        for place, word in enumerate(words):
            if word.startswith("#"):
                if label := _PAR_LABEL.match(" ".join(words[place:])):
                    group = _OTHER_NAMES.get(label[1], label[1])
                break
            value = number_in(word)
            if value is None:
                raise InputError(
                    f'{path}, line {line}: expected a number for {group or "a parameter"}, but found "{word[:40]}". '
                    "Check the file, or write it again with Stock Synthesis."
                )
            values.append(value)
            labelled.get(group, []).append(value)

    counts = _counts(model)
    if len(values) != sum(counts.values()) + 2 or values[-1] != 999:
        return labelled
    rest = iter(values[1:])  # the first is a dummy, and the last a check
    return {group: [next(rest) for _ in range(counts[group])] for group in _GROUPS}


def _counts(model: Model) -> dict[str, int]:
    """How many values of each group today's Stock Synthesis keeps for this model."""
    control, projection = model.control, model.forecast.projection
    recruitment = control.recruitment
    has_deviations = recruitment.deviation_type > 0
    has_errors = projection is not None and projection.implementation_sd > 0
    return {group: len(lines) for group, lines in control.in_order.items()} | {
        "recdev_early": len(recruitment.early_years),
        "recdev": len(recruitment.main_years) if has_deviations else 0,
        "Fcast_recruitments": len(recruitment.late_years) if has_deviations else 0,
        "Fcast_impl_error": model.forecast.years if has_errors else 0,
        "F_rate": len(control.fishing.rates),
        "parm_dev": sum(each.size for each in _deviation_arrays(model)),
    }


def _report_groups(lines: list[list[str]]) -> dict[str, list[float]]:
    groups: dict[str, list[float]] = {group: [] for group in _GROUPS}
    for words in section(lines, "parameters"):
        if words[0].isdigit():  # the report numbers its rows
            words = words[1:]
        value = number_in(words[1]) if len(words) > 1 else None
        if value is None:
            continue
        group = next((group for group, form in _REPORT_LABELS.items() if re.fullmatch(form, words[0])), None)
        groups[group or ("selparm" if groups["SRparm"] else "MGparm")].append(value)
    return groups


def _set_recruitment(model: Model, stored: _Stored) -> None:
    recruitment = model.control.recruitment
    deviations = recruitment.deviations
    deviations[:] = 0.0
    deviations.loc[list(recruitment.early_years)] = stored.take("recdev_early", len(recruitment.early_years))
    if recruitment.deviation_type == 0:
        return
    deviations.loc[list(recruitment.main_years)] = stored.take("recdev", len(recruitment.main_years))
    # Versions differ in how many they keep where there is no forecast, and none of those years is fitted.
    count = len(stored.groups["Fcast_recruitments"])
    for year, value in zip(recruitment.late_years, stored.take("Fcast_recruitments", count), strict=False):
        deviations[year] = value


def _set_rates(model: Model, stored: _Stored) -> None:
    """A hybrid F has a place among the stored values only in some versions, and means nothing there."""
    rates = model.control.fishing.rates
    is_parameter = (rates["phase"] != _HYBRID).to_numpy()
    if len(stored.groups["F_rate"]) == len(rates):
        values = np.array(stored.take("F_rate", len(rates)))[is_parameter]
    else:
        values = np.array(stored.take("F_rate", is_parameter.sum()))
    rates.loc[is_parameter, "value"] = values


def _deviation_arrays(model: Model) -> list[np.ndarray]:
    lines: list[ParameterLine] = [line for group in model.control.in_order.values() for line in group]
    return [each.deviations for each in lines] + [each.deviations for each in model.control.selectivity_fields]


def _set_deviations(model: Model, stored: _Stored) -> None:
    arrays = _deviation_arrays(model)
    values = stored.take("parm_dev", sum(array.size for array in arrays))
    for array in arrays:
        array[...] = np.reshape(values[: array.size], array.shape)
        values = values[array.size :]
