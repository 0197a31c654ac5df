"""How the gaps between predicted and observed catches change with F, for Newton's method to follow.

A year's F changes its own catches and next year's log numbers. Those change that year's catches, and the numbers of
the year after. So the Jacobian is a chain from each year to the next. Matrices here are [year, effect, cause].
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from estimation.population.axes import AGE, AREA, NO_FISH, SEASON, SEX, YEAR, padded, part
from estimation.population.catch import Fished
from estimation.population.cohorts import follow_one_fish
from estimation.population.dynamics import grow_older
from estimation.population.sex_change import at_origin, changes_sex
from estimation.population.solved_f.gap import FishedYears, Gaps, YearStart
from estimation.population.solved_f.links import Chain, Outcomes, with_recruitment

# The imaginary part of f(x + ih), over h, is the derivative of f, with no difference to lose digits in.
_IMAGINARY_STEP = 1e-20


class Slopes:
    """The gaps [year, unknown, 1] at some unknowns, and their Jacobian there."""

    def __init__(self, gaps: Gaps, unknowns: Tensor) -> None:
        self._catches = catches = gaps.catches
        log_needed, response = gaps.split(unknowns)
        fished = catches.fished(log_needed, gaps.equation)
        start = gaps.start(fished.mortality.z, response)

        nudged, nudged_ssb = _nudged(gaps, log_needed, start)
        ssb = None if nudged_ssb is None else nudged_ssb.real[0]
        self.gap = gaps.completed(nudged.gap.real[0], unknowns, ssb)[:, :, None].numpy()
        gap_by_nudge = _slopes(nudged.gap)

        has_states = catches.log_first_age is None
        if has_states:
            chain = Chain.broken(gap_by_nudge)
        else:
            by_numbers = _by_numbers(gaps, fished, start.log_numbers, nudged, ssb)
            older_by_nudge = _slopes(_by_cell(_log_older(gaps, nudged)))
            if nudged_ssb is None:
                chain = Chain(gap_by_nudge, by_numbers.gap, older_by_nudge, by_numbers.numbers)
            else:
                by_nudge = Outcomes(gap_by_nudge, older_by_nudge, _slopes(torch.log(nudged_ssb)[..., None]))
                chain = with_recruitment(gaps, by_nudge, by_numbers, nudged_ssb.real[0])
        self._chain = chain
        self._f_by_gap = torch.linalg.inv_ex(torch.from_numpy(chain.gap_by_f)).inverse.numpy()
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
        n_catches = is_repeated.shape[1]
        earlier_year, catch = np.divmod(repeated_cell.numpy()[year], n_catches)
        repeated = np.zeros(changes.shape[1:])
        repeated[:n_catches] = is_repeated.numpy()[year, :, None] * changes[earlier_year, catch]
        return repeated


def _nudged(gaps: Gaps, log_needed: Tensor, start: YearStart) -> tuple[FishedYears, Tensor | None]:
    """Each year by itself and its SSB, on a first axis for what is nudged.

    That is each F, and then with recruitment the size of the year class at each age at which fish settle.
    """
    catches = gaps.catches
    n_catches = log_needed.shape[-1]
    n_classes = 0 if gaps.lineage is None else gaps.lineage.last_settling + 1
    nudges = torch.eye(n_catches + n_classes, dtype=torch.float64) * (1j * _IMAGINARY_STEP)
    log_needed = log_needed + nudges[:, None, :n_catches]
    fished = catches.fished(log_needed, gaps.equation)
    if gaps.spawners is None or gaps.lineage is None:
        return catches.year(log_needed, gaps.equation, fished, start), None

    n_ages = start.log_numbers.shape[AGE]
    of_classes = nudges[:, None, None, None, None, n_catches:]
    log_numbers = start.log_numbers + padded(of_classes[..., :1], AGE, 0, n_ages - 1)
    settling = start.settling
    if settling is not None:
        settling = settling * (1 + padded(of_classes, AGE, 0, n_ages - n_classes))
    years = catches.year(log_needed, gaps.equation, fished, YearStart(log_numbers, settling))
    return years, gaps.spawners.ssb(years.numbers, fished.mortality.f_dead, gaps.lineage)


def _slopes(nudged: Tensor) -> np.ndarray:
    """From [cause, year, effect]."""
    return (nudged.imag.permute(1, 2, 0) / _IMAGINARY_STEP).contiguous().numpy()


def _extra_survival(gaps: Gaps) -> Tensor | float:
    extra = gaps.catches.extra_survival
    return 0.0 if extra is None else padded(extra, YEAR, 0, 1)


def _log_older(gaps: Gaps, years: FishedYears) -> Tensor:
    """Next year's log numbers, with 0 at the first age."""
    log_survivors = years.log_survivors + _extra_survival(gaps)
    return padded(grow_older(log_survivors, plus_group=bool(gaps.catches.plus_group)), AGE, 1, 0)


def _by_numbers(gaps: Gaps, fished: Fished, log_start: Tensor, nudged: FishedYears, ssb: Tensor | None) -> Outcomes:
    """In the sums, o is the area of origin, a area, x and w sex, y year, s season, g and h age, f fleet and c catch."""
    catches = gaps.catches
    plus_group = bool(catches.plus_group)

    # Under a given F, catches and survivors are linear in the numbers, so one fish from each area tells all.
    followed = follow_one_fish(fished.mortality.z, catches.movement)
    from_origin = at_origin(log_start, catches.movement)
    # Where fish change sex, their origin tells the sex that they had, and their present one tells nothing of it.
    same_sex = torch.eye(log_start.shape[SEX], dtype=torch.float64)
    if changes_sex(catches.movement):
        same_sex = same_sex.sum(1, keepdim=True)
    present = torch.exp(from_origin + followed.log_numbers)
    exposed = present * gaps.equation.per_f(fished.mortality) * fished.f_per_rate
    counted = catches.counted.expand(-1, *exposed.shape[AREA:])
    by_season = torch.einsum("oaxysg,faxysg->yfsoxg", exposed, counted)
    by_season = (same_sex.T @ by_season).flatten(3)
    by_catch = torch.einsum("cfs,yfsn->ycn", catches.spread, by_season)
    share_of_catch = by_catch / (nudged.per_f.real[0, :, :, None] + NO_FISH)
    gap_by_numbers = catches.has_catch[:, :, None] * share_of_catch

    survivors = torch.exp(from_origin + followed.log_survivors + _extra_survival(gaps)).squeeze(SEASON)
    one_of_each_age = torch.log(torch.eye(log_start.shape[AGE], dtype=torch.float64) + NO_FISH)
    ageing = padded(torch.exp(grow_older(one_of_each_age, plus_group=plus_group)), AGE, 1, 0)
    older = torch.einsum("oaxyg,gh,xw->yaxhowg", survivors, ageing * (ageing > 0.5), same_sex)
    next_year = torch.exp(_by_cell(_log_older(gaps, nudged).real[0]))
    numbers_by_numbers = older.flatten(1, 3).flatten(2) / (next_year[:, :, None] + NO_FISH**2)

    share_of_ssb = torch.zeros(0)
    if gaps.spawners is not None and gaps.lineage is not None and ssb is not None:
        per_fish = gaps.spawners.per_fish(fished.mortality.f_dead, gaps.lineage)
        spawning = part(present, SEASON, gaps.lineage.season) * per_fish
        share_of_ssb = torch.einsum("oaxysg,xw->yowg", spawning, same_sex).flatten(1)[:, None] / ssb[:, None, None]
    return Outcomes(*(each.contiguous().numpy() for each in (gap_by_numbers, numbers_by_numbers, share_of_ssb)))


def _by_cell(values: Tensor) -> Tensor:
    """[..., year, cell], where a cell is an area, a sex and an age."""
    return values.squeeze(SEASON).movedim(-2, -4).flatten(-3)
