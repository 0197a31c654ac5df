"""Parse a model formula, and refuse one that could run code."""

import ast
import re
from dataclasses import dataclass

import numpy as np
from formulaic import Formula
from formulaic.errors import FormulaicError

from estimation.errors import suggest
from estimation.settings import SettingError

#: What a formula may call, beyond formulaic's own C, I, bs, cr, cc, poly, center and scale.
FUNCTIONS = {
    name: getattr(np, name)
    for name in ("log", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "floor", "minimum", "maximum")
}
_CALLABLE = {*FUNCTIONS, "C", "I", "bs", "cr", "cc", "poly", "center", "scale"}
_HARMLESS = (
    ast.Expression,
    ast.Load,
    ast.UnaryOp,
    ast.USub,
    ast.UAdd,
    ast.Compare,
    ast.cmpop,
    ast.keyword,
    ast.List,
    ast.Name,
)
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)
_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_GROUP = re.compile(r"\(([^()|]*)\|([^()|]*)\)")
_MAX_LENGTH, _MAX_TERMS = 2000, 200


@dataclass(frozen=True)
class ParsedFormula:
    """
    Attributes:
        fixed: The fixed effects for formulaic, with a coefficient for every year and no intercept.
        variables: The columns that they use, besides the year.
        factors: Those of them that are wrapped in C().
        groups: For each random intercept, the columns whose combinations are its levels.
    """

    response: str
    fixed: str
    variables: tuple[str, ...]
    factors: frozenset[str]
    groups: tuple[tuple[str, ...], ...]


def parse_formula(formula: str, year: str) -> ParsedFormula:
    response, tilde, right = (part.strip() for part in formula.partition("~"))
    if not tilde or len(formula) > _MAX_LENGTH:
        raise _error(f'write it as "catch ~ {year} + covariates", in at most {_MAX_LENGTH} characters.')
    if not re.fullmatch(_NAME, response):
        raise _error(
            f'"{response}" should be the name of the catch column alone. The family takes the log, '
            "and effort is a setting."
        )
    groups = tuple(dict.fromkeys(_group(*match.groups()) for match in _GROUP.finditer(right)))
    if re.search(r"[^+\s]\s*\0|\0\s*[^+\s]", right := _GROUP.sub("\0", right)) or "|" in right or "~" in right:
        raise _error('add each random intercept as a term of its own, such as "+ (1 | vessel)".')
    # R's spellings are accepted too.
    right = re.sub(r"\b(?:as\.)?factor\(", "C(", right.replace("\0", "1").replace("^", "**")).replace("np.", "")
    right = re.sub(rf"\bC\(\s*`?{re.escape(year)}`?\s*\)", f"`{year}`", right)
    if re.sub(r"\([^()]*\)", "", right).count("*") > 14:
        raise _error(f"it would have more than {_MAX_TERMS} terms. Name the interactions that are wanted.")
    try:
        terms = list(Formula(right))
    except (FormulaicError, SyntaxError, ValueError, KeyError, RecursionError) as error:
        raise _error(f"it cannot be read: {str(error).splitlines()[0]}") from None
    if not any([factor.expr for factor in term.factors] == [year] for term in terms):
        raise _error(
            f'it has no term "{year}", so it gives no yearly index. Add one, '
            "or name the year column in the setting year."
        )

    variables, factors = [], set()
    for factor in dict.fromkeys(factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            variables.append(factor.expr)
        elif factor.eval_method.value == "python":
            variables += (names := _variables(factor.expr))
            factors |= set(names) if re.fullmatch(rf"C\((?:{_NAME})(?:,.*)?\)", factor.expr) else set()
    used = tuple(name for name in dict.fromkeys(variables) if name != year)
    return ParsedFormula(response.strip("`"), f"`{year}` + {right} - 1", used, frozenset(factors), groups)


def _group(left: str, right: str) -> tuple[str, ...]:
    names = [name.strip() for name in right.split(":")]
    if left.strip() != "1" or not all(re.fullmatch(_NAME, name) for name in names):
        raise _error(
            f'"({left}|{right})" is not a random intercept. Write (1 | vessel), '
            "or (1 | vessel:year) for each combination."
        )
    return tuple(name.strip("`") for name in names)


def _variables(expression: str) -> list[str]:
    """The columns in an expression that holds only arithmetic and the listed functions."""
    quoted = {f"_quoted_{number}": name for number, name in enumerate(re.findall(r"`([^`]*)`", expression))}
    plain = expression
    for alias, name in quoted.items():
        plain = plain.replace(f"`{name}`", alias)
    try:
        nodes = list(ast.walk(ast.parse(plain.strip(), mode="eval")))
    except SyntaxError:
        raise _error(
            f'"{expression}" cannot be read. Put `backticks` around a column name with spaces or signs.'
        ) from None
    callees = [node.func for node in nodes if isinstance(node, ast.Call)]
    for callee in callees:
        if (name := ast.unparse(callee)) not in _CALLABLE:
            advice = (
                "Give the effort column as the setting effort."
                if name == "offset"
                else suggest(name, sorted(_CALLABLE))
            )
            raise _error(f'it cannot call "{name}". {advice}')
    if not all(map(_is_harmless, nodes)):
        raise _error(
            f'"{expression}" may hold only columns, numbers up to a million, arithmetic and the listed functions.'
        )
    return [quoted.get(node.id, node.id) for node in nodes if isinstance(node, ast.Name) and node not in callees]


def _is_harmless(node: ast.AST) -> bool:
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str) or (isinstance(node.value, int | float) and abs(node.value) <= 1e6)
    if isinstance(node, ast.BinOp):  # a tower of powers, or repeated text or lists, could fill the memory
        parts = list(ast.walk(node))
        if any(
            isinstance(part, ast.List) or (isinstance(part, ast.Constant) and isinstance(part.value, str))
            for part in parts
        ):
            return False
        return not isinstance(node.op, ast.Pow) or any(isinstance(part, ast.Name) for part in parts)
    return isinstance(node, (*_HARMLESS, *_ARITHMETIC, ast.Call))


def _error(problem: str) -> SettingError:
    return SettingError(("formula",), problem)
