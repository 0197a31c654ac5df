"""The compiled loop that takes every run through its years. What a year does to a fish, it reads from a table."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from estimation.engine.loops.compiling import Floats, Integers, Loop, Matrix, Places, at, inlined

#: The Fs at which each kind of year is tabulated. They are evenly spaced in their square roots.
N_NODES = 64


class YearTable(NamedTuple):
    """What each kind of year makes of one fish in each cell. A cell is one age of one area and sex.

    Attributes:
        rows: [kind of year and F, column]. The columns are each cell's SSB, the share that survives along each link,
            each cell's landings, and each cell's discards.
        origins, destinations: The cells that each link joins, from one year to the next.
        entering: [kind of year, cell of the first age]: the shares in which recruits enter.
        max_f: The highest F in the table.
    """

    rows: Matrix
    origins: Places
    destinations: Places
    entering: Matrix
    max_f: float


class Chance(NamedTuple):
    """What each run meets, the same under every F.

    Attributes:
        curves: [run, parameter], in the order of `expected_recruits`.
        kinds: The kind of each year, run after run.
        recruitment, f, ssb: [run, year]: factors on the recruits, on the F advised, and on the SSB that the rule sees.
    """

    curves: Matrix
    kinds: Integers
    recruitment: Matrix
    f: Matrix
    ssb: Matrix


class Start(NamedTuple):
    """The fish in each cell but for the first year's recruits, and the SSB of the `lag` years before."""

    numbers: Floats
    ssb: float
    lag: int


class Outcomes(NamedTuple):
    """[run, year], for the last years."""

    ssb: Matrix
    recruits: Matrix
    landings: Matrix
    discards: Matrix


class Workspace(NamedTuple):
    """Room for one row of the table, for this year's fish and the next's, and for every year's SSB."""

    one_fish: Floats
    numbers: Floats
    survivors: Floats
    parents: Floats


class LoopOnDemand(Loop):
    """It is compiled alone, in a few seconds, when it is first run. So no other user's first fit waits for it."""

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        if not self._load():
            self._compile()
        return self._dispatcher


def expected_recruits(ssb: Any, slope: Any, breakpoint: Any, overcompensation: Any, saturation: Any) -> Any:
    """R = a min(S, b) exp(-c S) / (1 + d S). The segmented, Ricker and Beverton-Holt curves have one of b, c and d."""
    return slope * np.minimum(ssb, breakpoint) * np.exp(-overcompensation * ssb) / (1 + saturation * ssb)


_expected_recruits = inlined(expected_recruits)


@inlined
def _read_table(table: YearTable, kind: int, f: float, n_columns: int, one_fish: Floats) -> None:
    """By the cubic through the four nearest Fs."""
    place = np.sqrt(f / table.max_f) * (N_NODES - 1)
    first = min(max(int(place) - 1, 0), N_NODES - 4)
    x = place - first
    weight_0 = -(x - 1) * (x - 2) * (x - 3) / 6
    weight_1 = x * (x - 2) * (x - 3) / 2
    weight_2 = -x * (x - 1) * (x - 3) / 2
    weight_3 = x * (x - 1) * (x - 2) / 6
    row = kind * N_NODES + first
    rows = table.rows
    for column in range(n_columns):
        value = weight_0 * rows[at(row), at(column)] + weight_1 * rows[at(row + 1), at(column)]
        value += weight_2 * rows[at(row + 2), at(column)] + weight_3 * rows[at(row + 3), at(column)]
        one_fish[at(column)] = max(value, 0.0)


@inlined
def _summed(numbers: Floats, one_fish: Floats, first_column: int) -> float:
    total = 0.0
    for cell in range(len(numbers)):
        total += numbers[at(cell)] * one_fish[at(first_column + cell)]
    return total


@inlined
def _spawn(work: Workspace, entering: Floats, curve: Floats, luck: float, year: int, lag: int) -> tuple[float, float]:
    """This year's SSB and recruits. With no lag, any mature recruits count among their own parents, as in the fit."""
    of_older = _summed(work.numbers, work.one_fish, 0)
    of_one_recruit = _summed(entering, work.one_fish, 0)
    parents = work.parents[year] if lag else of_older
    ssb = recruits = 0.0
    for _ in range(50):
        recruits = luck * _expected_recruits(parents, curve[0], curve[1], curve[2], curve[3])
        ssb = of_older + of_one_recruit * recruits
        if lag or abs(ssb - parents) <= 1e-10 * ssb:
            break
        parents = ssb
    return ssb, recruits


@LoopOnDemand
def run_years(
    table: YearTable, chance: Chance, start: Start, target: float, trigger: float, work: Workspace, kept: Outcomes
) -> None:
    """The F advised is the target, lowered in proportion to SSB below any trigger."""
    n_runs, n_years = chance.recruitment.shape
    n_cells = len(start.numbers)
    n_links = len(table.origins)
    first_kept = n_years - kept.ssb.shape[1]
    for run in range(n_runs):
        curve = chance.curves[run]
        for cell in range(n_cells):
            work.numbers[at(cell)] = start.numbers[at(cell)]
        for year in range(start.lag):
            work.parents[year] = start.ssb
        f = target

        for year in range(n_years):
            kind = chance.kinds[run * n_years + year]
            entering = table.entering[kind]
            luck = chance.recruitment[run, year]

            advised = target
            if trigger > 0:  # where fish spawn later in the year, the rule expects last year's F until then
                _read_table(table, kind, f, n_cells, work.one_fish)
                ssb, _ = _spawn(work, entering, curve, luck, year, start.lag)
                advised *= min(ssb * chance.ssb[run, year] / trigger, 1.0)
            f = min(advised * chance.f[run, year], table.max_f)

            is_kept = year >= first_kept
            _read_table(table, kind, f, len(work.one_fish) if is_kept else n_cells + n_links, work.one_fish)
            ssb, recruits = _spawn(work, entering, curve, luck, year, start.lag)
            work.parents[year + start.lag] = ssb
            for cell in range(len(entering)):
                work.numbers[at(cell)] = recruits * entering[at(cell)]

            if is_kept:
                place = year - first_kept
                kept.ssb[run, place] = ssb
                kept.recruits[run, place] = recruits
                kept.landings[run, place] = _summed(work.numbers, work.one_fish, n_cells + n_links)
                kept.discards[run, place] = _summed(work.numbers, work.one_fish, 2 * n_cells + n_links)

            for link in range(n_links):
                survival = work.one_fish[at(n_cells + link)]
                work.survivors[table.destinations[at(link)]] += survival * work.numbers[table.origins[at(link)]]
            for cell in range(n_cells):
                work.numbers[at(cell)] = work.survivors[at(cell)]
                work.survivors[at(cell)] = 0.0
