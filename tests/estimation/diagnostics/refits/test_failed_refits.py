"""A refit that fails is shown as failed and costs no other, and every refit obeys the fit's limit on steps."""

import itertools

import numpy as np
import pytest
import torch

import estimation
from estimation import ConvergenceWarning, Model, Parameter, diagnostics
from estimation.diagnostics import Batch
from estimation.diagnostics.refits import jittering, recovery, refit
from estimation.engine import nesting
from estimation.models.catch_at_age import gaps
from stocks import stock

#: Each makes two refits or more.
IN_A_BATCH = {
    "retrospective": lambda fit: diagnostics.retrospective(fit, 2),
    "hindcast": lambda fit: diagnostics.hindcast(fit, 2),
    "leave_out": diagnostics.leave_out,
    "profile": lambda fit: diagnostics.profile(fit, "biology.natural_mortality", [0.24, 0.26]),
    "self_test": lambda fit: diagnostics.self_test(fit, 2),
}
IN_TURN = {"reweight": diagnostics.reweight, "tune_sds": diagnostics.tune_sds}


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stock())


@pytest.fixture(scope="module")
def valley():
    def objective(named, data):
        return {"data": (1 - named["a"]) ** 2 + 100 * (named["b"] - named["a"] ** 2) ** 2}

    return Model(objective, {"a": Parameter(1.0), "b": Parameter(1.0)})


def plant(monkeypatch, error, times=np.inf):
    """The first refits raise the error. Returns the limits on steps that all were given."""
    calls, limits = itertools.count(), []

    def solve(model, **search):
        limits.append(search["max_steps"])
        if next(calls) < times:
            raise error
        return estimation.engine.solve(model, **search)

    for module in (refit, nesting, recovery, gaps):
        monkeypatch.setattr(module, "solve", solve)
    return limits


@pytest.mark.parametrize("name", ["retrospective", "hindcast", "profile", "self_test"])
def test_one_error_costs_one_refit(fit, monkeypatch, name):
    plant(monkeypatch, KeyError("planted"), times=1)
    result = IN_A_BATCH[name](fit)
    [failure] = [each for each in result.warnings if "is left out" in each]
    assert failure.endswith("It failed with KeyError: 'planted'.")
    assert all(len(table) for table in result.tables().values())


@pytest.mark.parametrize("name", [*IN_A_BATCH, *IN_TURN])
@pytest.mark.filterwarnings("ignore::estimation.ConvergenceWarning")
def test_every_refit_takes_the_fits_limit_and_all_may_fail(fit, monkeypatch, name):
    limited = estimation.fit(fit.stock.replace({"fit.max_steps": 9}), start=fit, max_steps=77)
    limits = plant(monkeypatch, np.linalg.LinAlgError("Singular matrix"))
    result = (IN_A_BATCH | IN_TURN)[name](limited)
    assert set(limits) == {77}
    assert "It failed with LinAlgError: Singular matrix." in result.summary()
    assert not any(verdict.passed for verdict in result.verdicts)


def test_an_iteration_whose_refit_raises_ends_at_the_last_fit(fit, monkeypatch):
    plant(monkeypatch, MemoryError())
    with pytest.warns(ConvergenceWarning, match="Refit 1 failed. It failed with MemoryError."):
        result = diagnostics.reweight(fit)
    assert result.fit is fit
    assert result.settled is False


def test_a_start_that_raises_costs_no_other_start_and_is_tried_again(valley, monkeypatch, tmp_path):
    def wander(model, spread, seed, which, max_steps):
        if 1 in which:
            raise torch.linalg.LinAlgError("planted")
        return real(model, spread, seed, which, max_steps)

    fit, real, batch = estimation.fit(valley), jittering.wander, Batch(folder=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(jittering, "wander", wander)
        result = diagnostics.jitter(fit, 4, batch=batch)
    assert set(result["starts"]["start"]) == {"the fit", "start 1", "start 3", "start 4"}
    assert result.warnings[0].startswith("The refit for start 2 is left out. It failed")
    assert diagnostics.jitter(fit, 4, batch=batch).facts()["failed"] == 0


def test_a_model_of_ones_own_keeps_its_limit_when_saved_and_shares_no_refit_with_another_limit(valley, tmp_path):
    batch = Batch(folder=tmp_path / "kept")
    estimation.fit(valley, max_steps=1).save(tmp_path / "saved")
    hurried = estimation.load(tmp_path / "saved", model=valley)
    assert diagnostics.jitter(hurried, 3, batch=batch).facts()["failed"] == 3
    assert diagnostics.jitter(estimation.fit(valley), 3, batch=batch).facts()["failed"] == 0
