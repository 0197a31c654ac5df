"""The axes of every population array, [area, sex, year, season, age], and the few ways of moving along them.

An axis along which nothing differs has size 1. Axes are counted from the end, so an array may have more in front:
F has one for fleets, movement one for the area of origin, and a projection one for its runs. Where an array is by
length, length takes the place of age. Where groups within a sex grow apart, they lie side by side on its axis.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

AREA, SEX, YEAR, SEASON, AGE = -5, -4, -3, -2, -1
FLEET = ORIGIN = -6

#: What stands for no fish at all, since numbers are kept as logarithms.
NO_FISH = 1e-30


def without_traces(numbers: Tensor, scale: Tensor) -> Tensor:
    """With an exact 0 in place of what stands for no fish, among numbers that reach about that scale."""
    return torch.where(numbers > 1e8 * NO_FISH * (1 + scale), numbers, 0.0)


def by_year_and_age(values: Tensor) -> Tensor:
    """Put on the five axes anything that broadcasts against [year, age]."""
    years, ages = (1, 1, *values.shape)[-2:]
    return values.reshape(1, 1, years, 1, ages)


def by_year(values: Tensor) -> Tensor:
    return values.reshape(1, 1, -1, 1, 1)


def by_season(values: Sequence[float]) -> Tensor:
    return torch.tensor(values, dtype=torch.float64).view(1, 1, 1, -1, 1)


def by_sex(sexes: Sequence[Tensor], n_groups: int = 1) -> Tensor:
    """Females, and then any males, each for all of that sex's groups."""
    if n_groups > 1 and len(sexes) > 1:
        sexes = [each.expand(*each.shape[:SEX], n_groups, -1, -1, -1) for each in sexes]
    return joined(sexes, SEX)


def of_sex(values: Tensor, sex: int, axis: int = SEX) -> Tensor:
    """In a stock of two sexes, the groups of one, unless the array is the same in all."""
    n_groups = values.shape[axis] // 2
    if not n_groups:
        return values
    return values.narrow(axis, sex * n_groups, n_groups)


def total_by_sex(values: Tensor, n_sexes: int) -> Tensor:
    """The sum over the groups within each sex."""
    if values.shape[SEX] <= n_sexes:
        return values
    return values.unflatten(SEX, (n_sexes, -1)).sum(SEX)


def by_fleet(fleets: Sequence[Tensor]) -> Tensor:
    return joined([each.unsqueeze(FLEET) for each in fleets], FLEET)


def by_run(values: Tensor) -> Tensor:
    """A number, or one for each run."""
    return values.view(*values.shape, 1, 1, 1, 1, 1)


def joined(parts: Sequence[Tensor], axis: int) -> Tensor:
    """End to end along one axis, broadcasting the others."""
    if len(parts) == 1:
        return parts[0]
    shapes = [list(each.shape) for each in parts]
    for shape in shapes:
        shape[axis] = 1
    common = list(np.broadcast_shapes(*map(tuple, shapes)))
    if all(shape == common for shape in shapes):
        return torch.cat(list(parts), axis)
    common[axis] = -1
    return torch.cat([each.expand(common) for each in parts], axis)


def older_after_younger(parts: Sequence[Tensor]) -> Tensor:
    """Join along the ages, with the runs side by side in memory, where arithmetic on them is several times faster."""
    shapes = {each.shape[:AGE] for each in parts}
    if len(shapes) > 1:
        common = np.broadcast_shapes(*shapes)
        parts = [each.expand(*common, -1) for each in parts]
    return torch.cat([each.movedim(AGE, 0) for each in parts]).movedim(0, AGE)


def total(values: Tensor, *axes: int) -> Tensor:
    """The sum over some axes, which stay with size 1."""
    summed = [axis for axis in axes if values.shape[axis] > 1]
    if not summed:
        return values
    return values.sum(summed, keepdim=True)


def whole_stock(values: Tensor) -> Tensor:
    """The sum over all five axes of one year: a number, or one for each run."""
    return values.flatten(AREA).sum(-1)


def log_total(log_values: Tensor, *axes: int) -> Tensor:
    """`total`, for logarithms."""
    if all(log_values.shape[axis] == 1 for axis in axes):
        return log_values
    return torch.log(total(torch.exp(log_values), *axes))


def weighted_mean(values: Tensor, weights: Tensor, *axes: int) -> Tensor:
    if all(values.shape[axis] == 1 for axis in axes):
        return values
    return total(values * weights, *axes) / total(weights, *axes)


def part(values: Tensor, axis: int, place: int) -> Tensor:
    """One area, year or season of an array, unless it is the same in all."""
    if values.shape[axis] == 1:
        return values
    return values.narrow(axis, place, 1)


def parts(values: Tensor, axis: int, places: Sequence[int]) -> Tensor:
    """Several, likewise."""
    if values.shape[axis] == 1 or list(places) == list(range(values.shape[axis])):
        return values
    return values.index_select(axis, torch.tensor(places))


def each_part(values: Tensor, axis: int, count: int) -> Sequence[Tensor]:
    """All of them, one by one."""
    if values.shape[axis] == 1:
        return [values] * count
    return values.split(1, axis)


def without_first(values: Tensor, axis: int) -> Tensor:
    """Without the first year, say, unless the array is the same in all."""
    if values.shape[axis] == 1:
        return values
    return values.narrow(axis, 1, values.shape[axis] - 1)


def without_last(values: Tensor, axis: int) -> Tensor:
    """Likewise."""
    if values.shape[axis] == 1:
        return values
    return values.narrow(axis, 0, values.shape[axis] - 1)


def padded(values: Tensor, axis: int, before: int, after: int) -> Tensor:
    """With zeros at either end of an axis. A negative count cuts."""
    if not before and not after:
        return values
    later_axes = [0, 0] * (-axis - 1)
    return torch.nn.functional.pad(values, [*later_axes, before, after])
