"""The quantities of the whole stock that an index may follow, each with a value for every year."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from estimation.parameters.declarations import Declarations, name_of
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AGE, AREA, SEX, part, total
from estimation.population.state import State
from estimation.settings import Key, SettingError
from estimation.stock.schema.paths import key_of, resolved, setting_at


def _depletion(evaluation: Evaluation, state: State, area: int) -> Tensor:
    """The SSB of the survey's area, over that of the whole unfished stock."""
    ssb = total(part(state.ssb, AREA, area), SEX, AGE).flatten()
    return ssb / evaluation.derived["unfished_ssb"]


def _recruitment(evaluation: Evaluation, state: State, area: int) -> Tensor:
    return torch.exp(evaluation.log_recruits)  # type: ignore[attr-defined]


def _deviations(evaluation: Evaluation, state: State, area: int) -> Tensor:
    return evaluation.derived["recruitment_deviations"]


def _multiplier(evaluation: Evaluation, state: State, area: int) -> Tensor:
    return torch.exp(_deviations(evaluation, state, area))


def _pre_recruits(evaluation: Evaluation, state: State, area: int) -> Tensor:
    """The young before their density has thinned them, which are in proportion to SSB."""
    return total(state.ssb, AREA, SEX, AGE).flatten() * _multiplier(evaluation, state, area)


#: By the unit of the index.
OF_THE_STOCK: dict[str, Callable[[Evaluation, State, int], Tensor]] = {
    "depletion": _depletion,
    "recruitment": _recruitment,
    "recruitment_deviations": _deviations,
    "recruitment_multiplier": _multiplier,
    "pre_recruits": _pre_recruits,
}


def deviations_of(declare: Declarations, evaluation: Evaluation, key: Key, path: str) -> Tensor:
    """Those of the value at this path, as they are estimated, with 0 in any year that has none."""
    stock = declare.settings
    wanted = resolved(stock, key_of(path))
    # A curve's parameters are declared under a shorter path than that of its settings.
    declared = [each for each, _ in declare.values.values() if resolved(stock, each) == wanted]
    if not declared:
        raise SettingError((*key, "of"), "this stock makes no use of that value. Name another.")
    label = setting_at(stock, wanted).deviations.shared
    name = declare.shared[label].name if label else name_of((*declared[0], "deviations"))
    labels = declare.parameters[name].labels
    assert labels is not None
    if len(labels) > 1:
        raise SettingError((*key, "of"), "these deviations differ by age, and an index can follow only one a year.")
    in_year = np.equal.outer(declare.years, list(labels["year"]))
    return torch.from_numpy(1.0 * in_year) @ evaluation.parameters[name].flatten()
