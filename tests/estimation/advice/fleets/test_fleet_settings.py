"""What is said of settings for fleets that cannot be followed."""

import re

import pytest

import dataprep
from by_fleet import advice_of
from estimation import InputError
from estimation.stock.schema.advice.advising import Advising

BOTH = {"trawl": 0.5, "line": 0.5}
STEPS = [
    ({"catch": 9, "shares": {"trawl": 0.7, "line": 0.2}}, "shares: the shares (trawl 0.7, line 0.2) sum to 0.9."),
    ({"catch": 9, "shares": {}}, "shares: the shares (none) sum to 0."),
    ({"shares": BOTH}, "shares: these need something to share"),
    ({"catch": 9, "shares": {"trawl": 1}}, 'shares: "line" has no share'),
    (
        {"catch": 9, "shares": {"trawl": 0.5, "lines": 0.5}},
        'shares.lines: there is no such fleet. Did you mean "line"?',
    ),
    ({"rule": True, "shares": BOTH, "catch": {"line": 3}}, "shares.line: this fleet is fixed"),
    ({"catch": {"trawl": 5, "lines": 1}}, 'catch.lines: there is no such fleet. Did you mean "line"?'),
    ({"catch": {"trawl": -5, "line": 1}}, "catch.trawl: -5 is not valid: it should be greater than or equal to 0"),
    ({"catch": {"trawl": [1, "x", 1, 1], "line": 1}}, 'catch.trawl.1: "x" is not valid'),
    ({"catch": {}}, "catch: {} is not valid"),
    ({"catch": {"trawl": 5}}, 'nothing says what "line" takes.'),
    ({"fleets": {"trawl": {"catch": 5, "season": 1}, "line": {"f": 0}}}, '"trawl" takes in all its seasons'),
    ({"catch": {"trawl": [1, 2], "line": 1}}, "catch.trawl: a list has a number for each season, but here are 2 for 4"),
    ({"f": 0.1, "fleets": {"trawl": {"catch": 5, "season": 5}}}, "fleets.trawl.0.season: there is no such season"),
    ({"f": {"trawl": 0.1}, "catch": {"trawl": 5, "line": 1}}, 'catch.trawl: "trawl" is set twice'),
    ({"f": 0.1, "catch": BOTH}, "f: this has no use here: every fleet is fixed"),
    ({"f": 0.1, "fleets": {"line": {"catch": 1, "f": 1}}}, "give exactly one of catch, f and f_full"),
    ({"f": 0.1, "fleets": {"line": {"f": 1, "of": "f_lost"}}}, 'fleets.line.0.of: there is no "f_lost" here'),
    ({"catch": BOTH, "of": "yield_target"}, 'of: a fleet has no part of its own in "yield_target"'),
    ({"catch": 1, "of": "catch_last", "unit": "numbers"}, "unit: this has no use here"),
    ({"f": 0.1, "kind": "dead"}, "kind: this has no use here"),
]
KEYS = [
    ({"allocation": {}}, "allocation: give caps, area_caps, total_cap or shares"),
    ({"allocation": {"shares": {"trawl": [0.5, 0.6], "line": 0.5}}}, "in year 2 of the lists, the shares (trawl 0.6,"),
    ({"allocation": {"shares": {"a": 1}, "groups": {"a": ["net"]}}}, 'groups.a: there is no fleet "net"'),
    ({"allocation": {"shares": {"a": 0.5, "line": 0.5}, "groups": {"a": ["line"]}}}, '"line" has a part in two'),
    ({"allocation": {"shares": BOTH, "groups": {"a": ["line"]}}}, "groups.a: this group has no share"),
    ({"allocation": {"area_caps": {"nort": 5}}}, 'area_caps.nort: there is no such area. Did you mean "north"?'),
    ({"allocation": {"total_cap": 5, "first_year": 2099}}, "allocation.first_year: the projection ends in 2026"),
    ({"allocation": {"caps": {"line": 5}}, "bycatch": {"line": {}}}, '"line" is a bycatch fleet'),
    ({"bycatch": {"line": {}, "trawl": {}}}, "bycatch: no fleet is left"),
    ({"bycatch": {"line": {"years": [1990, 2003]}}}, "bycatch.line.years: these should lie within"),
    ({"bycatch": {"line": {"f_full": 0.1, "multiplier": 2}}}, "bycatch.line.multiplier: this has no use here"),
    ({"bycatch": {"line": {}}, "fleet_shares": BOTH}, "fleet_shares.line: a bycatch fleet's F is fixed"),
    ({"not_in_yield": ["net"]}, 'not_in_yield: there is no fleet "net"'),
    ({"benchmarks": {"fleet_shares": {"trawl": 1}}}, 'benchmarks.fleet_shares: "line" has no share'),
    ({"f": "harvest_rate"}, 'f: a harvest rate needs catch_equation = "pope"'),
]


@pytest.mark.parametrize(("step", "message"), STEPS)
def test_a_step_that_cannot_be_followed_is_named(divided, step, message):
    with pytest.raises(InputError, match=rf"^scenarios\.tried\.0.*{re.escape(message)}"):
        advice_of(divided, scenarios={"tried": step})


@pytest.mark.parametrize(("keys", "message"), KEYS)
def test_other_keys_that_cannot_be_followed_are_named(divided, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        advice_of(divided, **keys)


def test_a_fleet_that_lands_nothing_cannot_be_given_landings(three):
    with pytest.raises(InputError, match=r'catch\.shrimp: "shrimp" lands nothing, so no F can take this'):
        advice_of(three, scenarios={"tried": {"f": 0.1, "catch": {"shrimp": 5}}})


@pytest.mark.parametrize(
    "keys",
    [
        {"scenarios": {"a": {"catch": BOTH}}},
        {"interim": {"catch": 5, "shares": BOTH, "until": 2030}},
        {"scenarios": {"a": {"catch": 5, "unit": "numbers"}}},
        {"allocation": {"total_cap": 5}},
    ],
)
def test_a_production_model_refuses_fleets(example, keys):
    stock = dataprep.load_stock(example("sea-bass-production"))
    with pytest.raises(InputError, match="a production model has one catch, and no fleets"):
        Advising.parse(keys).check(stock.settings)
