"""Smoothed weights and maturity in a stock: their values, their errors, and their forecasts."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estimation
import stocks
from dataprep import smooth_at_age
from dataprep.smoothing.maturity.smooth import smooth_maturity
from divided import crossed
from estimation import InputError, diagnostics
from estimation.advice.assumptions.settled import settle
from estimation.advice.projection.biology import BiologyForecasts
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.results.workings import refit_until
from estimation.stock.schema.advice.advising import Advising
from simulated_maturity import staged_fish
from stocks import series

YEARS, AGES = range(1991, 2021), range(1, 11)
WEIGHTS = stocks.TABLES["weights"].drop(columns="cv")
SEASONS = {"seasons": {"months": [2, 10]}, "biology.spawning_time": 0.2}
AREAS = {"areas": ["north", "south"], "recruitment.area_shares": {"south": 0.4}}
AREAS |= {"fleets.trawl.area": "south", "surveys.spring.area": "south"}


@dataclass(frozen=True, eq=False)
class Prepared:
    """A table whose logs all err together, each by its own amount."""

    table: pd.DataFrame
    error: np.ndarray
    converged = True
    _inputs: dict = field(default_factory=dict)

    def as_input(self):
        return self.table

    def covariance(self):
        return pd.DataFrame(np.outer(self.error, self.error))


def table_of(name, **columns):
    """In no order, and with values that differ in every row."""
    table = crossed(**columns, age=AGES).sample(frac=1, random_state=0).reset_index(drop=True)
    usual = np.array(stocks.WEIGHTS)[table["age"] - 1] if name == "weight" else table["age"] / 12
    return table.assign(**{name: usual * np.random.default_rng(0).uniform(0.9, 1.1, len(table))})


@pytest.mark.parametrize(
    ("key", "columns", "changes"),
    [
        ("biology.maturity", {"year": YEARS}, {}),
        ("biology.maturity", {}, {}),
        ("biology.male_maturity", {}, {"biology.proportion_male": 0.4}),
        ("biology.maturity", {"year": YEARS, "area": ["south", "north"]}, AREAS),
        ("biology.weight", {"year": YEARS, "area": ["south", "north"], "season": [2, 1]}, AREAS | SEASONS),
        (
            "fleets.trawl.weight",
            {"area": ["north", "south"], "season": [2]},
            AREAS | SEASONS | {"fleets.trawl.seasons": [2]},
        ),
    ],
    ids=["by year", "one ogive", "of males", "by area", "by area and season", "of a fleet with a closed season"],
)
@pytest.mark.slow
def test_a_prepared_error_adds_the_variance_that_a_refit_shows(key, columns, changes):
    name = key.rpartition(".")[2].removeprefix("male_")
    table = table_of(name, **columns)
    error = np.random.default_rng(1).uniform(0, 0.3, len(table))

    def fitted(source, start=None):
        return estimation.fit(stocks.stock(changes | {key: source}), start=start)

    exact = fitted(table)
    carried = fitted(Prepared(table, error), exact)
    up, down = (fitted(table.assign(**{name: table[name] * np.exp(step * error)}), exact) for step in (1e-3, -1e-3))
    slope = (series(up, "ssb") - series(down, "ssb")) / 2e-3
    added = series(carried, "ssb", "se") ** 2 - series(exact, "ssb", "se") ** 2
    assert_allclose(series(carried, "ssb"), series(exact, "ssb"), rtol=1e-6)
    assert_allclose(np.sqrt(added), np.abs(slope), rtol=1e-3)


def test_smoothed_maturity_widens_the_limits_of_ssb_by_its_own_error():
    maturity = smooth_maturity(staged_fish(np.random.default_rng(0), 30, 10, slope=2.5)[1])
    stock = stocks.stock({"biology.maturity": maturity, "biology.spawning_time": 0.0})
    carried = estimation.fit(stock)
    exact = estimation.fit(stock.replace({"biology.maturity": maturity.part(covariance=False)}), start=carried)

    # Without a stock-recruit curve, maturity moves SSB and nothing else.
    spawners = stocks.at_age(exact, "numbers")[len(YEARS) - 1] * stocks.WEIGHTS * maturity.at_age().loc[2020]
    assert spawners.sum() == pytest.approx(series(exact, "ssb")[-1])
    variance = spawners @ maturity.covariance().loc[2020, 2020].to_numpy() @ spawners
    added = series(carried, "ssb", "se")[-1] ** 2 - series(exact, "ssb", "se")[-1] ** 2
    assert added == pytest.approx(variance, rel=1e-4)


def test_each_area_and_season_follows_its_own_forecast_of_weight():
    table = crossed(area=["north", "south"], season=[1, 2], year=range(1991, 2023), age=AGES)
    yearly_rise = 0.01 * table["season"] + 0.1 * (table["area"] == "south")
    ahead = np.maximum(table["year"] - 2020, 0)
    weight = Prepared(table.assign(weight=table["age"] * (1 + yearly_rise * ahead)), 0.05 * ahead.to_numpy())
    model = CatchAtAge(stocks.stock(AREAS | SEASONS | {"biology.weight": weight}))
    with workspace():
        evaluation = model.evaluate(model.declared.starts())
        forecasts = BiologyForecasts(
            model, settle(model, Advising(f="f_full", runs=4000)), np.random.default_rng(0), years=3
        )
        factors = forecasts.factors(evaluation)

    # [year, run, area, sex, 1, season, age]. Spawning is in season 2, and the fleet is in the south.
    spawners = np.log(factors["mature_weight"].numpy()[:, :, :, 0, 0, 0, 5])
    landed = np.log(factors["landed"].numpy()[:, :, 1, 0, 0, :, 5])
    assert_allclose(np.exp(spawners.mean(axis=1)), 1 + np.outer([1, 2, 2], [0.02, 0.12]), atol=0.004)
    assert_allclose(np.exp(landed.mean(axis=1)), 1 + np.outer([1, 2, 2], [0.11, 0.12]), atol=0.004)
    assert_allclose(spawners[:, :, 0].std(axis=1), [0.05, 0.1, 0.1], rtol=0.04)
    assert_allclose(spawners[..., 1], landed[..., 1], atol=1e-9)


@pytest.mark.slow
def test_the_forecast_of_an_average_reaches_the_advice():
    weights = smooth_at_age(WEIGHTS, years=(1991, 2023))
    changes = {"biology.weight": weights, "biology.maturity": [0] * 9 + [1], "biology.spawning_time": 0.0}
    fit = estimation.fit(stocks.stock(changes))
    advice = estimation.advise(fit, f="f_full", uncertainty=["weights"], weight_years=(2020, 2020), runs=4000)
    ssb = advice.projections.query("quantity == 'ssb' and year == 2021").iloc[0]

    # Only the oldest fish spawn, so SSB moves with the ratio of their forecast weight to the last one.
    unchanged = estimation.fit(fit.stock.replace({"biology.weight": weights.as_input()}), start=fit)
    usual = estimation.advise(unchanged, f="f_full", uncertainty=[], weight_years=(2020, 2020)).projections
    survivors = usual.query("quantity == 'ssb' and year == 2021")["median"].iloc[0] / weights.at_age().loc[2020, 10]
    covariance = weights.covariance().loc[[(2020, 10), (2021, 10)], [(2020, 10), (2021, 10)]].to_numpy()
    sd = np.sqrt(np.array([-1, 1]) @ covariance @ [-1, 1])
    assert ssb["median"] == pytest.approx(survivors * weights.at_age().loc[2021, 10], rel=0.01)
    assert np.log(ssb["upper_50"] / ssb["lower_50"]) == pytest.approx(2 * 0.6745 * sd, rel=0.06)
    expected = [advice.forecast["ssb"][0], stocks.points(advice)["b_next"]]
    assert expected == pytest.approx([survivors * weights.at_age().loc[2021, 10]] * 2, rel=1e-4)


@pytest.mark.parametrize("column", ["sex", "season", "area"])
def test_rows_that_the_stock_cannot_tell_apart_must_be_chosen(column):
    table = table_of("weight", year=YEARS, **{column: ["a", "b"]})
    with pytest.raises(InputError, match=f"this weight is for one {column}. Choose one: .* where"):
        stocks.stock({"biology.weight": Prepared(table, np.ones(len(table)))})


@pytest.mark.slow
def test_a_stock_takes_one_sex_of_an_average_through_a_peel_and_a_saved_fit(tmp_path):
    table = pd.concat([WEIGHTS.assign(sex="male", weight_kg=0.7 * WEIGHTS["weight_kg"]), WEIGHTS.assign(sex="female")])
    maturity = smooth_maturity(staged_fish(np.random.default_rng(0), 30, 10)[1])
    chosen, alone = (
        estimation.fit(stocks.stock({"biology.weight": weight, "biology.maturity": maturity}))
        for weight in (smooth_at_age(table).part(where={"sex": "female"}), smooth_at_age(WEIGHTS))
    )
    chosen.save(tmp_path, report=False)
    loaded = estimation.load(tmp_path)
    for column in ("estimate", "se"):
        assert_allclose(series(loaded, "ssb", column), series(alone, "ssb", column), rtol=1e-5)

    earlier = {"weight": smooth_at_age(WEIGHTS.query("year < 2020")), "maturity": refit_until(maturity, 2019)}
    cut = {"fleets.trawl.catch.table": "catch", "fleets.trawl.age_composition": "catch_ages"}
    cut |= {"surveys.spring.index.table": "survey", "surveys.spring.age_composition": "survey_ages"}
    changes = {key: stocks.TABLES[name].query("year < 2020") for key, name in cut.items()}
    changes |= {f"biology.{name}": fit for name, fit in earlier.items()} | {"years": (1991, 2019)}
    peel = diagnostics.retrospective(loaded, peels=1)["series"].query("quantity == 'ssb'")["estimate"]
    assert_allclose(peel, series(estimation.fit(stocks.stock(changes)), "ssb"), rtol=1e-4)
