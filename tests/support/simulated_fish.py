"""Simulated fish with a known growth curve and ogive, and the ways in which samplers record them."""

import numpy as np
import pandas as pd
from scipy.special import expit

GROWTH = {"linf": 70, "k": 0.25, "t0": -0.3}


def von_bertalanffy(age, linf, k, t0):
    return linf * -np.expm1(-k * (age - t0))


def simulated_fish(seed=0, n=400):
    """Lengths are whole centimetres, and half of the fish are mature at 40 cm. Every fish is aged."""
    random = np.random.default_rng(seed)
    age = np.minimum(random.geometric(0.33, n), 12)
    length = np.round(von_bertalanffy(age, **GROWTH) * random.normal(1, 0.1, n))
    return pd.DataFrame(
        {
            "year": 2020,
            "haul": random.integers(1, 11, n),
            "length": length,
            "age": age.astype(float),
            "weight": 1e-5 * length**3 * random.lognormal(0, 0.1, n),
            "maturity": random.binomial(1, expit((length - 40) / 4)),
        }
    )


def aged_by_bin(fish, per_bin, width=2):
    """The first fish of each length bin in each year keep their ages."""
    turn = fish.groupby(["year", fish["length"] // width]).cumcount()
    return fish.assign(age=fish["age"].where(turn < per_bin))


def tallied(fish, heading="count"):
    return fish.groupby(list(fish.columns), dropna=False).size().reset_index(name=heading)


def mean_length(composition):
    return composition["length"] @ composition["proportion"]
