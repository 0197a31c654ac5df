"""Whatever a stock's settings, its projection takes the fit's own step, and ends at its reference points."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from divided import crossed
from estimation import Stock
from estimation.advice.assumptions.settled import settle
from estimation.advice.covariates.forecast import CovariateForecast
from estimation.advice.points import reference_points
from estimation.advice.projection.ages import AgeProjection
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.population.recruitment import CURVES
from estimation.stock.schema.advice.advising import Advising

YEARS = range(2001, 2007)
CURVE_VALUES = {
    "steepness": 0.7,
    "relative_steepness": 0.6,
    "exponent": 1.2,
    "alpha": 3.0,
    "beta": 0.003,
    "compensation": 1.2,
    "threshold": 0.3,
    "floor": 0.1,
    "z_fraction": 0.8,
}
LENGTH_DISCARDS = {"length_retention": {"l50": 35.0, "slope": 0.3}, "length_mortality": {"l50": 25.0, "slope": 0.2}}
SHRIMP = {"selectivity": "flat", "ages": [0, 1], "f": {"start": 0.1, "fixed": True}, "discards": {"released": 1}}
EATEN = {"table": crossed(year=YEARS, season=[1, 2]).assign(value=50.0), "sd": 0.3}
SEALS = {"selectivity": "flat", "predation": 0.1, "discards": {"released": 1, "total": EATEN}}
WARMING = crossed(year=YEARS).assign(value=np.linspace(-1, 1, len(YEARS)))
TWO_AREAS = {"areas": ["north", "south"], "fleets.trawl.area": "north", "recruitment.area_weights": {"north": 1.0}}
ROUTE = {"from_area": "north", "to_area": "south", "odds": 0.05, "old_odds": 0.2}
FEATURES = {
    "fecundity": {"biology.fecundity": {"of": "length", "scale": 1e-6, "exponent": 3.5}},
    "Lorenzen's M": {"biology.natural_mortality": {"curve": "lorenzen", "level": 0.3, "age": 4}},
    "discard mortality at length": {"fleets.trawl.discards": LENGTH_DISCARDS},
    "bycatch": {"fleets.shrimp": SHRIMP},
    "a closed fleet": {"fleets.line": {"closed": True}},
    "a predator": {"seasons": {"months": [4, 8]}, "fleets.seals": SEALS},
    "a trend": {"biology.natural_mortality": {"start": 0.3, "trend": {"final": 0.2, "midpoint": 2003, "width": 1}}},
    "a covariate": {
        "covariates": {"warming": WARMING},
        "biology.natural_mortality": {"start": 0.3, "covariates": {"warming": {"slope": 0.2}}},
    },
    "a regime": {"recruitment.regime": {"start": 1.0, "periods": [{"years": [2004, 2006], "start": 0.8}]}},
    "settlement within a season": {"seasons": {"months": [4, 8]}, "recruitment.settlement": [{"month": 7}]},
    "movement by its odds": TWO_AREAS | {"movement": [ROUTE]},
    "platoons": {"biology.growth.platoons": {"shares": [0.15, 0.7, 0.15], "sd_ratio": 0.7}},
}


def stock(curve, changes):
    recruitment = {name: CURVE_VALUES[name] for name in CURVES[curve].parameters}
    if CURVES[curve].unfished is None:
        recruitment["mean"] = 1000.0
    growth = {"lengths": {"first": 5, "last": 95, "width": 5}, "first_age": 1, "cv": 0.1}
    return Stock(
        years=(YEARS[0], YEARS[-1]),
        ages=(0, 8),
        biology={
            "length_weight": {"a": 3e-5, "b": 3.0},
            "maturity": {"l50": 40.0, "slope": 0.3, "first_age": 1},
            "natural_mortality": 0.3,
            "growth": growth | {"first_length": 20.0, "linf": 70.0, "k": 0.3},
        },
        recruitment=recruitment | {"curve": curve, "deviations": {"sd": 0.5, "fixed": True}},
        initial={"state": "unfished", "deviations": False},
        fleets={
            "trawl": {
                "catch": {"table": crossed(year=YEARS).assign(catch=100.0), "sd": 0.1},
                "length_selectivity": {"l50": 35.0, "slope": 0.3},
            }
        },
    ).replace(changes)


CASES = {name: ("beverton_holt", changes) for name, changes in FEATURES.items()}
CASES |= {name: (name, {}) for name in CURVES}


@pytest.fixture(params=CASES)
def case(request):
    with workspace():
        model = CatchAtAge(stock(*CASES[request.param]))
        yield model, model.evaluate(model.declared.starts())


def test_a_projection_from_the_year_before_gives_the_last_year(case):
    model, evaluation = case
    last_year = Advising.parse(dict.fromkeys(("weight_years", "selectivity_years", "f_years"), (YEARS[-1],) * 2))
    before = AgeProjection.after(
        model, evaluation, settle(model, last_year.model_copy(update={"f": "f_full"})), year=YEARS[-2]
    )
    outcome, _ = before.fished(evaluation.derived["f_full"][-1])
    for name in ("ssb", "catch", "recruitment"):
        assert_allclose(outcome[name], evaluation.derived[name][-1], rtol=1e-6)


def test_fishing_at_f_msy_ends_at_msy_and_no_other_f_gives_more(case):
    projection = AgeProjection.after(*case, settle(case[0], Advising()))
    points = {name: value.detach() for name, value in reference_points.maximum_yield(projection).items()}
    assert projection.steady_catch(torch.linspace(0, 3, 301)).max() <= points["msy"] * (1 + 1e-9)
    for _ in range(250):
        outcome, projection = projection.fished(points["f_msy"])
    assert_allclose([outcome["catch"], outcome["ssb"]], [points["msy"], points["b_msy"]], rtol=2e-3)


def warmed(start):
    return {"start": start, "covariates": {"warming": {"link": "multiply", "slope": 0.1}}}


RESPONDING = {
    "growth": {"biology.growth.k": warmed(0.3)},
    "maturity": {"biology.maturity.l50": warmed(40.0)},
    "selectivity": {"fleets.trawl.length_selectivity.l50": warmed(35.0)},
    "movement": TWO_AREAS | {"movement": [ROUTE | {"odds": warmed(0.05)}]},
    "steepness": {"recruitment.steepness": warmed(0.7)},
}


@pytest.mark.parametrize("name", RESPONDING)
def test_at_a_covariates_reference_the_stock_is_as_if_it_had_always_stood_there(name):
    settings = Advising.parse({"f": "f_full", "covariates": {"warming": {"reference": 2}}})
    with workspace():
        model = CatchAtAge(
            stock("beverton_holt", RESPONDING[name] | {"covariates.warming": {"table": WARMING, "fill": 0}})
        )
        evaluation = model.evaluate(model.declared.starts())
        assumed = settle(model, settings)
        as_fitted = AgeProjection.after(model, evaluation, assumed)
        found = CovariateForecast(model, assumed).at_reference(as_fitted, evaluation, assumed)
        always = CatchAtAge(
            model.stock.replace({"covariates.warming": {"table": WARMING.assign(value=2.0), "fill": 2}})
        )
        expected = AgeProjection.after(always, always.evaluate(always.declared.starts()), settle(always, settings))
    for array, values in expected.usual.arrays.items():
        assert_allclose(found.usual.arrays[array], values, rtol=1e-9)
    assert_allclose(found.recruitment["steepness"], expected.recruitment["steepness"])
    assert any(not torch.allclose(values, as_fitted.values[array]) for array, values in found.values.items())
