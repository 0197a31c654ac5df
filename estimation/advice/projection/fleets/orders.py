"""What a step asks of the fleets that it fixes, as arrays [fleet, season]."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import torch
from torch import Tensor

from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.fleets import Counted, Fleets, ratio
from estimation.errors import InputError
from estimation.stock.schema.advice.fleets import Allocation
from estimation.stock.schema.advice.steps import FleetStep, Step
from estimation.stock.schema.seasons import find_season

Points = Mapping[str, float | Tensor]


class Quotas(NamedTuple):
    """Catches [quota], each taken by some multiple of its pattern of F [quota, fleet, season]."""

    patterns: Tensor
    catches: Tensor


class Orders(NamedTuple):
    """`fixed_f` is at full selection, and has the bycatch. `free` is 1 wherever neither an F nor a catch is fixed."""

    fixed_f: Tensor
    quotas: dict[Counted, Quotas]
    free: Tensor

    @classmethod
    def of(cls, stock: AgeProjection, step: Step, points: Points) -> Self:
        fleets = stock.schedule.each_fleet
        unset = torch.ones_like(fleets.usual)
        fixed_f = torch.zeros_like(fleets.usual)
        patterns: dict[Counted, list[Tensor]] = {}
        catches: dict[Counted, list[Tensor]] = {}
        for _, name, own in step.fixed():
            cells = fleets.among([name]) * _seasons(fleets, own)
            unset = unset - cells
            pattern = cells * fleets.seasons if own.season is None else cells
            if own.catch is None:
                fixed_f = fixed_f + _full_f(fleets, name, own, cells, pattern, points)
                continue
            catch = torch.tensor(own.catch, dtype=torch.float64)
            if own.of is not None:
                catch = catch * (cells * _last(fleets, own.of, points)).sum()
            patterns.setdefault(counted_in(stock, own), []).append(pattern)
            catches.setdefault(counted_in(stock, own), []).append(catch)
        if stock.schedule.bycatch is not None:
            fixed_f = fixed_f + unset * stock.schedule.bycatch
        quotas = {by: Quotas(torch.stack(patterns[by]), torch.stack(catches[by])) for by in patterns}
        return cls(fixed_f, quotas, unset * fleets.is_scaled)


def counted_in(stock: AgeProjection, setting: Step | FleetStep | Allocation) -> Counted:
    """By default, the advice's kind of catch."""
    return Counted(setting.kind or ("dead" if stock.with_discards else "reported"), setting.unit)


def _seasons(fleets: Fleets, own: FleetStep) -> Tensor:
    """1 for each that it sets."""
    places = torch.arange(len(fleets.calendar))
    if own.season is None:
        return torch.ones_like(places)
    return places.eq(find_season(fleets.calendar, own.season) or 0)


def _full_f(fleets: Fleets, name: str, own: FleetStep, cells: Tensor, pattern: Tensor, points: Points) -> Tensor:
    if own.f is None:
        assert own.f_full is not None
        return own.f_full * pattern
    if own.f == 0:
        return 0 * pattern
    if own.of == "f_last":
        return own.f * cells * _last(fleets, own.of, points)
    if own.of is not None:
        if not (cells * fleets.usual).any() and own.season is None:
            raise InputError(f'"{name}" has no share of F, and so no part in {own.of}. Give its F without of.')
        return own.f * points[own.of] * cells * fleets.usual
    measured = fleets.f_of_each(pattern).sum()
    if measured < 1e-9:
        remedy = f"Give its F at full selection, as in fleets.{name} = {{ f_full = 0.1 }}."
        raise InputError(f'"{name}" kills none of the fish by which F is measured, so it has no such F. {remedy}')
    return own.f * pattern / measured


def _last(fleets: Fleets, name: str, points: Points) -> Tensor:
    """Each fleet's part of "f_last" or of "catch_last". It has the relative error of the whole."""
    last = fleets.last_year
    assert last is not None
    own = last.full if name == "f_last" else last.catch
    return own * ratio(torch.as_tensor(points[name], dtype=torch.float64), last.totals[name], otherwise=1.0)
