"""Reference points and projections of a simulated stock, against textbook loops and against each other."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

import dataprep
import estimation
from estimation import InputError, advise
from estimation.advice.projection.solving import f_for_catch
from stocks import TABLES, WEIGHTS, at_age, points, series, stock

CURVE = {"recruitment.curve": "beverton_holt", "recruitment.steepness": 0.7}
KINDS = {
    "mean": {},
    "Beverton-Holt": CURVE,
    "Ricker, with a lag of 2": CURVE | {"recruitment.curve": "ricker", "recruitment.lag": 2},
    "no lag": CURVE | {"recruitment.lag": 0},
    "no plus group": CURVE | {"plus_group": False},
    "two sexes": CURVE | {"biology.male": {"natural_mortality": 0.35}},
}


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stock(CURVE))


def projected(advice, scenario, quantity, column="median"):
    return advice.projections.query("scenario == @scenario and quantity == @quantity")[column].to_numpy()


def spread(advice, scenario, quantity):
    """The SD of the log in each year."""
    return (
        np.log(projected(advice, scenario, quantity, "upper") / projected(advice, scenario, quantity, "lower")) / 3.92
    )


def test_per_recruit_points_match_a_loop_over_300_ages(fit):
    last = dict.fromkeys(("weight_years", "selectivity_years"), (2020, 2020))
    ours, f_at_age = points(advise(fit, runs=1, **last)), at_age(fit, "fishing_mortality")[-1]
    maturity = fit.stock.data.arrays["biology", "maturity"][-1]

    def per_recruit(f):
        alive, spawners, caught, aged = 1.0, 0.0, 0.0, 0.0
        for age in range(300):
            own = min(age, 9)
            z = 0.25 + (fishing := f * f_at_age[own] / f_at_age[3:7].mean())
            spawners += (part := alive * np.exp(-0.2 * z) * maturity[own] * WEIGHTS[own])
            caught, aged = caught + alive * fishing / z * (1 - np.exp(-z)) * WEIGHTS[own], aged + (age + 1) * part
            alive *= np.exp(-z)
        return spawners, caught, aged / spawners

    def slope(f):
        return (per_recruit(f + 1e-6)[1] - per_recruit(f - 1e-6)[1]) / 2e-6

    f40 = brentq(lambda f: per_recruit(f)[0] - 0.4 * per_recruit(0)[0], 0, 5)
    f01 = brentq(lambda f: slope(f) - slope(0) / 10, 0, 5)
    assert_allclose(ours[["f_spr_40", "f_0.1", "generation_time"]], [f40, f01, per_recruit(0)[2]], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_long_projection_without_noise_ends_in_equilibrium(kind):
    advice = advise(estimation.fit(stock(KINDS[kind])), uncertainty=[], runs=2, until=2250)
    ours = [
        projected(advice, *each)[-1] for each in (("target F", "ssb"), ("target F", "catch"), ("no fishing", "ssb"))
    ]
    assert_allclose(ours, points(advice)[["b_target", "yield_target", "b_unfished"]], rtol=1e-4)
    assert not projected(advice, "no fishing", "catch").any()


def test_the_errors_of_roots_match_differences_between_refits():
    # With M a parameter that only its prior informs, a reference point's error is its slope in M times M's.
    known = CURVE | {"fleets.trawl.selectivity": {"form": "logistic", "a50": 3.0, "slope": 2.0}}
    free = estimation.fit(stock(known | {"biology.natural_mortality": {"prior": {"mean": 0.25, "sd": 0.01}}}))
    m, names = free.parameters().set_index("parameter").loc["natural_mortality"], ["f_msy", "f_spr_40", "f_0.1"]
    fixed = (estimation.fit(stock(known | {"biology.natural_mortality": m["estimate"] + by})) for by in (-1e-3, 1e-3))
    as_fitted = {"runs": 1, "recruitment": "fitted_curve"}  # the mean of the deviations would add an error of its own
    low, high = (points(advise(each, **as_fitted))[names] for each in fixed)
    assert_allclose(points(advise(free, **as_fitted), "se")[names], np.abs(high - low) / 2e-3 * m["se"], rtol=1e-3)


def test_delta_method_errors_agree_with_draws(fit):
    advice = advise(fit, uncertainty=["parameters"], runs=8000, until=2022)
    ratios = points(advice, "se") / points(advice)
    assert spread(advice, "last F", "ssb")[0] == pytest.approx(ratios["b_next"], rel=0.15)
    assert spread(advice, "target F", "catch")[0] == pytest.approx(ratios["ofl"], rel=0.15)


def test_without_a_curve_the_proxy_stands_in_for_msy():
    advice = advise(fit := estimation.fit(stock()), runs=1, proxy=35)
    assert "MSY does not exist, because recruitment does not depend on spawners" in advice.warnings[0]
    unfished = points(advice)["unfished_ssb_per_recruit"] * series(fit, "recruitment").mean()
    assert points(advice)["b_target"] == pytest.approx(0.35 * unfished)


def test_a_catch_is_taken_or_else_capped_and_reported(fit):
    scenarios = {"half": {"catch": 0.5, "of": "catch_last"}, "greedy": {"catch": 1000, "of": "msy", "max_f": 2}}
    advice = advise(fit, runs=50, scenarios=scenarios)
    assert_allclose(projected(advice, "half", "catch", "lower"), series(fit, "catch")[-1] / 2, rtol=1e-8)
    assert (projected(advice, "greedy", "f", "lower") == 2).all()
    assert advice.warnings == ['In 100.0% of the runs of "greedy", the cap on F cuts the catch in some year.']
    assert advice.catch_options.set_index("scenario")["risk_last_year"]["greedy"] == 1


@pytest.mark.parametrize(
    ("rule", "buffer"), [({"buffer": 0.8}, 0.8), ({"p_star": 0.4, "sigma": 0.5}, np.exp(0.5 * norm.ppf(0.4)))]
)
def test_the_rule_follows_its_hockey_stick_and_buffer(fit, rule, buffer):
    shape = {"f": 0.9, "trigger": 5, "cutoff": 0.1}
    plain, buffered = (advise(fit, uncertainty=[], runs=1, rule=shape | each) for each in ({}, rule))
    ours = points(plain)
    assert ours["f_rule"] == pytest.approx(0.9 * ours["f_target"] * (ours["b_next_over_b_target"] - 0.1) / 4.9)
    assert_allclose([points(buffered)["abc"], buffered.catch_options["catch"].iloc[-1]], buffer * ours["abc"])


def test_a_plan_just_rebuilds_and_a_hopeless_one_says_so(fit):
    goal = 0.8 * points(advise(fit, runs=1))["b_unfished"]
    plans = {
        name: {"year": year, "biomass": goal, "probability": 0.75} for name, year in (("slow", 2060), ("fast", 2022))
    }
    advice = advise(fit, runs=400, rebuilding=plans, uncertainty=["parameters"])
    assert projected(advice, "slow", "ssb", "lower_50")[-1] == pytest.approx(goal, rel=0.01)
    unfished = pd.Series(projected(advice, "no fishing", "ssb", "lower_50"), range(2021, 2061))
    assert (advice.rebuilding["earliest_year"] == (unfished >= goal).idxmax()).all()
    assert '"fast" cannot rebuild the stock by 2022, even with no fishing.' in advice.warnings


def test_recruitment_has_the_given_sd_or_the_past_values():
    fit = estimation.fit(stock())
    drawn, past = advise(fit, uncertainty=["recruitment"], runs=5000, recruitment_sd=0.4), series(fit, "recruitment")
    assert spread(drawn, "last F", "recruitment").mean() == pytest.approx(0.4, rel=0.03)
    assert projected(drawn, "last F", "recruitment", "mean").mean() == pytest.approx(past.mean(), rel=0.01)
    resampled = advise(
        fit, uncertainty=["recruitment"], runs=1, recruitment="resampled", recruitment_years=(2011, 2020)
    )
    assert np.isclose(projected(resampled, "last F", "recruitment")[:, None], past[-10:]).any(axis=1).all()


def test_a_walk_in_m_goes_on():
    walk = {"start": 0.25, "fixed": True, "deviations": {"process": "random_walk", "sd": 0.05}}
    fit = estimation.fit(stock({"biology.natural_mortality": walk}))
    advice = advise(fit, uncertainty=["processes"], runs=4000)
    # Without fishing, the first year's SSB feels M only over the fifth of the year before spawning.
    expected = 0.2 * series(fit, "natural_mortality")[-3:].mean() * 0.05
    assert spread(advice, "no fishing", "ssb")[0] == pytest.approx(expected, rel=0.05)
    assert (np.diff(spread(advice, "no fishing", "ssb")) > 0).all()


def test_process_error_in_survival_goes_on():
    fit = estimation.fit(stock({"survival.deviations": {"sd": 0.1, "age_correlation": "common", "age_rho": 0.95}}))
    advice = advise(fit, uncertainty=["processes"], runs=4000)
    assert spread(advice, "no fishing", "ssb")[0] == pytest.approx(0.098, rel=0.06)


def test_a_smoothers_forecast_sets_the_weights_and_their_errors():
    table = TABLES["weights"].rename(columns={"weight_kg": "weight"})
    smoothed = dataprep.smooth_at_age(table, years=(1991, 2023), starts=1)
    fit = estimation.fit(stock({"biology.weight": smoothed, "biology.spawning_time": 0}))
    exact, drawn = (advise(fit, uncertainty=each, runs=500) for each in ([], ["weights"]))
    numbers = (at_age(fit, "numbers") * np.exp(-0.25 - at_age(fit, "fishing_mortality")))[-1]
    numbers = np.r_[series(fit, "recruitment").mean(), numbers[:-2], numbers[-2:].sum()]
    maturity, forecast = fit.stock.data.arrays["biology", "maturity"][-1], smoothed.smoothed.query("year == 2021")
    assert projected(exact, "last F", "ssb")[0] == pytest.approx(numbers * maturity @ forecast["estimate"])
    assert 0.3 < spread(drawn, "last F", "ssb")[0] / forecast["se_log"].mean() < 1.2


def test_a_seed_gives_the_same_draws(fit):
    first, again, other = (advise(fit, runs=20, seed=seed).projections for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.slow
def test_a_grid_has_the_status_of_each_refit(fit, tmp_path):
    advice = advise(
        fit, runs=5, sensitivity={"biology.natural_mortality": [0.2, 0.25], "recruitment.steepness": [0.9, 0.7]}
    )
    alone = advise(
        estimation.fit(stock(CURVE | {"biology.natural_mortality": 0.2, "recruitment.steepness": 0.9})), runs=1
    )
    assert_allclose(
        advice.sensitivity["f_over_f_target"].iloc[[0, 3]],
        [points(each)["f_over_f_target"] for each in (alone, advice)],
        rtol=1e-5,
    )
    advice.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["stages"]["advice"]["overfished"] == advice.overfished
    assert len(pd.read_csv(tmp_path / "advice" / "sensitivity.csv")) == 4


def test_saved_advice_lists_its_own_settings_and_not_the_stock_files(tmp_path):
    fit = estimation.fit(stock({"advice": {"runs": 3, "seed": 7}}))
    advise(fit, runs=5).save(tmp_path)
    settings = json.loads((tmp_path / "summary.json").read_text())["settings"]
    assert {path: value for path, value in settings.items() if path.startswith("advice")} == {"advice.runs": 5}
    assert "advice.runs" in estimation.compare([fit, tmp_path]).differences["setting"].tolist()


@given(st.floats(0, 1.2), st.floats(0.01, 1), st.floats(0.1, 5))
def test_the_f_for_a_catch_solves_baranovs_equation(wanted, natural, cap):
    def catch(f):
        return f / (f + natural) * -torch.expm1(-f - natural)

    f, capped = f_for_catch(catch, torch.tensor(wanted, dtype=torch.float64), cap)
    most = float(catch(torch.tensor(cap, dtype=torch.float64)))
    assert float(catch(f.double())) == pytest.approx(min(wanted, most), rel=1e-6, abs=1e-12)
    assert bool(capped) == (wanted * (1 - 1e-6) > most)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": {"a": {"catch": -1}}}, "greater than or equal to 0"),
        ({"scenarios": {"a": {"catch": 1, "f": 1}}}, "exactly one"),
        ({"scenarios": {"a": {"f": 1, "of": "f_msy"}}}, 'no "f_msy"'),
        ({"scenarios": {"a": [{"f": 1, "until": 2019}, {"f": 0}]}}, "2021 or later"),
        ({"spr": [120]}, "less than 100"),
        ({"until": 2015}, "after 2021"),
        ({"rebuilding": {"a": {"year": 2020}}}, "a year from 2022"),
        ({"fleet_shares": {"trawler": 1}}, "no such fleet"),
        ({"f_years": [2019, 2021]}, "within the stock's years"),
        ({"target": "simulated_msy"}, "needs a stock-recruit curve"),
    ],
)
def test_impossible_settings_are_refused_with_the_stock(settings, message):
    with pytest.raises(InputError, match=f"advice.*{message}"):
        stock({"advice": settings})


@pytest.mark.parametrize("line", ["spr = [120]", 'sensitivity = { "biology.natural_mortalty" = [0.2] }'])
def test_the_command_refuses_them_before_any_fitting(command, example, tmp_path, line):
    path = example("workup")
    path.write_text(path.read_text().partition("[advice]")[0] + f"\n[advice]\n{line}\n")
    result = command("run", path, "--out", tmp_path / "out", "--max-steps", "0")
    assert result.exit_code == 2
    assert "advice" in result.stderr
    assert "Smoothing" not in result.stderr
