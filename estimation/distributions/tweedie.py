"""Tweedie's compound of a Poisson number of gamma amounts: exact zeros, and variance phi mean^power."""

from dataclasses import dataclass

import numpy as np
import scipy  # its interpolate and stats are slow to load, and so load on first use
import torch
from numpy.random import Generator
from scipy import special
from torch import Tensor

from estimation.distributions.univariate import Value, as_array, as_tensor, quantile_residual

_TERMS, _BELOW_PEAK = 64, 28
_NODES = 300


@dataclass(frozen=True)
class Tweedie:
    """The power lies strictly between 1 and 2."""

    log_mean: Tensor
    phi: Value
    power: Value

    def log_prob(self, value: Tensor) -> Tensor:
        positive = value > 0
        return self.log_kernel(value) + positive * self.log_series(torch.log(torch.where(positive, value, 1.0)))

    def log_kernel(self, value: Tensor) -> Tensor:
        """The part of `log_prob` that depends on the mean. For a zero, that is all of it."""
        one, two = 1 - as_tensor(self.power), 2 - as_tensor(self.power)
        scale = torch.exp(one * self.log_mean)
        return scale * (value * (1 / (one * self.phi)) - torch.exp(self.log_mean) * (1 / (two * self.phi)))

    def log_series(self, log_value: Tensor) -> Tensor:
        """The rest, for a positive value: Dunn and Smyth's sum over the number of amounts.

        Its terms form a bell. Summing every h-th of them, times h, is exact to rounding while h is well below the
        bell's width, so a fixed number of terms serves however heavy the tail is.
        """
        power, log_phi = as_tensor(self.power), torch.log(as_tensor(self.phi))
        shape = (2 - power) / (power - 1)
        log_peak = (2 - power) * log_value - log_phi - torch.log(2 - power)
        peak = torch.exp(log_peak.detach())
        counts, stride = _around(peak, torch.sqrt(peak * (power.detach() - 1)))
        slope = (1 + shape) * log_peak + shape * torch.log(shape)
        terms = counts * slope[..., None] - torch.lgamma(counts + 1) - torch.lgamma(counts * shape)
        largest = terms.detach().amax(-1)
        return torch.log(torch.exp(terms - largest[..., None]).sum(-1) * stride) + largest - log_value

    def sample(self, random: Generator) -> Tensor:
        rate, shape, scale = self._compound()
        return as_tensor(random.gamma(random.poisson(rate) * shape, scale))

    def residual(self, value: Tensor, random: Generator) -> Tensor:
        (rate, shape, scale), seen = self._compound(), as_array(value)
        share = np.exp(-rate)
        counts, stride = (each.numpy() for each in _around(as_tensor(rate), as_tensor(rate**0.5)))
        for count in np.moveaxis(counts, -1, 0):
            share = share + stride * scipy.stats.poisson.pmf(count, rate) * special.gammainc(
                count * shape, seen / scale
            )
        return quantile_residual(np.where(seen > 0, share, 0), share, random)

    def _compound(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The Poisson rate, and the gamma shape and scale."""
        mean, phi, power = np.exp(as_array(self.log_mean)), as_array(self.phi), as_array(self.power)
        return (
            mean ** (2 - power) / (phi * (2 - power)),
            (2 - power) / (power - 1),
            phi * (power - 1) * mean ** (power - 1),
        )


def series_nodes(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Logs, and weights for them, on which `log_series` sums to its weighted sum over the positive values.

    The series is a smooth function of one number, so a spline through a few hundred nodes stands in for any number
    of records.
    """
    distinct, which = np.unique(np.log(values[values > 0]), return_inverse=True)
    counts = np.bincount(which, weights[values > 0])
    if distinct.size <= _NODES:
        return distinct, counts
    nodes = np.linspace(distinct[0], distinct[-1], _NODES)
    spline = scipy.interpolate.make_interp_spline(nodes, np.eye(_NODES), k=7)
    return nodes, counts @ scipy.interpolate.BSpline.design_matrix(distinct, spline.t, 7) @ spline.c


def _around(peak: Tensor, width: Tensor) -> tuple[Tensor, Tensor]:
    """Counts that reach at least eight widths to each side of a peak, and the step between them."""
    stride = torch.ceil(width / 3.5).clamp(min=1)
    first = (torch.round(peak) - _BELOW_PEAK * stride).clamp(min=1)
    return first[..., None] + stride[..., None] * torch.arange(_TERMS, dtype=torch.float64), stride
