"""A simulated stock of one area with a trawl that discards, a line and a shrimp trawl's bycatch, and its plain loop."""

import numpy as np
import torch

from divided import crossed
from estimation import Stock
from estimation.models.catch_at_age.model import CatchAtAge

YEARS = range(2001, 2007)
AGES = np.arange(1, 8)
M = 0.25
RECRUITS = 1000.0
WEIGHT = np.array([0.1, 0.4, 0.9, 1.5, 2.1, 2.6, 3.0])
MATURITY = np.array([0, 0.2, 0.7, 1, 1, 1, 1])
FBAR = slice(2, 5)
NAMES = ("trawl", "line", "shrimp")
SELECTED = np.array([[0.1, 0.5, 1, 1, 0.9, 0.8, 0.7], [0, 0.05, 0.2, 0.5, 0.8, 1, 1], [1, 0.4, 0, 0, 0, 0, 0]])
RELEASED = np.array([[0.9, 0.5, 0.1, 0, 0, 0, 0], np.zeros(7), np.ones(7)])
DISCARD_MORTALITY = np.array([0.6, 0, 1])
#: [fleet, year]
F = np.array([[0.2, 0.25, 0.3, 0.3, 0.2, 0.4], [0.1, 0.1, 0.05, 0.1, 0.2, 0.15], [0.1, 0.3, 0.2, 0.1, 0.15, 0.05]])
LANDED = SELECTED * (1 - RELEASED)
DYING = SELECTED * RELEASED * DISCARD_MORTALITY[:, None]


def one_year(numbers, f):
    """Each fleet's landed and dead discarded numbers at age, and next year's numbers."""
    z = M + np.asarray(f) @ (LANDED + DYING)
    exposed = np.asarray(f)[:, None] * numbers * (1 - np.exp(-z)) / z
    survivors = numbers * np.exp(-z)
    return exposed * LANDED, exposed * DYING, np.r_[RECRUITS, survivors[:-2], survivors[-2:].sum()]


def steady(f):
    numbers = np.zeros(len(AGES))
    for _ in range(150):
        *_, numbers = one_year(numbers, f)
    return numbers


def at_end():
    numbers = steady(np.zeros(3))
    for f in F.T:
        *_, numbers = one_year(numbers, f)
    return numbers


def dead(f):
    """The weight that each fleet kills in the year after the last."""
    landed, discarded, _ = one_year(at_end(), np.ravel(f))
    return (landed + discarded) @ WEIGHT


def fleet(number):
    """Its F is known, so the catches only say that it fished."""
    keys = {
        "selectivity": {"form": "by_age", "values": SELECTED[number].tolist()},
        "catch": {"table": crossed(year=YEARS).assign(value=100.0), "sd": 0.1},
    }
    if RELEASED[number].all():
        return keys | {"catch": None, "discards": {"released": 1, "total": keys["catch"]}}
    if RELEASED[number].any():
        keys["discards"] = {"released": RELEASED[number].tolist(), "mortality": DISCARD_MORTALITY[number]}
    return keys


def evaluated(changes=None, **f):
    """The model, and its evaluation at the truth; or with other Fs for some fleets."""
    stock = Stock(
        years=(YEARS[0], YEARS[-1]),
        ages=(1, 7),
        fbar_ages=(3, 5),
        biology={"weight": WEIGHT.tolist(), "maturity": MATURITY.tolist(), "natural_mortality": M},
        recruitment={"mean": RECRUITS, "deviations": {"sd": 0.5, "fixed": True}},
        initial={"state": "unfished", "deviations": False},
        fleets={name: fleet(number) for number, name in enumerate(NAMES)},
    ).replace(changes or {})
    model = CatchAtAge(stock)
    starts = model.declared.starts()
    by_fleet = dict(zip(NAMES, F, strict=True)) | f
    log_f = {f"{name}.log_f": torch.tensor(np.log(each)) for name, each in by_fleet.items()}
    return model, model.evaluate(starts | {name: each for name, each in log_f.items() if name in starts})
