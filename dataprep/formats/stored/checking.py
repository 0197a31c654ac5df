"""Fit a drafted stock, to compare it with stored answers."""

import logging
import tempfile
from pathlib import Path

from dataprep.formats.asap.answers import read_asap_answers
from dataprep.formats.draft import Draft
from dataprep.formats.programs import Program
from dataprep.formats.stored.answers import StoredAnswers, read_stored_answers
from dataprep.formats.stored.comparing import FitBesideStored
from dataprep.workup.running import load_stock
from estimation.errors import quietly, trial_fits
from estimation.report.files import write_folder

logger = logging.getLogger(__name__)


def fit_beside_stored(draft: Draft, source: Path, program: Program) -> FitBesideStored | None:
    """None if no answers are stored with the source."""
    stored = _stored_with(source, program, draft)
    return None if stored is None else _fit_beside(draft, program, stored)


def _stored_with(source: Path, program: Program, draft: Draft) -> StoredAnswers | None:
    if program == "ASAP" and (run := read_asap_answers(source, draft.notes)):
        return StoredAnswers(run.files, series=run.series)  # its objective differs from ours by a constant
    for folder in _folders_of(source):
        if stored := read_stored_answers(folder, draft.source.name, draft.notes):
            return stored
    return None


def _folders_of(source: Path) -> list[Path]:
    """The answers to the tables in a folder named data lie beside that folder."""
    if not source.is_dir():
        return [source.parent]
    if source.resolve().name.lower() == "data":
        return [source, source.resolve().parent]
    return [source]


def _fit_beside(draft: Draft, program: Program, stored: StoredAnswers) -> FitBesideStored:
    """The fit is the one that `yearclass run` will make."""
    from estimation.fitting import fit  # it loads PyTorch

    logger.info("Fitting, to compare with the stored answers", extra={"stage": True})
    # The stock that the user gets has the same data, and gives its own warnings about them.
    with tempfile.TemporaryDirectory() as trial, quietly(), trial_fits():
        write_folder(Path(trial), draft.files())
        stock = load_stock(trial)
        fitted = fit(stock if stock.settings.advice is None else stock.replace({"advice": None}))
    scores = {"objective": fitted.objective, "aic": fitted.aic}
    series = fitted.series.pivot(index="year", columns="quantity", values="estimate")
    return FitBesideStored.of(program, stored, scores, series, converged=fitted.converged)
