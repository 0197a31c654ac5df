"""Turn a step that sets fleets apart into each fleet's F in each season."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.fleets import Counted, Fishing, FleetF, ratio
from estimation.advice.projection.fleets.allocation import InForce, summed
from estimation.advice.projection.fleets.orders import Orders, Points, counted_in
from estimation.advice.projection.solving import fixed_point
from estimation.engine.checks import listed
from estimation.errors import InputError
from estimation.stock.schema.advice.steps import Step

#: The catch per unit of F at full selection, [..., fleet, season], while certain Fs are in force.
PerF = Callable[[Counted], Tensor]
#: The Fs that are then needed, where none that is solved from a catch goes beyond a ceiling.
Needed = Callable[[PerF, float], Tensor]

_NO_CEILING = 1e30
#: A fleet that hardly touches the fish by which F is measured counts by this share of its F at full selection.
_LEAST_MEASURE = 0.01


class Wanted(NamedTuple):
    """What a step asks of the whole stock: a catch, or else an F. `buffer` multiplies the catch of that F."""

    f: Tensor
    catch: Tensor | None = None
    buffer: float = 1.0


class Applied(NamedTuple):
    """A year's fishing, and whether max_f cut it.

    Attributes:
        fleet_capped: [..., fleet], the same for each, where they were set apart.
        over_total: Whether the fixed fleets took more than the step's catch by themselves.
    """

    f: Fishing
    capped: Tensor
    fleet_capped: Tensor | None = None
    over_total: Tensor | None = None


class FleetSolver:
    """For one step in one year. The fleets that it does not fix are free, and follow one F or one catch."""

    def __init__(self, stock: AgeProjection, step: Step, points: Points, cap: float) -> None:
        self._stock = stock
        self._fleets = stock.schedule.each_fleet
        self._step = step
        self._cap = cap
        self._orders = Orders.of(stock, step, points)
        self._counted = counted_in(stock, step)

    def applied(self, wanted: Wanted, allocation: InForce | None) -> Applied:
        first = self._at_f(wanted.f) if wanted.catch is None else self._for_catch(wanted.catch)
        if wanted.buffer == 1 and allocation is None:
            return first
        return self._adjusted(first, wanted.buffer, allocation)

    def _at_f(self, f: Tensor) -> Applied:
        """The free fleets take their usual part of this F."""

        def needed(per_f: PerF, ceiling: float) -> Tensor:
            return self._fixed(per_f, ceiling) + f.clamp(max=ceiling)[..., None, None] * self._free_pattern(per_f)

        return self._solved(needed)

    def _for_catch(self, catch: Tensor) -> Applied:
        """The free fleets take what the fixed ones leave of it."""
        whole = catch[..., None, None]

        def in_yield(full: Tensor, per_f: PerF) -> Tensor:
            return summed(full * per_f(self._counted) * self._fleets.in_yield)

        def needed(per_f: PerF, ceiling: float) -> Tensor:
            fixed = self._fixed(per_f, ceiling)
            left = (whole - in_yield(self._fixed(per_f, self._cap), per_f)).clamp(min=0)
            pattern = self._free_pattern(per_f)
            return fixed + _level(left, in_yield(pattern, per_f), ceiling) * pattern

        found = self._solved(needed)
        assert isinstance(found.f, FleetF)
        taken = in_yield(found.f.full, self._per_f(found.f.full))[..., 0, 0]
        is_short = taken < catch * (1 - 1e-6)
        return found._replace(capped=found.capped | is_short, over_total=taken > catch * (1 + 1e-6))

    def _adjusted(self, first: Applied, buffer: float, allocation: InForce | None) -> Applied:
        """The buffer multiplies the free fleets' catches. Then come the caps and the allocation.

        Each free fleet and season is held to the catch that this leaves it, whatever happens to the others.
        """
        assert isinstance(first.f, FleetF)
        counted = self._counted if allocation is None else counted_in(self._stock, allocation.settings)
        buffered = buffer * first.f.full * self._orders.free
        catches = buffered * self._per_f(first.f.full)(counted)

        def needed(per_f: PerF, ceiling: float) -> Tensor:
            free = torch.where(catches > 0, ratio(catches, per_f(counted)), buffered)
            full = self._fixed(per_f, ceiling) + free
            if allocation is None:
                return full
            return allocation.applied(self._fleets, full, per_f(counted))

        second = self._solved(needed, start=first.f.full)
        assert first.fleet_capped is not None
        assert second.fleet_capped is not None
        fleet_capped = first.fleet_capped | second.fleet_capped
        return Applied(second.f, first.capped | second.capped, fleet_capped, first.over_total)

    def _solved(self, needed: Needed, start: Tensor | None = None) -> Applied:
        def update(full: Tensor) -> Tensor:
            return self._within_max_f(needed(self._per_f(full), self._cap))

        full = fixed_point(update, torch.zeros_like(self._fleets.usual) if start is None else start)
        is_cut = (needed(self._per_f(full), _NO_CEILING) > full * (1 + 1e-6) + 1e-12).any(-1)
        return Applied(FleetF(full), is_cut.any(-1), is_cut)

    def _per_f(self, full: Tensor) -> PerF:
        f = FleetF(full)
        state = cache(lambda: self._stock.state(f))
        return cache(lambda counted: self._stock.schedule.catch_per_f(state(), f, counted))

    def _fixed(self, per_f: PerF, ceiling: float) -> Tensor:
        full = self._orders.fixed_f
        for counted, (patterns, catches) in self._orders.quotas.items():
            per_level = torch.einsum("...fs,qfs->...q", per_f(counted), patterns)
            levels = _level(catches, per_level, ceiling / self._sizes(patterns).sum(-1))
            full = full + torch.einsum("...q,qfs->...fs", levels, patterns)
        return full

    def _free_pattern(self, per_f: PerF) -> Tensor:
        """Per unit of the stock's F. With shares, it is spread so that the catches are in those shares."""
        fleets = self._fleets
        usual = fleets.usual * self._orders.free
        if self._step.shares is None:
            return usual
        shares = usual.new_tensor([[self._step.shares.get(name, 0.0)] for name in fleets.names])
        if fleets.f(shares * fleets.seasons) < 1e-9:
            named = listed([f'"{name}"' for name, share in self._step.shares.items() if share])
            problem = f"shares: none of the fish by which F is measured is caught by {named}."
            raise InputError(f"{problem} Give each fleet its own catch instead.")
        catches = (fleets.seasons * per_f(self._counted)).sum(-1, keepdim=True)
        sharing = shares / catches.clamp(min=1e-30) * fleets.seasons
        pattern = self._as_much_as(usual * fleets.in_yield, sharing) + usual * (1 - fleets.in_yield)
        return self._as_much_as(usual, pattern)

    def _as_much_as(self, other: Tensor, pattern: Tensor) -> Tensor:
        """In F. Fleets that would have no part of it at all are given the whole."""
        wanted = self._fleets.f(other)
        return pattern * ratio(torch.where(wanted > 0, wanted, 1.0), self._fleets.f(pattern))[..., None, None]

    def _sizes(self, full: Tensor) -> Tensor:
        """[..., fleet], each one's F as max_f sees it."""
        return torch.maximum(self._fleets.f_of_each(full), _LEAST_MEASURE * full.sum(-1))

    def _within_max_f(self, full: Tensor) -> Tensor:
        """The highest Fs are cut first, so that a catch which is out of reach does not cost the other fleets theirs."""
        fleets = self._fleets
        whole = fleets.f(full)[..., None]
        if not (whole > self._cap).any():
            return full
        each = fleets.f_of_each(full * fleets.is_scaled)
        allowed = each.sum(-1, keepdim=True) * ratio(whole.new_tensor(self._cap), whole, otherwise=1.0)
        rising = each.sort().values
        below = rising.cumsum(-1) - rising
        highest = ((allowed - below) / torch.arange(rising.shape[-1], 0, -1)).amax(-1, keepdim=True)
        full = full * ratio(highest, each, otherwise=1.0).clamp(max=1)[..., None]
        # An apical F is less than the sum of the fleets' own, and so may still be too high.
        excess = (fleets.f(full) / self._cap).clamp(min=1)[..., None, None]
        return torch.where(fleets.is_scaled > 0, full / excess, full)


def _level(catch: Tensor, per_level: Tensor, ceiling: Tensor | float) -> Tensor:
    return (catch / per_level.clamp(min=1e-100)).clamp(max=ceiling)
