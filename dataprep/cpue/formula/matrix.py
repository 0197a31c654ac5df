"""Build the matrix of a formula's fixed effects, once its size is known to be within bounds.

Formulaic decides which level of each factor to leave out, and multiplies the columns. It sees them under the names
v0, v1 and so on, with numbers for their levels, and so never a user's text.
"""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term
from formulaic.transforms import C
from scipy import sparse

from dataprep.cpue.formula.evaluation import Learned, UndefinedError, defined, evaluate, settings_of
from dataprep.cpue.formula.expressions import Column, Constant, Operation, basis_in
from dataprep.cpue.formula.operations import basis_width
from dataprep.cpue.formula.terms import Variable
from dataprep.cpue.formula.tokens import formula_error
from estimation.errors import quietly
from estimation.settings import SettingError
from estimation.tables.spellings import as_label

MAX_COEFFICIENTS = 2000
MAX_ENTRIES = 200_000_000
MAX_CROSSED = 8  # factors in one interaction
_OWN_NAME = re.compile(r"v(?P<number>\d+)(?:\[(?:T\.)?(?P<column>\d+)\])?")

#: The variables that one term multiplies. The intercept has none.
Product = tuple[Variable, ...]


class UndefinedVariableError(Exception):
    """In this `row`, the variable is not finite, or has a level that no record has."""

    def __init__(self, variable: Variable, row: int) -> None:
        self.variable = variable
        self.row = row


@dataclass(frozen=True, eq=False)
class Matrix:
    """`names` and `products` have an entry for each column: its name, and the position of its term."""

    values: sparse.csr_array
    names: list[str]
    products: list[int]


class FixedEffects:
    """The terms, with the levels, means and knots that they take from the records."""

    def __init__(self, products: Sequence[Product], records: pd.DataFrame) -> None:
        self._products = products
        variables = dict.fromkeys(variable for product in products for variable in product)
        self._variables = [variable for variable in variables if not isinstance(variable.expression, Constant)]
        self._learned: Learned = {}
        self._levels = {
            variable: self._levels_of(variable, records)
            for variable in self._variables
            if _is_factor(variable, records)
        }
        self._check_coefficients()

    def without_a_level(self, columns: pd.DataFrame) -> dict[Variable, str]:
        """The factors whose level in some row is one that no record has, each with its first level."""
        with np.errstate(all="ignore"):
            return {
                variable: as_label(levels[0])
                for variable, levels in self._levels.items()
                if (_positions(self._values(variable, columns), levels) < 0).any()
            }

    def matrix(self, columns: pd.DataFrame, at_first_level: Collection[Variable] = ()) -> Matrix:
        """Build it for the records first, and then for any other rows."""
        self._check_entries(len(columns))
        formula = formulaic.Formula([self._own_term(product) for product in self._products], _ordering="none")
        rows = pd.DataFrame(index=pd.RangeIndex(len(columns)))
        try:
            with np.errstate(all="ignore"), quietly():
                plain = {
                    f"v{number}": self._plain(variable, columns, at_first_level=variable in at_first_level)
                    for number, variable in enumerate(self._variables)
                }
                built = formulaic.model_matrix(formula, rows, output="sparse", na_action="ignore", context=plain)
        except (FormulaicError, ValueError, TypeError, IndexError, ArithmeticError) as error:
            if isinstance(error, SettingError):
                raise
            reason = str(error).partition("\n")[0]
            raise formula_error(f"it does not suit the records: {reason}") from None
        names, products = [], []
        for position, structure in enumerate(built.model_spec.structure):
            for column in structure.columns:
                names.append(":".join(map(self._users_name, column.split(":"))))
                products.append(position)
        return Matrix(sparse.csr_array(built.__wrapped__), names, products)

    def _own_term(self, product: Product) -> Term:
        factors = []
        for variable in product:
            if isinstance(variable.expression, Constant):
                factors.append(Factor(repr(float(variable.expression.value)), eval_method="literal"))
            else:
                factors.append(Factor(f"v{self._variables.index(variable)}", eval_method="lookup"))
        return Term(factors or [Factor("1", eval_method="literal")])

    def _users_name(self, own: str) -> str:
        match = _OWN_NAME.fullmatch(own)
        if match is None:  # the intercept
            return own
        variable, column = self._variables[int(match["number"])], match["column"]
        if column is None:
            return variable.name
        if variable in self._levels and "contrasts" not in _settings(variable):
            column = self._levels[variable][int(column)]
        return f"{variable.name}[{column}]"

    def _plain(self, variable: Variable, columns: pd.DataFrame, *, at_first_level: bool) -> Any:
        """Numbers, a basis, or a factor whose levels are numbered."""
        values = self._values(variable, columns)
        if variable not in self._levels:
            return values if _is_basis(variable) else np.asarray(values, dtype=float)
        levels = self._levels[variable]
        codes = _positions(values, levels)
        if at_first_level:
            codes[:] = 0
        if (codes < 0).any():
            raise UndefinedVariableError(variable, int(np.argmin(codes)))
        settings = {name: value for name, value in _settings(variable).items() if name != "levels"}
        return C(pd.Series(pd.Categorical.from_codes(codes, pd.RangeIndex(len(levels)))), **settings)

    def _values(self, variable: Variable, columns: pd.DataFrame) -> Any:
        try:
            values = evaluate(variable.expression, columns, self._learned)
            if isinstance(values, np.ndarray) and not _is_basis(variable):
                defined(values)
        except UndefinedError as error:
            raise UndefinedVariableError(variable, error.row) from None
        return values

    def _levels_of(self, variable: Variable, records: pd.DataFrame) -> list[Any]:
        with np.errstate(all="ignore"):
            values = pd.Categorical(self._values(variable, records))
        _check_count(len(values.categories) - 1)
        levels = _settings(variable).get("levels")
        if levels is None:
            return list(values.categories)
        if len(set(map(as_label, levels))) < len(levels):
            raise formula_error(f"{variable.name} lists a level twice. Remove one.")
        unlisted = values[_positions(values, levels) < 0]
        if len(unlisted):
            raise formula_error(f'{variable.name} does not list the level "{unlisted[0]}" of the records. Add it.')
        return levels

    def _check_coefficients(self) -> None:
        """A term stands for the interactions of any of its factors with all its numbers. None is counted twice."""
        counted = set()
        count = 0
        for product in self._products:
            factors = [variable for variable in product if variable in self._levels]
            numbers = [variable for variable in product if variable not in self._levels]
            _check_count(math.prod(map(self._width, product)))
            if sum(map(self._can_lose_a_column, product)) > MAX_CROSSED:
                raise formula_error(f"it has an interaction of more than {MAX_CROSSED} factors. Simplify it.")
            for size in range(len(factors) + 1):
                for crossed in combinations(factors, size):
                    piece = frozenset([*crossed, *numbers])
                    if piece not in counted:
                        counted.add(piece)
                        count += math.prod(map(self._width, piece))
            _check_count(count)

    def _check_entries(self, rows: int) -> None:
        """A factor fills one column in a row, and a basis may fill all of its own."""
        filled = sum(math.prod(map(self._filled, product)) for product in self._products)
        if rows * filled > MAX_ENTRIES:
            raise formula_error(
                f"it needs {filled:,} values for each of {rows:,} rows, and the limit is {MAX_ENTRIES:,} in all. "
                "Use smaller splines or fewer terms."
            )

    def _width(self, variable: Variable) -> int:
        if variable in self._levels:
            return max(len(self._levels[variable]) - 1, self._filled(variable))
        return self._filled(variable)

    def _filled(self, variable: Variable) -> int:
        if basis := basis_in(variable.expression):
            return max(basis_width(basis.name, settings_of(basis)), 1)
        rows = _settings(variable).get("contrasts", [])
        return max([1, *(len(row) for row in rows if isinstance(row, list))])

    def _can_lose_a_column(self, variable: Variable) -> bool:
        return variable in self._levels or bool(_settings(variable).get("include_intercept"))


def _is_factor(variable: Variable, records: pd.DataFrame) -> bool:
    expression = variable.expression
    if isinstance(expression, Column):
        return isinstance(records[expression.name].dtype, pd.CategoricalDtype)
    return isinstance(expression, Operation) and expression.name == "C"


def _is_basis(variable: Variable) -> bool:
    return basis_in(variable.expression) is not None


def _settings(variable: Variable) -> dict[str, Any]:
    return settings_of(variable.expression) if isinstance(variable.expression, Operation) else {}


def _positions(values: Any, levels: list[Any]) -> np.ndarray:
    """Of each value among the levels, or -1."""
    factor = pd.Categorical(values)
    position = {_key(level): number for number, level in enumerate(levels)}
    positions = [position.get(_key(level), -1) for level in factor.categories]
    return np.array([*positions, -1])[factor.codes]


def _key(level: Any) -> str:
    """True, 1 and 1.0 are one level, and so are 0 and -0."""
    return level if isinstance(level, str) else as_label(level + 0.0)


def _check_count(count: int) -> None:
    if count > MAX_COEFFICIENTS:
        shown = min(count, 10**9)
        raise formula_error(
            f"it has {shown:,} coefficients or more, and the limit is {MAX_COEFFICIENTS:,}. Simplify it."
        )
