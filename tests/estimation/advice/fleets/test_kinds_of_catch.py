"""Landings and discards, in weight and in numbers, in a simulated stock against its plain loop."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import three_fleets
from by_fleet import advice_of, next_year, points_of, projector_of
from estimation import InputError
from estimation.engine.workspace import workspace
from three_fleets import DYING, FBAR, LANDED, MATURITY, NAMES, SELECTED, WEIGHT, F, M, at_end, one_year

START = at_end()
FIXED = {"trawl": {"f_full": 0.3}, "line": {"f_full": 0.2}, "shrimp": {"f_full": 0.1}}


@pytest.mark.parametrize("with_discards", [False, True])
def test_landings_and_discards_and_their_fs_match_the_loop(three, with_discards):
    found = next_year(three, {"fleets": FIXED}, discards_as_yield=with_discards)
    f = np.array([0.3, 0.2, 0.1])
    landed, discarded, _ = one_year(START, f)
    assert_allclose(found["fleet_landings"], landed @ WEIGHT)
    assert_allclose(found["fleet_discards"], discarded @ WEIGHT)
    assert_allclose(found["fleet_catch"], (landed + with_discards * discarded) @ WEIGHT)
    assert_allclose(found["fleet_f"], f * (LANDED + DYING)[:, FBAR].mean(1))
    assert_allclose([found["f_landings"], found["f_discards"]], [(f @ each)[FBAR].mean() for each in (LANDED, DYING)])
    for name in ("catch", "landings", "discards", "f"):
        assert_allclose(found[name], found[f"fleet_{name}"].sum())


@pytest.mark.parametrize("kind", ["landings", "dead"])
@pytest.mark.parametrize("unit", ["biomass", "numbers"])
def test_a_catch_is_met_in_its_own_terms(three, kind, unit):
    def counted(step):
        landed, discarded, _ = one_year(START, next_year(three, step)["full"].ravel())
        return (landed + (kind == "dead") * discarded) @ (WEIGHT if unit == "biomass" else np.ones(7))

    terms = {"kind": kind, "unit": unit}
    assert_allclose(counted({"catch": 400} | terms).sum(), 400)
    own = {"trawl": {"catch": 250} | terms, "shrimp": {"catch": 90, "kind": "dead"}}
    assert_allclose(counted({"f": 0.2, "fleets": own})[0], 250)
    shared = counted({"f": 0.3, "shares": {"trawl": 0.4, "line": 0.6, "shrimp": 0}} | terms)
    assert_allclose(shared / shared.sum(), [0.4, 0.6, 0])


def test_a_fleets_fbar_is_its_own_and_needs_fish_of_those_ages(three):
    assert_allclose(next_year(three, {"f": {"trawl": 0.25, "line": 0.1, "shrimp": 0}})["fleet_f"], [0.25, 0.1, 0])
    with pytest.raises(InputError, match='"shrimp" kills none of the fish by which F is measured'):
        next_year(three, {"f": {"trawl": 0.25, "line": 0.1, "shrimp": 0.1}})


def test_a_fleet_without_a_usual_share_can_be_given_a_catch(three):
    shares = {"trawl": 1, "line": 0, "shrimp": 0}
    found = next_year(three, {"f": 0.2, "catch": {"line": 150}}, fleet_shares=shares)
    assert_allclose(one_year(START, found["full"].ravel())[0][1] @ WEIGHT, 150)


def test_a_fleet_without_a_usual_share_can_be_given_a_share_of_the_catch(three):
    step = {"catch": 400, "fleets": {"trawl": {"catch": 100}}, "shares": {"line": 1, "shrimp": 0}}
    found = next_year(three, step, fleet_shares={"trawl": 1, "line": 0, "shrimp": 0})
    assert_allclose(found["fleet_catch"], [100, 300, 0])
    with pytest.raises(InputError, match='none of the fish by which F is measured is caught by "shrimp"'):
        next_year(three, {"f": 0.1, "kind": "dead", "shares": {"trawl": 0, "line": 0, "shrimp": 1}})


def test_a_known_fraction_splits_the_catch_by_the_two_weights():
    fraction = np.array([0.1, 0.3, 0.6, 0.9, 1, 1, 1])
    thrown = 0.7 * WEIGHT
    kept = (WEIGHT - (1 - fraction) * thrown) / fraction
    landed = {"fraction": fraction.tolist(), "weight": kept.tolist(), "discard_weight": thrown.tolist()}
    stock = three_fleets.evaluated({"fleets.line.landed": landed})
    found = next_year(stock, {"fleets": FIXED})
    caught = one_year(START, [0.3, 0.2, 0.1])[0][1]
    line = [found[f"fleet_{name}"][1] for name in ("catch", "landings", "discards")]
    assert_allclose(line, [caught @ WEIGHT, caught * fraction @ kept, caught * (1 - fraction) @ thrown])
    assert_allclose(found["f_landings"], (0.3 * LANDED[0] + 0.2 * SELECTED[1] * fraction)[FBAR].mean())

    found = next_year(stock, {"f": 0.1, "catch": {"line": 100}, "kind": "landings", "unit": "numbers"})
    assert_allclose(one_year(START, found["full"].ravel())[0][1] @ fraction, 100)


@settings(max_examples=5, deadline=None)
@given(st.floats(0.05, 0.95), st.floats(0.05, 0.95))
def test_a_fleet_that_is_split_in_two_changes_nothing(three, fitted, asked):
    split = three_fleets.evaluated(
        {"fleets.twin": three_fleets.fleet(0)}, trawl=fitted * F[0], twin=(1 - fitted) * F[0]
    )

    def projected(stock, catches):
        projector, steps = projector_of(stock, [{"catch": catches, "f": 0.2, "until": 2009}, {"catch": 300}])
        return projector.run(steps, detail=True)

    whole = projected(three, {"trawl": 400})
    apart = projected(split, {"trawl": 400 * asked, "twin": 400 * (1 - asked)})
    for name in ("ssb", "catch", "f", "landings", "discards", "f_discards"):
        assert_allclose(apart[name], whole[name], rtol=1e-7, err_msg=name)


def test_each_fleets_share_of_f_before_spawning_follows_its_own_f():
    before = {"trawl": 0.8, "line": 0.1, "shrimp": 0.5}
    stock = three_fleets.evaluated({f"fleets.{name}.f_before_spawning": share for name, share in before.items()})
    f_before = np.array([0.3 * 0.8, 0.2 * 0.1, 0.1 * 0.5]) @ (LANDED + DYING)
    assert_allclose(next_year(stock, {"fleets": FIXED})["ssb"], START * np.exp(-f_before) @ (MATURITY * WEIGHT))


@pytest.fixture(scope="module")
def by_pope():
    """Two fleets that have each taken 100 a year, the numbers that they leave, and their last harvest rates."""
    fleets = {name: three_fleets.fleet(number) | {"f": {"solved": True}} for number, name in enumerate(NAMES[:2])}
    for fleet in fleets.values():
        del fleet["catch"]["sd"]
    numbers = three_fleets.steady(np.zeros(3))
    for _ in three_fleets.YEARS:
        harvest = 100 / landings_per_harvest(numbers)
        numbers = after_harvest(numbers, harvest)
    with workspace():
        return three_fleets.evaluated({"catch_equation": "pope", "fleets": fleets}), numbers, harvest


def landings_per_harvest(numbers):
    return LANDED[:2] * WEIGHT @ numbers * np.exp(-M / 2)


def after_harvest(numbers, harvest):
    survivors = numbers * np.exp(-M) * (1 - harvest @ (LANDED + DYING)[:2])
    return np.r_[three_fleets.RECRUITS, survivors[:-2], survivors[-2:].sum()]


def test_under_popes_equation_harvest_rates_can_be_what_is_scaled(by_pope):
    stock, numbers, last = by_pope
    keys = {"f": "harvest_rate", "f_years": (2006, 2006)}
    assert_allclose(points_of(advice_of(stock, **keys))["f_last"], last.sum(), rtol=1e-6)
    found = next_year(stock, {"f": 0.6}, **keys)
    catches = 0.6 * last / last.sum() * landings_per_harvest(numbers)
    assert_allclose([*found["fleet_catch"], found["catch"]], [*catches, catches.sum()], rtol=1e-6)


@pytest.mark.parametrize(("measure", "rtol"), [("harvest_rate", 1e-6), ("fbar", 5e-3)])
def test_under_popes_equation_each_fleets_catch_is_taken_at_mid_year(by_pope, measure, rtol):
    """Where F is what is scaled, the harvest rates at age are only nearly in proportion to selectivity."""
    stock, numbers, _ = by_pope
    projector, steps = projector_of(stock, {"catch": {"trawl": 300, "line": 200}}, f=measure)
    found = projector.run(steps, until=2008, detail=True)
    assert_allclose(found["fleet_catch"][0, 0], [300, 200])
    left = after_harvest(numbers, [300, 200] / landings_per_harvest(numbers))
    assert_allclose(found["ssb"][1], left @ (MATURITY * WEIGHT), rtol=rtol)


def test_what_is_added_to_ssb_in_the_fit_is_added_in_a_projection():
    curve = {"recruitment.curve": "beverton_holt", "recruitment.steepness": 0.5, "recruitment.added_ssb": 2000.0}
    stock = three_fleets.evaluated(curve)
    unfished = three_fleets.steady(np.zeros(3)) @ (MATURITY * WEIGHT)
    depletion = (float(stock[1].derived["ssb"][-1]) + 2000) / unfished
    found = next_year(stock, {"f": 0.1}, recruitment="fitted_curve")
    assert_allclose(found["recruitment"], 1000 * 2 * depletion / (0.5 + 1.5 * depletion))
