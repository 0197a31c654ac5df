"""The parts of a projected year's catch: landings and discards, and each fleet's."""

import torch

from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.fleets import Counted
from estimation.advice.projection.fleets.solver import Applied
from estimation.engine import Tensors


def in_detail(stock: AgeProjection, applied: Applied) -> Tensors:
    """The landings and the dead discards with the F of each; and as "fleet_", each fleet's part on a last axis."""
    schedule = stock.schedule
    fleets = schedule.each_fleet
    state = stock.state(applied.f)
    full = schedule.full(applied.f)

    landings = schedule.by_fleet(state, applied.f, Counted("landings")).sum(-1)
    discards = schedule.by_fleet(state, applied.f, Counted("discards")).sum(-1)
    catch = landings + discards
    if not stock.with_discards:
        catch = schedule.by_fleet(state, applied.f, Counted("reported")).sum(-1)

    none_capped = torch.zeros(len(fleets.names), dtype=torch.bool)
    return {
        "landings": landings @ fleets.in_yield.flatten(),
        "discards": discards @ fleets.in_yield.flatten(),
        "f_landings": fleets.f(full, "landings"),
        "f_discards": fleets.f(full, "discards"),
        "over_total": torch.tensor(False) if applied.over_total is None else applied.over_total,
        "fleet_catch": catch,
        "fleet_landings": landings,
        "fleet_discards": discards,
        "fleet_f": fleets.f_of_each(full),
        "fleet_capped": none_capped if applied.fleet_capped is None else applied.fleet_capped,
    }
