"""The exploitation rate at MSY and the yields below Fmsy: against SEDAR (2005), a plain loop and a closed form."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import torch

import estimation
from estimation.advice.model import AdviceModel
from estimation.advice.points import simulated
from estimation.engine.workspace import workspace
from estimation.models.workings import evaluation_of, model_of
from estimation.stock.schema.advice.advising import Advising
from stocks import points
from validation import agree

YIELDS = [f"yield_at_{percent}pct_f_msy" for percent in (65, 75, 85)]
WITHOUT_NOISE = {"f": "f_full", "runs": 2, "until": 7, "recruitment_sd": 1e-6}
M, STEEPNESS, RECRUITS = 0.3, 0.7, 1000.0
SELECTED = np.array([0.2, 0.5, 1, 1, 1])
MATURITY = np.array([0, 0.2, 0.8, 1, 1])
WEIGHT = np.array([0.1, 0.5, 1, 1.6, 2])
RELEASED = np.array([0.8, 0.3, 0, 0, 0])


def test_table_27_at_the_published_fmsy(published_sea_bass, example):
    settings = Advising.parse(tomllib.loads(example("black-sea-bass").read_text())["advice"] | {"target": "msy"})
    with workspace():
        stock = AdviceModel(model_of(published_sea_bass), settings, evaluation_of(published_sea_bass)).reference_stock
        scores = np.random.default_rng(0).standard_normal(300_000)
        deviations = torch.from_numpy(0.28 * scores[np.abs(scores) < 2][:200_000].reshape(200, 1000))
        found = simulated.points_at(stock, 0.429, deviations, first_age=0)
    agree("Black sea bass", "Table 27: Emsy at the published Fmsy", found["e_msy"], 0.100, atol=0.002)
    yields = [found[name] for name in YIELDS]
    agree(
        "Black sea bass",
        "Table 27: yields at 65, 75 and 85% of the published Fmsy",
        yields,
        [1220, 1244, 1255],
        rtol=0.015,
    )


def known_stock(first_age):
    selectivity = {"form": "by_age", "values": list(SELECTED)}
    catch = {"table": pd.DataFrame({"year": range(1, 6), "catch": 100}), "sd": 0.1}
    mean = {"start": RECRUITS, "prior": {"median": RECRUITS, "sd": 0.1}}
    return estimation.Stock(
        years=(1, 5),
        ages=(first_age, first_age + 4),
        biology={"weight": list(WEIGHT), "maturity": list(MATURITY), "natural_mortality": M, "spawning_time": 0},
        recruitment={"curve": "beverton_holt", "steepness": STEEPNESS, "mean": mean, "deviations": {"sd": 0.2}},
        fleets={"fleet": {"catch": catch, "selectivity": selectivity, "discards": {"released": list(RELEASED)}}},
    )


def equilibrium(f):
    """Numbers at age, as shares of the unfished recruits, and the dead catch at age."""

    def per_recruit(z):
        alive = np.exp(-np.r_[0, z[:-1].cumsum()])
        alive[-1] /= 1 - np.exp(-z[-1])
        return alive

    z = M + f * SELECTED
    spr = per_recruit(z) @ (WEIGHT * MATURITY) / (per_recruit(np.full(5, M)) @ (WEIGHT * MATURITY))
    numbers = per_recruit(z) * (4 * STEEPNESS * spr - (1 - STEEPNESS)) / ((5 * STEEPNESS - 1) * spr)
    return numbers, numbers * f * SELECTED / z * (1 - np.exp(-z))


@pytest.fixture(scope="module")
def fits():
    return {first_age: estimation.fit(known_stock(first_age)) for first_age in (0, 1)}


@pytest.mark.parametrize(("first_age", "with_discards"), [(0, False), (0, True), (1, False)])
def test_the_points_are_those_of_a_plain_equilibrium(fits, first_age, with_discards):
    found = points(estimation.advise(fits[first_age], discards_as_yield=with_discards, **WITHOUT_NOISE))
    counted = 1 if with_discards else 1 - RELEASED
    numbers, dead = equilibrium(found["f_msy"])
    older = slice(1 - first_age, None)
    assert found["e_msy"] == pytest.approx((dead * counted)[older].sum() / numbers[older].sum())
    yields = [equilibrium(share * found["f_msy"])[1] * counted @ WEIGHT for share in (0.65, 0.75, 0.85)]
    assert (found[YIELDS] / found["msy"]).tolist() == pytest.approx(yields / (dead * counted @ WEIGHT))


def test_simulations_without_noise_give_the_deterministic_points_and_their_cvs(fits):
    advice = estimation.advise(fits[0], target="simulated_msy", **WITHOUT_NOISE)
    found = points(advice)
    twins = ["e_msy", *YIELDS]
    of_simulations = [f"simulated_{name}" for name in twins]
    assert found[of_simulations].tolist() == pytest.approx(found[twins].tolist(), rel=0.005)
    cv = points(advice, "se") / found
    assert cv[of_simulations].tolist() == pytest.approx(cv[twins].tolist(), abs=1e-9)
    assert (cv[YIELDS] > 0.1).all()  # the CV of the prior on recruits, and more from their deviations


def test_a_schaefer_stock_gives_the_parabola():
    table = pd.DataFrame({"year": range(1, 7), "value": [50, 55, 48, 52, 47, 50]})
    dynamics = {"catch": table, "msy": 100, "capacity": 1000, "initial_depletion": 0.8}
    surveys = {"survey": {"index": {"table": table, "sd": 0.1}}}
    fit = estimation.fit(estimation.ProductionStock(years=(1, 6), production=dynamics, surveys=surveys))
    found = points(estimation.advise(fit, runs=2))
    assert found[YIELDS].tolist() == pytest.approx([100 * share * (2 - share) for share in (0.65, 0.75, 0.85)])
