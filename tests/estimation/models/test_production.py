"""The production model's shapes, process error and bootstrap, on stocks simulated with an ODE solver."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import estimation
from stocks import points, series

FISHING = np.interp(range(40), [0, 18, 26, 39], [0.05, 0.6, 0.08, 0.25])


def simulated(shape, noise=0.05, process=0.0):
    """MSY is 100 and K is 1,000. Returns the settings of a stock, and its true biomass."""
    random, starts, means = np.random.default_rng(0), [900.0], []

    def change(_, state, fishing):
        x = state[0] / 1000
        surplus = -np.e * x * np.log(x) if shape == 1 else shape ** (shape / (shape - 1)) / (shape - 1) * (x - x**shape)
        return [100 * surplus - fishing * state[0], state[0]]

    for fishing in FISHING:
        end, mean = solve_ivp(change, (0, 1), [starts[-1], 0], args=(fishing,), rtol=1e-10, atol=1e-9).y[:, -1]
        starts, means = [*starts, end * np.exp(random.normal(0, process))], [*means, mean]
    table = pd.DataFrame(
        {"year": range(40), "catch": FISHING * means, "index": 0.01 * np.array(means) * random.lognormal(0, noise, 40)}
    )
    surveys = {"cpue": {"index": {"table": table, "sd": max(noise, 0.01)}}}
    return {"years": (0, 39), "production": {"catch": table, "shape": shape}, "surveys": surveys}, np.array(starts)


@pytest.mark.parametrize(("shape", "setting"), [(2, "schaefer"), (1, "fox"), (0.6, {}), (3.5, {})])
def test_exact_data_give_back_the_curve(shape, setting):
    settings, biomass = simulated(shape, noise=0.0)
    fit = estimation.fit(estimation.ProductionStock(**settings).replace({"production.shape": setting}))
    assert_allclose(
        fit.params[["production.msy", "production.capacity", "production.shape"]], [100, 1000, shape], rtol=1e-4
    )
    assert_allclose(series(fit, "biomass"), biomass, rtol=1e-4)
    assert not fit.warnings


def test_process_error_is_integrated_and_its_sd_estimated():
    settings, biomass = simulated(2, process=0.12)
    fit = estimation.fit(estimation.ProductionStock(**settings).replace({"production.process_sd": {}}))
    assert fit.converged
    assert fit.params["production.process_sd"] == pytest.approx(0.12, rel=0.3)
    assert (
        np.abs(np.log(series(fit, "biomass") / biomass)) < 3 * series(fit, "biomass", "se") / series(fit, "biomass")
    ).all()


@pytest.mark.slow
def test_bootstrap_limits_are_near_those_of_the_delta_method():
    fit = estimation.fit(estimation.ProductionStock(**simulated(2)[0]).replace({"production.bootstrap": 60}))
    resampled, delta = (
        table.query("quantity == 'capacity'").iloc[0] for table in (fit.bootstrap, fit.reference_points)
    )
    assert resampled["upper_80"] - resampled["lower_80"] == pytest.approx(2 * 1.2816 * delta["se"], rel=0.35)


def test_relative_errors_give_the_standard_errors_of_an_estimated_sd():
    stock = estimation.ProductionStock(**simulated(2)[0])
    relative = estimation.fit(
        stock.replace({"surveys.cpue.index.sd": 1.0, "fit": {"constants": False, "relative_errors": True}})
    )
    estimated = estimation.fit(stock.replace({"surveys.cpue.index.sd": {}}))
    assert_allclose(relative.reference_points["se"], estimated.reference_points["se"] * np.sqrt(40 / 36), rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "b_msy"), [(2, 500), (1, 1000 / np.e), (0.5, 250)])
def test_advice_has_the_true_status_and_projects_to_msy(shape, b_msy):
    settings, biomass = simulated(shape, noise=0.0)
    advice = estimation.fit(
        estimation.ProductionStock(**settings, advice={"until": 300, "runs": 1, "uncertainty": []})
    ).advice
    assert_allclose(
        points(advice)[["b_over_b_target", "f_over_f_target", "b_unfished"]],
        [biomass[-2] / b_msy, 0.25 * b_msy / 100, 1000],
        rtol=1e-4,
    )
    assert_allclose(
        advice.projections.query("scenario == 'target F' and year == 300")["median"],
        [b_msy, 100, 100 / b_msy],
        rtol=1e-4,
    )
    assert advice.tables()["equilibrium"]["yield"].max() == pytest.approx(100, rel=1e-4)
