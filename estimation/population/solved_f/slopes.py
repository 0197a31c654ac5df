"""How the gaps between predicted and observed catches change with F, for Newton's method to follow.

A year's F changes its own catches and next year's log numbers. Those change that year's catches, and the numbers of
the year after. So the Jacobian is a chain from each year to the next. Matrices here are [year, effect, cause].
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.population.axes import AGE, AREA, NO_FISH, SEASON, SEX, YEAR, padded
from estimation.population.catch import CatchEquation, Fished
from estimation.population.cohorts import follow_one_fish
from estimation.population.dynamics import grow_older
from estimation.population.solved_f.gap import Catches, FishedYears

# The imaginary part of f(x + ih), over h, is the derivative of f, with no difference to lose digits in.
_IMAGINARY_STEP = 1e-20


class Chain(NamedTuple):
    """The slopes that pass through the log numbers: of this year's gaps, and of next year's log numbers."""

    gap_by_numbers: np.ndarray
    numbers_by_f: np.ndarray
    numbers_by_numbers: np.ndarray

    @classmethod
    def broken(cls, n_years: int, n_catches: int) -> "Chain":
        """Where each year's numbers are parameters, none depends on an earlier F."""
        return cls(np.zeros((n_years, n_catches, 0)), np.zeros((n_years, 0, n_catches)), np.zeros((n_years, 0, 0)))


class Slopes:
    """The gap [year, catch, 1] at some log F, and its Jacobian there."""

    def __init__(self, catches: Catches, equation: CatchEquation, log_needed: Tensor) -> None:
        self._catches = catches
        fished = catches.fished(log_needed, equation)
        log_start = catches.log_numbers(fished.mortality.z)

        nudges = torch.eye(log_needed.shape[-1], dtype=torch.float64).unsqueeze(1) * (1j * _IMAGINARY_STEP)
        nudged = catches.year(log_needed + nudges, equation, log_start)
        gap = nudged.gap.real[0]
        if catches.is_repeated is not None:
            gap = gap - catches.repeated(log_needed)
        self.gap = gap[:, :, None].numpy()
        gap_by_f = nudged.gap.imag.permute(1, 2, 0) / _IMAGINARY_STEP
        self._f_by_gap = torch.linalg.inv_ex(gap_by_f).inverse.numpy()

        has_states = catches.log_first_age is None
        if has_states:
            self._chain = Chain.broken(*log_needed.shape)
        else:
            self._chain = _chain(catches, equation, fished, log_start, nudged)
        self._years_stand_alone = has_states and catches.is_repeated is None

    def solve(self, gaps: np.ndarray, stride: np.ndarray) -> np.ndarray:
        """The changes in log F that would change the gaps by each of these columns, times each year's stride."""
        f_by_gap = stride * self._f_by_gap
        if self._years_stand_alone:
            return f_by_gap @ gaps
        return self._through_years(f_by_gap, gaps, [gaps.shape[-1]] * len(gaps))

    def inverse(self) -> np.ndarray:
        """In blocks: one for each year, or one for all."""
        if self._years_stand_alone:
            return self._f_by_gap
        n_years, n_catches, _ = self.gap.shape
        size = self.gap.size
        each_gap = np.eye(size).reshape(n_years, n_catches, size)
        so_far = range(n_catches, size + 1, n_catches)  # no F feels the gap of a later year
        return self._through_years(self._f_by_gap, each_gap, so_far).reshape(1, size, size)

    def _through_years(self, f_by_gap: np.ndarray, gaps: np.ndarray, n_columns: Sequence[int]) -> np.ndarray:
        """In each year, only the first `n_columns` have any effect."""
        chain = self._chain
        all_changes = np.zeros_like(gaps)
        all_numbers = np.zeros((chain.numbers_by_f.shape[1], gaps.shape[-1]))
        for year, count in enumerate(n_columns):
            changes = all_changes[:, :, :count]
            numbers = all_numbers[:, :count]
            remaining = gaps[year, :, :count] + self._of_repeated(changes, year) - chain.gap_by_numbers[year] @ numbers
            changes[year] = f_by_gap[year] @ remaining
            numbers[:] = chain.numbers_by_numbers[year] @ numbers + chain.numbers_by_f[year] @ changes[year]
        return all_changes

    def _of_repeated(self, changes: np.ndarray, year: int) -> np.ndarray | float:
        """The changes in the earlier Fs that this year repeats."""
        is_repeated = self._catches.is_repeated
        repeated_cell = self._catches.repeated_cell
        if is_repeated is None or repeated_cell is None:
            return 0.0
        by_cell = changes.reshape(-1, changes.shape[-1])
        return is_repeated.numpy()[year, :, None] * by_cell[repeated_cell.numpy()[year]]


def _chain(catches: Catches, equation: CatchEquation, fished: Fished, log_start: Tensor, nudged: FishedYears) -> Chain:
    """In the sums, o is the area of origin, a area, x and w sex, y year, s season, g and h age, f fleet and c catch."""
    plus_group = bool(catches.plus_group)
    extra = 0.0 if catches.extra_survival is None else padded(catches.extra_survival, YEAR, 0, 1)
    log_older = padded(grow_older(nudged.log_survivors + extra, plus_group=plus_group), AGE, 1, 0)
    numbers_by_f = _by_cell(log_older.imag / _IMAGINARY_STEP).permute(1, 2, 0)

    # Under a given F, catches and survivors are linear in the numbers, so one fish from each area tells all.
    followed = follow_one_fish(fished.mortality.z, catches.movement)
    from_origin = log_start.unsqueeze(AREA)
    exposed = torch.exp(from_origin + followed.log_numbers) * equation.per_f(fished.mortality) * fished.f_per_rate
    counted = catches.counted.expand(-1, *exposed.shape[AREA:])
    by_season = torch.einsum("oaxysg,faxysg->yfsoxg", exposed, counted).flatten(3)
    by_catch = torch.einsum("cfs,yfsn->ycn", catches.spread, by_season)
    share_of_catch = by_catch / (nudged.per_f.real[0, :, :, None] + NO_FISH)
    gap_by_numbers = catches.has_catch[:, :, None] * share_of_catch

    survivors = torch.exp(from_origin + followed.log_survivors + extra).squeeze(SEASON)
    one_of_each_age = torch.log(torch.eye(log_start.shape[AGE], dtype=torch.float64) + NO_FISH)
    ageing = padded(torch.exp(grow_older(one_of_each_age, plus_group=plus_group)), AGE, 1, 0)
    same_sex = torch.eye(log_start.shape[SEX], dtype=torch.float64)
    older = torch.einsum("oaxyg,gh,xw->yaxhowg", survivors, ageing * (ageing > 0.5), same_sex)
    next_year = torch.exp(_by_cell(log_older.real[0]))
    numbers_by_numbers = older.flatten(1, 3).flatten(2) / (next_year[:, :, None] + NO_FISH**2)
    return Chain(*(each.contiguous().numpy() for each in (gap_by_numbers, numbers_by_f, numbers_by_numbers)))


def _by_cell(values: Tensor) -> Tensor:
    """[..., year, cell], where a cell is an area, a sex and an age."""
    return values.squeeze(SEASON).movedim(-2, -4).flatten(-3)
