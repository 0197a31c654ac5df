"""Print every ratio, or those named: python -m benchmarks [NAME ...]."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import cases, projection
from benchmarks.measure import ROOT, SHARED, Case, PeerMissingError, Timing, baseline, ours, peer

NEEDS_SHARED = "  This needs ../shared, which holds the data and the peer's model."


def against(name: str, timed_peer: Callable[[], Timing], case: Case, *arguments: Any) -> None:
    if not SHARED.is_dir():
        print(NEEDS_SHARED)
        return
    own = ours(case, *arguments)
    print(
        f"  yearclass {own.best:.2f} s, first call {own.first:.2f} s, objective {own.objective:.4f}, "
        f"peak {own.peak:.2f} GB"
    )
    try:
        other = timed_peer()
    except PeerMissingError as error:
        print(f"  {error}")
        return
    print(f"  {name} {other.best:.2f} s, objective {other.objective:.4f}")
    print(
        f"  {other.best / own.best:.1f} times as fast; the first call costs {own.first / other.best:.2f} times {name}'s"
    )


def cost(case: Case) -> None:
    """For a long fit that no peer runs here. TMB's North Sea cod is the yardstick of the machine's speed."""
    if not SHARED.is_dir():
        print(NEEDS_SHARED)
        return
    own = ours(case, runs=1)
    print(f"  yearclass {own.first:.1f} s, objective {own.objective:.4f}, peak {own.peak:.2f} GB")
    try:
        unit = baseline("state_space").best
    except PeerMissingError as error:
        print(f"  {error}")
        return
    print(f"  costs {own.first / unit:.1f} times TMB's North Sea cod, which took {unit:.2f} s")


def refits() -> None:
    if not SHARED.is_dir():
        print(NEEDS_SHARED)
        return
    one, two = (ours(cases.refits, jobs, runs=1) for jobs in (1, 2))
    print(f"  yearclass {one.first:.1f} s, objective {one.objective:.4f}")
    print(f"  two workers {two.elapsed:.1f} s by the clock, {one.elapsed / two.elapsed:.2f} times as fast as one")
    try:
        baseline("state_space")  # which compiles the model
        other = peer(ROOT / "benchmarks" / "refits.R", SHARED / "baselines" / "time_peers.R", ROOT / "build" / "tmb")
    except PeerMissingError as error:
        print(f"  {error}")
        return
    print(f"  TMB {other.best:.1f} s, objective {other.objective:.4f}; {other.best / one.first:.1f} times as fast")


def looped_projection() -> Timing:
    return ours(projection.looped)


def glmmtmb_on_logbooks(rows: int) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        cases.simulated_logbooks(rows).to_csv(path := Path(folder, "records.csv"), index=False)
        return peer(ROOT / "benchmarks" / "logbooks.R", path)


def growth(case: Case, size: int, *arguments: Any) -> None:
    small, large = (ours(case, each, *arguments) for each in (size, 10 * size))
    for count, timing in ((size, small), (10 * size, large)):
        print(f"  {count}: {timing.best:.2f} s, first call {timing.first:.2f} s, {1e3 * timing.added:.0f} MB added")
    print(
        f"  time {large.best / small.best:.1f} times, first call {large.first / small.first:.1f}, "
        f"memory {large.added / small.added:.1f}"
    )


BENCHMARKS: dict[str, tuple[str, Callable[[], None]]] = {
    "smoother": ("3Ps catch weights", partial(against, "TMB", partial(baseline, "smoother"), cases.smoother)),
    "state_space": ("North Sea cod", partial(against, "TMB", partial(baseline, "state_space"), cases.north_sea_cod)),
    "pacific_cod": ("converted from Stock Synthesis; timed once", partial(cost, cases.pacific_cod)),
    "sea_bass": ("the example black-sea-bass; timed once", partial(cost, cases.sea_bass)),
    "tweedie": ("lingcod", partial(against, "glmmTMB", partial(baseline, "tweedie"), cases.tweedie)),
    "logbooks": (
        "a million simulated rows; the peer runs once",
        partial(against, "glmmTMB", partial(glmmtmb_on_logbooks, 10**6), cases.logbooks, 10**6),
    ),
    "refits": ("7 peels and 50 jitters of North Sea cod, once", refits),
    "projection": (
        "1,000 runs of 200 years, simulated; the objective is the last mean SSB",
        partial(against, "NumPy loop", looped_projection, projection.batched),
    ),
    "logbooks_growth": ("ten times the rows, simulated", partial(growth, cases.logbooks, 10**5)),
    "smoother_growth": ("ten times the years, simulated", partial(growth, cases.simulated_weights, 40)),
    "state_space_growth": ("ten times the years, simulated", partial(growth, cases.simulated_stock, 40, True)),
    "penalised_growth": ("ten times the years, simulated", partial(growth, cases.simulated_stock, 40, False)),
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()}. The choices are: {', '.join(BENCHMARKS)}.")
    print("CPU seconds on one thread, best of three in one process, standard errors included.")
    for name in sys.argv[1:] or BENCHMARKS:
        title, measure = BENCHMARKS[name]
        print(f"\n{name}: {title}", flush=True)
        measure()
