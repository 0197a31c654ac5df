"""F that is solved from the catch: its values, its derivatives, and catches that cannot be taken."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import estimation
import plain_loop
import stocks
import validation
from estimation import Stock
from estimation.engine.joint import Joint
from estimation.engine.layout import Layout
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.models.catch_at_age.starts import suit_starts_to_data

SOLVED = {"fleets.trawl.f.solved": True, "fleets.trawl.catch.sd": None}
AGES = np.arange(1, 16)
WEIGHT = 5 * (1 - np.exp(-0.2 * AGES)) ** 3


def fishery(f, recruits, *, pope=False):
    """A plain loop from unfished, under F [year, fleet]: catches, the catch at age, and the biomass."""
    selectivity = 1 / (1 + np.exp(-1.5 * (AGES - np.linspace(2, 7, f.shape[1])[:, None])))
    selectivity /= selectivity.max(axis=1, keepdims=True)
    numbers = 1000 * np.exp(-0.2 * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-0.2)
    at_age = []
    biomass = []
    for rates, recruited in zip(f, recruits, strict=True):
        numbers[0] = recruited
        biomass.append(numbers @ WEIGHT)
        by_fleet = rates[:, None] * selectivity
        z = 0.2 + by_fleet.sum(axis=0)
        if pope:
            at_age.append(numbers * np.exp(-0.1) * by_fleet)
            survivors = (numbers * np.exp(-0.1) - at_age[-1].sum(axis=0)) * np.exp(-0.1)
        else:
            at_age.append(numbers * by_fleet / z * (1 - np.exp(-z)))
            survivors = numbers * np.exp(-z)
        numbers = np.r_[0, survivors[:-2], survivors[-2:].sum()]
    return np.array(at_age) @ WEIGHT, np.array(at_age), np.array(biomass)


def stock_of(catch, biomass, **settings):
    years = np.arange(len(catch)) + 1891
    fleets = {
        f"fleet{number}": {
            "catch": {"table": pd.DataFrame({"year": years, "catch": own})},
            "f": {"solved": True},
            "selectivity": {"a50": a50, "slope": 1.5},
        }
        for number, (own, a50) in enumerate(zip(catch.T, np.linspace(2, 7, catch.shape[1]).tolist(), strict=True))
    }
    index = {"table": pd.DataFrame({"year": years, "index": biomass}), "sd": 0.1}
    return Stock(
        years=(years[0], years[-1]),
        ages=(1, 15),
        biology={"weight": WEIGHT.tolist(), "maturity": (1.0 * (AGES > 3)).tolist(), "natural_mortality": 0.2},
        recruitment={"deviations": {"sd": 0.4}},
        initial={"state": "unfished", "deviations": False},
        fleets=fleets,
        surveys={"survey": {"index": index, "selectivity": {"form": "flat"}}},
        **settings,
    )


def at_recruits(stock, recruits):
    model = CatchAtAge(stock)
    named = {"recruitment.log_numbers": torch.tensor(np.log(recruits)), "recruitment.mean": torch.tensor(1000.0)}
    with workspace():
        return model.evaluate(model.declared.starts() | {name: value.double() for name, value in named.items()})


@given(st.integers(3, 30), st.integers(1, 4), st.floats(0.05, 4), st.booleans(), st.integers(0, 1000))
def test_the_f_that_made_the_catches_is_found_again(n_years, n_fleets, highest, pope, seed):
    random = np.random.default_rng(seed)
    f = random.uniform(0.1, 1, (n_years, n_fleets)) * (min(highest, 0.9) if pope else highest) / n_fleets
    f[1:][random.random((n_years - 1, n_fleets)) < 0.2] = 0
    recruits = 1000 * random.lognormal(0, 0.5, n_years)
    catch, _, biomass = fishery(f, recruits, pope=pope)
    derived = at_recruits(stock_of(catch, biomass, catch_equation="pope" if pope else "baranov"), recruits).derived
    assert_allclose(derived["catch"], catch.sum(axis=1), rtol=1e-8)
    # Under a heavy F, the smallest change in an early catch grows from year to year.
    early = slice(0, 5)
    assert_allclose(derived["biomass"][early], biomass[early], rtol=1e-6)
    for number, own in enumerate(f[early].T):
        assert_allclose(derived[f"fleet{number}.log_f"].exp()[early][own > 0], own[own > 0], rtol=1e-6)


@given(st.integers(1, 3), st.booleans(), st.integers(0, 1000))
def test_an_unknown_catch_repeats_the_last_solved_f_and_needs_no_parameter(n_fleets, pope, seed):
    random = np.random.default_rng(seed)
    f = random.uniform(0.05, 0.6, (12, n_fleets)) / n_fleets
    is_unknown = random.random(f.shape) < 0.3
    is_unknown[0] = False
    f = pd.DataFrame(f).mask(is_unknown).ffill().to_numpy()
    recruits = 1000 * random.lognormal(0, 0.5, len(f))
    catch, _, biomass = fishery(f, recruits, pope=pope)
    stock = stock_of(np.where(is_unknown, np.nan, catch), biomass, catch_equation="pope" if pope else "baranov")
    evaluation = at_recruits(stock, recruits)
    assert not [name for name in evaluation.parameters if name.endswith("log_f")]
    assert_allclose(evaluation.derived["catch_by_fleet"][..., 0].T, catch, rtol=1e-8)
    assert_allclose(evaluation.derived["biomass"], biomass, rtol=1e-8)


@given(st.integers(1, 4), st.floats(1.2, 1000), st.booleans(), st.integers(0, 1000))
def test_catches_far_beyond_the_stock_give_a_finite_penalty_and_no_nan(n_fleets, excess, pope, seed):
    random = np.random.default_rng(seed)
    recruits = 1000 * random.lognormal(0, 0.5, 25)
    catch, _, biomass = fishery(random.uniform(0.1, 1, (25, n_fleets)) / n_fleets, recruits)
    stock = stock_of(excess * catch, biomass, catch_equation="pope" if pope else "baranov")
    evaluation = at_recruits(stock, recruits)
    assert all(value.isfinite().all() for value in (evaluation.terms | evaluation.derived).values())
    for number in range(n_fleets):
        seen = evaluation.observations[f"fleet{number}.catch"]
        is_at_limit = evaluation.derived[f"fleet{number}.log_f"].exp() > 9.5
        assert (seen.predicted <= seen.value + 1e-8).all()
        assert_allclose(seen.predicted[~is_at_limit], seen.value[~is_at_limit], atol=1e-8)


def with_states():
    return stocks.stock(SOLVED | {"survival": {"deviations": {"sd": {"start": 0.1}}}})


def with_process_error():
    return plain_loop.stock({"survival": {"deviations": {"sd": {"start": 0.1}}}, "plus_group": False})


def by_pope():
    return plain_loop.stock({"catch_equation": "pope", "recruitment.deviations.sd": {"start": 0.4}})


def overfished():
    return stocks.stock(SOLVED | {"fleets.trawl.f.upper": 0.35, "recruitment.deviations.sd": {"start": 0.4}})


def without_catches(*years):
    catch = stocks.TABLES["catch"]
    return {"fleets.trawl.catch.table": catch.assign(catch_t=catch["catch_t"].mask(catch["year"].isin(years)))}


def with_unknown_catches():
    return overfished().replace(without_catches(1991, 2005, 2006, 2020))


def with_states_and_unknown_catches():
    return with_states().replace(without_catches(1991, 2005, 2006, 2020))


@pytest.mark.parametrize(
    "make",
    [with_states, with_process_error, by_pope, overfished, with_unknown_catches, with_states_and_unknown_catches],
)
def test_three_orders_of_derivatives_match_finite_differences(make):
    model = CatchAtAge(make())
    with workspace():
        suit_starts_to_data(model)
        starts = model.declared.starts()
        random = np.random.default_rng(0)
        direction = {name: torch.tensor(random.normal(0.1, 0.1, start.shape)) for name, start in starts.items()}

        def derivatives(distance):
            step = torch.tensor(distance, requires_grad=True)
            named = {name: start * torch.exp(0.1 * step * direction[name]) for name, start in starts.items()}
            orders = [model.evaluate(named).derived["trawl.log_f"].exp().sum()]
            for _ in range(3):
                orders.append(torch.autograd.grad(orders[-1], step, create_graph=True)[0])
            return torch.stack(orders).detach()

        differences = (derivatives(1e-5) - derivatives(-1e-5)) / 2e-5
        assert_allclose(derivatives(0.0)[1:], differences[:-1], rtol=1e-6)


@pytest.mark.slow
def test_ten_fleets_over_130_years_put_no_f_among_the_parameters():
    random = np.random.default_rng(0)
    f = random.uniform(0.2, 1, (130, 10)) * np.interp(range(130), [0, 90, 129], [0.002, 0.06, 0.02])[:, None]
    catch, _, biomass = fishery(f, 1000 * random.lognormal(-0.08, 0.4, 130))
    fit = estimation.fit(stock_of(catch, biomass * random.lognormal(0, 0.1, 130)))

    assert fit.converged
    estimated = fit.parameters().query("status != 'fixed'")["parameter"].str.replace(r"\[.*", "", regex=True)
    assert set(estimated) == {"recruitment.log_numbers", "recruitment.mean", "survey.catchability"}
    fitted = fit.fitted.query("data == 'catch'")
    assert len(fitted) == 1300
    validation.agree("Simulated, 10 fleets over 130 years", "catch", fitted["predicted"], catch.T.ravel(), rtol=1e-8)
    assert_allclose(stocks.series(fit, "biomass"), biomass, rtol=0.25)


def test_a_catch_that_cannot_be_taken_is_named_with_its_year():
    catch, _, biomass = fishery(np.full((20, 1), 0.2), np.full(20, 1000.0))
    catch[12] = 3 * biomass[12]
    known = {"recruitment.mean": 1000.0, "recruitment.deviations.sd": 0.002, "surveys.survey.catchability": 1.0}
    fit = estimation.fit(stock_of(catch[:13], biomass[:13]).replace(known))
    [finding] = [each for each in fit.check() if each.kind == "limit"]
    assert "catch of fleet0 in 1903:" in finding.message
    assert finding.message in fit.summary()
    assert np.isfinite(fit.series["estimate"]).all()


GAPS = {
    "every catch known": ({}, {"trawl.initial_log_f"}),
    "later catches unknown": (without_catches(2005, 2006, 2020) | {"initial.state": "free"}, set()),
    "first catches unknown": (without_catches(1991, 1992), {"trawl.initial_log_f", "trawl.early_log_f"}),
    "first catches backfilled": (
        without_catches(1991, 1992, 2000) | {"fleets.trawl.f.backfill_years": (1993, 2001), "initial.state": "free"},
        {"trawl.early_log_f"},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "tied"), GAPS.values(), ids=GAPS)
def test_a_solved_f_gives_the_fit_of_an_all_but_exact_catch(changes, tied):
    """Only an F that comes before the first catch is a parameter."""
    solved = estimation.fit(stocks.stock(SOLVED | changes), start={"trawl.log_f": np.full(30, -1.0)})
    estimated = estimation.fit(stocks.stock({"fleets.trawl.catch.sd": 1e-3} | changes), start=solved)
    assert solved.converged
    assert {name for name in solved.parameters()["parameter"] if "log_f" in name} == tied
    assert [each for each in solved.warnings if "unknown" in each] == [
        each for each in estimated.warnings if "unknown" in each
    ]
    for quantity in ("ssb", "fbar"):
        assert_allclose(stocks.series(solved, quantity), stocks.series(estimated, quantity), rtol=1e-3)
        assert_allclose(stocks.series(solved, quantity, "se"), stocks.series(estimated, quantity, "se"), rtol=1e-2)


def test_each_season_fills_its_own_unknown_catches():
    stock = plain_loop.stock()
    table = stock.settings.fleets["trawl"].catch.table
    is_unknown = table.eval("(year <= 2002 and season == 2) or (year == 2009 and season == 4)")
    model = CatchAtAge(stock.replace({"fleets.trawl.catch.table": table.assign(catch=table["catch"].mask(is_unknown))}))
    with workspace():
        named = plain_loop.true_parameters(model, with_f=False)
        for _ in range(20):
            named["trawl.early_log_f"] = model.with_solved_f(named)["trawl.early_log_f"]
        evaluation = model.evaluate(named)
    log_f = evaluation.derived["trawl.log_f"]
    assert_allclose(log_f[:2, 1], log_f[2, 1], rtol=1e-8)
    assert_allclose(log_f[8, 3], log_f[7, 3], rtol=1e-8)
    assert evaluation.terms["trawl.early_f"] < 1e-8
    assert_allclose(evaluation.derived["catch_by_fleet"][0].flatten()[~is_unknown], table["catch"][~is_unknown])


@pytest.mark.parametrize("total", [np.nan, 0.0])
def test_a_year_with_a_catch_at_age_and_no_total_has_its_f_estimated(total):
    f = np.linspace(0.1, 0.4, 12)[:, None]
    catch, at_age, biomass = fishery(f, np.full(12, 1000.0))
    catch[6] = total
    table = pd.DataFrame(at_age[:, 0], columns=AGES).assign(year=range(1891, 1903))
    changes = {"fleets.fleet0.catch_at_age": {"table": table, "sd": 0.05}, "recruitment.deviations.sd": 0.01}
    fit = estimation.fit(stock_of(catch, biomass).replace(changes))
    assert_allclose(stocks.series(fit, "f_full"), f[:, 0], rtol=1e-3)


def test_a_solved_catch_counts_its_own_ages_and_its_multipliers():
    changes = {
        "fleets.trawl.catch.unit": "numbers",
        "fleets.trawl.catch_multipliers": [{"years": (2000, 2005), "ages": (3, 6), "value": 1.5, "yearly": False}],
        "fleets.trawl.discards": {"released": [0.5, 0.3] + [0.0] * 8, "mortality": 0.4},
    }
    model = CatchAtAge(stocks.stock(SOLVED | changes))
    with workspace():
        suit_starts_to_data(model)
        seen = model.evaluate(model.declared.starts()).observations["trawl.catch"]
    assert_allclose(seen.predicted.exp(), stocks.TABLES["catch"]["catch_t"], rtol=1e-8)


@pytest.mark.parametrize("pope", [False, True])
def test_a_replay_finds_the_same_f_wherever_it_was_before(pope):
    """A replay sets out from its last root. The plain function always sets out from no fishing."""
    random = np.random.default_rng(0)
    catch, _, biomass = fishery(random.uniform(0.05, 0.3, (15, 2)), 1000 * random.lognormal(0, 0.4, 15), pope=pope)
    model = CatchAtAge(stock_of(catch, biomass, catch_equation="pope" if pope else "baranov"))
    suit_starts_to_data(model)
    with workspace():
        layout = Layout(model.model())
        joint = Joint(layout)
        for distance in (0, 1e-4, 0.02, 0.3, 0, 1, 1e-2):
            free = layout.start + distance * random.normal(size=layout.start.size)
            joint.move(free)
            plain = layout.objective(*layout.split(layout.elements(free)))
            assert_allclose(joint.value(), plain.item(), rtol=1e-9)
