"""Read what stands inside a term, such as log(depth / 100), into a tree.

Python's grammar gives the order of the arithmetic. It is shown only stand-ins for the names, and nothing is compiled.
"""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass

from dataprep.cpue.formula.operations import ARITHMETIC, BASES, CALLABLE, FUNCTIONS, SCALINGS, SETTINGS
from dataprep.cpue.formula.tokens import Token, formula_error
from estimation.errors import suggest
from estimation.settings import SettingError

_MAX_DEPTH = 100
_R_SPELLINGS = {"factor": "C", "as.factor": "C"}
_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}


@dataclass(frozen=True)
class Column:
    name: str


@dataclass(frozen=True)
class Constant:
    value: bool | int | float | str


@dataclass(frozen=True)
class Operation:
    """A sign, a function or a "list". Its `settings`, such as a spline's df, hold no column."""

    name: str
    operands: tuple["Expression", ...]
    settings: tuple[tuple[str, "Expression"], ...] = ()


Expression = Column | Constant | Operation


def walk(expression: Expression) -> Iterator[Expression]:
    yield expression
    if isinstance(expression, Operation):
        for operand in expression.operands:
            yield from walk(operand)


def columns_of(expression: Expression) -> list[str]:
    return [node.name for node in walk(expression) if isinstance(node, Column)]


def basis_in(expression: Expression) -> Operation | None:
    """The spline or polynomial that gives an expression several columns."""
    for node in walk(expression):
        if isinstance(node, Operation) and node.name in BASES:
            return node
    return None


def parse_expression(tokens: list[Token], typed: str) -> tuple[str, Expression]:
    """The expression's name, which is its text evenly spaced, and its tree. Errors quote `typed`."""
    reader = _Reader(typed)
    syntax = reader.syntax(tokens)
    expression = reader.tree(syntax, depth=0)
    reader.check_nesting(expression)
    return ast.unparse(syntax), expression


class _Reader:
    def __init__(self, typed: str) -> None:
        self._typed = typed

    def syntax(self, tokens: list[Token]) -> ast.expr:
        names: dict[str, str] = {}
        words = []
        for token in tokens:
            if token.is_name and token.text not in ("True", "False"):
                stand_in = f"name_{len(names)}"
                names[stand_in] = token.text
                words.append(stand_in)
            elif token.kind == "text":
                words.append(ascii(re.sub(r"""\\(['"\\])""", r"\1", token.text[1:-1])))
            elif token.text == "^":
                words.append("**")
            elif token.text in ("#", "\\") or not token.text.isascii():
                raise self._not_allowed()
            else:
                words.append(token.text)
        try:
            syntax = ast.parse(" ".join(words), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error("cannot be read. Put `backticks` around a column name with spaces or signs.") from None
        for node in ast.walk(syntax):
            if isinstance(node, ast.Name):
                node.id = names[node.id]
            elif isinstance(node, ast.keyword) and node.arg:
                node.arg = names[node.arg]
        return syntax

    def tree(self, node: ast.expr, depth: int) -> Expression:
        if depth > _MAX_DEPTH:
            raise self._error(f"is more than {_MAX_DEPTH} operations deep. Work it out as a column of the table.")
        match node:
            case ast.Name(name) if name.startswith("`") or name.isidentifier():
                return Column(name.strip("`"))
            case ast.Constant(str(text)):
                return Constant(text)
            case ast.Constant(int(number) | float(number)) if number < 1e300:
                return Constant(number)
            case ast.Call(ast.Name() as function):
                return self._call(function, node, depth)
            case ast.UnaryOp(sign, operand) if type(sign) in _SIGNS:
                name, operands = _SIGNS[type(sign)], [operand]
            case ast.BinOp(left, sign, right) if type(sign) in _SIGNS:
                name, operands = _SIGNS[type(sign)], [left, right]
            case ast.Compare(left, [sign], [right]) if type(sign) in _SIGNS:
                name, operands = _SIGNS[type(sign)], [left, right]
            case ast.List(items):
                name, operands = "list", items
            case _:
                raise self._not_allowed()
        return Operation(name, tuple(self.tree(operand, depth + 1) for operand in operands))

    def _call(self, function: ast.Name, call: ast.Call, depth: int) -> Expression:
        name = _R_SPELLINGS.get(function.id, function.id.removeprefix("np."))
        if name == "offset":
            raise formula_error('it cannot call "offset". Give the effort column as the setting effort.')
        if name not in CALLABLE:
            raise formula_error(f'it cannot call "{name}". {suggest(name, CALLABLE)}')
        function.id = name

        data = [keyword.value for keyword in call.keywords if keyword.arg == "data"]  # as in scale(data=x)
        keywords = [keyword for keyword in call.keywords if keyword.arg != "data"]
        arguments = [self.tree(argument, depth + 1) for argument in (*data, *call.args)]
        count = FUNCTIONS[name].nin if name in FUNCTIONS else 1
        known = list(SETTINGS.get(name, {}))
        if not count <= len(arguments) <= count + len(known):
            takes = ", ".join(["x", "y"][:count] + known)
            raise self._error(f"gives {name} the wrong number of values. It is {name}({takes}).")

        settings = dict(zip(known, arguments[count:], strict=False))
        for keyword in keywords:
            if keyword.arg not in known:
                raise self._error(
                    f'has a setting "{keyword.arg}" that {name} lacks. {suggest(str(keyword.arg), known)}'
                )
            if keyword.arg in settings:
                raise self._error(f"gives {keyword.arg} twice. Remove one.")
            settings[keyword.arg] = self.tree(keyword.value, depth + 1)
        for setting, value in settings.items():
            if columns_of(value):
                raise self._error(f"has a name for {setting}, which should be {SETTINGS[name][setting].wanted}.")
        is_factor = isinstance(arguments[0], Operation) and arguments[0].name == "C"
        if name == "I" or (name == "C" and is_factor and not settings):
            return arguments[0]
        return Operation(name, tuple(arguments[:count]), tuple(settings.items()))

    def check_nesting(self, expression: Expression) -> None:
        """Lists belong in settings, and a factor is no number. A basis may only be scaled, or meet plain numbers."""
        for node in walk(expression):
            if not isinstance(node, Operation):
                continue
            if node.name == "list":
                raise self._not_allowed()
            if node is not expression and node.name == "C":
                raise self._misplaced(node)
            for basis in filter(None, map(basis_in, node.operands)):
                with_columns = [operand for operand in node.operands if columns_of(operand)]
                if len(with_columns) != 1 or node.name not in (*ARITHMETIC, *FUNCTIONS, *SCALINGS):
                    raise self._misplaced(basis)

    def _misplaced(self, inner: Operation) -> SettingError:
        return self._error(f"has {inner.name}() inside a calculation. Put it outermost, and join terms with :.")

    def _not_allowed(self) -> SettingError:
        return self._error(
            "may hold only columns, numbers, arithmetic and the listed functions. "
            "Put `backticks` around a column name with spaces, points or signs."
        )

    def _error(self, problem: str) -> SettingError:
        return formula_error(f'"{self._typed}" {problem}')
