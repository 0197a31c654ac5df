"""Read a model formula into a tree of our own operations, and evaluate that tree. No text is ever run."""

from dataprep.cpue.formula.parsing import parse_formula
from dataprep.cpue.formula.terms import ParsedFormula, Term

__all__ = ["ParsedFormula", "Term", "parse_formula"]
