"""Forecasts of real tables of weight and maturity, against the mean of the last three years."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dataprep import smooth_at_age
from dataprep.smoothing.maturity.smooth import smooth_maturity
from forecast_skill import (
    clipped_logit,
    coverage,
    forecasts,
    geometric_mean,
    maturity_coverage,
    scored_maturity_ages,
    scored_weight_ages,
    skill_by_horizon,
)
from validation import agree, note

#: The combined skills of the same models, from direct Gaussian likelihoods.
DIRECT = {"level": 0.902, "growth": 0.893, "average": 0.871}


def tables(shared, value):
    paths = sorted((shared / "weights_at_age" / value).glob("*.csv"))
    return {path.stem: pd.read_csv(path)[["year", "age", value]] for path in paths}


def weight_forecasts(table, **options):
    return forecasts(table, partial(smooth_at_age, **options), "weight", scored_weight_ages(table))


def noted_skills(case, stocks, scale):
    """Each stock's skill over the three horizons."""
    skills = np.array([skill_by_horizon(cells, scale) for cells in stocks])
    of_stocks = geometric_mean(skills, axis=1)
    by_horizon = ", ".join(f"{skill:.3f}" for skill in geometric_mean(skills, axis=0))
    note(case, "skill 1, 2 and 3 years ahead; the three-year mean's is 1", by_horizon)
    note(case, "stocks that beat the three-year mean", f"{(of_stocks < 1).sum()} of {len(stocks)}")
    note(case, "the worst stock's skill", f"{of_stocks.max():.3f}")
    return of_stocks


def share_converged(case, stocks):
    converged = pd.concat([cells.groupby("origin")["converged"].first() for cells in stocks])
    note(case, "fits that converged", f"{converged.sum()} of {len(converged)}")
    return converged.mean()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "direct"), [("gb_haddock", 0.69), ("mackerel", 0.79)])
def test_a_stocks_skill_is_that_of_direct_likelihoods(shared, name, direct):
    cells = weight_forecasts(tables(shared, "weight")[name])
    assert cells["converged"].all()
    assert geometric_mean(skill_by_horizon(cells, np.log)) == pytest.approx(direct, abs=0.01)


@pytest.mark.study
def test_the_default_forecasts_real_weights_better_than_the_recent_mean(shared):
    case = "24 tables of weight, average"
    stocks = [weight_forecasts(table) for table in tables(shared, "weight").values()]
    skills = noted_skills(case, stocks, np.log)
    covered = np.mean([coverage(cells) for cells in stocks])
    note(case, "coverage of 95% intervals for the observed weight", f"{covered:.1%}", "95%")
    agree(case, "combined skill", geometric_mean(skills), DIRECT["average"], atol=0.01)
    assert len(stocks) == 24
    assert (skills < 1).sum() >= 21
    assert skills.max() <= 1.15
    assert 0.92 <= covered <= 0.97
    assert share_converged(case, stocks) >= 0.99


@pytest.mark.study
@pytest.mark.parametrize("structure", ["level", "growth"])
def test_each_model_has_the_skill_of_its_direct_likelihood(shared, structure):
    case = f"24 tables of weight, {structure}"
    stocks = [weight_forecasts(table, structure=structure) for table in tables(shared, "weight").values()]
    agree(case, "combined skill", geometric_mean(noted_skills(case, stocks, np.log)), DIRECT[structure], atol=0.01)
    assert share_converged(case, stocks) >= 0.99


@pytest.mark.study
def test_the_stationary_structure_forecasts_real_weights_worse_than_the_recent_mean(shared):
    case = "24 tables of weight, stationary with cv = 0.05"
    stocks = [weight_forecasts(table, cv=0.05) for table in tables(shared, "weight").values()]
    skill = geometric_mean(noted_skills(case, stocks, np.log))
    note(case, "combined skill", f"{skill:.3f}")
    assert skill > 1


@pytest.mark.study
def test_real_maturity_is_forecast_about_as_well_as_by_the_recent_mean(shared):
    case = "7 tables of maturity"
    stocks = [
        forecasts(table, smooth_maturity, "maturity", scored_maturity_ages(table))
        for table in tables(shared, "maturity").values()
    ]
    skills = noted_skills(case, stocks, clipped_logit)
    se = geometric_mean(skills) * stats.sem(np.log(skills))
    note(case, "combined skill, and its standard error among stocks", f"{geometric_mean(skills):.3f}, {se:.3f}")
    covered = np.mean([maturity_coverage(cells) for cells in stocks])
    note(case, "coverage of 95% intervals for the observed proportion", f"{covered:.1%}", "95%")
    assert geometric_mean(skills) < 1.05
    assert 0.9 < covered < 0.98
    assert share_converged(case, stocks) == 1
