"""Solve a year's F from its catches, for all fleets together.

There is one unknown for each catch: a fleet has one in each season, or one for the year. Newton's method finds the
root where no derivative is recorded. A few more steps, with the Jacobian held at the root, then give its derivatives:
each step makes one more order exact, which is the implicit function theorem applied in turn.

A catch that no F below the limit can take still has a root. The unknown is the F that would be needed if the stock
were depleted no faster than at the limit, and the F that is applied falls short of it smoothly.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.engine.tape.unrecorded import unrecorded
from estimation.population.axes import AGE, AREA, FLEET, NO_FISH, SEX, total
from estimation.population.catch import CATCH_EQUATIONS, FREE_SHARE, CatchEquation, Fished, soft_limit
from estimation.population.dynamics import through_seasons

_MOST_STEPS = 60
_TOLERANCE = 1e-9
_IMAGINARY_STEP = 1e-20


class Catches(NamedTuple):
    """What is known of one year, or of several side by side.

    Attributes:
        log_catch, is_open: [year, catch]. Where `is_open` is 0 no F is applied, and the root is `log_catch`.
        log_upper: [catch], the limit on each F.
        spread: [catch, fleet, season], the share of each F that falls to each fleet and season.
        dead: The mortality at age per unit of each fleet's F.
        counted: What counts in each fleet's catch per unit of its F: its landings, in numbers or in weight.
        other_z: Natural mortality, with the F of the fleets that are not solved.
        log_start, movement, settling: As `through_seasons` takes them.
    """

    log_catch: Tensor
    is_open: Tensor
    log_upper: Tensor
    spread: Tensor
    dead: Tensor
    counted: Tensor
    other_z: Tensor
    log_start: Tensor
    movement: Tensor | None
    settling: Tensor | None

    def limited(self, log_needed: Tensor) -> Tensor:
        """The log F that is applied."""
        return soft_limit(log_needed, self.log_upper + np.log(FREE_SHARE), self.log_upper)

    def fished(self, log_needed: Tensor, equation: CatchEquation) -> Fished:
        rates = torch.exp(self.limited(log_needed)) * self.is_open
        spread = self.spread.to(rates.dtype)
        by_season = (rates @ spread.flatten(1)).unflatten(-1, spread.shape[1:])  # [year, fleet, season]
        on_axes = by_season.transpose(-3, -2)[..., None, None, :, :, None]
        return equation.fished(self.other_z, on_axes * self.dead)

    def gap(self, log_needed: Tensor, equation: CatchEquation) -> Tensor:
        """The log of the catch at the needed F over the observed catch, [..., year, catch]."""
        mortality, f_per_rate, _ = self.fished(log_needed, equation)
        log_numbers = through_seasons(self.log_start, mortality.z, self.movement, self.settling).log_numbers
        exposed = torch.exp(log_numbers) * equation.per_f(mortality) * f_per_rate
        by_fleet = total(exposed.unsqueeze(FLEET) * self.counted, AREA, SEX, AGE)
        by_season = by_fleet.flatten(FLEET, SEX).squeeze(AGE).transpose(-3, -2)  # [year, fleet, season]
        per_f = by_season.flatten(-2) @ self.spread.to(by_season.dtype).flatten(1).T
        return log_needed + self.is_open * torch.log(per_f + NO_FISH) - self.log_catch


def solve_f(catches: Catches, equation: CatchEquation, order: int) -> Tensor:
    """The log F [year, catch] that is needed, with exact derivatives up to that order."""
    log_needed, inverse = _newton(equation.name, catches)
    for _ in range(order):
        gap = catches.gap(log_needed, equation)
        log_needed = log_needed - total(inverse * gap.unsqueeze(-2), -1).squeeze(-1)
    return log_needed


@unrecorded
def _newton(equation_name: str, arrays: list[Tensor | None]) -> list[Tensor]:
    """The root, and the inverse of the Jacobian there. A step that does not shrink the gap is halved."""
    catches = Catches(*arrays)  # type: ignore[arg-type]
    equation = CATCH_EQUATIONS[equation_name]
    unfished = torch.full_like(catches.log_catch, np.log(NO_FISH))
    root = unfished - catches.gap(unfished, equation)

    # The imaginary part of f(x + ih), over h, is the derivative of f, with no difference to lose digits in.
    n_catches = root.shape[-1]
    nudges = torch.eye(n_catches, dtype=torch.float64).unsqueeze(1) * (1j * _IMAGINARY_STEP)
    step = torch.zeros_like(root)
    smallest = torch.full_like(root[:, :1], torch.inf)
    for _ in range(_MOST_STEPS):
        nudged = catches.gap(root + nudges, equation)
        gap = nudged.real[0]
        inverse = torch.linalg.inv_ex(nudged.imag.permute(1, 2, 0) / _IMAGINARY_STEP).inverse
        size = gap.abs().amax(-1, keepdim=True)
        if not size.max() > _TOLERANCE:
            break
        is_better = (size < smallest) | (size < _TOLERANCE)
        step = torch.where(is_better, (inverse @ gap.unsqueeze(-1)).squeeze(-1), step / 2)
        root = torch.where(is_better, root - step, root + step)
        smallest = torch.minimum(size, smallest)
    return [root, inverse.contiguous()]
