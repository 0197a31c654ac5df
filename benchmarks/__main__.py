"""Print every ratio, or those named: python -m benchmarks [NAME ...].

The two sides of a ratio take turns, since a shared machine's speed drifts. Each ratio is the median of those rounds.
"""

import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import cases, eqsim, large_survey, projection, sam, stock_synthesis
from benchmarks.measure import ROOT, SHARED, Case, PeerMissingError, Timing, baseline, ours, peer, spatial_baseline
from benchmarks.released import COMMIT, at_release, command, released_tree
from estimation.engine.loops.compiling import load_all

Timer = Callable[[], Timing]

ROUNDS = 3
SAME_OBJECTIVE = 1e-3


def against(name: str, timed_peer: Timer, timed: Timer, rounds: int = ROUNDS, *, same: bool = True) -> Timing:
    """With `same`, both sides must reach one objective."""
    pairs = [(timed(), timed_peer()) for _ in range(rounds)]
    own, other = (Timing(*map(median, zip(*side, strict=True))) for side in zip(*pairs, strict=True))
    print(f"  yearclass {own.best:.2f} s, first call {own.first:.2f} s, objective {own.objective:.4f}")
    print(f"  {name} {other.best:.2f} s, objective {other.objective:.4f}")
    if same and abs(own.objective - other.objective) > SAME_OBJECTIVE:
        print("  THE OBJECTIVES DIFFER, so these times cannot be compared.")
    print(f"  times as fast: {spread([theirs.best / mine.best for mine, theirs in pairs])}")
    if own.first != own.best:
        print(f"  and as a first call: {spread([theirs.best / mine.first for mine, theirs in pairs])}")
    if other.peak > 0:
        print_peaks(own, other)
    return own


def spread(ratios: Sequence[float]) -> str:
    extremes = f" ({min(ratios):.2f} to {max(ratios):.2f})" if len(ratios) > 1 else ""
    return f"{median(ratios):.2f}{extremes}"


def print_peaks(own: Timing, other: Timing) -> None:
    print(f"  peak memory {own.peak:.2f} GB, which is {own.peak / other.peak:.2f} times {other.peak:.2f} GB")


def against_r(name: str, timed_peer: Timer, case: Case, *arguments: Any, rounds: int = ROUNDS) -> None:
    """And the peak memory against the release's."""
    own = against(name, timed_peer, partial(ours, case, *arguments), rounds)
    print_peaks(own, at_release(case, *arguments))


def against_release(case: Case) -> None:
    against(COMMIT, partial(at_release, case), partial(ours, case, runs=1))


def commands(*flags: str) -> None:
    against(COMMIT, partial(command, released_tree(), *flags), partial(command, ROOT, *flags), same=False)


def cost(case: Case, *arguments: Any) -> None:
    """For a long fit that no peer runs here. TMB's North Sea cod is the yardstick of the machine's speed."""
    own = ours(case, *arguments, runs=1)
    print(f"  yearclass {own.first:.1f} s, objective {own.objective:.4f}, peak memory {own.peak:.2f} GB")
    unit = baseline("state_space").best
    print(f"  costs {own.first / unit:.1f} times TMB's North Sea cod, which took {unit:.2f} s")


def refits() -> None:
    baseline("state_space")  # which compiles the model
    script = ROOT / "benchmarks" / "refits.R"
    tmb = partial(peer, script, SHARED / "baselines" / "time_peers.R", ROOT / "build" / "tmb")
    one = against("TMB", tmb, partial(ours, cases.refits, 1, runs=1))
    print_peaks(one, at_release(cases.refits, 1))
    two = ours(cases.refits, 2, runs=1)
    print(f"  two workers {two.elapsed:.1f} s by the clock, {one.elapsed / two.elapsed:.2f} times as fast as one")


def spatial(yearly_fields: str) -> None:
    """Only the first fit in a process is timed."""
    against("TMB", partial(spatial_baseline, yearly_fields), partial(ours, cases.spatial, yearly_fields, runs=1))


def projections() -> None:
    against("NumPy loop", partial(ours, projection.looped), partial(ours, projection.batched), same=False)


def glmmtmb_on_logbooks(rows: int) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        cases.simulated_logbooks(rows).to_csv(path := Path(folder, "records.csv"), index=False)
        return peer(ROOT / "benchmarks" / "logbooks.R", path)


def growth(case: Case, size: int, *arguments: Any, rounds: int = ROUNDS) -> None:
    pairs = [(ours(case, size, *arguments), ours(case, 10 * size, *arguments)) for _ in range(rounds)]
    for count, timing in zip((size, 10 * size), pairs[0], strict=True):
        print(f"  {count}: {timing.best:.2f} s, first call {timing.first:.2f} s, {1e3 * timing.added:.0f} MB added")
    print(f"  time {spread([large.best / small.best for small, large in pairs])}")
    print(f"  first call {spread([large.first / small.first for small, large in pairs])}")
    print(f"  added memory {spread([large.added / small.added for small, large in pairs])}")
    if case not in (cases.reported_stock, cases.survey):
        print_peaks(pairs[0][1], at_release(case, 10 * size, *arguments))


def tmb_or_glmmtmb(name: str, model: str, case: Case) -> Callable[[], None]:
    return partial(against_r, name, partial(baseline, model), case)


BENCHMARKS: dict[str, tuple[str, Callable[[], None]]] = {
    "state_space": ("North Sea cod", tmb_or_glmmtmb("TMB", "state_space", cases.north_sea_cod)),
    "smoother": ("3Ps catch weights", tmb_or_glmmtmb("TMB", "smoother", cases.smoother)),
    "refits": ("7 peels and 50 jitters of North Sea cod", refits),
    "tweedie": ("lingcod", tmb_or_glmmtmb("glmmTMB", "tweedie", cases.tweedie)),
    "spatial": ("Pacific cod's hauls, with independent yearly fields", partial(spatial, "iid")),
    "spatial_ar1": ("and with autoregressive ones", partial(spatial, "ar1")),
    "large_survey": ("100,000 simulated hauls and 1,000 knots; once", partial(cost, large_survey.fit, "iid")),
    "pacific_cod": ("converted from Stock Synthesis", partial(against_release, cases.pacific_cod)),
    "sam": ("real SAM assessments, against North Sea cod; once", sam.compare),
    "stock_synthesis": ("real models, from their files' own starts; once", stock_synthesis.compare),
    "sea_bass": ("the example black-sea-bass", partial(against_release, cases.sea_bass)),
    "many_fleets": ("ten fleets over 130 years, simulated; once", partial(cost, cases.many_fleets)),
    "run": ("the command on the workup, by the clock", commands),
    "diagnose": ("the same with --diagnose", partial(commands, "--diagnose")),
    "logbooks": (
        "a million simulated rows; once",
        partial(against_r, "glmmTMB", partial(glmmtmb_on_logbooks, 10**6), cases.logbooks, 10**6, rounds=1),
    ),
    "projection": ("1,000 runs of 200 years, simulated; the objective is the last mean SSB", projections),
    "eqsim": ("North Sea saithe's ICES reference points; the objective is Fmsy", partial(cost, eqsim.saithe)),
    "logbooks_growth": ("ten times the rows, simulated; once", partial(growth, cases.logbooks, 10**5, rounds=1)),
    "survey_growth": ("ten times the hauls and fish, simulated", partial(growth, cases.survey, 10**4)),
    "smoother_growth": ("ten times the years, simulated", partial(growth, cases.simulated_weights, 40)),
    "state_space_growth": ("ten times the years, simulated", partial(growth, cases.simulated_stock, 40, True)),
    "penalised_growth": ("ten times the years, simulated", partial(growth, cases.simulated_stock, 40, False)),
    "report_growth": ("the state-space stock with its report", partial(growth, cases.reported_stock, 40, True)),
    "penalised_report_growth": ("and the penalised one", partial(growth, cases.reported_stock, 40, False)),
}

#: These take from a quarter of an hour to an hour, and run only if they are named.
LONG_BENCHMARKS: dict[str, tuple[str, Callable[[], None]]] = {
    "large_survey_ar1": ("the large survey, with autoregressive fields", partial(cost, large_survey.fit, "ar1")),
    "large_survey_delta": ("and in both parts of a delta model", partial(cost, large_survey.fit_delta)),
}

if __name__ == "__main__":
    choices = BENCHMARKS | LONG_BENCHMARKS
    if unknown := set(sys.argv[1:]) - set(choices):
        sys.exit(f"There is no benchmark {unknown.pop()}. The choices are: {', '.join(choices)}.")
    if not SHARED.is_dir():
        sys.exit("The benchmarks need ../shared, which holds their data and the peers' models.")
    load_all()
    print("CPU seconds on one thread, best of three in one process, standard errors included.")
    for name in sys.argv[1:] or BENCHMARKS:
        title, measure = choices[name]
        print(f"\n{name}: {title}", flush=True)
        try:
            measure()
        except PeerMissingError as error:
            print(f"  {error}")
