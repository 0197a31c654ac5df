"""Open a saved fit, whatever its kind."""

from collections.abc import Callable
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any

from estimation.advice.advising import work_out
from estimation.advice.charts import drawn
from estimation.advice.result import Advice
from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.engine import Model
from estimation.engine.resume import resume
from estimation.errors import InputError, trial_fits
from estimation.models.assessment import Assessment
from estimation.models.catch_at_age.model import ExtraTerms
from estimation.models.production.result import ProductionFit
from estimation.models.stock import Stock
from estimation.models.stock.advice import Advising
from estimation.models.stock.production import ProductionStock
from estimation.models.stock.stored import restore_stock
from estimation.models.stock_fit import StockFit
from estimation.report.sections import Chart
from estimation.result import Result
from estimation.saved.archive import State, unpack

_STOCKS: dict[str, tuple[Any, type[StockFit]]] = {
    Assessment._kind: (Stock, Assessment),
    ProductionFit._kind: (ProductionStock, ProductionFit),
}


def load(path: str | PathLike[str], *, model: Model | None = None, extra_terms: ExtraTerms | None = None) -> Any:
    """The fit that `save` or a command wrote, without fitting again. Opening it runs no code from the file.

    Args:
        path: The folder of results, or its fit.zip.
        model, extra_terms: A file holds no functions, so a fit that had either of these needs it again.
    """
    state = unpack(Path(path))
    for name, given, needed in (
        ("model", model, state["kind"] == Result._kind),
        ("extra_terms", extra_terms, state.get("extra_terms", False)),
    ):
        if needed and given is None:
            raise InputError(f"{path}: this fit needs its {name}, which no file can hold. Add {name}=... to load().")
        if given is not None and not needed:
            raise InputError(f"{path}: this fit was given no {name}. Leave that out of load().")
    with trial_fits():
        fit = _restore(state, model, extra_terms)
    fit._warn_unless_converged(stacklevel=3)
    return fit


def _restore(state: State, model: Model | None = None, extra_terms: ExtraTerms | None = None) -> Result:
    if model is not None:
        fit = Result(resume(model, state["solution"]), state["title"], [], {})
    elif state["kind"] in _STOCKS:
        stock_kind, fit_kind = _STOCKS[state["kind"]]
        fit = fit_kind._restore(state, restore_stock(stock_kind, state["stock"], _restore), extra_terms)
    else:
        fit = _restorer(state["kind"])(state)
    fit._reinstate(state)
    if isinstance(fit, StockFit) and state["advice"] is not None:
        fit.advice = _advice(fit, state["advice"])
    fit.diagnostics = {name: _diagnostic(fit, name, each) for name, each in state["diagnostics"].items()}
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
