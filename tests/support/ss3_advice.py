"""A Stock Synthesis model, converted at its stored estimates, for advice that needs no fit."""

import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.reading import read_model, with_estimates
from dataprep.formats.ss3.reading.estimates import find_estimates
from dataprep.workup.stock_file import StockFile
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.report.files import write_folder

AT_MSY = ["SSB_MSY", "SPR_MSY", "annF_MSY"]
#: Where the stored benchmarks are not those of the input. test_benchmarks.py shows why, and holds these too.
OTHER_BENCHMARKS = {
    "sttj_yellowtail_snapper": AT_MSY,
    "vermilion_rockfish_wa_2021": AT_MSY,
    "np_swordfish_2023": ["SSB_Btgt", "SPR_Btgt", "annF_Btgt", "SSB_SPR", "annF_SPR", "Dead_Catch_SPR"],
}


class AtEstimates(NamedTuple):
    """The stock's `[advice]` is `model.stock.settings.advice`, and its notes and warnings are the draft's."""

    draft: Any
    model: CatchAtAge
    evaluation: Any


def at_estimates(folder):
    """They come from the .par file, or to six digits from the report. Without either, the control file's stand in."""
    stored = read_model(folder / "starter.ss")
    if estimates := find_estimates(folder):
        stored = with_estimates(stored, estimates)
    draft = map_model(stored).draft
    with tempfile.TemporaryDirectory() as trial, warnings.catch_warnings(action="ignore"):
        write_folder(Path(trial), draft.files())
        model = CatchAtAge(StockFile(Path(trial)).outline)
    return AtEstimates(draft, model, model.evaluate(model.declared.starts()))


def stored_points(folder):
    """By Stock Synthesis' label."""
    return pd.read_csv(folder / "expected_reference_points.csv", index_col=0)["value"]
