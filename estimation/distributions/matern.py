"""A Gaussian field in space, by the finite elements of Lindgren, Rue and Lindström (2011).

    Q = K inv(C) K / (4 pi kappa^2 sd^2),    K = kappa^2 C + G,    kappa = sqrt(8) / range

Q is the precision of the values at the vertices of a mesh. `FiniteElements` has C and G.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.linalg import splu
from torch import Tensor

from estimation.distributions.mesh import Mesh, finite_elements
from estimation.distributions.univariate import LOG_ROOT_TWO_PI, Value, as_array, as_tensor
from estimation.engine.sparse.tensors import sparse_times
from estimation.errors import InputError


@dataclass(frozen=True)
class MaternField:
    """A smooth random surface with mean zero, given by its values at the vertices of a mesh.

    It approximates a Matérn field of smoothness 1. The last axis of a value runs over the vertices, and any others
    over independent fields.

    Parameters
    ----------
    mesh : Mesh
        From `dataprep.make_mesh`. Its `interpolation` gives the field at any positions.
    range : float or Tensor
        The distance at which the correlation has fallen to 0.14, in the unit of the mesh.
    sd : float or Tensor
        The SD at any one place.
    anisotropy : Tensor, optional
        Two numbers, h1 and h2, which stretch the field by H = [[exp(h1), h2], [h2, (1 + h2^2) exp(-h1)]]. The range
        along an eigenvector of H is `range` times the square root of its eigenvalue.

    Examples
    --------
    >>> mesh = dataprep.make_mesh(hauls[["x_km", "y_km"]])
    >>> field = estimation.distributions.MaternField(mesh, range=40.0, sd=1.0)
    >>> field.log_prob(field.sample(np.random.default_rng(0)))
    """

    mesh: Mesh
    range: Value
    sd: Value
    anisotropy: Tensor | None = None

    def log_prob(self, value: Tensor) -> Tensor:
        """The joint log density, a scalar."""
        return log_prob_given(self, value, self._bends(value))

    def sample(self, random: Generator, shape: tuple[int, ...] | None = None) -> Tensor:
        """One field, or an array of this shape."""
        size = len(self.mesh.vertices)
        noise = random.standard_normal(shape or size)
        self._check_shape(noise.shape)
        forcing = noise * as_array(self._noise_sd())
        fields = splu(sparse.csc_array(self._operator())).solve(forcing.reshape(-1, size).T)
        return as_tensor(fields.T.reshape(noise.shape).copy())

    def residual(self, value: Tensor, random: Generator | None = None) -> Tensor:
        """The independent standard normal noise that the field smooths."""
        return self._whitened(value, self._bends(value))

    @property
    def _kappa_squared(self) -> Tensor:
        return 8 / as_tensor(self.range) ** 2

    @property
    def _areas(self) -> Tensor:
        return torch.from_numpy(finite_elements(self.mesh).areas)

    def _noise_sd(self) -> Tensor:
        return self.sd * torch.sqrt(4 * math.pi * self._kappa_squared) * torch.sqrt(self._areas)

    def _matrices(self) -> Sequence[sparse.csr_array]:
        return bending_matrices(self.mesh, is_anisotropic=self.anisotropy is not None)

    def _weights(self) -> list[Tensor]:
        """Of those matrices, in G."""
        if self.anisotropy is None:
            return [as_tensor(1.0)]
        h1, h2 = as_tensor(self.anisotropy)
        return [torch.exp(h1), h2, (1 + h2**2) * torch.exp(-h1)]

    def _bends(self, value: Tensor) -> list[Tensor]:
        self._check_shape(value.shape)
        return [sparse_times(matrix, value) for matrix in self._matrices()]

    def _whitened(self, value: Tensor, bends: Sequence[Tensor]) -> Tensor:
        precision = 1 / self._noise_sd()
        noise = value * (self._kappa_squared * self._areas * precision)
        for weight, bend in zip(self._weights(), bends, strict=True):
            noise = noise + bend * (weight * precision)
        return noise

    def _log_determinant(self) -> Tensor:
        """Of K."""
        if self.anisotropy is None:
            eigenvalues = torch.from_numpy(finite_elements(self.mesh).eigenvalues)
            return torch.log(self._kappa_squared + eigenvalues).sum() + torch.log(self._areas).sum()
        operator = torch.diag(self._kappa_squared * self._areas)
        for weight, matrix in zip(self._weights(), self._matrices(), strict=True):
            operator = operator + weight * torch.from_numpy(matrix.toarray())
        return 2 * torch.log(torch.linalg.cholesky(operator).diagonal()).sum()

    def _operator(self) -> sparse.csr_array:
        """K, without derivatives."""
        operator = sparse.diags_array(as_array(self._kappa_squared * self._areas), format="csr")
        for weight, matrix in zip(self._weights(), self._matrices(), strict=True):
            operator = operator + float(weight) * matrix
        return operator

    def _check_shape(self, shape: Sequence[int]) -> None:
        size = len(self.mesh.vertices)
        if tuple(shape[-1:]) != (size,):
            raise InputError(
                f"A field has a value for each of its mesh's {size:,} vertices on its last axis, but this one has the "
                f"shape {tuple(shape)}. Start its Parameter at np.zeros(len(mesh.vertices))."
            )


def bending_matrices(mesh: Mesh, *, is_anisotropic: bool) -> Sequence[sparse.csr_array]:
    """Each takes a field to one of its *bends*: how far each vertex stands out from its neighbours."""
    elements = finite_elements(mesh)
    if is_anisotropic:
        return elements.directional
    return [elements.stiffness]


def log_prob_given(field: MaternField, value: Tensor, bends: Sequence[Tensor]) -> Tensor:
    """`log_prob` for a model that declares the bends as predictors. No vertex then meets another on its tape."""
    n_fields = value.numel() // value.shape[-1]
    log_scale = (torch.log(field._noise_sd()) + LOG_ROOT_TWO_PI).sum() - field._log_determinant()
    return -0.5 * (field._whitened(value, bends) ** 2).sum() - n_fields * log_scale
