"""The optimiser's choice between exact Hessians and updates."""

import pytest

import dataprep
import estimation
from estimation import diagnostics
from estimation.engine.optimiser import optimize


@pytest.mark.slow
def test_exact_hessians_give_way_to_updates_at_a_kink(example, monkeypatch):
    """With Francis' weights, two of the flounder's ages tie for full selectivity on the way to the optimum."""
    fit = estimation.fit(dataprep.load_stock(example("winter-flounder")))
    by_updates = diagnostics.reweight(fit, "francis")
    monkeypatch.setattr(optimize, "_use_of_updates", lambda objective, size: (size // 6, True))
    by_hessians = diagnostics.reweight(fit, "francis")
    assert by_hessians.settled
    assert by_hessians.fit.objective == pytest.approx(by_updates.fit.objective, abs=1e-3)
