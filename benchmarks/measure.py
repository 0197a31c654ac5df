"""Time work in a fresh process on one thread: ours in Python, and the peers' in R."""

import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SPATIAL_COD = SHARED / "indices" / "spatial_pcod_qcs"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
INSTALL = "On Debian or Ubuntu: apt-get install r-cran-tmb r-cran-glmmtmb. Or in R: install.packages('glmmTMB')."

#: Sets a problem up, untimed, and returns the work to time, which returns its objective.
Case = Callable[..., Callable[[], float]]


class Timing(NamedTuple):
    """CPU seconds; gigabytes at the process's peak, and added by the first run; and seconds on the clock."""

    objective: float
    best: float
    first: float = float("nan")
    peak: float = float("nan")
    added: float = float("nan")
    elapsed: float = float("nan")


class PeerMissingError(Exception):
    pass


def ours(case: Case, *arguments: Any, runs: int = 3) -> Timing:
    os.environ |= ONE_THREAD
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_timed, case, arguments, runs).result()


def peer(script: Path, *arguments: object) -> Timing:
    """Run an R script whose last line of output is its objective and its seconds."""
    return Timing(*map(float, _words_from_r(script, *arguments)[-2:]))


def baseline(name: str) -> Timing:
    """One of the lean TMB models. The first run compiles it, untimed, for minutes."""
    return peer(SHARED / "baselines" / "time_peers.R", name, ROOT / "build" / "tmb")


def spatial_baseline(model: str) -> Timing:
    """TMB's fit, standard errors and bias correction together."""
    words = _words_from_r(SHARED / "baselines" / "spatial.R", SPATIAL_COD, ROOT / "build" / "tmb", model)
    objective, *seconds = map(float, words[-4:])
    return Timing(objective, sum(seconds))


def _words_from_r(script: Path, *arguments: object) -> list[str]:
    probe = ["Rscript", "-e", "library(TMB); library(glmmTMB)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        raise PeerMissingError(f"R with TMB and glmmTMB is not installed. {INSTALL}")
    command, environment = ["Rscript", str(script), *map(str, arguments)], os.environ | {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise PeerMissingError(f"{script.name} failed: {done.stderr[-500:]} {INSTALL}")
    return done.stdout.split()


def _timed(case: Case, arguments: tuple[Any, ...], runs: int) -> Timing:
    work, seconds, peaks = case(*arguments), [], [_peak()]
    began = time.perf_counter()
    for _ in range(runs):
        start = time.process_time()
        objective = work()
        seconds.append(time.process_time() - start)
        peaks.append(_peak())
    elapsed = time.perf_counter() - began
    for worker in multiprocessing.active_children():  # or this process would wait minutes for idle ones to leave
        worker.terminate()
    return Timing(objective, min(seconds), seconds[0], peaks[1], peaks[1] - peaks[0], elapsed)


def _peak() -> float:
    """On Linux `getrusage` would count the parent's peak too, which a process inherits."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
