"""From the log sizes of a model to those that the user asked for."""

import numpy as np
import torch
from torch import Tensor

from dataprep.smoothing.divisions import Division
from dataprep.smoothing.options import LogLengthWeight, SmoothOptions
from estimation.engine.parameters import Labels


def reported(log_size: Tensor, ages: range, options: SmoothOptions) -> Tensor:
    """Log size [source, year, age] as asked for: converted to weight, then with the oldest ages pooled."""
    if options.length_weight:
        log_size = log_weight(log_size, options.length_weight)
    if options.plus_group is None:
        return log_size
    younger, older = log_size.tensor_split([ages.index(options.plus_group)], dim=-1)
    log_survivors = torch.log_softmax(-options.plus_group_z * torch.arange(older.shape[-1], dtype=torch.float64), dim=0)
    return torch.cat([younger, torch.logsumexp(older + log_survivors, dim=-1, keepdim=True)], dim=-1)


def reported_axes(division: Division, options: SmoothOptions) -> Labels:
    return {"source": division.sources, "year": division.years, "age": options.reported_ages(division.ages)}


def log_weight(log_length: Tensor, line: LogLengthWeight) -> Tensor:
    straight = line.intercept + line.slope * log_length
    if line.slope_above is None or line.break_length is None:
        return straight
    return straight + (line.slope_above - line.slope) * torch.relu(log_length - np.log(line.break_length))
