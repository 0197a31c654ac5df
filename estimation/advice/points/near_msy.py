"""The exploitation rate at MSY, and the yields that somewhat lower Fs would give."""

from dataclasses import replace

import torch
from torch import Tensor

from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.biomass import BiomassProjection
from estimation.advice.projection.fleets import Counted
from estimation.engine import Tensors
from estimation.population.axes import SEASON, part, whole_stock
from estimation.population.state import State

#: Each yield's F, as a share of Fmsy.
SHARES_OF_F_MSY = {f"yield_at_{percent}pct_f_msy": percent / 100 for percent in (65, 75, 85)}


def exploitation_rate(stock: AgeProjection, state: State, f: Tensor, first_age: int) -> Tensor:
    """The catch in numbers over the numbers at the start of the year, both without the fish of age 0."""
    if first_age == 0:
        is_young = torch.arange(state.log_numbers.shape[-1]) == 0
        state = replace(state, log_numbers=state.log_numbers.masked_fill(is_young, -torch.inf))
    counted = Counted("dead" if stock.with_discards else "reported", "numbers")
    by_fleet = stock.schedule.by_fleet(state, f, counted) * stock.schedule.each_fleet.in_yield
    return by_fleet.sum((-2, -1)) / whole_stock(part(state.numbers, SEASON, 0))


def near_msy(stock: AgeProjection | BiomassProjection, f_msy: Tensor, first_age: int) -> Tensors:
    """In equilibrium. A production model has no numbers, and its F is its exploitation rate already."""
    yields = stock.steady_catch(f_msy * f_msy.new_tensor(list(SHARES_OF_F_MSY.values())))
    points = dict(zip(SHARES_OF_F_MSY, yields, strict=True))
    if isinstance(stock, BiomassProjection):
        return points
    return {"e_msy": exploitation_rate(stock, stock.per_recruit(f_msy), f_msy, first_age)} | points
