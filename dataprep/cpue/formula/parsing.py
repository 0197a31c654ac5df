"""Read a formula into its terms, counting them before each product is multiplied out.

From the loosest to the tightest, the signs are + and -; then *, / and %in%; then : and last ^.
"""

from dataprep.cpue.formula.evaluation import settings_of
from dataprep.cpue.formula.expressions import Column, Constant, Operation, columns_of, parse_expression, walk
from dataprep.cpue.formula.terms import ParsedFormula, Term, Variable
from dataprep.cpue.formula.tokens import CLOSING, Token, closing_bracket, formula_error, tokenize
from estimation.settings import SettingError

MAX_TERMS = 200
MAX_INTERCEPTS = 20
_MAX_PAIRS = 50_000  # of terms multiplied together, in a whole formula
_RANDOM_ALONE = 'add each random intercept, ar1() or s() as a term of its own, such as "+ (1 | vessel)".'

#: What one term multiplies. A random term, which multiplies nothing, stands here for itself.
Product = tuple[Variable | Term, ...]
#: Terms in the order written. a:b and b:a have the same key.
Products = dict[frozenset[Variable | Term], Product]


def parse_formula(formula: str, year: str, response: str | None = None, *, needs_year: bool = True) -> ParsedFormula:
    """Given a `response`, the formula need have only a right side."""
    tokens = tokenize(formula)
    tildes = [position for position, token in enumerate(tokens) if token.text == "~"]
    if len(tildes) > 1 or not (tildes or response):
        raise formula_error(f'write it as "catch ~ {year} + covariates".')
    first = tildes[0] + 1 if tildes else 0
    if response is None:
        if first != 2 or not tokens[0].is_name:
            raise formula_error(
                f'"{formula[: tokens[first - 1].start].strip()}" should be the name of the catch column alone. '
                "The family takes the log, and effort is a setting."
            )
        response = tokens[0].name

    terms = _Parser(formula, tokens[first:], year).terms()
    yearly = [term for term in terms if _gives_the_years(term, year)]
    others = tuple(term for term in terms if term not in yearly)
    if not needs_year and not any(year in term.columns for term in terms):
        yearly = [Term("1", "fixed", (year,))]
    if len(yearly) != 1 or yearly[0].kind == "spline" or any(term.kind == "ar1" for term in others):
        raise formula_error(
            f'the index needs exactly one of the terms "{year}", "ar1({year})" and "(1 | {year})". '
            "If the years are in another column, name it in the setting year."
        )
    return ParsedFormula(response, yearly[0], others)


def _gives_the_years(term: Term, year: str) -> bool:
    if term.kind == "fixed":
        return term.variables == (Variable.of_column(year),)
    return term.columns == (year,)


class _Parser:
    def __init__(self, formula: str, tokens: list[Token], year: str) -> None:
        self._formula = formula
        self._tokens = [*tokens, Token("end", "", len(formula))]
        self._year = year
        self._position = 0
        self._pairs = 0

    def terms(self) -> list[Term]:
        if self._next.kind == "end":
            return []
        products = self._sum()
        if self._next.kind != "end":
            raise self._unexpected()
        terms = [term for product in products.values() if (term := _as_term(product))]
        if len(terms) > MAX_TERMS:
            raise _too_many_terms()
        if sum(term.kind == "intercept" for term in terms) > MAX_INTERCEPTS:
            raise formula_error(f"it has more than {MAX_INTERCEPTS} random intercepts. Keep those that matter most.")
        # s(x) and s( x ) are one term.
        return list({(term.kind, term.columns, term.variables): term for term in terms}.values())

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self, *signs: str) -> str | None:
        """Move past the next token if it is one of these."""
        if (text := self._next.text) not in signs:
            return None
        self._position += 1
        return text

    def _sum(self) -> Products:
        products: Products = {}
        while True:
            removing = False
            while sign := self._take("+", "-"):
                removing ^= sign == "-"
            # The year decides whether there is an intercept, so R's "+ 0" changes nothing.
            operand = {} if self._take("0") else self._crossing()
            if removing:
                products = {key: product for key, product in products.items() if key not in operand}
            else:
                products = _union(products, operand)
            if self._next.text not in ("+", "-"):
                return products

    def _crossing(self) -> Products:
        left = self._interaction()
        while sign := self._take("*", "/", "%in%"):
            right = self._interaction()
            if sign == "*":
                left = _union(left, right, self._times(left, right))
            elif sign == "/":
                left = self._nested(right, within=left)
            else:
                left = self._nested(left, within=right)
        return left

    def _nested(self, inner: Products, within: Products) -> Products:
        outer = _alone(*(variable for product in within.values() for variable in product))
        return _union(within, self._times(outer, inner))

    def _interaction(self) -> Products:
        products = self._power()
        while self._take(":"):
            products = self._times(products, self._power())
        return products

    def _power(self) -> Products:
        base = self._operand()
        if not self._take("^", "**"):
            return base
        exponent = self._next.text
        if self._next.kind != "number" or not exponent.isdecimal() or int(exponent) < 1:
            raise formula_error("a power of terms is a whole number, as in (a + b)^2. For arithmetic, write I(x^0.5).")
        self._position += 1
        products = base
        for _ in range(min(int(exponent), len(base)) - 1):
            products = self._times(products, base)
        return products

    def _times(self, left: Products, right: Products) -> Products:
        self._pairs += len(left) * len(right)
        if self._pairs > _MAX_PAIRS:
            raise _too_many_terms()
        return _union(*(_alone(*first, *second) for first in left.values() for second in right.values()))

    def _operand(self) -> Products:
        token = self._next
        if token.text in CLOSING:
            return self._bracket()
        if token.kind == "name" and self._tokens[self._position + 1].text == "(":
            return _alone(self._call())
        if token.kind == "number" and 0 < float(token.text) < 1e300:
            self._position += 1
            return _alone(Variable(token.text, Constant(float(token.text))))
        if token.text == ".":
            raise formula_error('"." cannot stand for the other columns. Name each one.')
        if token.is_name:
            self._position += 1
            return _alone(Variable.of_column(token.name))
        raise self._unexpected()

    def _bracket(self) -> Products:
        opening = self._position
        closing = closing_bracket(self._tokens, opening)
        inside = self._tokens[opening + 1 : closing]
        texts = [token.text for token in inside]
        if self._next.text == "{":
            self._position = closing + 1
            return _alone(self._variable(inside, self._typed(opening, closing)))
        if "|" in texts and "(" not in texts[: texts.index("|")]:
            self._position = closing + 1
            return _alone(_random_intercept(inside, self._typed(opening, closing)))
        self._position += 1
        products = self._sum()
        if self._position != closing:
            raise self._unexpected()
        self._position += 1
        return products

    def _call(self) -> Variable | Term:
        first = self._position
        last = closing_bracket(self._tokens, first + 1)
        self._position = last + 1
        tokens, typed = self._tokens[first : last + 1], self._typed(first, last)
        function, _, *inside, _ = tokens
        of_one_column = len(inside) == 1 and inside[0].is_name
        if function.text in ("s", "ar1"):
            if not of_one_column:
                raise formula_error(f'"{typed}" takes one column alone. For a set number of knots, use bs(x, df=5).')
            return Term(typed, "spline" if function.text == "s" else "ar1", (inside[0].name,))
        if function.text in ("C", "factor", "as.factor") and of_one_column and inside[0].name == self._year:
            return Variable.of_column(self._year)
        if function.text in ("C", "factor", "as.factor") and of_one_column and "." in inside[0].text:
            return Variable(f"C({inside[0].text})", Operation("C", (Column(inside[0].name),)))
        return self._variable(tokens, typed)

    def _variable(self, tokens: list[Token], typed: str) -> Variable:
        name, expression = parse_expression(tokens, typed)
        if not columns_of(expression):
            raise formula_error(f'"{typed}" uses no column. Remove it.')
        for node in walk(expression):
            if isinstance(node, Operation):
                settings_of(node)
        return Variable(name, expression)

    def _typed(self, first: int, last: int) -> str:
        return self._formula[self._tokens[first].start : self._tokens[last].start + 1]

    def _unexpected(self) -> SettingError:
        if self._next.text == "|":
            return formula_error(_RANDOM_ALONE)
        if self._next.kind == "end":
            return formula_error("it ends with a sign. Add a term after it, or remove it.")
        return formula_error(
            f'it cannot be read from "{self._formula[self._next.start :][:40]}". Check that signs stand between terms, '
            "and put `backticks` around a column name with spaces or signs."
        )


def _random_intercept(inside: list[Token], typed: str) -> Term:
    names, joins = inside[2::2], inside[3::2]
    opens_well = [token.text for token in inside[:2]] == ["1", "|"]
    alternates = all(token.is_name for token in names) and all(token.text == ":" for token in joins)
    if not (opens_well and alternates and len(names) == len(joins) + 1):
        raise formula_error(
            f'"{typed}" is not a random intercept. Write (1 | vessel), or (1 | vessel:year) for each combination.'
        )
    columns = tuple(dict.fromkeys(token.name for token in names))
    return Term(f"(1 | {':'.join(columns)})", "intercept", columns)


def _alone(*variables: Variable | Term) -> Products:
    """The one term that multiplies these."""
    return {frozenset(variables): tuple(dict.fromkeys(variables))}


def _union(*sums: Products) -> Products:
    union: Products = {}
    for products in sums:
        for key, product in products.items():
            union.setdefault(key, product)
    return union


def _as_term(product: Product) -> Term | None:
    """None for the intercept."""
    if len(product) == 1 and isinstance(product[0], Term):
        return product[0]
    variables = tuple(variable for variable in product if isinstance(variable, Variable))
    if len(variables) < len(product):
        raise formula_error(_RANDOM_ALONE)
    name = ":".join(map(str, variables))
    columns = tuple(dict.fromkeys(column for variable in variables for column in columns_of(variable.expression)))
    if columns:
        return Term(name, "fixed", columns, variables)
    if name != "1":
        raise formula_error(f'the number "{name}" is not a term. Remove it, or put arithmetic inside I().')
    return None


def _too_many_terms() -> SettingError:
    return formula_error(f"it has more than {MAX_TERMS} terms. Name the interactions that are wanted.")
