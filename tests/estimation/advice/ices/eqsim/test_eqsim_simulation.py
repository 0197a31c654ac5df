"""The long simulation takes the projection's own step, and meets closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import plain_loop
from estimation.advice.assumptions.settled import settle
from estimation.advice.ices.eqsim.curves import Fits, Mixture
from estimation.advice.ices.eqsim.history import kinds_of_year, with_resampled_years
from estimation.advice.ices.eqsim.scan import Scan
from estimation.advice.ices.eqsim.simulation import SimulatedStock, Simulation
from estimation.advice.projection.ages import AgeProjection, Conditions
from estimation.advice.projection.averages import averaged
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.population.recruitment import CURVES
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.eqsim import Eqsim
from stocks import stock

RECRUITS = 1000.0
WANDERING = {"start": 0.25, "periods": [{"years": [2017, 2018], "start": 0.4}]}
SEX_CHANGE = {"to": "male", "midpoint": 3, "width": 2, "highest": 0.4}
DISCARDS = {"retention": {"a50": 3.0, "slope": 1.5}, "mortality": 0.6}
SHRIMP = {"selectivity": "flat", "ages": [1, 2], "f": {"start": 0.1, "fixed": True}, "discards": {"released": 1}}
#: Each with the years from spawning to recruitment.
STOCKS = {
    "plain": (lambda: stock({"biology.natural_mortality": WANDERING}), 1),
    "discards, and no plus group": (lambda: stock({"fleets.trawl.discards": DISCARDS, "plus_group": False}), 3),
    "a bycatch fleet": (lambda: stock({"fleets.shrimp": SHRIMP}), 1),
    "recruits that spawn in their parents' year": (lambda: stock({"biology.maturity": 0.5}), 0),
    "seasons, areas, sexes and late settlement": (plain_loop.stock, 1),
    "and sex change": (lambda: plain_loop.stock({"biology.sex_change": SEX_CHANGE}), 0),
}


def simulation_of(described, lag, parameters, sd, b_lim=1.0, **settings):
    """At the stock's starting values, on one curve."""
    model = CatchAtAge(described)
    evaluation = model.evaluate(model.declared.starts())
    years = described.data.years
    advice = {"framework": "ices", "weight_years": [years[-5], years[-1]], "selectivity_years": [years[-3], years[-1]]}
    if "shrimp" in described.settings.fleets:
        advice["bycatch"] = {"shrimp": {"f_full": 0.2}}
    advising = Advising.parse(advice)
    assumptions = with_resampled_years(settle(model, advising), model)
    random = np.random.default_rng(0)
    schedules = kinds_of_year(model, evaluation, assumptions, random)
    simulated = SimulatedStock(schedules, averaged(model, evaluation, assumptions), RECRUITS, lag)
    eqsim = Eqsim.parse(settings)
    fits = Fits(np.tile(parameters, (eqsim.runs, 1)), np.full(eqsim.runs, sd))
    mixture = Mixture(fits, np.full(eqsim.runs, ""), np.full(eqsim.runs, 0.5))
    projection = AgeProjection.after(model, evaluation, assumptions).beyond_fit
    return Simulation(simulated, mixture, b_lim, eqsim, 5.0, random), schedules, projection


def number(value):
    return torch.tensor(value, dtype=torch.float64)


@pytest.mark.parametrize("name", STOCKS)
@torch.no_grad()
def test_a_run_is_the_projection_year_by_year_under_the_advice_rule(name):
    make, lag = STOCKS[name]
    target = 0.3
    with workspace():
        described = make()
        _, _, projection = simulation_of(described, lag, [1, 1, 0, 0], 0, runs=100, years=40)
        level = replace(projection, curve=None, recruitment={"recruits": number(RECRUITS)}, with_discards=True)
        usual_ssb = float(level.steady_biomass(number(target)))

        # A steepness of 0.6 is R / R0 = 6 d / (1 + 5 d), with d as SSB over its reference.
        parameters = [6 * RECRUITS / usual_ssb, np.inf, 0, 5 / usual_ssb]
        settings = {"runs": 100, "years": 40, "ssb_error": {"cv": 0.2, "rho": 0.3}}
        simulation, schedules, _ = simulation_of(described, lag, parameters, 0.5, **settings)
        ours = simulation.outcomes(target, trigger=1.2 * usual_ssb)

        values = {"recruits": number(RECRUITS), "unfished": number(usual_ssb), "steepness": number(0.6)}
        projection = replace(level.steady(number(target)), curve=CURVES["beverton_holt"], recruitment=values)
        projection = replace(projection, parents=torch.full((lag,), usual_ssb, dtype=torch.float64))
        chance = simulation.chance
        run = 7
        f = target
        rates = []
        theirs = []
        for year in range(40):
            conditions = Conditions(number(np.log(chance.recruitment[run, year])))
            projection = replace(projection, usual=schedules[chance.kinds[40 * run + year]], conditions=conditions)
            seen = float(projection.biomass(number(f))) * chance.ssb[run, year]
            f = target * min(seen / (1.2 * usual_ssb), 1) * chance.f[run, year]
            landings = replace(projection, with_discards=False).catch(number(f))
            outcome, projection = projection.fished(number(f))
            rates.append(f / chance.f[run, year])
            theirs.append([outcome["ssb"], outcome["recruitment"], landings, outcome["catch"]])

    assert min(rates) < 0.9 * target
    found = [ours.ssb[run], ours.recruits[run], ours.landings[run], (ours.landings + ours.discards)[run]]
    assert_allclose(np.transpose(found), np.array(theirs)[-10:], rtol=1e-5)


@pytest.fixture(scope="module")
def spawning_once():
    """Only age 1 spawns, after all of its year's mortality, so SSB = R exp(-M - F). Recruits do not depend on SSB."""
    biology = {"weight": 1.0, "maturity": [1] + [0] * 9, "natural_mortality": 0.2, "spawning_time": 1.0}
    described = stock({"biology": biology, "fleets.trawl.selectivity": "flat"})
    with workspace(), torch.no_grad():
        settings = {"f_error": {"cv": 0.2, "rho": 0.6}, "runs": 10_000, "years": 60}
        yield simulation_of(described, 1, [RECRUITS / 1e-6, 1e-6, 0, 0], 0.4, b_lim=200.0, **settings)[0]


def test_the_risks_of_a_lognormal_ssb_have_a_closed_form(spawning_once):
    scan = Scan(spawning_once)
    scan.rates = np.linspace(0, 2.8, 15)
    f_lim = np.log(RECRUITS / 200) - 0.2
    assert_allclose(scan.f_at_risk(0.5, with_errors=False), f_lim, rtol=0.01)
    assert_allclose(scan.f_at_risk(0.05, with_errors=False), f_lim - 1.645 * 0.4, rtol=0.01)


@pytest.mark.parametrize(("name", "sd", "rho"), [("f", 0.2 / 0.8, 0.6), ("recruitment", 0.4, 0.5)])
def test_errors_and_deviations_have_their_sd_and_autocorrelation(spawning_once, name, sd, rho):
    logs = np.log(getattr(spawning_once.chance, name))
    assert_allclose([logs[:, :3].std(), logs.std()], sd, rtol=0.04)
    assert_allclose(np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1], rho, atol=0.01)
    assert abs(np.median(logs)) < 0.01
