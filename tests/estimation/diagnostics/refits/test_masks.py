"""Refits run on the whole fit's tape, with masks, wherever that gives what a fit of their own would."""

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

import estimation
from estimation import Model, Parameter, diagnostics
from estimation.engine.derivatives import Derivatives
from estimation.engine.nesting import solve_within
from stocks import TABLES, series, stock

STATE_SPACE = {
    "recruitment.deviations.sd": {"start": 0.5},
    "fleets.trawl.f": {"deviations": {"process": "random_walk", "sd": {"start": 0.2}}},
}
SECOND_SURVEY = {"surveys.autumn": {"index": TABLES["survey"], "selectivity": "trawl", "timing": 0.1}}


@pytest.fixture
def recordings(monkeypatch):
    """Grows by one whenever a model's derivatives are recorded."""
    made = []
    record = Derivatives.record

    def counted(*arguments):
        made.append(1)
        return record(*arguments)

    monkeypatch.setattr(Derivatives, "record", counted)
    return made


def ending_in(last):
    tables = {
        "fleets.trawl.catch.table": "catch",
        "fleets.trawl.age_composition": "catch_ages",
        "surveys.spring.index.table": "survey",
        "surveys.spring.age_composition": "survey_ages",
    }
    return {"years": (1991, last)} | {path: TABLES[name].query(f"year <= {last}") for path, name in tables.items()}


def ssb_of(diagnostic, run):
    return diagnostic["series"].query("run == @run and quantity == 'ssb'")["estimate"]


@pytest.mark.parametrize("changes", [{}, STATE_SPACE], ids=["penalised", "state-space"])
def test_a_peel_reuses_the_tape_and_is_the_fit_to_the_shorter_data(changes, recordings):
    whole = estimation.fit(stock(changes))
    recordings.clear()
    retro = diagnostics.retrospective(whole, 2)
    assert not recordings
    assert_allclose(ssb_of(retro, "2018"), series(estimation.fit(stock(changes | ending_in(2018))), "ssb"), rtol=1e-6)


@pytest.mark.parametrize("changes", [{}, STATE_SPACE], ids=["penalised", "state-space"])
def test_leaving_a_survey_out_reuses_the_tape_and_is_the_fit_without_it(changes, recordings):
    whole = estimation.fit(stock(changes | SECOND_SURVEY))
    recordings.clear()
    left_out = diagnostics.leave_out(whole)
    assert not recordings
    assert_allclose(ssb_of(left_out, "no autumn"), series(estimation.fit(stock(changes)), "ssb"), rtol=1e-6)


def test_a_peel_of_an_index_with_correlated_errors_reuses_the_tape(recordings):
    def correlated(last):
        table = TABLES["survey"].query("year <= @last")[["year", "index"]].assign(sd_log=0.3)
        years = table["year"].to_numpy()
        covariance = pd.DataFrame(0.09 * 0.6 ** np.abs(years - years[:, None]), columns=years).assign(year=years)
        return {"surveys.spring.index.table": table, "surveys.spring.index.covariance": covariance}

    whole = estimation.fit(stock(correlated(2020)))
    recordings.clear()
    retro = diagnostics.retrospective(whole, 2)
    assert not recordings
    short = estimation.fit(stock(ending_in(2018) | correlated(2018)))
    assert_allclose(ssb_of(retro, "2018"), series(short, "ssb"), rtol=1e-6)


def test_jitters_and_simulated_data_reuse_the_tape(recordings):
    whole = estimation.fit(stock())
    recordings.clear()
    diagnostics.jitter(whole, 2)
    estimation.fit(estimation.simulate(whole, seed=1).stock)
    assert not recordings


def test_a_peel_that_masks_would_get_wrong_is_fitted_on_its_own():
    """Deviations that sum to zero tie the later years to the earlier ones."""
    retro = diagnostics.retrospective(estimation.fit(stock({"recruitment.sum_to_zero": [1992, 2020]})), 2)
    short = estimation.fit(stock(ending_in(2018) | {"recruitment.sum_to_zero": [1992, 2018]}))
    assert_allclose(ssb_of(retro, "2018"), series(short, "ssb"), rtol=1e-5)


def walk(n_years, *, random, weight=1.0):
    """A random walk, of which six years are seen. `weight` is on the density of its later steps."""
    seen = torch.tensor([0.1, 0.9, 1.2, 2.4, 2.2, 3.5], dtype=torch.float64)

    def function(named, data):
        steps = -torch.distributions.Normal(0, named["sd"]).log_prob(named["level"].diff())
        misfit = ((named["level"][:6] - seen) / 0.1) ** 2 / 2
        return {"data": misfit, "steps": steps[:5].sum() + weight * steps[5:].sum()}

    level = Parameter(0.0, labels={"year": range(n_years)}, random=random)
    return Model(function, {"sd": Parameter(1.0, transform="log", lower=0.3), "level": level})


def test_later_years_that_integrate_to_one_leave_the_estimates_as_they_are():
    found = solve_within(walk(6, random=True), walk(9, random=True), ["steps"], 100)
    assert found.named["sd"].item() == pytest.approx(estimation.fit(walk(6, random=True)).params["sd"], rel=1e-6)


@pytest.mark.parametrize(("random", "weight"), [(True, 2.0), (False, 1.0)], ids=["weighted", "penalised"])
def test_later_years_that_would_move_the_estimated_sd_are_refused(random, weight):
    assert solve_within(walk(6, random=random), walk(9, random=random, weight=weight), ["steps"], 100) is None
