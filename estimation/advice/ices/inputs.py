"""The short-term forecast's inputs at age, from which its options can be worked out by hand."""

import numpy as np
import pandas as pd
import torch

from estimation.advice.ices.forecast import IcesForecast
from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.fleets import ratio
from estimation.advice.projection.projector import Projector
from estimation.engine import Tensors
from estimation.population.axes import SEX
from estimation.population.catch import BARANOV, baranov_catch
from estimation.stock.groups import Groups
from estimation.stock.schema.advice.steps import Step


@torch.no_grad()
def inputs_at_age(forecast: IcesForecast, projector: Projector, f: float) -> pd.DataFrame:
    """Medians of the runs, under this F. Empty if a stock has more parts than one table of ages for each sex."""
    if not _has_one_table(forecast):
        return pd.DataFrame()
    ages = list(forecast.model.declared.ages)
    sexes = ["female", "male"] if forecast.model.stock.settings.biology.male else ["both"]
    cells = pd.MultiIndex.from_product([sexes, ages], names=["sex", "age"]).to_frame(index=False)
    tables = []
    for year in projector.follow([Step(f=f)], projector.advice_year + 1):
        assert isinstance(year.stock, AgeProjection)
        arrays = {"numbers": year.stock.state(year.fishing).numbers} | _schedule(year.stock)
        for quantity, values in arrays.items():
            by_run = values.expand(*values.shape[:SEX], len(sexes), 1, 1, len(ages)).reshape(-1, len(cells))
            tables.append(cells.assign(year=year.year, quantity=quantity, estimate=np.median(by_run, axis=0)))
    table = pd.concat(tables, ignore_index=True)[["year", "sex", "age", "quantity", "estimate"]]
    return table if len(sexes) > 1 else table.drop(columns="sex")


def _has_one_table(forecast: IcesForecast) -> bool:
    assert isinstance(forecast.stock, AgeProjection)
    schedule = forecast.stock.schedule
    aligned = forecast.model.declared.aligned
    is_undivided = aligned.n_areas == len(aligned.calendar) == Groups.of(forecast.model.stock.settings).in_each_sex == 1
    has_one_f = schedule.bycatch is None and schedule.cycle.catch_equation is BARANOV
    return is_undivided and has_one_f and schedule.life.has_plain_cohorts


def _schedule(stock: AgeProjection) -> Tensors:
    """The weights in the catch are per fish that fishing kills."""
    schedule = stock.schedule
    one = torch.ones((), dtype=torch.float64)
    state = stock.state(one)
    killed = baranov_catch(state.numbers, schedule.f_dead, state.z)
    return {
        "natural_mortality": schedule.m,
        "selectivity": schedule.f_dead,
        "catch_weight": ratio(schedule.catch(state, one, stock.with_discards), killed),
        "landed_weight": ratio(schedule.landings(state, one), killed),
        "mature_weight": schedule.mature_weight,
        "m_before_spawning": schedule.m_before,
        "f_before_spawning": schedule.f_before,
    }
