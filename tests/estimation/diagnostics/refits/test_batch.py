"""Batches on local processes and on a local Dask cluster: equal results, lost workers and resumption."""

import os
import subprocess
import sys
from functools import partial

import pytest
from distributed import LocalCluster

import estimation
from estimation import InputError, diagnostics
from estimation.diagnostics import Batch
from stocks import stock

# joblib replaces a worker that has grown by 300 MB since its first task, and looks at most once a second.
GROWING_WORKERS = """
import os, sys, time, warnings
from functools import partial
from estimation.diagnostics import Batch

def task(number):
    if number >= 2:
        sys.held = b"x" * 400_000_000
    time.sleep(1.1)
    return {"worker": os.getpid()}

warnings.simplefilter("error")
results = Batch(jobs=2)._run("Growing", None, {str(number): partial(task, number) for number in range(6)})
print(*(each["worker"] for each in results.values()))
"""


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stock())


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1", silence_logs=50
    ) as local:
        yield local


@pytest.fixture(params=["joblib", "Dask"])
def workers(request):
    return (
        {"jobs": 2}
        if request.param == "joblib"
        else {"scheduler": request.getfixturevalue("cluster").scheduler_address}
    )


def tasks(folder, fatal=None, times=1):
    """Each leaves a mark when it starts. The fatal one ends its process, so many times."""

    def task(number):
        with (mark := folder / f"{number}.mark").open("a") as file:
            file.write("x")
        if number == fatal and len(mark.read_text()) <= times:
            os._exit(1)
        return {"square": number**2}

    return {str(number): partial(task, number) for number in range(6)}


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(fit, workers):
    alone, shared = (diagnostics.jitter(fit, 7, seed=3, batch=Batch(**each))["starts"] for each in ({}, workers))
    assert alone.equals(shared)


@pytest.mark.slow
def test_a_killed_worker_loses_no_result(fit, workers, tmp_path):
    results = Batch(**workers)._run("Squares", fit, tasks(tmp_path, fatal=4))
    assert [each["square"] for each in results.values()] == [0, 1, 4, 9, 16, 25]


@pytest.mark.slow
def test_a_task_that_always_kills_its_worker_is_listed_and_tried_again_on_resuming(fit, tmp_path):
    batch = Batch(2, folder=tmp_path / "kept")
    results = batch._run("Squares", fit, tasks(tmp_path, fatal=2, times=99))
    assert [name for name, each in results.items() if "failed" in each] == ["2"]
    assert batch._run("Squares", fit, tasks(tmp_path))["2"] == {"square": 4}


@pytest.mark.slow
def test_a_worker_that_has_grown_is_replaced_quietly_even_where_warnings_are_errors():
    # In a process of its own, since a batch that has lost its workers waits for ever.
    run = subprocess.run(
        [sys.executable, "-c", GROWING_WORKERS], capture_output=True, text=True, timeout=120, check=True
    )
    workers = run.stdout.split()
    assert len(workers) == 6
    assert len(set(workers)) > 2
    assert "A worker stopped" not in run.stderr


def test_an_interrupted_batch_resumes_but_not_for_another_fit(fit, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    batch = Batch(folder=tmp_path / "kept")
    with pytest.raises(KeyboardInterrupt):
        batch._run("Squares", fit, tasks(tmp_path) | {"3": interrupt})
    assert len(batch._run("Squares", fit, tasks(tmp_path))) == 6
    assert {mark.read_text() for mark in tmp_path.glob("*.mark")} == {"x"}
    batch._run("Squares", estimation.fit(stock({"biology.natural_mortality": 0.3})), tasks(tmp_path))
    assert {mark.read_text() for mark in tmp_path.glob("*.mark")} == {"xx"}


def test_a_failed_refit_is_listed_and_not_averaged(fit):
    hurried = estimation.fit(fit.stock, start=fit, max_steps=1)
    retro = diagnostics.retrospective(hurried, 2)
    assert [each[:30] for each in retro.warnings] == [f"The refit for {year} is left out" for year in (2019, 2018)]
    assert retro["mohn_rho"]["rho"].isna().all()
    assert retro.verdicts[0].passed is None


@pytest.mark.parametrize("arguments", [{"jobs": 0}, {"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}])
def test_impossible_batches_are_refused(arguments):
    with pytest.raises(InputError, match="jobs"):
        Batch(**arguments)
