"""The recruits that advice expects, and how far the fitted ones lay from that."""

from typing import NamedTuple

import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.population.recruitment import Curve


class ExpectedRecruitment(NamedTuple):
    """At one evaluation of the model.

    Attributes:
        curve: None where recruits do not depend on SSB.
        values: The `recruits`; and with a curve, its parameters and the `unfished` SSB that gives those recruits.
        deviations: The log of each fitted year's recruits over the level, before any multiplier.
        cycle: The factors on the level in turn, from the stock's first year on. None if recruitment has no cycle.
    """

    curve: Curve | None
    values: Tensors
    deviations: Tensor
    cycle: Tensor | None = None


def expected_recruitment(model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions) -> ExpectedRecruitment:
    assumed = assumptions.recruitment
    assert assumed is not None
    chosen = assumptions.rows(assumed.years)
    recruits = evaluation.derived["recruitment"]
    log_recruits = torch.log(recruits)

    if assumed.is_average:
        level = recruits[chosen].mean() if assumed.level == "mean" else log_recruits[chosen].mean().exp()
        return ExpectedRecruitment(None, {"recruits": assumed.multiplier * level}, log_recruits - torch.log(level))

    fitted = model.abundance.recruitment
    deviations = log_recruits - log_fitted_curve(model, evaluation)
    if assumed.level == "unfished":
        assert fitted.relation is not None
        level = fitted.relation.yearly(evaluation, evaluation.life).unfished_recruits[-1]
        return ExpectedRecruitment(None, {"recruits": assumed.multiplier * level}, deviations)

    values = fitted.at_end(evaluation, evaluation.life)
    level = values["recruits"]
    cycle = _cycle(model, evaluation)
    if cycle is not None:
        usual = cycle.mean() if assumed.level == "scaled_curve" else cycle.log().mean().exp()
        level = level * usual
        cycle = cycle / usual
    if assumed.level == "scaled_curve":
        # Duan's smearing: the mean ratio of the recruits to the curve, which a lognormal would put at exp(sd^2 / 2).
        ratio = torch.exp(deviations[chosen]).mean()
        level = level * ratio
        deviations = deviations - torch.log(ratio)

    own = {"recruits": assumed.multiplier * level}
    if not assumed.follows_curve:
        return ExpectedRecruitment(None, own, deviations, cycle)
    return ExpectedRecruitment(fitted.curve, values | own, deviations, cycle)


def log_fitted_curve(model: CatchAtAge, evaluation: AgeEvaluation) -> Tensor:
    """The log of the recruits that the fit's curve, or its mean, gives in each year."""
    fitted = model.abundance.recruitment
    of_classes = fitted.log_expected(evaluation, evaluation.life, evaluation.state.ssb, evaluation.sources.log_level)
    return of_classes[fitted.n_early :]


def _cycle(model: CatchAtAge, evaluation: AgeEvaluation) -> Tensor | None:
    n_years = len(model.stock.settings.recruitment.cycle)
    if not n_years:
        return None
    return torch.stack([evaluation.parameters[f"recruitment.cycle.{year}"] for year in range(n_years)])
