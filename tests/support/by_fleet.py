"""Projections of a model at given parameters, with no fit and no chance."""

import torch

import plain_loop
from estimation.advice.model import AdviceModel
from estimation.advice.projection.ages import Conditions
from estimation.advice.projection.projector import Projector
from estimation.advice.rules import ControlRule
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.stock.schema.advice.advising import Advising

#: The keys under which the divided stock goes on exactly as in its last year.
LAST_YEAR = {"f": "f_full", "f_years": (2016, 2016), "selectivity_years": (2016, 2016)}


def divided_stock(changes=None):
    """The model of `plain_loop` and its evaluation at the truth."""
    model = CatchAtAge(plain_loop.stock(changes))
    return model, model.evaluate(plain_loop.true_parameters(model, with_f=True))


def advice_of(stock, **keys):
    model, evaluation = stock
    settings = Advising.parse(keys)
    settings.check(model.stock.settings)
    return AdviceModel(model, settings, evaluation)


def points_of(advice):
    quantities = advice.quantities(advice.evaluation)
    return {name: float(each.detach()) for name, each in quantities.items() if not each.shape}


def projector_of(stock, steps, **keys):
    """And the steps, as it takes them."""
    advice = advice_of(stock, scenarios={"tried": steps}, runs=1, **keys)
    settings, timeline = advice.settings, advice.timeline
    needs_points = any(step.rule or any(step.multiples()) for steps in settings.steps.values() for step in steps)
    points = points_of(advice) if needs_points else {"f_last": 0.0}
    conditions = [Conditions(torch.zeros(()))] * len(timeline.projected)
    rule = ControlRule(settings.rule, points, timeline.projected[0])
    projector = Projector(
        advice.stock, timeline.projected, conditions, points, torch.ones(()), rule, settings, timeline.interim
    )
    return projector, settings.scenarios["tried"]


def next_year(stock, step, **keys):
    """The outcomes in detail, and as "full" the Fs [fleet, season] at full selection."""
    projector, steps = projector_of(stock, step, **keys)
    year = next(projector.follow(steps, detail=True))
    return {
        name: each.numpy() for name, each in (year.outcome | {"full": year.stock.schedule.full(year.fishing)}).items()
    }
