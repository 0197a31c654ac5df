"""The set of diagnostics that a review panel expects."""

from estimation.diagnostics.batch import Batch
from estimation.diagnostics.checks import FEWEST_YEARS
from estimation.diagnostics.hindcasting import hindcast
from estimation.diagnostics.jittering import jitter
from estimation.diagnostics.outcome import Diagnostic
from estimation.diagnostics.peels import leave_out, retrospective
from estimation.diagnostics.profiles import profile
from estimation.diagnostics.refit import require_stock
from estimation.models.stock_fit import StockFit


def diagnose(
    fit: StockFit, *, peels: int = 5, jitters: int = 20, seed: int = 0, batch: Batch | None = None
) -> dict[str, Diagnostic]:
    """Run those of the standard set that apply, and add them to `fit.diagnostics`, so that its report has them."""
    stock = require_stock(fit, "diagnose").stock
    peels, surveys = min(peels, len(stock.data.years) - FEWEST_YEARS), stock.settings.surveys
    done: list[Diagnostic] = []
    if peels > 0:
        done += [retrospective(fit, peels, batch=batch), *([hindcast(fit, peels, batch=batch)] if surveys else [])]
    done += [leave_out(fit, batch=batch)] if len(surveys) > 1 else []
    done += [jitter(fit, jitters, seed=seed, batch=batch)] if jitters else []
    done += [profile(fit, "depletion", batch=batch)] if fit.converged else []
    fit.diagnostics |= {each.name: each for each in done}
    return fit.diagnostics
