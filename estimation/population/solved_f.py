"""Solve F from the catches, for all fleets together.

There is one unknown for each catch: a fleet has one in each season, or one for the year. Newton's method finds the
root where no derivative is recorded. A few more steps, with the Jacobian held at the root, then give its derivatives:
each step makes one more order exact, which is the implicit function theorem applied in turn.

A catch that no F below the limit can take still has a root. The unknown is the F that would be needed if the stock
were depleted no faster than at the limit, and the F that is applied falls short of it smoothly.
"""

import numpy as np
import torch
from torch import Tensor

from estimation.engine.tape.unrecorded import unrecorded
from estimation.population.axes import AGE, AREA, NO_FISH, SEASON, SEX, YEAR, padded
from estimation.population.catch import CATCH_EQUATIONS, CatchEquation
from estimation.population.catch_gap import Catches
from estimation.population.cohorts import follow_one_fish
from estimation.population.dynamics import grow_older

_TOLERANCE = 1e-9
_IMAGINARY_STEP = 1e-20


def solve_f(catches: Catches, equation: CatchEquation, order: int) -> Tensor:
    """The log F [year, catch] that is applied, with exact derivatives up to that order."""
    log_needed, inverse = _newton(equation.name, catches)
    for _ in range(order):
        gap = catches.gap(log_needed, equation).view(len(inverse), -1, 1)
        log_needed = log_needed - (inverse @ gap).view(log_needed.shape)
    return catches.limited(log_needed)


@unrecorded
def _newton(equation_name: str, arrays: list[Tensor | None]) -> list[Tensor]:
    """The root, and the inverse of the Jacobian there, in blocks: one for each year, or one for all."""
    catches = Catches(*arrays)  # type: ignore[arg-type]
    equation = CATCH_EQUATIONS[equation_name]
    unfished = torch.full_like(catches.log_catch, np.log(NO_FISH))
    root = unfished - catches.gap(unfished, equation)

    n_years = len(root)
    stride = np.ones((n_years, 1, 1))
    last_gap = np.zeros((*root.shape, 1))
    for _ in range(50 + 5 * n_years):  # at worst, the years settle one by one
        slopes = _Slopes(catches, equation, root)
        if not np.abs(slopes.gap).max() > _TOLERANCE:
            break
        # A year that has leapt over its root, and is no nearer, takes shorter steps.
        has_leapt = (slopes.gap * last_gap < 0) & (np.abs(slopes.gap) > np.abs(last_gap) / 2 + _TOLERANCE)
        stride = np.where(has_leapt.any(axis=1, keepdims=True), stride / 2, np.minimum(1.5 * stride, 1))
        root = root - torch.from_numpy(slopes.solve(slopes.gap, stride)[..., 0])
        last_gap = slopes.gap
    return [root, torch.from_numpy(np.ascontiguousarray(slopes.inverse()))]


class _Slopes:
    """The gap [year, catch, 1], and its Jacobian as a chain from each year to the next.

    A year's F changes its own catches and next year's log numbers. Those change that year's catches, and the numbers
    of the year after. Matrices here are [year, effect, cause].
    """

    def __init__(self, catches: Catches, equation: CatchEquation, log_needed: Tensor) -> None:
        fished = catches.fished(log_needed, equation)
        log_start = catches.log_numbers(fished.mortality.z)

        # The imaginary part of f(x + ih), over h, is the derivative of f, with no difference to lose digits in.
        nudges = torch.eye(log_needed.shape[-1], dtype=torch.float64).unsqueeze(1) * (1j * _IMAGINARY_STEP)
        nudged = catches.year(log_needed + nudges, equation, log_start)
        self.gap = nudged.gap.real[0, :, :, None].numpy()
        gap_by_f = nudged.gap.imag.permute(1, 2, 0) / _IMAGINARY_STEP
        self._f_by_gap = torch.linalg.inv_ex(gap_by_f).inverse.numpy()
        self._is_chained = catches.log_first_age is not None
        if not self._is_chained:
            return

        plus_group = bool(catches.plus_group)
        extra = 0.0 if catches.extra_survival is None else padded(catches.extra_survival, YEAR, 0, 1)
        log_older = padded(grow_older(nudged.log_survivors + extra, plus_group=plus_group), AGE, 1, 0)
        self._numbers_by_f = _by_cell(log_older.imag / _IMAGINARY_STEP).permute(1, 2, 0).numpy()

        # Under a given F, catches and survivors are linear in the numbers, so one fish from each area tells all.
        followed = follow_one_fish(fished.mortality.z, catches.movement)
        from_origin = log_start.unsqueeze(AREA)
        exposed = torch.exp(from_origin + followed.log_numbers) * equation.per_f(fished.mortality) * fished.f_per_rate
        counted = catches.counted.expand(-1, *exposed.shape[AREA:])
        by_season = torch.einsum("oaxysg,faxysg->yfsoxg", exposed, counted).flatten(3)
        by_catch = torch.einsum("cfs,yfsn->ycn", catches.spread, by_season)
        share_of_catch = by_catch / (nudged.per_f.real[0, :, :, None] + NO_FISH)
        self._gap_by_numbers = (catches.is_open[:, :, None] * share_of_catch).numpy()

        survivors = torch.exp(from_origin + followed.log_survivors + extra).squeeze(SEASON)
        one_of_each_age = torch.log(torch.eye(log_start.shape[AGE], dtype=torch.float64) + NO_FISH)
        ageing = padded(torch.exp(grow_older(one_of_each_age, plus_group=plus_group)), AGE, 1, 0)
        same_sex = torch.eye(log_start.shape[SEX], dtype=torch.float64)
        older = torch.einsum("oaxyg,gh,xw->yaxhowg", survivors, ageing * (ageing > 0.5), same_sex)
        next_year = torch.exp(_by_cell(log_older.real[0]))
        self._numbers_by_numbers = (older.flatten(1, 3).flatten(2) / (next_year[:, :, None] + NO_FISH**2)).numpy()

    def solve(self, gaps: np.ndarray, stride: np.ndarray) -> np.ndarray:
        """The changes in log F that would change the gaps by each of these columns, times each year's stride."""
        f_by_gap = stride * self._f_by_gap
        if not self._is_chained:
            return f_by_gap @ gaps
        changes = np.empty_like(gaps)
        numbers = np.zeros((self._numbers_by_f.shape[1], gaps.shape[-1]))
        for year, gap in enumerate(gaps):
            changes[year] = f_by_gap[year] @ (gap - self._gap_by_numbers[year] @ numbers)
            numbers = self._numbers_by_numbers[year] @ numbers + self._numbers_by_f[year] @ changes[year]
        return changes

    def inverse(self) -> np.ndarray:
        if not self._is_chained:
            return self._f_by_gap
        size = self.gap.size
        each_gap = np.eye(size).reshape(len(self.gap), -1, size)
        return self.solve(each_gap, np.ones(())).reshape(1, size, size)


def _by_cell(values: Tensor) -> Tensor:
    """[..., year, cell], where a cell is an area, a sex and an age."""
    return values.squeeze(SEASON).movedim(-2, -4).flatten(-3)
