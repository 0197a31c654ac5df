"""The level and growth models as dense Gaussian equations, and cohort increments as a plain loop."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

LEVEL_PENALTIES = {"sd_level": -3.8, "rho_level_age": 2, "sd_cohort": -3, "rho_cohort": 0, "sd_interaction": -3}
LEVEL_PENALTIES |= {"rho_interaction_year": 0, "rho_interaction_age": 1}
GROWTH_PENALTIES = {"sd_level": -3.8, "rho_level_age": 2, "sd_gain": -3, "sd_passing": -3, "carry_over": 0.5}
GROWTH_PENALTIES |= {"rho_gain_year": -0.5, "rho_gain_age": 1, "rho_passing_age": 1}


class Dense(NamedTuple):
    """The penalised REML objective; all cells' log sizes and their covariance, given the variances; the errors' SDs."""

    objective: float
    log_size: np.ndarray
    covariance: np.ndarray
    error: np.ndarray


def lags(values):
    return np.abs(np.subtract.outer(values, values))


def walk(p, year, age):
    """Years and ages count from 0."""
    return p["sd_level"] ** 2 * np.minimum.outer(year, year) * p["rho_level_age"] ** lags(age)


def level_covariance(p, year, age, z):
    cohort = p["sd_cohort"] ** 2 * p["rho_cohort"] ** lags(year - age)
    cell = p["sd_interaction"] ** 2 * p["rho_interaction_year"] ** lags(year) * p["rho_interaction_age"] ** lags(age)
    return walk(p, year, age) + cohort + cell


def growth_covariance(p, year, age, z):
    scale = np.exp(p["sd_slope"] * z)
    passing = p["sd_passing"] ** 2 * (lags(year) == 0) * p["rho_passing_age"] ** lags(age)
    covariance = np.outer(scale[age], scale[age]) * (walk(p, year, age) + passing)
    # A cell holds the gain that its cohort made at each younger age, faded by the years since.
    sd_gain = p["sd_gain"] * scale * np.exp(p["log_youngest_gain"] * (np.arange(len(z)) == 0))
    weights = [(age >= then) * p["carry_over"] ** np.abs(age - then) * sd_gain[then] for then in range(len(z))]
    for one, first in enumerate(weights):
        for other, second in enumerate(weights):
            apart = np.abs(np.subtract.outer(year - age + one, year - age + other))
            covariance += np.outer(first, second) * p["rho_gain_year"] ** apart * p["rho_gain_age"] ** abs(one - other)
    return covariance


def penalty(p, means):
    scores = [((np.log if name[:2] == "sd" else logit)(p[name]) - mean) / 1.5 for name, mean in means.items()]
    scores += [p["error_slope"], p["error_curvature"], p.get("sd_slope", 0) / 0.5, p.get("log_youngest_gain", 0) / 0.5]
    return np.sum(np.square(scores)) / 2


MODELS = {"level": (level_covariance, LEVEL_PENALTIES), "growth": (growth_covariance, GROWTH_PENALTIES)}


def dense(model, p, table, years, ages):
    """Universal kriging of the columns weight and cv, over all these years and ages."""
    covariance_of, means = MODELS[model]
    year, age = np.indices((len(years), len(ages))).reshape(2, -1)
    z = np.linspace(-1, 1, len(ages))
    seen = ((table["year"] - years[0]) * len(ages) + table["age"] - ages[0]).to_numpy()
    estimated = p["sd_error"] * np.exp(p["error_slope"] * z + p["error_curvature"] * z**2)
    error = np.hypot(np.asarray(table.get("cv", 0.0)), estimated[age[seen]])

    prior = covariance_of(p, year, age, z)
    total = prior[np.ix_(seen, seen)] + np.diag(error**2)
    design = np.eye(len(ages))[age]
    information = design[seen].T @ np.linalg.solve(total, design[seen])
    logs = np.log(table["weight"].to_numpy())
    age_effect = np.linalg.solve(information, design[seen].T @ np.linalg.solve(total, logs))
    residual = logs - design[seen] @ age_effect
    twice = np.linalg.slogdet(total)[1] + np.linalg.slogdet(information)[1]
    twice += residual @ np.linalg.solve(total, residual) + (len(seen) - len(ages)) * np.log(2 * np.pi)

    gain = np.linalg.solve(total, prior[seen]).T
    unexplained = design - gain @ design[seen]
    covariance = prior - gain @ prior[seen] + unexplained @ np.linalg.solve(information, unexplained.T)
    return Dense(twice / 2 + penalty(p, means), design @ age_effect + gain @ residual, covariance, error)


def cohort_increments(table, horizon):
    """{(year, age): weight}, for a table whose last four years are complete."""
    weight = table.set_index(["year", "age"])["weight"].to_dict()
    last, youngest = table["year"].max(), table["age"].min()
    recent = range(last - 2, last + 1)
    for year in range(last + 1, last + horizon + 1):
        weight[year, youngest] = np.mean([weight[each, youngest] for each in recent])
        for age in range(youngest + 1, table["age"].max() + 1):
            increment = np.mean([weight[each, age] - weight[each - 1, age - 1] for each in recent])
            weight[year, age] = weight[year - 1, age - 1] + increment
    return {cell: value for cell, value in weight.items() if cell[0] > last}
