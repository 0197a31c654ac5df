"""Each remedy in a warning is a key or flag that exists, and it does what it says."""

import json
import re
import warnings

import pytest

import dataprep
import estimation
import stocks
from estimation.results.remedies import Element
from estimation.results.saved.settings import listed
from remedies import flags_in, settings_in

LOGISTIC = {"form": "logistic", "a50": 3, "slope": 2}
NO_AGES = {
    "fleets.trawl.age_composition": None,
    "fleets.trawl.selectivity": LOGISTIC,
    "surveys.spring.age_composition": None,
    "surveys.spring.selectivity": LOGISTIC,
}
TROUBLES = {
    "is on its upper bound, 0.12": {"biology.natural_mortality": {"start": 0.1, "upper": 0.12}},
    "is on its lower bound, 4.5": {"fleets.trawl.selectivity": {"form": "logistic", "a50": {"start": 5, "lower": 4.5}}},
    "If F can be higher": {"fleets.trawl.f": {"start": 0.1, "upper": 0.35}},
    "To be rid of this note": {"fleets.trawl.selectivity": {"form": "double_logistic"}},
    "far larger than their errors": {"surveys.spring.index.likelihood_weight": 100},
    "To fix the stock's scale": {"fleets.trawl.catch.likelihood_weight": 0, "fleets.trawl.f.deviations": {"sd": 0.3}},
    "Allow more steps": {"fit.max_steps": 1},
    "initial.penalty": NO_AGES | {"initial.state": "free", "fit.max_steps": 100},
}


def fitted(stock):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", estimation.ConvergenceWarning)
        return estimation.fit(stock)


def about(trouble, fit):
    return [warning for warning in fit.warnings if trouble in warning]


@pytest.mark.slow
@pytest.mark.parametrize("trouble", TROUBLES)
def test_a_remedy_ends_the_trouble_that_it_was_given_for(trouble):
    stock = stocks.stock(TROUBLES[trouble])
    warning, *_ = about(trouble, fitted(stock))
    assert not about(trouble, fitted(stock.replace(settings_in(warning))))


def test_a_direction_on_which_ssb_depends_is_not_converged():
    fit = fitted(stocks.stock(TROUBLES["To fix the stock's scale"]))
    assert not fit.converged
    assert "Results depend on this: ssb" in fit.warnings[0]


def test_a_name_with_a_space_is_quoted_as_a_stock_file_needs():
    settings = stocks.stock().settings
    survey = {"index": {"table": stocks.TABLES["survey"], "unit": "numbers"}, "selectivity": LOGISTIC}
    survey["catchability"] = {"start": 1e-6, "upper": 2e-6}
    stock = stocks.stock({"surveys": dict(settings.surveys) | {"late autumn": survey}})
    warning, *_ = about("late autumn.catchability is on", fitted(stock))
    assert settings_in(warning) == {'surveys."late autumn".catchability.upper': 4e-6}
    assert stock.replace(settings_in(warning)).settings.surveys["late autumn"].catchability.upper == 4e-6


def test_the_flag_for_more_steps_lets_a_run_converge(example, command, tmp_path):
    path, out = example("winter-flounder"), tmp_path / "out"
    assert command("run", path, "--max-steps", 1, "--out", out, "--no-report").exit_code == 3
    warning, *_ = json.loads((out / "summary.json").read_text())["warnings"]
    assert command("run", path, *flags_in(warning), "--out", out, "--no-report").exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["winter-flounder", "black-sea-bass", "sea-bass-production"])
def test_the_remedies_for_any_value_of_a_real_stock_can_be_set(example, name):
    stock = dataprep.load_stock(example(name)).replace({"advice": None, "fit.max_steps": 0})
    fit = fitted(stock)
    remedies, tried = fit._remedies(), 0
    blocks = [block for block in fit._solution.layout.free_blocks if not block.parameter.random]
    one_of_each_kind = {re.sub(r"^\w+|\d+", "", block.name) or block.name: block for block in blocks}
    for block in one_of_each_kind.values():
        place = int(block.leaders[0])
        element = Element(block, place, float(block.natural_start[place]), on_upper=True)
        for remedy in (remedies.for_bound(element), remedies.for_weak([element]), remedies.for_harmless([element])):
            for path, value in settings_in(remedy).items():
                written = listed(stock.replace({path: value}).settings)
                assert any(name.startswith(path) for name in written)
                tried += 1
    assert tried >= 6


@pytest.mark.slow
def test_the_prior_that_is_offered_for_a_vague_first_biomass_can_be_set(example):
    stock = dataprep.load_stock(example("sea-bass-production")).replace({"advice": None, "production.bootstrap": None})
    warning, *_ = about("barely identified", fitted(stock))
    with_prior = fitted(stock.replace(settings_in(warning)))
    assert with_prior.converged
    assert with_prior.params["production.initial_depletion"] == pytest.approx(0.8, rel=0.5)
