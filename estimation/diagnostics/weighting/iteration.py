"""What reweighting and tuning share: refits in turn, each from the last, until nothing changes."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field

from estimation.diagnostics.outcome import Diagnostic
from estimation.diagnostics.refits.batch import failed_with
from estimation.diagnostics.refits.refit import failure
from estimation.errors import ConvergenceWarning, trial_fits
from estimation.models.stock_fit import StockFit
from estimation.models.workings import refit_stock
from estimation.results.advice import same_advice
from estimation.results.workings import solution_of
from estimation.settings import Settings

_MOST_REFITS = 1000


class Iteration(Settings):
    tolerance: float = Field(gt=0, lt=1)
    max_refits: int = Field(ge=1, le=_MOST_REFITS)

    @property
    def more_refits(self) -> int:
        """A limit to suggest when this one was too low."""
        return min(max(20, 2 * self.max_refits), _MOST_REFITS)


class Iterated(Diagnostic):
    """What `reweight`, `tune_sds` and `tune_catchability` return.

    Attributes
    ----------
    settled
        Whether the iteration reached what it sought. It is None if there was no iteration.
    """

    settled: bool | None
    _fit: StockFit

    @property
    def fit(self) -> StockFit:
        """The last fit that was reached, with advice like that of the given fit, if it has any."""
        if self._last.advice is None and self._fit.advice is not None:
            self._last.advice = same_advice(self._fit.advice, self._last)
        return self._last

    def _ended(self, fit: StockFit, *, settled: bool | None) -> Self:
        self._last, self.settled = fit, settled
        self._facts["settled"] = settled
        if settled is False:
            warnings.warn(f"{fit.title}. {self.warnings[0]}", ConvergenceWarning, stacklevel=3)
        return self


def quiet_refit(fit: StockFit, changes: Mapping[str, Any], start: StockFit) -> tuple[StockFit, str]:
    """The stock with those changes, fitted from `start`; and why that failed, if it did. An error leaves `start`."""
    try:
        with trial_fits():
            refit = refit_stock(fit, fit.stock.replace(changes), start)
    except Exception as error:
        return start, failed_with(error)["failed"]
    return refit, failure(solution_of(refit)).get("failed", "")
