"""Evaluate a drafted stock at its starting values. Only this step of a conversion needs PyTorch."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from dataprep.formats.draft import Draft
from dataprep.formats.ss3.reading.versions import predates
from dataprep.workup.stock_file import StockFile
from estimation.errors import InputError
from estimation.report.files import write_folder


def evaluate_at_starts(draft: Draft) -> tuple[dict[str, float], pd.Series]:
    """The terms of its objective, and its SSB by year."""
    with model_of(draft) as model:
        return terms_and_ssb(model)


def terms_and_ssb(model: Any) -> tuple[dict[str, float], pd.Series]:
    from estimation.engine.layout import Layout

    layout = Layout(model.model())
    outer, inner = layout.split(layout.elements(layout.start))
    terms, derived = layout.evaluate(layout.named(outer.detach(), inner.detach()))
    ssb = pd.Series(derived["ssb"].detach().numpy(), index=list(model.declared.years))
    return {name: term.item() for name, term in terms.items()}, ssb


def reference_points(model: Any) -> dict[str, float]:
    """Those of its advice, as the table of a fit would give them."""
    from estimation.advice.model import AdviceModel
    from estimation.engine.workspace import workspace

    with workspace():
        advice = AdviceModel(model, model.stock.settings.advice, model.evaluate(model.declared.starts()))
        return {name: value.item() for name, value in advice.benchmarks().items()}


def expected_forecast(model: Any) -> pd.DataFrame:
    """The OFL, the catch and SSB of its advice, by year. They are NaN if the rule lacks its reference points."""
    from estimation.advice.model import AdviceModel
    from estimation.engine.workspace import workspace

    with workspace():
        advice = AdviceModel(model, model.stock.settings.advice, model.evaluate(model.declared.starts()))
        yearly = advice.expected(advice.quantities(advice.evaluation)).yearly
        columns = {name: yearly[name].detach().numpy() if yearly else np.nan for name in ("ofl", "catch", "ssb")}
    return pd.DataFrame(columns, index=list(advice.timeline.projected))


def older_dirichlet_constants(draft: Draft, version: str | None) -> dict[str, float]:
    """By our term, what a Dirichlet-multinomial had beyond it before version 3.30.20.

    Before 3.30.17 it had the multinomial's constant in place of its own. Then it counted log n! once for each sex.
    """
    from estimation.distributions import DirichletMultinomial

    with model_of(draft) as model:
        evaluation = model.evaluate(model.declared.starts())
    constants = {}
    for name, seen in evaluation.observations.items():
        if not isinstance(seen.distribution, DirichletMultinomial):
            continue
        weight = -evaluation.terms[name].item() / seen.distribution.log_prob(seen.value).sum().item()
        sizes = seen.distribution.size.detach().numpy()
        shares = seen.value.detach().numpy()
        counts = sizes[:, None] * shares
        log_factorials = gammaln(sizes + 1).sum()
        if predates(version, 17):
            constants[name] = weight * (log_factorials - gammaln(counts + 1).sum() + xlogy(counts, shares).sum())
        elif {"female", "male"} <= set(np.ravel(seen.cells.get("sex", []))):
            constants[name] = -weight * log_factorials
    return constants


@contextmanager
def model_of(draft: Draft) -> Iterator[Any]:
    # The stock that the user gets has the same data, and gives its own warnings about them.
    with tempfile.TemporaryDirectory() as trial, warnings.catch_warnings(action="ignore"):
        write_folder(Path(trial), draft.files())
        try:
            stock = StockFile(Path(trial)).outline
        except InputError as error:
            problem = str(error).replace(str(Path(trial, "_"))[:-1], "")
            raise InputError(f"The stored estimates do not make a valid stock: {problem}") from None

        from estimation.models.catch_at_age.model import CatchAtAge

        yield CatchAtAge(stock)
