"""Build the design matrices of one regression, and make sure that they can give an index."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic import model_matrix
from formulaic.errors import FormulaicError
from scipy import linalg, sparse

from dataprep.cpue.formula import FUNCTIONS
from dataprep.cpue.records import Records
from estimation.settings import SettingError

MAX_COEFFICIENTS = 2000


@dataclass(frozen=True, eq=False)
class Design:
    """
    Attributes:
        rows: The records that this regression fits.
        fixed, names: Its fixed effects' matrix, and the names of the columns.
        reference: The same columns for each year at the reference values.
        groups: For each random intercept, its levels and its matrix.
    """

    rows: np.ndarray
    fixed: sparse.csr_array
    names: list[str]
    reference: np.ndarray
    groups: dict[str, tuple[list[str], sparse.csr_array]]
    notes: list[str]


def designs(records: Records, year: str, parts: tuple[str, ...]) -> dict[str, Design]:
    """A design for each part of the family. The binomial part fits every record, and the other the positive ones."""
    fixed, names, reference = _fixed_effects(records, year)
    built = {}
    for part in parts:
        rows = np.ones(records.catch.size, dtype=bool) if part == "binomial" else records.catch > 0
        matrix = fixed[rows]
        kept = _independent_columns(matrix, reference, names)
        if rows.sum() <= kept.size:
            raise records.table.error(
                f"{rows.sum()} records cannot determine {kept.size} coefficients. Simplify the formula."
            )
        dropped = [name for column, name in enumerate(names) if column not in kept]
        notes = (
            [f"The {part} model has no data of its own for {', '.join(dropped)}, and leaves that out."]
            if dropped
            else []
        )
        groups = {
            ":".join(group): _indicators(records.columns.loc[rows, list(group)]) for group in records.formula.groups
        }
        built[part] = Design(
            rows, matrix[:, kept], [names[column] for column in kept], reference[:, kept], groups, notes
        )
    return built


def _fixed_effects(records: Records, year: str) -> tuple[sparse.csr_array, list[str], np.ndarray]:
    data = records.columns[[year, *records.formula.variables]].copy()
    for name in data.columns:
        if name == year or data[name].dtype == object:
            data[name] = pd.Categorical(data[name], categories=sorted(data[name].unique(), key=_natural_order))
    years = data[year].cat.categories
    at = pd.DataFrame({year: years, **records.reference}).astype(data.dtypes.to_dict())
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # values that are not finite are named below
            matrix = model_matrix(records.formula.fixed, data, output="sparse", na_action="ignore", context=FUNCTIONS)
            reference = matrix.model_spec.get_model_matrix(at, context=FUNCTIONS).toarray()
    except (FormulaicError, ValueError, TypeError) as error:
        raise SettingError(("formula",), f"it does not suit the records: {str(error).splitlines()[0]}") from None
    fixed, names = (
        sparse.csr_array(matrix.__wrapped__),
        [name.replace("[T.", "[") for name in matrix.model_spec.column_names],
    )
    if len(names) > MAX_COEFFICIENTS:
        raise SettingError(
            ("formula",), f"it has {len(names)} coefficients, and the limit is {MAX_COEFFICIENTS}. Simplify it."
        )
    if not np.isfinite(fixed.data).all():
        row, column = (index[np.argmin(np.isfinite(fixed.data))] for index in fixed.tocoo().coords)
        culprit = next((name for name in records.formula.variables if name in names[column]), year)
        bad = np.arange(records.rows.size) == np.flatnonzero(records.rows)[row]
        records.table.reject(
            bad, records.table.require(culprit), f"leaves {names[column]} undefined. Correct it, or change the formula."
        )
    if not np.isfinite(reference).all():
        raise SettingError(("at",), f"the formula is undefined at {records.reference}. State other values.")
    return fixed, names, reference


def _natural_order(level: object) -> tuple[float, str]:
    text = str(level)
    return (float(text) if text.removeprefix("-").isdecimal() else np.inf), text


def _independent_columns(matrix: sparse.csr_array, reference: np.ndarray, names: list[str]) -> np.ndarray:
    """The columns that add something to those before them. It is an error if the index depends on the others."""
    gram = (matrix.T @ matrix).toarray()
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    gram, reference = gram / np.outer(scale, scale), reference / scale
    root, kept = np.zeros_like(gram), list[int]()
    for column, name in enumerate(names):
        count = len(kept)
        overlap = (
            linalg.solve_triangular(root[:count, :count], gram[kept, column], lower=True, check_finite=False)
            if kept
            else np.zeros(0)
        )
        if (own := gram[column, column] - overlap @ overlap) > 1e-11:
            root[count, : count + 1] = *overlap, np.sqrt(own)
            kept.append(column)
            continue
        weights = linalg.solve_triangular(root[:count, :count].T, overlap) if kept else overlap
        if np.abs(reference[:, kept] @ weights - reference[:, column]).max() > 1e-5 * np.abs(reference).max():
            raise SettingError(
                ("formula",),
                f"the records cannot separate {name} from the year effects, so there is no single index. "
                "Remove the term, merge its levels, or make it a random intercept.",
            )
    return np.array(kept)


def _indicators(columns: pd.DataFrame) -> tuple[list[str], sparse.csr_array]:
    grouped = columns.groupby(list(columns.columns), sort=False, observed=True)
    level = grouped.ngroup().to_numpy()
    labels = [":".join(map(str, row)) for row in columns.drop_duplicates().itertuples(index=False)]
    return labels, sparse.csr_array((np.ones(level.size), (np.arange(level.size), level)))
