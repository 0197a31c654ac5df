"""Recruits that settle within a season, areas with weights, and movement by its odds, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from divided import AGES, crossed, divided_stock, plain_stock
from estimation import InputError
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge

M = 0.2
UNFISHED = {
    "initial": {"state": "unfished", "deviations": False},
    "recruitment.mean": 1.0,
    "fleets.trawl.selectivity": "flat",
    "fleets.trawl.ages": [4, 4],
}
TWO_AREAS = UNFISHED | {
    "areas": ["north", "south"],
    "recruitment.area_shares": {"south": 0.0},
    "fleets.trawl.area": "north",
    "surveys.acoustic.area": "north",
}
SOUTHWARD = {"from_area": "north", "to_area": "south"}


def evaluated(stock):
    with workspace():
        model = CatchAtAge(stock)
        return model.evaluate(model.declared.starts())


@settings(max_examples=8, deadline=None, derandomize=True)
@given(month=st.floats(1.5, 12.5), n_seasons=st.sampled_from([1, 2, 3]))
def test_recruits_die_only_from_the_month_in_which_they_settle(month, n_seasons):
    changes = {"recruitment.settlement": [{"month": month}], "seasons": {"months": [12 / n_seasons] * n_seasons}}
    numbers = evaluated(plain_stock(UNFISHED | changes)).derived["numbers"]
    assert_allclose(numbers[:, 0], 0)
    assert_allclose(numbers[:, 1], np.exp(-M * (13 - month) / 12))


@pytest.mark.parametrize(("month", "sees_recruits"), [(7, True), (8, False)])
def test_a_fleet_samples_no_recruits_that_settle_after_mid_season(month, sees_recruits):
    ages = {"table": crossed(year=[2001], age=AGES).assign(proportion=[0, 1, 1, 1]), "sample_size": 10}
    changes = {"recruitment.settlement": [{"month": month}], "fleets.trawl.age_composition": ages}
    evaluation = evaluated(plain_stock(UNFISHED | changes | {"fleets.trawl.ages": [1, 4]}))
    assert bool(evaluation.observations["trawl.age_composition"].predicted[0, 0] > 1e-9) is sees_recruits


def test_areas_share_recruits_in_proportion_to_their_weights():
    south = {"start": 3.0, "periods": [{"years": [2003, 2003], "start": 1.0}]}
    changes = {
        "recruitment.area_shares": {},
        "recruitment.area_weights": {"north": 1.0, "south": south},
        "recruitment.settlement": [{"month": 2}],
    }
    recruits = evaluated(divided_stock(UNFISHED | changes)).derived["recruitment_by_area"]
    assert_allclose(recruits, [[0.25, 0.25, 0.5], [0.75, 0.75, 0.5]])


def test_log_odds_run_straight_between_two_ages_and_shrink_with_the_season():
    routes = [
        SOUTHWARD | {"odds": 0.4, "old_odds": 3.6, "ramp_ages": [1, 3], "seasons": [2]},
        {"from_area": "north", "to_area": "north", "odds": 2.0},
    ]
    movement = evaluated(divided_stock({"movement": routes})).derived["movement"].numpy()
    odds = np.array([0.4, 1.2, 3.6, 3.6]) / 4
    assert_allclose(movement[0, 1, 1], odds / (odds + 2))
    assert_allclose(movement[0, 0, [0, 2, 3]], 1)
    assert_allclose(movement.sum(axis=1), 1)


def test_fish_can_move_by_their_age_after_the_birthday_but_not_in_equilibrium():
    route = SOUTHWARD | {"odds": 1.0, "ages": [2, 4], "after_birthday": True}
    numbers = evaluated(plain_stock(TWO_AREAS | {"movement": [route]})).derived["numbers_by_part"]
    southern_two_year_olds = numbers[1, 0, :, 0, 1]
    assert_allclose(southern_two_year_olds, [0, np.exp(-M) / 2, np.exp(-M) / 2], atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"movement": [SOUTHWARD]}, "unless you give odds"),
        ({"movement": [SOUTHWARD | {"odds": 0.0}]}, "above 0"),
        ({"movement": [SOUTHWARD | {"share": 0.1, "odds": 1.0}]}, "share says how many move"),
        ({"movement": [SOUTHWARD | {"share": 0.1, "seasons": [1]}, SOUTHWARD | {"odds": 1.0}]}, "the same way"),
        ({"recruitment.area_weights": {"north": 1.0}}, "area_shares is given"),
        ({"recruitment.area_shares": {}, "recruitment.area_weights": {"north": 1.0}}, "no fish can reach south"),
        ({"recruitment.settlement": [{"month": 5, "season": 2}]}, "month gives the time"),
        ({"recruitment.settlement": [{"share": 0.5}, {"month": 5}]}, "first settlement"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        divided_stock(changes)


def test_settlements_can_have_their_own_weights_in_each_area():
    settlements = [
        {"season": 1, "area_weights": {"north": 1.0}},
        {"season": 3, "area_weights": {"north": 1.0, "south": 3.0}, "relative_share": 0.5},
    ]
    changes = {"recruitment.area_shares": {}, "recruitment.settlement": settlements}
    derived = evaluated(divided_stock(UNFISHED | changes)).derived
    assert_allclose(derived["recruitment_by_area"], 0.5)
    assert_allclose(derived["numbers"][:, 0], 1 / 3)
