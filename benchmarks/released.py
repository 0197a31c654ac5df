"""The first release as a peer, and the command by the clock. Each run is a new process, in one tree or the other."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.measure import ONE_THREAD, ROOT, SHARED, Case, PeerMissingError, Timing
from dataprep import write_example

COMMIT = "bc5e879"

_CASE = "from benchmarks import cases, measure; print(*measure._timed(cases.{name}, {arguments!r}, {runs}))"
_COMMAND = """
import cli
try:
    cli.app()
finally:
    from benchmarks.measure import _peak
    print(_peak())
"""


@cache
def released_tree() -> Path:
    """That commit's files, with ../shared beside them."""
    tree = ROOT / "build" / "released" / COMMIT
    if not tree.is_dir():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise PeerMissingError(f"This needs a clone that has the commit {COMMIT}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(tree, filter="data")
    if not (tree.parent / "shared").is_symlink():
        (tree.parent / "shared").symlink_to(SHARED)
    return tree


def at_release(case: Case, *arguments: Any, runs: int = 1) -> Timing:
    """The case of the same name, as the release ran it."""
    program = _CASE.format(name=case.__name__, arguments=arguments, runs=runs)
    return Timing(*map(float, _last_line(released_tree(), program).split()))


def command(tree: Path, *flags: str) -> Timing:
    """`yearclass run` on the workup, with as many threads as it likes."""
    _compile(tree)
    with tempfile.TemporaryDirectory() as folder:
        stock = write_example("workup", Path(folder, "workup"))
        began = time.perf_counter()
        peak = _last_line(tree, _COMMAND, "run", str(stock), "--out", str(Path(folder, "out")), *flags, threads=True)
        elapsed = time.perf_counter() - began
    return Timing(float("nan"), elapsed, elapsed, float(peak))


@cache
def _compile(tree: Path) -> None:
    """As pip would on installing it."""
    for package in ("dataprep", "estimation"):
        compileall.compile_dir(tree / package, quiet=1)


def _last_line(tree: Path, program: str, *arguments: str, threads: bool = False) -> str:
    environment = {name: value for name, value in os.environ.items() if name not in ONE_THREAD}
    if not threads:
        environment |= ONE_THREAD
    call = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(call, cwd=tree, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"The run in {tree} failed: {done.stderr[-1000:]}")
    return done.stdout.splitlines()[-1]
