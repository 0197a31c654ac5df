"""A field as a term of a regression: its values at the vertices, and the matrices that carry them to other places."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dataprep.cpue.fields.space import Space
from dataprep.cpue.formula import Term
from dataprep.cpue.options import CpueOptions

CONSTANT_FIELD = Term("constant field", "field", ())
YEARLY_FIELDS = Term("yearly fields", "field", ())


@dataclass(frozen=True, eq=False)
class Field:
    """The constant field has no `years`. `matrix` has a row for each record."""

    term: Term
    space: Space
    years: np.ndarray | None
    matrix: sparse.csr_array

    @property
    def name(self) -> str:
        return self.term.name.replace(" ", "_")

    @property
    def labels(self) -> dict[str, Any]:
        vertices = {"vertex": range(len(self.space.mesh.vertices))}
        if self.years is None:
            return vertices
        return {"year": self.years.tolist()} | vertices

    def for_each_year(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """A matrix over the vertices, as one over all of this term's values."""
        if self.years is None:
            return matrix
        return sparse.csr_array(sparse.block_diag([matrix] * self.years.size, format="csr"))

    def reference(self, n_years: int) -> sparse.csr_array:
        """A row for each place in each year."""
        if self.years is None:
            return sparse.vstack([self.space.to_places] * n_years, format="csr")
        return self.for_each_year(self.space.to_places)


def field_terms(options: CpueOptions) -> tuple[Term, ...]:
    terms = []
    if options.coordinates and options.constant_field:
        terms.append(CONSTANT_FIELD)
    if options.yearly_fields:
        terms.append(YEARLY_FIELDS)
    return tuple(terms)


def field_of(term: Term, space: Space, rows: np.ndarray, year_of_row: np.ndarray, years: np.ndarray) -> Field:
    """For the records that `rows` marks."""
    matrix = space.to_records[rows]
    if term == CONSTANT_FIELD:
        return Field(term, space, None, matrix)
    n_vertices = matrix.shape[1]
    first_of_year = n_vertices * np.searchsorted(years, year_of_row)
    columns = matrix.indices + np.repeat(first_of_year, np.diff(matrix.indptr))
    shape = matrix.shape[0], n_vertices * years.size
    return Field(term, space, years, sparse.csr_array((matrix.data, columns, matrix.indptr), shape=shape))
