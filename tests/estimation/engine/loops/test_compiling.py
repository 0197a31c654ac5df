"""The loops are compiled once, with a word to the user, wherever they can be kept and however many processes start."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from estimation.engine import loops

PROGRAM = """
import numpy as np
from estimation.engine.loops.products import multiply
edges, columns, out = np.array([0, 2], np.uint32), np.array([0, 1], np.uint32), np.empty(1)
multiply(edges, columns, np.array([2.0, 3.0]), np.array([10.0, 1.0]), out)
print(out[0])
"""


@pytest.fixture
def installed(tmp_path):
    """The folder of a new installation, with only the quickest loops."""
    folder = tmp_path / "estimation" / "engine" / "loops"
    folder.mkdir(parents=True)
    for package in (folder, *folder.parents[:2]):
        (package / "__init__.py").touch()
    for name in ("compiling.py", "products.py"):
        shutil.copy(Path(loops.__file__).with_name(name), folder)
    return folder


def start(installed):
    root = installed.parents[2]
    home = {name: str(root / "home") for name in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA")}
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | home
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", PROGRAM], cwd=root, env=environment, **pipes)


def said_by(process):
    answer, said = process.communicate()
    assert answer == "23.0\n", said
    return said


@pytest.mark.slow
def test_processes_that_start_together_all_work_and_a_later_one_compiles_nothing(installed):
    together = [start(installed) for _ in range(3)]
    said = [said_by(each) for each in together]
    assert any("Compiling" in each and "only once" in each for each in said)
    assert said_by(start(installed)) == ""


def test_a_read_only_installation_keeps_the_loops_in_the_users_cache(installed):
    (installed / "__pycache__").touch()  # a file in the way stops even the administrator
    assert "only once" in said_by(start(installed))
    assert said_by(start(installed)) == ""


def test_with_nowhere_to_keep_them_the_loops_still_run_and_the_user_is_told_what_to_do(installed):
    (installed / "__pycache__").touch()
    (installed.parents[2] / "home").touch()
    assert "NUMBA_CACHE_DIR" in said_by(start(installed))


@pytest.mark.slow
def test_damaged_or_outdated_loops_are_compiled_afresh(installed):
    said_by(start(installed))
    for path in (installed / "__pycache__").iterdir():
        path.write_bytes(path.read_bytes()[:50])
    assert "Compiling" in said_by(start(installed))
    (installed / "__init__.py").write_text("# another version")
    assert "Compiling" in said_by(start(installed))
