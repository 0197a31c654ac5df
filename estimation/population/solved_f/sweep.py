"""Undo the gaps of all years, one year after another.

A year's unknowns change its own gaps and next year's state, and so the gaps of every later year. The state is the log
numbers. With recruitment, it also remembers the responses of classes that have yet to settle, and past log SSB.
Matrices here are [year, effect, cause].
"""

from typing import NamedTuple

import numpy as np
import torch

from estimation.population.solved_f.gap import Gaps

#: One more block of years costs a tape as much as this many more entries in its matrices.
_BLOCK_COST = 40_000


class Effects(NamedTuple):
    """The slopes, by some causes, of the log of each catch and then of SSB; and of next year's log numbers."""

    seen: np.ndarray
    numbers: np.ndarray


class Links(NamedTuple):
    """All that a year's linear change is made of.

    Attributes:
        by_f: By each log F, which is also part of its own gap.
        by_classes: By the response of this year's recruits, and by those of earlier years' that settle in this one.
        carried: [year, area of origin, sex of origin, area, sex, age]. Without sex change, one sex stands for its own.
        elasticity: Of each year's recruits to their parents' SSB.
    """

    by_f: Effects
    by_classes: Effects
    seen_by_numbers: np.ndarray
    carried: np.ndarray
    elasticity: np.ndarray | None


def aged(survivors: np.ndarray, *, plus_group: bool) -> np.ndarray:
    """A year older, along the last axis but one."""
    older = np.zeros_like(survivors)
    older[..., 1:, :] = survivors[..., :-1, :]
    if plus_group:
        older[..., -1, :] += survivors[..., -1, :]
    return older


class Sweep:
    def __init__(self, gaps: Gaps, links: Links) -> None:
        catches = gaps.catches
        self._carried = links.carried[..., None]
        self._plus_group = bool(catches.plus_group)
        self._n_years, self._n_catches = catches.log_catch.shape
        self._n_cells = links.seen_by_numbers.shape[2]
        self._repeats = None
        if catches.is_repeated is not None and catches.repeated_cell is not None:
            self._repeats = catches.is_repeated.numpy(), *np.divmod(catches.repeated_cell.numpy(), self._n_catches)
        #: Whether next year's numbers follow from this year's. If not, they are parameters.
        self._is_chained = catches.log_first_age is not None

        if gaps.lineage is None:
            self._n_unknowns = self._n_catches
            gap = np.concatenate([links.by_f.seen, links.seen_by_numbers], axis=2)
            self._numbers_by_causes = links.by_f.numbers
            self._memory = np.zeros((self._n_years, 0, gap.shape[2]))
        else:
            self._n_unknowns = self._n_catches + 1
            gap, self._memory = _with_recruitment(links, gaps.lineage.lag)
            self._numbers_by_causes = np.concatenate([links.by_f.numbers, links.by_classes.numbers], axis=2)
        by_unknowns, self._gap_by_state = np.split(gap, [self._n_unknowns], axis=2)
        self._by_gap = torch.linalg.inv_ex(torch.from_numpy(by_unknowns)).inverse.numpy()
        self._n_state = self._gap_by_state.shape[2]

    def solve(self, gap: np.ndarray, stride: np.ndarray) -> np.ndarray:
        """The changes in the unknowns that would change the gaps by so much, times each year's stride."""
        by_gap = stride[:, None, None] * self._by_gap
        if self._years_stand_alone:
            return (by_gap @ gap[:, :, None])[:, :, 0]
        state = np.zeros((self._n_state, 1))
        changes, _ = self._through(range(self._n_years), by_gap, gap[:, :, None], state, [1] * self._n_years)
        return changes[:, :, 0]

    def inverse(self) -> list[np.ndarray]:
        """A matrix for each block of years, from any state before it and its gaps to its changes and any state after.

        Where the years stand alone, there is only a stack of their own matrices.
        """
        if self._years_stand_alone:
            return [self._by_gap]
        blocks = np.array_split(np.arange(self._n_years), self._n_blocks())
        return [self._of_block(range(years[0], years[-1] + 1)) for years in blocks]

    @property
    def _years_stand_alone(self) -> bool:
        return not self._is_chained and self._repeats is None

    def _n_blocks(self) -> int:
        """One block has the fewest steps, but its matrix grows as the square of the years."""
        if self._repeats is not None:
            return 1
        counts = np.arange(1, self._n_years + 1)
        sides = self._n_years * self._n_unknowns / counts + self._n_state * (1 - 1 / counts)
        return int(counts[np.argmin(counts * (sides**2 + _BLOCK_COST))])

    def _of_block(self, years: range) -> np.ndarray:
        n_before = self._n_state if years[0] > 0 else 0
        n_gaps = len(years) * self._n_unknowns
        each_gap = np.eye(n_gaps, n_before + n_gaps, n_before).reshape(len(years), self._n_unknowns, -1)
        each_state = np.eye(self._n_state, n_before + n_gaps) * (n_before > 0)
        so_far = range(n_before + self._n_unknowns, n_before + n_gaps + 1, self._n_unknowns)  # none feels a later gap
        changes, state = self._through(years, self._by_gap, each_gap, each_state, list(so_far))
        changes = changes.reshape(n_gaps, -1)
        if years.stop == self._n_years:
            return changes
        return np.vstack([changes, state])

    def _through(
        self, years: range, by_gap: np.ndarray, gaps: np.ndarray, state: np.ndarray, n_columns: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The changes, and the state after them. In each year, only the first `n_columns` have any effect."""
        changes = np.zeros_like(gaps)
        for row, (year, count) in enumerate(zip(years, n_columns, strict=True)):
            before = state[:, :count]
            remaining = gaps[row, :, :count] - self._gap_by_state[year] @ before
            if self._repeats is not None:
                is_repeated, earlier_year, catch = (each[year] for each in self._repeats)
                remaining[: self._n_catches] += is_repeated[:, None] * changes[earlier_year, catch, :count]
            changes[row, :, :count] = own = by_gap[year] @ remaining
            if self._is_chained:
                state[:, :count] = self._next_state(year, own, before)
        return changes, state

    def _next_state(self, year: int, changes: np.ndarray, state: np.ndarray) -> np.ndarray:
        causes = np.concatenate([changes, state])
        n_direct = self._numbers_by_causes.shape[2]
        n_late = n_direct - self._n_unknowns
        carried = self._carried[year]
        n_areas, n_origin_sexes, *_, n_ages, _ = carried.shape
        numbers = state[n_late : n_late + self._n_cells].reshape(n_areas, n_origin_sexes, 1, -1, n_ages, state.shape[1])
        survivors = (carried * numbers).sum(axis=(0, 1))
        older = aged(survivors, plus_group=self._plus_group).reshape(self._n_cells, -1)
        older += self._numbers_by_causes[year] @ causes[:n_direct]
        remembered = self._memory[year] @ causes
        return np.concatenate([remembered[:n_late], older, remembered[n_late:]])


def _with_recruitment(links: Links, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """The slopes of the gaps and of what is remembered, by the unknowns, past responses, the numbers and past SSB."""
    assert links.elasticity is not None
    n_years, n_seen, n_catches = links.by_f.seen.shape
    by_past_ssb = np.zeros((n_years, n_seen, lag))
    seen = np.concatenate([links.by_f.seen, links.by_classes.seen, links.seen_by_numbers, by_past_ssb], axis=2)
    catch_gap, log_ssb = np.split(seen, [n_catches], axis=1)

    n_causes = seen.shape[2]
    each_cause = np.broadcast_to(np.eye(n_causes), (n_years, n_causes, n_causes))
    responses = each_cause[:, n_catches : n_catches + links.by_classes.seen.shape[2]]
    recent_ssb = np.concatenate([log_ssb, each_cause[:, n_causes - lag :]], axis=1)
    recent_ssb[0] = log_ssb[0]  # it stands in for the years before

    recruit_gap = responses[:, :1] - links.elasticity[:, None, None] * recent_ssb[:, -1:]
    gap = np.concatenate([catch_gap, recruit_gap], axis=1)
    return gap, np.concatenate([responses[:, :-1], recent_ssb[:, :-1]], axis=1)
