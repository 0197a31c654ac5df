"""Evaluate a drafted stock at its starting values. Only this step of a conversion needs PyTorch."""

import tempfile
import warnings
from pathlib import Path

import pandas as pd

from dataprep.formats.draft import Draft
from dataprep.workup.stock_file import StockFile
from estimation.errors import InputError
from estimation.report.files import write_folder


def evaluate_at_starts(draft: Draft) -> tuple[dict[str, float], pd.Series]:
    """The terms of its objective, and its SSB by year."""
    # The stock that the user gets has the same data, and gives its own warnings about them.
    with tempfile.TemporaryDirectory() as trial, warnings.catch_warnings(action="ignore"):
        write_folder(Path(trial), draft.files())
        try:
            stock = StockFile(Path(trial)).outline
        except InputError as error:
            problem = str(error).replace(str(Path(trial, "_"))[:-1], "")
            raise InputError(f"The stored estimates do not make a valid stock: {problem}") from None

        from estimation.engine.layout import Layout
        from estimation.models.catch_at_age.model import CatchAtAge

        model = CatchAtAge(stock)
        layout = Layout(model.model())
        outer, inner = layout.split(layout.elements(layout.start))
        terms, derived = layout.evaluate(layout.named(outer.detach(), inner.detach()))
    ssb = pd.Series(derived["ssb"].detach().numpy(), index=list(model.declared.years))
    return {name: term.item() for name, term in terms.items()}, ssb
