"""What to do about a parameter in trouble, by changing the formula or the family: the user can set nothing else."""

from dataclasses import replace

import numpy as np

from dataprep.cpue.fields.density import ANISOTROPY
from dataprep.cpue.fields.terms import CONSTANT_FIELD, YEARLY_FIELDS
from dataprep.cpue.formula import Term
from dataprep.cpue.formula.expressions import Constant
from dataprep.cpue.formula.tokens import as_written
from dataprep.cpue.parts import Extreme, Family, Part
from dataprep.cpue.regression.design import Design
from dataprep.cpue.regression.model import fitted_predictor, observed_response
from estimation.engine import Finding, Solution
from estimation.results.remedies import Element, StageRemedies

_LEAST_CV = 1 / 3  # a covariate that varies less is much like a constant


class CpueRemedies(StageRemedies):
    def __init__(self, solution: Solution, family: Family) -> None:
        super().__init__(solution)
        self._family = family
        self._designs: dict[str, Design] = solution.layout.model.data["designs"]

    def added_to(self, finding: Finding) -> Finding:
        """A spline whose SD is zero keeps its slope, so it has not vanished as another random term would."""
        if finding.kind == "zero":
            [element] = self._elements(finding.parameters)
            term = self._term(element)
            if term and term.kind == "spline":
                message = (
                    f"{term.name} is a straight line in the {_part(element).replace('_', ' ')} part. The standard "
                    f"errors stay valid, and the plain term {term.columns[0]} would give the same fit."
                )
                return replace(finding, message=message)
        return super().added_to(finding)

    def for_zero(self, element: Element) -> str:
        if remedy := self._for_field(element):
            return remedy
        term = self._term(element)
        if term is None:
            return self._for_spread(element)
        if term == self._design(element).formula.year:
            return f"The years do not differ in this part. {self._fixed_years(element)}"
        return f"For the same fit, {self._removal(term, element)}."

    def for_bound(self, element: Element) -> str:
        return self.for_weak([element])

    def for_harmless(self, elements: list[Element]) -> str:
        return self.for_weak(elements)

    def for_weak(self, elements: list[Element]) -> str:
        others = [element for element in elements if not _is_coefficient(element)]
        if not others:
            return self._for_coefficients(elements)
        for element in others:
            if remedy := self._for_field(element):
                return remedy
            term = self._term(element)
            if term == self._design(element).formula.year:
                return self._fixed_years(element)
            if term:
                return f"To do without it, {self._removal(term, element)}."
        return self._for_spread(others[0])

    def _for_field(self, element: Element) -> str:
        """Empty for a parameter that is no field's."""
        if element.block.name == ANISOTROPY:
            return "The records do not show a direction. Leave out the setting anisotropy."
        name = element.block.name.partition(".")[2]
        fields = [field.term for field in self._design(element).fields if name in ("range", f"sd_{field.name}")]
        if name == "rho_yearly_fields":
            if element.estimate > 0.9:
                return 'The fields barely fade from year to year. Set yearly_fields = "rw".'
            return 'To do without it, set yearly_fields = "iid".'
        if not fields:
            return ""
        removals: dict[tuple[Term, ...], str] = {
            (CONSTANT_FIELD,): "set constant_field = false (the flag is --no-constant-field)",
            (YEARLY_FIELDS,): "leave out the setting yearly_fields",
        }
        removal = removals.get(tuple(fields), "leave out the settings coordinates and yearly_fields")
        if self._family.presence:
            return f"If the other part has no need of it either, {removal}."
        return f"To do without it, {removal}."

    def _for_coefficients(self, elements: list[Element]) -> str:
        for element in elements:
            if self._is_separated(element):
                return self._for_separation(element)

        covariates = [(term, element) for element in elements if (term := self._covariate(element))]
        far = _far_from_zero(self._design(elements[0]))
        if far and (not covariates or any(term in far for term, _ in covariates)):
            return _centring(*next(iter(far.items())))
        if covariates:
            return f"To do without it, {self._removal(*covariates[-1])}."
        return ""

    def _is_separated(self, element: Element) -> bool:
        """Whether it is a level that never has a catch, or in a model of presence always has one."""
        design = self._design(element)
        response = design.part.response
        if response.positive_only:
            return False
        rows, _ = design.fixed[:, [element.place]].nonzero()
        caught = observed_response(self.solution, design.part)[rows] > 0
        return not caught.any() or (response.is_presence and bool(caught.all()))

    def _for_separation(self, element: Element) -> str:
        if term := self._covariate(element):
            return f"Merge a level that always or never has a catch with another, or {self._removal(term, element)}."
        design = self._design(element)
        year = as_written(design.formula.year.columns[0])
        return f"For such a year to borrow from the others, write (1 | {year}) for {year} in {_setting(design.part)}."

    def _for_spread(self, element: Element) -> str:
        """A family whose own parameter runs to an extreme has become another family."""
        part = self._design(element).part
        extreme = Extreme(
            name=element.block.name.removeprefix(f"{part.name}."),
            estimate=element.estimate,
            on_upper=element.on_upper,
            response=observed_response(self.solution, part),
            mean=part.response.link.mean(fitted_predictor(self.solution, part)),
        )
        return part.remedy(extreme)

    def _fixed_years(self, element: Element) -> str:
        design = self._design(element)
        year = design.formula.year
        column = as_written(year.columns[0])
        return f"For a coefficient in each year, write {column} for {year.name} in {_setting(design.part)}."

    def _removal(self, term: Term, element: Element) -> str:
        """The two parts of a delta model share the formula, until the chance of a catch is given its own."""
        part = self._design(element).part
        removal = f"leave {term.name} out of {_setting(part)}"
        presence = self._family.presence
        if presence is None or part.response.is_presence:
            return removal
        if term in self._designs[presence.name].formula.terms:
            return f"{removal}, and keep it for the chance of a catch in {_setting(presence)}"
        return removal

    def _design(self, element: Element) -> Design:
        return self._designs[_part(element)]

    def _term(self, element: Element) -> Term | None:
        """None for the intercept, and for a parameter of the family."""
        part, _, name = element.block.name.partition(".")
        design = self._designs[part]
        if _is_coefficient(element):
            return design.owners[element.place]
        for effect in design.effects:
            if name in (f"sd_{effect.name}", f"rho_{effect.name}"):
                return effect.term
        return None

    def _covariate(self, element: Element) -> Term | None:
        """Its term, unless that is the year's."""
        term = self._term(element)
        if term == self._design(element).formula.year:
            return None
        return term


@np.errstate(all="ignore")  # a centred column has a mean of zero
def _far_from_zero(design: Design) -> dict[Term, str]:
    """The terms whose numbers vary little for their size, each with the name of such a column.

    A year's coefficient is its value where every covariate is zero, which is then far from any record.
    """
    filled = (design.fixed != 0).sum(axis=0)
    mean = design.fixed.sum(axis=0) / filled
    squared_cv = design.fixed.power(2).sum(axis=0) / filled / mean**2 - 1
    far = (squared_cv > 1e-10) & (squared_cv < _LEAST_CV**2)  # a factor's column does not vary at all
    return {term: design.names[column] for column in np.flatnonzero(far) if (term := design.owners[column])}


def _centring(term: Term, column: str) -> str:
    for variable in term.variables:
        is_one_number = f"{variable.name}[" not in column and not isinstance(variable.expression, Constant)
        if is_one_number:
            name = as_written(variable.name) if variable.name in term.columns else variable.name
            return f"Write center({name}) wherever the formula has {name}, whose values are far from zero."
    return f'Subtract a typical value from the column "{term.columns[0]}", whose values are far from zero.'


def _part(element: Element) -> str:
    return element.block.name.partition(".")[0]


def _is_coefficient(element: Element) -> bool:
    return element.block.name == f"{_part(element)}.coefficient"


def _setting(part: Part) -> str:
    if part.response.is_presence:
        return "presence_formula (the flag is --presence-formula)"
    return "the formula"
