"""One year of a simulated stock, surveyed and sampled 300 times. Each time passes for a year of its own."""

import numpy as np
import pandas as pd
import pytest

import simulated_survey
from dataprep import raise_to_landings, survey_index
from validation import note

pytestmark = pytest.mark.study

TIMES = 300
YEAR = simulated_survey.population(np.random.default_rng(0), range(2001, 2011))[5]
OPTIONS = {"ages": (1, 8), "width": 4, "bootstrap": 100}


def repeated(sample, **sampling):
    random = np.random.default_rng(1)
    samples = [sample(random, YEAR._replace(year=1720 + time), **sampling) for time in range(TIMES)]
    return [pd.concat(tables) for tables in zip(*samples, strict=True)]


def bias(estimates, truth):
    """The relative bias, which must be within three standard errors of zero."""
    errors = estimates / truth - 1
    assert (np.abs(errors.mean()) < 3 * errors.std() / np.sqrt(TIMES)).all()
    return errors.mean()


def check_ages(case, tables, name, truth):
    numbers = tables[name].groupby(["year", "age"])["number"].sum().unstack()
    note(case, "bias of numbers at age, the largest of 8", f"{bias(numbers, truth).abs().max():.1%}", "0")
    variances = tables["age_covariance"].query("age == other_age").groupby("age")["covariance"].mean()
    ratios = np.sqrt(variances) / numbers.std()
    note(case, "bootstrap's SE at age over the true SD", f"{ratios.min():.2f} to {ratios.max():.2f}", "1")
    assert ratios.between(0.8, 1.2).all()


def test_a_survey_has_no_bias_and_its_limits_cover_the_truth():
    case = "simulated survey, 300 times"
    hauls, fish = repeated(simulated_survey.survey)
    tables = survey_index(hauls, simulated_survey.STRATA, fish, **OPTIONS).tables()
    biomass, index = YEAR.seen @ YEAR.weight(simulated_survey.SURVEY_TIMING), tables["index"]
    note(case, "bias of the index", f"{bias(index['index'], biomass):+.1%}", "0")
    note(case, "bias of the total number", f"{bias(tables['totals']['number'], YEAR.seen.sum()):+.1%}", "0")
    coverage = ((index["lower"] < biomass) & (biomass < index["upper"])).mean()
    note(case, "coverage of the index's 95% limits", f"{coverage:.1%}", "92 to 97%")
    assert 0.92 <= coverage <= 0.97
    check_ages(case, tables, "numbers_at_age", YEAR.seen)


def test_a_fisherys_catch_at_age_has_no_bias():
    case = "simulated fishery, 300 times"
    landings, trips, fish = repeated(simulated_survey.fishery, trips_per_metier=10, measured=100)
    tables = raise_to_landings(landings, fish, trips, **OPTIONS).tables()
    thousands = YEAR.caught / 1000
    note(case, "bias of the total number", f"{bias(tables['totals']['number'], thousands.sum()):+.1%}", "0")
    check_ages(case, tables, "catch_at_age", thousands)
