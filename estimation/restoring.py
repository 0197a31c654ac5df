"""Rebuild a fit of any kind, with its advice and diagnostics, from its saved state."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path

from estimation.advice.advising import work_out
from estimation.advice.charts import drawn
from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.engine import Model
from estimation.engine.resume import resume
from estimation.errors import InputError
from estimation.models.stock_fit import StockFit
from estimation.models.workings import STOCK_KINDS, restore_stock_fit
from estimation.parameters.engine_model import ExtraTerms
from estimation.report.sections import Chart
from estimation.results.advice import Advice
from estimation.results.result import Result
from estimation.results.saved.archive import State
from estimation.results.workings import mark_as_loaded, reinstate
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.joint import IS_JOINT


def restore(path: Path, state: State, model: Model | None = None, extra_terms: ExtraTerms | None = None) -> Result:
    """`path` is the file that the state came from, for later errors to name."""
    if state.get(IS_JOINT):  # it is no fit of its own, but a part of a stock's
        return _restorer(state["kind"])(state)
    if model is not None:
        fit = Result(resume(model, state["solution"]), state["title"], [], {})
    elif state["kind"] in STOCK_KINDS:
        fit = restore_stock_fit(state, extra_terms, partial(restore, path))
    else:
        fit = _restorer(state["kind"])(state)
    reinstate(fit, state)
    if isinstance(fit, StockFit) and state["advice"] is not None:
        fit.advice = _advice(fit, state["advice"])
        mark_as_loaded(fit.advice, path)
        fit.advice.summary()  # a missing fact is better found here than when the advice is first shown
    fit.diagnostics = {name: _diagnostic(fit, name, each) for name, each in state["diagnostics"].items()}
    for each in (fit, *fit.diagnostics.values()):
        mark_as_loaded(each, path)
    return fit


def _restorer(kind: str) -> Callable[[State], Result]:
    """The fits that prepare data are another package's, which declares how to restore them."""
    for entry in entry_points(group="yearclass.fits", name=kind):
        restore: Callable[[State], Result] = entry.load()
        return restore
    raise InputError(f'This yearclass cannot open a fit of the kind "{kind}". Upgrade it, or install it again.')


def _advice(fit: StockFit, state: State) -> Advice:
    settings, charts = Advising.parse(state["settings"]), [drawn(Chart(**each)) for each in state["charts"]]
    return Advice(fit, settings, state["tables"], charts, state["warnings"], state["facts"], work_out)


def _diagnostic(fit: Result, name: str, state: State) -> Diagnostic:
    charts, verdicts = [Chart(**each) for each in state["charts"]], [Verdict(**each) for each in state["verdicts"]]
    return Diagnostic(fit, name, state["title"], state["tables"], charts, verdicts, state["warnings"], state["facts"])
