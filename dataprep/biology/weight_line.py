"""The mean weight at each length, for fish that were not weighed."""

import numpy as np
import pandas as pd


def mean_weight_line(weighed: pd.DataFrame) -> tuple[float, float]:
    """The intercept and slope of ln W on ln L. The line of the mean weight lies above that of the median."""
    log_length, log_weight = np.log(weighed["length"]), np.log(weighed["weight"])
    slope, intercept = np.polyfit(log_length, log_weight, 1, w=np.sqrt(weighed["count"]))
    mean_over_median = np.average(np.exp(log_weight - intercept - slope * log_length), weights=weighed["count"])
    return intercept + np.log(mean_over_median), slope
