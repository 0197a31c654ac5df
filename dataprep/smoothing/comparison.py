"""Compare the smoother's structures by AIC, and by their forecasts of years that are withheld."""

import logging
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from dataprep.smoothing.model import PROCESSES, smoother
from dataprep.smoothing.observations import Observations
from dataprep.smoothing.options import SmoothOptions
from estimation.engine import solve

_RECENT = 3

logger = logging.getLogger(__name__)


def compare(observations: Observations, options: SmoothOptions) -> pd.DataFrame:
    """A row for each structure, best AIC first, and one for the mean of the last three years.

    `rmse_k` is the root mean square error of the log sizes of the last k years, forecast without them.
    """
    splits = [_Split(observations, count) for count in range(1, options.compare + 1)]
    structures = [dict(zip(PROCESSES, switches, strict=True)) for switches in product([True, False], repeat=3)]
    if observations.cells["sd_log"].any():
        structures.append({"extra_sd": not options.extra_sd})
    rows = []
    for changes in structures:
        trial = options.model_copy(update=changes)
        name = " + ".join(
            ["age", *(each.removesuffix("_effect") for each in (*PROCESSES, "extra_sd") if getattr(trial, each))]
        )
        logger.info("Comparing %s", name, extra={"stage": True})
        whole, *peels = (
            solve(smoother(each, trial), **trial.search)
            for each in (observations, *(split.earlier for split in splits))
        )
        errors = {split.name: split.error(peel.values["log_size"]) for split, peel in zip(splits, peels, strict=True)}
        converged = all(each.check.converged for each in (whole, *peels))
        rows.append(
            {"structure": name, "n_parameters": whole.n_parameters, "aic": whole.aic, **errors, "converged": converged}
        )
    table = pd.DataFrame(rows).sort_values("aic")
    table.insert(3, "delta_aic", table["aic"] - table["aic"].min())
    usual = {"structure": "mean of the last three years"} | {
        split.name: split.error(split.recent_mean) for split in splits
    }
    return pd.concat([table, pd.DataFrame([usual])], ignore_index=True).astype({"n_parameters": "Int64"})


class _Split:
    """Every method is scored on the same cells: those withheld whose source and age have a recent mean."""

    def __init__(self, observations: Observations, count: int) -> None:
        cells, self.name = observations.cells, f"rmse_{count}"
        kept = (cells["year"] < np.unique(cells["year"])[-count]).to_numpy()
        self.earlier = replace(observations, cells=cells[kept])
        recent = cells[kept][cells[kept].groupby("source")["year"].rank("dense", ascending=False) <= _RECENT]
        every = pd.MultiIndex.from_product([observations.sources, observations.years, observations.ages])
        self.recent_mean = np.log(
            recent.groupby(["source", "age"])["observed"].mean().reindex(every.droplevel(1)).to_numpy()
        )
        self._cells = every.get_indexer(pd.MultiIndex.from_frame(cells[["source", "year", "age"]]))
        self._scored = ~kept & np.isfinite(self.recent_mean[self._cells])
        self._observed = np.log(cells["observed"].to_numpy())

    def error(self, log_size: np.ndarray) -> float:
        return float(np.sqrt(pd.Series((log_size[self._cells] - self._observed)[self._scored] ** 2).mean()))
