"""Score forecasts of a table by year and age from rolling origins, against the mean of the last three years."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from estimation import ConvergenceWarning

HORIZON = 3
Z95 = 1.959964
WINDOW = 30
CLIP = (0.02, 0.98)


def origins(table):
    last = table["year"].max()
    return range(last - 13, last - 2, 2)


def scored_weight_ages(table):
    """Those with data in 90% of the years, and whose yearly changes are at most twice the median among ages."""
    logs = np.log(table.pivot(index="year", columns="age", values="weight"))
    is_complete = logs.notna().mean() >= 0.9
    change = (logs.reindex(range(logs.index[0], logs.index[-1] + 1)).diff() ** 2).mean() ** 0.5
    return logs.columns[is_complete & (change <= 2 * change.median())]


def scored_maturity_ages(table):
    wide = table.pivot(index="year", columns="age", values="maturity")
    return wide.columns[(wide.notna().mean() >= 0.9) & wide.mean().between(0.05, 0.95)]


def clipped_logit(proportion):
    return logit(np.clip(proportion, *CLIP))


def forecasts(table, smoother, value, ages):
    """A row for each origin and scored cell, with the `observed` value, the `recent` mean, and the fit's columns."""
    rows = []
    for origin in origins(table):
        seen = table[table["year"].between(origin - WINDOW + 1, origin)]
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = smoother(seen, years=(seen["year"].min(), origin + HORIZON))

        later = table[table["year"].between(origin + 1, origin + HORIZON) & table["age"].isin(ages)]
        later = later[["year", "age", value]].rename(columns={value: "observed"}).merge(fit.smoothed)
        recent = seen[seen["year"] > origin - 3]
        values = recent[value].clip(*CLIP) if value == "maturity" else recent[value]
        later["recent"] = later["age"].map(values.groupby(recent["age"]).mean())
        later["error"] = later["age"].map(_errors(fit.fitted).groupby(fit.fitted["age"]).median())
        facts = {"origin": origin, "converged": fit.converged}
        rows.append(later.dropna(subset="recent").assign(ahead=later["year"] - origin, **facts))
    return pd.concat(rows, ignore_index=True)


def _errors(fitted):
    """The SD of each observation's log weight, or of the logit of its maturity."""
    if "sd_log" in fitted:
        return fitted["sd_log"]
    return fitted["sd"] / (fitted["fitted"] * (1 - fitted["fitted"]))


def skill_by_horizon(cells, scale):
    """The root mean square error on that scale, over the recent mean's."""
    squares = scale(cells[["estimate", "recent"]]).sub(scale(cells["observed"]), axis=0) ** 2
    errors = squares.groupby(cells["ahead"]).mean() ** 0.5
    return errors["estimate"] / errors["recent"]


def coverage(cells):
    """Of intervals for the observed log weight."""
    miss = np.abs(np.log(cells["estimate"] / cells["observed"]))
    return float((miss <= Z95 * np.hypot(cells["se_log"], cells["error"])).mean())


def maturity_coverage(cells):
    """Of intervals for the observed proportion, which are clipped as it is."""
    centre, reach = logit(cells["estimate"]), Z95 * np.hypot(cells["se_logit"], cells["error"].fillna(0))
    lower, upper = (np.clip(expit(limit), *CLIP) for limit in (centre - reach, centre + reach))
    return float(cells["observed"].clip(*CLIP).between(lower, upper).mean())


def geometric_mean(values, axis=None):
    return np.exp(np.mean(np.log(np.asarray(values)), axis=axis))
