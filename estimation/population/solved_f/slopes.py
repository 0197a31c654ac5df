"""How a year's catches, SSB and survivors change with its F and with its fish, for Newton's method to follow.

Within a year no fish changes its age, and fleets meet only in the sum of their rates. So a few nudges, each given to
all years and ages at once, tell every slope: one for each area and season, and one for each area's fish.

In the sums, y is the year, c a catch, r a catch or SSB, f a fleet, s a season and g an age. A nudge is given in the
area o, and to the sex w if fish change sex. Its effect is seen in the area a and the sex x.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.population.axes import AGE, AREA, FLEET, NO_FISH, SEASON, SEX, YEAR, padded, part, total
from estimation.population.dynamics import through_seasons
from estimation.population.sex_change import changes_sex
from estimation.population.solved_f.gap import Gaps
from estimation.population.solved_f.sweep import Effects, Links, Sweep, aged

# The imaginary part of f(x + ih), over h, is the derivative of f, with no difference to lose digits in.
_IMAGINARY_STEP = 1e-20
_LOG_STEP = 1e-5


class Nudged(NamedTuple):
    """A year's complex outcomes, by [nudge, area, sex, year, season, age]. `exposed` is the catch per unit of rate."""

    exposed: Tensor
    survivors: Tensor
    ssb: Tensor | None


def linearised(gaps: Gaps, unknowns: Tensor) -> tuple[np.ndarray, Sweep]:
    """The gaps [year, unknown] at these unknowns, and the way to undo them."""
    catches = gaps.catches
    log_needed, response = gaps.split(unknowns)
    rate = total(catches.rates(log_needed), FLEET)
    start = gaps.start(gaps.equation.fished(catches.other_z, rate).mortality.z, response)
    n_areas, n_sexes, _, n_seasons, _ = catches.other_z.shape
    nudge_shape = (n_areas, n_sexes if changes_sex(catches.movement) else 1, n_seasons + 2)
    nudged = _nudged(gaps, rate, start.log_numbers, start.settling, nudge_shape)

    counted = _by_catch(catches.counted, catches.spread, catches.other_z.shape)
    per_f = torch.einsum("caxysg,axysg->yc", counted, nudged.exposed.real[0])
    ssb = None
    seen = torch.einsum("caxysg,naxysg->ycnxg", counted, nudged.exposed.imag)
    seen = seen * (catches.has_catch / (per_f + NO_FISH))[:, :, None, None, None]
    if gaps.spawners is not None and nudged.ssb is not None:
        ssb = nudged.ssb.real[0].sum((AREA, SEX, SEASON, AGE)) + gaps.spawners.added_ssb
        of_ssb = torch.einsum("naxysg->ynxg", nudged.ssb.imag) / ssb[:, None, None, None]
        seen = torch.cat([seen, of_ssb[:, None]], dim=1)
    gap = gaps.completed(catches.gap(log_needed, per_f), unknowns, ssb)

    by_nudge = _ByNudge(seen, nudged.survivors, nudge_shape, plus_group=bool(catches.plus_group))
    by_f = by_nudge.by_f(_rate_slopes(gaps, log_needed))
    links = Links(
        by_f=by_f._replace(seen=by_f.seen + np.eye(by_f.seen.shape[1], by_f.seen.shape[2])),
        by_classes=by_nudge.by_classes(0 if gaps.lineage is None else gaps.lineage.last_settling + 1),
        seen_by_numbers=by_nudge.seen_by_numbers(),
        carried=by_nudge.carried(),
        elasticity=None if ssb is None else _elasticity(gaps, ssb),
    )
    return gap.numpy(), Sweep(gaps, links)


def _nudged(
    gaps: Gaps, rate: Tensor, log_start: Tensor, settling: Tensor | None, shape: tuple[int, int, int]
) -> Nudged:
    """The nudges are to the rate in each season, then to the numbers, and then to the fish that settle."""
    catches = gaps.catches
    n_areas, n_origin_sexes, n_kinds = shape
    count = n_areas * n_origin_sexes * n_kinds
    nudges = 1j * _IMAGINARY_STEP * torch.eye(count, dtype=torch.float64).view(count, n_areas, -1, 1, n_kinds, 1)
    to_rate, to_numbers, to_settling = nudges.split([n_kinds - 2, 1, 1], SEASON)

    fished = gaps.equation.fished(catches.other_z, rate + to_rate.unsqueeze(FLEET))
    mortality = fished.mortality
    if settling is not None:
        settling = settling * (1 + to_settling)
    passage = through_seasons(log_start + to_numbers, mortality.z, catches.movement, settling)
    numbers = torch.exp(passage.log_numbers)

    log_survivors = passage.log_survivors
    if catches.extra_survival is not None:
        log_survivors = log_survivors + padded(catches.extra_survival, YEAR, 0, 1)
    ssb = None
    if gaps.spawners is not None and gaps.lineage is not None:
        ssb = part(numbers, SEASON, gaps.lineage.season) * gaps.spawners.per_fish(mortality.f_dead, gaps.lineage)
    return Nudged(numbers * gaps.equation.per_f(mortality) * fished.f_per_rate, torch.exp(log_survivors), ssb)


class _ByNudge:
    """The slopes of the log of each catch and of SSB, and of the survivors as shares of next year's numbers."""

    def __init__(self, seen: Tensor, survivors: Tensor, shape: tuple[int, int, int], *, plus_group: bool) -> None:
        self._plus_group = plus_group
        self._changes_sex = shape[1] > 1
        #: [y, r, o, w, kind, x, g]. Where fish change sex, only the sex that was nudged tells the cause.
        self._seen = seen.unflatten(2, shape).numpy() / _IMAGINARY_STEP
        if self._changes_sex:
            self._seen = self._seen.sum(axis=-2, keepdims=True)

        by_year = survivors.squeeze(SEASON).movedim(-2, 0).numpy()
        next_numbers = aged(by_year.real[:, 0, ..., None], plus_group=plus_group)[..., 0]
        joined = np.concatenate([next_numbers[..., 1:], next_numbers[..., -1:]], axis=-1)
        shares = by_year.imag / (_IMAGINARY_STEP * (joined[:, None] + NO_FISH**2))
        #: [y, o, w, kind, a, x, g].
        self._survivors = shares.reshape(len(shares), *shape, *shares.shape[2:])

    def by_f(self, rate_slopes: np.ndarray) -> Effects:
        """`rate_slopes` [y, o, sex, s, g, c] are those of the rate at age by each log F."""
        n_years, n_seen = self._seen.shape[:2]
        of_rates = self._seen[:, :, :, :, :-2]
        sex_before_season = of_rates[..., 0, :] if self._changes_sex else of_rates[:, :, :, 0].swapaxes(3, 4)
        seen = sex_before_season.reshape(n_years, n_seen, -1) @ rate_slopes.reshape(n_years, -1, rate_slopes.shape[-1])

        of_rates = self._survivors[:, :, :, :-2]
        if self._changes_sex:
            survivors = np.einsum("yowsaxg,yowsgc->yaxgc", of_rates, rate_slopes)
        else:
            survivors = np.einsum("yosaxg,yoxsgc->yaxgc", of_rates[:, :, 0], rate_slopes)
        return self._effects(seen, survivors)

    def by_classes(self, count: int) -> Effects:
        """By the log size of the year classes of the first few ages. That of the first is also there from the start."""
        is_first = np.arange(count) == 0
        of_start, of_settling = np.moveaxis(self._seen[:, :, :, :, -2:, :, :count].sum(axis=(2, 3, 5)), 2, 0)
        seen = of_settling + is_first * of_start

        of_start, of_settling = np.moveaxis(self._survivors[:, :, :, -2:].sum(axis=(1, 2)), 1, 0)
        own_age = np.eye(of_start.shape[-1], count)
        survivors = (of_settling[..., None] + is_first * of_start[..., None]) * own_age
        return self._effects(seen, survivors)

    def seen_by_numbers(self) -> np.ndarray:
        """[y, r, cell], where a cell is an area, a sex and an age."""
        return self._seen[:, :, :, :, -2].reshape(*self._seen.shape[:2], -1)

    def carried(self) -> np.ndarray:
        """[y, o, w, a, x, g], the slopes of the survivors by the log numbers of their age in each origin."""
        return self._survivors[:, :, :, -2]

    def _effects(self, seen: np.ndarray, survivors: np.ndarray) -> Effects:
        numbers = aged(survivors, plus_group=self._plus_group)
        n_years, n_areas, n_sexes, n_ages, n_causes = numbers.shape
        return Effects(seen, numbers.reshape(n_years, n_areas * n_sexes * n_ages, n_causes))


def _by_catch(by_fleet: Tensor, spread: Tensor, shape: torch.Size) -> Tensor:
    """Each fleet's array for each of its catches, times that catch's share of its F in each season."""
    return torch.einsum("cfs,faxysg->caxysg", spread, by_fleet.expand(-1, *shape))


def _rate_slopes(gaps: Gaps, log_needed: Tensor) -> np.ndarray:
    catches = gaps.catches
    f = torch.exp(catches.limited(log_needed + 1j * _IMAGINARY_STEP)) * catches.is_open
    dead = _by_catch(catches.dead, catches.spread, catches.other_z.shape)
    return torch.einsum("caxysg,yc->yaxsgc", dead, f.imag / _IMAGINARY_STEP).contiguous().numpy()


def _elasticity(gaps: Gaps, ssb: Tensor) -> np.ndarray:
    """Of each year's recruits to their parents' SSB. A curve may have corners, which take no imaginary step."""
    assert gaps.spawners is not None
    assert gaps.lineage is not None
    factors = torch.tensor([[_LOG_STEP], [-_LOG_STEP]], dtype=torch.float64).exp()
    above, below = gaps.spawners.response(ssb * factors, gaps.lineage).numpy()
    return (above - below) / (2 * _LOG_STEP)
