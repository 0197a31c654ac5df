"""A curve fitted to individual fish."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike

from dataprep.biology.curves.forms import Form, form_of, shares_of
from dataprep.biology.curves.remedies import CurveRemedies
from estimation.engine import Finding, Solution
from estimation.engine.resume import resume
from estimation.report.sections import Chart, Section, marked
from estimation.results.result import Z95, Result
from estimation.results.saved.archive import State


class CurveSpec(NamedTuple):
    """What rebuilds a curve's model: its form's name and options, the fish, and any estimates for `for_errors`."""

    form: str
    options: Mapping[str, Any]
    rows: pd.DataFrame
    labels: Mapping[str, str]
    errors_at: Mapping[str, np.ndarray] | None
    #: For a curve that is corrected for length-stratified ageing, each year's shares of fish in bins with no age.
    unaged: pd.DataFrame | None = None


class CurveFit(Result):
    """Quantities that follow from the parameters, such as an ogive's midpoint "x50", come from `derived`."""

    _kind = "curve"

    def __init__(
        self, solution: Solution, form: Form, spec: CurveSpec, notes: Iterable[str], inputs: Mapping[Path, str]
    ) -> None:
        self._form = form
        self._spec = spec
        self._rows = spec.rows
        self._x, self._y = form.axes
        findings = [Finding("data", form.no_optimum, fatal=True)] if form.no_optimum else list(solution.check)
        findings += [Finding("data", note) for note in notes]
        super().__init__(solution, form.title, findings, inputs)

    @property
    def log_likelihood(self) -> float:
        """For weights, of their logs. It is weighted if the curve is corrected for length-stratified ageing."""
        return -self.objective

    @property
    def aic(self) -> float:
        """For a weighted likelihood, the penalty is tr(inv(A) B), which allows for the sampling."""
        count = self._solution.layout.model.data.get("effective_parameters", self._solution.n_parameters)
        return float(2 * self.objective + 2 * count)

    @property
    def _n_fish(self) -> int:
        return round(self._rows["count"].sum())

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
        return super().facts() | {"aic": self.aic, "n_observations": self._n_fish} | derived

    def tables(self) -> dict[str, pd.DataFrame]:
        x = self._rows[self._x]
        tables = {"curve": self.predict(np.linspace(x.min(), x.max(), 101))}
        if self._spec.unaged is not None:
            tables["unaged"] = self._spec.unaged.copy()
        return tables | super().tables()

    def charts(self) -> list[Chart]:
        x = self._rows[self._x]
        groups = x if x.nunique() <= 60 else pd.cut(x, 60, labels=False)
        shares = shares_of(self._rows)
        totals = self._rows[[self._x, self._y]].mul(shares, axis=0).groupby(groups.to_numpy()).sum()
        means = totals.div(shares.groupby(groups.to_numpy()).sum(), axis=0).rename(columns={self._y: "observed"})
        curve = self.predict(np.union1d(self.tables()["curve"][self._x], means[self._x]))
        points = f"at each {self._x}" if groups is x else f"in narrow bins of {self._x}"
        caption = (
            f"{self.title}: the curve fitted to {self._n_fish:,} fish (line), with 95% limits for the curve and not "
            f"for single fish (band). Points are the means of the fish {points}."
        )
        if "stratum" in self._rows:
            caption += " In both, each aged fish stands for the fish that were measured at its length."
        if "limit" in self._rows:
            caption += " The curve allows for the fish below the size limit, and the points do not."
        data = curve.merge(means, how="left")
        labels = self._spec.labels
        return [Chart("curve", caption, data, self._x, labels[self._y], x_label=labels[self._x])]

    def _remedies(self) -> CurveRemedies:
        return CurveRemedies(self._solution, self._spec.options, self._x)

    def _state(self, analyses: Mapping[str, Section]) -> State:
        return super()._state(analyses) | {"recipe": self._spec._asdict()}

    def _settings(self) -> dict[str, Any]:
        return {"fish": self._rows, **self._spec.options}


AnyCurve = TypeVar("AnyCurve", bound=CurveFit)


def restore(state: State) -> CurveFit:
    return restore_as(CurveFit, state)


def restore_as(kind: type[AnyCurve], state: State) -> AnyCurve:
    spec = CurveSpec(**state["recipe"])
    if "count" not in spec.rows:  # as the first release saved them
        spec = spec._replace(rows=spec.rows.assign(count=1.0))
    form = form_of(spec.form, spec.rows, spec.options)
    model = form.for_errors(spec.errors_at) if form.for_errors and spec.errors_at else form.model
    return kind(resume(model, state["solution"]), form, spec, [], {})
