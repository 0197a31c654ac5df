"""Each setting of the catch-at-age model: data simulated with it, and fitted with it, give back the truth."""

import numpy as np
import pandas as pd
import pytest

import estimation
import stocks
from stocks import TABLES, at_age, series

YEARS = pd.DataFrame({"year": range(1991, 2021)})
AT_AGE = TABLES["survey_ages"].drop(columns="sample_size").clip(lower=1)
CATCH_AT_AGE = TABLES["catch_ages"].drop(columns="sample_size").clip(lower=1)
FLEET, SURVEY = "fleets.trawl", "surveys.spring"
WALK, AR1 = {"process": "random_walk", "sd": 0.05}, {"process": "ar1", "sd": {"start": 0.25}, "rho": 0.6}
BY_AGE = {"start": [0.05, 0.2, 0.5, 0.8, 1, 1, 1, 1, 1, 1], "by_age": [[5, 6, 7, 8, 9, 10]]}
SECOND_FLEET = {"catch": {"table": TABLES["catch"], "sd": 0.1, "unit": "numbers"}, "f": {"start": 0.1}}

SETTINGS = {
    "plain": {},
    "no plus group": {"plus_group": False},
    "Beverton-Holt with a prior": {
        "recruitment.curve": "beverton_holt",
        "recruitment.steepness": {"start": 0.8, "prior": {"mean": 0.8, "sd": 0.1}},
    },
    "Ricker": {"recruitment.curve": "ricker", "recruitment.steepness": 0.9, "initial.state": "unfished"},
    "recruitment AR(1)": {"recruitment.deviations": AR1 | {"rho": {"start": 0.6}, "bias_correction": True}},
    "recruitment walk": {"recruitment.deviations": {"process": "random_walk", "sd": {"start": 0.2}}},
    "recruitment in steps": {"recruitment.deviations": {"sd": 0.5, "every": 3}},
    "recruitment summing to zero": {"recruitment.sum_to_zero": True},
    "free first year": {"initial": {"state": "free", "penalty": {"sd": 0.7}}},
    "survival": {"survival.deviations": {"sd": {"start": 0.2}}},
    "survival in steps": {"survival.deviations": {"sd": 0.05, "every": 5, "by_age": False}},
    "survival separable": {
        "survival.deviations": AR1 | {"sd": 0.1, "age_correlation": "ar1", "age_rho": 0.5, "integrated": True}
    },
    "M with a prior": {"biology.natural_mortality": {"start": 0.25, "prior": {"median": 0.25, "sd": 0.1}}},
    "M walk": {"biology.natural_mortality": {"start": 0.25, "fixed": True, "deviations": WALK}},
    "M integrated": {
        "biology.natural_mortality": {"start": 0.25, "fixed": True, "deviations": AR1 | {"sd": 0.2, "integrated": True}}
    },
    "q AR(1)": {f"{SURVEY}.catchability.deviations": AR1},
    "q in blocks": {f"{SURVEY}.catchability.deviations": {"process": "free", "blocks": [2010]}},
    "F walk": {f"{FLEET}.f.deviations": {"process": "random_walk", "sd": {"start": 0.15}}},
    "F AR(1)": {f"{FLEET}.f.deviations": AR1},
    "F at age": {
        f"{FLEET}.f": {
            "by_age": [[5, 6, 7, 8, 9, 10]],
            "deviations": {"process": "random_walk", "sd": {"start": 0.1}, "age_correlation": "common"},
        }
    },
    "effort": {f"{FLEET}.effort": YEARS.assign(effort=np.linspace(1, 3, 30)), f"{FLEET}.f.deviations": {"sd": 0.1}},
    "a50 integrated": {f"{FLEET}.selectivity": {"a50": {"deviations": AR1}}},
    "selectivity separable": {
        f"{FLEET}.selectivity": {"form": "by_age", "values": BY_AGE | {"deviations": AR1 | {"age_correlation": "ar1"}}}
    },
    "selectivity periods": {f"{FLEET}.selectivity": [{"a50": {"start": 2}}, {"from_year": 2005, "a50": {"start": 4}}]},
    "dome": {f"{FLEET}.selectivity": {"form": "double_logistic", "falling_a50": {"start": 8}, "falling_slope": 1.0}},
    "shared deviations": {
        f"{FLEET}.selectivity": {"a50": {"deviations": WALK | {"shared": "growth"}}},
        f"{SURVEY}.selectivity": {"a50": {"deviations": WALK | {"shared": "growth"}}},
    },
    "second fleet": {"fleets.line": SECOND_FLEET | {"selectivity": "trawl"}},
    "discards": {
        f"{FLEET}.discards": {
            "released": [0.9, 0.6, 0.3, 0.1, 0, 0, 0, 0, 0, 0],
            "mortality": 0.5,
            "dead": {"table": TABLES["catch"].rename(columns={"catch_t": "dead"}), "sd": 0.2},
        }
    },
    "catch multiplier": {
        f"{FLEET}.catch_multipliers": [{"years": [2005, 2010], "yearly": False, "value": {"start": 1.5}}]
    },
    "extra SD": {f"{SURVEY}.index.extra_sd": {"start": 0.3}},
    "SSB index": {"surveys.eggs": {"index": {"table": TABLES["survey"], "unit": "ssb"}}},
    "power": {"surveys.late": {"timing": "average", "selectivity": "trawl", "index": TABLES["survey"], "power": {}}},
    "numbers at age": {
        SURVEY: {"index_at_age": {"table": AT_AGE, "sd": {"start": 0.3}, "rho": {"start": 0.6}}},
        FLEET: {
            "catch_at_age": {"table": CATCH_AT_AGE, "sd": {"start": 0.2, "by_age": [[2, 3, 4, 5, 6, 7, 8, 9, 10]]}}
        },
    },
    "pooled old ages": {
        f"{SURVEY}.age_composition": {
            "table": TABLES["survey_ages"][["year", 1, 2, 3, 4, "sample_size"]],
            "ages": [1, 4],
            "plus_group": True,
        }
    },
    "robust": {f"{FLEET}.age_composition.likelihood": "robust"},
    "Dirichlet-multinomial": {f"{FLEET}.age_composition.likelihood": "dirichlet_multinomial"},
    "logistic-normal": {
        f"{FLEET}.age_composition": {
            "table": TABLES["catch_ages"],
            "likelihood": "logistic_normal",
            "rho": {},
            "dispersion": {"start": 3},
        }
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_a_fit_recovers_what_was_simulated(name):
    truth = estimation.simulate(stocks.stock(SETTINGS[name]), seed=1)
    fit = estimation.fit(truth.stock)
    assert fit.converged
    for quantity in ("ssb", "fbar"):
        estimate = series(fit, quantity)
        scores = np.log(estimate / series(truth, quantity, "value")) / (series(fit, quantity, "se") / estimate)
        assert np.abs(scores).max() < 4
    assert 0.7 < fit.fitted["residual"].std() < 1.15


def test_a_zero_catch_means_no_fishing_and_a_missing_one_is_a_mask():
    catch = TABLES["catch"].set_index("year")["catch_t"].copy()
    catch[2000], catch[2020] = 0, np.nan
    fit = estimation.fit(stocks.stock({f"{FLEET}.catch.table": catch.reset_index()}))
    fishing, numbers = at_age(fit, "fishing_mortality"), at_age(fit, "numbers")
    assert fit.converged
    assert not fishing[9].any()
    assert numbers[10, 1:-1] == pytest.approx(numbers[9, :-2] * np.exp(-0.25))
    assert fishing[-1] == pytest.approx(fishing[-2])
    assert any("the catch is unknown in 2020" in warning for warning in fit.warnings)


def test_predictions_follow_baranovs_equation_and_the_surveys_timing():
    discards = {"released": 0.4, "mortality": 0.5}
    fit = estimation.fit(stocks.stock({f"{FLEET}.discards": discards}))
    numbers, fishing = at_age(fit, "numbers"), at_age(fit, "fishing_mortality")
    total, predicted = fishing + 0.25, fit.fitted.groupby("data")["predicted"].agg(list)
    seen = numbers * np.exp(-total / 4) * fit.selectivity.query("source == 'spring'")["estimate"].to_numpy()
    landed = numbers * fishing * (0.6 / 0.8) / total * (1 - np.exp(-total))
    assert predicted["catch"] == pytest.approx(landed @ stocks.WEIGHTS)
    assert predicted["index"] == pytest.approx(fit.params["spring.catchability"] * seen[10:].sum(axis=1))
    assert series(fit, "ssb") == pytest.approx(
        (numbers * np.exp(-0.2 * total)) @ (TABLES["maturity"]["maturity"] * stocks.WEIGHTS)
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recruitment.steepness": 0.8}, "recruitment.steepness: this has no use here: it needs a stock-recruit curve"),
        ({f"{FLEET}.selectivty": "flat"}, 'Did you mean "selectivity"'),
        ({f"{FLEET}.selectivity": "sprng"}, 'Did you mean "spring"'),
        ({"biology.maturity": [0, 50, 100]}, "3 numbers, but 10 ages"),
        ({"years": (1995, 2020)}, "1991 is outside the stock's years"),
        ({"years": (1990, 2020)}, "no row for 1990"),
        ({f"{FLEET}.catch.sd": None}, "the error is unknown"),
        ({f"{FLEET}.selectivity": {"slope": {"start": -1}}}, "-1 is impossible"),
        ({f"{SURVEY}.catchability.deviations": {"sd": 0.1, "blocks": [1980]}}, "first year of each block"),
        ({f"{SURVEY}.catchability": {"start": [1, 2]}}, "2 values. Give one for each of the 10 ages"),
        ({f"{SURVEY}.catchability": {"start": 1, "fixed": [11]}}, "name each age at most once"),
        ({f"{SURVEY}.catchability": {"upper": 0}}, "cannot be below 0"),
        ({f"{SURVEY}.catchability.deviations": AR1 | {"rho": 1.5}}, "Give a value between -1 and 1"),
        ({f"{SURVEY}.catchability.deviations": {"sd": 0.1, "every": 30}}, "only one step"),
        ({f"{SURVEY}.catchability.deviations": {"sd": 0.1, "age_correlation": "ar1"}}, "do not differ by age"),
        ({f"{SURVEY}.catchability.periods": [{"years": [1980, 1985]}]}, "these miss the value's years"),
        ({f"{FLEET}.selectivity": {"a50": [1, 2]}}, "cannot differ by age"),
        ({f"{FLEET}.selectivity": {"form": "by_age", "values": {"by_age": False}}}, 'the form "flat"'),
        ({"survival.deviations": {"sd": 0.1, "every": 30}}, "only one step"),
        ({f"{FLEET}.selectivity": {"form": "by_age", "values": {"by_age": []}}}, 'the form "flat"'),
        ({f"{FLEET}.catch.sd": 0}, "an SD of 0"),
        ({"recruitment.curve": "beverton_holt", "recruitment.steepness": 1.5}, "above 0.2 and at most 1"),
        ({"initial": {"state": "free", "numbers": [5, 4]}}, "initial.numbers: there are 2 values"),
    ],
)
def test_a_bad_setting_is_explained_before_any_model_is_built(changes, message):
    with pytest.raises(estimation.InputError, match=message):
        stocks.stock(changes)


def test_a_start_beyond_the_default_bounds_is_explained():
    with pytest.raises(estimation.InputError, match="the start, 50, is outside the bounds -8 to 19"):
        estimation.fit(stocks.stock({f"{FLEET}.selectivity": {"a50": {"start": 50}}}))


def test_errors_stated_five_times_too_small_are_named():
    survey = stocks.TABLES["survey"]
    tight = stocks.stock({"surveys.spring.index.table": survey.assign(sd_log=survey["sd_log"] / 5)})
    honest, overconfident = (estimation.fit(each) for each in (stocks.stock(), tight))
    assert not any("far larger" in warning for warning in honest.warnings)
    assert overconfident.converged
    assert overconfident.warnings[0].startswith("The residuals of spring.index (")
    given = honest.fitted.query("data == 'index'")["sd_log"]
    assert list(given) == pytest.approx(list(survey["sd_log"]))


@pytest.mark.parametrize(("cv", "is_noted"), [(0.254, False), (0.6, True)])
def test_a_cv_that_differs_from_the_sd_of_the_log_is_not_passed_over_in_silence(cv, is_noted):
    stock = stocks.stock({f"{SURVEY}.index.table": TABLES["survey"].assign(cv=cv)})
    assert any('column "cv": this is not used' in note for note in stock.data.all_notes()) == is_noted
