"""Put other recruits in place of the last fitted year classes, which few data have yet seen."""

from copy import copy
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.recruitment.carried import survival_deviations
from estimation.advice.projection.recruitment.expected import ExpectedRecruitment
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.population.axes import AGE, AREA, NO_FISH, SEX, by_year_and_age, total


def with_replaced_classes(
    model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, expected: ExpectedRecruitment
) -> AgeEvaluation:
    """The fit's fish as they would be with those recruits, under the same mortality and with no process error."""
    changes = _log_changes(evaluation, assumptions, expected)
    if not changes:
        return evaluation
    n_years, n_ages = evaluation.derived["numbers"].shape
    recruited = np.subtract.outer(np.arange(n_years), np.arange(n_ages))
    of_classes = of_numbers = torch.zeros(n_years, n_ages, dtype=torch.float64)
    for row, change in changes.items():
        in_cohort = torch.from_numpy(1.0 * (recruited == row))
        of_classes = of_classes + change * in_cohort
        of_numbers = of_numbers + change * in_cohort
        if model.stock.settings.survival is not None:
            met = (survival_deviations(evaluation) * in_cohort).sum(1, keepdim=True)
            of_numbers = of_numbers - met.cumsum(0) * in_cohort

    revised = copy(evaluation)
    fitted = evaluation.state
    revised.state = replace(
        fitted,
        log_numbers=fitted.log_numbers + by_year_and_age(of_numbers),
        log_survivors=fitted.log_survivors + by_year_and_age(of_numbers),
    )
    revised.derived = evaluation.derived | {
        "recruitment": evaluation.derived["recruitment"] * torch.exp(of_classes[:, 0]),
        "ssb": total(revised.state.ssb, AREA, SEX, AGE).flatten(),
    }
    if (year_classes := evaluation.sources.year_classes) is not None:
        revised.sources = replace(evaluation.sources, year_classes=year_classes * by_year_and_age(of_classes).exp())
    return revised


def _log_changes(
    evaluation: AgeEvaluation, assumptions: Assumptions, expected: ExpectedRecruitment
) -> dict[int, Tensor]:
    """The log of the new recruits over the fitted ones, by the year's row."""
    assumed = assumptions.recruitment
    assert assumed is not None
    changes = {}
    for row, year in enumerate(assumptions.timeline.fitted):
        if year in assumed.given:
            changes[row] = np.log(assumed.given[year] + NO_FISH) - torch.log(evaluation.derived["recruitment"][row])
        elif year in assumed.replaced:
            changes[row] = np.log(assumed.multiplier * assumed.yearly_multiplier(year)) - expected.deviations[row]
    return changes
