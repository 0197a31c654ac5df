"""Print every ratio, or those named: python -m benchmarks [NAME ...]."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks import cases
from benchmarks.measure import SHARED, Case, PeerMissingError, Timing, baseline, ours


def against(peer: str, timed_peer: Callable[[], Timing], case: Case) -> None:
    if not SHARED.is_dir():
        print("  This needs ../shared, which holds the data and the peer's model.")
        return
    own = ours(case)
    print(f"  yearclass {own.best:.2f} s, first call {own.first:.2f} s, objective {own.objective:.4f}")
    try:
        other = timed_peer()
    except PeerMissingError as error:
        print(f"  {error}")
        return
    print(f"  {peer} {other.best:.2f} s, objective {other.objective:.4f}")
    print(
        f"  {other.best / own.best:.1f} times as fast; the first call costs {own.first / other.best:.2f} times {peer}'s"
    )


def growth(case: Case, size: int, *arguments: Any) -> None:
    small, large = (ours(case, each, *arguments) for each in (size, 10 * size))
    for count, timing in ((size, small), (10 * size, large)):
        print(f"  {count}: {timing.best:.2f} s, first call {timing.first:.2f} s, {1e3 * timing.added:.0f} MB added")
    print(
        f"  time {large.best / small.best:.1f} times, first call {large.first / small.first:.1f}, "
        f"memory {large.added / small.added:.1f}"
    )


BENCHMARKS = {
    "smoother": ("3Ps catch weights", partial(against, "TMB", partial(baseline, "smoother"), cases.smoother)),
    "state_space": ("North Sea cod", partial(against, "TMB", partial(baseline, "state_space"), cases.north_sea_cod)),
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
