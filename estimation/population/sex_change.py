"""Sex change, which is a movement between the sexes.

With it, the axis of origin in a stock's movement runs over the sexes within each area, and not over the areas alone.
"""

import torch
from torch import Tensor

from estimation.population.axes import AREA, ORIGIN, SEX, total


def chance_of_change(ages: Tensor, midpoint: Tensor, width: Tensor, highest: Tensor) -> Tensor:
    """A normal ogive, stretched to run from 0 at the youngest age to `highest` at the oldest."""
    ogive = torch.erf((ages - midpoint) / (width * 2**0.5))
    youngest = ogive[..., :1]
    oldest = ogive[..., -1:]
    return highest * (ogive - youngest) / (oldest - youngest)


def with_sex_change(movement: Tensor | None, chance: Tensor, n_groups: int, *, to_male: bool) -> Tensor:
    """Fish change sex by this chance, and then move. Each keeps its group within its new sex."""
    of_sexes = torch.tensor([[-1.0, 1.0], [0.0, 0.0]] if to_male else [[0.0, 0.0], [1.0, -1.0]], dtype=torch.float64)
    change = torch.kron(of_sexes, torch.eye(n_groups, dtype=torch.float64))
    unchanged = torch.eye(2 * n_groups, dtype=torch.float64)
    shares = unchanged[:, None, :, None, None, None] + change[:, None, :, None, None, None] * chance
    if movement is None:
        return shares
    return (movement.unsqueeze(ORIGIN) * shares).flatten(ORIGIN - 1, ORIGIN)


def changes_sex(shares: Tensor | None) -> bool:
    return shares is not None and shares.shape[ORIGIN] > shares.shape[AREA]


def at_origin(numbers: Tensor, shares: Tensor | None) -> Tensor:
    """With the numbers' areas, and their sexes if those may change, on the axis of origin."""
    if shares is None or not changes_sex(shares):
        return numbers.unsqueeze(AREA)
    every = numbers.expand(*numbers.shape[:AREA], shares.shape[AREA], shares.shape[SEX], -1, -1, -1)
    return every.flatten(AREA, SEX)[..., None, None, :, :, :]


def over_destinations(shares: Tensor) -> Tensor:
    """The sum of the shares that leave each origin."""
    return total(shares, AREA, SEX) if changes_sex(shares) else total(shares, AREA)


def between_areas(shares: Tensor) -> Tensor:
    """The movement alone, which is the same for both sexes."""
    if not changes_sex(shares):
        return shares
    return total(shares[:: shares.shape[SEX]], SEX)
