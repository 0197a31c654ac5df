"""The index for each part of the grid."""

from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dataprep.cpue.regression.surface import Surface
from estimation.results.result import log_limits


def index_by_region(
    surface: Surface, log_index: np.ndarray, se_log_index: np.ndarray, *, is_total: bool, corrects_bias: bool
) -> pd.DataFrame:
    """Totals add up to the whole index. Otherwise each is its region's mean.

    `log_index` is that whole index, uncorrected. Whatever a dispersion or a bootstrap did to it and to its error,
    beyond the model, is done to each region's.
    """
    reference = surface.reference
    assert reference.grid is not None
    regions = reference.grid.regions
    assert regions is not None
    shift = log_index - surface.log_index.value
    widening = se_log_index / surface.log_index.se

    members = {region: np.flatnonzero(regions == region) for region in regions.categories}
    logs = surface.estimate(*(partial(_log_sum, places, reference.weights, is_total) for places in members.values()))
    plain = np.exp(logs.value.reshape(len(members), -1) + shift)
    errors = logs.se.reshape(plain.shape) * widening

    tables = []
    for (region, places), uncorrected, se_log in zip(members.items(), plain, errors, strict=True):
        index = uncorrected * surface.correction(places) if corrects_bias else uncorrected
        table = pd.DataFrame({"region": region, "year": reference.years, "index": index, "se_log": se_log})
        table = table.assign(**log_limits(index, se_log))
        tables.append(table.assign(uncorrected=uncorrected) if corrects_bias else table)
    return pd.concat(tables, ignore_index=True)


def _log_sum(places: np.ndarray, weights: np.ndarray, is_total: bool, log_rate: Tensor) -> Tensor:
    own = weights[places] if is_total else weights[places] / weights[places].sum()
    return torch.logsumexp(log_rate[:, places] + torch.from_numpy(np.log(own)), 1)
