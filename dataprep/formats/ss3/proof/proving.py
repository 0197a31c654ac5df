"""Convert a model again at its stored estimates, and see whether it gives its stored answers."""

import math
from pathlib import Path

from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.comparing import Proof, component_table, ssb_table
from dataprep.formats.ss3.proof.evaluating import evaluate_at_starts
from dataprep.formats.ss3.reading import read_model, with_estimates
from dataprep.formats.ss3.reading.answers import find_answers, read_answers, read_objective
from dataprep.formats.ss3.reading.estimates import find_estimates
from estimation.errors import InputError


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

    conversion = map_model(with_estimates(read_model(starter_path), estimates_path))
    conversion.draft.stop_if_unsupported()
    terms, ssb = evaluate_at_starts(conversion.draft)
    files = dict.fromkeys(path.name for path in (estimates_path, answers_path) if path)
    return Proof(
        files=tuple(files),
        components=component_table(terms, conversion.constants, answers, objective),
        ssb=ssb_table(ssb, answers),
        terms=terms,
    )
