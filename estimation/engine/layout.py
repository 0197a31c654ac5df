"""The map from one vector of free values to the named tensors that a model's function takes.

There are two spaces. The optimiser moves the *free* values x. The function is differentiated with respect
to the *elements* z = B x + c: every element of every parameter, then the rows of the linear predictors.
Sharing, fixing and design matrices all live in the sparse matrix B, outside the traced function.

The elements come in two parts. The *inner* part holds the random effects, the regression coefficients and
the predictors, whose Hessian is sparse. The *outer* part holds the rest.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import sparse
from torch import Tensor

from estimation.engine.model import Model, Tensors, restricted_names
from estimation.engine.parameters import Block
from estimation.engine.sparse.products import QuickMatrix
from estimation.engine.tape.escapes import INSTEAD_OF_SPARSE, in_plain_words
from estimation.errors import InputError, suggest

#: A design matrix for each parameter of a linear predictor.
Designs = Mapping[str, sparse.csr_array]


class Layout:
    def __init__(self, model: Model, *, profile: bool = True) -> None:
        """Without `profile`, regression coefficients are always left to the optimiser."""
        self.model = model
        restricted = restricted_names(model)
        self.blocks = {
            name: Block(name, parameter, restricted=name in restricted) for name, parameter in model.parameters.items()
        }
        self.data = {name: _as_tensor(name, value) for name, value in model.data.items()}
        self._left_alone: set[str] = set()
        self._designs = {name: self._checked_designs(name) for name in model.predictors}
        in_predictor = {name for designs in self._designs.values() for name in designs}

        varying = [block for block in self.blocks.values() if block.free.size]
        random = [block for block in varying if block.restricted]
        # REML's coefficients count among the random effects, and are the first of them.
        random += [block for block in varying if block.parameter.random]
        linear = [b for b in varying if b.name in in_predictor and b.unconstrained and b not in random]
        self._outer = [block for block in varying if block not in random + linear]
        self._inner = linear + random
        self.held = {
            b.name: torch.tensor(b.natural_start).view(b.shape) for b in self.blocks.values() if b not in varying
        }

        self.held |= {
            name: torch.zeros(len(each.covariance), dtype=torch.float64) for name, each in model.inputs.items()
        }

        # Free values are ordered: ordinary parameters, regression coefficients, random effects.
        self.free_blocks = self._outer + self._inner
        claimed: dict[Hashable, tuple[int, Block]] = {}
        n_claimed = 0
        for block in self.free_blocks:
            block.claim(n_claimed, claimed)
            n_claimed += block.leaders.size
        self.n_linear = sum(block.leaders.size for block in linear) if profile else 0
        self.n_random = sum(block.leaders.size for block in random)
        self.n_restricted = sum(block.leaders.size for block in random if block.restricted)
        self.n_outer_values = sum(block.leaders.size for block in self._outer)
        self.n_outer_elements = sum(block.size for block in self._outer)
        self.start = self.per_free_value(lambda block: block.start)
        self.lower = self.per_free_value(lambda block: block.lower)
        self.upper = self.per_free_value(lambda block: block.upper)
        self.n_fixed_effects = self.start.size - self.n_random
        self.matrix, self._offset = self._linear_map()
        self.to_elements = QuickMatrix(self.matrix)

    def per_free_value(self, attribute: Callable[[Block], Any]) -> np.ndarray:
        """An attribute of each block, or of each of its elements, as one entry per free value."""
        parts = [np.broadcast_to(attribute(block), block.size)[block.leaders] for block in self.free_blocks]
        return np.concatenate(parts) if parts else np.zeros(0)

    def fixed_effect_names(self) -> list[str]:
        blocks = [block for block in self.free_blocks if not block.integrated]
        return [str(name) for block in blocks for name in np.array(block.element_names())[block.leaders]]

    def units(self, free: np.ndarray) -> np.ndarray:
        """The size of a large step in each free value, near `free`."""
        return self.per_free_value(lambda block: block.units(free[block.slots]))

    def elements(self, free: np.ndarray) -> np.ndarray:
        return self.to_elements @ free + self._offset

    def over_free_values(self, designs: Designs) -> tuple[sparse.csr_array, np.ndarray]:
        """A linear predictor's matrix over the free values, and what the fixed elements add to it."""
        matrix = sum(design @ self._selection([self.blocks[name]]) for name, design in designs.items())
        fixed_parts = [design @ _fixed_part(self.blocks[name]) for name, design in designs.items()]
        return matrix, np.sum(fixed_parts, axis=0)

    def split(self, elements: np.ndarray) -> tuple[Tensor, Tensor]:
        """The outer and inner parts, as tensors ready to be differentiated."""
        outer, inner = np.split(elements, [self.n_outer_elements])
        return torch.tensor(outer, requires_grad=True), torch.tensor(inner, requires_grad=True)

    def named(self, outer: Tensor, inner: Tensor) -> Tensors:
        """Parameters on their natural scale, and predictors, by name."""
        named = dict(self.held)
        for block, part in zip(self._outer, outer.split([block.size for block in self._outer]), strict=False):
            named[block.name] = block.transform.natural(part.view(block.shape))
        shapes = {block.name: block.shape for block in self._inner}
        shapes |= {name: (next(iter(designs.values())).shape[0],) for name, designs in self._designs.items()}
        parts = inner.split([int(np.prod(shape)) for shape in shapes.values()])
        return named | {name: part.view(shape) for (name, shape), part in zip(shapes.items(), parts, strict=False)}

    def evaluate(self, named: Tensors) -> tuple[Tensors, Tensors]:
        """The objective's terms, priors included, and the derived quantities."""
        returned = self._call(named)
        terms, derived = returned if isinstance(returned, tuple) else (returned, {})
        if not isinstance(terms, dict) or not terms or not all(isinstance(t, Tensor) for t in terms.values()):
            raise InputError('A model\'s function must return a dictionary of tensors, such as {"data": nll}.')
        terms = {name: term.sum() if term.ndim else term for name, term in terms.items()}
        for block in self.free_blocks:
            if block.parameter.prior is not None:
                log_prob = block.parameter.prior.log_prob(named[block.name])
                terms[f"{block.name}.prior"] = -log_prob.reshape(-1)[torch.tensor(block.leaders)].sum()
        return terms, derived

    def rehearse(self) -> None:
        """Make sure of a first call, so that every recording of the function is alike."""
        if not self._left_alone:
            outer, inner = self.split(self.elements(self.start))
            self._call(self.named(outer.detach(), inner.detach()))

    def _call(self, named: Tensors) -> Any:
        """The function gets copies, which it may change in place.

        A copy adds a step to every derivative, so there is none of a parameter that the first call left alone.
        """
        copied = copies(
            {name: value for name, value in named.items() if not (value.requires_grad and name in self._left_alone)}
        )
        with in_plain_words():
            returned = self.model.function(named | copied, copies(self.data))
        if not self._left_alone:
            self._left_alone = {name for name, value in copied.items() if value._version == 0}
        return returned

    def objective(self, outer: Tensor, inner: Tensor) -> Tensor:
        first, *others = self.evaluate(self.named(outer, inner))[0].values()
        return sum(others, first)

    def data_tensors(self) -> list[Tensor]:
        """Every tensor that the objective reads but that no free value changes."""
        return [value for value in (*self.data.values(), *self.held.values()) if isinstance(value, Tensor)]

    def _checked_designs(self, predictor: str) -> dict[str, sparse.csr_array]:
        designs = {name: sparse.csr_array(m, dtype=float) for name, m in self.model.predictors[predictor].items()}
        if predictor in self.blocks:
            raise InputError(f'"{predictor}" names both a predictor and a parameter. Rename one.')
        if len({design.shape[0] for design in designs.values()}) != 1:
            raise InputError(f'Predictor "{predictor}" needs design matrices that all have the same number of rows.')
        for name, design in designs.items():
            if name not in self.blocks:
                raise InputError(f'Predictor "{predictor}" uses an unknown parameter. {suggest(name, self.blocks)}')
            if self.blocks[name].parameter.transform != "identity" or design.shape[1] != self.blocks[name].size:
                raise InputError(f'Predictor "{predictor}": "{name}" needs one column per element, and no transform.')
        return designs

    def _linear_map(self) -> tuple[sparse.csr_array, np.ndarray]:
        matrices = [self._selection(self.free_blocks)]
        offsets = [np.zeros(0), *map(_fixed_part, self.free_blocks)]
        for designs in self._designs.values():
            matrix, offset = self.over_free_values(designs)
            matrices.append(matrix)
            offsets.append(offset)
        return sparse.vstack(matrices, format="csr"), np.concatenate(offsets)

    def _selection(self, blocks: list[Block]) -> sparse.csr_array:
        """The matrix that gives each of their elements its free value."""
        slots = np.concatenate([np.zeros(0, dtype=int), *(block.slots for block in blocks)])
        rows = np.flatnonzero(slots >= 0)
        return sparse.csr_array((np.ones(rows.size), (rows, slots[rows])), shape=(slots.size, self.start.size))


def _fixed_part(block: Block) -> np.ndarray:
    return np.where(block.slots < 0, block.start, 0.0)


def copies(values: Mapping[str, Any]) -> dict[str, Any]:
    """For a function that may change what it is given in place. A recording keeps no step for them."""
    return {name: value.clone() if isinstance(value, Tensor) else value for name, value in values.items()}


def _as_tensor(name: str, value: Any) -> Any:
    if isinstance(value, Tensor):
        if value.layout != torch.strided:
            raise InputError(f'The data "{name}" are a sparse tensor. {INSTEAD_OF_SPARSE}')
        whole = value.is_contiguous() and value.untyped_storage().nbytes() == value.nbytes
        plain = not value.requires_grad and not value.is_inference()
        if whole and plain and value.dtype in (torch.float64, torch.int64, torch.bool):
            return value  # kept as it is, so that a function which holds this very tensor is seen to read data
        value = value.detach().numpy()
    if not isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        return value
    array = np.asarray(value)
    dtype = {"f": np.float64, "i": np.int64, "u": np.int64, "b": np.bool_}.get(array.dtype.kind)
    return value if dtype is None else torch.from_numpy(np.array(array, dtype=dtype, order="C"))
