"""A formula once it has been read: its response and its terms."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from dataprep.cpue.formula.expressions import Column, Constant, Expression, Operation, walk


@dataclass(frozen=True)
class Variable:
    """One of the things that a fixed term multiplies: a column, a function of columns, or a number."""

    name: str
    expression: Expression

    @classmethod
    def of_column(cls, name: str) -> "Variable":
        return cls(name, Column(name))

    def __str__(self) -> str:
        if isinstance(self.expression, Column) and ":" in self.name:
            return f"`{self.name}`"
        return self.name


@dataclass(frozen=True)
class Term:
    """One term of a formula.

    Attributes:
        kind: An "intercept" is random, with a level for each combination of the columns. A "spline" is penalised.
            A "field" comes from the settings, and not from the formula's text.
        variables: What it multiplies, if it is fixed.
    """

    name: str
    kind: Literal["fixed", "intercept", "ar1", "spline", "field"]
    columns: tuple[str, ...]
    variables: tuple[Variable, ...] = ()

    @property
    def order(self) -> int:
        """1 for a main effect, 2 for an interaction of two, and so on."""
        return max(sum(not isinstance(variable.expression, Constant) for variable in self.variables), 1)

    def builds_on(self, other: "Term") -> bool:
        """Whether this is an interaction that holds the other term."""
        return bool(other.variables) and set(other.variables) < set(self.variables)


@dataclass(frozen=True)
class ParsedFormula:
    """`year` is the term that gives the index, or else the one intercept of a formula that gives none."""

    response: str
    year: Term
    terms: tuple[Term, ...]
    fields: tuple[Term, ...] = ()

    @property
    def gives_index(self) -> bool:
        return self.year.kind != "fixed" or bool(self.year.variables)

    @property
    def has_year_coefficients(self) -> bool:
        return bool(self.year.variables)

    def columns(self, *kinds: str) -> list[str]:
        """The columns that terms of these kinds use, besides the year."""
        used = (name for term in self.terms if term.kind in kinds for name in term.columns)
        return [name for name in dict.fromkeys(used) if name not in self.year.columns]

    @property
    def factors(self) -> set[str]:
        """The columns that hold labels: those in C(), those compared with text, and the groups."""
        names = set(self.columns("intercept"))
        for operation in self._operations():
            if operation.name == "C" or any(map(_is_text, operation.operands)):
                names.update(_direct_columns(operation))
        return names

    @property
    def numbers(self) -> set[str]:
        """The columns that go into a function or arithmetic, and so cannot be text."""
        names = set(self.columns("spline"))
        for operation in self._operations():
            if operation.name not in ("C", "==", "!="):
                names.update(_direct_columns(operation))
        for variable in self._variables():
            if isinstance(variable.expression, Column) and variable.name != variable.expression.name:  # I(x)
                names.add(variable.expression.name)
        return names

    @property
    def bare_columns(self) -> set[str]:
        """The columns that stand in a term by their names alone."""
        return {variable.name for variable in self._variables() if variable == Variable.of_column(variable.name)}

    @property
    def compared_labels(self) -> list[tuple[str, str]]:
        """The column and the text of each comparison such as ground == 'bank'."""
        pairs = set()
        for operation in self._operations():
            texts = [operand.value for operand in operation.operands if isinstance(operand, Constant)]
            pairs |= {(name, text) for name in _direct_columns(operation) for text in texts if isinstance(text, str)}
        return sorted(pairs)

    def keeping(self, terms: Collection[Term]) -> "ParsedFormula":
        return replace(self, terms=tuple(term for term in self.terms if term in terms))

    def __str__(self) -> str:
        return f"{self.response} ~ {' + '.join(term.name for term in (self.year, *self.terms, *self.fields))}"

    def _variables(self) -> set[Variable]:
        return {variable for term in self.terms for variable in term.variables}

    def _operations(self) -> Iterator[Operation]:
        for variable in self._variables():
            yield from (node for node in walk(variable.expression) if isinstance(node, Operation))


def _is_text(expression: Expression) -> bool:
    return isinstance(expression, Constant) and isinstance(expression.value, str)


def _direct_columns(operation: Operation) -> list[str]:
    return [operand.name for operand in operation.operands if isinstance(operand, Column)]
