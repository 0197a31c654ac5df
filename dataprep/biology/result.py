"""A curve fitted to individual fish."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike

from dataprep.biology.forms import FORMS, Form
from estimation.engine import Finding, Solution
from estimation.engine.resume import resume
from estimation.report.sections import Chart, Section, marked
from estimation.result import Z95, Result
from estimation.saved.archive import State


class Recipe(NamedTuple):
    """What rebuilds a curve's model: its form's name and options, the fish, and any estimates for `for_errors`."""

    form: str
    options: Mapping[str, Any]
    rows: pd.DataFrame
    labels: Mapping[str, str]
    errors_at: Mapping[str, np.ndarray] | None


class CurveFit(Result):
    """Quantities that follow from the parameters, such as an ogive's midpoint "x50", come from `derived`."""

    _kind = "curve"

    def __init__(
        self, solution: Solution, form: Form, recipe: Recipe, notes: Iterable[str], inputs: Mapping[Path, str]
    ) -> None:
        self._form, self._recipe, self._rows, (self._x, self._y) = form, recipe, recipe.rows, form.axes
        super().__init__(solution, form.title, [*solution.check, *(Finding("data", note) for note in notes)], inputs)

    @property
    def log_likelihood(self) -> float:
        """For weights, of their logs."""
        return -self.objective

    def predict(self, values: ArrayLike) -> pd.DataFrame:
        """The curve at these ages or lengths, with 95% limits. A weight is the median."""
        at = np.array(values, dtype=float, ndmin=1)
        linked = self._solution.estimate(lambda named: self._form.curve(named, torch.from_numpy(at)))
        value, half = linked.value, Z95 * linked.se
        on_link = {"estimate": value, "lower": value - half, "upper": value + half}
        columns = {name: self._form.inverse_link(each) for name, each in on_link.items()}
        return marked(pd.DataFrame({self._x: at} | columns), self.converged)

    def facts(self) -> dict[str, Any]:
        derived = {name: float(value) for name, value in self._solution.derived.items()}
        return super().facts() | {"aic": self.aic, "n_observations": len(self._rows)} | derived

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "curve": self.predict(np.linspace(self._rows[self._x].min(), self._rows[self._x].max(), 101))
        } | super().tables()

    def charts(self) -> list[Chart]:
        x = self._rows[self._x]
        groups = x if x.nunique() <= 60 else pd.cut(x, 60, labels=False)
        means = self._rows.groupby(groups.to_numpy())[[self._x, self._y]].mean().rename(columns={self._y: "observed"})
        curve = self.predict(np.union1d(self.tables()["curve"][self._x], means[self._x]))
        points = f"at each {self._x}" if groups is x else f"in narrow bins of {self._x}"
        caption = (
            f"{self.title}: the curve fitted to {len(x):,} fish (line), with 95% limits for the curve and not for "
            f"single fish (band). Points are the means of the fish {points}."
        )
        if "limit" in self._rows:
            caption += " The curve allows for the fish below the size limit, and the points do not."
        data = curve.merge(means, how="left")
        labels = self._recipe.labels
        return [Chart("curve", caption, data, self._x, labels[self._y], x_label=labels[self._x])]

    def _state(self, sequels: Mapping[str, Section]) -> State:
        return super()._state(sequels) | {"recipe": self._recipe._asdict()}

    def _settings(self) -> dict[str, Any]:
        return {"fish": self._rows, **self._recipe.options}


def restore(state: State) -> CurveFit:
    recipe = Recipe(**state["recipe"])
    form = FORMS[recipe.form](recipe.rows, **recipe.options)
    model = form.for_errors(recipe.errors_at) if form.for_errors and recipe.errors_at else form.model
    return CurveFit(resume(model, state["solution"]), form, recipe, [], {})
