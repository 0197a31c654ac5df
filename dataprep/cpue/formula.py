"""Parse a model formula, and refuse one that could run code."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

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
_BASES = ("bs", "cr", "cc", "poly")
_CALLABLE = {*FUNCTIONS, *_BASES, "C", "I", "center", "scale"}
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
_SPECIAL = re.compile(rf"\((?P<left>[^()|]*)\|(?P<right>[^()|]*)\)|\b(?P<function>ar1|s)\(\s*(?P<column>{_NAME})\s*\)")
_MAX_LENGTH, _MAX_TERMS, _MAX_BASIS = 2000, 200, 100


@dataclass(frozen=True)
class Term:
    """One term of a formula.

    Attributes:
        kind: An "intercept" is random, with a level for each combination of the columns. A "spline" is penalised.
        parts: Formulaic's term, if it is fixed.
    """

    name: str
    kind: Literal["fixed", "intercept", "ar1", "spline"]
    columns: tuple[str, ...]
    parts: Any = None

    def builds_on(self, other: "Term") -> bool:
        """Whether this is an interaction that holds the other term."""
        return bool(self.parts and other.parts and set(other.parts.factors) < set(self.parts.factors))


@dataclass(frozen=True)
class ParsedFormula:
    """
    Attributes:
        year, terms: The term that gives the index, and the others.
        factors: The columns wrapped in C().
        numbers: The columns that go into a function or arithmetic, and so cannot be text.
    """

    response: str
    year: Term
    terms: tuple[Term, ...]
    factors: frozenset[str]
    numbers: frozenset[str]

    def columns(self, *kinds: str) -> list[str]:
        """The columns that terms of these kinds use, besides the year."""
        used = (name for term in self.terms if term.kind in kinds for name in term.columns)
        return [name for name in dict.fromkeys(used) if name not in self.year.columns]

    def keeping(self, terms: Collection[Term]) -> "ParsedFormula":
        return replace(self, terms=tuple(term for term in self.terms if term in terms))

    def __str__(self) -> str:
        return f"{self.response} ~ {' + '.join(term.name for term in (self.year, *self.terms))}"


def parse_formula(formula: str, year: str) -> ParsedFormula:
    response, tilde, right = (part.strip() for part in formula.partition("~"))
    if not tilde or "~" in right or len(formula) > _MAX_LENGTH:
        raise _error(f'write it as "catch ~ {year} + covariates", in at most {_MAX_LENGTH} characters.')
    if not re.fullmatch(_NAME, response):
        raise _error(
            f'"{response}" should be the name of the catch column alone. The family takes the log, '
            "and effort is a setting."
        )
    # Formulaic knows no random terms, so each stands in as a name while it parses the rest.
    special: dict[str, Term] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match["function"]:
            term = Term(match[0], "ar1" if match["function"] == "ar1" else "spline", (match["column"].strip("`"),))
        else:
            columns = _group(match["left"], match["right"])
            term = Term(f"(1 | {':'.join(columns)})", "intercept", columns)
        special[name := f"_special_{len(special)}"] = term
        return name

    # R's spellings are accepted too.
    right = re.sub(r"\b(?:as\.)?factor\(", "C(", right.replace("^", "**")).replace("np.", "")
    right = _SPECIAL.sub(stand_in, re.sub(rf"\bC\(\s*`?{re.escape(year)}`?\s*\)", f"`{year}`", right))
    terms = list(dict.fromkeys(_term(each, special) for each in _split(right) if each.degree))
    yearly = [term for term in terms if term.columns == (year,) and (term.kind != "fixed" or _is_bare(term))]
    if len(yearly) != 1 or yearly[0].kind == "spline" or any(term.kind == "ar1" for term in set(terms) - {*yearly}):
        raise _error(
            f'the index needs exactly one of the terms "{year}", "ar1({year})" and "(1 | {year})". '
            "If the years are in another column, name it in the setting year."
        )
    parts = [factor for term in terms if term.parts for factor in term.parts.factors]
    calls = [factor.expr for factor in parts if factor.eval_method.value == "python"]
    factors = {name for call in calls if re.fullmatch(rf"C\((?:{_NAME})(?:,.*)?\)", call) for name in _variables(call)}
    numbers = {name for call in calls if not re.search(r"""\bC\(|['"]|[=!]=""", call) for name in _variables(call)}
    numbers |= {term.columns[0] for term in terms if term.kind == "spline"}
    others = tuple(term for term in terms if term not in yearly)
    return ParsedFormula(response.strip("`"), yearly[0], others, frozenset(factors), frozenset(numbers))


def _split(right: str) -> list[Any]:
    """Formulaic's terms, in the order written."""
    if "|" in right:
        raise _error('add each random intercept as a term of its own, such as "+ (1 | vessel)".')
    outer = re.sub(r"(?<=\w)\((?:[^()]|\([^()]*\))*\)", "", right)
    if outer.count("*") + outer.count("/") > 10 or re.search(r"\*\*\s*(?![23]\b)", outer):
        raise _error(f"it could have more than {_MAX_TERMS} terms. Name the interactions that are wanted.")
    try:
        terms = list(Formula(right, _ordering="none"))
    except (FormulaicError, SyntaxError, ValueError) as error:
        raise _error(f"it cannot be read: {first_line(error)}") from None
    except (AttributeError, KeyError, RecursionError):  # formulaic's parser trips over these without a word of its own
        raise _error(
            "it cannot be read. Check that its brackets pair up, and that signs stand between terms."
        ) from None
    if len(terms) > _MAX_TERMS:
        raise _error(f"it has more than {_MAX_TERMS} terms. Name the interactions that are wanted.")
    return terms


def _term(parts: Any, special: dict[str, Term]) -> Term:
    if str(parts) in special:
        return special[str(parts)]
    if "_special_" in str(parts):
        raise _error('add each random intercept, ar1() or s() as a term of its own, such as "+ (1 | vessel)".')
    columns: list[str] = []
    for factor in parts.factors:
        if factor.eval_method.value == "lookup":
            columns.append(factor.expr)
        elif factor.eval_method.value == "python":
            if not (used := _variables(factor.expr)):
                raise _error(f'"{factor.expr}" uses no column. Remove it.')
            columns += used
    return Term(str(parts), "fixed", tuple(dict.fromkeys(columns)), parts)


def _is_bare(term: Term) -> bool:
    return [factor.expr for factor in term.parts.factors] == list(term.columns)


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
    except (SyntaxError, ValueError, RecursionError):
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
    for call in (node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) in _BASES):
        for size in (*call.args[1:2], *(each.value for each in call.keywords if each.arg in ("df", "degree"))):
            if not (isinstance(size, ast.Constant) and size.value in range(_MAX_BASIS + 1)):
                raise _error(f'the degree or df in "{expression}" should be a whole number, up to {_MAX_BASIS}.')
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


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


def _error(problem: str) -> SettingError:
    return SettingError(("formula",), problem)
