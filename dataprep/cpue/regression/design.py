"""Build the design matrices of one regression, and make sure that they can give an index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from dataprep.cpue.fields.terms import Field, field_of
from dataprep.cpue.formula import ParsedFormula, Term
from dataprep.cpue.formula.evaluation import LARGEST
from dataprep.cpue.formula.expressions import columns_of
from dataprep.cpue.formula.matrix import FixedEffects, Product, UndefinedVariableError
from dataprep.cpue.formula.terms import Variable
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.inputs.reference import ReferenceGrid
from dataprep.cpue.parts import Family, Part
from dataprep.cpue.regression.effects import Effect, effect
from estimation.errors import InputError
from estimation.settings import SettingError


@dataclass(frozen=True, eq=False)
class Design:
    """
    Attributes:
        rows: The records that this regression fits.
        fixed, names, owners: Its fixed effects' matrix, the names of the columns, and the term of each.
        reference: The same columns for the cells of the reference.
    """

    part: Part
    formula: ParsedFormula
    rows: np.ndarray
    fixed: sparse.csr_array
    names: list[str]
    owners: list[Term | None]
    reference: sparse.csr_array
    effects: list[Effect]
    fields: list[Field]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class _FixedColumns:
    """A formula's fixed effects over all the records. The fields are those of `Design`."""

    matrix: sparse.csr_array
    names: list[str]
    owners: list[Term | None]
    reference: sparse.csr_array
    notes: list[str]


def designs(
    family: Family, records: Records, formulas: Mapping[str, ParsedFormula], reference: ReferenceGrid
) -> dict[str, Design]:
    """A design for each part of the family that `formulas` names."""
    fixed = {formula: _fixed_effects(records, formula, reference) for formula in set(formulas.values())}
    return {
        name: _design(family.parts[name], formula, fixed[formula], records, reference)
        for name, formula in formulas.items()
    }


def _design(
    part: Part, formula: ParsedFormula, fixed: _FixedColumns, records: Records, reference: ReferenceGrid
) -> Design:
    if part.response.positive_only:
        rows = records.catch > 0
    else:
        rows = np.ones(records.catch.size, dtype=bool)
    matrix = fixed.matrix[rows]
    kept = _independent_columns(matrix, fixed.reference, fixed.names)
    if rows.sum() <= kept.size:
        raise records.table.error(
            f"{rows.sum()} records cannot determine {kept.size} coefficients. Simplify the formula."
        )
    notes = list(fixed.notes)
    dropped = ", ".join(name for column, name in enumerate(fixed.names) if column not in kept)
    if dropped:
        notes.append(f"The {part.name} model has no data of its own for {dropped}, and leaves that out.")
    random_terms = [term for term in (formula.year, *formula.terms) if term.kind != "fixed"]
    year = records.columns[formula.year.columns[0]].to_numpy()[rows]
    space = reference.space
    return Design(
        part=part,
        formula=formula,
        rows=rows,
        fixed=matrix[:, kept],
        names=[fixed.names[column] for column in kept],
        owners=[fixed.owners[column] for column in kept],
        reference=fixed.reference[:, kept],
        effects=[effect(term, records.columns[rows], reference) for term in random_terms],
        fields=[field_of(term, space, rows, year, reference.years) for term in formula.fields if space],
        notes=notes,
    )


def _fixed_effects(records: Records, formula: ParsedFormula, reference: ReferenceGrid) -> _FixedColumns:
    [year], variables = formula.year.columns, formula.columns("fixed", "spline")
    data = records.columns[[year, *variables]].astype({year: pd.CategoricalDtype(list(reference.years))})
    for name in data[variables].select_dtypes("category"):
        data[name] = _with_sound_base(data[name], records.catch > 0)
    cells = reference.cells[list(data)].astype(data.dtypes.to_dict())
    owners = _owners(formula, data)

    try:
        fixed_effects = FixedEffects(list(owners), data)
        matrix = fixed_effects.matrix(data)
    except UndefinedVariableError as error:
        raise _undefined(records, error.row, error.variable.name, columns_of(error.variable.expression)) from None
    terms = list(owners.values())
    owner_of = [terms[position] for position in matrix.products]
    if not (usable := np.abs(matrix.values.data) < LARGEST).all():
        row, column = (index[np.argmin(usable)] for index in matrix.values.tocoo().coords)
        raise _undefined(records, row, matrix.names[column], (owner_of[column] or formula.year).columns)

    at, notes = _at_reference(fixed_effects, cells, reference.stated - {year})
    return _FixedColumns(matrix=matrix.values, names=matrix.names, owners=owner_of, reference=at, notes=notes)


def _at_reference(
    fixed_effects: FixedEffects, cells: pd.DataFrame, stated: frozenset[str]
) -> tuple[sparse.csr_array, list[str]]:
    """A number that is not `stated` is at its mean, where a factor such as C(month % 2) may have no level."""
    undefined = "is undefined at these values or on the grid, or has a level there that no record has. State others."
    try:
        first_levels = {
            variable: level
            for variable, level in fixed_effects.without_a_level(cells).items()
            if stated.isdisjoint(columns_of(variable.expression))
        }
        at = fixed_effects.matrix(cells, at_first_level=first_levels).values
    except UndefinedVariableError as error:
        raise SettingError(("at",), f"{error.variable.name} {undefined}") from None
    if not (np.abs(at.data) < LARGEST).all():
        raise SettingError(("at",), f"the formula {undefined}")
    notes = [
        f"{variable.name} has no level at the records' mean, so the index is stated at its first level, {level}. "
        "For another, give a value in the setting at."
        for variable, level in first_levels.items()
    ]
    return at, notes


def _owners(formula: ParsedFormula, data: pd.DataFrame) -> dict[Product, Term | None]:
    """The term behind each fixed effect, with main effects first. A spline's straight part is a fixed effect."""
    # With a coefficient for every year there is no intercept.
    owners: dict[Product, Term | None] = {formula.year.variables: formula.year if formula.year.variables else None}
    for term in sorted(formula.terms, key=lambda term: term.order):
        if term.kind == "fixed":
            owners.setdefault(term.variables, term)
        elif term.kind == "spline":
            if data[term.columns[0]].dtype != float:
                raise SettingError(("formula",), f"{term.name} needs a number, and not a factor.")
            owners.setdefault((Variable.of_column(term.columns[0]),), term)
    return owners


def _undefined(records: Records, row: int, name: str, columns: Sequence[str]) -> InputError:
    """The error for a record that leaves a column of the matrix without a value."""
    table = records.table
    problem = f"leaves {name} undefined. Correct it, or change the formula."
    for column in filter(None, map(table.find, columns)):
        table.reject(np.arange(len(table.frame)) == records.rows[row], column, problem)
    return table.error(f"a record {problem}")


def _with_sound_base(factor: pd.Series, caught: np.ndarray) -> pd.Series:
    """A first level that always or never catches would make every coefficient infinite, not just its own."""
    share = pd.Series(caught).groupby(factor, observed=False).mean()
    base = (1 * (share > 0) + 1 * share.between(0, 1, inclusive="neither")).idxmax()
    return factor.cat.reorder_categories(sorted(factor.cat.categories, key=lambda level: level != base))


def _independent_columns(matrix: sparse.csr_array, reference: sparse.csr_array, names: list[str]) -> np.ndarray:
    """The columns that add something to those before them. It is an error if the index depends on the others."""
    gram = (matrix.T @ matrix).toarray()
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    gram, reference = gram / np.outer(scale, scale), sparse.csc_array(reference / scale)
    root, kept = np.zeros_like(gram), list[int]()
    for column, name in enumerate(names):
        count = len(kept)
        overlap = gram[kept, column]
        if kept:
            overlap = linalg.solve_triangular(root[:count, :count], overlap, lower=True, check_finite=False)
        if (own := gram[column, column] - overlap @ overlap) > 1e-11:
            root[count, : count + 1] = *overlap, np.sqrt(own)
            kept.append(column)
            continue
        weights = linalg.solve_triangular(root[:count, :count].T, overlap) if kept else overlap
        if np.abs(reference[:, [*kept, column]] @ np.r_[weights, -1]).max() > 1e-5 * abs(reference).max():
            if not gram[column, column]:
                raise SettingError(
                    ("formula",),
                    f"the index needs {name}, for which there is no record, or none with a catch. "
                    "Merge levels, make the term a random intercept, or state the index elsewhere.",
                )
            raise SettingError(
                ("formula",),
                f"the records cannot separate {name} from the year effects, so there is no single index. "
                "Remove the term, merge its levels, or make it a random intercept.",
            )
    return np.array(kept)
