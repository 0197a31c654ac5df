"""The F that takes a catch or meets a rule, in all runs at once. A last Newton step carries the derivatives."""

from collections.abc import Callable

import torch
from torch import Tensor

from estimation.errors import InputError

_TOLERANCE = 1e-11
_SECANT_STEPS = 60
_MOST_STEPS = 2000


def f_for_catch(catch: Callable[[Tensor], Tensor], wanted: Tensor, cap: float) -> tuple[Tensor, Tensor]:
    """The F that takes it, and whether the cap stood in the way. Catch is concave in F, so secants rise to the root."""
    old_f = wanted.new_zeros(())
    old_gap = -wanted.detach()
    f = wanted.new_tensor(min(1e-6, cap))
    gap = catch(f) - wanted
    is_differentiated = gap.requires_grad
    for _ in range(100):
        gap = gap.detach()
        moving = (gap.abs() > 1e-10 * wanted) & ~((f >= cap) & (gap < 0)) & (wanted > 0)
        if not moving.any():
            break
        slope = (gap - old_gap) / (f - old_f)
        secant = torch.where(slope > 0, f - gap / slope, f.new_tensor(cap)).clamp(0, cap)
        old_f = f
        old_gap = gap
        f = torch.where(moving, secant, f)
        gap = catch(f) - wanted
    f = torch.where(wanted > 0, f, 0.0)
    capped = gap < -1e-6 * wanted
    if not is_differentiated:
        return f, capped
    at = f.expand(gap.shape).clone().requires_grad_()
    (slope,) = torch.autograd.grad(catch(at).sum(), at, retain_graph=True)
    is_root = ~capped & (slope > 0)
    step = (wanted - catch(f)) / torch.where(is_root, slope, 1.0)
    return f + torch.where(is_root, step, 0.0), capped


def fixed_point(update: Callable[[Tensor], Tensor], start: Tensor) -> Tensor:
    """The Fs [..., fleet, season] that `update` gives back. It tells which Fs are needed while these are in force.

    More fishing leaves fewer fish, and so needs a higher F for the same catch. Plain updates therefore rise to the
    lowest answer. They are nearly linear in F, so Broyden's secants get there in a few steps.
    """

    def flat_update(f: Tensor) -> Tensor:
        return update(f.unflatten(-1, start.shape[-2:])).flatten(-2)

    first = flat_update(start.detach().flatten(-2))
    f = _search(lambda f: flat_update(f).detach(), first.detach())
    if first.requires_grad:
        f = _with_derivatives(flat_update, f)
    return f.unflatten(-1, start.shape[-2:])


def _search(update: Callable[[Tensor], Tensor], f: Tensor) -> Tensor:
    identity = torch.eye(f.shape[-1], dtype=f.dtype)
    inverse = identity
    needed = update(f)
    for count in range(_MOST_STEPS):
        gap = needed - f
        is_open = (gap.abs() > _TOLERANCE * needed + 1e-15).any(-1, keepdim=True)
        if not is_open.any():
            return needed
        step = _times(inverse, gap) if count < _SECANT_STEPS else gap / 2
        following = torch.where(is_open, (f + step).clamp(min=0), f)
        needed = update(following)
        closed = gap - (needed - following)
        inverse, is_sound = _broyden(inverse, following - f, closed)
        inverse = torch.where(is_sound[..., None], inverse, identity)
        f = following
    if not torch.allclose(needed, f, rtol=1e-6, atol=1e-12):
        raise InputError("No Fs were found that take the fleets' catches together. Lower the catches, or max_f.")
    return needed


def _broyden(inverse: Tensor, step: Tensor, closed: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse slope, given that this step closed so much of the gap; and whether the step led towards the root."""
    expected = _times(inverse, closed)
    agreement = (step * expected).sum(-1, keepdim=True)
    is_sound = agreement > 1e-3 * step.norm(dim=-1, keepdim=True) * expected.norm(dim=-1, keepdim=True)
    miss = (step - expected) / torch.where(is_sound, agreement, 1.0)
    return inverse + miss[..., None] * (step[..., None, :] @ inverse), is_sound


def _with_derivatives(update: Callable[[Tensor], Tensor], root: Tensor) -> Tensor:
    """By the implicit function theorem."""
    at = root.clone().requires_grad_()
    rows = [
        torch.autograd.grad(each.sum(), at, retain_graph=True, materialize_grads=True)[0]
        for each in update(at).unbind(-1)
    ]
    slopes = torch.eye(len(rows), dtype=root.dtype) - torch.stack(rows, -2)
    gap = update(root) - root
    return root + _times(torch.linalg.inv(slopes), gap - gap.detach())


def _times(matrix: Tensor, vector: Tensor) -> Tensor:
    return (matrix @ vector[..., None]).squeeze(-1)


def rising_root(excess: Callable[[Tensor], Tensor], highest: Tensor) -> Tensor:
    """Where a share rises through zero, between Fs of 0 and `highest`. One Newton step carries the derivatives."""
    with torch.no_grad():
        f = _false_position(excess, highest)
    gap = excess(f)
    if not gap.requires_grad:
        return f
    with torch.no_grad():
        nudge = 1e-7 * highest.clamp(min=1e-100)
        slope = (excess(f + nudge) - gap) / nudge
    return torch.where(f > 0, f - (gap - gap.detach()) / slope.clamp(min=1e-100), 0.0)


def _false_position(excess: Callable[[Tensor], Tensor], highest: Tensor) -> Tensor:
    """By the Illinois method, which keeps the root between two Fs, and so is safe at a ramp's corners."""
    kept_f = torch.zeros_like(highest)
    kept_gap = excess(kept_f)
    f = highest.detach()
    gap = excess(f)
    for _ in range(100):
        is_open = (gap < -1e-12) | ((gap > 1e-12) & (f > 0))  # fleets with a fixed F may exceed the share by themselves
        if not is_open.any():
            break
        new_f = torch.where(is_open, f - gap * (f - kept_f) / (gap - kept_gap), f).clamp(min=0)
        new_gap = excess(new_f)
        has_crossed = new_gap * gap < 0
        kept_f = torch.where(has_crossed, f, kept_f)
        kept_gap = torch.where(has_crossed, gap, kept_gap / 2)
        f = new_f
        gap = new_gap
    return f
