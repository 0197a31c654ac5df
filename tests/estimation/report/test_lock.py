"""Two runs into one folder at once leave one whole result, or a refusal."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import dataprep
import estimation
import stocks
from estimation.results import folder

HOLDER = """
import pathlib, sys
from estimation.report.lock import reserved

with reserved(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture(scope="module")
def fit():
    return dataprep.smooth_at_age(stocks.TABLES["weights"].query("year < 2001 and age < 5"), starts=1)


def test_a_folder_in_use_is_refused_until_its_run_is_killed(fit, command, tmp_path):
    line = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as other_run:
        assert other_run.stdout.readline() == "held\n"
        result = command("example", "workup", "--out", tmp_path)
        assert (result.exit_code, "another run is writing here" in result.stderr) == (2, True)
        with pytest.raises(estimation.InputError, match="another run is writing here"):
            fit.save(tmp_path, report=False)
        with pytest.raises(estimation.InputError, match="another run is writing here"):
            dataprep.write_example("workup", tmp_path)
        other_run.kill()
    assert command("example", "workup", "--out", tmp_path).exit_code == 0


def test_a_save_in_the_midst_of_another_threads_is_refused(fit, tmp_path, monkeypatch):
    write_folder, refusals = folder.write_folder, []

    def write_while_another_saves(*arguments, **options):
        monkeypatch.undo()
        with ThreadPoolExecutor() as pool:
            refusals.append(pool.submit(fit.save, tmp_path).exception())
        write_folder(*arguments, **options)

    monkeypatch.setattr(folder, "write_folder", write_while_another_saves)
    fit.save(tmp_path, report=False)
    assert "another run is writing here" in str(refusals[0])
    assert estimation.load(tmp_path).objective == pytest.approx(fit.objective)
