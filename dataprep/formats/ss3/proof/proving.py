"""Convert a model again at its stored estimates, and see whether it gives its stored answers."""

import math
from pathlib import Path

import pandas as pd

from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.benchmarks import COLUMNS, benchmark_table
from dataprep.formats.ss3.proof.comparing import Proof, component_table, ssb_table
from dataprep.formats.ss3.proof.components import by_component
from dataprep.formats.ss3.proof.evaluating import (
    expected_forecast,
    model_of,
    older_dirichlet_constants,
    reference_points,
    terms_and_ssb,
)
from dataprep.formats.ss3.proof.forecast import forecast_table, has_forecast
from dataprep.formats.ss3.reading import Model, read_model, with_estimates
from dataprep.formats.ss3.reading.answers import find_answers, read_answers, read_objective
from dataprep.formats.ss3.reading.estimates import find_estimates
from dataprep.formats.ss3.reading.versions import predates
from estimation.errors import InputError

#: The stock-recruit curve whose R0 and steepness Stock Synthesis works out.
_BY_ALPHA_AND_BETA = 10
#: The patterns of selectivity whose lines it cuts to whole numbers, and to the last age or bin.
_RANGES = (5, 11)


def prove(starter_path: Path) -> Proof | None:
    """None where the folder holds no estimates. Raises an InputError where they cannot be used."""
    estimates_path = find_estimates(starter_path.parent)
    if estimates_path is None:
        return None
    answers_path = find_answers(starter_path.parent)
    answers = read_answers(answers_path) if answers_path else None
    objective = answers.objective if answers else read_objective(estimates_path)
    if objective is None or not math.isfinite(objective):
        raise InputError(f"{answers_path or estimates_path}: expected the value of the objective, but found none.")

    model = read_model(starter_path)
    estimated = with_estimates(model, estimates_path)
    edited = _edited_lines(model, estimated)
    conversion = map_model(estimated)
    with model_of(conversion.draft) as at_estimates:
        terms, ssb = terms_and_ssb(at_estimates)
        benchmarks = pd.DataFrame(columns=COLUMNS)
        forecast = pd.DataFrame()
        if answers and (advice := conversion.draft.settings.get("advice")):
            if "SSB_MSY" in answers.derived:
                benchmarks = benchmark_table(reference_points(at_estimates), answers.derived, advice)
            if has_forecast(answers) and model.forecast.years:
                forecast = expected_forecast(at_estimates).loc[: model.last_forecast_year]
    if predates(model.version, 20) and model.control.composition_lines:
        for component, constant in by_component(older_dirichlet_constants(conversion.draft, model.version)).items():
            conversion.constant(component, constant)
    files = dict.fromkeys(path.name for path in (estimates_path, answers_path) if path)
    return Proof(
        files=tuple(files),
        components=component_table(terms, conversion.constants, answers, objective),
        ssb=ssb_table(ssb, answers),
        benchmarks=benchmarks,
        forecast=forecast_table(forecast, answers),
        terms=terms,
        version=model.version,
        edited=edited,
    )


def _edited_lines(model: Model, estimated: Model) -> list[str]:
    """The stored values replace the fixed ones too, which would hide an edit to one of those."""
    control = model.control
    worked_out = [each.q for each in control.catchability.values() if each.floats or each.link in (2, 4)]
    if control.recruitment.curve == _BY_ALPHA_AND_BETA:
        worked_out += [control.recruitment.log_r0, control.recruitment.curve_lines[0]]
    ranges = [curve for each in control.selectivity.values() for curve in (each.by_length, each.by_age)]
    cut_to_whole = [line for curve in ranges if curve.pattern in _RANGES for line in curve.lines]
    ends = (model.data.oldest_age, len(model.data.length_bins))
    found = []
    for group, lines in control.in_order.items():
        for line, stored in zip(lines, estimated.control.in_order[group], strict=True):
            is_same = math.isclose(line.value, stored.value, rel_tol=1e-5, abs_tol=1e-10)
            if line in cut_to_whole:
                is_same |= stored.value in (int(line.value), *(end for end in ends if line.value > end))
            if line.phase < 0 and line not in worked_out and not is_same:
                found.append(f"{line.where} fixes {line.name} at {line.value:g}, where the run had {stored.value:g}")
    return found
