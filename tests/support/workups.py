"""Simulated workups with prepared inputs. A study's workers can import this module, but not a test's."""

import warnings

import numpy as np

import dataprep
import estimation
import simulated
import stocks
from stocks import series

INTEGRATED = {"recruitment.deviations.sd": {"start": 0.5}}


def prepared(seed, error=1.0):
    """A workup's tables, with the errors of its mean weights multiplied, and its two prepared inputs."""
    tables = simulated.workup(seed, trips=60)
    weights, random = tables["weights"], np.random.default_rng([seed, 1])
    more = np.exp(random.normal(0, weights["cv"] * np.sqrt(error**2 - 1)))
    smoothed = dataprep.smooth_at_age(
        weights.assign(weight_kg=weights["weight_kg"] * more, cv=weights["cv"] * error), starts=1
    )
    formula = "catch_kg ~ year + ground + log(depth_m) + (1 | vessel)"
    return tables, smoothed, dataprep.standardize_cpue(tables["logbooks"], formula, effort="hours")


def workup(tables, weight, index):
    changes = {"fleets.trawl.catch.table": tables["catch"], "fleets.trawl.age_composition": tables["catch_ages"]}
    changes |= {"surveys.spring.index.table": tables["survey"], "surveys.spring.age_composition": tables["survey_ages"]}
    return stocks.stock(
        changes | {"biology.weight": weight, "surveys.cpue": {"timing": 0.5, "selectivity": "trawl", "index": index}}
    )


def covered(seed, error):
    """A workup that does not converge counts as a miss."""
    with warnings.catch_warnings(action="ignore", category=estimation.ConvergenceWarning):
        tables, smoothed, index = prepared(seed, error)
        if not smoothed.converged:
            return [False, False]
        plain = workup(tables, smoothed.as_input(), index.as_input())
        fits = [estimation.fit(stock.replace(INTEGRATED)) for stock in (workup(tables, smoothed, index), plain)]
    truth = tables["truth"]["ssb"].iloc[-1]
    return [
        fit.converged and series(fit, "ssb", "lower")[-1] <= truth <= series(fit, "ssb", "upper")[-1] for fit in fits
    ]
