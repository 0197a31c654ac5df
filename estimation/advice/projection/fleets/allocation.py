"""Cut the fleets' Fs to the caps on their catches, and move catch among groups of fleets."""

from typing import NamedTuple

import torch
from torch import Tensor

from estimation.advice.projection.fleets import Fleets, ratio
from estimation.stock.schema.advice.fleets import Allocation


class InForce(NamedTuple):
    """An allocation, with the groups' shares in one year."""

    settings: Allocation
    shares: dict[str, float]

    def applied(self, fleets: Fleets, full: Tensor, per_f: Tensor) -> Tensor:
        """To these Fs at full selection, given the catch per unit of each."""
        full = _within_caps(self.settings, fleets, full, per_f)
        return _allocated(self.settings, self.shares, fleets, full, per_f)


def _within_caps(allocation: Allocation, fleets: Fleets, full: Tensor, per_f: Tensor) -> Tensor:
    """Those of fleets, of areas and of the whole, in that order."""
    for name, cap in allocation.caps.items():
        full = _cut(full, per_f, fleets.among([name]), fleets.is_scaled, cap)
    for area, cap in allocation.area_caps.items():
        there = [name for name, own_area in zip(fleets.names, fleets.areas, strict=True) if own_area == area]
        full = _cut(full, per_f, fleets.among(there) * fleets.in_yield, fleets.is_scaled, cap)
    if allocation.total_cap is not None:
        full = _cut(full, per_f, fleets.in_yield, fleets.is_scaled, allocation.total_cap)
    return full


def _allocated(allocation: Allocation, shares: dict[str, float], fleets: Fleets, full: Tensor, per_f: Tensor) -> Tensor:
    """The groups' total stays, and so do the proportions within each. A group without a catch fishes evenly."""
    groups = {name: fleets.among(members) for name, members in allocation.members.items()}
    total = sum(summed(members * full * per_f) for members in groups.values())
    for name, share in shares.items():
        members = groups[name]
        pattern = members * torch.where(summed(members * full * per_f) > 0, full, fleets.seasons)
        level = share * total / summed(pattern * per_f).clamp(min=1e-100)
        full = (1 - members) * full + level * pattern
    return full


def summed(values: Tensor) -> Tensor:
    """Over the fleets and the seasons, whose axes stay."""
    return values.sum((-2, -1), keepdim=True)


def _cut(full: Tensor, per_f: Tensor, members: Tensor, is_scaled: Tensor, cap: float) -> Tensor:
    """All alike. A bycatch fleet counts against the cap, but is not cut."""
    catch = members * full * per_f
    room = (cap - summed(catch * (1 - is_scaled))).clamp(min=0)
    factor = ratio(room, summed(catch * is_scaled), otherwise=1.0).clamp(max=1)
    return torch.where(members * is_scaled > 0, factor * full, full)
