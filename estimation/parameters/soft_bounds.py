"""A slight penalty that draws poorly known values away from their bounds."""

from collections.abc import Hashable

import numpy as np
import torch
from torch import Tensor

from estimation.engine import Tensors
from estimation.engine.parameters import TRANSFORMS, Block
from estimation.parameters.declarations import Declarations
from estimation.settings import Key

_STRENGTH = 1e-3
#: It keeps the penalty finite on a bound.
_CUSHION = 1e-4
#: The endings of the headings, under a fleet or a survey, whose values have soft bounds.
_HEADINGS = ("selectivity", "retention", "mortality", "composition", "age_at_length")


class SoftBounds:
    """-0.001 log(4 (x - lower) (upper - x) / (upper - lower)^2), on the scale on which each value is given."""

    def __init__(self, declared: Declarations) -> None:
        #: For each scale, the parameters that are given on it.
        self.names: dict[str, list[str]] = {}
        bounds: dict[str, list[np.ndarray]] = {}
        claimed: dict[Hashable, tuple[int, Block]] = {}
        for name, (key, value) in declared.values.items() if declared.settings.fit.soft_bounds else ():
            if not _has_soft_bounds(key) or value.lower is None or value.upper is None:
                continue
            block = Block(name, declared.parameters[name])
            block.claim(0, claimed)
            if block.leaders.size:
                scale = "identity" if value.is_offset else value.scale or "identity"
                counts = np.isin(np.arange(block.size), block.leaders)
                self.names.setdefault(scale, []).append(name)
                bounds.setdefault(scale, []).append(np.stack(np.broadcast_arrays(value.lower, value.upper, counts)))
        self._bounds = {scale: np.concatenate(each, axis=1) for scale, each in bounds.items()}

    def __call__(self, parameters: Tensors) -> Tensor:
        total = torch.zeros((), dtype=torch.float64)
        for scale, names in self.names.items():
            # A parameter that several values share counts once, and a fixed element not at all.
            counted = np.flatnonzero(self._bounds[scale][2])
            lower, upper = torch.from_numpy(self._bounds[scale][:2, counted])
            values = torch.cat([parameters[name].reshape(-1) for name in names])
            values = TRANSFORMS[scale].working(values.index_select(0, torch.from_numpy(counted)))
            room = (values - (lower - _CUSHION)) * ((upper + _CUSHION) - values)
            total = total - _STRENGTH * torch.log(room * (4 / (upper - lower) ** 2)).sum()
        return total


def _has_soft_bounds(key: Key) -> bool:
    if key[0] not in ("fleets", "surveys") or "ageing_error" in key[2:]:
        return False
    return any(str(part).endswith(_HEADINGS) for part in key[2:])
