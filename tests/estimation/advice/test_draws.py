"""The processes of a fit go on in its projections."""

import numpy as np
import pytest

import stocks
from estimation.advice.assumptions.settled import settle
from estimation.advice.projection.processes import processes
from estimation.engine.workspace import workspace
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.stock.schema.advice.advising import Advising

WANDERING = {"a50": {"start": 3.0, "deviations": {"sd": 0.5}}, "slope": 1.0}


@pytest.mark.parametrize("curves", [WANDERING, [{"a50": 2.0}, {"from_year": 2010, **WANDERING}]])
def test_projected_selectivity_varies_as_its_a50_does(curves):
    model = CatchAtAge(stocks.stock({"fleets.trawl.selectivity": curves}))
    with workspace():
        evaluation = model.evaluate(model.declared.starts())
        settings = Advising(f="f_full", runs=4000)
        _, factors = processes(model, evaluation, settle(model, settings), np.random.default_rng(0), years=2)
    # For a logistic, d log s / d a50 = -slope (1 - s). The curve is relative to its oldest age.
    unselected = 1 / (1 + np.exp(np.array([1, 10]) - 3.0))
    expected = 0.5 * (unselected[0] - unselected[1])
    assert float(factors["f_dead"][..., 0].log().std()) == pytest.approx(expected, rel=0.03)
