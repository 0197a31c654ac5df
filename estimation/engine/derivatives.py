"""Record the derivatives of a model's objective. They depend on neither its data nor how its parameters are shared."""

from math import ceil

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from estimation.engine.layout import Layout
from estimation.engine.sparse.sparsity import Compression, find_pattern
from estimation.engine.tape import autodiff
from estimation.engine.tape.costs import Demand
from estimation.engine.tape.program import Linear
from estimation.engine.tape.replay import ReplayPlan
from estimation.engine.tape.tracing import Tape, record

_PRODUCT = Linear(("outer_direction", "inner_direction"), "product")
# What a fit usually takes.
_PASSES = 100
_HESSIANS = 8

_DIRECTIONS = 32  # products per pass of a dense Hessian, as arrays
_BATCH_CELLS = 20_000  # and the most numbers in a pass, beyond which single products are faster
_BATCH_BYTES = 4_000_000  # and the largest array in a pass, which should stay in the cache


class Derivatives:
    """Recorded at the given elements.

    `largest` is the bytes of the objective's largest array, and `pattern` has entries of the inner Hessian that matter.
    """

    def __init__(
        self, layout: Layout, elements: np.ndarray, largest: int, pattern: sparse.csr_array | None = None
    ) -> None:
        outer, inner = layout.split(elements)
        self.largest = largest
        self.has_inner = len(inner) > 0
        nonzero = {}
        if self.has_inner:
            [slope] = autodiff.gradient(layout.objective(outer, inner), [inner])
            found = find_pattern(autodiff.multiplier(slope, inner), len(inner))
            self.compression = Compression(found if pattern is None else found + pattern)
            share = min(1.0, 2 / len(self.compression.seeds))
            nonzero = {"coloured": share, "laplace_gradient": share}
        singles = _PASSES if layout.n_random else 0
        demand = Demand(_PRODUCT, _PASSES, singles, _HESSIANS, len(outer), nonzero)
        self.plan = ReplayPlan(self.record(layout, elements), demand)

        #: The objective is quadratic in the inner elements, so one Newton step finds their mode.
        self.gaussian = not self.plan.depends("coloured", on="inner")

        passes = len(outer) // _DIRECTIONS + 1
        most = min(_BATCH_CELLS // max(elements.size, 1), _BATCH_BYTES // largest)
        self.batch_size = max(1, min(ceil(len(outer) / passes), most))
        self._batched: ReplayPlan | None = None

    def record(self, layout: Layout, elements: np.ndarray) -> Tape:
        outer, inner = layout.split(elements)
        # With the direction in two parts, one among the inner elements does not rerun what only the outer ones reach.
        direction = {"outer_direction": torch.zeros_like(outer), "inner_direction": torch.zeros_like(inner)}
        inputs = {"outer": outer, "inner": inner, **direction}
        if self.has_inner:
            inputs["weights"] = torch.zeros(len(self.compression.needed), dtype=torch.float64)

        def derivatives() -> dict[str, Tensor]:
            value = layout.objective(outer, inner)
            by_outer, by_inner = autodiff.gradient(value, [outer, inner])
            gradient = torch.cat([by_outer, by_inner])
            outputs = {"value": value, "gradient": gradient, "inner_gradient": by_inner}
            outputs["product"] = autodiff.product([by_outer, by_inner], [outer, inner], list(direction.values()))
            if self.has_inner:
                outputs["coloured"] = self._inner_hessian(by_inner, inner)
            if layout.n_random:
                total = value + (inputs["weights"] * outputs["coloured"]).sum()
                outputs["laplace_gradient"] = torch.cat(autodiff.gradient(total, [outer, inner], differentiable=False))
            return outputs

        return record(derivatives, inputs, layout.data_tensors())

    def _inner_hessian(self, by_inner: Tensor, inner: Tensor) -> Tensor:
        """Its lower triangle, out of the products with the colours."""
        seeds = torch.from_numpy(self.compression.seeds)
        products = autodiff.products(by_inner, [inner], seeds, differentiable=True).reshape(-1)
        if len(self.compression.needed) == len(products):
            return products
        return products.index_select(0, torch.from_numpy(self.compression.needed))

    def batched(self, layout: Layout, elements: np.ndarray) -> ReplayPlan:
        """Several Hessian products in each pass, for a tape that gives no chain. It is recorded when first needed."""
        if self._batched is None:
            self._batched = ReplayPlan(self.record_batched(layout, elements))
        return self._batched

    def record_batched(self, layout: Layout, elements: np.ndarray) -> Tape:
        outer, inner = layout.split(elements)
        directions = torch.zeros(self.batch_size, elements.size, dtype=torch.float64)

        def products() -> dict[str, Tensor]:
            gradient = torch.cat(autodiff.gradient(layout.objective(outer, inner), [outer, inner]))
            return {"products": autodiff.products(gradient, [outer, inner], directions)}

        return record(products, {"outer": outer, "inner": inner, "directions": directions}, layout.data_tensors())
