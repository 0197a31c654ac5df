"""Sort fish from the stock's length bins into bins of weight, and leave out those too small to be sampled."""

import torch
from torch import Tensor


def large_enough(lower_sizes: Tensor, smallest: float) -> Tensor:
    """1 for each length bin that reaches above the smallest size. `lower_sizes` are those at the bins' lower edges."""
    reaches = (lower_sizes[..., 1:] > smallest).to(lower_sizes.dtype)
    return torch.cat([reaches, torch.ones_like(reaches[..., :1])], -1)


def in_weight_bins(numbers: Tensor, lower_weights: Tensor, edges: Tensor, mid_weights: Tensor | None) -> Tensor:
    """Numbers at length as numbers in bins of weight; or with `mid_weights`, as biomass.

    A length bin's fish are spread evenly between the weights at its two edges. The last has no upper edge.
    """
    lower = lower_weights[..., :-1, None]
    width = lower_weights.diff()[..., None]
    below = ((edges[1:] - lower) / width).clamp(0, 1)
    whole = torch.ones_like(lower)
    last = (lower_weights[..., -1:, None] < edges[1:]).to(below.dtype)
    last_whole = torch.ones_like(last[..., :1])
    if mid_weights is not None:
        is_divided = ((below > 0) & (below < 1)).any(-1, keepdim=True)
        undivided = mid_weights[..., :-1, None]
        below = below * torch.where(is_divided, lower + below * width / 2, undivided)
        whole = torch.where(is_divided, lower + width / 2, undivided)
        last_whole = last_whole * mid_weights[..., -1:, None]
    up_to = torch.cat([torch.cat([below, whole], -1), torch.cat([last * last_whole, last_whole], -1)], -2)
    shares = up_to - torch.nn.functional.pad(up_to[..., :-1], (1, 0))
    if shares.shape[:-2].numel() == 1:
        return numbers @ shares.flatten(end_dim=-2)
    return (numbers.unsqueeze(-2) @ shares).squeeze(-2)
