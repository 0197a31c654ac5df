"""Build the design matrices of one regression, and make sure that they can give an index."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic import Formula, model_matrix
from formulaic.errors import FormulaicError
from scipy import linalg, sparse

from dataprep.cpue.effects import Effect, effect
from dataprep.cpue.formula import FUNCTIONS, ParsedFormula, Term, first_line
from dataprep.cpue.records import Records
from dataprep.cpue.reference import Reference
from estimation.settings import SettingError

MAX_COEFFICIENTS = 2000
_LARGEST = 1e100  # its square is still finite


@dataclass(frozen=True, eq=False)
class Design:
    """
    Attributes:
        rows: The records that this regression fits.
        fixed, names, owners: Its fixed effects' matrix, the names of the columns, and the term of each.
        reference: The same columns for the cells of the reference.
    """

    formula: ParsedFormula
    rows: np.ndarray
    fixed: sparse.csr_array
    names: list[str]
    owners: list[Term | None]
    reference: sparse.csr_array
    effects: list[Effect]
    notes: list[str]


def designs(records: Records, formulas: Mapping[str, ParsedFormula], reference: Reference) -> dict[str, Design]:
    """A design for each part of the family. A lognormal or gamma part fits only the positive records."""
    matrices = {formula: _fixed_effects(records, formula, reference) for formula in set(formulas.values())}
    built = {}
    for part, formula in formulas.items():
        rows = records.catch > 0 if part in ("lognormal", "gamma") else np.ones(records.catch.size, dtype=bool)
        fixed, names, owners, at = matrices[formula]
        fixed = fixed[rows]
        kept = _independent_columns(fixed, at, names)
        if rows.sum() <= kept.size:
            raise records.table.error(
                f"{rows.sum()} records cannot determine {kept.size} coefficients. Simplify the formula."
            )
        dropped = ", ".join(name for column, name in enumerate(names) if column not in kept)
        notes = [f"The {part} model has no data of its own for {dropped}, and leaves that out."] if dropped else []
        terms = [term for term in (formula.year, *formula.terms) if term.kind != "fixed"]
        effects = [effect(term, records.columns[rows], reference.cells) for term in terms]
        names, owners = [names[column] for column in kept], [owners[column] for column in kept]
        built[part] = Design(formula, rows, fixed[:, kept], names, owners, at[:, kept], effects, notes)
    return built


def _fixed_effects(
    records: Records, formula: ParsedFormula, reference: Reference
) -> tuple[sparse.csr_array, list[str], list[Term | None], sparse.csr_array]:
    [year], variables = formula.year.columns, formula.columns("fixed", "spline")
    data = records.columns[[year, *variables]].astype({year: pd.CategoricalDtype(list(reference.years))})
    for name in data[variables].select_dtypes("category"):
        data[name] = _with_sound_base(data[name], records.catch > 0)
    # With a coefficient for every year there is no intercept. A spline's straight part is a fixed effect.
    owners: dict = {formula.year.parts: formula.year} if formula.year.parts else {Formula("1")[0]: None}
    for term in sorted(formula.terms, key=lambda term: term.parts.degree if term.parts else 1):
        if term.kind == "spline" and data[term.columns[0]].dtype != float:
            raise SettingError(("formula",), f"{term.name} needs a number, and not a factor.")
        if term.kind in ("fixed", "spline"):
            owners.setdefault(term.parts or Formula(f"0 + `{term.columns[0]}`")[0], term)
    _check_size(list(filter(None, owners.values())), data)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # what is not finite is named below
            terms = Formula(list(owners), _ordering="none")
            matrix = model_matrix(terms, data, output="sparse", na_action="ignore", context=FUNCTIONS)
            cells = reference.cells[list(data)].astype(data.dtypes.to_dict())
            at = sparse.csr_array(matrix.model_spec.get_model_matrix(cells, context=FUNCTIONS).__wrapped__)
    except (FormulaicError, ValueError, TypeError, AttributeError) as error:
        raise SettingError(("formula",), f"it does not suit the records: {first_line(error)}") from None
    fixed, spec = sparse.csr_array(matrix.__wrapped__), matrix.model_spec
    names = [name.replace("[T.", "[") for name in spec.column_names]
    _check_count(len(names))
    owner_of = [owners[term] for term, columns in spec.term_indices.items() for _ in columns]
    if not (usable := np.abs(fixed.data) < _LARGEST).all():
        row, column = (index[np.argmin(usable)] for index in fixed.tocoo().coords)
        culprit = next(name for name in (*owner_of[column].columns, year) if records.table.find(name))
        bad = np.arange(len(records.table.frame)) == records.rows[row]
        records.table.reject(
            bad, records.table.require(culprit), f"leaves {names[column]} undefined. Correct it, or change the formula."
        )
    if not (np.abs(at.data) < _LARGEST).all():
        raise SettingError(("at",), "the formula is undefined at these values, or on the grid. State others.")
    return fixed, names, owner_of, at


def _with_sound_base(factor: pd.Series, caught: np.ndarray) -> pd.Series:
    """A first level that always or never catches would make every coefficient infinite, not just its own."""
    share = pd.Series(caught).groupby(factor, observed=False).mean()
    base = (1 * (share > 0) + 1 * share.between(0, 1, inclusive="neither")).idxmax()
    return factor.cat.reorder_categories(sorted(factor.cat.categories, key=lambda level: level != base))


def _check_size(terms: list[Term], data: pd.DataFrame) -> None:
    """Refuse an interaction of large factors before it is built."""
    levels = {name: len(data[name].cat.categories) for name in data.select_dtypes("category")}
    for term in terms:
        _check_count(math.prod(max(levels.get(name, 1) - 1, 1) for name in term.columns))


def _check_count(count: int) -> None:
    if count > MAX_COEFFICIENTS:
        raise SettingError(
            ("formula",), f"it has {count:,} coefficients or more, and the limit is {MAX_COEFFICIENTS:,}. Simplify it."
        )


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
