"""The packages show their public names, and leave the rest of a user's program as they found it."""

import gc
import logging
import os
import random
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import torch
from matplotlib.figure import Figure

import estimation
import public_api
from estimation.errors import quietly, trial_fits
from estimation.report.figures import draw
from estimation.report.sections import Chart

WEIGHTS = Path(__file__).parent / "formats" / "1" / "weights.csv"


def global_state():
    return {
        "environment": dict(os.environ),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": [
            (logger.level, list(logger.handlers)) for logger in map(logging.getLogger, ("", "estimation", "dataprep"))
        ],
        "matplotlib": dict(matplotlib.rcParams),
        "numpy": (np.geterr(), str(np.random.get_state())),  # noqa: NPY002 - the global generator is the point
        "collector": (gc.isenabled(), gc.get_threshold()),
        "random": random.getstate(),
        "torch": (torch.get_default_dtype(), torch.get_num_threads(), torch.get_rng_state().tolist()),
    }


@pytest.mark.parametrize("package", public_api.PACKAGES)
def test_tab_completion_offers_every_public_name(package):
    module = import_module(package)
    assert set(module.__all__) <= set(dir(module))
    assert not {"TYPE_CHECKING", "lazy_exports"} & set(dir(module))
    assert not hasattr(module, "no_such_name")


def test_subpackages_are_there_after_a_bare_import_and_torch_is_not():
    script = (
        "import sys, dataprep, estimation\n"
        "assert {'diagnostics', 'distributions', 'fit'} < set(dir(estimation))\n"
        "assert 'jitter' in dir(estimation.diagnostics) and 'fit_growth' in dir(dataprep.biology)\n"
        "assert 'torch' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_whole_run_changes_no_global_state(command, tmp_path):
    arguments = ["smooth", WEIGHTS, "--ages", "1:3", "--starts", 1, "--out", tmp_path]
    assert command(*arguments).exit_code == 0  # libraries set things as they are imported
    before = global_state()
    assert command(*arguments).exit_code == 0
    draw(estimation.load(tmp_path).charts()[0], Figure(), converged=True)
    assert global_state() == before


def test_one_threads_trial_does_not_silence_anothers_warning():
    model = estimation.Model(lambda named, _: {"a": (named["a"] - 9) ** 4}, {"a": estimation.Parameter(1.0)})
    with trial_fits(), ThreadPoolExecutor() as pool:
        assert not estimation.fit(model, max_steps=0).converged
        with pytest.warns(estimation.ConvergenceWarning):
            pool.submit(estimation.fit, model, max_steps=0).result()


def test_one_threads_quiet_hides_no_warning_of_anothers():
    with pytest.warns(UserWarning, match="thread") as shown, ThreadPoolExecutor() as pool, quietly():  # noqa: PT031
        warnings.warn("this thread", stacklevel=1)
        pool.submit(warnings.warn, "another thread").result()
    assert [str(each.message) for each in shown] == ["another thread"]


@pytest.mark.slow
def test_fits_that_overlap_leave_float32_and_a_smoother_is_pickled(shared):
    folder = shared / "faults" / "files" / "library-state"
    done = subprocess.run([sys.executable, "show.py"], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "torch.float32\n"), done.stderr


def test_figures_drawn_in_two_threads_leave_matplotlib_as_it_was():
    before = dict(matplotlib.rcParams)
    first_began, second_began, first_ended = threading.Event(), threading.Event(), threading.Event()

    def draw_until(began, awaited):
        def drawing(_):
            began.set()
            awaited.wait(0.2)

        draw(Chart("", "", None, "", "", drawing=drawing), Figure(), converged=True)

    second = threading.Thread(target=lambda: first_began.wait() and draw_until(second_began, first_ended))
    second.start()
    draw_until(first_began, second_began)
    first_ended.set()
    second.join()
    assert dict(matplotlib.rcParams) == before
