"""Caps, allocations and the usual shares of F, in simulated stocks against their plain loops."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import plain_loop
from by_fleet import next_year, projector_of
from three_fleets import F, dead

LAST = {"f": "f_full", "f_years": (2006, 2006)}
LAST_F = {"f": float(F[:, -1].sum())}


def under(stock, **allocation):
    return dead(next_year(stock, LAST_F, **LAST, allocation=allocation | {"kind": "dead"})["full"])


def test_a_cap_cuts_one_fleet_and_leaves_the_others_their_catches(three):
    free = dead(F[:, -1])
    assert_allclose(under(three, caps={"trawl": 200, "line": 1e6}), [200, *free[1:]])
    assert_allclose(under(three, total_cap=300), 300 * free / free.sum())


def test_caps_come_before_the_shares_of_the_groups(three):
    _, line, shrimp = dead(F[:, -1])
    groups = {"nets": ["trawl", "shrimp"]}
    found = under(three, caps={"trawl": 200}, groups=groups, shares={"nets": 0.9, "line": 0.1})
    whole = 200 + line + shrimp
    assert_allclose(found, [0.9 * whole * 200 / (200 + shrimp), 0.1 * whole, 0.9 * whole * shrimp / (200 + shrimp)])


@settings(max_examples=15, deadline=None)
@given(st.floats(0, 1))
def test_an_allocation_keeps_its_fleets_total_and_leaves_other_fleets_alone(three, share):
    free = dead(F[:, -1])
    found = under(three, shares={"trawl": share, "line": 1 - share})
    assert_allclose(found, [share * free[:2].sum(), (1 - share) * free[:2].sum(), free[2]], atol=1e-7)


def test_a_fleet_that_would_not_fish_gets_its_allocation(three):
    keys = {"fleet_shares": {"trawl": 1, "line": 0, "shrimp": 0}, "allocation": {"shares": {"trawl": 0.7, "line": 0.3}}}
    found = next_year(three, {"catch": 500}, **keys)
    assert_allclose(found["fleet_catch"], [350, 150, 0])
    assert not next_year(three, {"f": 0}, **keys)["full"].any()


def test_shares_begin_in_their_first_year_and_the_last_stay(three):
    allocation = {"first_year": 2008, "shares": {"trawl": [0.2, 0.4], "line": [0.8, 0.6]}}
    interim = {"catch": {"trawl": 90, "line": 10, "shrimp": 0}, "until": 2008}
    steps = [{"f": 0.2, "until": 2010}, {"catch": 100, "shares": {"trawl": 0.5, "line": 0.5, "shrimp": 0}}]
    projector, steps = projector_of(three, steps, interim=interim, allocation=allocation)
    found = projector.run(steps, until=2011, detail=True)
    assert_allclose(found["fleet_catch"][:, 0, 0] / found["catch"][:, 0], [0.9, 0.2, 0.4, 0.4, 0.5])


def test_an_areas_cap_cuts_every_season_of_its_fleets_alike(divided):
    def by_season(**keys):
        projector, steps = projector_of(divided, {"f": 0.3}, **keys)
        year = next(projector.follow(steps))
        return year.stock.schedule.catch(year.stock.state(year.fishing), year.fishing, False).sum((1, 2, 4)).numpy()

    north, south = by_season()
    assert_allclose(by_season(allocation={"area_caps": {"north": 100}}), [100 * north / north.sum(), south], atol=1e-9)


def test_fleets_share_f_by_their_arithmetic_means_in_each_season_or_as_given(divided):
    full = next_year(divided, {"f": 1}, f="f_full", f_mean="arithmetic")["full"]
    means = np.r_[plain_loop.TRAWL_F[-3:].mean(0), plain_loop.LINE_F[-3:].mean()]
    assert_allclose(np.r_[full[0], full[1].sum()], means / means.sum())
    shares = {"trawl": [1, 0, 2, 0], "line": [1, 0, 0, 0]}
    found = next_year(divided, {"f": 0.4}, f="f_full", fleet_shares=shares)
    assert_allclose(found["full"], [[0.1, 0, 0.2, 0], [0.1, 0, 0, 0]])
    assert found["fleet_catch"][1] > 0
