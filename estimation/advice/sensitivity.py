"""Refit a stock over a grid of settings, and tabulate its status."""

import json
import logging
from typing import Any

import pandas as pd

from estimation.advice.ices.forecast import forecast_of
from estimation.errors import trial_fits
from estimation.models.stock_fit import StockFit
from estimation.models.workings import refit_stock
from estimation.stock.building import variants
from estimation.stock.schema.advice.advising import Advising

QUANTITIES = ("f_target", "b_target", "yield_target", "f_over_f_target", "b_over_b_target", "b_next_over_b_target")

logger = logging.getLogger(__name__)


def refit_over_grid(fit: StockFit, settings: Advising) -> pd.DataFrame:
    """A row for each cell. A refit starts from this fit's estimates, and from the defaults if that fails."""
    rows, cells = [], variants(fit.stock, settings.sensitivity)
    for number, (changes, stock) in enumerate(cells, 1):
        logger.info("Sensitivity %d of %d", number, len(cells), extra={"stage": True})
        with trial_fits():
            refit = refit_stock(fit, stock, fit)
            refit = refit if refit.converged else refit_stock(fit, stock, None)
        forecast = forecast_of(refit, settings)
        rows.append(
            {path: _label(value) for path, value in changes.items()}
            | {"converged": refit.converged, "objective": refit.objective, "basis": forecast.basis}
            | {name: forecast.shown.get(name) for name in QUANTITIES}
        )
    return pd.DataFrame(rows).astype(dict.fromkeys(QUANTITIES, float))


def _label(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=lambda _: "table")
