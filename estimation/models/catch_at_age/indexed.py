"""The quantities of the whole stock that an index may follow, each with a value for every year."""

from collections.abc import Callable

import torch
from torch import Tensor

from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AGE, AREA, SEX, part, total
from estimation.population.state import State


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
