"""Growth, lengths, sexes and retention: against plain loops, and by recovering what was simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import estimation
import stocks
from stocks import at_age, series

EDGES, FLEET, SURVEY, GROWTH = np.arange(10, 90, 4), "fleets.trawl", "surveys.spring", "biology.growth"
LENGTHS = pd.DataFrame(1, range(30), EDGES).assign(year=range(1991, 2021), sample_size=200)
AGES = pd.MultiIndex.from_product([range(1995, 2021, 5), range(1, 11)], names=["year", "age"]).to_frame(index=False)
WITHIN = AGES.merge(pd.DataFrame({"length": EDGES[3:14:2], "last_length": EDGES[4:15:2]}), how="cross").assign(
    count=1, sample_size=30
)
CURVE = {
    "linf": {"start": 80},
    "k": {"start": 0.25},
    "first_length": {"start": 22},
    "first_age": 1,
    "cv": {"start": 0.1},
}
BASE = {
    "biology.weight": None,
    "biology.length_weight": {"a": 1e-5, "b": 3},
    GROWTH: CURVE | {"lengths": EDGES.tolist()},
    f"{FLEET}.age_composition": None,
    f"{FLEET}.length_composition": LENGTHS,
    f"{FLEET}.length_selectivity": {"l50": {"start": 45}, "slope": {"start": 0.25}},
}
BY_SEX = pd.concat([LENGTHS.assign(sex=sex) for sex in "FM"])
SETTINGS = {
    "lengths": {},
    "Richards": {f"{GROWTH}.shape": {"start": 1.4}, f"{GROWTH}.old_spread": {"start": 0.07}},
    "k by year": {f"{GROWTH}.k.deviations": {"sd": 0.1}},
    "linf by cohort, integrated": {f"{GROWTH}.linf.deviations": {"by": "cohort", "sd": {"start": 0.05}}},
    "age at length": {f"{SURVEY}.age_at_length": WITHIN},
    "mean length": {f"{SURVEY}.mean_length": {"table": AGES.assign(length=50, n=20), "ageing_error": {"sd": 0.4}}},
    "ageing bias": {f"{SURVEY}.age_composition.ageing_error": {"sd": 0.3, "old_sd": 1.0, "old_bias": {"start": 0.8}}},
    "dome": {
        f"{FLEET}.length_selectivity": {
            "form": "double_normal",
            "top_logit": -3,
            "fall_log_width": 6,
            "peak": {"start": 50},
        }
    },
    "retention": {
        f"{FLEET}.discards": {
            "length_retention": {"l50": {"start": 42}, "width": {"start": 6}},
            "mortality": 0.3,
            "length_composition": LENGTHS,
        }
    },
    "size limit": {
        f"{FLEET}.length_selectivity": [
            {"l50": {"start": 35}},
            {"from_year": 2005, "l50": {"start": 50}, "discards_from": "trawl.1991"},
        ],
        f"{FLEET}.discards": {"mortality": 0.2},
    },
    "two sexes": {
        "biology.male": {"natural_mortality": {"start": 0.35}, "growth": {"linf": {"start": 65}}},
        f"{FLEET}.length_composition": BY_SEX,
    },
    "two sexes with process error": {
        "biology.male": {"natural_mortality": 0.35},
        "survival.deviations": {"sd": {"start": 0.1}, "by_age": False},
    },
    "solved F, integrated recruitment": {
        f"{FLEET}.catch.sd": None,
        f"{FLEET}.f.solved": True,
        "recruitment.deviations.sd": {"start": 0.5},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_a_fit_recovers_what_was_simulated(name):
    truth = estimation.simulate(stocks.stock(BASE).replace(SETTINGS[name]), seed=1)
    fit = estimation.fit(truth.stock)
    estimate = series(fit, "ssb")
    assert fit.converged
    assert np.abs(np.log(estimate / series(truth, "ssb", "value")) / (series(fit, "ssb", "se") / estimate)).max() < 4
    assert 0.7 < fit.fitted["residual"].std() < 1.15
    assert len(fit.charts()) >= 8


def test_growth_by_year_adds_that_years_increment_and_weights_follow_it():
    yearly = pd.DataFrame({"year": range(1991, 2021), "a": np.linspace(1e-5, 2e-5, 30)})
    changes = {
        f"{GROWTH}.k.deviations": {"sd": 0.1},
        "biology.length_weight": {"a": yearly, "b": 3, "at_mean_length": True},
    }
    fit = estimation.fit(estimation.simulate(stocks.stock(BASE).replace(changes), seed=0).stock)
    length, params = fit.growth.pivot(index="year", columns="age", values="estimate").to_numpy(), fit.params
    k = params["growth.k"] * np.exp(params.filter(like="k.deviations[").to_numpy())[:-1, None]
    assert_allclose(length[1:, 1:], length[:-1, :-1] + (params["growth.linf"] - length[:-1, :-1]) * (1 - np.exp(-k)))
    assert_allclose(series(fit, "biomass"), (at_age(fit, "numbers") * length**3).sum(axis=1) * yearly["a"])


def test_predicted_lengths_and_maturity_follow_the_normal_key():
    stock = stocks.stock(BASE | {"biology.maturity": {"l50": 50, "slope": 0.2}, "biology.spawning_time": 0})
    fit = estimation.fit(estimation.simulate(stock, seed=0).stock)
    params, middle = fit.params.rename(lambda name: name.rpartition(".")[2]), EDGES + 2

    def key(time):
        mean = params["linf"] + (params["first_length"] - params["linf"]) * np.exp(
            -params["k"] * (np.arange(10)[:, None] + time)
        )
        return np.diff(stats.norm(mean, params["cv"] * mean).cdf(np.r_[-np.inf, EDGES[1:], np.inf]))

    numbers, total = at_age(fit, "numbers"), at_age(fit, "fishing_mortality") + 0.25
    caught = (
        (numbers * -np.expm1(-total) / total)
        @ key(0.5)
        * fit.selectivity.dropna(subset="length")["estimate"].to_numpy()
    )
    predicted = fit.fitted.query("data == 'length_composition'")["predicted"]
    assert_allclose(predicted, (caught / caught.sum(axis=1, keepdims=True)).ravel(), atol=1e-12)
    assert_allclose(series(fit, "ssb"), numbers @ key(0) @ (1e-5 * middle**3 / (1 + np.exp(-0.2 * (middle - 50)))))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{FLEET}.length_composition": LENGTHS.rename(columns={14: 15})}, "15 is not the lower edge"),
        ({f"{FLEET}.length_composition": BY_SEX}, "needs a stock of two sexes"),
        ({f"{FLEET}.length_selectivity": {"a50": 3}}, "this curve is at length"),
        ({f"{GROWTH}.t0": 0}, "t0 or first_length, and not both"),
        ({f"{FLEET}.discards": {"mortality": 0.2}}, "exactly one of released"),
    ],
)
def test_a_bad_setting_is_explained(changes, message):
    with pytest.raises(estimation.InputError, match=message):
        stocks.stock(BASE).replace(changes)
