"""Samples of staged fish from an ogive that drifts over the years."""

import numpy as np
import pandas as pd
from scipy.special import expit

from simulated import ar1


def staged_fish(random, n_years, n_ages, *, n=80, overdispersion=0.02, slope=1.2):
    """The true maturity [year, age], and a table of the counts mature and n."""
    year, age = np.indices((n_years, n_ages))
    drift = np.cumsum(random.normal(0, 0.12, (n_years, 1)), axis=0)
    cohort = ar1(random, n_years + n_ages, 0.2, 0.5)[year - age + n_ages]
    truth = expit(slope * (age - 0.4 * n_ages) + drift + cohort + ar1(random, year.shape, 0.25, 0.5, 0.7))
    sampled = random.beta(truth / overdispersion, (1 - truth) / overdispersion)
    columns = {"year": 1991 + year, "age": 1 + age, "mature": random.binomial(n, sampled)}
    return truth, pd.DataFrame({name: values.ravel() for name, values in columns.items()}).assign(n=n)
