"""Say what advice assumes of recruitment, and warn where its targets and its projections part."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from estimation.advice.assumptions.recruitment import RecruitmentAssumption
from estimation.advice.assumptions.rows import Row, in_words
from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.model import AdviceModel
from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.draws import Recruits
from estimation.advice.projection.recruitment.carried import RECRUITMENT, SURVIVAL
from estimation.advice.projection.recruitment.expected import log_fitted_curve

#: The shares by which a walk may stand apart from the targets' level, and a corrected curve from the mean, unremarked.
_NEAR_THE_TARGETS = 0.05
_NEAR_THE_MEAN = 0.2
#: A walk's step is smaller than this only where no data bear on it.
_NO_STEP = 1e-4


def rows(advice: AdviceModel) -> Iterator[Row]:
    """For the table of assumptions. A production model has none."""
    stock = advice.stock
    if not isinstance(stock, AgeProjection):
        return
    assumed = _assumed(advice.assumptions)
    projected = Row("Recruitment", _course(advice, stock), _is_given(advice.assumptions))
    yield projected
    of_points = advice.assumptions.of_reference_points
    level = _level(advice, advice.reference_stock, of_points)
    if level != projected.value:
        yield Row("Recruitment, in the reference points", level, _is_given(of_points))

    if replaced := [year for year in assumed.replaced if year not in assumed.given]:
        value = f"replaced by {assumed.basis}, and carried forward under their fitted mortality"
        yield Row(f"The fitted recruits of {', '.join(map(str, replaced))}", value, is_given=True)
    for year, recruits in sorted(assumed.given.items()):
        instead = ", in place of the fitted ones" if year in advice.years else ""
        yield Row(f"Recruits in {year}", _number(recruits) + instead, is_given=True)
    yield _variation(advice)
    if SURVIVAL in stock.carried.deviations:
        rho = float(stock.carried.deviations[SURVIVAL].rho)
        course = "stay" if rho == 1 else f"fade, with a correlation of {rho:.2f}"
        value = f"the deviations of {advice.years[-1]} {course}; the reference points have none"
        yield Row("Process error in survival", value, is_given=False)


def doubts(advice: AdviceModel) -> Iterator[str]:
    stock = advice.stock
    if not isinstance(stock, AgeProjection):
        return
    yield from _of_walks(advice, stock)
    yield from _of_unseen_classes(advice)
    yield from _of_curve(advice)


def _level(advice: AdviceModel, stock: Any, assumptions: Assumptions) -> str:
    assumed = _assumed(assumptions)
    if not assumed.follows_curve:
        level = f"{assumed.basis}, which is {_number(float(stock.recruitment['recruits']))}"
        if advice.model.abundance.recruitment.curve is None:
            return level
        return f"{level}, in place of the stock-recruit curve"
    if assumed.level == "scaled_curve":
        return f"{assumed.basis}, which lay at {_ratio_to_curve(advice, assumptions):.2f} times the fitted curve"
    return assumed.basis if assumed.walks else f"{assumed.basis}, which gives the {assumed.level_is}"


def _course(advice: AdviceModel, stock: AgeProjection) -> str:
    """The level, and whatever takes the coming years away from it."""
    assumed = _assumed(advice.assumptions)
    course = _level(advice, stock, advice.assumptions)
    if RECRUITMENT in stock.carried.deviations:
        deviation = stock.carried.deviations[RECRUITMENT]
        last = f"{advice.years[-1]}, at {float(deviation.last.exp()):.2f} times"
        if assumed.walks:
            course = f"a random walk that goes on from {last} {course}"
        else:
            course += f"; it returns there from {last} that, with a correlation of {float(deviation.rho):.2f}"
    for year, multiplier in sorted(assumed.yearly_multipliers.items()):
        course += f"; times {multiplier:g} from {year}"
    return course


def _variation(advice: AdviceModel) -> Row:
    assumed = _assumed(advice.assumptions)
    name = "Variation in recruitment"
    if "recruitment" not in advice.settings.uncertainty:
        return Row(name, "none", is_given="uncertainty" in advice.settings.model_fields_set)
    if assumed.is_resampled:
        drawn = "deviations from the curve" if assumed.follows_curve else "recruits"
        return Row(name, f"the {drawn} of {in_words(assumed.years)}, drawn at random", is_given=True)
    steps = "steps" if assumed.walks else "deviations"
    value = f"lognormal {steps} with an SD of {_chance(advice).sd:.2f}"
    if assumed.truncate is not None:
        value += f", within {assumed.truncate:g} SDs"
    return Row(name, value, is_given=assumed.sd is not None or assumed.truncate is not None)


def _of_walks(advice: AdviceModel, stock: AgeProjection) -> Iterator[str]:
    assumed = _assumed(advice.assumptions)
    deviations = stock.carried.deviations
    last_year = advice.years[-1]
    if assumed.walks:
        ratio = float(deviations[RECRUITMENT].last.exp())
        if abs(ratio - 1) > _NEAR_THE_TARGETS:
            yield (
                f"Recruitment is a random walk. Next year's catch and the projections go on from {last_year}, which is "
                f"{_apart(ratio)} {assumed.basis}. The targets do not follow it, so the target F does not lead to the "
                'target biomass. To put all on one level, set recruitment = "mean", with any recruitment_years.'
            )
    if SURVIVAL in deviations and deviations[SURVIVAL].rho == 1:
        yield (
            f"Process error in survival is a random walk. Next year's catch and the projections go on from its "
            f"deviations of {last_year}, but the targets have none, so the target F may not lead to the target biomass."
        )


def _of_unseen_classes(advice: AdviceModel) -> Iterator[str]:
    """A walk that the advice has ended may still have set the last fitted recruits."""
    assumed = _assumed(advice.assumptions)
    if assumed.walks or advice.model.stock.settings.recruitment.deviations.process != "random_walk":
        return
    steps = np.diff(np.log(advice.evaluation.derived["recruitment"].numpy()))
    if not assumed.is_average or (abs(steps) < _NO_STEP).all():
        return
    n_unseen = int(np.argmax(abs(steps[::-1]) >= _NO_STEP))
    unseen = range(advice.years.stop - n_unseen, advice.years.stop)
    if any(year not in assumed.replaced and year not in assumed.given for year in unseen):
        yield (
            f"No data bear on the recruits of {in_words(unseen)}, so the fit's random walk repeats those of "
            f"{unseen[0] - 1}. To use {assumed.basis} there too, set replace_recruits = {n_unseen}."
        )


def _of_curve(advice: AdviceModel) -> Iterator[str]:
    """Where a default, and not the user, has set the curve aside or left it as it is."""
    of_points = advice.assumptions.of_reference_points
    settings = of_points.settings
    assumed = _assumed(of_points)
    if advice.model.abundance.recruitment.curve is None or settings.framework == "ices":
        return
    if settings.recruitment in (None, "resampled") and assumed.is_average and settings.target == "msy":
        keeping = "resampled_deviations" if assumed.is_resampled else "curve"
        yield (
            f"With recruitment_years, {assumed.basis} takes the place of the stock-recruit curve. "
            f'To keep the curve, and scale it to those years, set recruitment = "{keeping}".'
        )
    if settings.recruitment in (None, "curve") and assumed.level == "fitted_curve":
        ratio = _ratio_to_curve(advice, of_points)
        if abs(ratio - 1) > _NEAR_THE_MEAN:
            yield (
                f"The stock-recruit curve is corrected for bias, so the advice takes it as the mean. But the recruits "
                f"of {in_words(assumed.years)} average {_apart(ratio)} it. To scale it to them, set "
                f'recruitment = "curve" and recruitment_years = [{assumed.years[0]}, {assumed.years[-1]}].'
            )


def _ratio_to_curve(advice: AdviceModel, assumptions: Assumptions) -> float:
    """Of the fitted recruits, on average over the assumption's years."""
    evaluation = advice.evaluation
    ratios = evaluation.derived["recruitment"] / log_fitted_curve(advice.model, evaluation).exp()
    return float(ratios[assumptions.rows(_assumed(assumptions).years)].mean())


def _assumed(assumptions: Assumptions) -> RecruitmentAssumption:
    assert assumptions.recruitment is not None
    return assumptions.recruitment


def _chance(advice: AdviceModel) -> Recruits:
    assert advice.recruits is not None
    return advice.recruits


def _is_given(assumptions: Assumptions) -> bool:
    settings = assumptions.settings
    return any((settings.recruitment, settings.recruitment_years, settings.recruitment_multiplier))


def _apart(ratio: float) -> str:
    return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"


def _number(recruits: float) -> str:
    return f"{recruits:,.0f}" if recruits >= 1000 else f"{recruits:.4g}"
