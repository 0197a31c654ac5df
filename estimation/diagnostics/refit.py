"""A fit's model in a form that can travel to a worker, and be fitted there again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from estimation.engine import Model, Solution, solve
from estimation.errors import InputError
from estimation.models.catch_at_age.model import CatchAtAge, ExtraTerms
from estimation.models.catch_at_age.starts import suit_starts_to_data
from estimation.models.simulation import Parts, parts_of
from estimation.models.stock import Stock
from estimation.models.stock.inputs import Part
from estimation.models.stock.stock import given
from estimation.models.stock_fit import StockFit
from estimation.result import Result
from estimation.settings import Search


@dataclass(frozen=True, eq=False)
class Frozen:
    """What a stock takes from a smoother or a standardized index, without that fit's engine."""

    table: pd.DataFrame
    errors: pd.DataFrame

    def as_input(self) -> pd.DataFrame:
        return self.table

    def covariance(self) -> pd.DataFrame:
        return self.errors

    def until(self, last: int) -> "Frozen":
        kept = (self.table["year"] <= last).to_numpy()
        return self if kept.all() else Frozen(self.table[kept], self.errors.loc[kept, kept])


@dataclass(frozen=True, eq=False)
class Recipe:
    """A stock, or else a model of the user's own."""

    source: Any
    extra_terms: ExtraTerms | None = None

    @classmethod
    def of(cls, fit: Result, stock: Any = None) -> "Recipe":
        """The fit's own, or the same for another stock."""
        if not isinstance(fit, StockFit):
            return cls(fit._solution.layout.model)
        return cls(
            with_stages(stock or fit.stock, lambda stage: Frozen(stage.as_input(), stage.covariance())),
            fit._extra_terms,
        )

    def parts(self) -> Parts:
        return parts_of(self.source)

    def model(self) -> Model:
        return self.source if isinstance(self.source, Model) else self.parts().model(self.extra_terms)

    def solve(
        self, starts: Mapping[str, np.ndarray], change: Callable[[Model], Model] = lambda model: model
    ) -> Solution:
        """From these starts, and if that fails, from those that a fit would take."""
        solution = solve(change(self.model().starting_at(starts)), max_steps=self.max_steps)
        if solution.check.converged or not isinstance(self.source, Stock):
            return solution
        suit_starts_to_data(parts := CatchAtAge(self.source))
        return solve(change(parts.model(self.extra_terms)), max_steps=self.max_steps)

    @property
    def max_steps(self) -> int:
        return Search().max_steps if isinstance(self.source, Model) else self.source.settings.fit.max_steps


def with_stages(stock: Any, change: Callable[[Any], Any], edit: Callable[[dict[str, Any]], Any] = dict) -> Any:
    """The stock without advice, with each fit that prepared an input changed once, and its settings edited."""
    changed = {id(stage): change(stage) for stage in stock.data.stages.values()}

    def visit(value: Any) -> Any:
        if isinstance(value, Part):
            return replace(value, fit=changed[id(value.fit)])
        if isinstance(value, dict):
            return {key: visit(item) for key, item in value.items()}
        return [visit(item) for item in value] if isinstance(value, list) else value

    return type(stock)(**edit(visit(given(stock.settings)) | {"advice": None}))


def failure(solution: Solution) -> dict[str, str]:
    """For a task's result: empty if the refit converged."""
    reasons = " ".join(str(finding) for finding in solution.check if finding.fatal)
    return {"failed": reasons} if reasons else {}


def require_stock(fit: Any, name: str) -> StockFit:
    if not isinstance(fit, StockFit):
        raise InputError(f"{name}() takes a fitted stock, such as estimation.fit(stock) gives.")
    return fit


def require_fit(fit: Any, name: str) -> Result:
    if not isinstance(fit, Result):
        raise InputError(f"{name}() takes a fitted model, such as estimation.fit(stock) gives.")
    return fit
