"""Work out an expression's tree on the columns of a table."""

from typing import Any

import numpy as np
import pandas as pd

from dataprep.cpue.formula.expressions import Column, Constant, Expression, Operation, basis_in
from dataprep.cpue.formula.operations import ARITHMETIC, BASES, COMPARISONS, FUNCTIONS, SCALINGS, SETTINGS
from dataprep.cpue.formula.tokens import formula_error
from estimation.tables.spellings import as_label

LARGEST = 1e100  # its square is still finite
_ELEMENTWISE = ARITHMETIC | FUNCTIONS
_KEEP_WHOLE = {*ARITHMETIC, "abs", "floor", "minimum", "maximum"} - {"/"}

Values = np.ndarray | pd.Categorical | str
#: What each scaling or basis took from the first table that it saw, to use again on the next.
Learned = dict[Operation, dict[str, Any]]


class UndefinedError(Exception):
    """A value is not finite in this `row`."""

    def __init__(self, row: int) -> None:
        self.row = row


def evaluate(expression: Expression, columns: pd.DataFrame, learned: Learned) -> Values:
    if isinstance(expression, Column):
        column = columns[expression.name]
        return column.array if isinstance(column.array, pd.Categorical) else column.to_numpy()
    if isinstance(expression, Constant):
        return _constant(expression.value)

    name = expression.name
    operands = [evaluate(operand, columns, learned) for operand in expression.operands]
    if any(map(basis_in, expression.operands)):
        return _on_each_column(expression, operands, learned)
    if name == "C":
        return operands[0]
    if name in ("==", "!=") and not all(isinstance(operand, np.ndarray) for operand in operands):
        return np.asarray(COMPARISONS[name](*map(_labels, operands)))
    numbers = [_numbers(operand) for operand in operands]
    if name in COMPARISONS:
        return np.asarray(COMPARISONS[name](*map(defined, numbers)))
    if name in _ELEMENTWISE:
        return _calculate(name, numbers)
    function = (SCALINGS | BASES)[name]
    state = learned.setdefault(expression, {})
    return function(defined(numbers[0]).astype(float), **settings_of(expression), _state=state)


def _on_each_column(operation: Operation, operands: list[Any], learned: Learned) -> Any:
    """A calculation with a basis, such as scale(poly(depth, 2)), whose columns keep their numbers."""
    place = next(place for place, operand in enumerate(operation.operands) if basis_in(operand))
    basis = operands[place]
    if not isinstance(basis, dict):
        basis = dict(enumerate(np.asarray(basis).T))
    results = {}
    for number, column in basis.items():
        if operation.name in SCALINGS:
            state = learned.setdefault(operation, {}).setdefault(str(number), {})
            result = SCALINGS[operation.name](column, **settings_of(operation), _state=state)
        else:
            values = [*operands[:place], np.asarray(column), *operands[place + 1 :]]
            result = _calculate(operation.name, [_numbers(each) for each in values])
        results[number] = defined(np.asarray(result))
    return results


def settings_of(operation: Operation) -> dict[str, Any]:
    """As plain numbers, text and lists, each of the kind that the function takes."""
    settings = {}
    for name, expression in operation.settings:
        value = _plain(expression)
        setting = SETTINGS[operation.name][name]
        if not setting.accepts(value):
            raise formula_error(f"the {name} of {operation.name}() should be {setting.wanted}.")
        settings[name] = int(value) if name in ("df", "degree") else value
    return settings


def defined(numbers: np.ndarray) -> np.ndarray:
    usable = np.abs(numbers.astype(float)) < LARGEST
    if not usable.all():
        raise UndefinedError(int(np.argmin(usable)))
    return numbers


def _plain(expression: Expression) -> Any:
    if isinstance(expression, Constant):
        return expression.value if isinstance(expression.value, str) else _constant_number(expression.value).item()
    if not isinstance(expression, Operation):
        return None
    operands = [_plain(operand) for operand in expression.operands]
    if expression.name == "list":
        return operands
    if expression.name in _ELEMENTWISE and all(isinstance(operand, int | float) for operand in operands):
        return _calculate(expression.name, [np.asarray(operand) for operand in operands]).item()
    return None


def _constant(value: bool | int | float | str) -> Values:
    return value if isinstance(value, str) else _constant_number(value)


def _constant_number(value: bool | int | float) -> np.ndarray:
    """A whole number beyond 64 bits would be calculated exactly, at any cost in time and memory."""
    return np.asarray(float(value) if value > 2**53 else value)


def _calculate(name: str, operands: list[np.ndarray]) -> np.ndarray:
    """In floats, which cannot wrap around. Whole numbers stay whole, since they may name the levels of a factor."""
    with np.errstate(all="ignore"):
        result = np.asarray(_ELEMENTWISE[name](*(operand.astype(float) for operand in operands)))
        whole = result.astype(np.result_type(*operands))
    if name in _KEEP_WHOLE and np.array_equal(whole, result):
        return whole
    return result


def _numbers(values: Values) -> np.ndarray:
    """A column that is a factor in one term, such as the year or the month, may be a number in another."""
    if isinstance(values, np.ndarray):
        return values
    if isinstance(values, str):
        raise formula_error(f'"{values}" is text, and cannot be calculated with. Compare it with == or !=.')
    levels = np.asarray(pd.to_numeric(values.categories.to_numpy(), errors="coerce"))
    if np.isnan(levels).any():
        text = values.categories[np.isnan(levels)][0]
        raise formula_error(f'it calculates with a factor that has the level "{text}". Compare it with == or !=.')
    return levels[values.codes]


def _labels(values: Values) -> np.ndarray:
    if isinstance(values, str):
        return np.array(values, dtype=object)
    factor = pd.Categorical(values.ravel())
    labels = np.array([*map(as_label, factor.categories), None], dtype=object)
    return labels[factor.codes]
