"""The set of diagnostics that a review panel expects."""

from collections.abc import Callable, Mapping
from functools import partial

from estimation.diagnostics.arguments import FEWEST_YEARS, JITTERS, MOST_JITTERS, PEELS, require_whole
from estimation.diagnostics.outcome import Diagnostic, Verdict, slug
from estimation.diagnostics.refits.batch import Batch, failed_with
from estimation.diagnostics.refits.hindcasting import hindcast
from estimation.diagnostics.refits.jittering import jitter
from estimation.diagnostics.refits.lags.finding import find_lags
from estimation.diagnostics.refits.peels import leave_out, retrospective
from estimation.diagnostics.refits.profiles import profile
from estimation.diagnostics.refits.refit import require_stock
from estimation.diagnostics.residual.misfit import residuals
from estimation.diagnostics.sampling.laplace_check import check_laplace
from estimation.diagnostics.weighting.reweighting import reweight
from estimation.errors import InputError
from estimation.models.stock_fit import StockFit


def diagnose(
    fit: StockFit,
    *,
    peels: int = PEELS,
    jitters: int = JITTERS,
    seed: int = 0,
    lags: Mapping[str, int] | None = None,
    batch: Batch | None = None,
) -> dict[str, Diagnostic]:
    """Run those of the standard set that apply, and add them to `fit.diagnostics`, so that its report has them.

    Parameters
    ----------
    fit : Assessment or ProductionFit
        A fitted stock.
    peels : int
        The number of years for the retrospective and the hindcast. With 0 there is neither.
    jitters : int
        The number of jittered starts. With 0 there is no jitter.
    seed : int
        That of every random draw.
    lags : dict, optional
        As for `retrospective`.
    batch : Batch, optional
        Where the refits run. By default, in this process.

    Returns
    -------
    dict of Diagnostic
        By name.

    Examples
    --------
    >>> found = diagnostics.diagnose(fit, peels=2, jitters=4)
    >>> found["retrospective"].verdicts
    """
    stock = require_stock(fit, "diagnose").stock
    require_whole("peels", peels, 0)
    require_whole("jitters", jitters, 0, MOST_JITTERS)
    require_whole("seed", seed, 0)
    if lags is not None:
        if not peels:
            raise InputError("lags has no use with peels=0. Remove it.")
        find_lags(stock, lags)  # a wrong name should not cost the first checks' time
    peels, surveys = min(peels, len(stock.data.years) - FEWEST_YEARS), stock.settings.surveys
    done = [attempted(fit, "Residual checks", partial(residuals, fit, seed=seed))]
    if fit.fitted["sample_size"].notna().any():
        done.append(attempted(fit, "Weighting", partial(reweight, fit, None)))
    if stock.settings.has_random_effects:
        done.append(attempted(fit, "Laplace", partial(check_laplace, fit, seed=seed)))
    if peels > 0:
        done.append(retrospective(fit, peels, lags=lags, batch=batch))
    if peels > 0 and surveys:
        done.append(hindcast(fit, peels, lags=lags, batch=batch))
    if len(surveys) > 1:
        done.append(leave_out(fit, batch=batch))
    if jitters:
        done.append(jitter(fit, jitters, seed=seed, batch=batch))
    done.append(attempted(fit, "Profile of depletion", partial(profile, fit, "depletion", batch=batch)))
    fit.diagnostics |= {each.name: each for each in done}
    return fit.diagnostics


def attempted(fit: StockFit, title: str, check: Callable[[], Diagnostic]) -> Diagnostic:
    """A check that cannot be made says why, and costs a run none of its other results."""
    try:
        return check()
    except Exception as error:
        verdict = Verdict(title, float("nan"), "", None)
        warning = f"This could not be done. {failed_with(error)['failed']}"
        return Diagnostic(fit, slug(title), title, {}, verdicts=[verdict], warnings=[warning])
