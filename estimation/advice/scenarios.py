"""Project the standard scenarios, those that were asked for and the rebuilding plans, and tabulate them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch

from estimation.advice import fleet_tables
from estimation.advice.forecast import Forecast
from estimation.advice.projection.projector import Projector, biomass
from estimation.engine import Tensors
from estimation.stock.schema.advice.steps import Plan, Step

_QUANTILES = {"lower": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper": 0.975}
_STANDARD = {
    "no fishing": [Step(f=0)],
    "last F": [Step(f=1, of="f_last")],
    "target F": [Step(f=1, of="f_target")],
    "control rule": [Step(rule=True)],
}
_LONGEST_REBUILDING = 100


class Scenarios:
    """The tables are those of `Advice`, and are empty if nothing can be projected.

    Attributes:
        runs: The outcomes of each scenario that could be projected.
    """

    def __init__(
        self, forecast: Forecast, projector: Projector, standard: Mapping[str, Sequence[Step]] = _STANDARD
    ) -> None:
        self._forecast = forecast
        self._projector = projector
        settings = forecast.settings
        self.warnings: list[str] = []
        scenarios = {**standard, **settings.scenarios}
        plans = []
        for name, plan in settings.rebuilding.items():
            if self._can_run(name, plan.before, needs_target=plan.biomass is None or plan.max_f == "f_target"):
                step = projector.largest(plan)
                plans.append({"plan": name} | self._plan_row(name, plan, step))
                if step is not None:
                    scenarios[name] = [*plan.before, step]
        scenarios = {name: steps for name, steps in scenarios.items() if self._can_run(name, steps)}
        detail = settings.is_ices or fleet_tables.has_detail(projector.stock)
        self.runs = {name: projector.run(steps, detail=detail) for name, steps in scenarios.items()}

        self.projections = self._of_each(_quantiles)
        self.risks = self._of_each(_risks)
        self.catch_options = self._of_each(_option)
        self.rebuilding = pd.DataFrame(plans)
        self.fleets = self._of_each(fleet_tables.table)
        self.warnings += fleet_tables.warnings(projector, self.runs)

    def _of_each(self, table: Callable[[Projector, Tensors], pd.DataFrame]) -> pd.DataFrame:
        if not self.runs:
            return pd.DataFrame()
        tables = {name: table(self._projector, outcomes) for name, outcomes in self.runs.items()}
        return pd.concat(tables, names=["scenario"]).reset_index("scenario").reset_index(drop=True)

    def _can_run(self, name: str, steps: Sequence[Step], *, needs_target: bool = False) -> bool:
        projector = self._projector
        missing = projector.missing_points(steps)
        if needs_target and "b_target" not in projector.points:
            missing.append("b_target")
        has_buffer = not np.isnan(projector.rule.buffer(projector.advice_year))
        if missing:
            self.warnings.append(f'"{name}" is not projected, because {missing[0]} does not exist.')
        elif not has_buffer and any(step.rule is True for step in (*projector.interim, *steps)):
            self.warnings.append(f'"{name}" is not projected, because the OFL has no standard error. Give rule.sigma.')
            return False
        return not missing

    def _plan_row(self, name: str, plan: Plan, step: Step | None) -> dict[str, Any]:
        unfished = self._forecast.projector(max(plan.year, self._forecast.years[-1] + _LONGEST_REBUILDING))
        enough = np.flatnonzero(unfished.rebuilt(unfished.run([Step(f=0)]), plan) >= plan.probability)
        if step is None:
            self.warnings.append(f'"{name}" cannot rebuild the stock by {plan.year}, even with no fishing.')
        return {
            "year": plan.year,
            "probability": plan.probability,
            "constant": plan.constant,
            "largest": getattr(step, plan.constant, np.nan),
            "earliest_year": unfished.years[enough[0]] if enough.size else None,
        }


def _quantiles(projector: Projector, outcomes: Tensors) -> pd.DataFrame:
    tables = []
    for name in fleet_tables.of_whole_stock(projector, outcomes):
        values = outcomes[name].numpy()
        columns = dict(zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values()), axis=1), strict=True))
        tables.append(pd.DataFrame({"year": projector.years, "quantity": name, "mean": values.mean(1)} | columns))
    return pd.concat(tables)


def _risks(projector: Projector, outcomes: Tensors) -> pd.DataFrame:
    ratio = biomass(outcomes) / projector.b_target
    msst = projector.points.get("msst", np.nan) / projector.points.get("b_target", np.nan)
    events = {"below_msst": ratio < msst, "reaches_target": ratio >= 1}
    chances = {name: torch.where(ratio.isnan(), torch.nan, event.double()).mean(1) for name, event in events.items()}
    return pd.DataFrame({"year": projector.years} | chances | {"capped": outcomes["capped"].double().mean(1)})


def _option(projector: Projector, outcomes: Tensors) -> pd.DataFrame:
    return pd.DataFrame([catch_option(projector, outcomes)])


def catch_option(projector: Projector, outcomes: Tensors) -> dict[str, Any]:
    """The medians of the advice year, and what follows from it."""
    year = projector.advice_year
    row, below = projector.years.index(year), _risks(projector, outcomes)["below_msst"]
    medians = {"catch": outcomes["catch"][row], "f": outcomes["f"][row], "b_year_after": biomass(outcomes)[row + 1]}
    risks = {"risk_year_after": below[row + 1], "risk_last_year": below.iloc[-1]}
    return {"year": year} | {name: np.median(each) for name, each in medians.items()} | risks
