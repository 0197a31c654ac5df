"""The biology, selectivity and recruitment of each projected year, where they follow the stock file and no average."""

from collections.abc import Iterator
from copy import copy
from dataclasses import fields, replace
from typing import NamedTuple

import torch
from torch import Tensor

from estimation.advice.assumptions.rows import Row
from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.averages import averaged
from estimation.advice.projection.schedule import Schedule
from estimation.engine import Tensors
from estimation.models.catch_at_age.fleets.discards import Fate
from estimation.models.catch_at_age.later_years import Later, LaterYears
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.models.catch_at_age.recruits.stock_recruit import Relation
from estimation.observations.sample import Selection
from estimation.population.axes import YEAR, part
from estimation.population.growth import LengthKey, Size, WeightAtLength
from estimation.population.life_history import LifeHistory

_IN_WORDS = {
    "weight": "Size, weight and maturity",
    "natural_mortality": "M",
    "movement": "Movement and sex change",
    "settlement": "The shares of recruits",
    "selectivity": "Selectivity and discarding",
    "recruitment": "The regime and the stock-recruit curve",
}


class YearFactors(NamedTuple):
    """How one year differs from the usual: in the arrays of the schedule, and in the values of recruitment."""

    schedule: Tensors
    recruitment: Tensors


class ContinuedYears:
    """`evaluation` is at the estimates. `held` has the responses to covariates that a projection follows by itself.

    Attributes:
        factors: For each projected year, on the `usual` schedule. They are ratios at the estimates, so that every
            year has the relative errors of that schedule.
    """

    def __init__(self, model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, held: Tensors) -> None:
        timeline = assumptions.timeline
        self._model = model
        self._assumptions = assumptions
        self._continued = assumptions.settings.continued
        self._n_fitted = len(timeline.fitted)
        self._until = max(timeline.projected[-1], timeline.fitted.stop)
        # Fitted years that are fished again, and the effects of covariates, are changes from the averages.
        self._next_year = None
        if not (timeline.fished_again or held):
            self._next_year = LaterYears(model, self._continued, timeline.fitted.stop)
        with torch.no_grad():
            self.factors = (YearFactors({}, {}),) * len(timeline.fished_again)
            self.factors += tuple(self._factors(self._with_held(evaluation, held)))

    def usual(self, evaluation: AgeEvaluation, average: Schedule) -> Schedule:
        """That of the first projected year, if it can take the place of the average."""
        if self._next_year is None:
            return average
        return self._schedule(evaluation, self._next_year(evaluation), self._n_fitted)

    def _with_held(self, evaluation: AgeEvaluation, held: Tensors) -> AgeEvaluation:
        if not held:
            return evaluation
        changed = self._model.evaluate(self._model.with_solved_f(evaluation.parameters) | held)
        changed.state = evaluation.state
        return changed

    def _factors(self, evaluation: AgeEvaluation) -> Iterator[YearFactors]:
        later = LaterYears(self._model, self._continued, self._until)(evaluation)
        usual = self.usual(evaluation, averaged(self._model, evaluation, self._assumptions))
        for row in range(self._n_fitted, self._until + 1 - self._assumptions.timeline.fitted[0]):
            of_recruitment = {}
            if later.relation is not None:
                of_recruitment = _ratios(_values(later.relation, row), _values(later.relation, self._n_fitted - 1))
            own = self._schedule(evaluation, later, row)
            yield YearFactors(_ratios(own.changeable, usual.changeable), of_recruitment)

    def _schedule(self, evaluation: AgeEvaluation, later: Later, row: int) -> Schedule:
        return averaged(self._model, _as_in(evaluation, later, row, self._continued), self._assumptions)


def assumption_rows(assumptions: Assumptions) -> Iterator[Row]:
    for name in assumptions.settings.continued:
        yield Row(f"{_IN_WORDS[name]}, in the projections", "as the stock file has them for each year", is_given=True)


def _ratios(own: Tensors, usual: Tensors) -> Tensors:
    """Of the arrays that differ."""
    ratios = {name: torch.where(values != 0, own[name] / values, 1.0) for name, values in usual.items()}
    return {name: ratio for name, ratio in ratios.items() if ((ratio - 1).abs() > 1e-12).any()}


def _values(relation: Relation, row: int) -> Tensors:
    """Named as a projection's `recruitment`."""
    named = {"recruits": relation.unfished_recruits * relation.regime, "unfished": relation.unfished_ssb}
    return {name: part(values, 0, row).reshape(()) for name, values in (named | relation.values).items()}


def _as_in(evaluation: AgeEvaluation, later: Later, row: int, continued: tuple[str, ...]) -> AgeEvaluation:
    """The fit, with what is continued as it is in one later year."""
    changed = copy(evaluation)
    changed.life = _life(evaluation.life, later.life.in_year(row), continued)
    changed.removals = {}
    for name, removal in evaluation.removals.items():
        selections = {
            each.name: _selection(fitted, getattr(later.fates[name], each.name), row, continued)
            for each in fields(Fate)
            if (fitted := getattr(removal.fate, each.name)) is not None
        }
        changed.removals[name] = replace(removal, fate=Fate(**selections))
    return changed


def _life(life: LifeHistory, own: LifeHistory, continued: tuple[str, ...]) -> LifeHistory:
    spawning = life.spawning
    if "weight" in continued:
        spawning = replace(spawning, mature_weight=own.spawning.mature_weight)
    if "natural_mortality" in continued:
        spawning = replace(spawning, m_before=own.spawning.m_before)
        life = replace(life, m=own.m)
    if "movement" in continued:
        life = replace(life, movement=own.movement, steady_movement=own.steady_movement)
    if "settlement" in continued:
        life = replace(life, settlement=own.settlement)
    return replace(life, spawning=spawning)


def _selection(selection: Selection, later: Selection, row: int, continued: tuple[str, ...]) -> Selection:
    if "selectivity" in continued:
        by_age = part(later.by_age, YEAR, row)
        selection = replace(selection, by_age=by_age, by_length=_in_year(later.by_length, row))
    if "weight" in continued:
        size = None if later.size is None else _size_in_year(later.size, row)
        selection = replace(selection, size=size, weight=_in_year(later.weight, row))
    return selection


def _size_in_year(size: Size, row: int) -> Size:
    line = size.length_weight
    if line is not None:
        line = WeightAtLength(part(line.a, YEAR, row), part(line.b, YEAR, row))

    def make_key() -> LengthKey:
        return LengthKey(part(size.key.balance, YEAR - 1, row))

    return Size(part(size.mean, YEAR, row), size.midpoints, make_key, line)


def _in_year(values: Tensor | None, row: int) -> Tensor | None:
    return None if values is None else part(values, YEAR, row)
