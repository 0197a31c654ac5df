"""Every result survives pickle and deepcopy, comes back from joblib, and works afterwards."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_allclose

import estimation
from estimation import Model, Parameter, diagnostics
from estimation.distributions import Normal
from estimation.engine import solve
from estimation.results.workings import is_about

SAVED = Path(__file__).parents[1] / "formats" / "1"
VALUES = np.array([1.0, 2.0, 3.0, 6.0])


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def mean_model():
    def objective(named, data):
        return {"data": -Normal(named["mean"], named["sd"]).log_prob(data["values"])}, {"twice": 2 * named["mean"]}

    return Model(objective, {"mean": Parameter(0.0), "sd": Parameter(1.0, transform="log")}, {"values": VALUES})


@pytest.fixture(scope="module")
def results():
    loaded = estimation.load(SAVED / "assessment")
    fit = estimation.fit(loaded.stock, start=loaded)
    own = estimation.fit(mean_model())
    return {
        "own model": own,
        "loaded": loaded,
        "assessment": fit,
        "smoother": fit.stages["weights"],
        "index": fit.stages["logbooks"],
        "curve": estimation.load(SAVED / "curve"),
        "production": estimation.load(SAVED / "production"),
        "diagnostic": diagnostics.residuals(fit),
        "jitter": diagnostics.jitter(own, 2),
        "retrospective": diagnostics.retrospective(fit, peels=1),
        "reweighting": diagnostics.reweight(fit, tolerance=0.9),
        "advice": fit.advice,
        "average": estimation.average({"fit": fit, "loaded": loaded}),
        "comparison": estimation.compare([fit, loaded]),
    }


@pytest.mark.slow
@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy])
def test_a_copy_shows_what_the_result_shows(results, duplicate):
    for name, result in results.items():
        twin, summary = duplicate(result), result.summary()
        assert (type(twin), twin.summary()) == (type(result), summary), name
        for table, twins in zip(result.tables().values(), twin.tables().values(), strict=True):
            pd.testing.assert_frame_equal(twins, table, check_exact=True, obj=name)
        assert duplicate(summary) == summary
        assert duplicate(summary)._repr_html_() == summary._repr_html_()


@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy])
def test_a_copy_derives_refits_and_saves(results, duplicate, tmp_path):
    fit = results["assessment"]
    twin = duplicate(fit)
    halved = twin.derived(lambda named: named["ssb"] / 2)
    assert_allclose(halved[["estimate", "se"]], fit.derived("ssb")[["estimate", "se"]] / 2)
    again = estimation.fit(twin.stock.replace({"advice": None}), start=twin)
    assert again.objective == pytest.approx(fit.objective, abs=1e-6)

    twin.save(tmp_path, report=False)
    assert_allclose(estimation.load(tmp_path).series["se"], fit.series["se"], rtol=1e-5)


@pytest.mark.slow
def test_a_fit_comes_back_from_another_process():
    (fit,) = Parallel(2)([delayed(estimation.fit)(mean_model())])
    assert_allclose(fit.derived("twice")[["estimate", "se"]], [[2 * VALUES.mean(), VALUES.std()]], rtol=1e-6)


@pytest.mark.slow
def test_every_result_and_summary_goes_to_another_process_and_back(results):
    def shown_there(sent):
        return sent, {name: result.summary() for name, result in sent.items()}

    ((twins, summaries),) = Parallel(2)([delayed(shown_there)(results)])
    for name, result in results.items():
        assert twins[name].summary() == summaries[name] == result.summary(), name
    assert twins["reweighting"].fit.objective == results["reweighting"].fit.objective


@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy])
def test_a_copy_of_a_posterior_keeps_its_draws(results, duplicate):
    posterior = diagnostics.sample(results["own model"], draws=20, warmup=20, chains=2)
    twin = duplicate(posterior)
    assert twin.summary() == posterior.summary()
    assert twin.data.posterior.equals(posterior.data.posterior)


@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy])
def test_a_copy_of_a_simulation_keeps_its_stock_and_truth(results, duplicate):
    simulation = estimation.simulate(results["assessment"], seed=0)
    twin = duplicate(simulation)
    pd.testing.assert_frame_equal(twin.series, simulation.series)
    again, wanted = (estimation.simulate(each.stock, seed=1) for each in (twin, simulation))
    pd.testing.assert_frame_equal(again.series, wanted.series)


def test_a_diagnostic_that_travelled_alone_still_belongs_to_its_fit(results):
    twin = pickled(results["diagnostic"])
    assert is_about(twin, results["assessment"])
    assert not is_about(twin, results["production"])


def squares(named, data):
    return {"squares": (named["mean"] - data["values"]) ** 2 / 2}


def test_the_solution_of_an_importable_model_is_pickled():
    solution = pickled(solve(Model(squares, {"mean": Parameter(0.0)}, {"values": VALUES})))
    assert solution.estimate(lambda named: named["mean"]).se == pytest.approx(1 / np.sqrt(VALUES.size))
