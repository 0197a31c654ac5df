"""Real Stock Synthesis models, converted and fitted from their files' own starts, against Stock Synthesis' times."""

import os
import re
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path
from statistics import geometric_mean

from benchmarks import cases
from benchmarks.measure import ONE_THREAD, SHARED, Timing, baseline, ours

MODELS = SHARED / "assessments" / "ss3"


def compare() -> None:
    """Only the first fit in a process is timed, once."""
    program = shutil.which("ss3")
    print(f"  Stock Synthesis' times are {'measured here' if program else 'its stored multiples of TMB North Sea cod'}")
    ratios = []
    for name, cost in stored_costs().items():
        own = ours(cases.converted, MODELS / name, runs=1)
        seconds = run(program, MODELS / name).best if program else cost * baseline("state_space").best
        ratios.append(seconds / own.first)
        print(
            f"  {name}: yearclass {own.first:.1f} s and {own.peak:.2f} GB, Stock Synthesis {seconds:.1f} s, "
            f"times as fast: {ratios[-1]:.1f}",
            flush=True,
        )
    print(f"  geometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}")


def stored_costs() -> dict[str, float]:
    """For each real model that was timed, its time as a multiple of TMB's North Sea cod."""
    text = (SHARED / "baselines" / "README.md").read_text()
    rows = re.findall(r"^\| `(ss3_\w+)` \| real \| \d+ \| [\d.]+ \| ([\d.]+) \|", text, re.MULTILINE)
    return {name: float(cost) for name, cost in rows}


def run(program: str, folder: Path) -> Timing:
    """With its defaults, in a copy of the folder, since it writes there."""
    with tempfile.TemporaryDirectory() as place:
        copy = Path(place)
        for path in folder.iterdir():
            shutil.copyfile(path, copy / path.name)
        before = _children_seconds()
        subprocess.run([program], cwd=copy, env=os.environ | ONE_THREAD, capture_output=True, check=False)
        seconds = _children_seconds() - before
        objective = re.findall(r"^TOTAL_LogL (\S+)", (copy / "ss_summary.sso").read_text(), re.MULTILINE)
    return Timing(float(objective[0]), seconds)


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
